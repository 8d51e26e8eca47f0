"""Hand a model to the core, with all the hints that the search has."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from critdelay_solvers.certify.count import rounding_error
from critdelay_solvers.certify.equation import Matrices
from critdelay_solvers.certify.loop import Loop
from critdelay_solvers.certify.system import Hints
from critdelay_solvers.core.model import Model
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.matrices import is_sparse, to_dense
from critdelay_solvers.phases import generic_phases
from critdelay_solvers.proof.bases import BASES
from critdelay_solvers.proof.factors import factors_of

_HIDDEN = 5e-3  # the relative error of det M from which on a point counts as a root
_HIDDEN_BESIDE_BOUNDARY = 1e-5  # the same where a real root, coming near 0, shrinks det M
_RADII = 2.0 ** np.arange(-50, 3)  # of a detour, in units of its frequency or of the slowest
_ON_ARC = np.exp(0.25j * np.pi * np.arange(3))
_SHORT = 0.1  # of a turn at the slowest frequency: the delays at which roots are looked at


def matrices_of(model: Model) -> Matrices:
    """The model's own numbers, unchanged."""
    if is_sparse(model.A[0]):
        from scipy.sparse import csr_array, eye_array

        convert, identity = csr_array, eye_array(model.n)
    else:
        convert, identity = to_dense, np.eye(model.n)
    E = [identity if model.E is None else model.E, *([] if model.H is None else model.H)]
    K = model.lags.K.astype(float)
    return Matrices([convert(M) for M in model.A], [convert(M) for M in E], K, model.lags.c)


def hints_for(problem: Problem, permanent: np.ndarray) -> Hints:
    """`permanent` holds the frequencies of the roots that the search takes to be on the axis."""
    fixed = problem.blocks.fixed
    error = _HIDDEN_BESIDE_BOUNDARY if problem.real_root_boundaries else _HIDDEN
    slowest = problem.core.slow_scale
    detours = partial(_detours, np.unique(np.abs(permanent)), fixed[fixed.real > 0], error, slowest)
    return Hints(BASES, partial(factors_of, keep_states=(permanent == 0).sum() > 1), detours)


def _detours(
    permanent: np.ndarray, unstable: np.ndarray, error: float, slowest: float, loops: Sequence[Loop]
) -> list[tuple[float, float]]:
    """Nearly the smallest on which det M has at most this error, round the roots of these loops.

    None may hide a root that the search takes to be `unstable` at all delays.
    """
    delays = _SHORT * generic_phases(loops[0].K.shape[1]) / slowest

    def is_hidden(loop: Loop, s: np.ndarray) -> np.ndarray:
        return ~(rounding_error(loop, delays, s) < error)

    found: list[tuple[float, float]] = []
    for omega in permanent.tolist():
        centre = np.array([1j * omega])
        if not (own := [loop for loop in loops if is_hidden(loop, centre).any()]):
            continue
        radii = _RADII * (omega or slowest)
        points = (centre + radii[:, None] * _ON_ARC).ravel()
        hidden = np.any([is_hidden(loop, points) for loop in own], axis=0)
        clear = radii[~hidden.reshape(len(radii), -1).any(axis=1)]
        clear = clear[clear < np.abs(unstable - centre).min(initial=omega or np.inf)]
        # The smallest takes so many pieces that their errors could add up to too much.
        radius = float(clear[:2].max(initial=0))
        if radius and (not found or sum(found[-1]) < omega - radius):
            found.append((omega, radius))
    return found
