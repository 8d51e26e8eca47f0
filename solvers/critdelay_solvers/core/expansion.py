"""M(s) at fixed delays, as constant matrices times scalar functions of s.

    M(s) = sum_b psi(p_b, s, tau_b) C_b,    psi(-1) = s z,    psi(0) = z = exp(-s tau),
                                            psi(p + 1) = (psi(p) - psi(p) at s = 0) / s.

The equation itself has the orders p = -1 and 0. Higher ones appear when a column that vanishes at
s = 0 is divided by s. They are entire, and bounded in the right half-plane by tau^p / p!.
"""

from typing import NamedTuple

import numpy as np

from critdelay_solvers.batching import combine, frobenius
from critdelay_solvers.tolerances import EPS

_SERIES_TERMS = 24  # for |s tau| < p + 1, where the closed form of psi(p) cancels
_SMALLEST = 1e-100  # stands for |s| = 0
_FACTORIALS = np.cumprod(np.r_[1.0, 1:171])  # all that a float can hold

HIGHEST_ORDER = len(_FACTORIALS) - 3
"""Of psi, such that its two derivatives can still be formed."""


class Expansion(NamedTuple):
    """One matrix function for each of a batch of delay vectors."""

    C: np.ndarray
    """Shape (points, summands, n, n), or (1, summands, n, n) if all points share them."""
    tau: np.ndarray
    """Shape (points, summands)."""
    orders: np.ndarray
    """p for each summand."""

    @property
    def n(self) -> int:
        return self.C.shape[-1]

    def take(self, rows: np.ndarray | slice) -> "Expansion":
        return Expansion(self.C if len(self.C) == 1 else self.C[rows], self.tau[rows], self.orders)

    def at(self, s: np.ndarray) -> np.ndarray:
        """M(s), shape (points, n, n), with one s for each point."""
        return self._sum(psi(self.orders, s, self.tau))

    def at_zero(self) -> np.ndarray:
        """M(0), which is real."""
        return self._sum(_psi_at_zero(self.orders, self.tau))

    def size_at_zero(self) -> np.ndarray:
        """The sum of the moduli of what M(0) adds up, entry by entry."""
        moduli = self._replace(C=np.abs(self.C))
        return moduli._sum(np.abs(_psi_at_zero(self.orders, self.tau)))

    def derivatives(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """M'(s) and M''(s), by psi(p)' = -tau psi(p) - p psi(p + 1)."""
        p, tau = self.orders, self.tau
        own, following, next_but_one = (psi(p + step, s, tau) for step in range(3))
        first = -tau * own - p * following
        second = tau**2 * own + 2 * tau * p * following + p * (p + 1) * next_but_one
        return self._sum(first), self._sum(second)

    def slopes(self, modulus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on |d psi / d s| and |d psi / d tau|, for Re s >= 0 and |s| up to `modulus`.

        For p > 0, psi(p) is (-tau)^p times a mean of exp(-s tau u) over 0 < u < 1, divided by p!.
        Its derivative by tau is -psi(p - 1). Both bounds rise with tau.
        """
        p, tau, modulus = self.orders, self.tau, modulus[:, None]
        by_s = np.where(p < 0, 1 + tau * modulus, tau ** (p + 1) / _FACTORIALS[p + 1])
        below = np.maximum(p - 1, 0)
        by_tau = np.where(p > 0, tau**below / _FACTORIALS[below], modulus ** np.maximum(1 - p, 0))
        return by_s, by_tau

    def speed(self, X: np.ndarray, middle: np.ndarray, least: np.ndarray) -> np.ndarray:
        """L with ||X (M(s) - M(middle))||_F <= L |s - middle| on a segment with Re s >= 0.

        `least` is the smallest |s| on it. Integrating by parts shows that for p > 0, psi(p)' is
        also at most 2 tau^p / (p! |s|).
        """
        slopes = self.slopes(np.abs(middle))[0]
        if (higher := self.orders > 0).any():
            p, tau = self.orders[higher], self.tau[:, higher]
            falling = 2 * tau**p / _FACTORIALS[p] / np.maximum(least, _SMALLEST)[:, None]
            slopes[:, higher] = np.minimum(slopes[:, higher], falling)
        moving = slopes.any(axis=0)
        sizes = frobenius(_products(X, self.C[:, moving]))
        return np.einsum("pb,pb->p", sizes, slopes[:, moving])

    def rounding(self, X: np.ndarray, s: np.ndarray) -> np.ndarray:
        """The rounding error of log det M(s), given X = M(s)^-1.

        It is taken entry by entry, so that a fast mode blurs no slow root.
        """
        weights = np.abs(psi(self.orders, s, self.tau)) * (1 + np.abs(s)[:, None] * self.tau)
        sizes = self._replace(C=np.abs(self.C))._sum(weights)
        return EPS * np.einsum("pij,pji->p", np.abs(X), sizes)

    def _sum(self, weights: np.ndarray) -> np.ndarray:
        if len(self.C) == 1:
            return combine(weights, self.C[0])
        return np.einsum("pb,pbij->pij", weights, self.C)


def psi(orders: np.ndarray, s: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """The scalar functions, shape (points, summands), for s of shape (points,)."""
    x = -s[:, None] * tau
    values = np.ones_like(x)
    plain = (orders <= 0) & tau.any(axis=0)
    values[:, plain] = np.exp(x[:, plain])
    values[:, orders < 0] *= s[:, None]
    for p in range(1, orders.max() + 1):
        columns = orders == p
        values[:, columns] = (-tau[:, columns]) ** p * _remainder(p, x[:, columns])
    return values


def _psi_at_zero(orders: np.ndarray, tau: np.ndarray) -> np.ndarray:
    p = np.maximum(orders, 0)
    return (orders >= 0) * (-tau) ** p / _FACTORIALS[p]


def _remainder(p: int, x: np.ndarray) -> np.ndarray:
    """(exp(x) less the first p terms of its series) / x^p."""
    if p == 1:
        return np.divide(np.expm1(x), x, out=np.ones_like(x), where=x != 0)
    small = np.abs(x) < p + 1
    near, far = x[small], x[~small]
    series = np.ones_like(near)
    for k in range(_SERIES_TERMS + 2 * p, 0, -1):
        series = 1 + series * near / (p + k)
    closed = np.exp(far)
    for k in range(p):
        closed = (closed - 1 / _FACTORIALS[k]) / far
    values = np.empty_like(x)
    values[small], values[~small] = series / _FACTORIALS[p], closed
    return values


def _products(X: np.ndarray, C: np.ndarray) -> np.ndarray:
    """X[p] @ C[p, b], shape (points, summands, n, n); in one matrix product if C is shared."""
    if len(C) > 1:
        return X[:, None] @ C
    points, n = X.shape[:2]
    flat = X.reshape(-1, n) @ np.hstack(list(C[0]))
    return flat.reshape(points, n, -1, n).swapaxes(1, 2)
