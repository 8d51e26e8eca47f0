"""Points on lines of the torus, each with the uncertainty that rounding leaves it."""

from typing import NamedTuple

import numpy as np

from critdelay_solvers.core.model import Model
from critdelay_solvers.lines.candidates import Candidates
from critdelay_solvers.newton.polish import onto_critical_set
from critdelay_solvers.phases import centred
from critdelay_solvers.tolerances import SAME_PHASE, SHALLOW, SHIFT, WIDEST

SAFETY = 4
"""The factor from an error that is to be expected to one that is taken for a bound."""
_WIDEST_SIMPLE = 100 * SAME_PHASE  # a crossing that is located less well may be one of a close pair
_ONE_COPY = 0.3  # |copies - 1| below this is nearer to one eigenvalue than to none or two


class Lines(NamedTuple):
    """The lines phi = base[j] + t * speeds on a model's torus."""

    model: Model
    base: np.ndarray
    """Shape (lines, m)."""
    speeds: np.ndarray
    """Shape (m,)."""
    closed: bool
    """Whether t and t + 2 pi are the same point."""

    def phases(self, line: np.ndarray, t: np.ndarray) -> np.ndarray:
        """phi, shape (..., points, m), for `line` of shape (points,) and t of (..., points)."""
        return self.base[line] + t[..., None] * self.speeds

    def distance(self, difference: np.ndarray) -> np.ndarray:
        """The length of a difference in t; on a closed line, the shorter way round."""
        return np.abs(centred(difference) if self.closed else difference)

    @property
    def largest_blur(self) -> float:
        """Eigenvalues further apart than this are two, however badly they are conditioned."""
        model = self.model
        return WIDEST * (model.norms[1:].sum() if model.H is None else model.scale)


class Points(NamedTuple):
    """Eigenvalues lambda near i omega. Each array has a row for each point."""

    line: np.ndarray
    t: np.ndarray
    omega: np.ndarray
    gradient: np.ndarray
    """d(lambda)/d(phi), shape (points, m)."""
    noise: np.ndarray
    """The rounding error to expect in lambda."""
    width: np.ndarray
    """Half the interval of t in which Re lambda cannot be told from zero."""
    simple: np.ndarray
    """A simple eigenvalue that crosses at a clear angle."""
    critical: np.ndarray
    """Re lambda is zero to within rounding."""

    @classmethod
    def join(cls, *parts: "Points") -> "Points":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: np.ndarray) -> "Points":
        return Points(*(column[rows] for column in self))


def polished(lines: Lines, found: Candidates) -> Points:
    """Each candidate after Newton's method for Re lambda(t) = 0 along its line."""
    speeds = lines.speeds
    start = lines.phases(found.line, found.t)
    phases, omega, at, converged = onto_critical_set(lines.model, start, found.omega, speeds)
    t = found.t + (phases - start) @ speeds / (speeds @ speeds)

    slope = at.gradient @ speeds
    error = SAFETY * at.noise
    width = error / np.maximum(np.abs(slope.real), error / WIDEST)
    transversal = np.abs(slope.real) > SHALLOW * np.abs(slope)
    single = np.abs(at.copies - 1) < _ONE_COPY
    simple = converged & transversal & single & (width < _WIDEST_SIMPLE)
    return Points(found.line, t, omega, at.gradient, at.noise, width, simple, converged)


def blur(lines: Lines, points: Points) -> np.ndarray:
    """The uncertainty of each lambda: its rounding error, and its drift over the point's width."""
    drift = np.abs(points.gradient @ lines.speeds) * points.width
    return np.minimum(SAFETY * points.noise + drift, lines.largest_blur)


def cluster_radius(lines: Lines, points: Points) -> np.ndarray:
    """The distance within which another eigenvalue counts as the same one."""
    return blur(lines, points) + SHIFT * lines.model.scale_at(points.omega)
