"""The critical set in a box of delays, before it is sorted into curves or surfaces."""

from typing import NamedTuple

import numpy as np


class Sheets(NamedTuple):
    """Simplices in delay space, oriented as on the torus."""

    delays: np.ndarray
    omega: np.ndarray
    simplices: np.ndarray
    multiplicity: np.ndarray
    exact: np.ndarray
    """The vertices that satisfy the equation; a polish can fail where a sheet grazes a face."""


def joined(parts: list[Sheets]) -> Sheets:
    starts = np.cumsum([0] + [len(part.omega) for part in parts[:-1]])
    moved = [p._replace(simplices=p.simplices + at) for p, at in zip(parts, starts, strict=True)]
    return Sheets(*map(np.concatenate, zip(*moved, strict=True)))
