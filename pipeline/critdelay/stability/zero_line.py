"""The boundary on which a real root passes through a permanent root at s = 0."""

import numpy as np

from critdelay.stitch.shapes import Curve
from critdelay_solvers import zero_root
from critdelay_solvers.problem import Problem


def zero_plane(problem: Problem) -> np.ndarray | None:
    """c with c[0] + c[1:] . h = 0 on that boundary; None if there is no such flat boundary."""
    plane = zero_root.passage_plane(problem.core) if problem.zero_multiplicity else None
    return plane if plane is not None and plane[1:].any() else None


def zero_line(plane: np.ndarray | None, box: np.ndarray) -> list[Curve]:
    """The part of a plane in two delays that lies in the box."""
    if plane is None:
        return []
    corners = box * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    values = plane[0] + corners @ plane[1:]
    values[np.abs(values) < 1e-9 * np.abs(values).max()] = 0
    if values.min() >= 0 or values.max() <= 0:
        return []
    side = np.flatnonzero((values[:-1] > 0) != (values[1:] > 0))
    share = values[side] / (values[side] - values[side + 1])
    return [Curve(corners[side] + share[:, None] * np.diff(corners, axis=0)[side], np.zeros(2))]
