"""Every block of Python in the README and the docs runs, and so do the commands' examples."""

import re
import shlex
from pathlib import Path

import pytest

import critdelay as cd
from critdelay.cli.main import COMMANDS, main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r'(?ms)^```(\w+)(?: title="(.*?)")?\n(.*?)^```', page.read_text("utf-8"))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_python(page):
    names = {}
    for language, title, text in blocks(page):
        if title:
            Path(title).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
    return names


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES[1:] if "```python" in page.read_text("utf-8")],
    ids=lambda p: p.name,
)
def test_the_python_in_a_page_runs(page):
    assert run_python(page)["cd"] is cd


def test_the_readmes_python_gives_the_figures_in_its_comments():
    result = run_python(PAGES[0])["result"]
    assert str(result.stability_radius().value).startswith("2.89557")
    assert list(result.unstable_roots([[1, 10], [3, 3]])) == [0, 2]


def test_the_readmes_command_prints_what_the_readme_shows(capsys):
    (_, _, command), (_, _, shown) = blocks(PAGES[0])[:2]
    assert main(shlex.split(command.rpartition("bin/critdelay")[2])) == 0
    assert capsys.readouterr().out.replace(f"{Path.cwd()}/", "") == shown
    assert Path("paper_scalar.html").exists()


def test_the_commands_examples_run():
    (_, _, lines), *_ = blocks(ROOT / "docs" / "commands.md")
    for line in lines.splitlines():
        assert main(shlex.split(line)[1:]) == 0


def test_every_public_name_and_command_is_documented():
    python, commands = ((ROOT / "docs" / name).read_text() for name in ("python.md", "commands.md"))
    assert [name for name in cd.__all__ if f"`{name}" not in python or not getattr(cd, name)] == []
    assert [name for name in COMMANDS if f"`{name}" not in commands] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
