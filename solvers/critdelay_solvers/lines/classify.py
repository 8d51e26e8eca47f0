"""Tell what a critical point is, where its first derivative does not."""

import numpy as np

from critdelay_solvers.batching import batches
from critdelay_solvers.lines.points import SAFETY, Lines, Points, blur, cluster_radius
from critdelay_solvers.newton.eigenvalue import nearest
from critdelay_solvers.newton.grazing import ON_AXIS
from critdelay_solvers.tolerances import FLATTEST, GENERIC

_ELSEWHERE = (GENERIC, -3 * GENERIC)  # offsets in t; two, so that no coincidence passes both
_SAME_EIGENVALUE = 2 * SAFETY  # times the noise; generous, since these eigenvalues are not simple


def stays_on_axis(lines: Lines, points: Points) -> np.ndarray:
    """Which points have their i omega as an eigenvalue all along the line."""
    stays = points.critical & ~points.simple
    for offset in _ELSEWHERE:
        some = points.take(stays)
        at = nearest(lines.model, lines.phases(some.line, some.t + offset), some.omega)
        allowed = np.minimum(_SAME_EIGENVALUE * (at.noise + some.noise), lines.largest_blur)
        stays[stays] = np.abs(at.value - 1j * some.omega) <= allowed
    return stays


def clear_of_zero(lines: Lines, points: Points) -> np.ndarray:
    """Which of the eigenvalues that stay on the axis can be told from s = 0."""
    return np.abs(points.omega) > np.minimum(_SAME_EIGENVALUE * points.noise, lines.largest_blur)


def at_zero_frequency(lines: Lines, points: Points) -> np.ndarray:
    """Which crossings cannot be told from one with omega = 0.

    A root often grazes s = 0 so flatly that Re lambda is below rounding well to either side.
    Such a root is still on the axis halfway to where its omega would vanish.
    """
    at_zero = np.abs(points.omega) <= blur(lines, points)
    omega_slope = (points.gradient @ lines.speeds).imag
    in_reach = np.abs(points.omega) < FLATTEST * np.abs(omega_slope)
    flat = in_reach & ~points.simple & ~at_zero
    if flat.any():
        some = points.take(flat)
        t = some.t - some.omega / omega_slope[flat] / 2
        halfway = nearest(lines.model, lines.phases(some.line, t), some.omega / 2)
        at_zero[flat] = np.abs(halfway.value.real) <= ON_AXIS * halfway.noise
    return at_zero


def multiplicity_and_direction(lines: Lines, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues at i omega, and the net number of them that turn unstable as t grows.

    Both are counted in whole spectra: at the point, and one width before and after it.
    """
    model = lines.model
    offsets = np.array([[0.0], [-1.0], [1.0]]) * points.width
    phases = lines.phases(points.line, points.t + offsets)
    parts = [
        model.eigenvalues(phases[:, rows])
        for rows in batches(len(points.t), len(offsets) * model.n**2)
    ]
    spectra = np.concatenate(parts, axis=1)  # shape (3, points, n)
    distance = np.abs(spectra - 1j * points.omega[:, None])
    in_cluster = distance[0] <= cluster_radius(lines, points)[:, None]
    multiplicity = in_cluster.sum(axis=1).clip(min=1)

    rank_by_distance = distance.argsort(axis=2).argsort(axis=2)
    involved = rank_by_distance < multiplicity[:, None]
    _, before, after = (involved & (spectra.real > 0)).sum(axis=2)
    return multiplicity, after - before
