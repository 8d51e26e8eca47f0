"""For which delays is x'(t) = A0 x(t) + sum Ak x(t - hk) stable?

The names listed here are the whole public interface; the modules behind them are internal.
They load on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from critdelay.inputs.system import DelaySystem as DelaySystem

_HOMES = {
    "DelaySystem": "critdelay.inputs.system",
    "load_system": "critdelay.inputs.load",
    "example": "critdelay.inputs.examples",
    "sweep": "critdelay.driver",
    "open_result": "critdelay.driver",
    "CritdelayError": "critdelay_solvers.errors",
    "CritdelayWarning": "critdelay_solvers.errors",
    "InputError": "critdelay_solvers.errors",
    "UndecidedError": "critdelay_solvers.errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("critdelay")
    if name not in _HOMES:
        raise AttributeError(f"module 'critdelay' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
