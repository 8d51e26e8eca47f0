"""The result of sweeping one system."""

from collections.abc import Mapping
from copy import deepcopy
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from critdelay.inputs.requests import check_delays
from critdelay.plots import notebook
from critdelay.plots.kinds import Kinds, bound
from critdelay.plots.subjects import chart, pairs, ray, space, spectrum, torus
from critdelay.reporting.wording import describe
from critdelay.result.charted import Charted
from critdelay.result.record import summary_of
from critdelay.result.slices import Slice
from critdelay.result.source import Source
from critdelay.stability.answer import Answer
from critdelay.stability.boundary import stable_boundary
from critdelay.stability.radius import check_ball, check_budget, check_gap
from critdelay.stability.rays import intervals_of
from critdelay.stitch import shapes
from critdelay.stitch.branches import Box
from critdelay.stitch.lift import lift
from critdelay.stitch.shapes import Surface
from critdelay.stitch.sheets import Sheets
from critdelay.store.stored import StoredSweep
from critdelay.sweeping.workers import Workers
from critdelay_solvers.errors import InputError, warn
from critdelay_solvers.margins.radius import Radius
from critdelay_solvers.ray.answer import Ray
from critdelay_solvers.tolerances import GAP

if TYPE_CHECKING:
    import xarray

_QUICK_STATES = 100  # beyond this, the radii of a summary take a noticeable time


class Result(Charted):
    """For which delays a system is stable. `sweep` and `open_result` make one.

    Whatever the store lacks beyond its cube is worked out when it is first needed.

    Example:
        >>> import critdelay as cd
        >>> result = cd.sweep("paper_scalar", max_delay=4)
        >>> result.summary()["verdict"], len(result.stable_regions())
        ('stable without delay', 1)
    """

    def __init__(self, stored: StoredSweep, workers: Workers | None = None) -> None:
        self.system, self.delay_names, self.held = stored.system, stored.system.delay_names, {}
        self._source = Source(stored, workers)
        self._summary: dict[str, Any] | None = None

    @cached_property
    def cube(self) -> "xarray.Dataset":
        """The crossings at every node of the grid."""
        return self._source.stored.dataset()

    @property
    def max_delay(self) -> tuple[float, ...]:  # type: ignore[override]
        """The far corner of the box of delays."""
        return self._source.max_delay

    def surfaces(self) -> list[Surface]:
        """For three delays: every critical surface in the box.

        Returns:
            Triangle meshes, nearest the origin first.

        Example:
            >>> import critdelay as cd
            >>> result = cd.sweep(cd.DelaySystem([0, -1, -0.1, -0.1]), 2, 8, tolerance=1e-2)
            >>> result.surfaces()[0].triangles.shape[1]
            3
        """
        self._needs(3, "surfaces")
        warn(self.doubts)
        return [] if self._sheets is None else shapes.Shapes(shapes.surfaces(self._sheets))

    def stable_boundary(self) -> Surface | None:
        """For three delays: the surface around the stable region at the origin.

        Returns:
            One welded mesh; None if small delays are unstable, or the whole box is stable.

        Example:
            >>> import critdelay as cd
            >>> result = cd.sweep(cd.DelaySystem([0, -1, -0.1, -0.1]), 2, 8, tolerance=1e-2)
            >>> result.stable_boundary().delays.shape[1]
            3
        """
        self._needs(3, "stable_boundary")
        if self._answer().geometry is None or self._source.ray().unstable_after_zero:
            return None
        self._answer().require_trust()
        warn(self.doubts)
        with self._source.working():
            boundary = stable_boundary(self._answer())
        return boundary if len(boundary.triangles) else None

    def unstable_roots(self, delays: ArrayLike) -> np.ndarray:
        """Count the roots with Re s > 0, with multiplicity.

        Args:
            delays: Of shape (..., m); they may lie outside the box.

        Returns:
            Whole numbers of shape (...). 0 means stable.

        Example:
            >>> import critdelay as cd
            >>> result = cd.sweep("paper_scalar", max_delay=4)
            >>> result.unstable_roots([[1, 10], [3, 3]]).tolist()
            [0, 2]
        """
        points = check_delays(delays, self.system.m, unit=self.system.unit)
        counts, doubts = self._source.count(points.reshape(-1, self.system.m))
        if doubts:
            self._summary = None  # Counting may have shown the regions to be wrong.
        warn(doubts)
        return counts.reshape(points.shape[:-1])

    def stability_radius(
        self,
        norm: float | str = 2,
        nominal: ArrayLike | None = None,
        *,
        scale: ArrayLike | None = None,
        gap: float = GAP,
        budget: float | None = None,
    ) -> Radius:
        """The distance from the origin, or from `nominal`, to the nearest critical delays.

        Args:
            norm: 1, 2 or inf.
            nominal: The delays to measure from; by default 0.
            scale: The unit in which each delay's change is measured; by default 1.
            gap: The share of the radius that may be left unproved.
            budget: Roughly the seconds of one core that the proof may take. By default the
                report's, which is less than that of `critdelay.stability_radius`.

        Returns:
            A bracket: no delays nearer than `lower` are critical, and those at `value` are.

        Example:
            >>> import critdelay as cd
            >>> result = cd.sweep("paper_scalar", max_delay=4)
            >>> round(result.stability_radius().value, 4)
            2.8956
        """
        ball = check_ball(self.system.m, norm, nominal, scale, self.system.unit)
        radius = self._source.radius(
            ball, check_gap(gap), None if budget is None else check_budget(budget)
        )
        warn(radius.doubts)
        return deepcopy(radius)

    def margin(self, direction: ArrayLike | None = None, max_delay: float | None = None) -> Ray:
        """Solve the true equation along the ray h = t * direction.

        Args:
            direction: One number >= 0 for each delay; by default all delays are equal.
            max_delay: The last t; by default where the ray leaves the box.

        Returns:
            The ray, with its `margin`, `stable_intervals` and critical `delays`.

        Example:
            >>> import critdelay as cd
            >>> result = cd.sweep("paper_scalar", max_delay=4)
            >>> round(result.margin().margin, 4)
            2.0577
        """
        found = self._source.ray(direction, max_delay)
        warn((*found.notes, *found.doubts))
        return found

    def stable_intervals(
        self, direction: ArrayLike | None = None, max_delay: float | None = None
    ) -> list[tuple[float, float]]:
        """The stable parts of the ray h = t * direction.

        Args:
            direction: One number >= 0 for each delay; by default all delays are equal.
            max_delay: The last t; by default where the ray leaves the box.

        Returns:
            The intervals (lo, hi) of t, rising.

        Example:
            >>> import critdelay as cd
            >>> result = cd.sweep("paper_scalar", max_delay=4)
            >>> result.stable_intervals([1, 0])
            [(0.0, 4.0)]
        """
        return intervals_of(self.margin(direction, max_delay))

    def slice(self, held: Mapping[str, float] | None = None, /, **more: float) -> Slice:
        """Hold delays at fixed values, so that one or two remain.

        Args:
            held: The values by the delays' names, for names that are no Python identifiers.
            more: The same as keywords.

        Returns:
            A slice, with intervals for one free delay and a chart for two.

        Example:
            >>> import critdelay as cd
            >>> result = cd.sweep("paper_scalar", max_delay=4)
            >>> result.slice(h2=0).stable_intervals()
            [(0.0, 4.0)]
        """
        return Slice(self._source, self.max_delay, {**(held or {}), **more})

    def summary(self) -> dict[str, Any]:
        """The answer as plain data, ready for JSON. A stored one is read, not worked out.

        Returns:
            The `verdict`, the `radius` in each norm, the stable part of the box, and the checks.

        Example:
            >>> import critdelay as cd
            >>> result = cd.sweep("paper_scalar", max_delay=4)
            >>> result.summary()["verdict"]
            'stable without delay'
        """
        if self._summary is None:
            self._summary = summary_of(self._source)
        return deepcopy(self._summary)

    def report(self, details: bool = False) -> str:
        """The answer in plain words, and how sure it is.

        Args:
            details: Whether to add the margin in every norm, the checks and the method.

        Returns:
            A few lines. Doubts and notes are always among them.

        Example:
            >>> import critdelay as cd
            >>> print(cd.sweep("x' = -x(t - h)").report().splitlines()[1])
            Stable without delay; the delay margin is 1.5708.
        """
        return describe(self.summary(), details)

    def __repr__(self) -> str:
        place = self._source.stored.location or "memory"
        return f"<Result for {self.system!r}, stored in {place}>"

    def _answer(self) -> Answer:
        return self._source.whole_answer()

    @cached_property
    def _sheets(self) -> Sheets | None:
        answer = self._answer()
        mesh = answer.geometry.mesh if answer.geometry else None
        with self._source.working():
            return mesh and lift(mesh, answer.problem, Box.up_to(answer.box))

    def _needs(self, free: int, asked: str) -> None:
        if self.system.m != free:
            remedy = {1: "stable_intervals()", 2: "curves()", 3: "surfaces() or slice()"}
            raise InputError(
                f"{asked}() is for {free} delays, but the system has {self.system.m}; "
                f"use {remedy.get(self.system.m, 'slice()')}."
            )

    def _kinds(self) -> Kinds:
        own = {
            1: {},
            2: bound(self, chart=chart.result_chart, rays=ray.rays),
            3: bound(
                self, surface=space.surface, slices=space.slices, pairs=pairs.pairs, rays=ray.rays
            ),
        }
        return own.get(self.system.m, bound(self, pairs=pairs.pairs, rays=ray.rays)) | {
            "ray": partial(ray.result_ray, self),
            "torus": lambda: torus.torus(self, self._answer().geometry),
            "roots": partial(spectrum.result_roots, self.system),
        }

    def _notebook_view(self) -> str:
        return notebook.summary_view(self.system.name, self.summary() if _is_quick(self) else None)


def source_of(result: Result) -> Source:
    """The store and the analysis behind a result, for the stages that set results side by side."""
    return result._source


def _is_quick(result: Result) -> bool:
    """Whether the summary is at hand, or takes no noticeable time."""
    source = result._source
    if result._summary is not None or not source.stored.progress().complete:
        return True
    if source.kept_summary() is not None:
        return True
    if result.system.n > _QUICK_STATES:
        return False
    return result.system.m == 1 or source.analysed or not source.stored.problem.strongly_stable
