"""The chart of a family with one delay, from its stored members alone."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import shapely
from numpy.polynomial.chebyshev import chebvander

from critdelay.charting.analysis import draw_levels
from critdelay.charting.atlas import Atlas
from critdelay.charting.level import Level
from critdelay.charting.samples import Table, patch_through, sample_of
from critdelay.inputs.spans import Plane
from critdelay.inputs.system import DelaySystem
from critdelay.stability.self_check import evenly
from critdelay.sweeping.workers import Workers
from critdelay_solvers.errors import InputError, UndecidedError
from critdelay_solvers.plane.counts import NO_COUNT
from critdelay_solvers.plane.patch import Series, trimmed
from critdelay_solvers.ray.answer import Ray

FEWEST_MEMBERS = 3
"""Two give a line, and the third shows whether the matrices lie on it."""
_MOST_FITTED = 100  # members
_HIGHEST_DEGREE = 24
_EXACT = 1e-10
_TOLERANCE = 3e-4  # of the picture, and of the matrices' entries; less than a pixel
_MOST_STATES = 40  # beyond this, the picture would take much longer than the sweep
_INSET = 1e-9  # moves the first and the last member off the frame


def level_between(
    plane: Plane, values: np.ndarray, system_at: Callable[[int], DelaySystem], rays: list[Ray]
) -> Level | None:
    """The chart over the delay, plane.x, and the parameter that has these `values`.

    None unless the matrices are a polynomial in the parameter, with members to spare, and the
    chart agrees with every member's ray.
    """
    shares = plane.y.share(values.astype(float))
    try:
        atlas = _atlas(plane, shares, system_at)
        level = draw_levels(atlas, [0.0], _TOLERANCE, Workers())[0] if atlas else None
    except (InputError, UndecidedError):
        return None
    return level if level and _agrees(level, plane, shares, rays) else None


def _atlas(
    plane: Plane, shares: np.ndarray, system_at: Callable[[int], DelaySystem]
) -> Atlas | None:
    rows = np.unique(np.r_[evenly(np.argsort(shares), _MOST_FITTED), shares.argmax()])
    systems = {row: system_at(row) for row in rows.tolist()}
    if max(system.n for system in systems.values()) > _MOST_STATES:
        return None
    ends = [[sample_of(s, np.array([h])) for h in (0, plane.x.high)] for s in systems.values()]
    # At one value, such as a gain of 0, a member may have fewer states.
    usual = Counter(first.form for first, _ in ends).most_common(1)[0][0]
    is_usual = np.array([first.form == usual for first, _ in ends])
    if (~is_usual).sum() > 1:
        return None
    table = Table.of([sample for pair in ends if pair[0].form == usual for sample in pair])
    scales, y = table.scales(1.0), 2 * shares[rows[is_usual]] - 1

    error, solver = np.inf, np.empty(0)
    for degree in range(1, min(len(y) - 2, _HIGHEST_DEGREE, 2 + len(y) // 2) + 1):
        design = np.kron(chebvander(y, degree), chebvander(np.array([-1.0, 1.0]), 1))
        solver = np.linalg.pinv(design)
        error = float((np.abs(design @ (solver @ table.rows) - table.rows) / scales).max())
        if error < _EXACT:
            break
    if not error < _TOLERANCE / 10:
        return None

    def through(columns: np.ndarray) -> Series:
        coefficients = (solver @ columns).reshape(-1, 2, columns.shape[1]).swapaxes(0, 1)
        return Series(np.zeros(2), np.ones(2), trimmed(coefficients))

    patch, nowhere = patch_through(table, scales, error, through), shapely.Polygon()
    return Atlas([patch], np.array([error]), nowhere, "", nowhere, len(table.rows), 0)


def _agrees(level: Level, plane: Plane, shares: np.ndarray, rays: list[Ray]) -> bool:
    """Whether it is stable just where the rays are, between each two of their critical delays."""
    points, is_stable = [], []
    for share, ray in zip(shares.clip(_INSET, 1 - _INSET), rays, strict=True):
        critical = np.r_[0, ray.delays[ray.delays < plane.x.high], plane.x.high]
        for middle in critical[:-1] + np.diff(critical) / 2:
            points.append([middle / plane.x.high, share])
            is_stable.append(any(low < middle < high for low, high in ray.stable_intervals))
    drawn = level.read(np.array(points))
    return bool(((drawn == 0) == is_stable)[drawn != NO_COUNT].all())
