"""Split a system into the diagonal blocks of a triangular form, and set the delay-free ones aside.

The roots depend on the diagonal blocks alone. Dropping the rest turns a defective repeated
eigenvalue into a harmless one, and removes modes that sit on the imaginary axis for all delays,
which would make every pencil singular.
"""

from typing import NamedTuple

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.core.conditioning import (
    balanced,
    blur_doubts,
    graded,
    is_exact,
    phase_blur,
    triangularised,
)
from critdelay_solvers.core.invariant import irreducible_parts
from critdelay_solvers.core.model import Model
from critdelay_solvers.core.modes import invariants
from critdelay_solvers.tolerances import FIXED_ROOT, RESIDUE, SAME_DETERMINANT, SHIFT
from critdelay_solvers.zero_root.detect import UNDECIDED, Detected, detect
from critdelay_solvers.zero_root.fixed_modes import Computed, separated
from critdelay_solvers.zero_root.remainder import ZeroRoot
from critdelay_solvers.zero_root.split import split_off

_FIXED_ERRORS = 10  # times its own error: a real part that a root on the axis may have been given


class Block(NamedTuple):
    """A balanced diagonal block whose roots depend on the delays."""

    model: Model
    copies: int
    zero: ZeroRoot


class Blocks(NamedTuple):
    """A system's roots are those of the `moving` blocks, and others that no delay moves."""

    moving: list[Block]
    unstable: int
    """Fixed roots in the right half-plane."""
    on_axis: np.ndarray
    """The frequencies of the fixed roots on the imaginary axis, of both signs."""
    doubts: tuple[str, ...]
    fixed: np.ndarray = np.empty(0, complex)
    """The fixed roots themselves."""


def split(model: Model) -> Blocks:
    """The blocks of a dense model, from its pattern of zeros and from invariant subspaces."""
    moving: list[Block] = []
    fixed_roots = [np.empty(0, complex)]
    sure, blur = True, 0.0
    for block, copies in distinct_diagonal_blocks(model):
        for piece in separated(balanced(block)):
            whole, zero = _with_zero_root(piece)
            sure &= zero.sure
            rest, removed = split_off(whole, zero.multiplicity)
            fixed_roots += [np.zeros(removed * copies)]
            if rest is None:
                continue
            scale = max(whole.scale, piece.sizes.max())
            parts = _parts(rest, zero.multiplicity - removed)
            blur = max(blur, _blur(rest, parts, is_exact(block)))
            for part in parts:
                if part.model.has_delayed_terms:
                    moving.append(Block(part.model, copies, part))
                else:
                    fixed_roots += [_fixed_roots(part, scale)] * copies
    roots = np.concatenate(fixed_roots)
    on_axis = np.sort(roots.imag[roots.real == 0])
    doubts = (*(() if sure else (UNDECIDED,)), *blur_doubts(blur))
    return Blocks(_merged(moving), int((roots.real > 0).sum()), on_axis, doubts, roots)


def distinct_diagonal_blocks(model: Model) -> list[tuple[Model, int]]:
    """The blocks that reordering the states reveals, each with the number of its copies.

    They are the strong components of the graph in which the matrices link the states.
    """
    components = model.strong_components()
    if len(components) == 1:
        return [(model, 1)]
    stack = model.stack
    equal: dict[bytes, list[np.ndarray]] = {}
    for states in components:
        block = stack[:, states[:, None], states]
        equal.setdefault(block.tobytes(), []).append(block)
    return [(model.like(same[0]), len(same)) for same in equal.values()]


def assemble(model: Model, blocks: list[Block]) -> Model:
    """All copies of the blocks of `model` on one diagonal; one stable state if there are none."""
    parts = [block.model for block in blocks for _ in range(block.copies)]
    n = max(1, sum(part.n for part in parts))
    stack = np.zeros((2 * model.terms + 1, n, n))
    if not parts:
        stack[0, 0, 0] = -model.scale
    start = 0
    for part in parts:
        here = slice(start, start + part.n)
        stack[: len(part.stack), here, here] = part.stack
        start += part.n
    return model.like(stack)


def owners(blocks: list[Block], phases: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """For each crossing, the block that has it: the one whose determinant is steepest there."""
    if len(blocks) < 2:
        return np.zeros(len(omega), int)
    steepness = []
    for block in blocks:
        s = 1j * omega + SHIFT * block.model.scale_at(omega)
        X = guarded.inverse(block.model.on_torus(s, phases))
        steepness.append(np.abs(np.einsum("pii->p", X @ block.model.mass(phases))))
    return np.argmax(steepness, axis=0)


def _with_zero_root(piece: Computed) -> tuple[Model, Detected]:
    """The piece in a basis that is fit for its root at s = 0 to be split off, and that root."""
    model = piece.model
    # Where no entry was rounded, a determinant without digits is only the basis's fault.
    if is_exact(model) and (better := triangularised(model, model.n)) is not model:
        return better, detect(better)
    return model, detect(model, piece.sizes)


def _parts(model: Model, zeros: int) -> list[ZeroRoot]:
    """The irreducible parts, each with its share of the `zeros` roots at s = 0."""
    model = graded(model)
    parts = irreducible_parts(model, zeros)
    if not zeros:
        return [ZeroRoot(small, 0) for part in parts for small in _well_conditioned(part)]
    if len(parts) > 1:
        shares = [ZeroRoot(part, detect(part).multiplicity) for part in parts]
        # The change of basis has cost digits, so the decision for the whole block stands.
        if sum(share.multiplicity for share in shares) == zeros:
            return shares
    return [ZeroRoot(model, zeros)]


def _well_conditioned(model: Model) -> list[Model]:
    """The model, or its parts in a better basis: there a split that failed before may hold."""
    better = triangularised(model)
    return [model] if better is model else irreducible_parts(better)


def _blur(model: Model, parts: list[ZeroRoot], exact: bool) -> float:
    """The `phase_blur` of the parts. A better basis undoes no rounding of the given entries."""
    moving = [part for part in parts if part.model.has_delayed_terms]
    if not moving:
        return 0.0
    if exact:
        return max(phase_blur(part.model, part.multiplicity, [part.model]) for part in moving)
    zeros = sum(part.multiplicity for part in parts)
    return phase_blur(model, zeros, [part.model for part in moving])


def _merged(blocks: list[Block]) -> list[Block]:
    """One block for those that have the same roots, in whatever bases."""
    if len(blocks) < 2:
        return blocks
    merged: list[Block] = []
    known: list[np.ndarray] = []
    for block in blocks:
        values = invariants(block.model)
        for j, others in enumerate(known):
            if len(others) == len(values) and (abs(others - values) <= RESIDUE * abs(values)).all():
                merged[j] = merged[j]._replace(copies=merged[j].copies + block.copies)
                break
        else:
            merged.append(block)
            known.append(values)
    return merged


def _fixed_roots(part: ZeroRoot, scale: float) -> np.ndarray:
    """The eigenvalues of a part without delays, with real parts that are rounding set to 0.

    `scale` is that of the block that it was split from. The split has erred by a share of that,
    but also by less than the determinant would have shown.
    """
    roots, errors = part.model.spectrum(np.zeros(part.model.m))
    roots[: part.multiplicity] = 0
    unseen = np.maximum(SAME_DETERMINANT * np.abs(roots), _FIXED_ERRORS * errors)
    roots.real[np.abs(roots.real) <= np.minimum(FIXED_ROOT * scale, unseen)] = 0
    return roots
