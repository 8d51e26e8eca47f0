"""The frequency response of a loop with few enough states for a Schur decomposition."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from critdelay_solvers import guarded
from critdelay_solvers.batching import batches
from critdelay_solvers.tolerances import EPS

_STEP = 0.5  # of the distance to the nearest pole; it samples a resonance within 3% of its peak
_LEAST_STEP = 1e-12  # of omega + shift, to get past a pole on the axis
_EIGENVALUE_ERROR = 1e3 * EPS  # of ||T||; allows for a condition number of some hundreds


@dataclass(frozen=True, eq=False)
class Response:
    """G(s) = C y(s), where (I + (s - shift) T) y = b, with T of shape (k, k)."""

    shift: float
    T: np.ndarray
    b: np.ndarray
    C: np.ndarray

    @property
    def size(self) -> int:
        return len(self.T)

    def projected(self, V: np.ndarray, Wt: np.ndarray) -> "Response":
        """Onto the columns of V, along the rows of Wt, where Wt V = I."""
        return Response(self.shift, Wt @ self.T @ V, Wt @ self.b, self.C @ V)

    def state_space(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A, B and C with G(s) = C (s I - A)^-1 B, in the same states."""
        inverse = guarded.inverse(self.T)
        return self.shift * np.eye(self.size) - inverse, guarded.solve(self.T, self.b), self.C

    @cached_property
    def poles(self) -> np.ndarray:
        values = self._schur[0].diagonal()
        return self.shift - 1 / np.where(values == 0, EPS**2 / self.shift, values)

    def unclear_poles(self, rounding: float = 0.0) -> np.ndarray:
        """Which poles could lie on either side of the axis, if T has this relative error."""
        size = np.abs(self._schur[0].diagonal()).max()
        error = (_EIGENVALUE_ERROR + rounding) * size * np.abs(self.shift - self.poles) ** 2
        return np.abs(self.poles.real) <= error

    def pole_distance(self, omega: np.ndarray) -> np.ndarray:
        return np.abs(1j * omega[:, None] - self.poles).min(axis=1)

    def frequencies(self, low: float, high: float) -> np.ndarray:
        """From `low` to `high`, in steps so short beside the poles that no resonance is missed."""
        omega = [low]
        while omega[-1] < high:
            distance = np.abs(1j * omega[-1] - self.poles).min()
            omega.append(omega[-1] + max(_STEP * distance, _LEAST_STEP * (omega[-1] + self.shift)))
        return np.minimum(omega, high)

    def all_frequencies(self) -> np.ndarray:
        """The `frequencies` from 0 to where ||G|| is below 1/3 for good."""
        A, B, C = (np.linalg.norm(M) for M in self.state_space())
        return self.frequencies(0.0, A + 3 * B * C)

    def transfer(self, s: np.ndarray) -> np.ndarray:
        """G, shape (points, outputs, inputs)."""
        return self.read(self.C, s)

    def states(self, s: np.ndarray) -> np.ndarray:
        """y, shape (points, k, inputs)."""
        return self.read(np.eye(self.size), s)

    def read(self, rows: np.ndarray, s: np.ndarray) -> np.ndarray:
        """rows @ y(s), by back substitution for all the points at once (Laub, 1981)."""
        S, Q = self._schur
        loads, rows, inputs = Q.conj().T @ self.b, rows @ Q, self.b.shape[1]
        found = np.empty((len(s), len(rows), inputs), complex)
        for some in batches(len(s), self.b.size):
            offset = np.repeat(s[some] - self.shift, inputs)
            Y = np.tile(loads, len(s[some]))
            for i in range(self.size - 1, -1, -1):
                Y[i] = (Y[i] - offset * (S[i, i + 1 :] @ Y[i + 1 :])) / (1 + offset * S[i, i])
            found[some] = (rows @ Y).reshape(len(rows), len(s[some]), inputs).swapaxes(0, 1)
        return found

    @cached_property
    def _schur(self) -> tuple[np.ndarray, np.ndarray]:
        S, Q = scipy.linalg.rsf2csf(*scipy.linalg.schur(self.T))
        return np.ascontiguousarray(S), Q
