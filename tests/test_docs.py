"""The manual and the notebooks run as they are written."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import snowchain

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def assert_the_report_says_what_is_quoted(page, report):
    """The quotations are the first column of the table that is headed "It says"."""
    table = page.read_text("utf-8").partition("| It says |")[2].partition("\n\n")[0]
    quoted = re.findall(r"^\| (.+?) \|", table, re.M)
    said = re.sub("<[^>]*>", "", report.read_text("utf-8"))
    assert quoted
    assert [each for each in quoted if each not in said] == []


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, cli, beside_demo):
    names = {}
    for language, text in examples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        for line in text.replace("\\\n", " ").splitlines():
            if words := shlex.split(line, comments=True):
                assert words[0] == "snowchain"
                assert cli(*words[1:]).stdout
    if page.name == "tutorial.md":
        assert_the_report_says_what_is_quoted(page, beside_demo / "results/report.html")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[2:] if f"docs/{page.name}" not in readme] == []


def test_the_reference_names_all_that_is_exported():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    exported = [*snowchain.__all__, *snowchain.report.__all__, *snowchain.stations.__all__]
    assert [name for name in exported if f"`{name}" not in text] == []
    assert all(getattr(snowchain, name) for name in snowchain.__all__)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_the_notebooks_run_and_are_stored_small(path, beside_demo):
    assert path.stat().st_size < 200_000
    notebook = NotebookClient(nbformat.read(path, 4), timeout=300).execute(cwd=beside_demo)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", {}) for output in outputs)
