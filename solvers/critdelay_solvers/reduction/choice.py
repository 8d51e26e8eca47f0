"""Which reduction suits a system."""

import numpy as np

from critdelay_solvers.core.model import Model
from critdelay_solvers.reduction.dissipative import project_dissipative
from critdelay_solvers.reduction.loop import loop_of
from critdelay_solvers.reduction.low_rank import project_loop
from critdelay_solvers.reduction.projection import NoProjectionError, Projection
from critdelay_solvers.sparse_balancing import balanced, blocks_of


def project(full: Model, only_bounded: bool = False) -> Projection:
    """The projection of a model without constant lags. Raises `NoProjectionError`.

    With `only_bounded`, a reduction whose check of the modes left out is sampled is not tried.
    """
    if full.H is not None:
        raise NoProjectionError(
            "it is neutral; pass the delayed derivative through a fast first-order filter"
        )
    full = in_balanced_states(full)
    reasons = []
    for reduction in [project_dissipative] if only_bounded else [_low_rank, project_dissipative]:
        try:
            return reduction(full)
        except NoProjectionError as error:
            reasons.append(str(error))
        except np.linalg.LinAlgError:
            reasons.append("a matrix that a reduction must solve with is singular")
    # A cause that has a remedy of its own is the one to give.
    with_remedy = [reason for reason in reasons if ";" in reason]
    raise NoProjectionError(with_remedy[0] if with_remedy else ", and ".join(reasons))


def in_balanced_states(model: Model) -> Model:
    """A sparse model with the same roots, in which the units of the states no longer show."""
    A, H, E = balanced(model.A, model.H, model.E)
    return Model.of(A, H, model.lags, E)


def largest_block(full: Model) -> int:
    """The states in the largest diagonal block that reordering them reveals."""
    others = [*([] if full.H is None else full.H), *([] if full.E is None else [full.E])]
    return int(np.bincount(blocks_of([*full.A, *others])).max())


def _low_rank(full: Model) -> Projection:
    return project_loop(full, loop_of(full))
