"""A result with some delays held at fixed values."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from critdelay.inputs.requests import as_family, check_delays
from critdelay.reporting.wording import intervals_text, share_text
from critdelay.result.shown import Shown
from critdelay.stability.analysis import analyse
from critdelay.stability.held_delays import hold
from critdelay.stability.regions import Region, regions
from critdelay.stitch import shapes
from critdelay.stitch.branches import Box
from critdelay.stitch.effort import Effort, in_process
from critdelay.stitch.geometry import MOST_SIMPLICES
from critdelay.stitch.lift import lift, polished
from critdelay.stitch.shapes import Curve
from critdelay.stitch.sheets import Sheets
from critdelay.stitch.subdivide import subdivide
from critdelay.store.location import files_at
from critdelay.store.request import make_request, run_request
from critdelay.sweeping.blas import one_blas_thread
from critdelay.sweeping.workers import Workers
from critdelay_solvers.errors import CritdelayWarning, InputError
from critdelay_solvers.problem import prepare
from critdelay_solvers.ray.answer import Ray, beside
from critdelay_solvers.ray.intervals import solve_ray
from critdelay_solvers.winding import count_unstable

if TYPE_CHECKING:
    from critdelay.result.single import Result


class Slice(Shown):
    """One or two free delays; every point that it returns is polished on the true equation."""

    def __init__(self, result: "Result", held: Mapping[str, float]) -> None:
        self.system, names = result.system, result.system.delay_names
        if unknown := [name for name in held if name not in names]:
            raise InputError(f"there is no delay {unknown[0]!r}; choose from {', '.join(names)}.")
        if not held or len(names) - len(held) not in (1, 2):
            raise InputError(
                f"holding {len(held)} of {len(names)} delays leaves {len(names) - len(held)}; "
                "hold at least one, and leave one or two."
            )
        values = check_delays(list(held.values()), len(held), "the held delays").ravel()
        self.held = dict(zip(held, values.tolist(), strict=True))
        self._result = result
        self._free = [k for k, name in enumerate(names) if name not in held]
        self.delay_names = tuple(names[k] for k in self._free)
        self.max_delay = tuple(result.max_delay[k] for k in self._free)
        lower = np.array([self.held.get(name, 0.0) for name in names])
        self._box = Box(lower, self._whole(np.array(self.max_delay), lower))

    def unstable_roots(self, delays: Any) -> np.ndarray:
        """The roots with Re s > 0 for values of the free delays, of shape (..., 1 or 2)."""
        points = check_delays(delays, len(self._free))
        return self._result.unstable_roots(self._whole(points, self._box.lower))

    def curves(self) -> list[Curve]:
        """For two free delays: the critical curves in the box."""
        self._needs(2, "curves", "stable_intervals")
        return list(self._curves)

    def regions(self) -> list[Region]:
        """For two free delays: the polygons between the curves, with their counts."""
        self._needs(2, "regions", "stable_intervals")
        return list(self._regions)

    def stable_regions(self) -> list[Region]:
        """Those of `regions` that have no unstable root."""
        return [region for region in self.regions() if region.stable]

    def margin(self) -> Ray:
        """For one free delay: its critical values, stable intervals and margin."""
        self._needs(1, "margin", "curves")
        return self._ray

    def stable_intervals(self) -> list[tuple[float, float]]:
        """For one free delay: its stable intervals (lo, hi)."""
        self._needs(1, "stable_intervals", "stable_regions")
        for text in self._ray.doubts:
            warnings.warn(text, CritdelayWarning, stacklevel=2)
        return self._ray.stable_intervals

    def report(self) -> str:
        """The answer in a line."""
        held = ", ".join(f"{name} = {value:g}" for name, value in self.held.items())
        if len(self._free) == 1:
            answer = f"stable {self.delay_names[0]}: {intervals_text(self.stable_intervals())}"
        else:
            share = sum(region.area for region in self.stable_regions()) / np.prod(self.max_delay)
            answer = f"{share_text(share)} of the box of {' and '.join(self.delay_names)} is stable"
        return f"{self.system.name} with {held}: {answer}"

    @cached_property
    def _ray(self) -> Ray:
        problem, limit = self._result._problem, self.max_delay[0]
        if not problem.strongly_stable:
            return solve_ray(problem, np.ones(problem.m), limit)
        self._result._needs_cube()
        system = hold(self.system, self._by_index(), problem.highest_frequency)

        def count(t: np.ndarray) -> np.ndarray:
            return count_unstable(problem, self._whole(t[:, None], self._box.lower))

        with one_blas_thread():
            held = prepare(system.matrices, system.neutral)
            ray = solve_ray(held, np.ones(1), limit, count=count)
        ray = beside(ray, problem.fixed_on_axis)
        delays, omega = ray.delays.copy(), ray.omega.copy()
        crossing = (omega > 0) & (ray.change != 0)
        points = self._whole(delays[crossing, None], self._box.lower)
        points, omega[crossing], _ = polished(problem.core, points, omega[crossing], self._box)
        delays[crossing] = points[:, self._free[0]]
        moved = dict(zip(ray.delays.tolist(), delays.tolist(), strict=True))
        intervals = [(moved.get(lo, lo), moved.get(hi, hi)) for lo, hi in ray.stable_intervals]
        margin = moved.get(ray.margin, ray.margin)
        return replace(ray, delays=delays, omega=omega, stable_intervals=intervals, margin=margin)

    @cached_property
    def _curves(self) -> list[Curve]:
        problem = self._result._problem
        if not problem.strongly_stable:
            return []
        with one_blas_thread():
            inside = (self._box.upper <= self._result.max_delay).all()
            sheets = self._section() if problem.m == 3 and inside else self._own_sweep()
        return shapes.curves(sheets._replace(delays=sheets.delays[:, self._free]))

    def _section(self) -> Sheets:
        """Cut the stored surfaces, after refining them where the cut runs."""
        result, geometry = self._result, self._result._analysis.geometry
        assert geometry.mesh is not None
        effort, most = Effort(result._problem), 2 * MOST_SIMPLICES
        mesh, _ = subdivide(geometry.mesh, effort, self._box, geometry.box, self._tolerance, most)
        return lift(mesh, result._problem, self._box)

    def _own_sweep(self) -> Sheets:
        """Where no surface is stored, sweep the two free delays with the others held."""
        self._result._needs_cube()
        problem = self._result._problem
        system = hold(self.system, self._by_index(), problem.highest_frequency)
        request = make_request(
            as_family(system), files_at(None), max_delay=self.max_delay, tolerance=self._tolerance
        )
        stored = run_request(request, Workers(), False)
        geometry = analyse(stored, in_process).geometry
        assert geometry.mesh is not None
        sheets = lift(geometry.mesh, stored.problem, Box.up_to(geometry.box))
        points = self._whole(sheets.delays, self._box.lower)
        _, omega, _, _, exact = sheets
        moves = omega > 0
        points[moves], omega[moves], exact[moves] = polished(
            problem.core, points[moves], omega[moves], self._box
        )
        return sheets._replace(delays=points)

    @cached_property
    def _regions(self) -> list[Region]:
        if not self._result._problem.strongly_stable:
            return []
        self._result._needs_trust()
        # A plane that grazes a surface magnifies the surface's error.
        error = 10 * self._tolerance
        return regions(self.curves(), np.array(self.max_delay), self.unstable_roots, error)

    @property
    def _tolerance(self) -> float:
        return self._result._stored.settings.tolerance

    def _by_index(self) -> dict[int, float]:
        return {self.system.delay_names.index(name): value for name, value in self.held.items()}

    def _whole(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        whole = np.tile(others, (*points.shape[:-1], 1))
        whole[..., self._free] = points
        return whole

    def _needs(self, free: int, what: str, instead: str) -> None:
        if len(self._free) != free:
            raise InputError(
                f"{what}() is for {free} free delays, but this slice has {len(self._free)}; "
                f"use {instead}()."
            )
