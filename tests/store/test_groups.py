import numpy as np
import pytest
import xarray as xr

from critdelay import DelaySystem
from store.cubes import SCALAR, filled, reopened, snapshot

ARRAYS = {
    "points": (("point", "axis"), np.arange(6.0).reshape(2, 3).T),
    "gradient": (("point",), np.array([1j, 2, np.nan])),
    "closed": ("curve", np.array([True, False])),
    "triangles": (("triangle", "corner"), np.empty((0, 3), np.int32)),
    "radius": ((), np.array(2.5)),
}
ATTRS = {"box": [1.0, np.inf], "checked": np.int64(3), "note": None, "by": {"b": 1, "a": 2}}


@pytest.fixture
def stored(tmp_path):
    stored = filled(SCALAR, tmp_path)
    stored.write_group("geometry", ARRAYS, ATTRS)
    return stored


@pytest.mark.filterwarnings("error")
def test_a_group_reads_back_here_and_in_xarray(stored, tmp_path):
    arrays, attrs = reopened(tmp_path).read_group("geometry")
    foreign = xr.open_zarr(tmp_path / "analysis" / "geometry")
    assert attrs == ATTRS and list(arrays) == list(ARRAYS)
    for name, (_, values) in ARRAYS.items():
        np.testing.assert_array_equal(arrays[name], values, strict=True)
        np.testing.assert_array_equal(foreign[name].values, values, strict=True)
    assert stored.read_group("refined") is None


def test_a_new_group_replaces_the_old_one_whole(stored, tmp_path):
    stored.write_group("geometry", {"other": ("point", np.ones(5))}, {})
    assert list(stored.read_group("geometry")[0]) == ["other"]
    assert list(xr.open_zarr(tmp_path, group="analysis/geometry", consolidated=False)) == ["other"]


@pytest.mark.parametrize("name", ["points/c.0.0", "zarr.json"])
@pytest.mark.parametrize(
    "damage", [lambda b: b[:-3], lambda b: b"", lambda b: b.replace(b"3", b"4") + b" "]
)
def test_a_damaged_group_reads_as_absent(stored, tmp_path, name, damage):
    file = tmp_path / "analysis" / "geometry" / name
    file.write_bytes(damage(file.read_bytes()))
    assert stored.read_group("geometry") is None


def test_a_mixture_of_two_writes_reads_as_absent(stored, tmp_path):
    file = tmp_path / "analysis" / "geometry" / "points" / "c.0.0"
    first = file.read_bytes()
    stored.write_group("geometry", ARRAYS | {"points": (("point", "axis"), np.ones((3, 2)))}, ATTRS)
    file.write_bytes(first)
    assert stored.read_group("geometry") is None


def test_a_run_that_was_overwritten_cannot_plant_its_groups(stored, tmp_path):
    new = filled(DelaySystem([-1, -2, -3]), tmp_path, overwrite=True)
    stored.write_group("geometry", ARRAYS, ATTRS)
    assert new.read_group("geometry") is None


def test_each_parameter_value_has_groups_of_its_own():
    family = filled(lambda k: DelaySystem([-1, -k]), parameters={"k": [2, 3]})
    family.select({"k": 1}).write_group("refined", {}, {"k": 3})
    assert family.select({"k": 0}).read_group("refined") is None
    assert family.select({"k": 1}).read_group("refined") == ({}, {"k": 3})


def test_an_opened_store_keeps_new_groups_in_memory(stored, tmp_path):
    before, reader = snapshot(tmp_path), reopened(tmp_path)
    reader.write_group("geometry", {}, {"new": True})
    assert reader.read_group("geometry") == ({}, {"new": True})
    assert snapshot(tmp_path) == before
