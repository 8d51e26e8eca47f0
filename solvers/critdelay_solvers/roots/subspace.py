"""A large equation, multiplied by K^-1 = (shift E - A0)^-1 and projected onto a growing basis."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from critdelay_solvers import guarded
from critdelay_solvers.matrices import Matrix
from critdelay_solvers.roots.equation import Terms, weighted_sum
from critdelay_solvers.sparse_lu import balancing_units, sparse_lu

_NEW = 1e-8  # of a unit vector: what must lie outside the basis for it to be added
_ABOVE_NOISE = 10  # times the error of a solve; a smaller part of a vector is noise
_NEEDED = 1e-13  # of a root's unit vector: what may be dropped from it
_LONGEST_STEP = 0.1  # of |s| + shift; a root that would move further is the projection's own


class Subspace:
    """An orthonormal basis V, shape (n, size), and the images K^-1 M V of the equation's matrices.

    `rows` holds, for each delayed Aj, orthonormal rows Cj that span its own, or None if its rank
    is high. Its image is then (K^-1 Aj Cj^T) (Cj V), which needs no further solves.
    """

    def __init__(
        self,
        A: list[Matrix],
        H: Sequence[Matrix] | None,
        E: Matrix,
        rows: list[Matrix | None],
        lags: np.ndarray,
        shift: float,
    ) -> None:
        self.shift, self._lags = shift, lags
        self._factors = sparse_lu(shift * E - A[0])
        self.units = balancing_units(self._factors, E)[:, None]
        """The states are divided by these."""
        self._matrices = [E, *A[1:], *map(sp.csr_array, [] if H is None else H)]
        low_rank = {j: C for j, C in enumerate(rows, 1) if C is not None}
        self._rows = {j: C @ sp.diags_array(self.units[:, 0]) for j, C in low_rank.items()}
        self._V = np.empty((E.shape[0], 0))
        self._images = [self._V for _ in self._matrices]
        for j, C in low_rank.items():
            self._images[j] = self._factors.solve(A[j] @ C.T.toarray()) / self.units
        load = E @ np.ones(E.shape[0])
        x = self._factors.solve(load)
        correction = self._factors.solve(load - shift * (E @ x) + A[0] @ x)
        self.rounding = float(np.linalg.norm(correction) / np.linalg.norm(x))
        """The relative error of a solve with K, by one step of iterative refinement."""

    @property
    def size(self) -> int:
        return self._V.shape[1]

    @property
    def delayed_size(self) -> float:
        """The sum of the projected delayed terms' spectral radii, a frequency."""
        return float(np.abs(np.linalg.eigvals(self.terms().A[1:])).max(axis=1).sum())

    def extend(self, vectors: np.ndarray) -> None:
        """Add the real and imaginary parts of the columns."""
        fresh = np.hstack([vectors.real, vectors.imag]) if np.iscomplexobj(vectors) else vectors
        lengths = np.linalg.norm(fresh, axis=0)
        fresh = fresh[:, lengths > 0] / lengths[lengths > 0]
        for _ in range(2):  # The second pass removes the rounding errors of the first.
            fresh = fresh - self._V @ (self._V.T @ fresh)
            U, sigma, _ = np.linalg.svd(fresh, full_matrices=False)
            fresh = U[:, sigma > max(_NEW, _ABOVE_NOISE * self.rounding)]
        self._V = np.hstack([self._V, fresh])
        for j, M in enumerate(self._matrices):
            if j not in self._rows:
                image = self._factors.solve(M @ (self.units * fresh)) / self.units
                self._images[j] = np.hstack([self._images[j], image])

    def extend_by_inputs(self, steps: int) -> None:
        """Add the block Krylov space of K^-1 E that starts where the terms of low rank act."""
        block = np.hstack([self._V[:, :0], *(self._images[j] for j in self._rows)])
        for _ in range(steps):
            known = self.size
            self.extend(block)
            block = self._images[0][:, known:]

    def truncate(self, size: int, vectors: np.ndarray) -> None:
        """Keep the first `size` columns of the basis, and what else V @ `vectors` needs."""
        tails = vectors[size:]
        U, sigma, _ = np.linalg.svd(np.hstack([tails.real, tails.imag]), full_matrices=False)
        W = scipy.linalg.block_diag(np.eye(size), U[:, sigma > _NEEDED])
        self._V = self._V @ W
        for j, image in enumerate(self._images):
            if j not in self._rows:
                self._images[j] = image @ W

    def terms(self) -> Terms:
        """The projected equation, divided by its mass matrix."""
        mass = self._V.T @ self._images[0]
        divided = guarded.solve(mass, self._projected())
        for j, C in self._rows.items():
            # Dividing the whole product would raise its rank by rounding.
            divided[j] = guarded.solve(mass, self._V.T @ self._images[j]) @ (C @ self._V)
        terms = len(self._lags)
        A, H = divided[: terms + 1], np.zeros((terms + 1, self.size, self.size))
        A[0] = self.shift * np.eye(self.size) - guarded.inverse(mass)
        H[0] = np.eye(self.size)
        if len(divided) > terms + 1:
            H[1:] = divided[terms + 1 :]
        return Terms(A, H, np.r_[0, self._lags], np.eye(terms + 1, terms, -1, dtype=int))

    def pairs(self, roots: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """The roots after Newton steps in the subspace, and their unit vectors y as columns."""
        projected, roots = self._projected(), roots.astype(complex)
        vectors = np.empty((self.size, len(roots)), complex)
        for i, s in enumerate(roots):
            for remaining in range(steps, -1, -1):
                weights, slopes = self._weights(s)
                M = np.eye(self.size) + weighted_sum(weights, projected)
                U, _, Vh = np.linalg.svd(M)
                w, y = U[:, -1].conj(), Vh[-1].conj()
                slope = w @ weighted_sum(slopes, projected) @ y
                if not remaining or abs(w @ M @ y) >= _LONGEST_STEP * (abs(s) + self.shift) * abs(
                    slope
                ):
                    break
                s -= (w @ M @ y) / slope
            roots[i], vectors[:, i] = s, y
        return roots, vectors

    def residuals(self, roots: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """K^-1 M(s) V y for each pair, shape (n, roots)."""
        weights = np.reshape([self._weights(s)[0] for s in roots], (-1, len(self._images)))
        X = _product(self._V, vectors)
        residuals = X.copy()
        for j, image in enumerate(self._images):
            read = self._rows[j] @ X if j in self._rows else vectors
            residuals += _product(image, weights[:, j] * read)
        return residuals

    def _weights(self, s: complex) -> tuple[np.ndarray, np.ndarray]:
        """The factors of E, the Aj and any Hj in M(s) - K, and their derivatives."""
        z = np.exp(-s * self._lags)
        weights = np.r_[s - self.shift, -z, s * z]
        slopes = np.r_[1, self._lags * z, (1 - s * self._lags) * z]
        return weights[: len(self._matrices)], slopes[: len(self._matrices)]

    def _projected(self) -> np.ndarray:
        """V^T K^-1 M V for E, the Aj and any Hj."""
        projected = [self._V.T @ image for image in self._images]
        for j, C in self._rows.items():
            projected[j] = projected[j] @ (C @ self._V)
        return np.array(projected)


def _product(real: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """real @ vectors, without a complex copy of the tall matrix."""
    return real @ vectors.real.copy() + 1j * (real @ vectors.imag.copy())
