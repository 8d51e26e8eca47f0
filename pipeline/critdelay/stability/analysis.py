"""One system's geometry, checked, with the root count that follows from it."""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from critdelay.stability.counting import Counter
from critdelay.stability.self_check import Check, self_check
from critdelay.stability.stand_ins import WORTH_SHARING, stand_ins
from critdelay.stitch import geometry as geometries
from critdelay.stitch.effort import Effort, Mapper
from critdelay.stitch.geometry import Geometry
from critdelay.store.stored import StoredSweep
from critdelay_solvers.problem import Problem
from critdelay_solvers.winding import count_unstable

_CLOSED = 1e-4  # radians; a doubtful cell below this is where curves truly meet
_SIMPLICES_A_POINT = 20_000  # cost about as much as one count by the argument principle


@dataclass
class Analysis:
    """What every answer about a box of delays is read from."""

    problem: Problem
    geometry: Geometry
    tolerance: float
    check: Check

    def count(self, delays: np.ndarray) -> np.ndarray:
        """Unstable roots at each row, from the mesh wherever it can be relied on.

        Points outside the box or within the mesh's error of it go to the argument principle.
        """
        if not self.mesh_counts or self._counter.size > _SIMPLICES_A_POINT * (100 + len(delays)):
            return count_unstable(self.problem, delays)
        chosen = np.arange(len(delays))
        if len(delays) > WORTH_SHARING:
            chosen = stand_ins(delays / self.geometry.box, self._counter.bounds())
        rows, counts = np.flatnonzero(chosen == np.arange(len(delays))), np.empty(len(delays), int)
        counts[rows], open_ = self.count_on_mesh(delays[rows])
        if len(rows := rows[open_]):
            counts[rows] = count_unstable(self.problem, delays[rows])
        return counts[chosen]

    def count_on_mesh(self, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The count as the mesh has it, and the points at which that cannot be trusted."""
        gained, doubtful = self._counter(delays)
        return (self._base or 0) + gained, doubtful | (self._base is None)

    @cached_property
    def _base(self) -> int | None:
        """The delay-free count, taken just off the origin in case the mesh passes through it."""
        box = self.geometry.box
        anchors = box * np.random.default_rng(0).random((64, len(box)))
        anchors *= np.geomspace(0.01, 1, len(anchors))[:, None]
        gained, near = self._counter(anchors)
        if near.all():
            return None
        return int(count_unstable(self.problem, anchors[~near][:1])[0] - gained[~near][0])

    @property
    def mesh_counts(self) -> bool:
        """Whether the mesh is whole, has passed its check, and holds every boundary."""
        geometry = self.geometry
        whole = geometry.mesh is not None and not geometry.gaps
        return whole and self.check.passed and not self.problem.zero_multiplicity

    @cached_property
    def doubts(self) -> list[str]:
        """Reasons to distrust the curves or surfaces. Counts do not depend on them then."""
        geometry, found = self.geometry, []
        if not self.check.passed:
            where = ", ".join(f"{h:.6g}" for h in self.check.disagreements[0])
            found.append(
                f"SELF-CHECK FAILED, also after further refinement: at the delays ({where}) the "
                "count disagrees with the computed roots. Do not rely on this chart; try a finer "
                "grid or rescaled matrices."
            )
        if geometry.unresolved > _CLOSED or (geometry.gaps and not geometry.unresolved):
            found.append(
                "the critical set could not be resolved everywhere, so its sheets may be "
                "incomplete or wrongly joined in places."
            )
        if geometry.error > 2 * self.tolerance:
            found.append(
                f"the critical set is drawn to {geometry.error:.1g} of the box, not to "
                f"{self.tolerance:.1g}; a smaller max_delay may help."
            )
        if geometry.tangencies > 8:
            found.append(
                "roots touch the imaginary axis without crossing it along a whole sheet; that "
                "sheet counts for the stability radius, but is not drawn."
            )
        count = len(geometry.samples.omega)
        some = geometry.samples.take(np.arange(0, count, 1 + count // 50))
        return found + self.problem.rounding_doubts(some.phases, some.omega)

    @cached_property
    def _counter(self) -> Counter:
        assert self.geometry.mesh is not None
        return Counter(self.geometry.mesh, self.geometry.box)


def analyse(stored: StoredSweep, mapper: Mapper) -> Analysis:
    """Read the stored analysis, or make it. One that fails its check is redone more finely."""
    problem, tolerance = stored.problem, geometries.mesh_tolerance(stored)
    if kept := geometries.load(stored):
        return Analysis(problem, kept[0], tolerance, Check(**kept[1]))
    effort = Effort(problem, mapper)
    for thoroughness in (1, 4):
        geometry = geometries.stitch(stored, effort, thoroughness)
        analysis = Analysis(problem, geometry, tolerance, Check(0, []))
        analysis.check = self_check(stored.system, problem, geometry.box, analysis.count)
        if analysis.check.passed:
            break
    geometries.save(stored, geometry, asdict(analysis.check))
    return analysis
