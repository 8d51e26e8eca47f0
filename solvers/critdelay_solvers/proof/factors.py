"""Hints for the core: a block's channels, and a basis in which its plant's bounds are tight."""

import numpy as np
import scipy.linalg

from critdelay_solvers import guarded
from critdelay_solvers.certify.equation import Equation
from critdelay_solvers.certify.loop import Factors
from critdelay_solvers.phases import generic_phases
from critdelay_solvers.tolerances import GENERIC, RANK

_SHARE = 0.1  # |kappa|
_INDEPENDENT = 0.01  # the least sine of the angle between a row and the span of the others
_FEW_STATES = 12  # up to which inverses are as quick as the modal form
_WELL_CONDITIONED = 1e6  # the largest condition number of an eigenvalue, for the modal form
_LOOSE = 5.0  # times as tight as the states' own: a Schur basis is then worth its rounding errors
_BELOW_POLES, _ABOVE_POLES = 0.5, 3.0
_WIDEST_SPAN = 1e-15  # of the slowest frequency to the fastest


def shares(terms: int) -> np.ndarray:
    """kappa. Being complex and unequal, they move undamped poles too, and do not cancel."""
    return _SHARE * np.exp(1j * generic_phases(terms))


def factors_of(block: Equation, keep_states: bool = False) -> Factors:
    """For a balanced block whose mass matrix is near the identity, or for its transpose.

    A multiple root at s = 0 needs `keep_states`: another basis would spread errors along its chain.
    """
    options = [block.terms.centre]
    if block.terms.centre[1, 1:].any():
        options.append(block.terms.centre.swapaxes(2, 3))
    reads = [[_signals(term) for term in option.swapaxes(0, 1)[1:]] for option in options]
    best = int(np.argmin([sum(map(len, rows)) for rows in reads]))
    terms, rows, kappa = options[best], reads[best], shares(len(block.c))
    A, E = np.tensordot(np.r_[1, kappa], terms, (0, 1))
    plant = guarded.solve(E, A)
    poles, basis, modal = _plant_basis(plant, keep_states)
    if basis is not None and not modal:
        # A term that reads all the states is as far from normal as the plant.
        rows = [basis[0] if len(own) == block.n else own for own in rows]
    rows[0] = rows[0] if any(map(len, rows)) else np.eye(1, block.n)
    inputs = np.dstack([_inputs(terms[:, 1 + j], own) for j, own in enumerate(rows)])
    outputs = np.vstack(rows)
    fastest = _ABOVE_POLES * max(np.abs(poles).max(), _spectral_radius(np.abs(terms[0, 1:]).sum(0)))
    slowest = max(_BELOW_POLES * np.abs(poles).min(), _WIDEST_SPAN * fastest)
    units = _channel_units(plant, inputs, outputs, np.median(np.abs(poles)))
    return Factors(
        inputs=inputs * units,
        outputs=outputs / units[:, None],
        terms=np.repeat(np.arange(len(rows)), [len(own) for own in rows]),
        kappa=kappa,
        slowest=slowest or 1.0,
        fastest=fastest or 1.0,
        transposed=bool(best),
        basis=None if basis is None else (guarded.solve(E.T, basis[0].T).T, basis[1]),
        modal=modal,
    )


def _signals(term: np.ndarray) -> np.ndarray:
    """Rows that span those of a term's two matrices, whatever the sizes of rows and columns.

    They are single states if possible, or else some of those rows themselves. That keeps the
    pattern of a chain or a network, and the bounds, which go entry by entry, are then far tighter.
    """
    rows = np.concatenate(term)
    rows = _of_unit_length(rows[rows.any(axis=1)])
    if len(rows) < 2:
        return rows
    R, order = scipy.linalg.qr(_of_unit_length(rows / _columns(rows)).T, mode="r", pivoting=True)
    rank = int((np.abs(R.diagonal()) > RANK * np.sqrt(len(rows))).sum())
    if rank == (used := rows.any(axis=0)).sum():
        return np.eye(rows.shape[1])[used]
    chosen = rows[np.sort(order[:rank])]
    if np.linalg.svd(chosen, compute_uv=False)[-1] > _INDEPENDENT:
        return chosen
    return np.linalg.qr(chosen.T)[0].T


def _inputs(term: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """F and N for these rows, shape (2, n, channels)."""
    if not len(rows):
        return term[..., :0]
    inverse = np.linalg.pinv(rows)
    first = term @ inverse
    return first + (term - first @ rows) @ inverse


def _plant_basis(
    plant: np.ndarray, keep_states: bool
) -> tuple[np.ndarray, tuple[np.ndarray, ...] | None, bool]:
    """The poles; the inverse of a basis and that basis, if one helps; and whether it is modal."""
    poles, V = np.linalg.eig(plant)
    if keep_states:
        return poles, None, False
    if len(plant) > _FEW_STATES:
        W = guarded.inverse(V)
        if np.linalg.norm(W, axis=1).max() < _WELL_CONDITIONED:
            return poles, (W, V), True
    # In a Schur basis, the bound on the resolvent has the spectral radius of the resolvent itself.
    s = 1j * GENERIC * np.unique(np.percentile(np.abs(poles), [0, 50, 100]))[:, None]
    resolvents = np.abs(guarded.inverse(s[..., None] * np.eye(len(plant)) - plant))
    looseness = [_spectral_radius(X) for X in resolvents] * np.abs(s - poles).min(axis=1)
    if not looseness.max() > _LOOSE:
        return poles, None, False
    Q = scipy.linalg.schur(plant, "complex")[1]
    return poles, (Q.conj().T, Q), False


def _channel_units(
    plant: np.ndarray, inputs: np.ndarray, outputs: np.ndarray, frequency: float
) -> np.ndarray:
    """Powers of two that balance G at a frequency among the plant's own."""
    if len(outputs) == 1:
        return np.ones(1)
    s = np.exp(1j * GENERIC) * (frequency or 1.0)
    states = guarded.solve(s * np.eye(len(plant)) - plant, inputs[0] - s * inputs[1])
    sizes = np.nan_to_num(np.abs(outputs @ states), posinf=0)
    np.fill_diagonal(sizes, 0)
    return scipy.linalg.lapack.dgebal(sizes, scale=1)[3]


def _spectral_radius(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(np.nan_to_num(matrix, posinf=0))).max())


def _of_unit_length(rows: np.ndarray) -> np.ndarray:
    rows = rows / np.abs(rows).max(axis=1, keepdims=True, initial=0)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _columns(rows: np.ndarray) -> np.ndarray:
    return np.abs(rows).max(axis=0).clip(np.finfo(float).tiny)
