"""Tell what a user's function raises, which may be anything, from a fault of this package."""

from collections.abc import Callable
from traceback import walk_tb
from typing import Any

from critdelay_solvers.errors import CritdelayError


def call_user(function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
    """Call a user's function. Its exceptions pass unchanged, with this frame in their traceback."""
    return function(*arguments, **named)


def means_undefined(error: Exception) -> bool:
    """Whether the model has no value where this was raised: by a refusal, or by the user's code."""
    if isinstance(error, MemoryError):
        return False
    callers = (frame.f_code for frame, _ in walk_tb(error.__traceback__))
    return isinstance(error, CritdelayError) or call_user.__code__ in callers
