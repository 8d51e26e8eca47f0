"""Arrays saved by numpy. Nothing is ever unpickled."""

from pathlib import Path
from typing import Any

import numpy as np

from critdelay.inputs.files.damage import Unreadable, reading
from critdelay.inputs.keys import canonical
from critdelay_solvers.errors import InputError

_PICKLED = Unreadable(
    "is saved as a Python object, which is not safe to load; save plain arrays, "
    "or sparse matrices with scipy.sparse.save_npz, one file each in a folder"
)
_CUBE = Unreadable(
    "is n x n x n, so its matrices could be A[k] or A[:, :, k]; save them as A0, A1 and so on"
)


def read_npz(path: Path) -> dict[str, Any]:
    """The arrays of `numpy.savez` by name. Those that no system could use are not read."""
    with path.open("rb") as file, reading(".npz"), np.lib.npyio.NpzFile(file) as archive:
        return {name: _member(archive, name) if canonical(name) else None for name in archive}


def read_npy(path: Path) -> Any:
    with path.open("rb") as file, reading(".npy"):
        return _plain(np.lib.format.read_array(file, allow_pickle=False))


def read_sparse_npz(path: Path) -> Any:
    """The matrix of `scipy.sparse.save_npz`."""
    from scipy.sparse import load_npz

    with reading("sparse .npz"):
        return load_npz(path)


def is_sparse_npz(names: dict[str, Any]) -> bool:
    """Whether an archive with these names is one sparse matrix."""
    return {"format", "shape", "data"} <= set(names)


def _member(archive: Any, name: str) -> Any:
    try:
        array = archive[name]
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        return _PICKLED
    if not isinstance(array, np.ndarray):
        raise InputError(f"{name} is not a numpy array; save the file with numpy.savez.")
    return _plain(array)


def _plain(array: np.ndarray) -> Any:
    if array.ndim == 3 and min(array.shape) == max(array.shape) > 1:
        return _CUBE
    return array.astype(str).tolist() if array.dtype.kind in "SU" else array
