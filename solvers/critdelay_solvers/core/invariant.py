"""Find subspaces that all of a model's matrices leave invariant, and split the model along them.

`modes` finds those of simple eigenvalues. Here the others are looked for: those of an eigenvalue
that stays on the imaginary axis, which makes every pencil singular, or that is always repeated.
The search goes by the norm, so what it finds is kept only if the determinant stays the same.
"""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from critdelay_solvers.core.determinant import Probes, is_product, probes_for
from critdelay_solvers.core.model import Model
from critdelay_solvers.core.modes import modal_parts
from critdelay_solvers.phases import generic_phases
from critdelay_solvers.tolerances import FIXED_ROOT, INVARIANT, RESIDUE

_LARGEST_SPLIT = 400  # states; each search is O(n^3)
_DEFECTIVE = 1e-6  # |w^H v| for unit eigenvectors; rounding leaves a Jordan block less than this
_CLUSTERS = (1e-6, 1e-3)  # of the scale: how far rounding scatters a double and a fivefold value
_SUSPECTS = 4  # eigenvalues that are tried, nearest the axis first
_COMBINATIONS = 6  # of the matrices, in search of a real eigenvalue; about half have one


def irreducible_parts(model: Model, zeros: int = 0) -> list[Model]:
    """The diagonal blocks of a block triangular form, of a model with `zeros` roots at s = 0."""
    if model.n == 1:
        return [model]
    norms = np.linalg.norm(model.stack, axis=(1, 2))
    probes = probes_for(model, model.least_modulus(zeros))
    modal = modal_parts(model, probes)
    return [small for part in modal for small in _parts(part, norms, model.scale, probes)]


def _parts(model: Model, norms: np.ndarray, scale: float, probes: Probes) -> list[Model]:
    """`norms` and `scale` are those of the whole model, since its rounding errors stay behind."""
    if not 1 < model.n <= _LARGEST_SPLIT:
        return [model]
    for basis in _invariant_bases(model, norms, scale):
        halves = _halves(model, basis, norms)
        if is_product(model, halves, probes):
            return [part for half in halves for part in _parts(half, norms, scale, probes)]
    return [model]


def _halves(model: Model, basis: np.ndarray, norms: np.ndarray) -> list[Model]:
    """The model on the span of `basis`, and on its orthogonal complement."""
    Q = np.linalg.qr(basis, mode="complete")[0]
    halves = []
    for columns in np.split(Q, [basis.shape[1]], axis=1):
        stack = columns.T @ model.stack @ columns
        stack[np.abs(stack) <= RESIDUE * norms[: len(stack), None, None]] = 0
        halves.append(model.like(stack))
    return halves


def _invariant_bases(model: Model, norms: np.ndarray, scale: float) -> Iterator[np.ndarray]:
    """Proper subspaces that all matrices, or all their transposes, seem to leave invariant."""
    norms = norms[: len(model.stack)]
    maps = model.stack[norms > 0] / norms[norms > 0, None, None]
    for singular in _suspects(model, maps, scale):
        U, _, Vh = np.linalg.svd(singular)
        for side, vector in ((maps, Vh[-1]), (maps.swapaxes(1, 2), U[:, -1])):
            basis = _closure(side, np.column_stack([vector.real, vector.imag]))
            if basis.shape[1] < model.n:
                yield basis


def _suspects(model: Model, maps: np.ndarray, scale: float) -> Iterator[np.ndarray]:
    """A(phi) less each eigenvalue that is repeated, or on the axis at other phases as well."""
    A, identity = model.explicit(generic_phases(model.m)), np.eye(model.n)
    values, left, right = scipy.linalg.eig(A, left=True)
    overlap = np.abs(np.einsum("ij,ij->j", left.conj(), right))
    elsewhere = np.linalg.eigvals(model.explicit(2 * generic_phases(model.m)))
    drift = np.abs(values[:, None] - elsewhere).min(axis=1)
    fixed = drift <= FIXED_ROOT * scale / overlap.clip(_DEFECTIVE)
    on_axis = np.abs(values.real) <= INVARIANT * scale
    repeated = (np.abs(values[:, None] - values) <= RESIDUE * scale).sum(axis=1) > 1
    suspects = values[(fixed & on_axis) | repeated | (overlap < _DEFECTIVE)]
    for value in suspects[np.argsort(np.abs(suspects.real))][:_SUSPECTS]:
        # The mean of a defective cluster is accurate although its members are not.
        means = [values[np.abs(values - value) <= width * scale].mean() for width in _CLUSTERS]
        yield from (A - shift * identity for shift in dict.fromkeys([*means, value]))
    if repeated.any():
        yield from _real_suspects(maps)


def _real_suspects(maps: np.ndarray) -> Iterator[np.ndarray]:
    """Random real combinations of the maps, each less a repeated real eigenvalue.

    Among equal blocks, a complex eigenvector's real and imaginary parts lie in different copies,
    and together may fill them all. A real one lies in a single copy.
    """
    for weights in np.random.default_rng(0).normal(size=(_COMBINATIONS, len(maps))):
        combination = np.tensordot(weights, maps, 1)
        values = np.linalg.eigvals(combination)
        real = np.sort(values.real[np.abs(values.imag) <= RESIDUE])
        for value in real[1:][np.diff(real) <= RESIDUE][:1]:
            yield combination - value * np.eye(len(combination))


def _closure(maps: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """The least subspace that holds the columns of `fresh` and is invariant under the maps."""
    basis = np.empty((len(fresh), 0))
    while fresh.size and basis.shape[1] < len(basis):
        for _ in range(2):  # The second pass removes the rounding errors of the first.
            fresh = fresh - basis @ (basis.T @ fresh)
        U, sigma, _ = np.linalg.svd(fresh, full_matrices=False)
        new = U[:, sigma > INVARIANT]
        basis = np.linalg.qr(np.column_stack([basis, new]))[0]
        fresh = np.concatenate([new[:, :0], *(maps @ new)], axis=1)
    return basis
