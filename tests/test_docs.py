"""Runs each page's examples in order: files, console sessions and Python sessions."""

import doctest
import re
import shlex

import pytest
import yaml
from helpers import ROOT, cli

import lce

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
NEEDING_GZL = ("gallery", "long-range", "tutorial-dipolar")
EXAMPLE = re.compile(
    r"^```(console|pycon|(?:toml|yaml|text) file=\S+)\n(.*?)^```", re.MULTILINE | re.DOTALL
)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=lambda p: p.stem
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    if page.stem in NEEDING_GZL:
        pytest.importorskip("gzl", reason="lattice sums need the extra long-range")
    monkeypatch.chdir(tmp_path)
    for kind, text in EXAMPLE.findall(page.read_text()):
        if kind == "pycon":
            session = doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
            assert not doctest.DocTestRunner().run(session).failed
        elif kind == "console":
            for command, expected in re.findall(
                r"^\$ lce (.*)\n((?:[^$].*\n|\n)*?)(?=\$|\Z)", text, re.MULTILINE
            ):
                code, out, err = cli(capsys, shlex.split(command))
                assert code == 0, err
                assert doctest.OutputChecker().check_output(expected, out, doctest.ELLIPSIS), out
        else:
            (tmp_path / kind.partition("=")[2]).write_text(text)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_ci_calls_the_readme_test_command():
    (command,) = re.findall(r"^.*bin/pytest.*$", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert command in (ROOT / ".ci/run").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_named_modules_exist(page):
    paths = re.findall(r"`([\w/]+/\w+\.py)`", page.read_text())
    assert [x for x in paths if not ((ROOT / x).exists() or (ROOT / "lce" / x).exists())] == []


@pytest.mark.slow
def test_the_notebook_ends_in_a_plot():
    nbclient = pytest.importorskip("nbclient", reason="needs the extra notebook")
    nbformat = pytest.importorskip("nbformat")
    notebook = nbclient.execute(nbformat.read(ROOT / "docs/ladder.ipynb", 4))
    assert "image/png" in notebook.cells[-1].outputs[-1].data


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == lce.__version__
