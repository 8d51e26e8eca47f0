"""What is worked out for a whole system or member, and what a family's tasks may be asked."""

from dataclasses import asdict, dataclass
from time import monotonic
from typing import Any

import numpy as np

from critdelay.reporting.plain import plain, radius_summary, ray_summary
from critdelay.result.effort import budgets, can_narrow
from critdelay.result.source import Source
from critdelay.result.summary import summarise
from critdelay.stability.radius import check_ball
from critdelay.store.answers import NORMS, radius_from
from critdelay.store.records import Record
from critdelay.store.stored import StoredSweep
from critdelay.sweeping.workers import Workers
from critdelay_solvers.certify.sets import Ball
from critdelay_solvers.errors import InputError, UndecidedError, warn
from critdelay_solvers.margins.radius import Radius
from critdelay_solvers.ray.answer import FRAGILE, Ray

_LEAST_SECONDS = 1e-3  # of a time limit that is up


def summary_of(source: Source) -> dict[str, Any]:
    """The summary from the store, or else worked out and stored."""
    if (kept := source.kept_summary()) is not None:
        warn((*kept["notes"], *kept["doubts"]))
        return kept | {"store": source.stored.location}
    with source.working():
        allowed = budgets(source.workers, source.stored.system.m)
        summary = summarise(source, source.radius, source.ray)
        source.keep_summary(summary, allowed)
    return summary


def work_on_share(source: Source, shard: tuple[int, int]) -> None:
    """Store every n-th part of one system's answer, from the i-th on, for the shard (i, n)."""
    system = source.stored.system
    if not (source.decidable and source.stored.problem.strongly_stable):
        return
    norms = ("inf",) if system.m == 1 else ("inf", "2", "1")
    balls: list[Ball | None] = [check_ball(system.m, norm, None, None) for norm in norms]
    if system.delays is not None:
        balls.append(check_ball(system.m, 2, system.delays, None))
    for ball in [None, *balls][shard[0] - 1 :: shard[1]]:
        if ball is None:
            source.whole_answer()
        else:
            source.radius(ball)


@dataclass(frozen=True)
class MemberAnalysis:
    """Makes a member's record, in one process. Its proofs have `seconds`, or the usual budgets."""

    seconds: float | None = None

    @classmethod
    def within(cls, workers: Workers, members: int) -> "MemberAnalysis":
        """With an equal share, for each of so many members, of the workers' time limit."""
        with workers:
            left = max(workers.deadline - monotonic(), _LEAST_SECONDS)
            return cls(None if np.isinf(left) else left * min(1, workers.cores / members))

    def __call__(self, stored: StoredSweep) -> Record:
        """A member that has no answer does not stop the others."""
        source = Source(stored, self._workers(), in_task=True)
        try:
            with source.working():
                return {"budgets": budgets(source.workers, stored.system.m), **_record(source)}
        except (InputError, UndecidedError) as error:
            figures = {"verdict": "undecided" if source.decidable else "unfinished"}
            is_input = isinstance(error, InputError)
            return {"obstacle": str(error), "is_input": is_input, "figures": figures, "remarks": []}

    def settles(self, record: Record) -> bool:
        """Whether a stored record is as good as a new one would be."""
        if "obstacle" in record:
            return False
        return not can_narrow(record["summary"], record["budgets"], self._workers())

    def _workers(self) -> Workers:
        return Workers(time_limit=self.seconds, progress=False)


def radius_in(record: Record, norm: float) -> Radius:
    """A member's radius about the origin."""
    return radius_from(record["radius"].get(f"{norm:g}") or record["radius"]["inf"])


def member_radius(ball: Ball, stored: StoredSweep) -> Radius:
    return Source(stored, in_task=True).radius(ball)


def member_ray(max_delay: float, stored: StoredSweep) -> Ray:
    return Source(stored, in_task=True).ray(None, max_delay)


def member_counts(rows: np.ndarray, stored: StoredSweep) -> tuple[np.ndarray, tuple[str, ...]]:
    """The unstable roots at rows of delays, and the doubts. Infinite if not strongly stable."""
    if not stored.problem.strongly_stable:
        return np.full(len(rows), np.inf), (FRAGILE,)
    return Source(stored, in_task=True).count(rows)


def _record(source: Source) -> Record:
    source.require_cube()
    summary: dict[str, Any] = summarise(source, source.radius, source.ray) | {"store": None}
    answer, system = source.answer(), source.stored.system
    radii = summary.get("radius") or {
        norm: radius_summary(source.radius(check_ball(system.m, norm, None, None)))
        for norm in NORMS
    }
    ray = summary.get("ray") or _equal_delays(source)
    notes = (*system.notes, *answer.notes)
    on_ray = [*ray["doubts"], ray["unproved"]] if ray else []
    warnings = [*summary["doubts"], *on_ray, *summary["notes"], *summary["assumptions"]]
    return {
        "summary": summary,
        "ray": ray,
        # With one delay, all norms agree.
        "radius": {"inf": radii["inf"]} if system.m == 1 else radii,
        "max_delay": source.max_delay,
        "self_check": plain(asdict(answer.check)) | {"passed": answer.check.passed},
        "notes": notes,
        "doubts": answer.doubts,
        "assumptions": summary["assumptions"],
        "warnings": list(dict.fromkeys(filter(None, warnings))),
        "remarks": answer.doubts if system.m == 1 else (*notes, *answer.doubts),
        "figures": _figures(summary, ray, [radius_from(radii[norm]) for norm in NORMS]),
    }


def _equal_delays(source: Source) -> dict[str, Any] | None:
    """The ray on which all delays are equal. With several, the answer does not depend on it."""
    try:
        return ray_summary(source.ray())
    except (InputError, UndecidedError):
        if source.stored.system.m == 1:
            raise
        return None


def _figures(
    summary: dict[str, Any], ray: dict[str, Any] | None, radii: list[Radius]
) -> dict[str, Any]:
    """An array has no room for reservations, so a distance that is no margin of safety is 0."""
    doubts = {*summary["doubts"], *(ray["doubts"] if ray else ())}
    figures = {"verdict": summary["verdict"], "doubts": len(doubts)}
    figures["assumptions"] = len(summary["assumptions"])
    if summary["verdict"] == "undecided":
        return figures
    figures["stability_radius"] = [radius.value if radius.stable else 0.0 for radius in radii]
    figures["proved_radius"] = [radius.lower if radius.stable else 0.0 for radius in radii]
    if "stable_share" in summary:
        figures["stable_share"] = summary["stable_share"]
    if ray is not None:
        unlisted = np.inf if ray["stable_for_all_delays"] else np.nan
        figures["delay_margin"] = unlisted if ray["margin"] is None else ray["margin"]
        if summary["m"] == 1:
            stable = sum(high - low for low, high in ray["stable_intervals"])
            figures["stable_share"] = stable / ray["max_delay"]
    return figures
