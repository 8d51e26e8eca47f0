"""Small whole numbers give exactly singular matrices, and curves that coincide."""

import numpy as np
import pytest

import critdelay as cd
from reference.cases import system
from reference.planted import mirrored

pytestmark = pytest.mark.filterwarnings("ignore:s = 0")
TERMS = [
    [[0, -1], [-2, -1]],
    [[-1, 0, 0], [0, -2, 0], [-1, -1, -2]],
    *np.random.default_rng(0).integers(-2, 1, (3, 3, 3)).tolist(),
]


def assert_regions_agree_with_roots(plant):
    result = cd.sweep(plant, 1.5, workers=1)
    assert "no verdict" not in result.report().lower()
    assert sum(region.area for region in result.regions()) == pytest.approx(1.5**2)
    for region in result.regions()[:3]:
        assert (cd.roots(plant, region.inside, 20).real > 1e-6).sum() == region.unstable_roots


@pytest.mark.parametrize("term", TERMS, ids=str)
def test_mirrored_terms_give_regions(term):
    assert_regions_agree_with_roots(cd.DelaySystem(mirrored(term)))


@pytest.mark.filterwarnings("ignore::critdelay.CritdelayWarning")
@pytest.mark.parametrize(
    "term",
    [[[-2, -1, 0], [-2, -2, 0], [0, 0, -2]], [[-1, -2, -2], [-2, -2, 1], [0, 1, 0]]],
    ids=str,
)
def test_curves_on_which_three_eigenvalues_meet_give_regions(term):
    assert_regions_agree_with_roots(cd.DelaySystem(mirrored(term)))


def test_a_ring_of_agents_gives_regions():
    assert_regions_agree_with_roots(system("consensus_ring"))


@pytest.mark.filterwarnings("ignore::critdelay.CritdelayWarning")
def test_lines_on_which_eigenvalues_meet_at_zero_are_solved():
    term = [[0, -2, 0, -1], [0, 0, -1, -2], [0, -1, 0, -2], [0, -1, -2, -1]]
    assert_regions_agree_with_roots(cd.DelaySystem(mirrored(term)))
