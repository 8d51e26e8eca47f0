"""Critical curves as straight pieces, few enough to draw quickly."""

import numpy as np
import shapely

from critdelay.plots.picture import Strokes
from critdelay.stitch.shapes import Curve

_MOST = 60_000
_ERRORS = (1e-4, 3e-4, 1e-3)  # of the box; the last is half a pixel
_SHADES = 24


def strokes(curves: list[Curve], box: np.ndarray) -> Strokes:
    """A crowded chart gets thinner lines, and loses the vertices that change no pixel."""
    if not curves:
        return Strokes(np.empty((0, 2, 2)), np.empty(0))
    rows = np.concatenate([np.c_[curve.delays / box, curve.omega] for curve in curves])
    owner = np.repeat(np.arange(len(curves)), [len(curve.omega) for curve in curves])
    for error in _ERRORS:
        if len(rows) > _MOST:
            rows, owner = _simplified(rows, owner, error)
    pairs = np.stack([rows[:-1], rows[1:]], axis=1)[owner[:-1] == owner[1:]]
    ink = np.linalg.norm(pairs[:, 1, :2] - pairs[:, 0, :2], axis=1).sum()
    width = float(np.clip(80 / max(ink, 1), 0.2, 1.8))
    return Strokes(pairs[..., :2] * box, pairs[..., 2].mean(axis=1), width)


def _simplified(rows: np.ndarray, owner: np.ndarray, error: float) -> tuple[np.ndarray, np.ndarray]:
    """Douglas-Peucker, keeping also the vertices at which the shade changes."""
    lines = shapely.linestrings(np.c_[rows[:, :2], np.arange(len(rows))], indices=owner)
    simpler = shapely.simplify(lines, error, preserve_topology=False)
    kept = shapely.get_coordinates(simpler, include_z=True)[:, 2]
    shade = np.floor(_SHADES * (rows[:, 2] - rows[:, 2].min()) / (np.ptp(rows[:, 2]) or 1))
    keep = np.r_[True, np.diff(shade) != 0]
    keep[kept.astype(int)] = True
    return rows[keep], owner[keep]
