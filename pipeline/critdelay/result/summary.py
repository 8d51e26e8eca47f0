"""A result as plain data: the one source of the report, the JSON output and the page."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from critdelay.reporting.model import model_summary
from critdelay.reporting.plain import plain, radius_summary, ray_summary
from critdelay.result.source import Source
from critdelay.stability.answer import Answer, notes_on
from critdelay.stability.radius import check_ball
from critdelay.stitch.certificate import Certificate
from critdelay.store.stored import StoredSweep
from critdelay.store.systems import shared_equation
from critdelay.sweeping.blas import one_blas_thread
from critdelay_solvers.certify.count import UNDECIDED
from critdelay_solvers.certify.sets import Ball
from critdelay_solvers.counting.winding import count_unstable
from critdelay_solvers.errors import OUT_OF_TIME, InputError, UndecidedError
from critdelay_solvers.margins.radius import Radius
from critdelay_solvers.ray.answer import Ray

_SHARE_SAMPLES, _FEWEST_SHARE_SAMPLES = 400, 40
_SHARE_WORK = 4e6  # samples times terms times n^3; more gets fewer samples
_ALL_FREE = Certificate(1.0, 0.0, 0.0)


def summarise(
    source: Source, radius: Callable[[Ball], Radius], ray: Callable[[], Ray]
) -> dict[str, Any]:
    """docs/commands.md lists the keys."""
    system, problem = source.stored.system, source.stored.problem
    summary = about(source.stored) | {
        "verdict": "unfinished",
        "notes": system.notes + notes_on(problem),
        "doubts": [],
        "assumptions": [],
    }
    if summary["complete"] and not problem.strongly_stable:
        fragile = {"verdict": "not strongly stable", "difference_radius": problem.difference_radius}
        return plain(summary | fragile)
    if not source.decidable:
        return plain(summary | {"complete": False})
    answer, stable_part, obstacles = _stable_part(source, ray)
    assert answer.geometry is not None
    radii = _radii(system.m, radius)
    at_zero = _unstable_at_zero(answer)
    radius_doubts = [text for found in radii.values() for text in found.doubts]
    ray_assumptions = stable_part.get("ray", {}).get("assumptions", [])
    all_free = np.isinf(radii["2"].lower)
    summary |= {
        "verdict": _verdict(answer, radii["inf"], at_zero),
        "notes": system.notes + answer.notes,
        "assumptions": list(dict.fromkeys([*answer.prover.system.assumptions, *ray_assumptions])),
        "fallbacks": answer.fallbacks,
        "max_delay": answer.box,
        "unstable_at_zero": at_zero,
        "radius": {norm: radius_summary(found) for norm, found in radii.items()},
        "certificate": asdict(_ALL_FREE if all_free else answer.geometry.certificate),
        "self_check": asdict(answer.check) | {"passed": answer.check.passed},
        "doubts": list(dict.fromkeys([*answer.doubts, *obstacles, *radius_doubts])),
    }
    if answer.geometry.mesh is not None:
        summary["mesh_error"] = answer.geometry.error
    if system.delays is not None:
        around = radius(check_ball(system.m, 2, system.delays, None))
        summary["nominal"] = {"delays": system.delays, "radius": radius_summary(around)}
        summary["doubts"] = list(dict.fromkeys([*summary["doubts"], *around.doubts]))
    return plain(summary | stable_part)


def about(stored: StoredSweep) -> dict[str, Any]:
    """What was swept, and how far that has come."""
    progress, settings = stored.progress(), stored.settings
    states = "total", "solved", "singular", "failed", "unsolved"
    first = dict.fromkeys(stored.parameters, 0)
    system = stored.select(first).system if first else stored.system
    is_member = bool(stored.manifest.parameters) and not first
    return {
        "name": stored.manifest.name,
        "n": system.n,
        "m": system.m,
        "delay_names": system.delay_names,
        "unit": system.unit,
        # A family keeps every member's summary, and tells its equation once.
        **({} if is_member else model_summary(system) | _named_equation(stored)),
        "store": stored.location,
        "method": settings.method,
        "grid": settings.grid,
        "complete": progress.complete,
        "nodes": {state: getattr(progress, state) for state in states},
    }


def _named_equation(stored: StoredSweep) -> dict[str, Any]:
    """For a model that was typed. Any other family is told by its first member."""
    if (found := shared_equation(stored.members.header)) is None:
        return {}
    equation, fixed = found
    return {"equation": equation._asdict(), "fixed": fixed | stored.selected}


def _radii(m: int, radius: Callable[[Ball], Radius]) -> dict[str, Radius]:
    """About the origin. The max-norm's lower bound holds in the other norms too."""
    widest = radius(check_ball(m, "inf", None, None))
    if m == 1 or np.isinf(widest.value):
        return dict.fromkeys(("2", "1", "inf"), widest)
    radii = {norm: radius(check_ball(m, norm, None, None)) for norm in ("2", "1")}
    for norm, found in radii.items():
        if found.lower < widest.lower <= found.value and found.unproved == OUT_OF_TIME:
            radii[norm] = replace(found, lower=widest.lower)
    return radii | {"inf": widest}


def _unstable_at_zero(answer: Answer) -> int:
    """By the core, and by the search too where the core may not see them all."""
    origin = np.zeros((1, answer.problem.m))
    count = int(answer.prover.count(origin)[0])
    if count != UNDECIDED and not answer.prover.has_detours:
        return count
    # Eigenvalues alone can miss a slow root of a stiff system.
    by_winding = int(count_unstable(answer.problem, origin)[0])
    return max(count, answer.problem.unstable_at_zero, by_winding)


def _verdict(answer: Answer, radius: Radius, at_zero: int) -> str:
    if not answer.check.passed:
        return "undecided"
    problem = answer.problem
    # Roots cross in pairs unless real ones pass s = 0, so an odd count never falls to zero.
    doomed = problem.blocks.unstable > 0 or (at_zero % 2 and not problem.real_root_boundaries)
    if at_zero and (doomed or np.isinf(radius.lower)):
        return "unstable for all delays"
    if np.isinf(radius.lower) and radius.stable:
        return "stable for all delays"
    if at_zero:
        return "unstable without delay"
    if radius.stable:
        return "stable without delay"
    return "undecided" if radius.value else "marginal without delay"


def _stable_part(
    source: Source, ray: Callable[[], Ray]
) -> tuple[Answer, dict[str, Any], list[str]]:
    """The fullest answer to be had, the keys on what is stable, and what stood in their way."""
    try:
        answer = source.whole_answer()
        if not answer.check.passed:
            return answer, {}, []
        if len(answer.box) == 1:
            found = ray()
            return answer, {"ray": ray_summary(found)}, list(found.doubts)
        return answer, _share(answer), []
    except (InputError, UndecidedError) as error:
        return source.answer(), {}, [str(error)]


def _share(answer: Answer) -> dict[str, Any]:
    if answer.chart is None:
        work = sum(block.model.terms * block.model.n**3 for block in answer.problem.blocks.moving)
        samples = _SHARE_SAMPLES
        if answer.mesh_counts is None:
            samples = int(np.clip(_SHARE_WORK / max(work, 1), _FEWEST_SHARE_SAMPLES, samples))
        points = answer.box * np.random.default_rng(0).random((samples, len(answer.box)))
        with one_blas_thread():
            share = (answer.count(points) == 0).mean()
        return {"stable_share": share, "share_samples": len(points)}
    if answer.chart.refusal:
        return {}
    areas = [region.area for region in answer.chart.regions if region.stable]
    share = sum(areas) / answer.box.prod()
    keys = {"curves": len(answer.chart.curves), "stable_areas": areas, "stable_share": share}
    return keys | ({"proof": asdict(answer.chart.proof)} if answer.chart.proof else {})
