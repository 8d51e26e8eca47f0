"""From what the user calls a store to its files."""

import os
import re
from pathlib import Path

from critdelay.store.files import Files, FolderFiles, MemoryFiles
from critdelay.store.remote import RemoteFiles
from critdelay_solvers.errors import InputError

Location = str | os.PathLike[str]


def files_at(store: Location | None) -> Files:
    """The files at a path or a URL, or new ones in memory. Nothing is created yet."""
    if store is None:
        return MemoryFiles()
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        shown = "empty" if store == "" else f"of type {type(store).__name__}"
        raise InputError(f"store is {shown}; give a folder's path or a URL.")
    text = os.fspath(store).removeprefix("file://")
    if "://" in text:
        return RemoteFiles(_checked_url(text))
    path = Path(text).expanduser().resolve()
    if blocking := [part for part in (path, *path.parents) if part.is_file()]:
        raise InputError(f"{blocking[0]} is a file, but a store is a folder; give another path.")
    return FolderFiles(path)


def _checked_url(url: str) -> str:
    """A URL is printed and sent to workers, so one that may hold a secret is refused unprinted."""
    scheme, _, rest = url.partition("://")
    if re.search(r"^[^/]*:.*@|[?#]", rest):
        raise InputError(
            "the store's URL holds a password or a query; give the bare URL, and put credentials "
            "in the environment or in fsspec's configuration."
        )
    if "::" in scheme or re.search(r"::\w+://|[*\[\]]", rest):
        raise InputError("the store's URL is chained or holds a wildcard; give one plain URL.")
    return url.rstrip("/")
