import numpy as np
import pytest

import critdelay as cd
from reference.cases import swept
from reference.systems import backward_error


@pytest.fixture(params=["paper_heat", "neuron", "scalar"])
def result(request):
    if request.param == "scalar":
        return cd.sweep(cd.DelaySystem([-1, -1, -0.5, -0.7]), 8, workers=1)
    return swept(request.param)


def test_meshes_are_oriented_closed_and_on_the_equation(result):
    box, surfaces = np.array(result.max_delay), result.surfaces()
    assert surfaces
    for surface in surfaces:
        some = slice(None, None, 1 + len(surface.omega) * result.system.n // 50_000)
        errors = backward_error(result.system, surface.delays[some], surface.omega[some])
        assert errors.max() < 1e-11
        directed = np.stack([surface.triangles, np.roll(surface.triangles, -1, 1)], 2).reshape(
            -1, 2
        )
        assert len(np.unique(directed, axis=0)) == len(directed)
        edges, uses = np.unique(np.sort(directed), axis=0, return_counts=True)
        rim = surface.delays[edges[uses == 1]] / box
        assert ((rim == 0).all(axis=1) | (rim == 1).all(axis=1)).any(axis=1).all()


def test_the_stable_boundary_is_where_rays_from_the_origin_lose_stability():
    result = swept("neuron")
    boundary = result.stable_boundary()
    assert len(boundary.triangles) < sum(len(s.triangles) for s in result.surfaces()) / 2
    for direction in [(1, 1, 1), (1, 2, 3), (0, 1, 4), (2, 1, 2)]:
        first = cd.margin(result.system, direction).margin * np.array(direction)
        assert np.linalg.norm(boundary.delays - first, axis=1).min() < 0.2


def test_an_unstable_origin_has_no_stable_boundary():
    assert cd.sweep(cd.DelaySystem([3, -1, -0.5, -0.7]), 2, workers=1).stable_boundary() is None


def test_the_plane_on_which_a_real_root_passes_zero_bounds_the_stable_region():
    with pytest.warns(cd.CritdelayWarning, match="permanent root"):
        result = cd.sweep(cd.DelaySystem([1, -0.5, -0.3, -0.2]), 6, workers=1)
    boundary = result.stable_boundary()
    np.testing.assert_allclose(boundary.delays @ [0.5, 0.3, 0.2], 1, rtol=1e-9)
    np.testing.assert_allclose(boundary.delays.max(axis=0), [2, 1 / 0.3, 5], rtol=1e-9)
    assert result.slice(h3=2.5).stable_regions()[0].area == pytest.approx(0.5 / 0.6)
