import csv
import json

import meshio
import numpy as np
import pytest
from scipy.io import loadmat

import critdelay as cd
from critdelay.cli.main import main
from plots.results import NAME, discredited, fresh, gains, swept


def read_csv(path):
    header, *rows = csv.reader(path.read_text("utf-8").splitlines())
    return header, np.array(rows, float)


def test_curves_come_back_from_csv_with_all_digits(tmp_path):
    swept("two").export(tmp_path / "curves.csv")
    header, rows = read_csv(tmp_path / "curves.csv")
    assert header == ["curve", "sensor", "motor", "omega", "multiplicity"]
    curves = swept("two").curves()
    assert len(rows) == sum(len(curve.omega) for curve in curves)
    for number, curve in enumerate(curves):
        assert np.array_equal(rows[rows[:, 0] == number, 1:4], np.c_[curve.delays, curve.omega])


def test_regions_keep_their_holes_and_counts_in_every_format(tmp_path):
    regions = swept("island").regions()
    for ending in ("csv", "json", "mat"):
        swept("island").export(tmp_path / f"regions.{ending}", "regions")
    rows = read_csv(tmp_path / "regions.csv")[1]
    records = json.loads((tmp_path / "regions.json").read_text())["regions"]
    structs = loadmat(tmp_path / "regions.mat", simplify_cells=True)["regions"]
    assert len(regions[0].holes) == 4
    for number, (region, *copies) in enumerate(zip(regions, records, structs, strict=True)):
        own, rings = rows[rows[:, 0] == number], [region.boundary, *region.holes]
        assert set(own[:, 4]) == {region.unstable_roots}
        assert all(np.array_equal(own[own[:, 1] == k, 2:4], ring) for k, ring in enumerate(rings))
        for copy in copies:
            assert copy["unstable_roots"] == region.unstable_roots
            for ring, again in zip(rings, [copy["boundary"], *copy["holes"]], strict=True):
                assert np.array_equal(ring, again)


def test_documents_say_what_they_hold(tmp_path):
    cut = swept("marked_up_three").slice({"=1+1": 2.0})
    cut.export(tmp_path / "a.json")
    cut.export(tmp_path / "a.mat")
    document = json.loads((tmp_path / "a.json").read_text())
    variables = loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert document["held"] == {"=1+1": 2} == {variables["held_names"]: variables["held_delays"]}
    assert document["name"] == variables["name"] == NAME
    assert document["delay_names"] == list(variables["delay_names"]) == list(cut.delay_names)
    assert document["curves"][0]["omega"] == cut.curves()[0].omega.tolist()


@pytest.mark.parametrize("subject", [lambda: swept("one"), lambda: swept("two").slice(motor=8)])
def test_one_free_delay_exports_its_stable_intervals(subject, tmp_path):
    subject().export(tmp_path / "a.csv")
    header, rows = read_csv(tmp_path / "a.csv")
    assert header == ["stable_from", "stable_to"]
    assert len(rows) and np.array_equal(rows, subject().stable_intervals())


def test_no_curves_give_files_with_none(tmp_path):
    for ending in ("csv", "json", "mat"):
        swept("calm").export(tmp_path / f"a.{ending}")
    assert len(read_csv(tmp_path / "a.csv")[1]) == 0
    assert json.loads((tmp_path / "a.json").read_text())["curves"] == []
    assert loadmat(tmp_path / "a.mat")["curves"].size == 0


@pytest.mark.parametrize("ending", ["ply", "stl", "vtk"])
def test_surfaces_come_back_from_mesh_files(ending, tmp_path):
    surfaces = swept("doomed_three").surfaces()
    swept("doomed_three").export(tmp_path / f"a.{ending}")
    mesh = meshio.read(tmp_path / f"a.{ending}")
    corners = np.concatenate([surface.delays[surface.triangles] for surface in surfaces])
    assert len(surfaces) > 1
    assert np.allclose(mesh.points[mesh.cells_dict["triangle"]], corners, atol=1e-6)
    if ending != "stl":
        assert np.array_equal(mesh.point_data["omega"], np.concatenate([s.omega for s in surfaces]))


def test_a_mat_file_counts_vertices_from_one(tmp_path):
    swept("three").export(tmp_path / "a.mat", "boundary")
    struct = loadmat(tmp_path / "a.mat", simplify_cells=True)["boundary"]
    assert np.array_equal(struct["triangles"], swept("three").stable_boundary().triangles + 1)


def test_no_header_is_a_spreadsheet_formula(tmp_path):
    system = cd.DelaySystem([-3, 1, 1], delay_names=["=1+1", "a;@SUM(1)"])
    cd.sweep(system, 5, workers=1).export(tmp_path / "a.csv")
    assert read_csv(tmp_path / "a.csv")[0][1:3] == ["'=1+1", "a;'@SUM(1)"]


@pytest.mark.parametrize(
    ("name", "text"), [("fragile", "not strongly stable"), ("permanent", "s = 0 is a")]
)
def test_reservations_are_raised_and_written(name, text, tmp_path):
    with pytest.warns(cd.CritdelayWarning, match=text):
        swept(name).export(tmp_path / "a.json", "regions")
    assert text in json.loads((tmp_path / "a.json").read_text())["warnings"][0]


@pytest.mark.parametrize(("name", "what"), [("one", "intervals"), ("two", "regions")])
def test_nothing_stable_is_exported_after_a_failed_self_check(name, what, tmp_path):
    with pytest.raises(cd.UndecidedError, match="SELF-CHECK FAILED"):
        discredited(name).export(tmp_path / "a.csv", what)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("subject", "name", "what", "message"),
    [
        (lambda: swept("two"), "a.xlsx", None, "the ending chooses"),
        (lambda: swept("two"), "absent/a.csv", None, "no folder"),
        (lambda: swept("two"), "a.ply", None, "cannot hold curves"),
        (lambda: swept("two"), "a.csv", "surfaces", "choose curves or regions"),
        (lambda: swept("three"), "a.csv", None, "cannot hold surfaces"),
        (lambda: swept("doomed_three"), "a.stl", "boundary", "holds no boundary"),
        (lambda: swept("four"), "a.csv", None, "hold all but one or two"),
        (gains, "a.csv", "curves", "select one value"),
    ],
)
def test_a_bad_request_names_the_remedy_and_writes_nothing(subject, name, what, message, tmp_path):
    with pytest.raises(cd.InputError, match=message):
        subject().export(tmp_path / name, what)
    assert not list(tmp_path.iterdir())


def test_the_command_exports_a_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = fresh("two", store="two.zarr")
    assert main(["export", "two.zarr", "-o", "a.json", "--what", "regions"]) == 0
    areas = [region["area"] for region in json.loads((tmp_path / "a.json").read_text())["regions"]]
    assert areas == [region.area for region in result.regions()]


def test_the_command_picks_a_parameter_and_holds_a_delay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = {"k": [2, 3]}
    cd.sweep(lambda k: cd.DelaySystem([-0.5, -k, -0.5]), 4, store="k.zarr", parameters=values)
    assert main(["export", "k.zarr", "-o", "a.csv", "--set", "k=2", "--hold", "h2=0"]) == 0
    assert read_csv(tmp_path / "a.csv")[1][0] == pytest.approx([0, np.arccos(-0.5) / np.sqrt(3)])
