"""Choose states in which rounding errors do not swamp the slow roots.

Balancing minimises the norm, which serves the fastest modes. `graded` rescales the states for all
time scales at once. No scaling helps where large entries cancel, as in a plant that is far from
normal, or a stiff one whose states mix fast and slow modes; `triangularised` rotates those.
"""

from decimal import Context, Decimal, localcontext

import numpy as np
import scipy.linalg

from critdelay_solvers import guarded
from critdelay_solvers.core.balancing import balancing_exponents, rescaled
from critdelay_solvers.core.determinant import probes_for, rounding_errors
from critdelay_solvers.core.model import Model
from critdelay_solvers.phases import generic_phases
from critdelay_solvers.tolerances import GRADED, ILL_CONDITIONED, SAME_DETERMINANT

_ACCURATE = SAME_DETERMINANT / 10  # an error of the determinant that leaves a split verifiable
_LARGEST_ROTATED = 64  # states; a round takes a second then
_ROUNDS = 6  # each gains up to the digits of a float
_DIGITS = 120  # enough for that many rounds
_RESIDUE = Decimal(10) ** (10 - _DIGITS)  # of a matrix's largest entry, in place of a zero
_EXACT_BITS = 40  # a rounded entry has no more than these by a chance of 1 in 8,000


def balanced(model: Model) -> Model:
    """The model in the units that minimise its norm."""
    return model.like(rescaled(model.stack, balancing_exponents(model.A, model.H)))


def graded(model: Model) -> Model:
    """A balanced model in units that keep s M^-1 and M^-1 Aj small too, at every time scale."""
    exponents = _grading_exponents(model)
    return model.like(rescaled(model.stack, exponents)) if exponents.any() else model


def is_exact(model: Model) -> bool:
    """Whether all entries are so short, like whole numbers, that none can have been rounded."""
    digits = np.ldexp(np.frexp(model.stack)[0], _EXACT_BITS)
    return bool((digits == np.rint(digits)).all())


def determinant_error(model: Model, zeros: int) -> float:
    """The largest relative rounding error of det M(s), but for beside its `zeros` roots at 0."""
    return float(rounding_errors(model, probes_for(model, model.least_modulus(zeros))).max())


def triangularised(model: Model, zeros: int = 0) -> Model:
    """The model in a basis in which its entries do not cancel; itself if it needs or has none.

    Each round passes to the Schur vectors of a real combination of the matrices, and rescales the
    states. The vectors need not be accurate, but the change of basis must, so it is done in long
    decimals. What it leaves below the diagonal is then known to full relative accuracy, and
    balancing shrinks the large entries above the diagonal against that.
    """
    if not 1 < model.n <= _LARGEST_ROTATED:
        return model
    best, least_error = model, _error(model, zeros)
    if least_error <= _ACCURATE:
        return model
    weights = np.r_[1, np.cos(generic_phases(model.terms))]
    with localcontext(Context(prec=_DIGITS)):
        stack = _decimals(model.stack)
        for _ in range(_ROUNDS):
            combination = np.tensordot(weights, model.A, 1)
            stack = _rotated(stack, scipy.linalg.schur(combination)[1])
            model = model.like(stack.astype(float))
            stack = _scaled(stack, balancing_exponents(model.A, model.H))
            stack = _scaled(stack, _grading_exponents(model.like(stack.astype(float))))
            model = model.like(stack.astype(float))
            if (error := _error(model, zeros)) < least_error:
                best, least_error = model, error
            if least_error <= _ACCURATE:
                break
    return best


def phase_blur(model: Model, zeros: int, parts: list[Model]) -> float:
    """Radians by which rounding the model's entries may move any crossing, found or not.

    `parts` are its blocks that depend on the delays. Beside a lightly damped root of theirs, the
    error of the determinant grows by the inverse of the damping ratio.
    """
    error = determinant_error(model, zeros)
    if error <= SAME_DETERMINANT:
        return error
    values = np.concatenate([part.general_spectrum.values for part in parts])
    damping = np.abs(np.cos(np.angle(values))).min(initial=1.0)
    return float(error / max(damping, error))


def blur_doubts(blur: float) -> list[str]:
    """The reservation that so large an error of the phases calls for, if any."""
    if not blur > ILL_CONDITIONED:
        return []
    return [
        "the system is so stiff or so far from normal that rounding may move critical "
        f"phases by {blur:.0e} rad; remove its fastest modes, or choose other states."
    ]


def _error(model: Model, zeros: int) -> float:
    """The relative error of the determinant, plus that of the eigenvalue nearest to the axis.

    Far from normal, the second is the greater by many digits.
    """
    values, errors = (column[zeros:] for column in model.general_spectrum)
    nearest = np.argsort(np.abs(values.real))[:1]
    moduli = np.maximum(np.abs(values[nearest]), model.slow_scale)
    return determinant_error(model, zeros) + float(np.minimum(errors[nearest] / moduli, 1).sum())


def _grading_exponents(model: Model) -> np.ndarray:
    if model.n == 1 or model.scale < GRADED * model.slow_scale:
        return np.zeros(model.n, np.int32)
    probes = probes_for(model, model.slow_scale)
    weight = model.sizes / model.scale + model.mass_sizes
    for s, M in zip(probes.s, probes.matrices(model), strict=True):
        X = guarded.inverse(M)
        weight += np.abs(s * X) + np.abs(X @ model.A[1:]).sum(axis=0)
    return balancing_exponents(weight[None], None)


def _decimals(values: np.ndarray) -> np.ndarray:
    return np.frompyfunc(Decimal, 1, 1)(values)


def _rotated(stack: np.ndarray, Q: np.ndarray) -> np.ndarray:
    """Q^T stack Q up to signs, through Q's reflections: they are their own exact inverses."""
    packed = np.linalg.qr(Q, mode="raw")[0]
    stack = stack.copy()
    for j in range(len(Q) - 1):
        v = _decimals(np.r_[1.0, packed[j, j + 1 :]])
        u = 2 * v / (v @ v)
        stack[:, j:] -= u[:, None] * (v @ stack[:, j:])[:, None]
        stack[:, :, j:] -= (stack[:, :, j:] @ v)[:, :, None] * u
    moduli = np.abs(stack)
    stack[moduli <= _RESIDUE * moduli.max(axis=(1, 2), keepdims=True)] = Decimal(0)
    return stack


def _scaled(stack: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    units = np.array([Decimal(2) ** e for e in exponents.tolist()])
    return stack * (units / units[:, None])
