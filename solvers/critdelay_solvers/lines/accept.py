"""From any method's candidates to crossings: polish, find tangencies, merge, and classify."""

import numpy as np

from critdelay_solvers.core.model import Model
from critdelay_solvers.lines import classify
from critdelay_solvers.lines.candidates import Candidates
from critdelay_solvers.lines.crossings import Crossings, Status
from critdelay_solvers.lines.merge import merged
from critdelay_solvers.lines.points import Lines, Points, polished
from critdelay_solvers.lines.tangencies import near_extrema
from critdelay_solvers.phases import wrap
from critdelay_solvers.tolerances import SHIFT

_AT_START = SHIFT  # a simple crossing this close to t = 0 is put there, and not a turn later


def accept(
    model: Model, base: np.ndarray, speeds: np.ndarray, found: Candidates, *, closed: bool = False
) -> Crossings:
    """The distinct crossings among the candidates, with residuals still to be filled in.

    The lines are base[j] + t * speeds, with `base` of shape (lines, m) and `speeds` of (m,).
    On `closed` lines, whose speeds must be whole numbers, t is taken modulo 2 pi.
    """
    lines = Lines(model, base, speeds, closed)
    points, status = _critical_points(lines, found)
    points = merged(lines, points)

    degenerate = ~points.simple
    multiplicity = np.ones(len(points.t), int)
    direction = np.sign(points.gradient.real @ speeds).astype(int)
    if degenerate.any():
        counted = classify.multiplicity_and_direction(lines, points.take(degenerate))
        multiplicity[degenerate], direction[degenerate] = counted

    t, omega = _snapped_to_start(lines, points)
    at_zero = classify.at_zero_frequency(lines, points)
    omega[at_zero] = 0
    # Where a root grazes s = 0, the spectra on either side differ by rounding alone.
    direction[at_zero & degenerate] = 0
    residual = np.zeros(len(t))
    return Crossings(
        points.line, omega, t, residual, multiplicity, direction, points.gradient, status
    ).ordered()


def _critical_points(lines: Lines, found: Candidates) -> tuple[Points, np.ndarray]:
    """The isolated critical points that the candidates lead to, and each line's status."""
    status = np.full(len(lines.base), Status.SOLVED, np.int8)
    points = polished(lines, found)
    if not points.simple.all():
        stays = classify.stays_on_axis(lines, points)
        # A root that stays at s = 0 belongs to no finite delay.
        singular = stays & classify.clear_of_zero(lines, points)
        status[points.line[singular]] = Status.SINGULAR
        doubtful = found.take(~points.simple & ~stays)
        points = Points.join(points.take(~stays), near_extrema(lines, doubtful))
    return points.take(points.critical), status


def _snapped_to_start(lines: Lines, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """t and omega, with t exactly 0 where it cannot be told from 0: those delays are zero."""
    at_start = lines.distance(points.t) <= np.where(points.simple, _AT_START, points.width)
    t = wrap(points.t) if lines.closed else points.t
    omega = points.omega.copy()
    for j in np.flatnonzero(at_start & ~points.simple):
        # Beside a branch point, even so small a move in t changes omega.
        values = lines.model.eigenvalues(lines.base[points.line[j]])
        omega[j] = values[np.abs(values - 1j * omega[j]).argmin()].imag
    return np.where(at_start, 0, t), omega
