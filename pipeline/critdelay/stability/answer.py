"""The answer for one box of delays. Words, pictures and files read their checks and doubts here."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from critdelay.stability.counts import MeshCounts
from critdelay.stability.region_proof import RegionProof
from critdelay.stability.regions import Region
from critdelay.stability.self_check import SelfCheck, evenly
from critdelay.stability.stable_only import CROWDED
from critdelay.stitch.geometry import Geometry
from critdelay.stitch.shapes import Curve
from critdelay.sweeping.progress_bar import stage
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.counting.winding import count_unstable
from critdelay_solvers.errors import UndecidedError
from critdelay_solvers.proof.prover import Prover
from critdelay_solvers.ray.answer import FRAGILE, reservations

_CLOSED = 1e-4  # radians; a doubtful cell below this is where curves truly meet
_ROUGH = 2  # times the tolerance, beyond which the mesh's error is pointed out
_ISOLATED_TANGENCIES = 8  # more points than this on which roots only touch the axis are a sheet
_ROUNDING_SAMPLES = 50


@dataclass(frozen=True)
class Chart:
    """The curves in a plane of two delays, and the regions between them."""

    curves: tuple[Curve, ...] = ()
    regions: tuple[Region, ...] = ()
    refusal: str = ""
    """Why there are no regions, if the curves cannot carry any."""
    proof: RegionProof | None = None
    """Of the stable regions, if there are any."""
    all_regions: Callable[[], list[Region]] | None = None
    """If the curves are so crowded that `regions` holds only the stable ones, this finds all."""


@dataclass(frozen=True)
class Answer:
    """What is known of a box of delays, and how far it can be trusted."""

    prover: Prover
    box: np.ndarray
    tolerance: float
    """The error that the mesh was allowed, as a share of the box."""
    geometry: Geometry | None = None
    """None if the system is not strongly stable, so that no delays count as stable."""
    mesh_counts: MeshCounts | None = None
    """None unless the mesh is whole and holds every boundary."""
    check: SelfCheck = field(default_factory=SelfCheck)
    chart: Chart | None = None
    """For two delays, once it has been drawn; `check` then covers it too."""
    fallbacks: tuple[str, ...] = ()
    """A sentence for each retry or fallback that was taken."""
    is_retried: bool = False
    """Whether the geometry is that of the second attempt, after which there is no other."""

    @property
    def problem(self) -> Problem:
        return self.prover.problem

    @stage("counting unstable roots")
    def count(self, delays: np.ndarray) -> np.ndarray:
        """The unstable roots at each row."""
        if self.geometry is None:
            raise UndecidedError(FRAGILE)
        if self.mesh_counts is not None and self.check.passed:
            return self.mesh_counts(delays)
        return count_unstable(self.problem, delays)

    def require_trust(self) -> None:
        """Refuse to say what is stable after a failed self-check."""
        if not self.check.passed:
            raise UndecidedError(self.doubts[0])

    @property
    def notes(self) -> tuple[str, ...]:
        """What qualifies the word "stable" for this system."""
        is_crowded = self.chart is not None and self.chart.all_regions is not None
        return notes_on(self.problem) + (CROWDED,) * is_crowded

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """Reasons to distrust the answer, the gravest first."""
        if self.geometry is None:
            return ()
        samples = self.geometry.samples
        some = samples.take(evenly(np.arange(len(samples.omega)), _ROUNDING_SAMPLES))
        found = [
            _failure(self.check, self.is_retried),
            self.chart.refusal if self.chart else "",
            *_about_the_mesh(self.geometry, self.tolerance),
            *self.problem.doubts(some.phases, some.omega),
        ]
        return tuple(filter(None, found))


def notes_on(problem: Problem) -> tuple[str, ...]:
    """What qualifies the word "stable" for a system, whatever the box."""
    if not problem.strongly_stable:
        return (FRAGILE,)
    return tuple(reservations(True, problem.fixed_on_axis))


def _failure(check: SelfCheck, is_retried: bool) -> str:
    if check.passed:
        return ""
    where = ", ".join(f"{h:.6g}" for h in check.disagreements[0])
    again = ", also after further refinement" if is_retried else ""
    return (
        f"SELF-CHECK FAILED{again}: at the delays ({where}) "
        f"{check.finding}. Do not rely on this chart; try a finer grid or rescaled matrices."
    )


def _about_the_mesh(geometry: Geometry, tolerance: float) -> list[str]:
    found = []
    if geometry.unresolved > _CLOSED or (geometry.gaps and not geometry.unresolved):
        found.append(
            "the critical set could not be resolved everywhere, so its sheets may be "
            "incomplete or wrongly joined in places."
        )
    if geometry.error > _ROUGH * tolerance:
        found.append(
            f"the critical set is drawn to {geometry.error:.1g} of the box, not to "
            f"{tolerance:.1g}; a smaller max_delay may help."
        )
    if geometry.tangencies > _ISOLATED_TANGENCIES:
        found.append(
            "roots touch the imaginary axis without crossing it along a whole sheet; that "
            "sheet counts for the stability radius, but is not drawn."
        )
    return found
