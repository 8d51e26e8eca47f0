"""What a proof rests on goes with it, on every way out."""

import json
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

import critdelay as cd
from critdelay.cli.main import main
from critdelay.plots.page import write_page
from critdelay.result.shown import describe
from critdelay_solvers.certify import count
from critdelay_solvers.lines.solve import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::critdelay.CritdelayWarning")
AGREEING = "x' = y(t - h) - x(t - h); y' = x(t - h) - y(t - h)"
TWO_WAYS = "x' = k y(t - a) - k x; y' = x(t - b) - y(t - b)"
AT_ZERO = "of it to be exactly there"


def test_an_ordinary_model_needs_none():
    answers = cd.verify("pid", 0, 1), cd.stability_radius("pid"), cd.margin("pid"), cd.sweep("pid")
    assert [answer.assumptions for answer in answers] == [()] * 4
    assert not any("ssum" in text for text in (str(answers[0]), answers[1].report()))


@pytest.mark.parametrize("ask", [lambda s: cd.verify(s, 0, 0.5), cd.stability_radius, cd.margin])
def test_an_answer_names_a_root_that_it_takes_to_be_zero(ask):
    answer = ask(AGREEING)
    (assumption,) = answer.assumptions
    text = answer.report() if hasattr(answer, "report") else str(answer)
    assert AT_ZERO in assumption and f"Assumed: {assumption}" in text and "(proved)" not in text
    assert "assum" in repr(answer) and AT_ZERO in answer._repr_html_()


def test_a_bare_list_of_intervals_comes_with_a_warning():
    with pytest.warns(cd.CritdelayWarning, match=AT_ZERO):
        cd.stable_intervals(AGREEING)


@pytest.mark.parametrize("command", ["radius", "margin", "run"])
def test_the_commands_say_it_in_words_and_in_json(command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main([command, AGREEING]) == 0 and AT_ZERO in capsys.readouterr().out
    assert main([command, AGREEING, "--json"]) == 0
    assert AT_ZERO in json.loads(capsys.readouterr().out)["assumptions"][0]


def test_a_stored_sweep_keeps_it_for_reports_pictures_and_files(tmp_path):
    store = tmp_path / "two.zarr"
    cd.sweep(TWO_WAYS.replace("k ", ""), 3, store=store, workers=1).report()
    result = cd.open_result(store)
    assert "(proved, assuming" in result.report() and AT_ZERO in result.assumptions[0]
    assert result.stability_radius().assumptions == result.assumptions
    result.export(tmp_path / "curves.json")
    result.save_plot(tmp_path / "chart.html")
    write_page(result.summary(), partial(describe, result), tmp_path / "page.html")
    for name in ("curves.json", "chart.html", "page.html"):
        assert "exactly there" in (tmp_path / name).read_text()


def test_a_family_keeps_it(tmp_path):
    family = cd.sweep(TWO_WAYS, 3, parameters={"k": [1, 2]}, store=tmp_path / "f.zarr", workers=1)
    assert AT_ZERO in family.report() and AT_ZERO in family.stability_radius().attrs["assumptions"]
    family.export(tmp_path / "members.csv")
    assert AT_ZERO in (tmp_path / "members.csv").read_text()


@pytest.mark.parametrize("sensors", ["one", "everywhere"])
def test_a_large_model_names_its_reduction_and_its_probe(sensors):
    n = 600
    difference = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    feedback = sp.diags_array(np.eye(1, n)[0] * n if sensors == "one" else np.ones(n))
    system = cd.DelaySystem([-(n**2) * difference.T @ difference, -2 * feedback])
    ray, radius = cd.margin(system), cd.stability_radius(system, workers=1)
    assert radius.gap <= 0.01 and radius.value == pytest.approx(ray.margin)
    assert all("reduced model" in answer.assumptions[0] for answer in (ray, radius))
    assert ("random probes" in radius.assumptions[-1]) == (sensors == "one")


def test_where_the_core_cannot_count_nothing_is_called_proved(monkeypatch):
    monkeypatch.setattr(count, "_MOST_ERROR", 0)
    answer, radius, ray = cd.verify("pid", 0, 1), cd.stability_radius("pid"), cd.margin("pid")
    assert answer.stable is None and "could not be counted" in answer.reason
    assert radius.lower == 0 and not radius.stable and radius.unproved and radius.doubts
    assert ray.unproved and ray.doubts and "not proved" in ray.report()
    assert "No verdict" in cd.sweep("paper_scalar", 5, workers=1).report()


def test_a_proof_that_another_release_stored_is_made_again(tmp_path, monkeypatch):
    store = tmp_path / "old.zarr"
    with monkeypatch.context() as older:
        older.setattr("critdelay.store.provenance.code_identity", lambda: "another")
        assert "(proved)" in cd.sweep("paper_scalar", 5, store=store, workers=1).report()
    monkeypatch.setattr(count, "_MOST_ERROR", 0)
    result = cd.open_result(store)
    assert result.stability_radius("inf").lower == result.summary()["proof"]["share"] == 0
    assert "(proved" not in result.report()


def test_a_method_that_stands_in_for_another_is_recorded(monkeypatch):
    def failing(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setitem(METHODS, "pencil", METHODS["pencil"]._replace(find=failing))
    ray = cd.margin("pid", method="pencil")
    assert ray.margin == pytest.approx(cd.margin("pid").margin) and not cd.margin("pid").fallbacks
    assert "'pencil' failed" in ray.fallbacks[0] and ray.fallbacks[0] in ray.report(details=True)
    assert cd.crossings("pid", method="pencil").fallbacks == ray.fallbacks
