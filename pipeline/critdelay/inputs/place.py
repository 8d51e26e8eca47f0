"""Say where an input error arose."""

from collections.abc import Iterator
from contextlib import contextmanager

from critdelay_solvers.errors import InputError


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put `place: ` before the message of an `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__
