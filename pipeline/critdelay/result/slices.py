"""A result with some delays held at fixed values."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from critdelay.inputs.requests import check_delays
from critdelay.plots import notebook
from critdelay.plots.kinds import Kinds, bound
from critdelay.plots.subjects import chart, ray
from critdelay.plots.subjects.labels import title_of
from critdelay.reporting.margins import ray_report
from critdelay.reporting.report import Report
from critdelay.reporting.slices import plane_report, undecided_report
from critdelay.result.charted import Charted
from critdelay.result.source import Source
from critdelay.stability.answer import Answer
from critdelay.stability.held import held_chart, held_ray
from critdelay.stability.rays import intervals_of
from critdelay.stability.setting import setting_of
from critdelay.stitch.branches import Box
from critdelay_solvers.errors import InputError, warn
from critdelay_solvers.ray.answer import Ray


class Slice(Charted):
    """One or two free delays of a result; every point that it returns solves the true equation.

    `Result.slice` makes one. With one free delay it has a margin and stable intervals, and with
    two it has curves and regions. Its work goes to the result's workers.

    Example:
        >>> import critdelay as cd
        >>> cut = cd.sweep("paper_scalar", 5).slice(h1=3)
        >>> cut.delay_names, cut.held
        (('h2',), {'h1': 3.0})
    """

    def __init__(
        self, source: Source, max_delay: tuple[float, ...], held: Mapping[str, float]
    ) -> None:
        self.system, names = source.stored.system, source.stored.system.delay_names
        if unknown := [name for name in held if name not in names]:
            raise InputError(f"there is no delay {unknown[0]!r}; choose from {', '.join(names)}.")
        if not held or len(names) - len(held) not in (1, 2):
            raise InputError(
                f"holding {len(held)} of {len(names)} delays leaves {len(names) - len(held)}; "
                "hold at least one, and leave one or two."
            )
        given, unit = list(held.values()), self.system.unit
        values = check_delays(given, len(held), "the held delays", unit).ravel()
        self.held = dict(zip(held, values.tolist(), strict=True))
        self.delay_names = tuple(name for name in names if name not in held)
        self.max_delay = tuple(max_delay[names.index(name)] for name in self.delay_names)
        lower = np.array([self.held.get(name, 0.0) for name in names])
        self._box = Box(lower, np.where([name in held for name in names], lower, max_delay))
        self._source = source

    def unstable_roots(self, delays: ArrayLike) -> np.ndarray:
        """Count the roots with Re s > 0, with multiplicity.

        Args:
            delays: Values of the free delays, of shape (..., 1 or 2).

        Returns:
            Whole numbers, of shape (...).

        Example:
            >>> import critdelay as cd
            >>> cd.sweep("paper_scalar", 5).slice(h1=3).unstable_roots([[0.5], [3]])
            array([0, 2])
        """
        points = self._box.embed(check_delays(delays, len(self.delay_names), unit=self.system.unit))
        answer = self._source.answer()
        with self._source.working():
            counts = answer.count(points.reshape(-1, self.system.m))
        warn(answer.doubts)
        return counts.reshape(points.shape[:-1])

    def margin(self) -> Ray:
        """For one free delay: its critical values, stable intervals and margin.

        Returns:
            The ray along that delay, from 0 to its `max_delay`.

        Example:
            >>> import critdelay as cd
            >>> round(cd.sweep("paper_scalar", 5).slice(h1=3).margin().margin, 3)
            1.934
        """
        self._needs(1, "margin")
        found = self._doubted_ray()
        warn((*found.notes, *found.doubts))
        return deepcopy(found)

    def stable_intervals(self) -> list[tuple[float, float]]:
        """For one free delay: the values at which the system is stable.

        Returns:
            Intervals (lo, hi), up to its `max_delay`.

        Example:
            >>> import critdelay as cd
            >>> cd.sweep("paper_scalar", 5).slice(h1=1).stable_intervals()
            [(0.0, 5.0)]
        """
        self._needs(1, "stable_intervals")
        return intervals_of(self.margin())

    def report(self, details: bool = False) -> str:
        """The answer in plain words, and whatever qualifies it.

        Args:
            details: Whether to list every critical delay, and not only the first ten.

        Returns:
            A few lines.

        Example:
            >>> import critdelay as cd
            >>> print(cd.sweep("paper_scalar", 5).slice(h1=1).report().splitlines()[0])
            paper_scalar with h1 = 1
        """
        return self._report(details).text(details)

    def _report(self, details: bool) -> Report:
        if len(self.delay_names) == 1:
            found = self._doubted_ray()
            if self._source.analysed and not self._source.answer().check.passed:
                return undecided_report(title_of(self), found.doubts, found.notes)
            return ray_report(found, details)
        drawn = self._chart("report")
        if drawn.refusal or not self.self_check.passed:
            return undecided_report(title_of(self), self.doubts, self.notes)
        share = sum(r.area for r in drawn.regions if r.stable) / np.prod(self.max_delay)
        return plane_report(self, title_of(self), float(share))

    def __repr__(self) -> str:
        return f"<Slice of {title_of(self)}>"

    def _answer(self) -> Answer:
        return self._drawn if len(self.delay_names) == 2 else self._source.whole_answer()

    @cached_property
    def _drawn(self) -> Answer:
        with self._source.working():
            tolerance = self._source.stored.settings.tolerance
            return held_chart(self._source.answer(), self._box, tolerance)

    @cached_property
    def _ray(self) -> Ray:
        self._source.require_cube()
        problem = self._source.stored.problem
        with self._source.working():
            found = held_ray(problem, self._box, proved=True)
        whole = setting_of(self.system, problem)
        own = whole._replace(
            name=title_of(self), delay_names=self.delay_names, nominal=(), held=True
        )
        return replace(found, setting=own, system_notes=self.system.notes)

    def _doubted_ray(self) -> Ray:
        return self._ray.doubting(self._source.doubts_so_far)

    def _needs(self, free: int, asked: str) -> None:
        if len(self.delay_names) != free:
            instead = "stable_intervals" if free == 2 else "stable_regions"
            raise InputError(
                f"{asked}() is for {free} free delays, but this slice has "
                f"{len(self.delay_names)}; use {instead}()."
            )

    def _kinds(self) -> Kinds:
        if len(self.delay_names) == 2:
            return bound(self, chart=chart.chart)
        return bound(self, ray=ray.slice_ray)

    def _notebook_view(self) -> str:
        if {"_ray", "_drawn"} & vars(self).keys():
            return notebook.report_view(self._report(False))
        return notebook.summary_view(title_of(self), None)
