"""A model with two quantities left open: parameters, a function's arguments, or delays by name."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from inspect import Parameter, signature
from itertools import product
from typing import Any

import numpy as np

from critdelay.inputs.arrays import real_array
from critdelay.inputs.built import built
from critdelay.inputs.family import Family
from critdelay.inputs.load import load_system
from critdelay.inputs.models.foreign import is_model
from critdelay.inputs.requests import as_system
from critdelay.inputs.spans import Plane, check_plane
from critdelay.inputs.spelling import suggestion
from critdelay.inputs.system import Build, DelaySystem, Recipe, in_unit, recipe_of
from critdelay.inputs.units import times_in
from critdelay.inputs.user_function import call_user, means_undefined
from critdelay_solvers.errors import InputError

_TRIALS = np.array(list(product((0.52, 0.27, 0.77, 0.03, 0.97), (0.53, 0.22, 0.72, 0.02, 0.98))))
"""Points of the unit square at which a model is tried, in this order, until it is defined."""
_KEPT_SYSTEMS = 64


@dataclass(frozen=True)
class Adjustable:
    """The system and its delays at each point of a plane."""

    plane: Plane
    fixed: dict[str, float]
    build: Build
    parameters: dict[str, float]
    """All that `build` takes. The plane and `fixed` replace some; other names are delays."""
    example: DelaySystem
    """The system at one point, for its labels."""
    is_given: bool = False
    """Whether that is the model as its owner gave it, with their own values of the axes."""
    _systems: dict[tuple[float, ...], DelaySystem] = field(default_factory=dict, repr=False)

    def at(self, shares: np.ndarray) -> tuple[DelaySystem, np.ndarray]:
        """At a point of the unit square. Where the model is undefined, its own error is raised."""
        given = self.fixed | self.plane.named(shares)
        values = {name: given.get(name, value) for name, value in self.parameters.items()}
        key = tuple(values.values())
        if (system := self._systems.get(key)) is None:
            if len(self._systems) >= _KEPT_SYSTEMS:
                self._systems.clear()
            self._systems[key] = system = self.build(values)
        return system, _delays(system, given, self.parameters)

    def at_or_reason(self, shares: np.ndarray) -> tuple[DelaySystem, np.ndarray] | str:
        """The same, or why the model is undefined at this point."""
        try:
            return self.at(shares)
        except Exception as error:
            if not means_undefined(error):
                raise
            return str(error) or type(error).__name__

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_systems": {}}


def adjustable(
    model: Any,
    axes: Any,
    fixed: Mapping[str, Any] | None,
    near: Any = None,
    gain: Any = None,
    unit: str | None = None,
) -> Adjustable:
    """Check a chart's arguments, and find out what each name is."""
    if fixed is not None and not isinstance(fixed, Mapping):
        raise InputError(f"fixed is {fixed!r:.40}; give names and values, such as {{'tau': 0.3}}.")
    model, load = built(model), None
    if isinstance(model, str | os.PathLike):
        load = partial(load_system, model, near=near, gain=gain, unit=unit)
        model = None
        with suppress(InputError):
            model = load()
    elif near is not None:
        raise InputError("near is for equations as text; a built model has its equilibrium.")
    first = _first_member(model) if isinstance(model, Family | DelaySystem) else None
    time_unit = unit or (first.unit if first else "")
    plane = check_plane(axes, time_unit)
    held = _check_fixed(fixed or {}, plane, time_unit)
    names = [*plane.names, *held]

    if load is not None and (first is None or not _knows(first, names)):
        try:
            found = _from_source(load, plane, held)
        except InputError:
            if first is not None:
                recipe = recipe_of(first)
                _check_known(names, first, recipe.values if recipe else {})
            raise
    elif first is not None:
        _check_ranges(model, names)
        found = replace(_from_system(first, plane, held), is_given=isinstance(model, DelaySystem))
    elif callable(model) and not is_model(model):
        found = _from_function(model, plane, held)
    else:
        found = _from_system(as_system(model), plane, held)
    _check_names(found)
    return replace(found, example=in_unit(found.example, unit)) if unit else found


def _check_fixed(fixed: Mapping[str, Any], plane: Plane, unit: str) -> dict[str, float]:
    held = {}
    for name, given in fixed.items():
        if name in plane.names:
            raise InputError(f"{name} is both an axis and fixed; leave it out of one.")
        value = real_array(times_in(unit, given), f"the fixed value of {name}")
        if value.ndim:
            raise InputError(f"the fixed value of {name} is a list; give one number.")
        # A function may use a whole number as a size.
        held[name] = given if isinstance(given, int) else float(value)
    return held


def _first_member(model: Family | DelaySystem) -> DelaySystem:
    return model.at((0,) * len(model.shape)) if isinstance(model, Family) else model


def _knows(system: DelaySystem, names: list[str]) -> bool:
    recipe = recipe_of(system)
    return set(names) <= {*system.delay_names, *(recipe.values if recipe else ())}


def _check_ranges(model: Family | DelaySystem, names: list[str]) -> None:
    for name in model.parameters if isinstance(model, Family) else ():
        if name not in names:
            raise InputError(
                f"the model gives {name} several values, but a chart has only two axes; choose "
                f"one value with fixed={{'{name}': VALUE}} or --set {name}=VALUE."
            )


def _from_system(system: DelaySystem, plane: Plane, fixed: dict[str, float]) -> Adjustable:
    recipe = recipe_of(system) or Recipe(partial(_itself, system), {})
    return Adjustable(plane, fixed, recipe.build, recipe.values, system)


def _itself(system: DelaySystem, _: Mapping[str, float]) -> DelaySystem:
    return system


def _from_source(load: Callable[..., Any], plane: Plane, fixed: dict[str, float]) -> Adjustable:
    """For a text or a file that takes some of the names only as parameters that are given."""
    names = [*plane.names, *fixed]

    def attempt(shares: np.ndarray) -> Adjustable:
        given = fixed | plane.named(shares)
        errors: dict[int, InputError] = {}
        for parameters in _without_delays(given, plane):
            try:
                model = load(parameters=parameters)
            except InputError as error:
                errors[len(parameters)] = error
                continue
            if _knows(_first_member(model), names):
                _check_ranges(model, names)
                return _from_system(_first_member(model), plane, fixed)
        raise errors[len(given)]

    return _where_defined(attempt)


def _without_delays(given: dict[str, float], plane: Plane) -> Iterator[dict[str, float]]:
    """The values without some that may be delays, which need no new system and may be refused."""
    x, y = plane.names
    others = tuple(name for name in given if name not in plane.names)
    choices = [(x, y), (x,), (y,), (), *((name,) for name in others), others]
    for left_out in dict.fromkeys(choices):
        yield {name: value for name, value in given.items() if name not in left_out}


def _from_function(
    function: Callable[..., Any], plane: Plane, fixed: dict[str, float]
) -> Adjustable:
    arguments = _arguments(function, [*plane.names, *fixed])
    build = partial(_called, function)

    def attempt(shares: np.ndarray) -> Adjustable:
        given = fixed | plane.named(shares)
        values = {name: given[name] for name in arguments}
        return Adjustable(plane, fixed, build, values, build(values))

    return _where_defined(attempt)


def _arguments(function: Callable[..., Any], names: list[str]) -> list[str]:
    """Those of the names that the function takes."""
    try:
        declared = signature(function).parameters
    except ValueError:
        return names  # Some compiled functions have no signature.
    for name, argument in declared.items():
        is_single = argument.kind not in (Parameter.VAR_KEYWORD, Parameter.VAR_POSITIONAL)
        if is_single and argument.default is Parameter.empty and name not in names:
            raise InputError(
                f"the function's argument {name}{suggestion(name, names)} has no value; make it "
                f"an axis, or give fixed={{'{name}': VALUE}}."
            )
    takes_any = any(argument.kind == Parameter.VAR_KEYWORD for argument in declared.values())
    return [name for name in names if takes_any or name in declared]


def _called(function: Callable[..., Any], values: Mapping[str, float]) -> DelaySystem:
    # A value that is not finite is refused as such, so numpy need not warn of it.
    with np.errstate(all="ignore"):
        return as_system(call_user(function, **values))


def _where_defined(attempt: Callable[[np.ndarray], Adjustable]) -> Adjustable:
    """The first attempt that succeeds. If none does, the first one's error is raised."""
    errors = []
    for shares in _TRIALS:
        try:
            return attempt(shares)
        except (ValueError, ArithmeticError, RuntimeError) as error:
            if not means_undefined(error):
                raise
            errors.append(error)
    raise errors[0]


def _check_names(model: Adjustable) -> None:
    given = model.fixed | {span.name: span.low for span in model.plane}
    _check_known(list(given), model.example, model.parameters)
    for name, least in given.items():
        if name in model.example.delay_names and least < 0:
            raise InputError(f"the delay {name} is given {least:g}; a delay cannot be negative.")
    _delays(model.example, given, model.parameters)


def _check_known(names: list[str], system: DelaySystem, parameters: Mapping[str, float]) -> None:
    known = list(dict.fromkeys([*parameters, *system.delay_names]))
    for name in names:
        if name not in known:
            raise InputError(
                f"the model has no parameter or delay {name!r}{suggestion(name, known)}; "
                f"choose from {', '.join(known)}."
            ) from None


def _delays(
    system: DelaySystem, given: Mapping[str, float], parameters: Mapping[str, float]
) -> np.ndarray:
    """Each free delay's value: the one that is given by its name, or else its nominal one."""
    nominal = dict(zip(system.delay_names, system.delays or (), strict=False))
    # What the model has made of one of its own parameters stands.
    chosen = {name: v for name, v in given.items() if name not in parameters or name not in nominal}
    values = nominal | chosen
    for name in system.delay_names:
        if name not in values:
            raise InputError(
                f"the delay {name} has no value; make it an axis, or give it one with "
                f"fixed={{'{name}': VALUE}} or --set {name}=VALUE."
            )
        if values[name] < 0:
            raise InputError(f"the delay {name} is {values[name]:g}; a delay cannot be negative.")
    return np.array([values[name] for name in system.delay_names], float)
