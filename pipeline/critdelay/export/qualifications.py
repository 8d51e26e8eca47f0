"""What must travel with any picture or file that is made from a result."""

from typing import Any

from critdelay_solvers.ray.answer import reservations


def qualifications(result: Any) -> list[str]:
    """Whatever qualifies the word 'stable', or casts doubt on the critical set."""
    sound = result._problem.strongly_stable
    doubts = result._analysis.doubts if sound else []
    return doubts + reservations(sound, result._fixed_on_axis)
