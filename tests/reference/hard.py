"""Seeded systems that are hard on rounding, with answers from 150 digits of arithmetic.

Each has one delay, and a determinant that is a product of factors p(s) + q(s) exp(-s h).
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import mpmath as mp
import numpy as np
import sympy

import critdelay as cd
from reference.planted import in_units, non_normal, resonance

DIGITS = 150
_ZERO = 1e-25  # relative; a double root has half the digits


def times(*polynomials):
    """Coefficients fall from the highest power, here and below."""
    exact = [np.array([mp.mpf(c) for c in p], object) for p in polynomials]
    return reduce(np.convolve, exact)


def _roots(p):
    p = np.trim_zeros(p, "f")
    if len(p) < 2:
        return []
    companion = mp.matrix(np.r_[[-p[1:] / p[0]], np.eye(len(p) - 1, dtype=int)[:-1]].tolist())
    return mp.eig(companion, right=False) if len(p) > 2 else [companion[0, 0]]


def _squared_modulus(p):
    """|p(i omega)|^2 as a polynomial in omega^2."""
    product = np.convolve(p, p * (-1) ** np.arange(len(p))[::-1])[::2]
    return product * (-1) ** np.arange(len(product))[::-1]


@dataclass(frozen=True)
class Case:
    system: cd.DelaySystem
    factors: list
    """Pairs (p, q); q has no higher degree than p."""
    constant: float = 0.0
    """That the lag has beside h."""
    rate: float = 1.0
    """By which time runs faster in the system than in the factors."""

    @cached_property
    def crossings(self):
        """Rows (first lag, period, roots that enter the right half-plane)."""
        found = []
        with mp.workdps(DIGITS):
            for p, q in self.factors:
                gap = np.polysub(_squared_modulus(p), _squared_modulus(q))
                for x in _roots(gap) if any(q) else []:
                    if abs(mp.im(x)) < _ZERO * abs(x) and mp.re(x) > _ZERO:
                        omega = mp.sqrt(mp.re(x))
                        z = -np.polyval(p, 1j * omega) / np.polyval(q, 1j * omega)
                        slope = np.polyval(np.polyder(gap), mp.re(x))
                        way = 0 if abs(slope) < _ZERO else 2 * mp.sign(slope)
                        found.append((-mp.arg(z) % (2 * mp.pi) / omega, 2 * mp.pi / omega, way))
        return np.array(found, float).reshape(-1, 3) / [self.rate, self.rate, 1]

    @cached_property
    def undelayed_roots(self):
        with mp.workdps(DIGITS):
            roots = [root for p, q in self.factors for root in _roots(np.polyadd(p, q))]
            return np.array(roots, complex)

    def unstable_roots(self, h):
        first, period, way = self.crossings.T
        passed = np.floor((h + self.constant - first) / period + 1).clip(0)
        return int((self.undelayed_roots.real > 0).sum() + passed @ way)

    def next_critical(self, h=0.0):
        first, period, _ = self.crossings.T
        return float(((first - self.constant - h) % period).min(initial=np.inf)) + h


def _mode(rng, damping, poles):
    peak = rng.choice([0.9, 1.01, 1.1, 2, 5])
    p = times([1, 2 * damping, 1], *([1 / mp.mpf(a), 1] for a in poles))
    return resonance(damping, peak, poles), [(p, times([2 * damping * peak]))]


def stiff(rng):
    poles = (10 ** rng.uniform(2, 10, rng.integers(1, 6))).tolist()
    matrices, factors = _mode(rng, 10 ** rng.uniform(-3, -1), poles)
    return Case(cd.DelaySystem(matrices), factors)


def light_damping(rng):
    poles = (10 ** rng.uniform(1, 9, rng.integers(1, 3))).tolist()
    matrices, factors = _mode(rng, 10 ** rng.uniform(-4, -3), poles)
    return Case(cd.DelaySystem(matrices), factors)


def _loop(rng, feedthrough=0.0):
    """A stable plant of order 2 to 4 in companion form, under feedback of its states."""
    n = rng.integers(2, 5)
    p = np.poly(-(10 ** rng.uniform(-1, 1, n)))
    q = np.r_[feedthrough, p[1:] * rng.uniform(0, 1, n) * np.linspace(1, 3, n)]
    A0, A1, H = np.zeros((3, n, n))
    A0[:-1, 1:] = np.eye(n - 1)
    A0[-1], A1[-1], H[-1, -1] = -p[:0:-1], -q[:0:-1], feedthrough
    return [A0, A1], H, [(times(p), times(q))]


def _mixed(rng, matrices):
    Q = np.linalg.qr(rng.normal(size=matrices[0].shape))[0]
    return [Q.T @ M @ Q for M in matrices]


def odd_units(rng):
    matrices, _, factors = _loop(rng)
    units, rate = 10 ** rng.uniform(-6, 6, len(matrices[0])), 10 ** rng.uniform(-6, 6)
    matrices = in_units(_mixed(rng, matrices) if rng.random() < 0.5 else matrices, units)
    return Case(cd.DelaySystem([rate * M for M in matrices]), factors, rate=rate)


def neutral(rng):
    matrices, H, factors = _loop(rng, rng.uniform(-0.95, 0.95))
    *matrices, H = in_units(_mixed(rng, [*matrices, H]), 10 ** rng.uniform(-3, 3, len(H)))
    return Case(cd.DelaySystem(matrices, [H]), factors)


def constant_lag(rng):
    matrices, _, factors = _loop(rng)
    matrices = in_units(matrices, 10 ** rng.uniform(-6, 6, len(matrices[0])))
    constant = round(rng.uniform(0.1, 1.1) * min(Case(None, factors).next_critical(), 9), 4)
    return Case(cd.DelaySystem(matrices, lags=[f"h + {constant}"]), factors, constant)


def leaks(rng):
    """Agents of order 1 to 4 on a graph. Their common motion has the roots on one's diagonal."""
    order, agents = rng.integers(1, 5), rng.integers(2, 6)
    leak = 10 ** rng.uniform(-12 if order == 1 else -8, -3)
    diagonal = leak * rng.choice([-2, -1, -1, 0, 1], order)
    agent = np.diag(diagonal) + np.eye(order, k=1)
    weights = np.triu(rng.integers(0, 3, (agents, agents)), 1) + np.eye(agents, k=1)
    laplacian = np.diag((weights + weights.T).sum(axis=1)) - weights - weights.T
    gain = np.zeros((order, order))
    gain[-1] = np.ravel(np.poly([-0.25] * (order - 1)))[::-1]
    p = times(*([1, -a] for a in diagonal))
    # State k is the first one times (s - a_0) .. (s - a_k-1).
    reads = (times([g], *([1, -a] for a in diagonal[:k])) for k, g in enumerate(gain[-1]))
    q = reduce(np.polyadd, reads)
    factors = [(p, q * float(value)) for value in np.linalg.eigvalsh(laplacian)[1:]]
    common = [(times([1, -a]), times([0])) for a in diagonal]
    system = cd.DelaySystem([np.kron(np.eye(agents), agent), -np.kron(laplacian, gain)])
    return Case(system, factors + common)


def far_from_normal(rng):
    n, gain = rng.integers(2, 7), rng.choice([1.5, 2, 3])
    A0, _ = non_normal(n, round(10 ** rng.uniform(0.5, min(6, 10 / (n - 1)))))
    factors = [(times([1, k]), times([gain])) for k in range(1, n + 1)]
    return Case(cd.DelaySystem([A0, -gain * np.eye(n)]), factors)


def whole_numbers(rng):
    """Those with a root on the axis without delay are drawn again: the count has no start there."""
    n = rng.integers(2, 4)
    A0 = rng.integers(-2, 2, (n, n)) - np.eye(n, dtype=int)
    A1 = np.outer(*rng.integers(-1, 2, (2, n))) * rng.integers(1, 4)
    p, closed = (sympy.Matrix(M).charpoly() for M in (A0, A0 + A1))
    shared = p.gcd(closed)
    own = [times(map(int, f.all_coeffs())) for f in (p.quo(shared), (closed - p).quo(shared))]
    factors = [tuple(own), (times(map(int, shared.all_coeffs())), times([0]))]
    case = Case(cd.DelaySystem([A0, A1]), factors) if A1.any() else None
    is_clear = case and np.abs(case.undelayed_roots.real).min() > 1e-9
    return case if is_clear and case.unstable_roots(0) < 2 else whole_numbers(rng)


KINDS = [
    stiff,
    odd_units,
    light_damping,
    leaks,
    far_from_normal,
    neutral,
    constant_lag,
    whole_numbers,
]


def hard(seed):
    with mp.workdps(DIGITS):
        return KINDS[seed % len(KINDS)](np.random.default_rng(seed))
