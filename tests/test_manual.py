"""The README and the manual say what the package does."""

import contextlib
import doctest
import importlib.metadata
import re
import runpy
import shlex
import shutil

import matplotlib.pyplot as plt
import pytest

import lifetest as lt
from lifetest.cli import main
from lifetest.studies.simulation import spec
from tests.support import ROOT, quietly

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.S | re.M)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(page):
        if language == "python":
            with pytest.warns(lt.LifetestWarning) if "# warns" in code else contextlib.nullcontext():
                exec(code, names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert runner.run(example, clear_globs=False).failed == 0
            names.update(example.globs)
        elif language == "toml":
            (tmp_path / "study.toml").write_text(code)
            assert spec.parse("study.toml").cells
        elif language == "sh":
            for line in re.findall(r"^lifetest (.*)", code, flags=re.M):
                assert main(shlex.split(line)) == 0
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_names_exist(page):
    text = page.read_text(encoding="utf-8")
    assert all((page.parent / link).exists() for link in re.findall(r"\]\(([^)#:]+)[)#]", text))
    assert set(re.findall(r"\blt\.(\w+)", text)) <= set(lt.__all__)


def test_the_families_page_lists_every_family():
    text = (ROOT / "docs" / "families.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `(\w+)`", text, flags=re.M)) == set(lt.families.names())


def test_the_page_of_printed_estimates_is_up_to_date():
    with quietly():
        page = runpy.run_path(str(ROOT / "docs" / "printed.py"))["page"]()
    causes = [
        re.findall(r"\| ([A-Z][^|]+) \|$", text, flags=re.M)
        for text in (page, (ROOT / "docs" / "printed.md").read_text(encoding="utf-8"))
    ]
    assert causes[0] == causes[1]
    assert "29 of the 46" in page


def test_the_version_is_the_installed_one():
    assert importlib.metadata.version("lifetest") == lt.__version__
