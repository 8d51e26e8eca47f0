"""The characteristic matrix

    M(s; h) = s (E + sum_j Hj z_j) - A0 - sum_j Aj z_j,    z_j = exp(-s tau_j),    tau = K h + c.

On the imaginary axis, s = i omega, it depends on the delays through the phases phi = omega h alone:
M = i omega E(phi) - A(phi). No other module writes the equation out, except `roots`, the check.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.batching import combine
from critdelay_solvers.core.expansion import Expansion
from critdelay_solvers.core.lags import Lags
from critdelay_solvers.core.mass import divide
from critdelay_solvers.core.spectrum import Spectrum, eigenvalues, spectrum
from critdelay_solvers.errors import InputError
from critdelay_solvers.matrices import Matrix, dense_stack, is_sparse
from critdelay_solvers.phases import generic_phases
from critdelay_solvers.tolerances import LARGEST_DENSE, RANK, STIFF

_CLEAR_OF_ZERO = 1e3  # times its error: an eigenvalue that is no scattered root at s = 0


@dataclass(frozen=True, eq=False)
class Model:
    """The matrices and lags of M(s; h), with n states, m free delays and q delayed terms.

    The methods that take phases need the form that `dense` gives, and no constant lag.
    """

    A: Any
    """A0..Aq: an array of shape (q + 1, n, n), or a tuple of sparse matrices."""
    H: Any
    """H1..Hq likewise; None for a retarded system."""
    lags: Lags
    E: Matrix | None = None
    """The mass matrix, which is nonsingular; None stands for the identity."""

    @classmethod
    def of(
        cls,
        A: Sequence[Matrix],
        H: Sequence[Matrix] | None = None,
        lags: Lags | None = None,
        E: Matrix | None = None,
    ) -> "Model":
        """From matrices that are all dense or all sparse. By default a term has its own delay."""
        gather = tuple if is_sparse(A[0]) else dense_stack
        neutral = None if H is None else gather(H)
        return cls(gather(A), neutral, lags or Lags.one_each(len(A) - 1), E)

    @property
    def n(self) -> int:
        return int(self.A[0].shape[0])

    @property
    def m(self) -> int:
        return self.lags.K.shape[1]

    @property
    def terms(self) -> int:
        """q, the number of delayed terms."""
        return len(self.A) - 1

    def divided(self) -> "Model":
        """The model with the same roots and E = I; sparse if this one is."""
        return self if self.E is None else self._divided

    def dense(self) -> "Model":
        """The same with dense matrices, or a refusal if they would be too large."""
        if self.n > LARGEST_DENSE:
            raise InputError(
                f"n = {self.n} is beyond the limit of {LARGEST_DENSE} for dense matrices "
                f"({16 * self.n**2 / 1e9:,.1f} GB each). Use method 'auto', which works on a "
                "reduced model."
            )
        model = self.divided()
        neutral = None if model.H is None else dense_stack(model.H)
        return Model(dense_stack(model.A), neutral, self.lags)

    def with_lags(self, lags: Lags) -> "Model":
        """The same matrices, E among them, with other lags."""
        return replace(self, lags=lags)

    @property
    def stack(self) -> np.ndarray:
        """All the matrices, for operations that treat them alike; `like` undoes it."""
        return self.A if self.H is None else np.concatenate([self.A, self.H])

    def like(self, stack: np.ndarray) -> "Model":
        """The model with the same lags and the given `stack`."""
        A, H = stack[: self.terms + 1], stack[self.terms + 1 :]
        return Model(A, H if H.any() else None, self.lags)

    @property
    def has_delayed_terms(self) -> bool:
        return self.H is not None or bool(self.A[1:].any())

    def strong_components(self) -> list[np.ndarray]:
        """The states of each diagonal block that reordering them reveals."""
        linked = self.stack.any(axis=0)
        if (linked | np.eye(self.n, dtype=bool)).all():
            return [np.arange(self.n)]  # This spares the smallest jobs the import of scipy.sparse.
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(linked, connection="strong")[1]
        return [np.flatnonzero(labels == label) for label in dict.fromkeys(labels.tolist())]

    @cached_property
    def norms(self) -> np.ndarray:
        """The 2-norms of A0..Aq."""
        return np.linalg.norm(self.A, 2, axis=(1, 2))

    @cached_property
    def scale(self) -> float:
        """The frequency that tolerances are relative to, so that the unit of time is immaterial."""
        return float(self.norms.sum()) or 1.0

    @cached_property
    def delayed_scale(self) -> float:
        """The same for the delayed terms alone, which is far less in a stiff system."""
        return float(self.norms[1:].sum()) or self.scale

    @cached_property
    def general_spectrum(self) -> Spectrum:
        """The `spectrum` at phases that no structure favours."""
        return self.spectrum(generic_phases(self.m))

    @cached_property
    def slow_scale(self) -> float:
        """The slowest frequency that the delays bring about: the unit for work near s = 0.

        It is the least modulus of the eigenvalues of A(phi), at general phases, that are clear of
        0 by far more than their errors. In a stiff system it is far below `delayed_scale`.
        """
        values, errors = self.general_spectrum
        moduli = np.abs(values)
        return float(moduli[moduli / _CLEAR_OF_ZERO > errors].min(initial=self.delayed_scale))

    def least_modulus(self, zeros: int) -> float:
        """The same with the unclear eigenvalues too, except for the `zeros` smallest."""
        return float(np.abs(self.general_spectrum.values[zeros:]).min(initial=self.slow_scale))

    def scale_at(self, omega: np.ndarray | float) -> np.ndarray:
        """`scale`, without the modes that are too fast to matter at these frequencies."""
        return np.minimum(self.scale, STIFF * np.maximum(np.abs(omega), self.slow_scale))

    @cached_property
    def sizes(self) -> np.ndarray:
        """The moduli of what each entry of A(phi) adds up, shape (n, n)."""
        return np.abs(self.A).sum(axis=0)

    @cached_property
    def mass_sizes(self) -> np.ndarray:
        """The same for E(phi)."""
        return np.eye(self.n) + (0 if self.H is None else np.abs(self.H).sum(axis=0))

    def exponentials(self, phases: np.ndarray) -> np.ndarray:
        """z, shape (..., q), for phases of shape (..., m)."""
        return np.exp(-1j * self.lags.to_terms(phases))

    def matrix(self, phases: np.ndarray) -> np.ndarray:
        """A(phi) = A0 + sum Aj z_j, shape (..., n, n)."""
        return self.A[0] + combine(self.exponentials(phases), self.A[1:])

    def mass(self, phases: np.ndarray) -> np.ndarray:
        """E(phi) = I + sum Hj z_j; a single identity matrix for a retarded system."""
        if self.H is None:
            return np.eye(self.n)
        return np.eye(self.n) + combine(self.exponentials(phases), self.H)

    def explicit(self, phases: np.ndarray) -> np.ndarray:
        """E(phi)^-1 A(phi): the matrix whose imaginary eigenvalues are the crossings."""
        A = self.matrix(phases)
        return A if self.H is None else guarded.solve(self.mass(phases), A)

    def eigenvalues(self, phases: np.ndarray) -> np.ndarray:
        """Those of `explicit`, shape (..., n), with the slow ones accurate in a stiff model too."""
        return eigenvalues(self.explicit(phases), self.scale, self.slow_scale)

    def spectrum(self, phases: np.ndarray) -> Spectrum:
        """The same with their errors, at one point of shape (m,). E(phi) may be singular."""
        E = None if self.H is None else self.mass(phases)
        return spectrum(self.matrix(phases), E, self.sizes)

    def on_torus(self, s: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """M = s E(phi) - A(phi), shape (points, n, n). Here constant lags are allowed."""
        z = self.exponentials(phases)
        if self.lags.c.any():
            z = z * np.exp(-s[:, None] * self.lags.c)
        M = s[:, None, None] * np.eye(self.n) - self.A[0] - combine(z, self.A[1:])
        return M if self.H is None else M + combine(s[:, None] * z, self.H)

    def slopes_between(
        self, left: np.ndarray, right: np.ndarray, s: np.ndarray, phases: np.ndarray
    ) -> np.ndarray:
        """w^T (dM / d phi_k) v, shape (points, m), for rows w of `left` and v of `right`."""
        by_term = np.einsum("pi,jip->pj", left, self.A[1:] @ right.T)
        if self.H is not None:
            by_term = by_term - s[:, None] * np.einsum("pi,jip->pj", left, self.H @ right.T)
        return self.lags.to_delays(1j * self.exponentials(phases) * by_term)

    def slopes_traced(self, X: np.ndarray, s: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """trace(X dM / d phi_k), shape (points, m). With X = M^-1 it is the slope of log det M."""
        by_term = np.einsum("pab,jba->pj", X, self.A[1:])
        if self.H is not None:
            by_term = by_term - s[:, None] * np.einsum("pab,jba->pj", X, self.H)
        return self.lags.to_delays(1j * self.exponentials(phases) * by_term)

    def at_delays(self, delays: np.ndarray) -> Expansion:
        """M as a function of s, for each row of `delays`. Here constant lags are allowed."""
        lags = self.lags.at(delays)
        undelayed = np.zeros((len(delays), 1))
        matrices = [np.eye(self.n)[None], -self.A]
        orders = [-1] + [0] * len(self.A)
        columns = [undelayed, undelayed, lags]
        if self.H is not None:
            matrices.append(self.H)
            orders += [-1] * self.terms
            columns.append(lags)
        return Expansion(np.concatenate(matrices)[None], np.hstack(columns), np.array(orders))

    def row_space(self, terms: np.ndarray) -> np.ndarray:
        """Orthonormal rows C with Aj = (Aj C^T) C, and Hj alike, for a mask of delayed terms."""
        levelled = self.A[1:][terms] / self.row_weights[terms]
        parts = [*levelled, *([] if self.H is None else self.H[terms])]
        rows = [part / np.linalg.norm(part) for part in parts if part.any()]
        if not rows:
            return np.empty((0, self.n))
        _, sigma, Vh = np.linalg.svd(np.concatenate(rows), full_matrices=False)
        return Vh[sigma > RANK * sigma[0]]

    @cached_property
    def row_weights(self) -> np.ndarray:
        """Divisors for the rows of A1..Aq, shape (q, n, 1), that let no fast row hide a slow one.

        They are all 1 unless the model is stiff.
        """
        return np.maximum(np.abs(self.A[1:]).max(axis=2, keepdims=True) / self.scale_at(0), 1)

    def polynomial(self, base: np.ndarray, speeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A(phi) and E(phi) as polynomials in z = exp(-i t), on the line phi = base + t * speeds.

        `speeds` holds whole numbers. Each of the two has the shape (degree + 1, n, n), lowest
        power first.
        """
        powers = self.lags.to_terms(speeds)
        P, Q = np.zeros((2, self.degree(speeds) + 1, self.n, self.n), complex)
        P[0], Q[0] = self.A[0], np.eye(self.n)
        z = self.exponentials(base)[:, None, None]
        np.add.at(P, powers, z * self.A[1:])
        if self.H is not None:
            np.add.at(Q, powers, z * self.H)
        return P, Q

    def degree(self, speeds: np.ndarray) -> int:
        """The turns of the fastest term in one turn of a closed line; at least 1."""
        return max(1, int(self.lags.to_terms(speeds).max()))

    @cached_property
    def _divided(self) -> "Model":
        neutral = [] if self.H is None else list(self.H)
        solved = divide(self.E, [*self.A, *neutral], "the mass matrix E")
        return Model.of(solved[: len(self.A)], solved[len(self.A) :] or None, self.lags)
