"""Slopes at an equilibrium: of a Python function, and the check of those of a formula."""

import warnings
from collections.abc import Callable

import numpy as np

from critdelay.inputs.algebra.quasi_matrix import QuasiMatrix
from critdelay.inputs.user_function import means_undefined
from critdelay_solvers.errors import InputError
from critdelay_solvers.tolerances import EPS, GENERIC

Function = Callable[[np.ndarray], np.ndarray]

STEPS = 0.1 * 0.4 ** np.arange(24)
"""Shares of a variable's scale, from where truncation rules to where rounding does."""
EXTRAPOLATIONS = 4
ACCURACY = 1e-7
"""A slope whose relative error may exceed this is not used."""
KINK = 1e-3
"""Slopes to the left and right that still differ by this share at a tiny step do not meet."""
UNCERTAIN = 1e-12
"""The share by which a computed equilibrium may be off."""
_TINY_STEP = 1e-7
_COMPLEX_STEP = 1e-30


def slope(f: Function, x: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The derivative of f at x along `direction`, whose length is the scale of x there.

    Extrapolated central differences give it with an estimate of their error. The complex step,
    Im f(x + i e d) / e, has no cancellation, but is wrong for `abs` and the like: it replaces the
    differences only where it agrees with them.
    """
    value, error = _extrapolated(f, x, direction)
    size = max(abs(value).max(), abs(f(x + _TINY_STEP * direction) - f(x)).max() / _TINY_STEP)
    exact = _complex_step(f, x, direction)
    agrees = abs(exact - value) <= 10 * error + ACCURACY * abs(value)
    if _has_kink(f, x, direction, error) or not (agrees | (error <= ACCURACY * size)).all():
        raise _not_smooth()
    return np.where(agrees, exact, np.where(abs(value) > error, value, 0.0))


def reliable_slopes(slopes: Callable[[np.ndarray], QuasiMatrix], x: np.ndarray) -> QuasiMatrix:
    """The exact slopes at an equilibrium x, without those that only its rounding errors make.

    A slope that changes by more than itself within the uncertainty of x is zero, as cos(pi/2) is.
    One that changes as much there as 1,000 times further out has a kink.
    """
    found = slopes(x)
    shift = UNCERTAIN * x * (1 + np.arange(len(x)) * GENERIC % 1)
    near = [slopes(x + sign * shift) for sign in (1, -1)]
    far = [slopes(x + sign * 1000 * shift) for sign in (1, -1)]
    parts = []
    for term in dict.fromkeys(term for each in (found, *near) for term in each.terms):
        C = found.coefficient(term)
        fine, coarse = (
            np.maximum(abs(ahead.coefficient(term) - C), abs(behind.coefficient(term) - C))
            for ahead, behind in (near, far)
        )
        if ((fine > coarse / 2) & (fine > KINK * abs(C))).any():
            raise _not_smooth()
        parts.append((term, np.where(abs(C) > fine, C, 0.0)))
    return QuasiMatrix.summing(found.shape, parts)


def _not_smooth() -> InputError:
    return InputError(
        "the function is not smooth at the equilibrium, so it has no linearisation there; "
        "smooth its kink or jump, or choose another equilibrium."
    )


def rough_slope(f: Function, x: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The same to about ten digits, which is enough to steer Newton's method."""
    step = EPS ** (1 / 3)
    return (f(x + step * direction) - f(x - step * direction)) / (2 * step)


def _extrapolated(f: Function, x: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, ...]:
    """Richardson's extrapolation at every step, and for each entry the one of least error."""
    ahead, behind = (
        np.array([_or_nan(f, x + sign * step * direction, f(x)) for step in STEPS])
        for sign in (1, -1)
    )
    table = (ahead - behind) / (2 * STEPS[:, None])
    # Rounding x moves f as much as rounding f itself does, and far more where f is near zero.
    noise = 4 * EPS * (abs(ahead) + abs(behind) + abs(table)) / STEPS[:, None]
    for order in range(1, EXTRAPOLATIONS + 1):
        gain = (STEPS[0] / STEPS[1]) ** (2 * order)
        table = (gain * table[1:] - table[:-1]) / (gain - 1)
    errors = np.nan_to_num(abs(np.diff(table, axis=0)) + noise[EXTRAPOLATIONS + 1 :], nan=np.inf)
    # A saturated function looks flat from afar, so an estimate must agree with the finer ones too.
    for k in range(len(errors) - 2, -1, -1):
        disagreement = abs(table[k + 1] - table[k + 2 :]) - 10 * errors[k + 1 :]
        errors[k] = np.fmax(errors[k], np.fmax.reduce(disagreement, axis=0))
    best, entries = errors.argmin(axis=0), np.arange(table.shape[1])
    return table[best + 1, entries], errors[best, entries]


def _or_nan(f: Function, x: np.ndarray, like: np.ndarray) -> np.ndarray:
    try:
        return f(x)
    except InputError:
        return np.full(like.shape, np.nan)


def _has_kink(f: Function, x: np.ndarray, direction: np.ndarray, error: np.ndarray) -> bool:
    """Whether the one-sided slopes differ, by an amount that does not fall with the step."""

    def gap(step: float) -> np.ndarray:
        return abs(f(x + step * direction) - 2 * f(x) + f(x - step * direction)) / step

    fine, coarse = gap(_TINY_STEP), gap(10 * _TINY_STEP)
    one_sided = abs(f(x + _TINY_STEP * direction) - f(x - _TINY_STEP * direction)) / _TINY_STEP
    steady = abs(fine - coarse) < 0.1 * fine
    return bool((steady & (fine > KINK * one_sided) & (fine > error)).any())


def _complex_step(f: Function, x: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """NaN if the function does not take complex numbers, whichever way it says so."""
    try:
        with warnings.catch_warnings(action="error"):
            value = f(x + 1j * _COMPLEX_STEP * direction)
    except Exception as error:
        if not means_undefined(error):
            raise
        return np.array(np.nan)
    with np.errstate(over="ignore"):
        return value.imag / _COMPLEX_STEP if value.dtype.kind in "ciuf" else np.array(np.nan)
