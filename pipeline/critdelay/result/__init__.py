"""The objects that users hold: they put every stage's answers behind one set of methods."""

from typing import Any

from critdelay.result.family import FamilyResult
from critdelay.result.single import Result
from critdelay.store.stored import StoredSweep


def result_of(stored: StoredSweep) -> Any:
    """A `Result`, or a `FamilyResult` while the sweep still ranges over parameters."""
    return FamilyResult(stored) if stored.parameters else Result(stored)
