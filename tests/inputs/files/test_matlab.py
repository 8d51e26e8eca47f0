from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from critdelay.inputs.load import load_system
from critdelay.inputs.system import DelaySystem
from critdelay_solvers.errors import CritdelayWarning, InputError

A0, A1 = np.array([[0, 1], [-2, 0.1]]), np.array([[0, 0], [1, 0]])


@pytest.mark.parametrize("version", ["v6", "v7", "text"])
def test_files_written_by_octave_load(version):
    with pytest.warns(CritdelayWarning, match="read A, H, hA, hH; ignored (f, )?options, z"):
        system = load_system(Path(__file__).parent / "data" / f"octave_{version}.mat")
    assert system == DelaySystem(
        [A0, A1, np.eye(2), 0 * A0],
        [0 * A0, [[0, 0.25], [0, 0]], [[0.125, 0], [0, 0]]],
        name="from Octave",
        delay_names=["first", "second", "third"],
        delays=[0.5, 1, 3],
    )


@pytest.mark.parametrize(
    ("start", "remedy"),
    [(b"\x89HDF\r\n", r"save\('-v7'"), (b"Octave-1-L\0", r"save\('-v7'"), (b" 1 2\n", "-ascii")],
)
def test_other_formats_come_with_the_command_that_converts_them(tmp_path, start, remedy):
    (tmp_path / "a.mat").write_bytes(start)
    with pytest.raises(InputError, match=remedy):
        load_system(tmp_path / "a.mat")


def put(group, name, value):
    """Store a value in the layout of MATLAB's v7.3 files."""
    kind = "double"
    if sparse.issparse(value):
        item, value = group.create_group(name), sparse.csc_array(value)
        item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        item["jc"] = value.indptr.astype(np.uint64)
        if value.nnz:
            item["ir"], item["data"] = value.indices.astype(np.uint64), value.data
    elif isinstance(value, list):
        members = group.file.require_group("#refs#")
        references = [[put(members, f"{name}{k}", v).ref] for k, v in enumerate(value)]
        item, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
    elif isinstance(value, str):
        item, kind = group.create_dataset(name, data=np.uint16([[ord(c)] for c in value])), "char"
    else:
        item = group.create_dataset(name, data=np.atleast_2d(value).T)
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def save_v73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


@pytest.mark.parametrize(
    "A",
    [
        np.dstack([A0, A1, 0 * A0]),
        [A0, A1.astype(np.int16), 0 * A0],
        [A0, sparse.csc_array(A1), sparse.csc_array((2, 2))],
    ],
    ids=["array", "cell", "sparse"],
)
def test_v73_arrays_are_not_transposed(tmp_path, A):
    path = save_v73(tmp_path / "system.mat", A=A, hA=np.array([0, 1, 2]), unit="µs")
    assert load_system(path) == DelaySystem([A0, A1, 0 * A0], delays=[1, 2], unit="µs")


def test_v73_complex_entries_and_objects_are_refused(tmp_path):
    complex_one = np.array([(0.0, 1.0)], [("real", float), ("imag", float)])
    path = save_v73(tmp_path / "a.mat", A0=1.0, A1=complex_one)
    with pytest.raises(InputError, match="A1 is 1j"):
        load_system(path)
    with h5py.File(path, "r+") as file:
        file["A1"].attrs["MATLAB_class"] = np.bytes_("ss")
    with pytest.raises(InputError, match="A1 is a MATLAB object"):
        load_system(path)


@pytest.mark.parametrize("value", [0, 14, 200])
@pytest.mark.filterwarnings("ignore")
def test_no_damaged_byte_crashes_the_reader(tmp_path, value):
    file, refused = tmp_path / "system.mat", 0
    savemat(file, {"A0": A0, "A1": sparse.csc_array(A1), "name": "x", "more": {"z": 1j}})
    whole = file.read_bytes()
    for at in range(124, len(whole)):
        file.write_bytes(whole[:at] + bytes([value]) + whole[at + 1 :])
        try:
            load_system(file)
        except InputError as error:
            refused += "unknown data type" in str(error)
    assert refused
