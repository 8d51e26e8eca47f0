"""From the user's model to a problem: reduce the order, absorb constant lags, and split."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import scipy.linalg

from critdelay_solvers.core.lags import Lags
from critdelay_solvers.core.mass import would_fill
from critdelay_solvers.core.model import Model
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.errors import InputError
from critdelay_solvers.tolerances import LARGEST_DENSE

if TYPE_CHECKING:
    from critdelay_solvers.reduction.projection import Projection

_SMALLEST_PROJECTED = 24  # states; below this a line of the full system is as quick
_COARSER = "use a coarser mesh or fewer modes, with a few hundred states at most"


def prepare(given: Model, freed: Problem | None = None) -> Problem:
    """Project a large system, absorb constant lags, and split off what no delay moves.

    `freed` is the problem in which the constant lags are free delays, if the caller has it.
    """
    if not given.lags.c.any() and given.lags.K.any(axis=1).all():
        return _prepared(given, given, _projection(given))
    from critdelay_solvers.core.constant_lags import TooManyStatesError, absorb_constants

    # The models of a problem that has constants of its own no longer have the terms of this one.
    if given.lags.c.any() and (freed is None or freed.given.lags.c.any()):
        model = given.with_lags(given.lags.with_constants_freed())
        freed = _prepared(model, model, _projection(model))
    band = freed.highest_frequency if freed and freed.strongly_stable else 0.0
    radius = freed.difference_radius if freed else 0.0
    reduced = freed.projection if freed and given.lags.c.any() else None
    if reduced is not None:
        # The reduction holds for all phases, and leaves fewer signals to be delayed.
        projection = _absorbed(reduced, given.lags, band)
        return _prepared(given, absorb_constants(given, band, is_solved=False), projection, radius)
    try:
        model = absorb_constants(given, band)
    except TooManyStatesError:
        if freed is None or freed.blocks.doubts:
            raise
        # Each block needs states only for its own signals.
        model = absorb_constants(_as_blocks(freed).with_lags(given.lags), band)
    return _prepared(given, model, _projection(model), radius)


def _prepared(
    given: Model, model: Model, projection: "Projection | None", freed_radius: float = 0.0
) -> Problem:
    problem = Problem(given, model, projection, freed_radius)
    problem.core  # noqa: B018  (computed here once, not on every worker)
    return problem


def _absorbed(projection: "Projection", lags: Lags, band: float) -> "Projection":
    """The projection for these lags, from one in which their constants are free delays."""
    from critdelay_solvers.core.constant_lags import absorb_constants

    model, coarse = (
        absorb_constants(small.with_lags(lags), band).dense()
        for small in (projection.model, projection.coarse)
    )
    loop = projection.loop
    if loop is not None:
        loop = replace(loop, model=loop.model.with_lags(lags))
    fine = projection.fine.with_lags(lags)
    return replace(projection, fine=fine, model=model, coarse=coarse, loop=loop)


def _as_blocks(problem: Problem) -> Model:
    """The moving blocks on one diagonal, followed by one or two states for each fixed root."""
    core, fixed = problem.core, problem.blocks.fixed
    real = [[[root.real]] for root in fixed[fixed.imag == 0]]
    pairs = [[[s.real, s.imag], [-s.imag, s.real]] for s in fixed[fixed.imag > 0]]
    stack = np.pad(core.stack, ((0, 0), (0, len(fixed)), (0, len(fixed))))
    stack[0] = scipy.linalg.block_diag(core.A[0], *real, *pairs)
    return core.like(stack)


def _projection(model: Model) -> "Projection | None":
    """None if the full system is to be used. One that is too large for that is refused."""
    if model.n < _SMALLEST_PROJECTED:
        return None
    from critdelay_solvers.reduction.choice import largest_block, project
    from critdelay_solvers.reduction.projection import NoProjectionError

    fits = model.n <= LARGEST_DENSE and not would_fill(model.E)
    if fits and largest_block(model) < _SMALLEST_PROJECTED:
        return None
    try:
        return project(model)
    except NoProjectionError as error:
        if fits:
            return None
        cause, _, remedy = str(error).partition("; ")
        raise InputError(
            f"n = {model.n:,} is beyond the limit for dense matrices, and the system cannot be "
            f"reduced, because {cause}; {remedy or _COARSER}."
        ) from None
