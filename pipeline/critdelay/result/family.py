"""The result of sweeping a system over model parameters."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from critdelay.inputs.arrays import real_array
from critdelay.reporting.wording import describe_family
from critdelay.result.shown import Shown
from critdelay.result.single import Result
from critdelay.result.summary import summarise_family
from critdelay.stitch.effort import Mapper
from critdelay.store.stored import StoredSweep
from critdelay_solvers.errors import InputError

if TYPE_CHECKING:
    import xarray


class FamilyResult(Shown):
    """One cube with a dimension for each parameter. `sel` gives an ordinary result."""

    def __init__(self, stored: StoredSweep) -> None:
        self._stored = stored
        self._members: dict[tuple[int, ...], Result] = {}

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        """The values of each parameter."""
        return self._stored.parameters

    @cached_property
    def cube(self) -> "xarray.Dataset":
        """The crossings at every node, for all values of the parameters."""
        return self._stored.dataset()

    def sel(self, /, **values: float) -> Any:
        """The `Result` at these values of the parameters, or a `FamilyResult` of those left."""
        indices = {name: self._index(name, value) for name, value in values.items()}
        if len(indices) < len(self.parameters):
            return FamilyResult(self._stored.select(indices))
        return self._member(tuple(indices[name] for name in self.parameters))

    def stability_radius(self, norm: Any = 2, nominal: Any = None) -> "xarray.Dataset":
        """`Result.stability_radius` over the parameters: value, delays, omega and stable."""
        import xarray

        radii = [member.stability_radius(norm, nominal) for _, member in self._all()]
        system, dims = self._all()[0][1].system, tuple(self.parameters)
        missing = np.full(system.m, np.nan)
        columns: dict[str, list[Any]] = {
            "value": [r.value for r in radii],
            "omega": [np.nan if r.omega is None else r.omega for r in radii],
            "stable": [r.stable for r in radii],
        }
        delays = [missing if r.delays is None else r.delays for r in radii]
        variables = {name: (dims, np.reshape(data, self._shape)) for name, data in columns.items()}
        variables["delays"] = ((*dims, "delay"), np.reshape(delays, (*self._shape, system.m)))
        return xarray.Dataset(variables, {**self.parameters, "delay": list(system.delay_names)})

    def summary(self) -> dict[str, Any]:
        """The answer at each value of the parameters, as plain data."""
        return summarise_family(self)

    def report(self) -> str:
        """A table with a row for each value of the parameters."""
        return describe_family(self.summary())

    def __repr__(self) -> str:
        return f"<FamilyResult for {self._stored.family!r}>"

    def _analyse(self, mapper: Mapper) -> None:
        for _, member in self._all():
            # With one delay the cube's single node is already exact.
            if member.system.m > 1:
                member._analyse(mapper)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.parameters.values()))

    def _all(self) -> list[tuple[dict[str, float], Result]]:
        """Each combination of values with its result, in C order."""
        axes = self.parameters.items()
        return [
            (
                {name: float(axis[j]) for (name, axis), j in zip(axes, index, strict=True)},
                self._member(index),
            )
            for index in np.ndindex(self._shape)
        ]

    def _member(self, index: tuple[int, ...]) -> Result:
        if index not in self._members:
            selected = self._stored.select(dict(zip(self.parameters, index, strict=True)))
            self._members[index] = Result(selected)
        return self._members[index]

    def _index(self, name: str, value: Any) -> int:
        if name not in self.parameters:
            raise InputError(f"there is no parameter {name!r}; use {', '.join(self.parameters)}.")
        axis, wanted = self.parameters[name], real_array(value, name)
        if wanted.ndim:
            raise InputError(f"{name} has shape {wanted.shape}; select one value at a time.")
        nearest = int(np.abs(axis - wanted).argmin())
        if abs(axis[nearest] - wanted) > 1e-9 * (abs(wanted) or np.abs(axis).max()):
            raise InputError(
                f"{name} = {value} was not swept; the nearest value is {axis[nearest]}."
            )
        return nearest
