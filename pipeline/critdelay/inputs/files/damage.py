"""Turn a library's failure on a damaged file into one sentence."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from critdelay_solvers.errors import InputError


class Unreadable(NamedTuple):
    """Stands for a variable that cannot be used, which matters only if the system needs it."""

    reason: str


@contextmanager
def reading(kind: str, remedy: str = "save it again") -> Iterator[None]:
    """Binary readers fail with almost any exception type, so all of them mean a bad file."""
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split()).rstrip(".")[:200] or type(error).__name__
        raise InputError(f"this is not a readable {kind} file ({cause}); {remedy}.") from error
