"""The model on a rectangle of the plane, as constant matrices with polynomial weights.

    M(s; u, v) = s I - A0 - sum_b w_b(u, v) g_b(s) C_b

Here g_b is 1, exp(-s tau_j(u, v)) or -s exp(-s tau_j(u, v)), by the slot of C_b: 0 for A0, j for Aj
and q + j for Hj. The weights and the lags are Chebyshev series.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from critdelay_solvers.batching import combine
from critdelay_solvers.core.blocks import Block, Blocks, split
from critdelay_solvers.core.expansion import Expansion
from critdelay_solvers.core.lags import Lags
from critdelay_solvers.core.model import Model
from critdelay_solvers.core.prepare import prepare
from critdelay_solvers.phases import generic_phases
from critdelay_solvers.plane.batch import LARGEST_EXPONENT, Batch
from critdelay_solvers.tolerances import RANK
from critdelay_solvers.zero_root.deflate import deflate_once
from critdelay_solvers.zero_root.detect import UNDECIDED, detect

_LARGEST_ASSEMBLED = 200  # states; beyond this the matrices stay sparse
_SURVEY = 9  # points on each side of the grid that gives a patch's extreme values
_ROUNDING = 1e-13
_ON_THE_LINE = 1e-12  # relative
_NOT_ZERO = 1e-6  # of the scale; rounding scatters a double root at s = 0 less


class Series(NamedTuple):
    """Polynomials in (u, v), as Chebyshev coefficients on the rectangle from `low` to `high`."""

    low: np.ndarray
    high: np.ndarray
    coefficients: np.ndarray
    """Shape (terms in u, terms in v, polynomials)."""

    def at(self, points: np.ndarray) -> np.ndarray:
        """Shape (points, polynomials), for points of shape (points, 2)."""
        in_u, in_v, count = self.coefficients.shape
        x, y = ((points - self.low) * (2 / (self.high - self.low)) - 1).T
        products = _chebyshev(x, in_u)[:, None] * _chebyshev(y, in_v)
        return products.reshape(in_u * in_v, len(points)).T @ self.coefficients.reshape(-1, count)

    def survey(self) -> np.ndarray:
        """A grid of points on the rectangle, fine enough to show the extreme values."""
        sizes = np.maximum(_SURVEY, 2 * np.array(self.coefficients.shape[:2]))
        sides = map(np.linspace, self.low, self.high, sizes)
        return np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 2)


def _chebyshev(x: np.ndarray, terms: int) -> np.ndarray:
    """T_k(x), shape (terms, points). numpy's `chebvander` costs several times as much a call."""
    T = np.empty((terms, len(x)))
    T[0], T[1:2] = 1, x
    for k in range(2, terms):
        T[k] = 2 * x * T[k - 1] - T[k - 2]
    return T


def trimmed(coefficients: np.ndarray) -> np.ndarray:
    """A series without the last terms, as far as they are rounding in all its polynomials."""
    moduli = np.abs(coefficients)
    in_u, in_v = np.nonzero((moduli > _ROUNDING * moduli.max(axis=(0, 1))).any(axis=2))
    return coefficients[: in_u.max(initial=0) + 1, : in_v.max(initial=0) + 1]


@dataclass(frozen=True, eq=False)
class Part:
    """A diagonal block of a patch: a model of the same form, with dense matrices."""

    A0: np.ndarray
    C: np.ndarray
    """Shape (weights, n, n)."""
    slots: np.ndarray
    K: np.ndarray
    series: Series
    """The weights, and then the lags."""
    copies: int
    zeros: int = 0
    """The multiplicity of a root that is at s = 0 all over the patch."""
    slowest: float = 1.0
    """The unit of frequency for work near that root."""

    @property
    def n(self) -> int:
        return len(self.A0)

    @property
    def is_neutral(self) -> bool:
        return bool((self.slots > len(self.K)).any())

    @cached_property
    def delayed_rank(self) -> int:
        """The rank of all delayed terms together; at least 1."""
        if not len(delayed := self.C[self.slots > 0]):
            return 1
        delayed = delayed / np.abs(delayed).max(axis=(1, 2), keepdims=True)
        stacks = np.hstack(list(delayed)), np.vstack(list(delayed))
        return int(min(np.linalg.matrix_rank(stack, RANK) for stack in stacks))

    @property
    def somewhere(self) -> np.ndarray:
        """A point of the patch at which nothing special happens; shape (1, 2)."""
        low, high = self.series.low, self.series.high
        return (low + (high - low) * generic_phases(2) / (2 * np.pi))[None]

    @cached_property
    def undamped(self) -> np.ndarray:
        """The frequencies, at one point, of modes that the axes move along the imaginary axis."""
        model = _model(self.at(self.somewhere))
        values = np.linalg.eigvals(model.explicit(generic_phases(model.m)))
        is_on_axis = np.abs(values.real) < _ON_THE_LINE * np.abs(values.imag)
        return values.imag[is_on_axis & (np.abs(values) > _NOT_ZERO * model.scale)]

    def has_root_at(self, s: float) -> bool:
        """Whether this real number is a root all over the patch."""
        M = self.matrix(self.somewhere, np.array([complex(s)]))[0]
        sigma = np.linalg.svd(M, compute_uv=False)
        return bool(sigma[-1] < _ON_THE_LINE * max(sigma[0], abs(s)))

    @cached_property
    def lags(self) -> Series:
        return self.series._replace(
            coefficients=trimmed(self.series.coefficients[..., len(self.C) :])
        )

    @cached_property
    def total_lag(self) -> Series:
        return self.lags._replace(coefficients=self.lags.coefficients.sum(axis=2, keepdims=True))

    def at(self, points: np.ndarray) -> Batch:
        """The model at points of the patch."""
        batch = self._extended(points)
        return batch._replace(tau=batch.tau.clip(0))

    def deflated(self, batch: Batch) -> Expansion:
        """M(s) without the permanent roots."""
        M = batch.expansion()
        for _ in range(self.zeros):
            M = deflate_once(M, np.full(len(batch.A), self.slowest))
        return M

    def matrix(self, points: np.ndarray, s: np.ndarray) -> np.ndarray:
        """M(s) without the permanent roots, shape (points, n, n), also a little outside."""
        if self.zeros:
            return self.deflated(self._extended(points)).at(s)
        values = self.series.at(points)
        weights, lags = values[:, : len(self.C)], values[:, len(self.C) :]
        exponents = -s[:, None] * lags
        exponents.real = np.minimum(exponents.real, LARGEST_EXPONENT)
        z = np.exp(exponents)
        factors = np.c_[np.ones(len(s)), z, -s[:, None] * z][:, self.slots]
        return s[:, None, None] * np.eye(self.n) - self.A0 - combine(weights * factors, self.C)

    def _extended(self, points: np.ndarray) -> Batch:
        values, terms = self.series.at(points), len(self.K)
        stack = combine(values[:, : len(self.C)], self._in_slots)
        stack[:, 0] += self.A0
        neutral = stack[:, terms + 1 :] if self.is_neutral else None
        return Batch(stack[:, : terms + 1], neutral, values[:, len(self.C) :], self.K)

    @cached_property
    def _in_slots(self) -> np.ndarray:
        slots = 1 + len(self.K) * (2 if self.is_neutral else 1)
        placed = np.zeros((len(self.C), slots, self.n, self.n))
        placed[np.arange(len(self.C)), self.slots] = self.C
        return placed


class Parts(NamedTuple):
    """A patch's roots are those of its `moving` parts, and others that are fixed all over it."""

    moving: list[Part]
    unstable: int
    """Fixed roots right of the line Re s = -decay, other than those on the imaginary axis."""
    on_axis: np.ndarray
    """The frequencies of the roots that stay on the imaginary axis. No count includes them."""
    rightmost: float
    """The largest real part among the other fixed roots."""
    doubts: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Patch:
    """The matrices are listed entry by entry, so that a large one may be sparse."""

    n: int
    owner: np.ndarray
    """For each entry, its matrix: 0 for A0, and 1 + b for C_b."""
    position: np.ndarray
    """Its row * n + column."""
    value: np.ndarray
    slots: np.ndarray
    K: np.ndarray
    series: Series

    def parts(self, decay: float) -> Parts:
        """The distinct blocks; of a reduced model, if one has the same roots near the line."""
        if decay not in self._known_parts:
            self._known_parts[decay] = self._parts(decay)
        return self._known_parts[decay]

    @cached_property
    def _known_parts(self) -> dict[float, Parts]:
        return {}

    def _parts(self, decay: float) -> Parts:
        sizes = self._sizes(decay)
        blocks, shift = self._blocks(sizes, decay)
        fixed = blocks.fixed - shift
        left_out = blocks.unstable - int((blocks.fixed.real > 0).sum())
        checked = [self._part(block, sizes, shift) for block in blocks.moving]
        moving = [part for part, _ in checked]
        zeros = sum(part.copies * part.zeros for part in moving)
        others = fixed.real[fixed.real != 0]
        doubts = [*blocks.doubts, *([] if all(sure for _, sure in checked) else [UNDECIDED])]
        return Parts(
            moving,
            left_out + int((others > -decay).sum()),
            np.r_[fixed.imag[fixed.real == 0], np.zeros(zeros), *(p.undamped for p in moving)],
            float(others.max(initial=-np.inf)),
            tuple(dict.fromkeys(doubts)),
        )

    def _sizes(self, decay: float) -> np.ndarray:
        """The largest modulus of each w_b g_b on the line, apart from a factor s."""
        values = self.series.at(self.series.survey())
        weights, lags = values[:, : len(self.slots)], values[:, len(self.slots) :]
        growth = np.exp(np.minimum(max(decay, 0) * lags, LARGEST_EXPONENT))
        factors = np.c_[np.ones(len(values)), growth, growth][:, self.slots]
        # Unequal factors keep the envelope's value at s = 0 off any special point of the plane.
        spare = 1.05 + generic_phases(len(self.slots)) / 100
        return spare * np.abs(weights * factors).max(axis=0)

    def _blocks(self, sizes: np.ndarray, decay: float) -> tuple[Blocks, float]:
        """The blocks of the envelope, and by how much their roots have been moved right.

        In the envelope each C_b is a delayed term with a delay of its own. What splits or reduces
        it holds for all |z_b| <= 1, and so at every point of the patch.
        """
        if (self.slots > len(self.K)).any():
            return split(self._envelope(sizes, 0).dense()), 0.0
        problem = prepare(self._envelope(sizes, 0))
        if problem.projection is None:
            return problem.blocks, 0.0
        if decay:
            problem = prepare(self._envelope(sizes, decay))
        doubts = problem.projection.doubts if problem.projection else ()
        return problem.blocks._replace(doubts=(*problem.blocks.doubts, *doubts)), decay

    def _envelope(self, sizes: np.ndarray, shift: float) -> Model:
        values = self.value * np.r_[1, sizes][self.owner]
        count = 1 + max(len(sizes), 1)
        if self.n <= _LARGEST_ASSEMBLED:
            stack = np.zeros((count, self.n**2))
            stack[self.owner, self.position] = values
            stack[0, :: self.n + 1] += shift
            return Model.of(list(stack.reshape(count, self.n, self.n)))
        from scipy.sparse import csr_array, eye_array

        matrices = []
        for own in (self.owner == number for number in range(count)):
            places = np.divmod(self.position[own], self.n)
            matrices.append(csr_array((values[own], places), shape=(self.n, self.n)))
        return Model.of([csr_array(matrices[0] + shift * eye_array(self.n)), *matrices[1:]])

    def _part(self, block: Block, sizes: np.ndarray, shift: float) -> tuple[Part, bool]:
        """The part with only the weights and lags that it has, and whether its `zeros` is sure."""
        terms = len(self.K)
        present = np.flatnonzero(block.model.A[1:].any(axis=(1, 2)))
        slots = self.slots[present]
        term_of = np.where(slots > terms, slots - terms, slots)
        # A block without a delayed term keeps the first lag, so that no array is empty.
        kept = np.unique(term_of[term_of > 0]) if term_of.any() else np.array([1])
        renumbered = np.searchsorted(np.r_[0, kept], term_of) + len(kept) * (slots > terms)
        coefficients = self.series.coefficients
        weights = coefficients[..., present] / sizes[present]
        lags = coefficients[..., len(self.slots) + kept - 1] * term_of.any()
        series = self.series._replace(coefficients=np.concatenate([weights, lags], axis=2))
        A0 = block.model.A[0] - shift * np.eye(block.model.n)
        C = block.model.A[1 + present]
        part = Part(A0, C, renumbered, self.K[kept - 1], series, block.copies)

        model = _model(part.at(part.somewhere))
        zero = detect(model)
        if zero.multiplicity:
            part = replace(part, zeros=zero.multiplicity, slowest=model.slow_scale)
        return part, zero.sure


def _model(batch: Batch) -> Model:
    """The model at a batch's only point, with free delays in place of its lags."""
    neutral = None if batch.H is None else batch.H[0]
    return Model(batch.A[0], neutral, Lags(batch.K, np.zeros(len(batch.K))))
