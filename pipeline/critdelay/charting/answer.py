"""A finished chart. Words, pictures and files read its checks and doubts here."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from critdelay.charting.atlas import Atlas, probe_points
from critdelay.charting.level import Level, polygon_of
from critdelay.inputs.arrays import real_array
from critdelay.inputs.spans import Plane
from critdelay.stability.regions import Region
from critdelay.stability.self_check import SelfCheck
from critdelay.stitch.shapes import Curve
from critdelay_solvers.errors import InputError, UndecidedError
from critdelay_solvers.ray.answer import reservations

_ROUGH = 2  # times the tolerance, beyond which the curves' error is pointed out
_LOG_STEP = 0.002  # of the square; a line so short is straight on a linear axis too
_SAME_RATE = 1e-5  # relative, so that a rate may be given as a report prints it
_GAP_GRID = 101


@dataclass(frozen=True)
class Question:
    """What a chart is of."""

    plane: Plane
    fixed: dict[str, float]
    rates: tuple[float, ...]
    """In rising order."""
    tolerance: float
    labels: dict[str, Any]
    """Plain data on the model: its name, unit, delay_names, description, equation and notes, its
    own `nominal` point if it has one, and the `held_delays`."""

    @property
    def held(self) -> str:
        """The values that hold all over the chart, as text."""
        values = self.fixed | self.labels["held_delays"]
        units = dict.fromkeys(self.labels["delay_names"], self.labels["unit"])
        return ", ".join(f"{n} = {at:.6g} {units.get(n, '')}".strip() for n, at in values.items())


@dataclass(frozen=True)
class ChartAnswer:
    question: Question
    atlas: Atlas
    levels: list[Level]

    def rate(self, decay: Any) -> float:
        """One rate, checked; by default the lowest of the chart."""
        rates = real_array(self.levels[0].decay if decay is None else decay, "decay")
        if rates.size != 1:
            raise InputError(f"decay has {rates.size} rates; give one at a time here.")
        return rates.item()

    def level(self, decay: float | None) -> Level:
        """By default that of the lowest rate."""
        rate = self.rate(decay)
        for level in self.levels:
            if np.isclose(rate, level.decay, _SAME_RATE, 0):
                return level
        drawn = ", ".join(f"{rate:g}" for rate in self.question.rates)
        raise InputError(f"the chart has no decay rate {decay!r}; choose from {drawn}.")

    def trusted(self, decay: float | None) -> Level:
        """The same, or a refusal to say what is stable after a failed self-check."""
        level = self.level(decay)
        if not level.check.passed:
            raise UndecidedError(self._failure(level))
        return level

    def curves(self, level: Level) -> list[Curve]:
        """In the axes' own values, like `regions`."""
        found = []
        for curve in level.curves:
            vertices = np.c_[curve.delays, curve.omega]
            # An edge is as exact between its vertices as at them.
            if np.isinf(curve.omega).any():
                dense = self._dense(curve.delays)
                vertices = np.c_[dense, np.full(len(dense), np.inf)]
            points = self.question.plane.values(vertices[:, :2])
            found.append(Curve(points, vertices[:, 2], curve.multiplicity))
        return found

    def regions(self, regions: list[Region]) -> list[Region]:
        found = []
        for region in regions:
            outer, *holes = (
                self.question.plane.values(self._dense(ring))
                for ring in (region.boundary, *region.holes)
            )
            inside = self.question.plane.values(region.inside)
            region = replace(region, boundary=outer, holes=holes, inside=inside)
            found.append(replace(region, area=polygon_of(region).area))
        return found

    @property
    def check(self) -> SelfCheck:
        return sum((level.check for level in self.levels), SelfCheck())

    @property
    def fallbacks(self) -> tuple[str, ...]:
        """A sentence for each retry or fallback that was taken."""
        return tuple(text for level in self.levels for text in level.fallbacks)

    @cached_property
    def gap(self) -> float:
        """The width of the largest circle in the square in which the model was not sampled."""
        side = np.linspace(0, 1, _GAP_GRID)
        centres = shapely.points(np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2))
        tree = shapely.STRtree(shapely.points(probe_points(self.atlas.probes)))
        (centre, _), distance = tree.query_nearest(centres, return_distance=True)
        room = shapely.distance(centres[centre], shapely.box(0, 0, 1, 1).boundary)
        return float(2 * np.minimum(distance, room).max())

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What qualifies the word "stable" in this chart."""
        parts = [patch.parts(self.levels[0].decay) for patch in self.atlas.patches]
        on_axis = max((found.on_axis for found in parts), key=len)
        notes = [*self.question.labels["notes"], *reservations(True, on_axis)]
        is_less = [len(found.on_axis) < len(on_axis) for found in parts]
        if any(is_less):
            sides = np.array([p.series.high - p.series.low for p in self.atlas.patches])
            share = _percent(1 - sides[is_less].prod(axis=1).sum())
            notes.append(
                f"that holds in {share} of the chart; elsewhere fewer roots are permanent."
            )
        blanks = self.levels[0].blanks
        if blanks.undefined.area:
            notes.append(
                f"the model is undefined in {_share(blanks.undefined)} of the chart, which is left "
                f"without a count. At one such point: {self.atlas.reason.splitlines()[0]}"
            )
        first = self.levels[0]
        if blanks.fragile.area:
            effect = "the system is not strongly stable there, and has endless unstable roots"
            if first.decay:
                effect = f"endless roots there decay more slowly than at the rate {first.decay:g}"
            notes.append(
                f"in {_share(blanks.fragile)} of the chart the delayed derivative terms are too "
                f"strong: {effect}."
            )
        open_area = shapely.box(0, 0, 1, 1)
        for level in self.levels:
            if (crowded := level.blanks.beyond & open_area).area:
                which = f" for the rate {level.decay:g}" if level.decay else ""
                notes.append(
                    f"in {_share(crowded)} of the chart{which}, boundaries of ever higher "
                    "frequency crowd too densely to draw; nothing there is shaded."
                )
                break
            # What is too slow for one rate is so for all higher ones.
            open_area = shapely.union_all([polygon_of(region) for region in level.stable])
        return tuple(notes)

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """Reasons to distrust the chart, the gravest first."""
        found = [self._failure(level) for level in self.levels if not level.check.passed]
        for level in self.levels:
            if level.blanks.unresolved.area:
                found.append(
                    f"{_share(level.blanks.unresolved)} of the chart is left without a count, "
                    "because the model jumps or blows up there, or has multiple roots."
                )
            if level.error > _ROUGH * self.question.tolerance:
                found.append(
                    f"where the model is not smooth, boundaries are drawn to {level.error:.1g} of "
                    f"the axes, not to {self.question.tolerance:.1g}."
                )
            found += [text for p in self.atlas.patches for text in p.parts(level.decay).doubts]
        return tuple(dict.fromkeys(found))

    def _failure(self, level: Level) -> str:
        pairs = zip(self.question.plane.names, level.check.disagreements[0], strict=True)
        where = ", ".join(f"{name} = {value:.6g}" for name, value in pairs)
        return (
            f"SELF-CHECK FAILED, also after further refinement: at {where} {level.check.finding}. "
            "Do not rely on this chart; try narrower ranges or a smaller tolerance."
        )

    def _dense(self, path: np.ndarray) -> np.ndarray:
        if not any(span.log for span in self.question.plane):
            return path
        return shapely.get_coordinates(shapely.segmentize(shapely.LineString(path), _LOG_STEP))


def _share(area: shapely.Geometry) -> str:
    return _percent(area.area)


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"
