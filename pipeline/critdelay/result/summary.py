"""A result as plain data: the one source of the report, the JSON output and the page."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from critdelay.reporting.plain import plain, ray_summary
from critdelay.store.stored import StoredSweep
from critdelay_solvers.errors import InputError, UndecidedError
from critdelay_solvers.ray.answer import reservations

if TYPE_CHECKING:
    from critdelay.result.family import FamilyResult
    from critdelay.result.single import Result

_SHARE_SAMPLES = 400


def summarise(result: "Result") -> dict[str, Any]:
    """docs/commands.md lists the keys."""
    system, problem = result.system, result._problem
    summary: dict[str, Any] = _about(result._stored) | {
        "n": system.n,
        "m": system.m,
        "delay_names": system.delay_names,
        "unit": system.unit,
        "verdict": "unfinished",
        "notes": reservations(problem.strongly_stable, result._fixed_on_axis),
        "doubts": [],
    }
    if summary["complete"] and not problem.strongly_stable:
        return plain(summary | {"verdict": "not strongly stable"})
    if not result._decidable:
        return plain(summary | {"complete": False})
    analysis = result._analysis
    radii = {norm: asdict(result.stability_radius(norm)) for norm in ("2", "1", "inf")}
    summary |= {
        "verdict": _verdict(result, radii["2"]["value"]),
        "max_delay": result.max_delay,
        "unstable_at_zero": problem.unstable_at_zero,
        "radius": radii,
        "certificate": asdict(analysis.geometry.certificate),
        "self_check": asdict(analysis.check) | {"passed": analysis.check.passed},
        "doubts": list(analysis.doubts),
    }
    if analysis.geometry.mesh is not None:
        summary["mesh_error"] = analysis.geometry.error
    if system.delays is not None:
        around = asdict(result.stability_radius(2, system.delays))
        summary["nominal"] = {"delays": system.delays, "radius": around}
    try:
        summary |= _stable_part(result)
    except (InputError, UndecidedError) as error:
        if str(error) not in summary["doubts"]:
            summary["doubts"].append(str(error))
    return plain(summary)


def summarise_family(family: "FamilyResult") -> dict[str, Any]:
    """One entry for each value of the parameters: its ray for one delay, else its summary."""
    summary: dict[str, Any] = _about(family._stored) | {
        "parameters": family.parameters,
        "members": [],
    }
    summary["complete"] &= all(member._decidable for _, member in family._all())
    for values, member in family._all() if summary["complete"] else []:
        answer = ray_summary(member.margin()) if member.system.m == 1 else member.summary()
        summary["members"].append({"values": values, **answer})
    return plain(summary)


def _about(stored: StoredSweep) -> dict[str, Any]:
    progress, settings = stored.progress(), stored.settings
    return {
        "name": stored.family.name,
        "store": stored.location,
        "method": settings.method,
        "grid": settings.grid,
        "complete": progress.complete,
        "nodes": {
            name: getattr(progress, name)
            for name in ("total", "solved", "singular", "failed", "unsolved")
        },
    }


def _verdict(result: "Result", radius: float) -> str:
    problem, at_zero = result._problem, result._problem.unstable_at_zero
    # Roots cross in pairs unless s = 0 is one, so an odd count never falls to zero.
    doomed = problem.blocks.unstable > 0 or (at_zero % 2 and not problem.zero_multiplicity)
    if doomed or (np.isinf(radius) and at_zero):
        return "unstable for all delays"
    if np.isinf(radius):
        return "stable for all delays"
    if at_zero:
        return "unstable without delay"
    return "stable without delay" if radius else "marginal without delay"


def _stable_part(result: "Result") -> dict[str, Any]:
    box = np.array(result.max_delay)
    if len(box) == 1:
        return {"ray": ray_summary(result.margin())}
    if len(box) == 2:
        areas = [region.area for region in result.stable_regions()]
        share = sum(areas) / box.prod()
        return {"curves": len(result.curves()), "stable_areas": areas, "stable_share": share}
    points = box * np.random.default_rng(0).random((_SHARE_SAMPLES, len(box)))
    return {
        "stable_share": (result.unstable_roots(points) == 0).mean(),
        "share_samples": len(points),
    }
