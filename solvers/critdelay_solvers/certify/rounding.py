"""Matrices with error bounds, and the two tests on nonnegative matrices that end every bound."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

EPS = float(np.finfo(float).eps)
TINY = 1e-150
"""Keeps a divisor or a vector positive."""
LIMIT = 1 - 1e-6
"""Stands for 1 in every test. That covers the rounding errors of sums of nonnegative products."""
MOST_DELAYS = 64
"""In one lag. Its phase is a sum of so many products."""

_SAFE, _UNDERFLOW = 1e-240, 1e-290  # products below the first may lose up to the second
_DIGITS = 53  # binary, of a double
_FURTHER_STEPS = 8  # roundings beside those of a sum's own terms
_SQUARINGS = 5  # so that 32 terms of a geometric series are added
_POWER_STEPS = 3  # a bound is nearly of rank one wherever its test is close
_FLOOR = 1e-12  # of a Perron vector's largest entry: keeps it positive if the matrix is reducible
SPARE = 1.01
"""A guess at a bound is made this much too large, so that it passes its check."""


def gamma(terms: int) -> float:
    """The error of a complex sum of so many products, as a share of the sum of their moduli."""
    return (terms + _FURTHER_STEPS) * EPS


@dataclass(frozen=True, eq=False)
class Enclosed:
    """All complex arrays within `radius` of `centre`, entry by entry."""

    centre: np.ndarray
    radius: np.ndarray

    def __post_init__(self) -> None:
        # Hints get to see these arrays.
        self.centre.flags.writeable = self.radius.flags.writeable = False

    @classmethod
    def exactly(cls, array: np.ndarray) -> "Enclosed":
        return cls(frozen(array), np.zeros(array.shape))

    @property
    def size(self) -> np.ndarray:
        """A bound on each entry's modulus."""
        return np.abs(self.centre) + self.radius

    def __getitem__(self, index: Any) -> "Enclosed":
        return Enclosed(self.centre[index], self.radius[index])

    def reshape(self, *shape: int) -> "Enclosed":
        return Enclosed(self.centre.reshape(shape), self.radius.reshape(shape))

    def transposed(self) -> "Enclosed":
        return Enclosed(self.centre.swapaxes(-1, -2), self.radius.swapaxes(-1, -2))

    def without(self, dropped: np.ndarray) -> "Enclosed":
        """The entries in this mask get the centre 0, and a radius that makes up for it."""
        return Enclosed(
            np.where(dropped, 0, self.centre), np.where(dropped, self.size, self.radius)
        )

    def before(self, right: np.ndarray) -> "Enclosed":
        """self @ right, for an exact matrix."""
        return self.transposed().after(right.T).transposed()

    def after(self, left: np.ndarray) -> "Enclosed":
        """left @ self, for an exact matrix, with about 20 more bits than a plain product has.

        The leading bits of both factors multiply and add without error (Ozaki, Ogita, Oishi and
        Rump, 2012). So what cancels exactly, as with small whole numbers, gets the radius 0.
        """
        left = frozen(left)
        terms = int(np.count_nonzero(left, axis=1).max())
        underflow = _UNDERFLOW * (_least(left) * _least(self.size) < _SAFE)
        if terms == 1 and np.isrealobj(left) and np.isin(np.abs(np.frexp(left)[0]), (0, 0.5)).all():
            # Powers of two change no digit.
            return Enclosed(left @ self.centre, np.abs(left) @ self.radius + underflow)
        bits = (_DIGITS - (4 * terms).bit_length()) // 2
        left_high, high = _leading(left, bits, axis=-1), _leading(self.centre, bits, axis=-2)
        left_low, low = left - left_high, self.centre - high
        rest = left @ low + left_low @ high
        centre = left_high @ high + rest
        radius = np.abs(left) @ (self.radius + gamma(terms) * np.abs(low))
        radius += gamma(terms) * (np.abs(left_low) @ np.abs(high))
        return Enclosed(centre, radius + EPS / 2 * np.abs(centre) * (rest != 0) + underflow)


def frozen(array: np.ndarray) -> np.ndarray:
    """A copy in double precision that nobody can change."""
    copy = np.array(array, complex if np.iscomplexobj(array) else float)
    copy.flags.writeable = False
    return copy


def _least(array: np.ndarray) -> float:
    return float(np.abs(array[array != 0]).min(initial=1))


def _leading(matrices: np.ndarray, bits: int, axis: int) -> np.ndarray:
    """The entries, rounded to so many bits of the largest one along the axis."""
    largest = np.abs(matrices).max(axis=axis, keepdims=True).clip(TINY)
    unit = np.ldexp(1.0, np.frexp(largest)[1] - bits)
    return np.rint(matrices / unit) * unit


def rough_inverse(matrices: np.ndarray) -> np.ndarray:
    """Inverses that are never trusted: their residuals are bounded. A singular matrix gets 0."""
    if matrices.shape[-1] == 1:
        return np.divide(1, matrices, out=np.zeros_like(matrices), where=matrices != 0)
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        regular = (np.abs(np.linalg.slogdet(matrices)[0]) > 0)[:, None, None]
        return regular * np.linalg.inv(np.where(regular, matrices, np.eye(matrices.shape[-1])))


def geometric_sum(B: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """A bound y on (I + B + B^2 + ..) loads, for stacks of nonnegative matrices; else inf.

    The guess is checked: loads + B y < y shows that B has a spectral radius below 1, and that
    x <= loads + B x implies x <= y.
    """
    power, y = SPARE * B, SPARE * (loads + TINY)
    for _ in range(_SQUARINGS):
        y = y + power @ y
        power = power @ power
    return checked(y, loads + B @ y)


def checked(guess: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Each matrix of `guess` that exceeds its `image` in every entry; inf for the others."""
    holds = (image < LIMIT * guess).all(axis=(1, 2), keepdims=True)
    return np.where(holds, guess, np.inf)


class Perron(NamedTuple):
    radius: np.ndarray
    """An upper bound on each spectral radius."""
    left: np.ndarray
    right: np.ndarray
    """Approximate Perron vectors, shape (matrices, size)."""


def perron(B: np.ndarray) -> Perron:
    """For a stack of nonnegative matrices: any x > 0 gives rho(B) <= max (B x) / x (Collatz)."""
    left = right = np.ones(B.shape[:2])
    for _ in range(_POWER_STEPS if B.shape[1] > 1 else 0):
        # The mean of two steps damps an eigenvalue -rho, which a loop through two terms has.
        once = np.einsum("pij,pj->pi", B, right)
        twice = np.einsum("pij,pj->pi", B, once)
        right = _positive(np.sqrt(once * twice))
        left = _positive(np.einsum("pi,pij->pj", left, B))
    return Perron((np.einsum("pij,pj->pi", B, right) / right).max(axis=1), left, right)


def _positive(vectors: np.ndarray) -> np.ndarray:
    return vectors / (vectors.max(axis=1, keepdims=True) + TINY) + _FLOOR


def argument(Y: np.ndarray) -> np.ndarray:
    """The continuous argument of det(I - Y), for a stack whose |Y| have spectral radii below 1.

    Elimination then needs no exchanges, and every pivot stays within 1 of 1.
    """
    rest, total = np.eye(Y.shape[1]) - Y, np.zeros(len(Y))
    while rest.shape[1]:
        total += np.angle(rest[:, 0, 0])
        rest = rest[:, 1:, 1:] - rest[:, 1:, :1] * (rest[:, :1, 1:] / rest[:, :1, :1])
    return total
