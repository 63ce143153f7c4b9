"""Reports and comparisons follow no setting of the user's, change none, and keep labels as text."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import matplotlib
import matplotlib.pyplot as plt
import matplotlib.style
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifetest as lt
from lifetest.diagnostics.plots.draws import correlations
from lifetest.diagnostics.report import figures
from lifetest.diagnostics.report.style import default_style
from lifetest.inference.bayes.idata import stack
from lifetest.inference.results.display import table_html
from tests.support import quietly

TIMES = [18, 29, 33, 42, 46, 49, 52, 56, 68, 69, 84, 93, 99, 105, 128, 173]
LABELS = ["_spare", "part_$1_$2"]


def drawn(family, sample=TIMES, draws=100):
    with quietly():
        return lt.posterior(family, sample, sampler="metropolis", draws=draws, seed=1)


def page(path, family, sample=TIMES):
    lt.report(lt.fit(family, sample), path, drawn(family, sample), interval="wald", resamples=20, seed=1)
    return path.read_text(encoding="utf-8")


def legend_of(ax):
    ax.figure.draw_without_rendering()
    return [text.get_text().replace(r"\$", "$") for text in ax.get_legend().get_texts()]


@pytest.fixture
def arviz_settings(monkeypatch):
    wanted = {"stats.ic_scale": "deviance", "stats.ci_prob": 0.5, "plot.backend": "bokeh", "plot.max_subplots": 1}
    settings = stack.arviz().rcParams
    for name in wanted.keys() & settings.keys():
        # ArviZ 1 would refuse a backend that is not installed.
        if name != "plot.backend" or not stack.is_tree():
            monkeypatch.setitem(settings, name, wanted[name])


@pytest.mark.slow
def test_a_report_is_the_same_under_any_settings(tmp_path, request):
    plain = page(tmp_path / "plain.html", "exponential")
    request.getfixturevalue("arviz_settings")
    more = {"text.usetex": True, "savefig.bbox": "tight", "figure.autolayout": True, "font.size": 20}
    with matplotlib.style.context(["ggplot", "dark_background", more]), pd.option_context("display.precision", 1):
        is_the_same = page(tmp_path / "styled.html", "exponential") == plain
        assert matplotlib.rcParams["font.size"] == 20
    assert is_the_same


def test_another_thread_keeps_its_settings_while_a_report_is_drawn(tmp_path, monkeypatch):
    def state():
        return matplotlib.rcParams["font.size"], tuple(warnings.filters), tuple(plt.get_fignums())

    def watched(figure, *_):
        with ThreadPoolExecutor(1) as pool:
            seen.add(pool.submit(state).result())
        own.add(matplotlib.rcParams["font.size"])
        return ""

    seen = set()
    own = set()
    fit = lt.fit("exponential", TIMES)
    posterior = drawn("exponential")
    monkeypatch.setattr(figures, "_png", watched)
    with matplotlib.rc_context({"font.size": 20}):
        lt.report(fit, tmp_path / "r.html", posterior, interval="wald", resamples=20, seed=1)
        assert seen == {state()}
    assert own == {10}


def test_the_settings_get_their_class_back_when_the_last_of_two_reports_ends():
    first = default_style()
    with matplotlib.rc_context({"font.size": 20}), ThreadPoolExecutor(1) as pool:
        pool.submit(first.__enter__).result()
        with default_style():
            pool.submit(first.__exit__, None, None, None).result()
            assert matplotlib.rcParams["font.size"] == 10
    assert type(matplotlib.rcParams) is matplotlib.RcParams


@pytest.mark.slow
def test_a_report_with_a_posterior_takes_any_label(tmp_path):
    text = page(tmp_path / "r.html", lt.Competing("exponential"), lt.Sample(TIMES, cause=LABELS * 8))
    assert "Prior and posterior of part_$1_$2.rate" in re.sub("<[^>]*>", "", text)
    assert "is left out" not in text


def test_every_cause_is_in_the_legend():
    fit = lt.fit(lt.Competing("exponential"), lt.Sample(TIMES, cause=LABELS * 8))
    assert set(LABELS) <= set(legend_of(lt.plots.incidence(fit, Figure().subplots())))
    assert {f"{label} alone" for label in LABELS} <= set(legend_of(fit.plot(Figure().subplots())))


@pytest.mark.parametrize("plot", [lt.plots.probability, lt.plots.reliability, lt.plots.life_stress])
def test_a_variable_that_starts_with_an_underscore_is_in_the_legend(plot):
    fit = lt.fit(lt.Regression("exponential", "_volts"), lt.Sample(TIMES, covariates={"_volts": [1, 2] * 8}))
    assert "_volts = 1" in legend_of(plot(fit, ax=Figure().subplots(), given={"_volts": 1}))


@pytest.mark.slow
def test_a_report_takes_ranked_sets_at_several_levels(tmp_path):
    life = lt.Regression("exponential", "volts")
    design = lt.Levels(lt.RankedSet(3, 2), {"volts": [5, 7]})
    sample = lt.simulate(life, {"rate": 1, "volts": -0.5}, design, seed=1)
    text = page(tmp_path / "r.html", life, sample)
    assert "<th>time</th><th>rank</th><th>volts</th>" in text
    assert f"<td>{sample.times[-1]:.4g}</td><td>3</td><td>7</td>" in text


def test_a_table_keeps_its_text_as_text():
    table = pd.DataFrame({"<b>": ["<i>" + "x" * 200], "count": [3], "share": [np.nan]}, index=["a&b"])
    assert "<th>&lt;b&gt;</th>" in table_html(table)
    assert f"<th>a&amp;b</th><td>&lt;i&gt;{'x' * 200}</td><td>3</td><td>–</td>" in table_html(table)


def test_the_autocorrelation_of_an_autoregression_falls_by_its_coefficient():
    from scipy.signal import lfilter

    chain = lfilter([1], [1, -0.7], np.random.default_rng(1).standard_normal(100_000))
    np.testing.assert_allclose(correlations(chain), 0.7 ** np.arange(31), atol=0.02)


@cache
def rivals():
    sample = lt.Sample(TIMES, covariates={"kelvin": [400, 380] * 4 + [350, 330] * 4})
    return [drawn(lt.Regression(name, "1/kelvin"), sample, 500) for name in ("exponential", "lognormal")]


def test_posteriors_with_a_slash_in_a_name_are_ranked_alike_under_any_settings(request):
    with quietly():
        plain = lt.compare_posteriors(rivals())
        request.getfixturevalue("arviz_settings")
        pd.testing.assert_frame_equal(lt.compare_posteriors(rivals()), plain)
    assert plain.index[0] == "Regression(lognormal, 1/kelvin)"


def test_leave_one_out_is_near_its_closed_form():
    with quietly():
        posterior = lt.posterior("exponential", TIMES, {"rate": "gamma(2, 100)"}, "metropolis", draws=2000, seed=1)
        table = lt.compare_posteriors({"a/b": posterior, "c": posterior})
    times = np.array(TIMES)
    exact = stats.lomax.logpdf(times, 2 + len(times) - 1, scale=100 + times.sum() - times).sum()
    assert table.loc["a/b", "elpd"] == pytest.approx(exact, abs=0.1)
