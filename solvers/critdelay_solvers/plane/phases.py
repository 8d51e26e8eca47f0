"""Boxes in which the delayed terms turn too far to be sampled: clear them, or say how to cut."""

from itertools import product

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.batching import batches
from critdelay_solvers.plane.cubic import ENLARGED
from critdelay_solvers.plane.equations import Line
from critdelay_solvers.plane.loop_gain import deciding_moduli

_WIDEST_PHASE = 1.5  # radians, from a box's centre to a corner of its enlargement
_HARMONICS_EXPONENT, _MOST_HARMONICS = 0.75, 8  # the highest harmonics are weak
_FACES = np.r_[np.eye(3), -np.eye(3)]
_CORNERS = np.array(list(product((-1.0, 1.0), repeat=3)))
_AROUND = np.r_[np.zeros((1, 3)), _FACES, _CORNERS]
_CLEAR_OF_POLES = 0.6  # the relative change of i omega - A0 over a box, which keeps it regular
_CAUTION = 1.5  # times the change of a modulus that the samples show


def widest_phase(line: Line) -> float:
    """How far a phase may turn in a box. Delayed terms of rank r give det M r harmonics."""
    harmonics = min(line.part.delayed_rank, _MOST_HARMONICS)
    return _WIDEST_PHASE / (line.caution * harmonics**_HARMONICS_EXPONENT)


def phase_ranges(line: Line, centre: np.ndarray, half: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far the exponents s tau move along each axis, shape (boxes, 3).

    Beside it: the box's least frequency, as a share of the highest one that is wanted there.
    """
    corners = centre[:, None] + half[:, None] * _CORNERS
    omega = line.omega(corners)
    footprint = corners[:, ::2, :2].reshape(-1, 2)
    lags = line.part.lags.at(footprint).reshape(len(centre), 2, 2, 1, -1)
    exponents = (1j * omega - line.decay).reshape(-1, 2, 2, 2, 1) * lags
    moves = [np.abs(np.diff(exponents, axis=k)).reshape(len(centre), -1) for k in (1, 2, 3)]
    share = omega[:, ::2] / line.highest(footprint).reshape(-1, 4)
    return ENLARGED / 2 * np.stack(moves, axis=1).max(axis=2), share.min(axis=1)


def clear_by_gain(
    line: Line, centre: np.ndarray, half: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The boxes in which no phases give a crossing, and each axis' share in what prevents that."""
    is_clear, blame = np.zeros(len(centre), bool), np.zeros(centre.shape)
    for rows in batches(len(centre), len(_AROUND) * 2 * (len(line.part.K) + 1) * line.part.n**2):
        is_clear[rows], blame[rows] = _clear(line, centre[rows], half[rows])
    return is_clear, blame


def _clear(line: Line, centre: np.ndarray, half: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    part = line.part
    points = (centre[:, None] + half[:, None] * _AROUND).reshape(-1, 3)
    batch, omega = part.at(points[:, :2]).shifted(line.decay), line.omega(points)
    undelayed = 1j * omega[:, None, None] * np.eye(part.n) - batch.A[:, 0]
    undelayed = undelayed.reshape(len(centre), len(_AROUND), part.n, part.n)
    relative = guarded.solve(undelayed[:, :1], undelayed[:, 1:] - undelayed[:, :1])
    changes = np.linalg.norm(relative, axis=(2, 3))
    blame = _by_axis(changes)

    # Between the samples the moduli are smooth, unless the undelayed part has a pole there.
    is_clear = changes.max(axis=1) < _CLEAR_OF_POLES
    if not is_clear.any():
        return is_clear, blame
    smooth = np.repeat(is_clear, len(_AROUND))
    loops = batch.take(smooth).loop_matrices(omega[smooth])
    moduli, is_exact = deciding_moduli(loops, part.K)
    moduli = moduli.reshape(-1, len(_AROUND), moduli.shape[1])
    # From 0 to infinity this runs from -1 to 1, so that a huge modulus may vary freely.
    excess = (moduli - 1) / (moduli + 1)
    distance = np.abs(excess[:, 0]) if is_exact else -excess[:, 0]
    moves = np.abs(excess[:, 1:] - excess[:, :1])
    blame[is_clear] = _by_axis(moves.max(axis=2))
    is_clear[is_clear] = (distance > _CAUTION * moves.max(axis=1)).all(axis=1)
    return is_clear, blame


def _by_axis(changes: np.ndarray) -> np.ndarray:
    return np.maximum(changes[:, :3], changes[:, 3:6])
