"""Files behind an fsspec URL, such as s3://bucket/plant.zarr."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from critdelay_solvers.errors import CritdelayError, InputError

REQUESTS_AT_ONCE = 10
"""The size of botocore's connection pool."""


@dataclass(frozen=True)
class RemoteFiles:
    """Only the URL is pickled: each process finds its credentials in its own environment."""

    location: str

    def get(self, keys: Sequence[str]) -> list[bytes | None]:
        with self._reaching() as (system, root):

            def read(key: str) -> bytes | None:
                with suppress(FileNotFoundError):
                    return bytes(system.cat_file(f"{root}/{key}"))
                return None

            return _each(system, read, keys)

    def put(self, contents: Mapping[str, bytes], *, durable: bool = False) -> None:
        with self._reaching() as (system, root):
            _each(system, lambda key: _write(system, f"{root}/{key}", contents[key]), contents)

    def create(self, key: str, content: bytes) -> None:
        with self._reaching() as (system, root):
            try:
                _write(system, f"{root}/{key}", content, mode="create")
            except OSError:
                # Either another writer won, or this service has no conditional writes.
                if not system.exists(f"{root}/{key}"):
                    _write(system, f"{root}/{key}", content)

    def names(self, folder: str = "") -> Iterator[str]:
        with self._reaching() as (system, root), suppress(FileNotFoundError):
            path = f"{root}/{folder}".rstrip("/")
            # An empty folder made in a web console lists as itself with a final slash.
            listed = [entry for entry in system.ls(path, detail=False) if entry != f"{path}/"]
            return (entry.rstrip("/").rpartition("/")[2] for entry in listed)
        return iter(())

    def remove(self, key: str) -> None:
        with self._reaching() as (system, root), suppress(FileNotFoundError):
            system.rm(f"{root}/{key}", recursive=True)

    @contextmanager
    def _reaching(self) -> Iterator[tuple[Any, str]]:
        from fsspec.core import url_to_fs

        scheme = self.location.partition(":")[0]
        try:
            # Other processes write to the store, so a remembered listing would be stale.
            system, root = url_to_fs(self.location, use_listings_cache=False)
        except ImportError as error:
            need = "s3fs, which the extra critdelay[s3] installs" if scheme == "s3" else error
            raise InputError(f"{scheme}:// stores need another package: {need}.") from None
        except ValueError as error:
            raise InputError(f"{self.location} cannot be a store ({error}).") from None
        try:
            yield system, root.rstrip("/")
        except Exception as error:
            # Each service's library has exceptions of its own, with no common base.
            raise CritdelayError(
                f"cannot use {self.location} ({type(error).__name__}: {error}); check the URL, "
                "the network and the credentials in the environment, then run the command again."
            ) from None


def _write(system: Any, path: str, content: bytes, **options: str) -> None:
    # Object stores have no folders, and asking them for one would create a bucket.
    if not system.async_impl:
        system.makedirs(path.rpartition("/")[0], exist_ok=True)
    system.pipe_file(path, content, **options)


def _each(system: Any, function: Callable[[str], Any], keys: Iterable[str]) -> list[Any]:
    with ThreadPoolExecutor(REQUESTS_AT_ONCE if system.async_impl else 1) as pool:
        return list(pool.map(function, keys))
