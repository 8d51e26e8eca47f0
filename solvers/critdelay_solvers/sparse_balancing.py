"""Rescale the states of a sparse system, so that no rank or tolerance depends on their units.

The aim is that of `core.balancing`, the least norm, but the cost is a few passes over the entries.
Osborne's iteration (1960) alone would take n^2 sweeps to carry a change of units along a mesh. So
the links that run both ways are first made symmetric, and the meshes that they form are scaled
as wholes. Only if that leaves much to do does Newton's method follow, at a sparse LU for each step.
All factors are powers of 2, so no digit and no root changes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from critdelay_solvers.matrices import Matrix, to_sparse
from critdelay_solvers.sparse_lu import sparse_lu

_SWEEPS = 200  # at most; they spread one entry of 1e16 over some thirty links
_STEPS, _HALVINGS = 30, 20  # of Newton's method, and of one of its steps
_DAMPING = 1e-12  # of the Laplacian's diagonal: it is singular, since a common factor is free
_LEAST_LOG = -100.0  # of an entry beside the frequency; smaller ones weigh as much as this
_SETTLED = 0.05  # a step in the logarithm of a unit, far below the rounding to powers of 2
_HARMLESS = np.log(2.0**8)  # the range of units within a mesh that costs no decision its digits
_SPOILED = np.log(2.0)  # growth of the product of the terms' norms, for the sake of symmetry


class System(NamedTuple):
    """The CSR matrices of s (E + sum Hj z_j) = A0 + sum Aj z_j. None stands for H = 0 or E = I."""

    A: list[Matrix]
    H: list[Matrix] | None
    E: Matrix | None

    @property
    def matrices(self) -> list[Matrix]:
        return [*self.A, *(self.H or []), *([] if self.E is None else [self.E])]

    @property
    def masses(self) -> np.ndarray:
        """The factor by which each equation is multiplied, as far as the diagonal of E tells."""
        if self.E is None or not self.E.diagonal().all():
            return np.ones(self.A[0].shape[0])
        return np.abs(self.E.diagonal())

    def like(self, matrices: list[Matrix]) -> "System":
        """The system of the same form whose `matrices` are these."""
        terms = len(self.A)
        H = None if self.H is None else matrices[terms : terms + len(self.H)]
        return System(matrices[:terms], H, None if self.E is None else matrices[-1])


class _Links(NamedTuple):
    """The entries of a matrix: their rows, their columns and the logarithms of their sizes."""

    i: np.ndarray
    j: np.ndarray
    logs: np.ndarray

    def in_units(self, x: np.ndarray) -> np.ndarray:
        """The `logs` when the states are divided by exp(x)."""
        return self.logs + x[self.j] - x[self.i]


def balanced(A: Sequence[Matrix], H: Sequence[Matrix] | None, E: Matrix | None) -> System:
    """A system with the same roots, in states of like size.

    Couplings that run one way only are left out: they move no root, and have no size of their own.
    """
    system = System(
        [sp.csr_array(M) for M in A],
        None if H is None else [sp.csr_array(M) for M in H],
        None if E is None else sp.csr_array(E),
    )
    masses = system.masses
    x, meshes = symmetrising_logs(system.A[0])
    x -= np.log(masses) / 2
    if not meshes.any() and np.ptp(x) <= _HARMLESS and _is_symmetric(abs(system.A[0])):
        return system
    system = _uncoupled(system)
    exponents = np.rint(_log_units(system, masses, x, meshes) / np.log(2)).astype(np.int32)
    if not np.ptp(exponents):
        return system
    rows = exponents + np.rint(np.log2(masses)).astype(np.int32)
    return system.like([_rescaled(M, rows, exponents) for M in system.matrices])


def blocks_of(matrices: Sequence[Matrix]) -> np.ndarray:
    """For each state, its diagonal block in the triangular form that reordering reveals."""
    labels = connected_components(to_sparse(matrices[0]), connection="strong")[1]
    if not labels.any():
        return labels
    links = sum(abs(sp.csr_array(M)) for M in matrices)
    return connected_components(links, connection="strong")[1]


def symmetrising_logs(A: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """x with |a_ij| exp(x_j - x_i) = |a_ji| exp(x_i - x_j) along a spanning forest, and its trees.

    The forest is that of the links that run both ways. In each tree the mean of x is 0.
    """
    size, n = abs(A), A.shape[0]
    size.eliminate_zeros()
    if _is_symmetric(size):
        return np.zeros(n), connected_components(size, directed=False)[1]
    mutual = (size > 0).multiply(size.T > 0)
    trees = connected_components(mutual, directed=False)[1]
    # One more node, linked to a root in each tree, lets one search find all the parents.
    roots = np.unique(trees, return_index=True)[1]
    i, j = mutual.nonzero()
    places = np.r_[i, np.full(len(roots), n)], np.r_[j, roots]
    graph = sp.csr_array((np.ones(len(places[0])), places), (n + 1, n + 1))
    parents = breadth_first_order(graph, n)[1][:n]
    children = np.flatnonzero(parents < n)
    parents[roots] = roots
    x = np.zeros(n)
    if len(children):
        above = parents[children]
        x[children] = np.log(size[children, above] / size[above, children]) / 2
    while (parents != parents[parents]).any():  # Each pass doubles the length of the paths summed.
        x, parents = x + x[parents], parents[parents]
    return x - (np.bincount(trees, x) / np.bincount(trees))[trees], trees


def _is_symmetric(M: Matrix) -> bool:
    return bool((M != M.T).nnz == 0)


def _uncoupled(system: System) -> System:
    labels = blocks_of(system.matrices)
    if not labels.any():
        return system

    def within_blocks(M: Matrix) -> Matrix:
        listed = M.tocoo()
        listed.data = np.where(labels[listed.row] == labels[listed.col], listed.data, 0)
        return to_sparse(listed)

    return system.like([within_blocks(M) for M in system.matrices])


def _log_units(
    system: System, masses: np.ndarray, symmetrising: np.ndarray, meshes: np.ndarray
) -> np.ndarray:
    """The logarithms of the new units, shape (n,)."""
    terms = [_links(M, masses) for M in system.matrices]
    # E and the H have no unit of time, so they need a frequency to be weighed against the A.
    frequency = _log_frequency(system.A, masses)
    for k in range(len(system.A), len(terms)):
        terms[k] = terms[k]._replace(logs=terms[k].logs + frequency)
    links = _Links(*map(np.concatenate, zip(*terms, strict=True)))
    states = np.arange(len(meshes))

    def size(x: np.ndarray) -> float:
        return sum(_log_norm(term.in_units(x)) for term in terms if len(term.logs))

    given = _osborne(links, np.zeros(len(meshes)), meshes)
    symmetric = _osborne(links, symmetrising, meshes)
    # Symmetry makes the eigenvalues of a convection well conditioned. But it would inflate a
    # feedback that runs against the flow, and a flow that circulates has no symmetric form.
    start = symmetric if size(symmetric) <= size(given) + _SPOILED else given
    best = _osborne(links, start, states)
    if np.ptp(best - start) > _HARMLESS:
        best = _newton(links._replace(logs=links.logs - frequency), start)
    return given if np.ptp(best - given) <= _HARMLESS else best


def _links(M: Matrix, masses: np.ndarray) -> _Links:
    listed = M.tocoo()
    is_entry = listed.data != 0
    i, j = listed.row[is_entry], listed.col[is_entry]
    return _Links(i, j, np.log(np.abs(listed.data[is_entry]) / masses[i]))


def _log_frequency(A: list[Matrix], masses: np.ndarray) -> float:
    """The largest sqrt|a_ij a_ji|, which no units change; failing that, the largest entry."""
    size = sp.diags_array(1 / masses) @ sum(map(abs, A))
    return float(np.log(np.sqrt(size.multiply(size.T).max()) or size.max() or 1))


def _log_norm(logs: np.ndarray) -> float:
    """The logarithm of the 2-norm of exp(logs), which itself might overflow."""
    return float(logs.max() + np.log(np.exp(2 * (logs - logs.max())).sum()) / 2)


def _osborne(links: _Links, x: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """x after Osborne's iteration, in which the states of a group keep their ratios.

    All groups move at once, each by half the step that would make its rows as long as its columns.
    """
    if not groups.any():
        return x
    is_outer = groups[links.i] != groups[links.j]
    if not is_outer.any():
        return x
    outer = _Links(
        groups[links.i[is_outer]], groups[links.j[is_outer]], links.in_units(x)[is_outer]
    )
    shift = np.zeros(groups.max() + 1)
    for _ in range(_SWEEPS):
        logs = outer.in_units(shift)
        squares = np.exp(2 * (logs - logs.max())).clip(np.finfo(float).tiny)
        rows, columns = (np.bincount(ends, squares, len(shift)) for ends in (outer.i, outer.j))
        is_linked = (rows > 0) & (columns > 0)
        step = (np.log(rows[is_linked]) - np.log(columns[is_linked])) / 8
        if np.abs(step).max(initial=0) < _SETTLED:
            break
        shift[is_linked] += step
    return x + shift[groups]


def _newton(links: _Links, x: np.ndarray) -> np.ndarray:
    """x after Newton's method on the sum of the squared entries, in units of the frequency.

    Above 1 a square is continued by a parabola in its logarithm. So one step brings a huge entry
    down, and spreads the change over a whole mesh. The Hessian is a weighted graph Laplacian.
    """
    links = _Links(*(column[links.i != links.j] for column in links))
    n = len(x)

    def parts(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs = links.in_units(x)
        return np.exp(2 * logs.clip(_LEAST_LOG, 0)), logs.clip(0)

    def objective(x: np.ndarray) -> float:
        squares, excess = parts(x)
        return float((squares + 2 * excess * (1 + excess)).sum())

    for _ in range(_STEPS):
        squares, excess = parts(x)
        slopes = squares / 2 + excess
        gradient = np.bincount(links.j, slopes, n) - np.bincount(links.i, slopes, n)
        graph = sp.csr_array((squares, (links.i, links.j)), (n, n))
        graph += graph.T
        degrees = graph.sum(axis=1)
        laplacian = sp.diags_array(np.where(degrees > 0, degrees * (1 + _DAMPING), 1)) - graph
        step = -sparse_lu(laplacian).solve(gradient)
        before = objective(x)
        for _ in range(_HALVINGS):
            if objective(x + step) < before:
                break
            step /= 2
        else:
            break
        x = x + step
        if np.ptp(step) < _SETTLED:
            break
    return x


def _rescaled(M: Matrix, rows: np.ndarray, columns: np.ndarray) -> Matrix:
    """The entries m_ij 2^(columns[j] - rows[i]). The powers themselves might overflow."""
    exponents = columns[M.indices] - np.repeat(rows, np.diff(M.indptr))
    return sp.csr_array((np.ldexp(M.data, exponents), M.indices, M.indptr), M.shape)
