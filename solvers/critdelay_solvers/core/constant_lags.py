"""Replace constant lags by states, so that all that is left is a function on the phase torus.

Each constant becomes a Pade approximant that is exact to rounding over the band of crossings.
Like the lag, it is stable and has modulus 1 on the axis, and outside the band no phase matters:
so the critical delays and the root counts are those of the true system.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from critdelay_solvers.core.lags import Lags
from critdelay_solvers.core.mass import is_diagonal
from critdelay_solvers.core.model import Model
from critdelay_solvers.errors import InputError
from critdelay_solvers.matrices import Matrix, to_sparse
from critdelay_solvers.row_basis import row_basis
from critdelay_solvers.sparse_balancing import System, balanced, blocks_of
from critdelay_solvers.tolerances import LARGEST_DENSE, ROUNDING

_ACCURACY = 1e-13  # radians; a tenth of the backward error that a crossing may have
_MOST_STATES = 400  # that are added to one block; a line costs at least their cube
_LONG = 10.0  # times the rate of a lag's states; a faster signal's derivative would cost digits
_MOST_ENTRIES = 10**8  # in the dynamics of the added states: about a gigabyte


class TooManyStatesError(InputError):
    """The states that would stand for the constant lags are too many."""


class _States(NamedTuple):
    """The new states, which follow the n old ones. Each matrix has a column for both kinds."""

    dynamics: Matrix
    """Their rows of A0, below n rows of zeros."""
    drive: Matrix
    """Likewise, the part of the mass matrix by which x' drives them."""
    reads: list[Matrix]
    """For each term, the n rows that give x(t - c), as far as it is read."""


def absorb_constants(model: Model, band: float, is_solved: bool = True) -> Model:
    """A sparse model without constant lags that has the same crossings up to the frequency `band`.

    Unless it `is_solved`, a reduced model stands in for it, and only memory limits its size.

    For each constant c, what the terms read, y = C x, drives states xi' = F xi - e1 y', and then
    y(t - c) = y + out xi. Being driven by x', they rest where x does: a root at s = 0 stays exact.
    Where y is far faster than xi, its derivative would cancel most digits of their equation. Then
    the states are eta = xi + e1 y, with eta' = F (eta - e1 y).
    Terms whose lag is only a constant join A0 and E.
    """
    if model.E is not None and is_diagonal(model.E):
        model = model.divided()
    system = balanced(model.A, model.H, model.E)
    A, H = system.A, system.H or [sp.csr_array((model.n, model.n))] * model.terms
    dynamics, drive, reads = _pade_states(system, model.lags, band, is_solved)
    size = drive.shape[0]
    delayed = [_padded(M @ read, size) for M, read in zip(A[1:], reads, strict=True)]
    neutral = [_padded(M @ read, size) for M, read in zip(H, reads, strict=True)]
    free = model.lags.K.sum(axis=1) > 0
    A0 = _exact_sum([_padded(A[0], size), dynamics, *_picked(delayed, ~free)])
    mass = _exact_sum([_mass(system.E, size) + drive, *_picked(neutral, ~free)])
    A, H = [A0, *_picked(delayed, free)], _picked(neutral, free)
    lags = Lags(model.lags.K[free], np.zeros(free.sum()))
    if model.E is not None or any(M.nnz for M in _picked(neutral, ~free)):
        return Model.of(A, H if any(M.nnz for M in H) else None, lags, mass)
    # `drive` squares to zero, so this is the inverse of the mass matrix.
    inverse = sp.eye_array(size) - drive
    A, H = ([to_sparse(inverse @ M) for M in terms] for terms in (A, H))
    return Model.of(A, H if any(M.nnz for M in H) else None, lags)


def _pade_states(system: System, lags: Lags, band: float, is_solved: bool) -> _States:
    n, labels = system.A[0].shape[0], blocks_of(system.matrices)
    rates = sum(abs(M).sum(axis=1) for M in system.A) / system.masses
    none = sp.csr_array((n, n))
    blocks, by_value, by_slope = [none], [none], [none]
    outputs: list[list[Matrix]] = [[sp.eye_array(n)] for _ in lags.c]
    by_block = np.zeros(labels.max() + 1, int)
    for constant in np.unique(lags.c[lags.c > 0]):
        F, out = _pade(constant, band)
        C = _reads(_sums(system, lags, lags.c == constant), labels)
        added = len(F) * C.shape[0]
        if not added:
            continue
        first_read = C.indices[C.indptr[:-1]]
        by_block += len(F) * np.bincount(labels[first_read], minlength=len(by_block))
        too_slow = by_block.max() > _MOST_STATES or by_block.sum() > LARGEST_DENSE
        if (is_solved and too_slow) or len(F) > _MOST_STATES or len(F) * added > _MOST_ENTRIES:
            raise _too_many(constant, band, C.shape[0])
        blocks.append(sp.kron(F, sp.eye_array(C.shape[0])))
        unused = sp.csr_array((added, n))
        if rates[C.indices].max() > _LONG * np.abs(F[:, 0]).max():
            by_value.append(sp.kron(-F[:, :1], C))
            by_slope.append(unused)
            direct = 1 - out[0]
        else:
            by_value.append(unused)
            by_slope.append(sp.kron(np.eye(len(F), 1), C))
            direct = 1.0
        for own, row in zip(lags.c, outputs, strict=True):
            if own == constant:
                row[0] = direct * row[0]
                row.append(sp.kron(out[None], C.T))
            else:
                row.append(unused.T)
    dynamics = sp.block_diag(blocks, "csr")
    inputs, drive = (_padded(sp.vstack(rows), dynamics.shape[0]) for rows in (by_value, by_slope))
    return _States(dynamics + inputs, drive, [sp.hstack(row, "csr") for row in outputs])


def _mass(E: Matrix | None, size: int) -> Matrix:
    """E, continued by the identity."""
    if E is None:
        return sp.eye_array(size)
    return sp.block_diag([E, sp.eye_array(size - E.shape[0])], "csr")


def _too_many(constant: float, band: float, signals: int) -> TooManyStatesError:
    periods = band * constant / 2 / np.pi
    where = f" in each of {signals:,} signals" if signals > 1 else ""
    return TooManyStatesError(
        f"a fixed delay of {constant:g} spans {periods:,.1f} periods of the fastest crossing"
        f"{where}, too many to hold; leave it free, and use `unstable_roots` on a grid."
    )


def _sums(system: System, lags: Lags, chosen: np.ndarray) -> list[Matrix]:
    """Of the chosen terms, the sums of those with equal lags: what cancels need not be delayed."""
    alike = [chosen & (row == lags.K).all(axis=1) for row in np.unique(lags.K[chosen], axis=0)]
    kinds = [system.A[1:], system.H] if system.H else [system.A[1:]]
    return [_exact_sum(_picked(kind, terms)) for kind in kinds for terms in alike]


def _picked(matrices: list[Matrix], mask: np.ndarray) -> list[Matrix]:
    return [matrices[j] for j in np.flatnonzero(mask)]


def _exact_sum(terms: list[Matrix]) -> Matrix:
    """The sum, in which entries that cancel are exactly zero."""
    total: Matrix = sum(terms[1:], terms[0])
    size = sum(map(abs, terms[1:]), abs(terms[0]))
    return to_sparse(total.multiply(abs(total) > ROUNDING * size))


def _reads(matrices: list[Matrix], labels: np.ndarray) -> Matrix:
    """Orthonormal rows that span those of all the matrices, each within one block.

    Each row counts at its own size, so that a fast equation does not hide what a slow one reads.
    """
    rows = sp.vstack(matrices, "csr")
    sizes = abs(rows).max(axis=1).toarray().ravel()
    used = np.flatnonzero(sizes)
    rows = sp.diags_array(1 / sizes[used]) @ rows[used]
    row_labels = np.tile(labels, len(matrices))[used]
    bases = [row_basis(rows[row_labels == label]) for label in np.unique(row_labels)]
    return sp.vstack([sp.csr_array((0, len(labels))), *bases], "csr")


def _pade(lag: float, band: float) -> tuple[np.ndarray, np.ndarray]:
    """F and out with exp(-s lag) = 1 - s out (s I - F)^-1 e1 for s up to i band.

    With x = s lag / 2, Lambert's continued fraction for tanh x gives
    exp(-2x) = 1 - 2x e1^T (I + x G)^-1 e1, with G tridiagonal and well conditioned. Neither
    solve can be singular: det G > 0, and the approximant has its poles left of the axis.
    """
    x = 0.5j * band * lag
    allowed = max(_ACCURACY, ROUNDING * abs(x))
    if 2 * abs(x) < allowed:
        return np.empty((0, 0)), np.empty(0)
    order = 0
    while True:
        order += 1 + order // 10  # High orders are tried in steps of a tenth.
        couplings = (4.0 * np.arange(1, order) ** 2 - 1) ** -0.5
        G = np.diag(couplings, 1) - np.diag(couplings, -1)
        G[0, 0] = 1
        value = 1 - 2 * x * np.linalg.solve(np.eye(order) + x * G, np.eye(order)[0])[0]
        if abs(value - np.exp(-2 * x)) < allowed or order > _MOST_STATES:
            inverse = np.linalg.inv(G)
            return -2 / lag * inverse, 2 * inverse[0]


def _padded(M: Matrix, size: int) -> Matrix:
    """M in the top left corner of a square matrix of zeros."""
    listed = sp.coo_array(M)
    return to_sparse(sp.coo_array((listed.data, listed.coords), shape=(size, size)))
