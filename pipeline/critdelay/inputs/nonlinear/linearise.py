"""A nonlinear model given as a Python function."""

from collections.abc import Callable, Mapping
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from critdelay.inputs.arrays import real_array, refusing_overflow
from critdelay.inputs.family import Family
from critdelay.inputs.nonlinear.derivatives import rough_slope, slope
from critdelay.inputs.nonlinear.equilibrium import Losses, follow, local_notes, scale_of
from critdelay.inputs.parameters import check_all_used, split_parameters
from critdelay.inputs.place import within
from critdelay.inputs.system import DelaySystem, Origin, remembering, system_of, texts
from critdelay.inputs.user_function import call_user
from critdelay_solvers.core.model import Model
from critdelay_solvers.errors import InputError


def linearise(
    f: Callable[..., Any], near: Any, parameters: Mapping[str, Any] | None = None, **labels: Any
) -> DelaySystem | Family:
    """The linearisation of x' = f(x, x(t - h1), x(t - h2), ...) at an equilibrium.

    Args:
        f: Takes the state and each delayed state, then any parameters by name. An argument called
            `x_tau` names its delay tau. Arguments with defaults are left alone.
        near: A guess at the equilibrium: a list of n numbers, for which f gets arrays, or one
            number, for which it gets numbers.
        parameters: Values for f's further arguments. If any has a list or a range, the result is
            a family, along which the equilibrium is followed from the first member.
        labels: `DelaySystem`'s name, delay_names, unit, delays and notes.

    Returns:
        The system, or a family if a parameter has several values.

    Example:
        >>> import critdelay as cd
        >>> logistic = cd.linearise(lambda x, x_tau: x * (1 - x_tau), near=0.8)
        >>> logistic.delay_names, round(logistic.equilibrium["x"], 6)
        (('tau',), 1.0)
    """
    given = split_parameters(parameters)
    guess = real_array(near, "near")
    if guess.ndim > 1 or not guess.size:
        raise InputError(f"near has shape {guess.shape}; give a number, or a flat list of them.")
    state, *delayed = _states(f, given.first)
    names = [name.removeprefix(f"{state}_") for name in delayed]
    if not all(name.startswith(f"{state}_") for name in delayed) or "" in names:
        names = [f"h{k}" for k in range(1, len(delayed) + 1)]
    labels = {"name": "linearised", "delay_names": names} | labels
    return given.apply(
        remembering(partial(_system, f, state, len(delayed), guess, given.first, {}, labels))
    )


def _states(f: Any, parameters: Mapping[str, float]) -> list[str]:
    """The names of f's arguments that take states."""
    try:
        arguments = signature(f).parameters.values()
    except (TypeError, ValueError):
        raise InputError("the model must be a function, such as lambda x, x_h: -x_h.") from None
    if not any(argument.kind == argument.VAR_KEYWORD for argument in arguments):
        check_all_used(parameters, [argument.name for argument in arguments])
    states = [
        argument.name
        for argument in arguments
        if argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD)
        and argument.default is argument.empty
        and argument.name not in parameters
    ]
    if len(states) < 2 or states[0] == "t":
        raise InputError(
            f"the function's states are {states}; it must take x, then x at each delay, and no "
            "time, such as lambda x, x_h: -x_h."
        )
    return states


@refusing_overflow()
def _system(
    f: Callable[..., Any],
    state: str,
    m: int,
    guess: np.ndarray,
    first: Mapping[str, float],
    losses: Losses,
    labels: dict[str, Any],
    values: Mapping[str, float],
) -> DelaySystem:
    n, rates = guess.size, partial(_rates, f, guess.ndim == 0)
    x = follow(partial(_at_rest, rates, m), guess.ravel(), first, values, losses)
    at_rest, scale = np.tile(x, (m + 1, 1)), scale_of(np.maximum(abs(x), abs(guess.ravel())))
    A = np.zeros((m + 1, n, n))
    for term, column in np.ndindex(m + 1, n):
        direction = np.zeros((m + 1, n))
        direction[term, column] = scale[column]
        A[term, :, column] = slope(partial(rates, values), at_rest, direction) / scale[column]
    names = [state] if guess.ndim == 0 else [f"{state}{k}" for k in range(1, n + 1)]
    equilibrium = dict(zip(names, x.tolist(), strict=True))
    notes = (*local_notes(equilibrium, A.sum(axis=0)), *texts(labels.get("notes", ()), "notes"))
    origin = Origin(None, equilibrium)
    return system_of(Model.of(list(A)), origin=origin, **(labels | {"notes": notes}))


def _rates(
    f: Callable[..., Any], scalar: bool, values: Mapping[str, float], states: np.ndarray
) -> np.ndarray:
    """x', shape (n,), for the state and the delayed states, shape (m + 1, n)."""
    arguments = states[:, 0] if scalar else states.copy()
    with within(f"at the state {states[0].real.tolist()!s:.80}"):
        try:
            with np.errstate(all="ignore"):
                result = call_user(f, *arguments, **values)
        except (ArithmeticError, ValueError) as error:
            raise InputError(f"the function fails ({error}); check it, and the guess.") from error
        if np.iscomplexobj(states):
            return np.ravel(result)
        rates = real_array(result, "the function's value").ravel()
        if len(rates) != states.shape[1]:
            raise InputError(
                f"the function returns {len(rates)} value(s), but near has {states.shape[1]}; "
                "it must return the derivative of each state."
            )
    return rates


def _at_rest(
    rates: Callable[..., np.ndarray], m: int, x: np.ndarray, values: Mapping[str, float]
) -> tuple[np.ndarray, np.ndarray]:
    """x' if the state has always been x, and its Jacobian."""

    def residuals(point: np.ndarray) -> np.ndarray:
        return rates(values, np.tile(point, (m + 1, 1)))

    scale = scale_of(x)
    columns = [rough_slope(residuals, x, direction) for direction in np.diag(scale)]
    return residuals(x), np.transpose(columns) / scale
