"""The result of sweeping one system."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from critdelay.inputs.requests import check_delays, check_direction, check_max_delay
from critdelay.inputs.system import DelaySystem
from critdelay.reporting.wording import describe
from critdelay.result.shown import Shown
from critdelay.result.slices import Slice
from critdelay.result.summary import summarise
from critdelay.stability.analysis import Analysis, analyse
from critdelay.stability.boundary import stable_boundary
from critdelay.stability.radius import Radius, check_norm, stability_radius
from critdelay.stability.regions import Region, regions
from critdelay.stitch import shapes
from critdelay.stitch.branches import Box
from critdelay.stitch.effort import Mapper, in_process
from critdelay.stitch.lift import lift
from critdelay.stitch.shapes import Curve, Surface
from critdelay.stitch.sheets import Sheets
from critdelay.store.stored import StoredSweep
from critdelay.sweeping.blas import one_blas_thread
from critdelay_solvers.errors import CritdelayWarning, InputError, UndecidedError
from critdelay_solvers.problem import Problem
from critdelay_solvers.ray.answer import FRAGILE, Ray, reservations
from critdelay_solvers.ray.intervals import solve_ray

if TYPE_CHECKING:
    import xarray


class Result(Shown):
    """For which delays a system is stable. `sweep` and `open_result` make one.

    Whatever the store lacks beyond its cube is worked out, in memory, when it is first needed.
    """

    def __init__(self, stored: StoredSweep) -> None:
        self._stored = stored
        self._done: Analysis | None = None
        self._radii: dict[tuple[float, ...], Radius] = {}

    @property
    def system(self) -> DelaySystem:
        return self._stored.system

    @cached_property
    def cube(self) -> "xarray.Dataset":
        """The crossings at every node of the grid."""
        return self._stored.dataset()

    @property
    def max_delay(self) -> tuple[float, ...]:
        """The far corner of the box of delays."""
        if given := self._stored.settings.max_delay:
            return given
        if not self._problem.strongly_stable:
            return (10 / self._problem.core.scale,) * self.system.m
        return tuple(self._analysis.geometry.box.tolist())

    def curves(self) -> list[Curve]:
        """For two delays: every critical curve in the box, nearest the origin first."""
        self._needs(2, "curves")
        return shapes.curves(self._sheets) if self._problem.strongly_stable else []

    def surfaces(self) -> list[Surface]:
        """For three delays: every critical surface in the box, nearest the origin first."""
        self._needs(3, "surfaces")
        return shapes.surfaces(self._sheets) if self._problem.strongly_stable else []

    def stable_boundary(self) -> Surface | None:
        """For three delays: the surface around the stable region at the origin, if it has one."""
        self._needs(3, "stable_boundary")
        if not self._problem.strongly_stable or self.margin().unstable_after_zero:
            return None
        self._needs_trust()
        boundary = stable_boundary(self._analysis, self._sheets)
        return boundary if len(boundary.triangles) else None

    def regions(self) -> list[Region]:
        """For two delays: the polygons between the curves, with their counts, largest first."""
        self._needs(2, "regions")
        return list(self._regions)

    def stable_regions(self) -> list[Region]:
        """Those of `regions` that have no unstable root."""
        return [region for region in self.regions() if region.stable]

    def unstable_roots(self, delays: Any) -> np.ndarray:
        """The roots with Re s > 0, with multiplicity, for delays of shape (..., m)."""
        points = check_delays(delays, self.system.m)
        with one_blas_thread():
            counts = self._analysis.count(points.reshape(-1, self.system.m))
        return counts.reshape(points.shape[:-1])

    def stability_radius(self, norm: Any = 2, nominal: Any = None) -> Radius:
        """The distance from the origin, or from `nominal`, to the nearest critical delays."""
        norm, m = check_norm(norm), self.system.m
        centre = np.zeros(m) if nominal is None else check_delays(nominal, m, "nominal")
        if centre.ndim != 1:
            raise InputError(f"nominal has shape {centre.shape}; give one vector of {m} delays.")
        if not self._problem.strongly_stable:
            return Radius(0.0, centre, np.inf, False, "certified")
        if (key := (norm, *centre.tolist())) not in self._radii:
            with one_blas_thread():
                self._radii[key] = stability_radius(self._analysis, norm, centre)
        return self._radii[key]

    def margin(self, direction: Any = None, max_delay: Any = None) -> Ray:
        """The ray h = t * direction, solved on the true equation; by default to the box's face."""
        self._needs_cube()
        direction = check_direction(direction, self.system.m)
        limit = check_max_delay(max_delay, 1) or (1 / (direction / self.max_delay).max(),)
        return solve_ray(self._problem, direction, limit[0])

    def stable_intervals(
        self, direction: Any = None, max_delay: Any = None
    ) -> list[tuple[float, float]]:
        """The stable intervals (lo, hi) of t on that ray."""
        ray = self.margin(direction, max_delay)
        for text in ray.doubts:
            warnings.warn(text, CritdelayWarning, stacklevel=2)
        return ray.stable_intervals

    def slice(self, held: Mapping[str, float] | None = None, /, **more: float) -> Slice:
        """Hold delays, by name, at fixed values, so that one or two remain: `slice(h3=0.1)`."""
        return Slice(self, {**(held or {}), **more})

    def summary(self) -> dict[str, Any]:
        """The answer as plain data, ready for JSON."""
        return self._summary

    def report(self) -> str:
        """The answer in a few lines."""
        return describe(self.summary())

    def __repr__(self) -> str:
        return f"<Result for {self.system!r}, stored in {self._stored.location or 'memory'}>"

    def _analyse(self, mapper: Mapper) -> None:
        """Refine and check now, on the sweep's workers, if the cube allows a verdict."""
        if not self._decidable:
            return
        notes = reservations(self._problem.strongly_stable, self._fixed_on_axis)
        if self._problem.strongly_stable:
            with one_blas_thread():
                self._done = analyse(self._stored, mapper)
            notes += self._done.doubts
        for text in notes:
            warnings.warn(text, CritdelayWarning, stacklevel=4)

    @cached_property
    def _decidable(self) -> bool:
        """Refinement solves afresh around failed nodes, but only for two and three delays."""
        progress = self._stored.progress()
        return progress.complete and (not progress.failed or self.system.m in (2, 3))

    @property
    def _analysis(self) -> Analysis:
        if self._done is None:
            self._needs_cube()
            if not self._problem.strongly_stable:
                raise UndecidedError(FRAGILE)
            self._analyse(in_process)
        assert self._done is not None
        return self._done

    @property
    def _problem(self) -> Problem:
        return self._stored.problem

    @property
    def _fixed_on_axis(self) -> np.ndarray:
        return self._problem.fixed_on_axis if self._problem.strongly_stable else np.empty(0)

    @cached_property
    def _sheets(self) -> Sheets:
        sheets = self._sheets_in(np.array(self.max_delay))
        assert sheets is not None
        return sheets

    def _sheets_in(self, box: np.ndarray) -> Sheets | None:
        mesh = self._analysis.geometry.mesh if self._problem.strongly_stable else None
        return mesh and lift(mesh, self._problem, Box.up_to(box))

    @cached_property
    def _regions(self) -> list[Region]:
        if not self._problem.strongly_stable:
            return []
        self._needs_trust()
        analysis = self._analysis
        error = max(analysis.tolerance, analysis.geometry.error)
        return regions(self.curves(), analysis.geometry.box, analysis.count, error)

    @cached_property
    def _summary(self) -> dict[str, Any]:
        return summarise(self)

    def _needs(self, m: int, what: str) -> None:
        if self.system.m != m:
            remedy = {1: "stable_intervals()", 2: "curves()", 3: "surfaces() or slice()"}
            raise InputError(
                f"{what}() is for {m} delays, but the system has {self.system.m}; "
                f"use {remedy.get(self.system.m, 'slice()')}."
            )

    def _needs_cube(self) -> None:
        progress = self._stored.progress()
        if not self._decidable:
            raise UndecidedError(
                f"the cube is unfinished ({progress.unsolved:,} nodes unsolved, "
                f"{progress.failed:,} failed), so there is no verdict; run the same sweep again."
            )

    def _needs_trust(self) -> None:
        if not self._analysis.check.passed:
            raise UndecidedError(self._analysis.doubts[0])
