"""The rightmost roots of a system of any size."""

import math
from collections.abc import Sequence

import numpy as np

from critdelay_solvers.core.lags import Lags
from critdelay_solvers.matrices import Matrix, dense_stack
from critdelay_solvers.roots.equation import Terms, equation_of
from critdelay_solvers.roots.listing import Roots, listed_roots, rightmost
from critdelay_solvers.roots.zero import diagonal_blocks

LARGEST_WHOLE = 500
"""States up to which a system's roots are computed without a subspace of its slow modes."""


def rightmost_roots(
    A: Sequence[Matrix], H: Sequence[Matrix] | None, lags: Lags, delays: np.ndarray, count: int
) -> Roots:
    """Every root with Re s >= 0, and the next ones up to `count` in all, from dense matrices.

    The equation is x' + sum H[j] x'(t - tau_j) = A[0] x + sum A[j] x(t - tau_j), where tau is
    `lags` at the `delays`.
    """
    stack = dense_stack(A)
    neutral = np.zeros_like(stack)
    neutral[0] = np.eye(stack.shape[1])
    if H is not None:
        neutral[1:] = dense_stack(H)
    # A constant in a lag is never exact either, so it counts as one more delay.
    multiples = np.pad(lags.with_constants_freed().K, ((1, 0), (0, 0)))
    term_lags = np.r_[0, lags.at(delays)]
    lists = []
    for copies, states in _states_by_copies(np.concatenate([stack, neutral])).items():
        own = np.s_[:, states[:, None], states]
        equation = equation_of(Terms(stack[own], neutral[own], term_lags, multiples))
        found = listed_roots(equation, math.ceil(count / copies))
        lists.append(found._replace(values=np.repeat(found.values, copies)))
    return _joined(lists, count)


def _states_by_copies(matrices: np.ndarray) -> dict[int, np.ndarray]:
    """The states of one of each distinct diagonal block, grouped by the number of its copies."""
    equal: dict[bytes, list[np.ndarray]] = {}
    for states in diagonal_blocks(matrices):
        equal.setdefault(matrices[:, states[:, None], states].tobytes(), []).append(states)
    groups: dict[int, list[int]] = {}
    for blocks in equal.values():
        groups.setdefault(len(blocks), []).extend(blocks[0])
    return {copies: np.sort(states) for copies, states in groups.items()}


def _joined(lists: list[Roots], count: int) -> Roots:
    """One list without gaps: it ends where the first of the lists that are too short does."""
    left = max((part.left for part in lists if len(part.values) < count), default=-np.inf)
    values = np.concatenate([part.values for part in lists])
    values = rightmost(values[values.real >= left], count)
    # That a part lists no root needs no word if another does.
    doubted = [part for part in lists if not part.complete or not len(values)]
    doubts = tuple(dict.fromkeys(doubt for part in doubted for doubt in part.doubts))
    return Roots(values, all(part.complete for part in lists), doubts, left)
