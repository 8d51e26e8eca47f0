"""Split a system into the diagonal blocks of a triangular form, and set the delay-free ones aside.

The roots depend on the diagonal blocks alone. Dropping the rest turns a defective repeated
eigenvalue into a harmless one, and removes modes that sit on the imaginary axis for all delays,
which would make every pencil singular.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from critdelay_solvers.conditioning import balancing_exponents, rescaled, sum_is_singular
from critdelay_solvers.model import Model, generic_phases
from critdelay_solvers.tolerances import INVARIANT, ROUNDING, WIDEST

_LARGEST_SPLIT = 400  # states; the search for a hidden invariant subspace is O(n^3) a block


class Blocks(NamedTuple):
    """A system's roots are those of `core`, together with roots that no delay moves."""

    core: Model
    unstable: int
    """Fixed roots in the right half-plane."""
    on_axis: np.ndarray
    """The frequencies of the fixed roots on the imaginary axis, of both signs."""


def split(model: Model) -> Blocks:
    """Balanced blocks, found from the pattern of zeros and from invariant subspaces."""
    moving, unstable, on_axis = [], 0, []
    for block in diagonal_blocks(model):
        block = block.like(rescaled(block.stack, balancing_exponents(block.A, block.H)))
        sizes = np.linalg.norm(block.stack, axis=(1, 2))
        for part in _irreducible(block, sizes, block.scale):
            if part.H is not None or part.A[1:].any():
                part, zeros = _shift_zero_roots(part)
                on_axis += [0.0] * zeros
                moving.append(part)
                continue
            roots = np.linalg.eigvals(part.A[0])
            marginal = np.abs(roots.real) <= 10 * ROUNDING * block.scale
            unstable += int((roots.real[~marginal] > 0).sum())
            on_axis += list(roots.imag[marginal])
    return Blocks(_assemble(model, moving), unstable, np.sort(on_axis))


def diagonal_blocks(model: Model) -> list[Model]:
    """The blocks that reordering the states reveals: the strong components of their graph."""
    linked = np.abs(model.stack).sum(axis=0) > 0
    # Squaring is quick at dense sizes, and spares small jobs the import of scipy.sparse.
    reach = linked | np.eye(len(linked), dtype=bool)
    for _ in range(len(linked).bit_length()):
        reach = reach.astype(np.float32) @ reach.astype(np.float32) > 0
    labels = (reach & reach.T).argmax(axis=1)
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return [model.like(model.stack[:, states[:, None], states]) for states in groups]


def _irreducible(model: Model, sizes: np.ndarray, scale: float) -> Iterator[Model]:
    basis = _invariant_basis(model, sizes, scale) if 1 < model.n <= _LARGEST_SPLIT else None
    if basis is None:
        yield model
        return
    rank = basis.shape[1]
    Q = np.linalg.qr(basis, mode="complete")[0]
    for part in (Q[:, :rank], Q[:, rank:]):
        stack = part.T @ model.stack @ part
        stack[np.abs(stack) <= INVARIANT / 100 * sizes[: len(stack), None, None]] = 0
        yield from _irreducible(model.like(stack), sizes, scale)


def _invariant_basis(model: Model, sizes: np.ndarray, scale: float) -> np.ndarray | None:
    """A subspace that all matrices, or all their transposes, leave invariant.

    Only eigenvalues that would trouble the solvers are tried: those that stay on the axis, or are
    defective at phases chosen blindly.
    """
    A = model.explicit(generic_phases(model.m))
    values, left, right = scipy.linalg.eig(A, left=True)
    overlap = np.abs(np.einsum("ij,ij->j", left.conj(), right))
    elsewhere = np.linalg.eigvals(model.explicit(2 * generic_phases(model.m)))
    drift = np.abs(values[:, None] - elsewhere).min(axis=1)
    stays = (drift <= 10 * ROUNDING * scale / overlap.clip(1e-6)) & (
        np.abs(values.real) <= INVARIANT * scale
    )
    suspect = stays | (overlap < 1e-6)
    sizes = sizes[: len(model.stack)]
    generators = model.stack[sizes > 0] / sizes[sizes > 0, None, None]
    for value in values[suspect][np.argsort(np.abs(values.real[suspect]))][:4]:
        # The mean of a defective cluster is accurate although its members are not.
        means = [values[np.abs(values - value) <= r * scale].mean() for r in (1e-6, 10 * WIDEST)]
        for shift in dict.fromkeys([*means, value]):
            U, _, Vh = np.linalg.svd(A - shift * np.eye(model.n))
            for maps, vector in ((generators, Vh[-1]), (generators.swapaxes(1, 2), U[:, -1])):
                basis = _closure(maps, np.column_stack([vector.real, vector.imag]))
                if basis.shape[1] < model.n:
                    return basis
    return None


def _closure(maps: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """The least subspace that holds the columns of `fresh` and is invariant under the maps."""
    basis = np.empty((len(fresh), 0))
    while fresh.size and basis.shape[1] < len(basis):
        for _ in range(2):
            fresh = fresh - basis @ (basis.T @ fresh)
        U, sigma, _ = np.linalg.svd(fresh, full_matrices=False)
        new = U[:, sigma > INVARIANT]
        basis = np.linalg.qr(np.column_stack([basis, new]))[0]
        fresh = np.concatenate([new[:, :0], *(maps @ new)], axis=1)
    return basis


def _shift_zero_roots(model: Model) -> tuple[Model, int]:
    """In a neutral block, move to -scale each root s = 0 that a common null vector of the Ak gives.

    Such a vector need not be invariant under the Hk, so splitting does not remove it.
    """
    if model.H is None or not sum_is_singular(model.A):
        return model, 0
    mass = np.concatenate([np.eye(model.n)[None], model.H])
    A, zeros = model.A, 0
    for _ in range(2):
        _, sigma, Vh = np.linalg.svd(np.concatenate(A))
        null = Vh[sigma <= INVARIANT / 100 * model.scale]
        A, zeros = A - model.scale * mass @ null.T @ null, zeros + len(null)
        A, mass = A.swapaxes(1, 2), mass.swapaxes(1, 2)
    return Model(A, model.H), zeros


def _assemble(model: Model, parts: list[Model]) -> Model:
    """The block-diagonal model; one stable state stands in where nothing depends on a delay."""
    n = sum(part.n for part in parts)
    stack = np.zeros((len(model.stack), max(n, 1), max(n, 1)))
    stack[0, 0, 0] = -model.scale
    start = 0
    for part in parts:
        here = slice(start, start + part.n)
        stack[: len(part.stack), here, here] = part.stack
        start += part.n
    return model.like(stack)
