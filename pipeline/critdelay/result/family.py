"""The result of sweeping a system over model parameters."""

import os
from collections.abc import Iterable
from functools import cached_property, partial
from itertools import product
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from critdelay.export.family import check_table, export_family
from critdelay.inputs.arrays import real_array
from critdelay.inputs.requests import check_delays
from critdelay.inputs.spelling import suggestion
from critdelay.plots import notebook
from critdelay.plots.kinds import Kinds, bound
from critdelay.plots.subjects import family
from critdelay.reporting.plain import plain
from critdelay.reporting.wording import describe_family
from critdelay.result.member import Member
from critdelay.result.record import (
    MemberAnalysis,
    member_counts,
    member_radius,
    member_ray,
    radius_in,
)
from critdelay.result.shown import Shown
from critdelay.result.single import Result
from critdelay.result.source import unfinished
from critdelay.result.summary import about
from critdelay.running.family import ask_all, records_of
from critdelay.stability.radius import check_ball
from critdelay.store.records import Record, answered
from critdelay.store.stored import StoredSweep
from critdelay.sweeping.job import analysis_seconds
from critdelay.sweeping.workers import Workers
from critdelay_solvers.errors import InputError, UndecidedError, warn
from critdelay_solvers.ray.answer import Ray

if TYPE_CHECKING:
    import xarray

_QUICK_MEMBERS = 200  # beyond this, a table is too long to show unasked
_SAME_VALUE = 1e-9  # relative
_PRINTED_DIGITS = 6  # of a parameter's value in a report
_SHOWN = (
    *("ray", "radius", "figures", "max_delay", "self_check", "notes", "doubts", "warnings"),
    *("assumptions", "obstacle", "is_input"),
)
"""The keys of a record that are held for every member."""
_RAY_SECONDS = 0.01  # a first guess, for one member


class FamilyResult(Shown):
    """One cube with a dimension for each parameter. `sel` gives an ordinary result.

    Example:
        >>> import critdelay as cd
        >>> family = cd.sweep("x' = -x - k*x(t - h)", 5, parameters={"k": [0.5, 2, 4]})
        >>> family.stability_radius()["value"].values.round(3).tolist()
        [inf, 1.209, 0.471]
    """

    def __init__(self, stored: StoredSweep, workers: Workers) -> None:
        self._stored, self._workers, self._m = stored, workers, len(stored.delay_names)
        self._members: dict[int, Result] = {}
        self._rays: dict[float, list[Ray]] = {}

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        """The values of each parameter."""
        return self._stored.parameters

    @cached_property
    def cube(self) -> "xarray.Dataset":
        """The crossings at every node, for all values of the parameters."""
        return self._stored.dataset()

    def sel(self, /, **values: float) -> "Result | FamilyResult":
        """Fix parameters at values that were swept.

        Args:
            values: One value for each parameter to fix, exact or as a report prints it.

        Returns:
            The member's `Result`, or a `FamilyResult` over the parameters that are left.

        Example:
            >>> import critdelay as cd
            >>> family = cd.sweep("x' = -k*x(t - h)", 5, parameters={"k": [1, 20 / 11]})
            >>> round(family.sel(k=1.81818).margin().margin, 4)
            0.8639
        """
        indices = {name: self._index(name, value) for name, value in values.items()}
        selected = self._stored.select(indices)
        if selected.parameters:
            return FamilyResult(selected, self._workers)
        return self._member(selected.number)

    def unstable_roots(self, delays: ArrayLike) -> "xarray.DataArray":
        """Count the roots with Re s > 0 of every member, with multiplicity.

        Args:
            delays: Of shape (..., m). For one delay the last axis may be left out.

        Returns:
            The counts over the parameters and then `point`, or `point_0`, `point_1`, ... if the
            points have several axes; each delay is a coordinate. A member that is not strongly
            stable counts as `inf`. The attribute `doubts` holds any reasons for distrust.

        Example:
            >>> import critdelay as cd
            >>> family = cd.sweep("x' = -k*x(t - h)", 5, parameters={"k": [1, 2]})
            >>> family.unstable_roots([0.5, 1, 2]).values.tolist()
            [[0, 0, 2], [0, 2, 2]]
        """
        import xarray

        points = check_delays(delays, self._m, unit=self._stored.unit)
        self._require_cube()
        question = partial(member_counts, points.reshape(-1, self._m))
        counts, doubts = zip(*self._ask(question, analysis_seconds(self._m)), strict=True)
        axes = ["point"] if points.ndim == 2 else [f"point_{j}" for j in range(points.ndim - 1)]
        axes = [self._free(name) for name in axes]
        names = map(self._free, self._stored.delay_names)
        at = {name: (axes, points[..., k]) for k, name in enumerate(names)}
        return xarray.DataArray(
            np.reshape(counts, (*self._shape, *points.shape[:-1])),
            {**self.parameters, **at},
            (*self.parameters, *axes),
            "unstable_roots",
            {"doubts": _warned(doubts)},
        )

    def stability_radius(
        self, norm: float | str = 2, nominal: ArrayLike | None = None
    ) -> "xarray.Dataset":
        """The distance to the nearest critical delays, for every member.

        Args:
            norm: 1, 2 or inf.
            nominal: The delays to measure from; by default 0, for which the radii are stored.

        Returns:
            The fields `value`, `lower`, `omega`, `stable` and `delays` of a radius, over the
            parameters. The attributes `doubts` and `assumptions` hold any reasons for distrust,
            and what the proofs take for granted.

        Example:
            >>> import critdelay as cd
            >>> family = cd.sweep("x' = -k*x(t - h)", 5, parameters={"k": [1, 2]})
            >>> family.stability_radius(nominal=0.5)["value"].values.round(3).tolist()
            [1.071, 0.285]
        """
        import xarray

        ball = check_ball(self._m, norm, nominal, None, self._stored.unit)
        if ball.centre.any():
            self._require_cube()
            radii = self._ask(partial(member_radius, ball), analysis_seconds(self._m))
        else:
            radii = [radius_in(record, ball.norm) for record in self._answers()]
        dims, missing = tuple(self.parameters), np.full(self._m, np.nan)
        columns: dict[str, list[Any]] = {
            "value": [r.value for r in radii],
            "lower": [r.lower for r in radii],
            "omega": [np.nan if r.omega is None else r.omega for r in radii],
            "stable": [r.stable for r in radii],
        }
        delays = [missing if r.delays is None else r.delays for r in radii]
        variables = {
            self._free(name): (dims, np.reshape(data, self._shape))
            for name, data in columns.items()
        }
        variables["delays"] = ((*dims, "delay"), np.reshape(delays, (*self._shape, self._m)))
        coordinates = {**self.parameters, "delay": list(self._stored.delay_names)}
        assumptions = dict.fromkeys(text for radius in radii for text in radius.assumptions)
        remarks = {
            "doubts": _warned(r.doubts for r in radii),
            "assumptions": "\n".join(assumptions),
        }
        return xarray.Dataset(variables, coordinates, remarks)

    def summary(self) -> dict[str, Any]:
        """The answer as plain data, ready for JSON.

        Returns:
            What was swept, and under `members` each one's `values` with its ray for one delay,
            or else its summary.

        Example:
            >>> import critdelay as cd
            >>> family = cd.sweep("x' = -k*x(t - h)", 5, parameters={"k": [1, 2]})
            >>> [round(member["margin"], 3) for member in family.summary()["members"]]
            [1.571, 0.785]
        """
        summary = about(self._stored)
        summary.update(parameters=self.parameters, members=[], complete=self._decidable)
        if self._decidable:
            for values, record in zip(self._values(), self._answers(), strict=True):
                if self._m == 1:
                    entry = record["ray"] | {"self_check": record["self_check"]}
                else:
                    entry = record["summary"] | {"store": self._stored.location}
                summary["members"].append({"values": values, **entry})
        return plain(summary)

    def report(self, details: bool = False) -> str:
        """Which values of the parameters are stable, and a table of up to 25 of them.

        Args:
            details: Whether to show up to 100, and the method.

        Returns:
            Text that stays short, however many values there are.

        Example:
            >>> import critdelay as cd
            >>> family = cd.sweep(lambda k: cd.DelaySystem([-1, -k]), parameters={"k": [-2, 2]})
            >>> print(family.report().splitlines()[1])
            Small delays are stable at 1 of the 2 values of k.
        """
        return describe_family(self.summary(), details)

    def export(self, path: str | os.PathLike[str], what: str | None = None) -> None:
        """Write the answers as one table.

        It has a row for each member, or with one delay for each of its stable intervals.

        Args:
            path: Its ending chooses the format: .csv, .json or .mat.
            what: Only "intervals", for one delay. `sel` a member for its curves or surfaces.

        Example:
            >>> import critdelay as cd
            >>> cd.sweep("x' = -k*x(t - h)", 5, parameters={"k": [1, 2]}).export("margins.csv")
        """
        target = check_table(path, what, self.parameters, self._m)
        stored = self._stored
        labels = {
            "name": stored.manifest.name,
            "delay_names": stored.delay_names,
            "unit": stored.unit,
        }
        export_family(labels, self._values(), self._answers(), target)

    def __repr__(self) -> str:
        axes = ", ".join(
            f"{len(axis):,} values of {name}" for name, axis in self.parameters.items()
        )
        place = self._stored.location or "memory"
        return f"<FamilyResult for {self._stored.manifest.name!r}: {axes}, stored in {place}>"

    def _kinds(self) -> Kinds:
        numbers = self._stored.numbers().ravel().tolist()
        members: list[Any] = [
            Member(record, partial(self._member, numbers[row]), partial(self._ray, row))
            for row, record in enumerate(self._answers())
        ]
        pairs = list(zip(self._values(), members, strict=True))
        swept = family.Swept(self._stored.manifest.name, self.parameters, pairs)
        radius: Kinds = {"radius": partial(family.parameter_radius, swept)}
        if self._m > 1:
            return radius
        return (
            bound(swept, chart=family.parameter_chart, intervals=family.parameter_intervals)
            | radius
        )

    def _notebook_view(self) -> str:
        quick = not self._decidable or (prod(self._shape) <= _QUICK_MEMBERS and self._is_answered())
        return notebook.summary_view(self._stored.manifest.name, self.summary() if quick else None)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.parameters.values()))

    @cached_property
    def _decidable(self) -> bool:
        """Refinement solves afresh around failed nodes, but only for two and three delays."""
        progress = self._stored.progress()
        return progress.complete and (not progress.failed or self._m in (2, 3))

    def _require_cube(self) -> None:
        if not self._decidable:
            raise unfinished(self._stored)

    def _is_answered(self) -> bool:
        members = self._stored.members
        batches = np.unique(members.batch_of(self._stored.numbers().ravel())).tolist()
        return bool(answered(members, batches).all())

    def _values(self) -> list[dict[str, float]]:
        """Each combination of the parameters' values, in C order."""
        axes = {name: axis.astype(float).tolist() for name, axis in self.parameters.items()}
        return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]

    @cached_property
    def _records(self) -> list[Record]:
        self._require_cube()
        keys = _SHOWN if self._m == 1 else (*_SHOWN, "summary")
        with self._workers:
            analyse = MemberAnalysis.within(self._workers, self._stored.manifest.plan.members)
            return records_of(self._stored, analyse, self._workers, keys)

    def _answers(self) -> list[Record]:
        """The record of each of `_values`; an error if any holds no answer."""
        for row, record in enumerate(self._records):
            if "obstacle" in record:
                place = ", ".join(f"{name} = {at:g}" for name, at in self._values()[row].items())
                kind = InputError if record["is_input"] else UndecidedError
                raise kind(f"at {place}: {record['obstacle']}")
        return self._records

    def _ask(self, question: Any, seconds: float) -> list[Any]:
        return ask_all(self._stored, question, self._workers, seconds)

    def _ray(self, row: int, max_delay: float) -> Ray:
        if max_delay not in self._rays:
            self._rays = {max_delay: self._ask(partial(member_ray, max_delay), _RAY_SECONDS)}
        return self._rays[max_delay][row]

    def _member(self, number: int) -> Result:
        if number not in self._members:
            self._members[number] = Result(self._stored.member(number), self._workers)
        return self._members[number]

    def _free(self, name: str) -> str:
        """The name, with underscores after it if a parameter has taken it."""
        return self._free(f"{name}_") if name in self.parameters else name

    def _index(self, name: str, value: Any) -> int:
        if name not in self.parameters:
            raise InputError(
                f"there is no parameter {name!r}{suggestion(name, self.parameters)}; "
                f"use {', '.join(self.parameters)}."
            )
        axis, wanted = self.parameters[name], real_array(value, name)
        if wanted.ndim:
            raise InputError(f"{name} has shape {wanted.shape}; select one value at a time.")
        order = np.argsort(np.abs(axis - wanted))[:2].tolist()
        if abs(axis[order[0]] - wanted) <= _SAME_VALUE * (abs(wanted) or np.abs(axis).max()):
            return order[0]
        printed = [j for j in order if float(f"{axis[j]:.{_PRINTED_DIGITS}g}") == wanted]
        if len(printed) > 1:
            first, second = axis[printed]
            raise InputError(f"{name} = {value} could be {first} or {second}; give more digits.")
        if not printed:
            raise InputError(
                f"{name} = {value} was not swept; the nearest value is {axis[order[0]]}."
            )
        return printed[0]


def _warned(doubts: Iterable[Iterable[str]]) -> str:
    """Raise each of the members' doubts once, and give them a line each."""
    distinct = dict.fromkeys(text for some in doubts for text in some)
    warn(distinct)
    return "\n".join(distinct)
