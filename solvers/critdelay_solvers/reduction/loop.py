"""A large system whose delayed terms have low rank, as a feedback loop.

With Aj = Bj Cj and Z = diag(z_j I),

    M(s) = (s E - A) - B (Z - SHARE I) C,      A = A0 + SHARE B C.

The loop's transfer function is G(s) = C (s E - A)^-1 B. Its poles are the eigenvalues of (A, E).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from critdelay_solvers import accurate
from critdelay_solvers.core.model import Model
from critdelay_solvers.matrices import Matrix
from critdelay_solvers.reduction.projection import MOST_STATES, NoProjectionError
from critdelay_solvers.row_basis import low_rank_rows
from critdelay_solvers.sparse_lu import balancing_units, sparse_lu

SHARE = 0.05
"""This much of the feedback counts as undelayed. It takes an integrator's pole off the axis."""
_STATES_A_CHANNEL = 6  # the least that a reduced loop needs
_NEEDS_REFINING = 1e-10  # the relative error of a solve, beyond which it is refined
_MOST_REFINEMENTS = 4


@dataclass(frozen=True, eq=False)
class Loop:
    """The sparse E and A0, and the factors B (n, r) and C (r, n), in balanced states."""

    model: Model
    """The system in those states."""
    E: Matrix
    A0: Matrix
    B: np.ndarray
    C: np.ndarray
    term: np.ndarray
    """For each of the r channels, the 0-based delayed term that it belongs to."""

    @property
    def n(self) -> int:
        return len(self.B)

    @cached_property
    def is_symmetric(self) -> bool:
        return all((M != M.T).nnz == 0 for M in (self.E, self.A0))

    def split(self, B: np.ndarray, C: np.ndarray) -> list[np.ndarray]:
        """Bj Cj for each delayed term, from any B and C with these channels."""
        return [B[:, self.term == j] @ C[self.term == j] for j in range(self.model.terms)]

    def gain(self, G: np.ndarray) -> np.ndarray:
        """For a stack of G, a bound on the spectral radius of G Z over all phases.

        Both ||G|| and the Perron root of the norms of its blocks are such bounds. The second does
        not depend on how the size of each Aj was shared between Bj and Cj.
        """
        members = (np.unique(self.term)[:, None] == self.term).astype(float)
        blocks = np.sqrt(members @ np.abs(G) ** 2 @ members.T)
        perron = np.abs(np.linalg.eigvals(blocks)).max(axis=1)
        return np.minimum(perron, np.linalg.norm(G, 2, axis=(1, 2)))


def loop_of(model: Model) -> Loop:
    """The loop of a balanced retarded model. Raises `NoProjectionError` if it has many channels."""
    most = min(model.n, MOST_STATES) // _STATES_A_CHANNEL
    inputs, outputs = [], []
    term: list[int] = []
    for j, A in enumerate(map(sp.csr_array, model.A[1:])):
        rows = low_rank_rows(A, most - len(term))
        if rows is None:
            raise NoProjectionError(f"the ranks of its delayed terms add up to more than {most}")
        rows = rows.toarray()
        U, sigma, Vh = np.linalg.svd(A @ rows.T, full_matrices=False)
        inputs.append(U * np.sqrt(sigma))
        outputs.append(np.sqrt(sigma)[:, None] * Vh @ rows)
        term += [j] * len(rows)
    if not term:
        raise NoProjectionError("its delayed terms are all zero")
    E = sp.eye_array(model.n) if model.E is None else model.E
    factors = np.hstack(inputs), np.vstack(outputs)
    return Loop(model, sp.csr_array(E), sp.csr_array(model.A[0]), *factors, np.array(term))


class Shifted:
    """The loop about a real shift, in a form that is not stiff: with K = shift E - A,

        G(s) = C (I + (s - shift) T)^-1 b,      T = K^-1 E,      b = K^-1 B.

    The states are divided by `units`, which balance T. One sparse LU serves for everything.
    """

    def __init__(self, loop: Loop, shift: float) -> None:
        self.loop, self.shift = loop, shift
        self._factors = sparse_lu(shift * loop.E - loop.A0)
        self._refinements, errors = 0, self._solve_errors()
        self._refinements = len(errors) - 1
        self.sensitivity = errors[0]
        """The relative change in a solve that rounding the matrices' entries can make."""
        self.rounding = errors[-1]
        """The relative error of a solve, after any refinement."""
        self.units = (
            np.ones(loop.n) if loop.is_symmetric else balancing_units(self._factors, loop.E)
        )
        # The undelayed share of the feedback enters by the Sherman-Morrison-Woodbury formula.
        open_inputs = self._solve(loop.B)
        closing = np.eye(len(loop.C)) - SHARE * loop.C @ open_inputs
        self.b = np.linalg.solve(closing.T, open_inputs.T).T / self.units[:, None]
        self.C = loop.C * self.units

    def times(self, X: np.ndarray) -> np.ndarray:
        """T X, for X of shape (n, columns)."""
        units = self.units[:, None]
        opened = self._solve(self.loop.E @ (units * X)) / units
        return opened + SHARE * self.b @ (self.C @ opened)

    def _solve(self, loads: np.ndarray) -> np.ndarray:
        """(shift E - A0)^-1 loads."""
        X = self._factors.solve(loads)
        for _ in range(self._refinements):
            X += self._correction(loads, X)
        return X

    def _correction(self, loads: np.ndarray, X: np.ndarray) -> np.ndarray:
        """A step of iterative refinement. A stiffness matrix cancels most of a double's digits."""
        stiffness = accurate.product(self.loop.A0, X)
        return self._factors.solve(loads - self.shift * (self.loop.E @ X) + stiffness)

    def _solve_errors(self) -> list[float]:
        """The relative error of a solve after 0, 1, .. refinements, as long as they are needed."""
        X = self._factors.solve(self.loop.B)
        errors: list[float] = []
        for _ in range(_MOST_REFINEMENTS + 1):
            correction = self._correction(self.loop.B, X)
            error = float((np.linalg.norm(correction, axis=0) / np.linalg.norm(X, axis=0)).max())
            if errors and error > errors[-1] / 10:
                break
            errors.append(error)
            if error < _NEEDS_REFINING:
                break
            X += correction
        return errors
