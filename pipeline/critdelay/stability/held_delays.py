"""A system with some delays held at fixed values, as an ordinary system in the others.

Each held delay becomes a Pade approximant that is exact to 1e-11 over the band of crossings.
Like the delay, it is stable and has modulus 1 on the axis, and outside the band no phase matters:
so the critical delays and the root counts are those of the true system.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from critdelay.inputs.system import DelaySystem
from critdelay_solvers.errors import InputError
from critdelay_solvers.roots.equation import row_basis
from critdelay_solvers.tolerances import ROUNDING

_ACCURACY = 1e-11
_MOST_STATES = 400


def hold(system: DelaySystem, held: Mapping[int, float], top: float) -> DelaySystem:
    """The system in the remaining delays; `top` bounds the frequencies of its crossings.

    The added states are driven by x', so they rest where x does: a root at s = 0 stays exact.
    """
    n, free = system.n, [k for k in range(system.m) if k not in held]
    (A0, *A), H, block = _uncoupled(system)
    E, outputs, inputs = sp.eye_array(n, format="csr"), [], []
    dynamics: list[sp.sparray] = []
    for delay in sorted(set(held.values())):
        terms = [k for k in held if held[k] == delay]
        Ak, Hk = (_sum([M[k] for k in terms]) for M in (A, H))
        F, c = _pade(delay, top)
        C = _reads(Ak, Hk, block)
        if sum(M.shape[0] for M in dynamics) + len(F) * C.shape[0] > _MOST_STATES:
            raise InputError(
                f"{system.delay_names[terms[0]]} = {delay:g} spans {top * delay / 2 / np.pi:.0f} "
                "periods of the fastest crossing, too many to hold; use `unstable_roots` on a grid."
            )
        E = E + Hk
        if len(F) and C.shape[0]:
            outputs.append([sp.kron(c[None], M @ C.T) for M in (Ak, Hk)])
            inputs.append(sp.kron(np.eye(len(F), 1), C))
            dynamics.append(sp.kron(F, sp.eye_array(C.shape[0])))
    A0 = _sum([A0, *(A[k] for k in held)])
    if dynamics:
        out_A, out_H = map(sp.hstack, zip(*outputs, strict=True))
        A0 = sp.block_array([[A0, out_A], [None, sp.block_diag(dynamics)]], format="csr")
        E = sp.block_array([[E, out_H], [sp.vstack(inputs), sp.eye_array(out_A.shape[1])]])
    size = A0.shape[0]
    matrices = [A0, *(_padded(A[k], size) for k in free)]
    labels: dict[str, Any] = {"name": system.name, "unit": system.unit}
    labels["delay_names"] = [system.delay_names[k] for k in free]
    if system.neutral:
        return DelaySystem(matrices, [_padded(H[k], size) for k in free], mass=E, **labels)
    # E - I is strictly lower triangular and squares to zero.
    return DelaySystem([(2 * sp.eye_array(size) - E) @ M for M in matrices], **labels)


def _uncoupled(system: DelaySystem) -> tuple[list[sp.csr_array], list[sp.csr_array], np.ndarray]:
    """The A and the H without couplings that run one way only, and each state's block.

    Those couplings move no root, but would tie a platoon's equal vehicles into one defective block.
    """
    A = [sp.csr_array(M) for M in system.matrices]
    H = [sp.csr_array(M) for M in system.neutral or [(system.n, system.n)] * system.m]
    block = connected_components(sum(map(abs, A + H)), connection="strong")[1]

    def within(M: sp.csr_array) -> sp.csr_array:
        entries = M.tocoo()
        entries.data = entries.data * (block[entries.row] == block[entries.col])
        entries.eliminate_zeros()
        return entries.tocsr()

    return list(map(within, A)), list(map(within, H)), block


def _sum(terms: list[sp.csr_array]) -> sp.csr_array:
    """The sum, in which entries that cancel are exactly zero."""
    total, size = sum(terms[1:], terms[0]), sum(map(abs, terms[1:]), abs(terms[0]))
    return sp.csr_array(total.multiply(abs(total) > ROUNDING * size))


def _reads(A: sp.csr_array, H: sp.csr_array, block: np.ndarray) -> sp.csr_array:
    """Orthonormal rows that span those of A and H, each within one block."""
    A, H = (M / (abs(M).max() or 1) for M in (A, H))
    rows = [block == label for label in np.unique(block[(abs(A) + abs(H)).nonzero()[0]])]
    return sp.vstack([sp.csr_array((0, len(block))), *(row_basis(A[r], H[r]) for r in rows)], "csr")


def _pade(delay: float, top: float) -> tuple[np.ndarray, np.ndarray]:
    """F and c with exp(-s delay) = 1 - s c (s I - F)^-1 e1 for s up to i top.

    With x = s delay / 2, Lambert's continued fraction for tanh x gives
    exp(-2x) = 1 - 2x e1^T (I + x G)^-1 e1, with G tridiagonal and well conditioned.
    """
    x, order = 0.5j * top * delay, 0
    if abs(x) < np.sqrt(_ACCURACY) / 100:
        return np.empty((0, 0)), np.empty(0)
    while True:
        order += 1 + order // 10
        couplings = (4.0 * np.arange(1, order) ** 2 - 1) ** -0.5
        G, first = np.diag(couplings, 1) - np.diag(couplings, -1), np.eye(order)[0]
        G[0, 0] = 1
        value = 1 - 2 * x * np.linalg.solve(np.eye(order) + x * G, first)[0]
        if abs(value - np.exp(-2 * x)) < _ACCURACY or order > _MOST_STATES:
            inverse = np.linalg.inv(G)
            return -2 / delay * inverse, 2 * inverse[0]


def _padded(M: sp.sparray, size: int) -> sp.csr_array:
    entries = sp.coo_array(M)
    return sp.csr_array((entries.data, entries.coords), shape=(size, size))
