"""The multiplicity of s = 0, decided by whether a determinant has any significant digit.

The matrices' entries are shaken by a relative amount, at random. A determinant that then changes
by a good part of itself is rounding. Unlike a test against the norm, this does not take the slow
part of a stiff system for a root at zero, and it follows the growth of errors along a chain. It is
the stochastic arithmetic of J. Vignes (1993), applied to the data.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from critdelay_solvers.core.expansion import HIGHEST_ORDER, Expansion
from critdelay_solvers.core.model import Model
from critdelay_solvers.phases import generic_phases
from critdelay_solvers.tolerances import ZERO_SURELY, ZERO_WITHIN
from critdelay_solvers.zero_root.deflate import deflate_once

UNDECIDED = (
    "rounding errors cannot tell whether s = 0 is a root, or a very slow root lies beside it. It "
    "is taken for a permanent root; if the model has none, that slow root may be unstable."
)
_COPIES = 3  # that are shaken by each amount
_INSIGNIFICANT = 0.3  # the relative change at which a determinant has no digit left
_FAR_FROM_SINGULAR = 1e3 * ZERO_WITHIN  # of the norm; above it no entry's error can matter
_CROWDED = np.sqrt(ZERO_WITHIN)  # a change of the deflated determinant that shows a root as near


class Detected(NamedTuple):
    multiplicity: int
    """At general delays; 0 if s = 0 is no root."""
    sure: bool


def detect(model: Model, sizes: np.ndarray | None = None) -> Detected:
    """Deflate s = 0 from a dense model, at general delays, until it is a root no more.

    The errors of the entries of `model.A` are relative to `sizes`; by default, to themselves.
    """
    sizes = np.abs(model.A) if sizes is None else sizes
    least = np.linalg.svd(model.A.sum(axis=0), compute_uv=False)[-1]
    if least > _FAR_FROM_SINGULAR * np.linalg.norm(sizes.sum(axis=0)):
        return Detected(0, True)
    frequency = model.slow_scale
    delays = generic_phases(model.m)[None] / (2 * np.pi * frequency)
    M = _shaken(model.at_delays(delays), replace(model, A=sizes).at_delays(delays))
    frequencies = np.full(len(M.tau), frequency)
    # No root of a quasi-polynomial has a multiplicity above the number of its coefficients.
    most = min((model.n + 1) ** 2 * (model.terms + 1), HIGHEST_ORDER)
    multiplicity, sure = 0, True
    while multiplicity < most:
        slightly, widely = _changes(M.at_zero())
        if widely < _INSIGNIFICANT:
            # Beside another slow root, the determinant may have been only a product of small ones.
            return Detected(multiplicity, bool(sure and (not multiplicity or widely < _CROWDED)))
        sure &= slightly >= _INSIGNIFICANT
        multiplicity += 1
        M = deflate_once(M, frequencies)
    # The determinant has no digit anywhere, so it tells nothing of s = 0.
    return Detected(0, False)


def _shaken(M: Expansion, sizes: Expansion) -> Expansion:
    """The one function, then copies that are shaken slightly, then copies shaken widely."""
    amounts = np.r_[0, np.repeat([ZERO_SURELY, ZERO_WITHIN], _COPIES)]
    noise = np.random.default_rng(0).normal(size=(len(amounts), *M.C.shape[1:]))
    C = M.C + amounts[:, None, None, None] * noise * sizes.C
    return Expansion(C, M.tau.repeat(len(amounts), axis=0), M.orders)


def _changes(matrices: np.ndarray) -> tuple[float, float]:
    """The largest relative change of the determinant under slight shaking, and under any."""
    sign, logarithm = np.linalg.slogdet(matrices)
    if not sign[0]:
        return np.inf, np.inf
    with np.errstate(over="ignore"):
        changes = np.abs(sign[1:] * sign[0] * np.exp(logarithm[1:] - logarithm[0]) - 1)
    return changes[:_COPIES].max(), changes.max()
