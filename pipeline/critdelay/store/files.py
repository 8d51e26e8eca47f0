"""Bytes under slash-separated keys: the little that a store needs of a file system."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol
from uuid import uuid4

from critdelay_solvers.errors import CritdelayError

UNFINISHED = ".partial"
"""The ending of a file that is being written, or was when its writer was killed."""


class Files(Protocol):
    """A reader sees each file whole or not at all."""

    @property
    def location(self) -> str | None:
        """The path or URL; None in memory."""

    def get(self, keys: Sequence[str]) -> list[bytes | None]:
        """The contents, with None for a missing file."""

    def put(self, contents: Mapping[str, bytes], *, durable: bool = False) -> None:
        """Write files, in any order. `durable` ones also outlast a power cut."""

    def create(self, key: str, content: bytes) -> None:
        """Write a durable file unless it exists; of several writers, exactly one succeeds."""

    def names(self, folder: str = "") -> Iterator[str]:
        """What is directly inside a folder; nothing if there is no such folder."""

    def remove(self, key: str) -> None:
        """Delete a file or a folder, if it exists."""


@dataclass(frozen=True)
class MemoryFiles:
    """Files in a dictionary."""

    contents: dict[str, bytes] = field(default_factory=dict, repr=False)
    location: None = None

    def get(self, keys: Sequence[str]) -> list[bytes | None]:
        return [self.contents.get(key) for key in keys]

    def put(self, contents: Mapping[str, bytes], *, durable: bool = False) -> None:
        self.contents.update(contents)

    def create(self, key: str, content: bytes) -> None:
        self.contents.setdefault(key, content)

    def names(self, folder: str = "") -> Iterator[str]:
        prefix = f"{folder}/" if folder else ""
        inside = (key.removeprefix(prefix) for key in self.contents if key.startswith(prefix))
        return iter({key.partition("/")[0] for key in inside})

    def remove(self, key: str) -> None:
        if self.contents.pop(key, None) is None:
            for inside in [name for name in self.contents if name.startswith(f"{key}/")]:
                del self.contents[inside]


@dataclass(frozen=True)
class FolderFiles:
    """Files in a folder, each written under another name and then renamed."""

    root: Path
    """Absolute, since workers have working folders of their own."""

    @property
    def location(self) -> str:
        return str(self.root)

    def get(self, keys: Sequence[str]) -> list[bytes | None]:
        return [self._read(key) for key in keys]

    def put(self, contents: Mapping[str, bytes], *, durable: bool = False) -> None:
        for key, content in contents.items():
            with self._draft(key, content, durable) as draft:
                draft.replace(self.root / key)

    def create(self, key: str, content: bytes) -> None:
        with self._draft(key, content, durable=True) as draft:
            try:
                os.link(draft, self.root / key)
            except OSError:
                # Either another writer won, or this file system has no hard links.
                if not (self.root / key).exists():
                    draft.replace(self.root / key)

    def names(self, folder: str = "") -> Iterator[str]:
        with suppress(FileNotFoundError), os.scandir(self.root / folder) as entries:
            yield from (entry.name for entry in entries)

    def remove(self, key: str) -> None:
        path = self.root / key
        with suppress(FileNotFoundError):
            if path.is_dir() and not path.is_symlink():
                # Out of the way first, in one step: another run may still be writing into it.
                shutil.rmtree(path.rename(_temporary(path)), ignore_errors=True)
            else:
                path.unlink()

    def _read(self, key: str) -> bytes | None:
        try:
            return (self.root / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    @contextmanager
    def _draft(self, key: str, content: bytes, durable: bool) -> Iterator[Path]:
        draft = _temporary(self.root / key)
        try:
            if not draft.parent.is_dir():
                draft.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                file.write(content)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            yield draft
        except OSError as error:
            raise CritdelayError(
                f"cannot write to {self.root} ({error.strerror}); what is stored is kept, and the "
                "same command resumes once that is put right."
            ) from error
        finally:
            with suppress(OSError):
                draft.unlink()


def _temporary(path: Path) -> Path:
    return path.with_name(f".{uuid4().hex}{UNFINISHED}")
