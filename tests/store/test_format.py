"""A store that was written in format version 1 must stay readable.

It was made, from the repository's root, by

    critdelay run paper_scalar --grid 8 --max-delay 4 --no-page --overwrite \\
        -o tests/store/version_1.zarr
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import critdelay as cd
from critdelay_solvers.crossings import Crossings
from store.cubes import filled, record_solves, reopened

STORE = Path(__file__).parent / "version_1.zarr"


def test_a_version_1_store_opens_whole():
    stored, cube = reopened(STORE), xr.open_zarr(STORE)
    assert stored.system == cd.example("paper_scalar") and cube.format_version == 1
    assert stored.progress().solved == 8 and stored.settings.max_delay == (4, 4)
    found = Crossings.join([crossings for _, crossings in stored.blocks()])
    fresh = Crossings.join([crossings for _, crossings in filled(stored.system, grid=8).blocks()])
    assert len(found) == cube["count"].sum() > 0
    for name in ("node", "omega", "theta", "multiplicity", "direction", "gradient"):
        np.testing.assert_allclose(getattr(found, name), getattr(fresh, name), rtol=1e-6)
    groups = [document.parent.name for document in (STORE / "analysis").glob("*/zarr.json")]
    assert groups and all(stored.read_group(name) for name in groups)
    assert cd.open_result(STORE).stability_radius().value == pytest.approx(2.896, abs=5e-4)


def test_a_version_1_store_is_taken_up_without_a_solve(tmp_path, monkeypatch):
    store, batches = shutil.copytree(STORE, tmp_path / "store"), record_solves(monkeypatch)
    assert filled("paper_scalar", store).progress().complete
    assert not batches
