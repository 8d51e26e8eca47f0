"""A system with some delays held at fixed values, as an ordinary system in the others.

Each held delay becomes a Pade approximant that is exact to 1e-11 over the band of crossings.
Like the delay, it is stable and has modulus 1 on the axis, and outside the band no phase matters:
so the critical delays and the root counts are those of the true system.
"""

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp

from critdelay.inputs.system import DelaySystem
from critdelay_solvers.errors import InputError
from critdelay_solvers.roots.equation import row_basis

_ACCURACY = 1e-11
_MOST_STATES = 400


def hold(system: DelaySystem, held: Mapping[int, float], top: float) -> DelaySystem:
    """The system in the remaining delays; `top` bounds the frequencies of its crossings."""
    n, zero = system.n, sp.csr_array((system.n, system.n))
    A = [sp.csr_array(M) for M in system.matrices]
    H = [sp.csr_array(M) for M in system.neutral] if system.neutral else [zero] * system.m
    A0, E = A[0], sp.eye_array(n, format="csr")
    for k, delay in held.items():
        C = row_basis(*(M / (abs(M).max() or 1) for M in (A[k + 1], H[k])))
        F, b, c, d = _pade(delay, top)
        added, each = len(F) * C.shape[0], sp.eye_array(C.shape[0])
        if A0.shape[0] + added > n + _MOST_STATES:
            raise InputError(
                f"{system.delay_names[k]} = {delay:g} spans {top * delay / 2 / np.pi:.0f} periods "
                "of the fastest crossing, too many to hold; use `unstable_roots` on a grid instead."
            )
        size = A0.shape[0]
        A0, E = A0 + d * _padded(A[k + 1], size, size), E + d * _padded(H[k], size, size)
        if added:
            out_A, out_H = (
                _padded(sp.kron(c[None], M @ C.T), size, added) for M in (A[k + 1], H[k])
            )
            into = _padded(sp.kron(b[:, None], C), added, size)
            A0 = sp.block_array([[A0, out_A], [into, sp.kron(F, each)]], format="csr")
            E = sp.block_array([[E, out_H], [None, sp.eye_array(added)]], format="csr")
    size, free = A0.shape[0], [k for k in range(system.m) if k not in held]
    return DelaySystem(
        [A0, *(_padded(A[k + 1], size, size) for k in free)],
        [_padded(H[k], size, size) for k in free] if system.neutral else None,
        mass=E if system.neutral else None,
        name=system.name,
        delay_names=[system.delay_names[k] for k in free],
        unit=system.unit,
    )


def _pade(delay: float, top: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """F, b, c, d with exp(-s delay) = d + c (s I - F)^-1 b for s up to i top.

    With x = s delay / 2, Lambert's continued fraction for tanh x gives
    exp(-2x) = 1 - 2x e1^T (I + x G)^-1 e1, with G tridiagonal and well conditioned.
    """
    x, order = 0.5j * top * delay, 0
    if abs(x) < np.sqrt(_ACCURACY) / 100:
        return np.empty((0, 0)), np.empty(0), np.empty(0), 1.0
    while True:
        order += 1 + order // 10
        couplings = (4.0 * np.arange(1, order) ** 2 - 1) ** -0.5
        G, first = np.diag(couplings, 1) - np.diag(couplings, -1), np.eye(order)[0]
        G[0, 0] = 1
        value = 1 - 2 * x * np.linalg.solve(np.eye(order) + x * G, first)[0]
        if abs(value - np.exp(-2 * x)) < _ACCURACY or order > _MOST_STATES:
            inverse = np.linalg.inv(G)
            return -2 / delay * inverse, 2 / delay * inverse[:, 0], 2 * inverse[0], (-1.0) ** order


def _padded(M: sp.sparray, rows: int, columns: int) -> sp.csr_array:
    entries = sp.coo_array(M)
    return sp.csr_array((entries.data, entries.coords), shape=(rows, columns))
