"""What must travel with any picture or file that is made from a result."""

from typing import Any

from critdelay_solvers.ray import reservations


def qualifications(result: Any) -> list[str]:
    """Whatever qualifies the word 'stable', or casts doubt on the critical set."""
    sound = result._problem.strongly_stable
    doubts = result._analysis.doubts if sound else []
    return doubts + reservations(sound, result._fixed_on_axis)


def unmeshed(result: Any) -> list[str]:
    """What the surfaces of three delays leave out."""
    text = (
        "stability also ends where a real root passes through s = 0. No surface is made for that, "
        "so the inside of a surface need not be stable; slices show all boundaries."
    )
    return [text] * bool(result._problem.strongly_stable and result._problem.zero_multiplicity)
