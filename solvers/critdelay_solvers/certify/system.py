"""The user's matrices as blocks in loop form, each with the path that s takes past it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from critdelay_solvers.certify.equation import Basis, Equation, Matrices, distinct_blocks
from critdelay_solvers.certify.loop import Factors, Loop, loop_of
from critdelay_solvers.certify.zones import Axis, Detour, regular_beyond

UNBOUNDED = (
    "roots of very high frequency could not be ruled out: the difference part may not be "
    "strongly stable."
)

_SECONDS_FOR_TOP = 2.0


class Hints(NamedTuple):
    """What the search suggests. None of it is trusted."""

    bases: Sequence[Callable[[Equation], Basis | None]]
    """These are asked in turn, for each block that the ones before have left."""
    factors: Callable[[Equation], Factors]
    detours: Callable[[Sequence[Loop]], list[tuple[float, float]]]
    """Round which permanent roots i omega the path of these loops goes, and at what radius."""


class Block(NamedTuple):
    loop: Loop
    n: int
    copies: int
    detours: list[Detour]
    axis: Axis
    """From the start of the path to `top`, but for the detours."""
    top: float
    """No root with Re s >= 0 has so large a modulus."""


@dataclass(frozen=True, eq=False)
class System:
    """The unstable roots are those of the blocks, unless there is an `obstacle`."""

    blocks: list[Block]
    exchangeable: list[list[int]]
    assumptions: tuple[str, ...]
    obstacle: str = ""
    stand_ins: list[Block] | None = None
    """If the blocks are a reduced model's, these may be the full model's, for all but counts."""
    counts: dict[bytes, int] = field(default_factory=dict)
    """Those that have been made, by the delays and the seconds that they had."""


@np.errstate(all="ignore")
def prepare(given: Matrices, hints: Hints, assumptions: tuple[str, ...] = ()) -> System:
    """`assumptions` are those by which `given` stands for the user's system."""
    blocks: list[Block] = []
    for whole, copies in distinct_blocks(given):
        parts = _not_plainly_stable(whole.merged().blocks())
        for basis_for in hints.bases:
            smaller = [block for part in parts for block in part.in_basis(basis_for(part))]
            parts = _not_plainly_stable(smaller)
        loops = tuple(loop_of(part, hints.factors(part)) for part in parts)
        # Parts whose couplings were only bounded must share one path.
        asked = hints.detours(loops) if loops else []
        detours = sorted((float(omega), float(radius)) for omega, radius in asked)
        for part, loop in zip(parts, loops, strict=True):
            if (block := block_of(loop, part.n, copies, detours)) is None:
                return System([], [], assumptions, UNBOUNDED)
            blocks.append(block)
    return System(blocks, given.exchangeable(), assumptions + _taken_as_exact(blocks))


@np.errstate(all="ignore")
def block_of(loop: Loop, n: int, copies: int, detours: list[tuple[float, float]]) -> Block | None:
    """The loop with its path; None if that has no end."""
    top = regular_beyond(loop, _SECONDS_FOR_TOP)[0]
    if not np.isfinite(top):
        return None
    ends = [0.0]
    for omega, radius in detours:
        ends = [*ends, omega - radius, omega + radius] if omega else [*ends[:-1], radius]
    ends.append(top := max(top, 2 * ends[-1]))
    radii = [radius for _, radius in detours]
    at_zero = sum(not omega for omega, _ in detours)
    if not ((np.diff(ends) > 0).all() and min(radii, default=1) > 0 and at_zero <= 1):
        raise ValueError("detours must have radii above 0, and must not meet")
    arcs = [Detour(loop, *detour) for detour in detours]
    return Block(loop, n, copies, arcs, Axis(loop, np.reshape(ends, (-1, 2))), top)


def _not_plainly_stable(parts: list[Equation]) -> list[Equation]:
    return [part for part in parts if not part.is_plainly_stable()]


def _taken_as_exact(blocks: list[Block]) -> tuple[str, ...]:
    """The assumption that each detour stands for, with its radius rounded up."""
    widest: dict[str, float] = {}
    for detour in (detour for block in blocks for detour in block.detours):
        place = f"+-{detour.omega}i" if detour.omega else "0"
        widest[place] = max(widest.get(place, 0), detour.radius)
    return tuple(
        f"s = {place} is an exact root: the proof takes any root within "
        f"{10 ** np.ceil(np.log10(radius)):.0e} of it to be exactly there."
        for place, radius in widest.items()
    )
