"""Test a level's regions against what was computed without its curves."""

from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from critdelay.charting.atlas import Atlas
from critdelay.charting.level import Level, polygon_of, shared_count
from critdelay.inputs.adjustable import Adjustable
from critdelay.inputs.system import model_of
from critdelay.stability.held import held_ray
from critdelay.stability.self_check import SelfCheck, evenly, outcome, spread
from critdelay.stitch.branches import Box
from critdelay.sweeping.workers import Workers
from critdelay_solvers.core.prepare import prepare
from critdelay_solvers.errors import InputError, UndecidedError
from critdelay_solvers.plane.batch import Batch
from critdelay_solvers.plane.counts import COUNTLESS, NO_COUNT
from critdelay_solvers.roots.rightmost import rightmost_roots

_ANYWHERE, _IN_STABLE, _ALONG_EDGES = 96, 96, 64  # points
_BESIDE = 1.5  # times the distance within which a point is on a curve
_OFF_ROUND = np.array([0.371, 0.229])
_LINES = np.array([0.19, 0.53, 0.83])  # shares of the other axis
_POINTS_A_LINE = 32
_MOST_LINE_STATES = 30
_ROOTS_IN_STABLE, _ROOTS_ELSEWHERE = 4, 2
_MOST_ROOT_STATES = 200
_PERMANENT = 1e-6  # of the scale: how far rounding moves a permanent root
_MOST_LISTED = 60  # roots; more take long to compute


def with_check(model: Adjustable, atlas: Atlas, level: Level, workers: Workers) -> Level:
    """Counts all over the square and most where it is stable, then roots of the model itself."""
    points = np.r_[1 - spread(_ANYWHERE, 2), _about_stable(level), _beside_loose_ends(level)]
    fallbacks: tuple[str, ...] = ()
    if not level.decay:
        between, fallbacks = _between_critical_delays(model)
        points = np.r_[points, between]
    points = points[((points > 0) & (points < 1)).all(axis=1)]
    drawn = level.read(points)
    points, drawn = points[drawn != NO_COUNT], drawn[drawn != NO_COUNT]
    counts = shared_count(atlas, level.decay, points, workers)
    # Where no count can be made, as for too many turns, the point is not among those tested.
    is_known = counts != NO_COUNT
    finding = "the count disagrees with the argument principle"
    by_winding = outcome(model.plane.values(points[is_known]), (counts != drawn)[is_known], finding)
    check = by_winding + _by_roots(model, atlas, level, workers)
    return replace(level, check=check, fallbacks=fallbacks)


def _about_stable(level: Level) -> np.ndarray:
    """Points in the stable regions, and on both sides of their edges."""
    stable = [polygon_of(region) for region in level.stable]
    if not stable:
        return np.empty((0, 2))
    corners = shapely.bounds(stable).reshape(-1, 2, 2)[np.arange(_IN_STABLE) % len(stable)]
    within = corners[:, 0] + spread(_IN_STABLE, 2) * (corners[:, 1] - corners[:, 0])
    edges = np.concatenate([np.c_[r.boundary[:-1], r.boundary[1:]] for r in level.stable])
    return np.r_[within, _beside(evenly(edges, _ALONG_EDGES), level)]


def _beside_loose_ends(level: Level) -> np.ndarray:
    """If a piece of a curve was lost, one region reaches round the end of what is left."""
    ends = [curve.delays[rows] for curve in level.curves for rows in ([0, 1], [-1, -2])]
    loose = [pair for pair in ends if ((pair[0] > 0) & (pair[0] < 1)).all()]
    return _beside(evenly(np.reshape(loose, (-1, 4)), _ALONG_EDGES), level)


def _beside(segments: np.ndarray, level: Level) -> np.ndarray:
    """A point on each side of each row (start, end), just clear of it."""
    start, end = np.split(segments, 2, axis=1)
    across = (end - start)[:, ::-1] * [1, -1]
    across *= _BESIDE * level.figure.slack / np.hypot(*across.T).clip(1e-300)[:, None]
    return np.r_[(start + end) / 2 + across, (start + end) / 2 - across]


def _between_critical_delays(model: Adjustable) -> tuple[np.ndarray, tuple[str, ...]]:
    """Along an axis that is a delay alone, a point between each two critical delays.

    Jarlebring's eigenvalue problem gives those, so this finds a missed sliver however thin it is.
    Beside the points is a sentence for each axis on which that problem was refused.
    """
    found, refusals = [np.empty((0, 2))], {}
    for axis, span in enumerate(model.plane):
        if span.name not in model.example.delay_names or model.example.n > _MOST_LINE_STATES:
            continue
        for share in _LINES:
            try:
                critical = np.r_[span.low, _critical_delays(model, axis, share), span.high]
            except (InputError, UndecidedError) as error:
                refusals[axis] = (
                    f"the self-check did not look for thin slivers along every line in "
                    f"{span.name}: {error}"
                )
                continue
            middles = span.share(evenly(critical[:-1] + np.diff(critical) / 2, _POINTS_A_LINE))
            found.append(np.roll(np.c_[middles, np.full(len(middles), share)], axis, axis=1))
    return np.concatenate(found), tuple(refusals.values())


def _critical_delays(model: Adjustable, axis: int, share: float) -> np.ndarray:
    """None where the model is undefined, or its matrices depend on the delay."""
    first, last = (model.at_or_reason(np.roll([end, share], axis)) for end in (0.0, 1.0))
    if isinstance(first, str) or isinstance(last, str):
        return np.empty(0)
    (system, low), (other, high) = first, last
    own, theirs = model_of(system).dense(), model_of(other).dense()
    is_same = np.array_equal(own.stack, theirs.stack) and low.shape == high.shape
    if not is_same or (low != high).sum() != 1:
        return np.empty(0)
    problem = prepare(model_of(system))
    if not problem.strongly_stable:
        return np.empty(0)
    delays = held_ray(problem, Box(np.where(low == high, low, 0), high)).delays
    span = model.plane[axis]
    return delays[(span.low < delays) & (delays < span.high)]


def _by_roots(model: Adjustable, atlas: Atlas, level: Level, workers: Workers) -> SelfCheck:
    """This alone shares nothing with the patches."""
    if model.example.n > _MOST_ROOT_STATES:
        return SelfCheck()
    others = [region for region in level.regions if 0 < region.unstable_roots < _MOST_LISTED]
    regions = level.stable[:_ROOTS_IN_STABLE] + others[:_ROOTS_ELSEWHERE]
    points = np.reshape([region.inside for region in regions], (-1, 2))
    # At a round value, a pole may cancel and the model lose a root.
    points = (points + _OFF_ROUND * level.error).clip(0, 1)
    drawn = level.read(points)
    points, drawn = points[drawn != NO_COUNT], drawn[drawn != NO_COUNT]
    permanent = [atlas.patches[k].parts(level.decay).on_axis for k in atlas.patch_of(points)]
    work = partial(_count_roots, model, level.decay)
    seconds = len(points) * (2e-3 + 1e-5 * model.example.n**2.5)
    counts = np.array(workers.share(work, list(zip(points, permanent, strict=True)), seconds), int)
    is_known = counts != NO_COUNT
    finding = "the count disagrees with the computed roots"
    found = outcome(model.plane.values(points[is_known]), (counts != drawn)[is_known], finding)
    return replace(found, by_roots=found.points)


def _count_roots(model: Adjustable, decay: float, at: tuple[np.ndarray, np.ndarray]) -> int:
    """The roots right of -decay, without those at the permanent frequencies."""
    point, permanent = at
    defined = model.at_or_reason(point)
    if isinstance(defined, str):
        return COUNTLESS  # The chart has a count here, so that is a disagreement.
    system, delays = defined
    dense = model_of(system).dense()
    neutral = None if dense.H is None else dense.H[None]
    batch = Batch(dense.A[None], neutral, dense.lags.at(delays)[None], dense.lags.K).shifted(decay)
    try:
        H = None if batch.H is None else batch.H[0]
        found = rightmost_roots(batch.A[0], H, dense.lags, delays, 0)
    except (InputError, UndecidedError):
        return NO_COUNT
    values = found.values - decay
    for omega in permanent:
        distance = np.abs(values - 1j * omega)
        if omega:  # Its frequency may depend on the point.
            distance = np.where(values.imag * omega > 0, np.abs(values.real), np.inf)
        if len(values) and distance.min() < _PERMANENT * dense.scale:
            values = np.delete(values, distance.argmin())
    return int((values.real > -decay).sum()) if found.complete else NO_COUNT
