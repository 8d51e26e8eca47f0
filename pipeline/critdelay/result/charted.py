"""What a result and a slice share: the chart of two delays, and the doubts that go with it."""

import os
from copy import deepcopy

from critdelay.export.files import export
from critdelay.inputs.system import DelaySystem
from critdelay.result.shown import Shown
from critdelay.result.source import Source
from critdelay.stability.answer import Answer, Chart
from critdelay.stability.regions import Region, Regions
from critdelay.stability.self_check import SelfCheck
from critdelay.stitch.shapes import Curve, Shapes
from critdelay.sweeping.blas import one_blas_thread
from critdelay.sweeping.progress_bar import stage
from critdelay_solvers.errors import UndecidedError, warn


class Charted(Shown):
    """Every member reads one `Answer`, and hands out copies of it."""

    system: DelaySystem
    delay_names: tuple[str, ...]
    """The delays that are free."""
    held: dict[str, float]
    """The others, with their values."""
    max_delay: tuple[float, ...]
    _source: Source

    @property
    def notes(self) -> tuple[str, ...]:
        """What qualifies the word "stable" for this system, such as a permanent root."""
        return self.system.notes + self._answer().notes

    @property
    def doubts(self) -> tuple[str, ...]:
        """Reasons to distrust the answer. Whatever they bear on raises them as warnings."""
        return self._answer().doubts

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the proofs of radii and stable regions take for granted; empty if nothing."""
        answer = self._answer()
        with one_blas_thread():
            return () if answer.geometry is None else answer.prover.system.assumptions

    @property
    def self_check(self) -> SelfCheck:
        """The outcome of testing the answer. After a failure, nothing is called stable."""
        return self._answer().check

    def curves(self) -> list[Curve]:
        """For two free delays: every critical curve in the box, nearest the origin first.

        Returns:
            Each curve with its `delays` and `omega`. The less stable side is on its right.

        Example:
            >>> import critdelay as cd
            >>> result = cd.sweep("paper_scalar", max_delay=4)
            >>> result.curves()[0].delays.shape[1]
            2
        """
        chart = self._chart("curves")
        warn(self.doubts)
        return deepcopy(Shapes(chart.curves))

    def regions(self) -> list[Region]:
        """For two free delays: the polygons between the curves with their counts, largest first.

        Returns:
            Each polygon with its `unstable_roots`. Among thousands of crowded curves only the
            stable ones are quick to find; a note then says so.

        Example:
            >>> import critdelay as cd
            >>> result = cd.sweep("paper_scalar", max_delay=4)
            >>> [region.unstable_roots for region in result.regions()]
            [0, 2]
        """
        chart = self._trusted_chart("regions")
        warn(self.doubts)
        with self._source.working(), stage("finding all regions"):
            found = chart.all_regions() if chart.all_regions else chart.regions
        return deepcopy(Regions(found))

    def stable_regions(self) -> list[Region]:
        """Those of `regions` that have no unstable root.

        Returns:
            The stable polygons, largest first.

        Example:
            >>> import critdelay as cd
            >>> result = cd.sweep("paper_scalar", max_delay=4)
            >>> [region.stable for region in result.stable_regions()]
            [True]
        """
        regions = self._trusted_chart("regions").regions
        warn(self.doubts)
        return deepcopy(Regions(region for region in regions if region.stable))

    def export(self, path: str | os.PathLike[str], what: str | None = None) -> None:
        """Write intervals, curves, regions, surfaces or the boundary, by the file's ending.

        Args:
            path: Its ending chooses the format: .csv, .json or .mat; for three delays also .ply,
                .stl or .vtk, but not .csv.
            what: "intervals" for one free delay; "curves" or "regions" for two; "surfaces" or
                "boundary" for three. The default is the first of these.

        Example:
            >>> import critdelay as cd
            >>> result = cd.sweep("paper_scalar", max_delay=4)
            >>> result.export("regions.csv", "regions")
        """
        export(self, path, what)

    def _difference_radius(self) -> float | None:
        return self._answer().problem.difference_radius

    def _trusted_chart(self, asked: str) -> Chart:
        chart = self._chart(asked)
        self._answer().require_trust()
        if chart.refusal:
            raise UndecidedError(chart.refusal)
        return chart

    def _chart(self, asked: str) -> Chart:
        self._needs(2, asked)
        chart = self._answer().chart
        assert chart is not None
        return chart

    def _answer(self) -> Answer:
        """With every check done."""
        raise NotImplementedError

    def _needs(self, free: int, asked: str) -> None:
        """Refuse a question that is for another number of free delays."""
        raise NotImplementedError
