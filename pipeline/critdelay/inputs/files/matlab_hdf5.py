"""Variables from a v7.3 .mat file, which is HDF5 with the axes in reverse order."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from critdelay.inputs.files.damage import Unreadable, reading
from critdelay.inputs.files.matlab import OBJECT
from critdelay.inputs.keys import canonical

_NUMERIC = {"double", "single", "logical", ""} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_ELSEWHERE = Unreadable("is a link to data elsewhere; save it in the file itself")


def read_hdf5(path: Path) -> dict[str, Any]:
    """The variables by name. Those that no system could use are not read: they may be huge."""
    with reading("MATLAB v7.3"), h5py.File(path, "r") as file:
        return _fields(file)


def _fields(group: h5py.Group) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name in group:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            found[name] = _ELSEWHERE
        elif not name.startswith("#"):
            item = group[name]
            wanted = canonical(name) or _class(item) not in _NUMERIC | {"cell"}
            found[name] = _value(item) if wanted else None
    return found


def _class(item: h5py.HLObject) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _value(item: h5py.HLObject) -> Any:
    kind = _class(item)
    if kind not in _NUMERIC | {"struct", "cell", "char", "canonical empty"}:
        return OBJECT
    if isinstance(item, h5py.Group):
        return _sparse(item) if "MATLAB_sparse" in item.attrs else _fields(item)
    if item.external or item.is_virtual:
        return _ELSEWHERE
    if item.attrs.get("MATLAB_empty"):
        # The data of an empty array are its dimensions.
        return "" if kind == "char" else np.empty((0, 0))
    if h5py.check_ref_dtype(item.dtype):
        return [_value(item.file[reference]) for reference in item[()].ravel()]
    array = _numbers(item).T
    if kind == "char":
        rows = [row.astype("<u2").tobytes().decode("utf-16-le").rstrip() for row in array]
        return rows if len(rows) > 1 else "".join(rows)
    return array


def _numbers(dataset: h5py.Dataset) -> np.ndarray:
    array = np.asarray(dataset[()])
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _sparse(group: h5py.Group) -> Any:
    from scipy.sparse import csc_array

    starts = group["jc"][()].ravel().astype(np.int64)
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    if "data" not in group:
        return csc_array(shape)
    rows = group["ir"][()].ravel().astype(np.int64)
    matrix = csc_array((1.0 * _numbers(group["data"]).ravel(), rows, starts), shape=shape)
    matrix.check_format()
    return matrix
