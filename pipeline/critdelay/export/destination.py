"""Output files: refused before any work if they cannot be written, and never left half written."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

from critdelay_solvers.errors import InputError


def check_destination(path: Any, endings: Collection[str]) -> Path:
    """The path of a file that has one of these endings, in a folder that can be written."""
    if not isinstance(path, str | os.PathLike) or "://" in str(path):
        raise InputError(f"cannot write to {path!r}; give the name of a local file.")
    target = Path(path).expanduser()
    if target.suffix.lower() not in endings:
        raise InputError(f"{target}: the ending chooses the format; use {', '.join(endings)}.")
    if not target.parent.is_dir():
        raise InputError(f"{target}: there is no folder {target.parent}; create it first.")
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{target}: the folder {target.parent} cannot be written; choose another.")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A draft with the same ending, which takes the target's place only if all goes well."""
    draft = target.with_name(f".{uuid4().hex}{target.suffix.lower()}")
    try:
        yield draft
        draft.replace(target.resolve())
    finally:
        draft.unlink(missing_ok=True)
