"""A block as a plant without delays, in a loop with its exponentials.

A fixed part kappa_j of each z_j joins the plant P(s) = sum_j kappa_j (s Ej - Aj), to take its poles
off the axis. With factors Aj = Fj Cj and Ej = Nj Cj, and the diagonal matrix Z of the z_j,

    det M = det P det(I - G (Z - kappa)),    G(s) = C P(s)^-1 (F - s N).

What the factors leave of Aj and Ej is an uncertainty of the plant.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from critdelay_solvers.certify.equation import Equation
from critdelay_solvers.certify.response import DenseResponse, ModalResponse, Plant, Response
from critdelay_solvers.certify.rounding import EPS, Enclosed, frozen


class Factors(NamedTuple):
    """A hint: how to write a block of n states and q delayed terms as a loop with r channels."""

    inputs: np.ndarray
    """F and N, shape (2, n, r)."""
    outputs: np.ndarray
    """C, shape (r, n)."""
    terms: np.ndarray
    """Each channel's delayed term, from 0 to q - 1."""
    kappa: np.ndarray
    """Shape (q,)."""
    slowest: float
    """About the frequency below which G hardly changes."""
    fastest: float
    """About the frequency above which G is near its limit."""
    transposed: bool = False
    """Whether these are factors of M^T, which has the same determinant."""
    basis: tuple[np.ndarray, np.ndarray] | None = None
    """Work on left @ P @ right; these may be complex."""
    modal: bool = False
    """Whether that is nearly diagonal."""


class Loop(NamedTuple):
    """G, and for each channel its lag K h + c and its kappa."""

    near: Response
    """As a function of s."""
    far: Response
    """As a function of 1 / s."""
    K: np.ndarray
    c: np.ndarray
    kappa: np.ndarray
    slowest: float
    fastest: float


def loop_of(equation: Equation, hint: Factors) -> Loop:
    """A loop that holds every member of the equation, wherever all |z_j| <= 1."""
    _check(hint, equation.n, len(equation.c))
    if hint.transposed:
        equation = replace(equation, terms=equation.terms.transposed())
    plant = equation.summed(np.r_[1, hint.kappa][None])[:, 0]
    plant = Enclosed(plant.centre, plant.radius + _remainder(equation, hint))
    inputs, outputs = Enclosed.exactly(hint.inputs), Enclosed.exactly(hint.outputs)
    if hint.basis is not None:
        left, right = hint.basis
        plant = plant.before(right).after(left)
        inputs, outputs = inputs.after(left), outputs.before(right)
    if hint.modal:
        plant = plant.without(~np.eye(equation.n, dtype=bool))
    kind = ModalResponse if hint.modal else DenseResponse
    # Dividing both P and F - s N by -s exchanges the two matrices of each.
    near, far = (kind(Plant(plant[::way], inputs[::way], outputs)) for way in (1, -1))
    K, c, kappa = (frozen(by_term[hint.terms]) for by_term in (equation.K, equation.c, hint.kappa))
    return Loop(near, far, K, c, kappa, float(hint.slowest), float(hint.fastest))


def _check(hint: Factors, n: int, q: int) -> None:
    r = len(hint.terms)
    if hint.terms.dtype.kind != "i" or not np.isin(hint.terms, np.arange(q)).all():
        raise ValueError("each channel must have the number of a delayed term")
    arrays = hint.inputs, hint.outputs, hint.terms, hint.kappa, *(hint.basis or ())
    shapes = [(2, n, r), (r, n), (r,), (q,), *[(n, n)] * len(hint.basis or ())]
    if [array.shape for array in arrays] != shapes:
        raise ValueError(f"the factors and the basis must have the shapes {shapes}")


def _remainder(equation: Equation, hint: Factors) -> np.ndarray:
    """Bounds on sum_j (Aj - Fj Cj) (z_j - kappa_j), and the same for Ej; shape (2, n, n)."""
    total = np.zeros((2, equation.n, equation.n))
    for j, kappa in enumerate(hint.kappa):
        term, own = equation.terms[:, 1 + j], hint.terms == j
        missed = term.size
        if own.any():
            made = Enclosed.exactly(hint.inputs[..., own]).before(hint.outputs[own])
            missed = (1 + EPS) * np.abs(term.centre - made.centre) + term.radius + made.radius
        total += (1 + abs(kappa)) * missed
    return total
