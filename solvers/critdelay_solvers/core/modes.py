"""Find the blocks that a change of basis reveals, as in rings and symmetric networks.

A subspace that all matrices leave invariant is spanned by eigenvectors of any combination of them.
So in the eigenvectors of a random one, the blocks show as a pattern of zeros (Maehara and Murota,
2010, treat the symmetric case).
"""

import numpy as np
import scipy.linalg

from critdelay_solvers import guarded
from critdelay_solvers.core.determinant import Probes, is_product
from critdelay_solvers.core.model import Model
from critdelay_solvers.phases import generic_phases
from critdelay_solvers.tolerances import INVARIANT, RESIDUE

_FEWEST_STATES = 8  # a smaller block is as quick to solve whole
_MOST_STATES = 1000
_CONDITION = 1e4  # of an eigenvalue; a worse basis would cost the blocks too many digits


def modal_parts(model: Model, probes: Probes) -> list[Model]:
    """The diagonal blocks, each in an orthonormal basis; the model itself if none are found.

    The errors of the change of basis go by the norm. If they show in the determinant at the
    `probes`, as in a stiff model, it is left whole.
    """
    if not _FEWEST_STATES <= model.n <= _MOST_STATES:
        return [model]
    from scipy.sparse.csgraph import connected_components

    norms = np.linalg.norm(model.stack, axis=(1, 2))
    maps = model.stack[norms > 0] / norms[norms > 0, None, None]
    values, V = scipy.linalg.eig(np.tensordot(1 + generic_phases(len(maps)), maps, 1))
    W = guarded.inverse(V)
    if not np.linalg.norm(W, axis=1).max() < _CONDITION:
        return [model]

    linked = (np.abs(W @ maps @ V) > INVARIANT).any(axis=0)
    # LAPACK lists conjugate pairs side by side, and a real block holds both.
    pairs = np.flatnonzero(values.imag > 0)
    linked[pairs, pairs + 1] = linked[pairs + 1, pairs] = True
    count, labels = connected_components(linked, connection="strong")
    if count == 1:
        return [model]
    parts = []
    for label in range(count):
        right, left = V[:, labels == label], W[labels == label]
        basis = np.linalg.svd(np.c_[right.real, right.imag], full_matrices=False)[0][:, : len(left)]
        stack = (basis.T @ right @ left).real @ model.stack @ basis
        stack[np.abs(stack) <= RESIDUE * norms[:, None, None]] = 0
        parts.append(model.like(stack))
    return parts if is_product(model, parts, probes) else [model]


def invariants(model: Model) -> np.ndarray:
    """Numbers that only models with the same determinant share, in whatever bases.

    They are the eigenvalues of E(phi)^-1 A(phi), and det E(phi), at two general points.
    """
    phases = generic_phases(2 * model.m).reshape(2, -1)
    values = np.sort_complex(model.eigenvalues(phases))
    return np.r_[values.ravel(), np.broadcast_to(np.linalg.det(model.mass(phases)), 2)]
