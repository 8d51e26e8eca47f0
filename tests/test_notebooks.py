"""Each notebook asserts its own numbers, so running it is most of the test."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
PICTURES = {"application/vnd.holoviews_exec.v0+json", "application/vnd.plotly.v1+json", "image/png"}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_kept_without_outputs_and_runs_to_its_pictures(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)

    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    for cell in cells:
        shown = {kind: data for out in cell.outputs for kind, data in out.get("data", {}).items()}
        if "plot(" in cell.source or "plot." in cell.source.splitlines()[-1]:
            assert shown.keys() & PICTURES, cell.source
        assert 'role="alert"' not in shown.get("text/html", ""), cell.source


def test_a_slider_shows_in_a_notebook_and_a_name_cannot_end_its_script(tmp_path):
    sweep = (
        "import critdelay as cd\n"
        "build = lambda a, k: cd.DelaySystem([-a, -k], delay_names=['</script><b>x'])\n"
        "family = cd.sweep(build, 4, parameters={'a': [1, 2], 'k': [3, 4]})"
    )
    sources = [sweep, "family.plot()", "family.sel(a=1, k=3).plot()"]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))

    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    slider, single = (cell.outputs[-1].data["text/html"] for cell in notebook.cells[1:])
    assert "Slider" in slider
    assert all("b>x" in html and "</script><b>" not in html for html in (slider, single))
