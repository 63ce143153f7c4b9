"""The README and the manual say what the package does."""

import contextlib
import doctest
import importlib.metadata
import io
import re
import runpy
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import lifetest as lt
from lifetest.cli import main
from lifetest.studies.simulation import spec
from tests.support import ROOT, quietly

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = re.compile(r"(-?\d+\.?\d*)")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.S | re.M)


class Checker(doctest.OutputChecker):
    """Holds an output to the letter, or to 10% in each number where the example says that its draws vary."""

    def __init__(self, varies):
        self.varies = varies

    def check_output(self, want, got, optionflags):
        if not self.varies:
            return super().check_output(want, got, optionflags)
        shown = [float(number) for number in NUMBER.findall(want)]
        printed = [float(number) for number in NUMBER.findall(got)]
        has_same_words = NUMBER.sub("", want).split() == NUMBER.sub("", got).split()
        return has_same_words and printed == pytest.approx(shown, rel=0.1, abs=0.011)


def run_session(code, names, page):
    example = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
    runner = doctest.DocTestRunner(Checker("# the draws vary" in code), optionflags=doctest.NORMALIZE_WHITESPACE)
    with pd.option_context("display.width", 120, "display.max_columns", 20):
        assert runner.run(example, clear_globs=False).failed == 0
    names.update(example.globs)


def run_commands(code):
    for line in re.findall(r"^lifetest (.*)", code, flags=re.M):
        assert main(shlex.split(line)) == 0


def run_command_with_output(code):
    command, shown = code.removeprefix("$ lifetest ").split("\n", 1)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(shlex.split(command)) == 0
    assert printed.getvalue().split() == shown.split()


def run_page(page):
    """Run a page's examples in turn, in the current folder, and return the names that they defined."""
    names = {}
    for language, code in blocks(page):
        with pytest.warns(lt.LifetestWarning) if "# warns" in code else contextlib.nullcontext():
            if language == "python":
                exec(code, names)
            elif language == "pycon":
                run_session(code, names, page)
            elif language == "sh":
                run_commands(code)
            elif language == "console":
                run_command_with_output(code)
            elif language == "toml":
                Path("study.toml").write_text(code)
                assert spec.parse("study.toml").cells
    plt.close("all")
    return names


@pytest.fixture
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run_and_print_what_is_shown(page, beside_the_examples):
    run_page(page)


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


@pytest.fixture(scope="module")
def recipes():
    return run_page(ROOT / "docs" / "recipes.md")


def test_the_recipe_for_age_replacement_solves_barlow_and_proschans_equation(recipes):
    shape, _, scale = stats.weibull_min.fit(lt.datasets.load("ball_bearings").times, floc=0)
    life = stats.weibull_min(shape, scale=scale)

    def excess(age):
        in_service = life.mean() * special.gammainc(1 / shape, (age / scale) ** shape)
        return life.pdf(age) / life.sf(age) * in_service - life.cdf(age) - 1 / (10 - 1)

    best_age = optimize.brentq(excess, 1, 200)
    assert recipes["best_age"] == pytest.approx(best_age, abs=0.1)
    assert recipes["cost_rate"].min() == pytest.approx((10 - 1) * life.pdf(best_age) / life.sf(best_age), rel=1e-4)
    assert recipes["cost_rate"][-1] == pytest.approx(10 / life.mean(), rel=1e-4)


def test_the_recipe_for_reliability_growth_gives_crows_estimates(recipes):
    failures = np.array(recipes["failures"])
    shape = len(failures) / np.log(700 / failures).sum()
    scale = 700 / len(failures) ** (1 / shape)
    mtbf = 700 / (len(failures) * shape)
    assert recipes["growth"]["estimate"].tolist() == pytest.approx([shape, scale, mtbf], rel=1e-6)


def test_the_recipe_for_pseudo_lifetimes_gives_the_non_central_t_interval(recipes):
    lines = [stats.linregress(recipes["distance"], wear) for wear in recipes["wear"]]
    logs = np.log([(8 - line.intercept) / line.slope for line in lines])
    n = len(logs)
    factors = stats.nct.ppf([0.975, 0.025], n - 1, stats.norm.isf(0.1) * np.sqrt(n)) / np.sqrt(n)
    lower, upper = np.exp(logs.mean() - factors * logs.std(ddof=1))
    b10 = recipes["pads"].loc["quantile(0.1)"]
    assert b10["estimate"] == pytest.approx(np.exp(stats.norm.ppf(0.1, logs.mean(), logs.std())), rel=1e-6)
    assert b10["lower"] == pytest.approx(lower, abs=3 * b10["lower_mc_se"])
    assert b10["upper"] == pytest.approx(upper, abs=3 * b10["upper_mc_se"])
