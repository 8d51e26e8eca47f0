"""Count the roots right of Re s = -decay at many points of a patch, by the argument principle."""

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.batching import batches
from critdelay_solvers.counting.winding import MOST_TURNS, paths_for, turn_along, turn_beyond
from critdelay_solvers.plane.batch import Batch
from critdelay_solvers.plane.loop_gain import difference_radius, gain_above, gain_at, loop_companion
from critdelay_solvers.plane.patch import Part, Patch
from critdelay_solvers.tolerances import STRONG

NO_COUNT = -1
"""In place of a count: the model is undefined, or the count could not be made."""
COUNTLESS = 2**31 - 1
"""In place of a count: there are infinitely many such roots, or hundreds at the least."""
ABOVE_RESONANCES = 4.0
"""Times the highest resonance: from there on, the loop gain is smooth."""

_SPARE = 1.05
_COUNTLESS_PHASE = 2000.0  # radians over which the loop gain exceeds 1: a root for every pi
_TINY = 1e-60


def count_in_patch(patch: Patch, decay: float, points: np.ndarray) -> np.ndarray:
    """The count at each row (u, v), which may be `NO_COUNT` or `COUNTLESS`."""
    parts = patch.parts(decay)
    total = np.full(len(points), parts.unstable)
    is_countless, is_lost = np.zeros((2, len(points)), bool)
    for part in parts.moving:
        entries = (part.zeros + 1) * 2 * (len(part.K) + 1) * part.n**2
        for rows in batches(len(points), entries):
            counts = count_in_part(part, decay, points[rows])
            total[rows] += part.copies * counts
            is_countless[rows] |= counts == COUNTLESS
            is_lost[rows] |= counts == NO_COUNT
    return np.select([is_countless, is_lost], [COUNTLESS, NO_COUNT], total)


def count_in_part(part: Part, decay: float, points: np.ndarray) -> np.ndarray:
    """The same for one copy of a part."""
    batch = part.at(points).shifted(decay)
    counts = np.full(len(points), NO_COUNT)
    counts[_is_countless(batch)] = COUNTLESS
    rows = np.flatnonzero(counts == NO_COUNT)
    band = _band(batch.take(rows))
    rows, band = rows[np.isfinite(band)], band[np.isfinite(band)]
    if not len(rows):
        return counts

    batch = batch.take(rows)
    norms = batch.norms()
    scale = norms.sum(axis=1).clip(_TINY)
    delayed_scale = np.where(norms[:, 1:].any(axis=1), norms[:, 1:].sum(axis=1), scale)
    M = batch.expansion() if decay else part.deflated(batch)
    paths = paths_for(M, band, scale, delayed_scale)
    turn = turn_along(paths) + _turn_beyond(batch, paths.top)
    # Off the line the permanent roots are not deflated, but are taken off the count.
    deflated, counted = (0, part.zeros * (decay > 0)) if decay else (part.zeros, 0)
    counted += len(part.undamped) * (decay > 0)
    found = np.rint((part.n - deflated) / 2 - turn / np.pi) - counted
    counts[rows] = np.where(found >= 0, found, NO_COUNT)
    return counts


def _is_countless(batch: Batch) -> np.ndarray:
    """Where the difference part is unstable, or the loop gain exceeds 1 over hundreds of turns."""
    is_countless = difference_radius(batch) >= 1 - STRONG
    if batch.H is None:
        omega = _COUNTLESS_PHASE / batch.tau.min(axis=1).clip(_TINY)
        if len(rows := np.flatnonzero(omega < batch.retarded_band())):
            some, omega = batch.take(rows), omega[rows]
            is_smooth = omega > ABOVE_RESONANCES * some.resonances()
            is_countless[rows] = (
                is_smooth & (gain_at(some, omega) > 1) & (gain_at(some, omega / 2) > 1)
            )
    return is_countless


def _band(batch: Batch) -> np.ndarray:
    """A frequency above all crossings; inf if following the turns up to it would take minutes."""
    if batch.H is None:
        band = _SPARE * batch.retarded_band()
        return np.where(batch.phase(band) < 2 * np.pi * MOST_TURNS, band, np.inf)
    band = ABOVE_RESONANCES * batch.norms().sum(axis=1).clip(_TINY)
    rows = np.arange(len(band))
    while len(rows := rows[gain_above(batch.take(rows), band[rows]) >= 1]):
        band[rows] *= 2
        band[rows[batch.take(rows).phase(band[rows]) > 2 * np.pi * MOST_TURNS]] = np.inf
        rows = rows[np.isfinite(band[rows])]
    return band


def _turn_beyond(batch: Batch, top: np.ndarray) -> np.ndarray:
    z = np.exp(-1j * top[:, None] * batch.tau)[..., None, None]
    A = batch.A[:, 0] + (z * batch.A[:, 1:]).sum(axis=1)
    if batch.H is None:
        return turn_beyond(top, A, None)
    E = np.eye(batch.n) + (z * batch.H).sum(axis=1)
    return turn_beyond(top, guarded.solve(E, A), loop_companion(-z * batch.H, batch.K))
