"""A root at s = 0. It is there for all delays or for none, since exp(-0 h) = 1.

Further real roots can pass through it, which no sweep over frequencies omega > 0 sees. They do so
where the first Taylor coefficient of the characteristic function at 0 vanishes; that coefficient
is a polynomial in the delays, of degree at most the root's multiplicity.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.polynomial import Polynomial

from critdelay_solvers.blocks import diagonal_blocks
from critdelay_solvers.conditioning import sum_is_singular
from critdelay_solvers.model import Model, generic_phases

_CONTOUR = 32
_CLEAR = 1e-10  # of the scale, for a perfectly conditioned eigenvalue
_NOISE = 1e-9  # of the largest Taylor term on the contour


def multiplicity(model: Model) -> int:
    """The multiplicity of s = 0 at general delays; 0 if it is no root."""
    if not sum_is_singular(model.A):
        return 0
    terms = np.abs(_taylor(model, generic_phases(model.m)[None] / (2 * np.pi * _pace(model)))[0])
    return max(1, int(np.argmax(terms > _NOISE * terms.max())))


class Passage(NamedTuple):
    """A polynomial in the delays that vanishes where a real root passes through s = 0."""

    powers: np.ndarray
    coefficients: np.ndarray
    unit: float

    def __call__(self, delays: np.ndarray) -> np.ndarray:
        return _monomials(delays / self.unit, self.powers) @ self.coefficients

    def gradient(self, delays: np.ndarray) -> np.ndarray:
        """By a complex step, which is exact to rounding."""
        step = 1e-30 * self.unit
        return self(delays[..., None, :] + 1j * step * np.eye(delays.shape[-1])).imag / step

    def holds(self, delays: np.ndarray) -> bool:
        """Whether it vanishes here, or so nearby that `along` would not tell."""
        slope = np.abs(self.gradient(delays)).sum() * self.unit
        return bool(abs(self(delays)) <= 2 * _NOISE * slope + _NOISE / 1000)

    def along(self, start: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """The t > 0 at which it vanishes on start + t * direction."""
        degree, unit = self.powers.sum(axis=1).max(), self.unit / np.abs(direction).max()
        nodes = np.linspace(0, 1, degree + 1)
        values = self(start + unit * nodes[:, None] * direction)
        polynomial = Polynomial.fit(nodes, values, degree, domain=[-1, 1])
        roots = polynomial.trim(_NOISE * (np.abs(values).max() + 1e-3)).roots()
        return unit * np.sort(roots.real[(np.abs(roots.imag) < 1e-6) & (roots.real > _NOISE)])


def passages(model: Model) -> list[Passage]:
    """One polynomial for each diagonal block that has a root at 0 which others can pass."""
    found = []
    for block in diagonal_blocks(model):
        if degree := multiplicity(block):
            unit, m = 1 / _pace(block), model.m
            choices = combinations_with_replacement(range(m + 1), degree)
            powers = np.array([np.bincount(choice, minlength=m + 1)[1:] for choice in choices])
            points = np.random.default_rng(0).uniform(-1, 1, (2 * len(powers), m))
            values = _taylor(block, unit * points)[:, degree].real
            c = np.linalg.lstsq(_monomials(points, powers), values / np.abs(values).max())[0]
            if (kept := np.abs(c) > _NOISE)[1:].any():
                found.append(Passage(powers[kept], c[kept], unit))
    return found


def _monomials(points: np.ndarray, powers: np.ndarray) -> np.ndarray:
    return (points[..., None, :] ** powers).prod(axis=-1)


def _pace(model: Model) -> float:
    """The slowest frequency that the delays bring about. In a stiff system it is far below the
    size of the delayed terms."""
    return min(_slowest(model, generic_phases(model.m)), float(model.norms[1:].sum()) or 1.0)


def _slowest(model: Model, phases: np.ndarray) -> float:
    """The least modulus of the eigenvalues that are clear of 0 by far more than their errors."""
    values, left, right = scipy.linalg.eig(model.explicit(phases), left=True)
    overlap = np.abs(np.einsum("ij,ij->j", left.conj(), right))
    clear = np.abs(values) * overlap > _CLEAR * model.scale
    return float(np.abs(values[clear]).min(initial=np.inf))


def _taylor(model: Model, delays: np.ndarray) -> np.ndarray:
    """Taylor terms of det(s E(s) - A(s)) on a small circle, up to a factor common to all rows."""
    gap = min(_pace(model), _slowest(model, np.zeros(model.m)))
    s = 0.25 * gap * np.exp(2j * np.pi * np.arange(_CONTOUR) / _CONTOUR)
    phases = -1j * s[:, None] * delays[:, None, :]
    sign, size = np.linalg.slogdet(s[:, None, None] * model.mass(phases) - model.matrix(phases))
    return np.fft.fft(sign * np.exp(size - size.max()), axis=1)
