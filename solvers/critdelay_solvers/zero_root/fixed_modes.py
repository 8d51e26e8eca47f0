"""Split off the modes that no delayed term reads, or drives, before s = 0 is judged.

A determinant is the product of the small roots. So four roots of 1e-4, as in a network of leaky
agents of order four, leave it no digit, although each is plain in the agents' own entries. Their
modes span the unobservable subspace of Kalman's decomposition. It is found here by elimination,
which keeps the matrices' zeros. Shaken copies go through the same steps, and show what is rounding.

If the agents' leaks differ, their common motion is weakly read and cannot be split off. It is then
given states of its own, in which the leaks are not added to larger entries.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from critdelay_solvers import guarded
from critdelay_solvers.core.balancing import balancing_exponents, rescaled
from critdelay_solvers.core.determinant import is_product, probes_for
from critdelay_solvers.core.model import Model
from critdelay_solvers.tolerances import EPS, INVARIANT, ROUNDING, ZERO_SURELY, ZERO_WITHIN

_COPIES = 3  # that are shaken
_SIGNIFICANT = 3  # times its largest change under shaking: an entry that is no rounding error
_PIVOT = 1e-4  # of the first pivot; smaller ones wait for the next step
_LEAK = 1e-2  # of the delayed terms' scale: a smaller entry of A0 may be a leak
_RESIDUE = 10 * ZERO_WITHIN  # of the same entry of a delayed term; less may be no leak at all
_ACCURATE = 1e-8  # relative; with so small an error, det M(0) hides no slow root
_STEPS = 16  # at most; a network takes one for each state of an agent


class Computed(NamedTuple):
    """A model whose entries may be small differences of large numbers."""

    model: Model
    sizes: np.ndarray
    """In the shape of `model.A`: each entry's error is as if it were so large."""

    def block(self, states: np.ndarray) -> "Computed":
        """The diagonal block of these states."""
        here = np.s_[:, states[:, None], states]
        return Computed(self.model.like(self.model.stack[here]), self.sizes[here])

    def components(self) -> list["Computed"]:
        """The diagonal blocks that its pattern of zeros reveals."""
        return [self.block(states) for states in self.model.strong_components()]

    def balanced(self) -> "Computed":
        """The same in the units that minimise its norm."""
        exponents = balancing_exponents(self.model.A, self.model.H)
        stack, sizes = (rescaled(M, exponents) for M in (self.model.stack, self.sizes))
        return Computed(self.model.like(stack), sizes)

    def transposed(self) -> "Computed":
        """It has the same roots, and reads the modes that this one drives."""
        return Computed(self.model.like(self.model.stack.swapaxes(1, 2)), self.sizes.swapaxes(1, 2))


def separated(model: Model) -> list[Computed]:
    """Diagonal blocks with the model's roots, in each of which s = 0 can be judged by itself.

    A block is left as it is once its det M(0) is accurate.
    """
    sizes = np.abs(model.A)
    # In a model that was computed, A0 may hold the rounding errors of the other terms' entries.
    largest = sizes.max(axis=0)
    is_residue = (sizes[0] > 0) & (sizes[0] < _RESIDUE * largest)
    sizes[0, is_residue] = largest[is_residue]
    done, pending = [], [Computed(model, sizes)]
    for step in (_with_leaks_apart, _without_unread):
        for is_transposed in (False, True):
            blocks, pending = pending, []
            for block in blocks:
                if _is_settled(block):
                    done.append(block)
                elif is_transposed:
                    pending += [part.transposed() for part in step(block.transposed())]
                else:
                    pending += step(block)
            pending = [part for block in pending for part in block.components()]
    return done + pending


def slow_subspace(model: Model, but_for_leaks: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The modes that no delayed term reads, or that none would read but for A0's leaks.

    Returns a basis of shape (n, k), its rounding errors, and the k states in which it is the
    identity. k is 0 if there are no such modes.
    """
    whole = Computed(model, np.abs(model.A))
    V, free = _unread_subspace((_without_leaks(whole) if but_for_leaks else None) or whole)
    return V[0], ZERO_SURELY * (1 + _change(V) / ZERO_WITHIN), free


def _is_settled(whole: Computed) -> bool:
    if whole.model.n == 1 or not whole.model.has_delayed_terms:
        return True
    inverse = guarded.inverse(whole.model.A.sum(axis=0))
    return bool(EPS * (np.abs(inverse).T * whole.sizes).sum() < _ACCURATE)


def _without_unread(whole: Computed) -> list[Computed]:
    """The block of the modes that no delayed term reads and the rest, or else just the whole."""
    model = whole.model
    V, free = _unread_subspace(whole)
    if not 0 < len(free) < model.n:
        return [whole]
    # Each step of the elimination loses digits, and the crossings of the rest would lose them too.
    moved = model.A[0] @ V[0]
    if np.abs(moved - V[0] @ moved[free]).max() > INVARIANT * model.scale * np.abs(V[0]).max():
        return [whole]
    changed = _in_basis(whole, V, free)
    fixed, rest = changed.block(free), changed.block(np.delete(np.arange(model.n), free))
    parts = [fixed.model, rest.model]
    # At the frequencies of the fixed modes, the whole determinant may have no digit to compare.
    slow, fast = (probes_for(model, part.slow_scale) for part in parts)
    if is_product(model, parts, fast) and is_product(model, parts, slow, np.inf):
        return [fixed, rest]
    return [whole]


def _with_leaks_apart(whole: Computed) -> list[Computed]:
    """The whole, with states for the modes that would be unread but for A0's smallest entries."""
    model = whole.model
    if (tight := _without_leaks(whole)) is None:
        return [whole]
    V, free = _unread_subspace(tight)
    if not 0 < len(free) < model.n:
        return [whole]
    # Unbalanced, the slow states' rows would serve as pivots, and spread their rounding errors.
    changed = _in_basis(whole, V, free).balanced()
    if not all(map(_is_settled, changed.components())):
        return [whole]
    probes = probes_for(model, changed.model.slow_scale)
    return [changed if is_product(model, [changed.model], probes, np.inf) else whole]


def _without_leaks(whole: Computed) -> Computed | None:
    """With zeros for A0's smallest entries; None if it has no such entry."""
    model = whole.model
    is_leak = np.zeros(model.stack.shape, bool)
    # Off the diagonal, as in a companion form, leaks come as products.
    shares = np.where(np.eye(model.n), _LEAK, _LEAK**2)
    is_leak[0] = np.abs(model.A[0]) < shares * model.delayed_scale
    if not model.stack[is_leak].any():
        return None
    tight = model.like(np.where(is_leak, 0, model.stack))
    return Computed(tight, np.where(tight.A == 0, 0, whole.sizes))


def _in_basis(whole: Computed, V: np.ndarray, free: np.ndarray) -> Computed:
    """T^-1 M T, where T is the identity with the columns `free` replaced by those of V[0].

    The delayed terms must annihilate V. Entries that cancel become exact zeros.
    """
    model = whole.model
    change = _change(V)
    is_stray = np.abs(V[0]) <= _SIGNIFICANT * (change + ZERO_WITHIN * np.abs(V[0]).max(axis=0))
    is_stray[free] = True
    # T = I + N and T^-1 = I - N, where N has these columns at `free`.
    N = np.where(is_stray, 0, V[0])
    N_sizes = np.where(is_stray, 0, np.abs(N) + change / ZERO_WITHIN)

    stack = model.stack.copy()
    sizes = np.concatenate([whole.sizes, np.abs(stack[model.terms + 1 :])])
    stack[0][:, free] += stack[0] @ N
    sizes[0][:, free] += sizes[0] @ N_sizes
    stack[1:, :, free] = 0
    stack -= N @ stack[:, free]
    sizes += N_sizes @ sizes[:, free]
    cancels = np.abs(stack) <= ZERO_SURELY * sizes
    stack[cancels] = sizes[cancels] = 0
    return Computed(model.like(stack), sizes[: model.terms + 1])


def _unread_subspace(whole: Computed) -> tuple[np.ndarray, np.ndarray]:
    """The largest subspace that A0 leaves invariant and that the delayed terms annihilate.

    Returns bases V of shape (1 + copies, n, k), for the model and its shaken copies, and the k
    states in which V is the identity. k is 0 if the subspace is not found.
    """
    model = whole.model
    sizes = np.concatenate([whole.sizes, np.abs(model.stack[model.terms + 1 :])])
    noise = np.random.default_rng(0).normal(size=(1 + _COPIES, *sizes.shape))
    noise[0] = 0
    stacks = model.stack + ZERO_WITHIN * noise * sizes
    A0, reads = stacks[:, 0], stacks[:, 1:].reshape(len(stacks), -1, model.n)
    reads = reads[:, reads[0].any(axis=1)]

    V, free = np.broadcast_to(np.eye(model.n), A0.shape), np.arange(model.n)
    for _ in range(_STEPS):
        constraints, row_sizes = reads @ V, np.abs(reads[0]).sum(axis=1)
        binding = _significant(constraints, row_sizes, V[0])
        if not binding.any():
            moved, row_sizes = A0 @ V, sizes[0].sum(axis=1)
            constraints = moved - V @ moved[:, free]
            binding = _significant(constraints, row_sizes + np.abs(V[0]) @ row_sizes[free], V[0])
        if not binding.any():
            free = _linked_states(V[0], model.A[0])
            return V @ guarded.inverse(V[:, free]), free
        V, kept = _eliminated(V, constraints, binding)
        free = free[kept]
        if not len(free):
            break
    return V[:, :, :0], free[:0]


def _linked_states(V: np.ndarray, A0: np.ndarray) -> np.ndarray:
    """States that determine a vector of span V, and that A0 links to each other where it can.

    In a network they are those of one agent, so that the modes' block is that agent's own matrix.
    """
    linked = (A0 != 0) | (A0 != 0).T
    preference = np.full(len(V), _PIVOT)
    states = []
    for _ in range(V.shape[1]):
        lengths = np.linalg.norm(V, axis=1)
        state = int((preference * lengths).argmax())
        direction = V[state] / lengths[state]
        V = V - np.outer(V @ direction, direction)
        preference[linked[state]] = 1
        states.append(state)
    return np.array(states)


def _change(copies: np.ndarray) -> np.ndarray:
    return np.abs(copies[1:] - copies[0]).max(axis=0)


def _significant(constraints: np.ndarray, row_sizes: np.ndarray, V: np.ndarray) -> np.ndarray:
    """The constraints relative to their rows' sizes, with zeros for what may be rounding."""
    rounding = ROUNDING * np.outer(row_sizes, np.abs(V).max(axis=0))
    clear = np.abs(constraints[0]) > _SIGNIFICANT * (_change(constraints) + rounding)
    return np.divide(constraints[0], row_sizes[:, None], out=np.zeros(clear.shape), where=clear)


def _eliminated(
    V: np.ndarray, constraints: np.ndarray, binding: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The combinations of V's columns that meet the clearest constraints, and the columns kept."""
    R, columns = scipy.linalg.qr(binding, mode="r", pivoting=True)
    pivots = np.abs(R.diagonal())
    solved, kept = np.split(columns, [np.count_nonzero(pivots > _PIVOT * pivots[0])])
    rows = scipy.linalg.qr(binding[:, solved].T, mode="r", pivoting=True)[1][: len(solved)]
    chosen = constraints[:, rows]
    multipliers = guarded.solve(chosen[:, :, solved], chosen[:, :, kept])
    return V[:, :, kept] - V[:, :, solved] @ multipliers, kept
