"""There is one retry, it is recorded, and regions that are found wrong discredit the answer."""

from dataclasses import replace

import numpy as np
import pytest

import critdelay as cd
from critdelay.result.single import source_of
from critdelay.stability import analysis, chart_counts, drawing
from critdelay.stability.self_check import SelfCheck

pytestmark = pytest.mark.filterwarnings("ignore::critdelay.CritdelayWarning")
WRONG = SelfCheck(1, ((1.0, 1.0),), finding="the chart is wrong")


@pytest.fixture
def attempts(monkeypatch):
    """The thoroughness of each mesh that is made from now on."""
    made, stitch = [], analysis.stitch

    def recording(solver, seeds, box, budget):
        made.append(budget.thoroughness)
        return stitch(solver, seeds, box, budget)

    monkeypatch.setattr(analysis, "stitch", recording)
    return made


def test_a_plain_answer_has_no_fallbacks(attempts):
    assert source_of(cd.sweep("paper_scalar", 4)).whole_answer().fallbacks == ()
    assert attempts == [1]


@pytest.mark.parametrize("failures", [1, 99])
@pytest.mark.parametrize(("module", "name"), [(drawing, "check_chart"), (analysis, "check_counts")])
def test_the_one_retry_is_recorded_and_stored(
    module, name, failures, attempts, monkeypatch, tmp_path
):
    check, verdicts = getattr(module, name), iter([WRONG] * failures)
    monkeypatch.setattr(module, name, lambda *a, **k: next(verdicts, None) or check(*a, **k))
    first = cd.sweep("paper_scalar", 4, store=tmp_path, workers=1)
    for result in (first, cd.open_result(tmp_path)):
        answer = source_of(result).whole_answer()
        (fallback,) = answer.fallbacks
        assert "the chart is wrong" in fallback and "traced again" in fallback
        assert answer.check.passed == (failures == 1)
    assert attempts == [1, 4]


def test_regions_that_count_wrongly_fail_the_self_check(monkeypatch, tmp_path):
    class Miscounting(chart_counts.Figure):
        @classmethod
        def of(cls, curves, regions, *rest):
            return super().of(curves, [replace(r, unstable_roots=0) for r in regions], *rest)

    result = cd.sweep(cd.DelaySystem([0.5, -1, 0.5]), 4, store=tmp_path, workers=1)
    points = np.random.default_rng(0).uniform(0, 4, (2000, 2))
    right = result.unstable_roots(points)
    assert result.self_check.passed and right.any()

    monkeypatch.setattr(chart_counts, "Figure", Miscounting)
    with pytest.warns(cd.CritdelayWarning, match="SELF-CHECK FAILED: at"):
        assert (result.unstable_roots(points) == right).all()
    monkeypatch.undo()
    for later in (result, cd.open_result(tmp_path)):
        assert source_of(later).kept_summary() is None
        with pytest.raises(cd.UndecidedError, match="argument principle"):
            later.stable_regions()
    assert cd.open_result(tmp_path).summary()["verdict"] == "undecided"
