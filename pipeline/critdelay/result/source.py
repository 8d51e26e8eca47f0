"""The answer that a stored sweep gives: read from the store, or made from its cube and saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from critdelay.inputs.requests import check_direction, check_max_delay
from critdelay.result.effort import CLEARLY_MORE, can_narrow
from critdelay.running.seeding import seeds_of
from critdelay.stability.analysis import analyse, checked, fragile_answer, needs_retry, retried
from critdelay.stability.answer import Answer
from critdelay.stability.chart_counts import count_on_chart, needs_chart
from critdelay.stability.drawing import with_chart
from critdelay.stability.radius import report_allowance, stability_radius
from critdelay.stability.rays import qualified
from critdelay.stability.setting import setting_of
from critdelay.stitch.geometry import Budget, Geometry
from critdelay.store.answers import (
    chart_has_failed,
    load_chart,
    load_radius,
    load_summary,
    save_chart,
    save_radius,
    save_summary,
)
from critdelay.store.files import is_shared
from critdelay.store.geometry import load_geometry, save_geometry
from critdelay.store.records import Record, load_records
from critdelay.store.stored import StoredSweep
from critdelay.sweeping.blas import one_blas_thread
from critdelay.sweeping.workers import Workers
from critdelay_solvers.certify.sets import Ball
from critdelay_solvers.errors import OUT_OF_TIME, UndecidedError, warn
from critdelay_solvers.margins.radius import Radius
from critdelay_solvers.ray.answer import Ray
from critdelay_solvers.ray.intervals import solve_ray
from critdelay_solvers.tolerances import GAP


class Source:
    """Works out each part of one system's answer once, when it is first needed.

    `in_task` is for a family's task, which hands reservations back and raises no warning.
    """

    def __init__(
        self, stored: StoredSweep, workers: Workers | None = None, *, in_task: bool = False
    ) -> None:
        self.stored = stored
        self.workers = workers or Workers(progress=False if in_task else None)
        self.latest: Answer | None = None
        """The fullest answer so far."""
        self._in_task, self._is_member = in_task, bool(stored.manifest.parameters)
        self._radii: dict[tuple[float | None, ...], Radius] = {}

    @contextmanager
    def working(self) -> Iterator[None]:
        """A block whose work goes to the result's workers."""
        with self.workers, one_blas_thread():
            yield

    @cached_property
    def decidable(self) -> bool:
        """Refinement solves afresh around failed nodes, but only for two and three delays."""
        progress = self.stored.progress()
        return progress.complete and (not progress.failed or self.stored.system.m in (2, 3))

    def require_cube(self) -> None:
        if not self.decidable:
            raise unfinished(self.stored)

    @property
    def analysed(self) -> bool:
        """Whether an answer needs no refinement: it was made before, here or for the store."""
        return self.latest is not None or self._record is not None or self._kept is not None

    @property
    def doubts_so_far(self) -> tuple[str, ...]:
        """For what needs no analysis: the doubts of one that has been made."""
        if self.latest is None and self._record is not None:
            return tuple(self._record["doubts"])
        return self.answer().doubts if self.analysed else ()

    def answer(self) -> Answer:
        """The answer with its counts checked. Making it raises its reservations as warnings."""
        if self.latest is None:
            self.require_cube()
            with self.working():
                first = self._first_answer()
                self.latest = self._charted(first) if self._chart_has_failed() else first
            if not self._in_task:
                warn((*self.stored.system.notes, *self.latest.notes, *self.latest.doubts))
        return self.latest

    def whole_answer(self) -> Answer:
        """The same with every check done, which for two delays includes drawing the chart."""
        answer = self.answer()
        if answer.problem.m == 2 and answer.chart is None:
            with self.working():
                self.latest = answer = self._charted(answer)
        return answer

    def count(self, rows: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
        """The unstable roots at each row of delays, and the doubts that bear on them."""
        with self.working():
            answer = self.answer()
            if not needs_chart(answer, len(rows)):
                return answer.count(rows), answer.doubts
            answer = self.whole_answer()
            counts, tested = count_on_chart(answer, rows)
            self.latest = tested
            if answer.check.passed and not tested.check.passed and self._keeps_all:
                save_chart(self.stored, tested)
            return counts, tested.doubts

    def radius(self, ball: Ball, gap: float = GAP, budget: float | None = None) -> Radius:
        """The bracket, with the answer's doubts and notes; by default with a report's budget."""
        answer = self.answer()
        key = (ball.norm, *ball.centre, *ball.scale, gap, budget)
        if key not in self._radii:
            with self.working():
                self._radii[key] = self._bracket(answer, ball, gap, budget)
        radius = self._radii[key]
        stable = radius.stable and answer.check.passed
        doubts = tuple(dict.fromkeys(answer.doubts + radius.doubts))
        notes = self.stored.system.notes + answer.notes + radius.notes
        setting = setting_of(self.stored.system, answer.problem, ball)
        return replace(radius, stable=stable, doubts=doubts, notes=notes, setting=setting)

    @property
    def max_delay(self) -> tuple[float, ...]:
        """The far corner of the box of delays."""
        return self.stored.settings.max_delay or tuple(self.answer().box.tolist())

    def ray(self, direction: Any = None, max_delay: Any = None) -> Ray:
        """It needs no analysis, but has the doubts of one that was made."""
        self.require_cube()
        system, problem = self.stored.system, self.stored.problem
        direction = check_direction(direction, system.m)
        given = check_max_delay(max_delay, 1, system.unit)
        (limit,) = given or (1 / (direction / self.max_delay).max(),)
        with self.working():
            found = qualified(solve_ray(problem, direction, limit), problem, system.notes)
        return replace(found, setting=setting_of(system, problem)).doubting(self.doubts_so_far)

    def kept_summary(self) -> dict[str, Any] | None:
        """The stored summary, unless a check has failed since, or these workers could narrow it."""
        summary = self._stored_summary() if self.decidable else None
        if summary is None or not summary.get("self_check", {}).get("passed"):
            return summary
        if self.latest is not None:
            return summary if self.latest.check.passed else None
        return None if self._chart_has_failed() else summary

    def _stored_summary(self) -> dict[str, Any] | None:
        if self._is_member:
            return self._record and self._record["summary"]
        if self.stored.location is None or (found := load_summary(self.stored)) is None:
            return None
        return None if can_narrow(*found, self.workers) else found[0]

    def keep_summary(self, summary: dict[str, Any], budgets: dict[str, float]) -> None:
        if self._keeps_all and summary["complete"]:
            save_summary(self.stored, summary, budgets)

    @property
    def _keeps_all(self) -> bool:
        """A member's answer is in its batch's records, beside which only a mesh is kept."""
        return is_shared(self.stored.files) and not self._is_member

    def _first_answer(self) -> Answer:
        problem = self.stored.problem
        if not problem.strongly_stable:
            return fragile_answer(problem, self.stored.settings.max_delay)
        if self._kept is None:
            box = self.stored.settings.max_delay
            return self._saved(analyse(problem, box, seeds_of(self.stored), self._budget))
        answer = self._with_history(checked(problem, self._kept, self._budget))
        return self._retried(answer, chart=False) if needs_retry(answer) else answer

    def _retried(self, failed: Answer, chart: bool) -> Answer:
        box, seeds = self.stored.settings.max_delay, seeds_of(self.stored)
        return self._saved(retried(failed, box, seeds, self._budget, chart=chart))

    def _saved(self, answer: Answer) -> Answer:
        """Keep the answer's geometry, with the way in which it came about."""
        assert answer.geometry is not None
        if self._keeps_all or (self._is_member and answer.geometry.mesh is not None):
            check = {"points": answer.check.points, "disagreements": answer.check.disagreements}
            history = {"fallbacks": answer.fallbacks, "is_retried": answer.is_retried}
            save_geometry(self.stored, answer.geometry, check | history)
        return answer

    def _with_history(self, answer: Answer) -> Answer:
        """The answer of a kept geometry, with what `_saved` has noted of it."""
        if (found := self.stored.kept("geometry")) is None:
            return answer
        notes = found[1]["notes"]
        return replace(answer, fallbacks=tuple(notes["fallbacks"]), is_retried=notes["is_retried"])

    def _chart_has_failed(self) -> bool:
        """Whether a stored answer's chart failed its check, which no later answer may forget."""
        if self.stored.system.m != 2:
            return False
        if self._is_member:
            record = self._load_record()
            return record is not None and not record["self_check"]["passed"]
        return self._reads_all and chart_has_failed(self.stored)

    def _charted(self, answer: Answer) -> Answer:
        if answer.check.passed and self._reads_all and (kept := load_chart(self.stored, answer)):
            return replace(answer, chart=kept[0], check=kept[1])
        drawn = with_chart(answer)
        if answer.check.passed and needs_retry(drawn):
            drawn = self._retried(drawn, chart=True)
        if self._keeps_all:
            save_chart(self.stored, drawn)
        return drawn

    def _bracket(self, answer: Answer, ball: Ball, gap: float, budget: float | None) -> Radius:
        name = self._radius_name(ball) if gap == GAP and budget is None else None
        numbers = [ball.norm, ball.centre, ball.scale]
        kept = load_radius(self.stored, name, numbers) if name and self._reads_all else None
        allowance = report_allowance(ball, budget)
        if kept and (kept[0].unproved != OUT_OF_TIME or allowance.total <= CLEARLY_MORE * kept[1]):
            return kept[0]
        radius = stability_radius(answer.prover, ball, gap, allowance, answer.geometry)
        # Busy machines can prove less in more time.
        if kept and radius.lower < kept[0].lower <= radius.value and not radius.doubts:
            radius = kept[0]
        if name and self._keeps_all:
            is_open = radius.unproved == OUT_OF_TIME
            save_radius(self.stored, name, numbers, radius, allowance.total if is_open else 0.0)
        return radius

    def _radius_name(self, ball: Ball) -> str | None:
        """The group of a radius that reports give."""
        if (ball.scale != 1).any():
            return None
        if not ball.centre.any():
            return f"radius_{ball.norm:g}"
        is_nominal = ball.norm == 2 and tuple(ball.centre) == self.stored.system.delays
        return "radius_nominal" if is_nominal else None

    @property
    def _reads_all(self) -> bool:
        return self.stored.location is not None and not self._is_member

    @cached_property
    def _record(self) -> Record | None:
        return self._load_record() if self._is_member and not self._in_task else None

    def _load_record(self) -> Record | None:
        members, number = self.stored.members, self.stored.number
        batch = members.batch_of(number)
        if (records := load_records(members, batch)) is None:
            return None
        record = records[number - members.manifest.batches.span(batch).start]
        return None if "obstacle" in record else record

    @cached_property
    def _kept(self) -> Geometry | None:
        return load_geometry(self.stored)

    @property
    def _budget(self) -> Budget:
        return Budget(self.stored.settings.tolerance)


def unfinished(stored: StoredSweep) -> UndecidedError:
    progress = stored.progress()
    return UndecidedError(
        f"the cube is unfinished ({progress.unsolved:,} nodes unsolved, "
        f"{progress.failed:,} failed), so there is no verdict; run the same sweep again."
    )
