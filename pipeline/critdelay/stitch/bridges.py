"""Close the tiny holes in curves that rounding leaves where several eigenvalues meet.

A crossing that is lost on an edge leaves a curve ending on one side of it, and starting again on
the other. Through such a hole two regions would be one.
"""

import numpy as np
from scipy.spatial import KDTree

from critdelay.stitch.cells import POINT_SIZED
from critdelay.stitch.chords import chords
from critdelay.stitch.lattice import Lattice
from critdelay_solvers.phases import wrap

_WIDEST_HOLE = 4 * POINT_SIZED  # radians: a few of the cells that rounding can put out of balance


def bridges(lattice: Lattice, segments: np.ndarray) -> np.ndarray:
    """Rows (start, end) from each loose end of the `segments` to the nearest loose start.

    Where two eigenvalues meet, omega moves by the square root of a change in the phases.
    """
    leaving, arriving = (np.bincount(end, minlength=len(lattice.jump)) for end in segments.T)
    loose = np.flatnonzero((leaving != arriving) & (lattice.points.omega > 0))
    tree = KDTree(wrap(lattice.points.phases[loose]), boxsize=2 * np.pi)
    near = loose[tree.query_pairs(_WIDEST_HOLE, output_type="ndarray")]
    pairs = np.r_[near, near[:, ::-1]]
    start, end = pairs.T
    chord = chords(lattice.points.take(start), lattice.points.take(end), lattice.rate)
    fits = (arriving[start] > leaving[start]) & (leaving[end] > arriving[end])
    fits &= np.abs(lattice.jump[start]) == np.abs(lattice.jump[end])
    fits &= chord.length < np.sqrt(_WIDEST_HOLE)

    chosen, used = [], set[int]()
    for pair in pairs[fits][np.argsort(chord.length[fits])].tolist():
        if used.isdisjoint(pair):
            chosen.append(pair)
            used.update(pair)
    return np.array(chosen, int).reshape(-1, 2)
