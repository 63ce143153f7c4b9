import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy import special

import lifetest as lt
from tests.support import quiet_fit, quietly

BEARINGS = lt.datasets.load("ball_bearings")
NAMES = ["weibull", "lognormal", "exponential"]
PLOTS = [lt.plots.density, lt.plots.reliability, lt.plots.hazard, lt.plots.pp, lt.plots.qq, lt.plots.probability]


@pytest.fixture(scope="module")
def fits():
    return [lt.fit(name, BEARINGS) for name in NAMES]


@pytest.fixture(scope="module")
def posterior():
    with quietly():
        return lt.posterior("weibull", BEARINGS, sampler="metropolis", draws=500, seed=1)


def new_axes():
    return Figure().subplots()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def colours_of(ax):
    return {line.get_label().lower(): to_hex(line.get_color()) for line in ax.lines}


@pytest.mark.parametrize("plot", PLOTS)
def test_rivals_have_their_own_colours_and_share_their_data_in_one_call_or_in_several(plot, fits):
    in_turn = new_axes()
    for fit in fits:
        plot(fit, in_turn, band=False)
    for ax in (plot(fits, new_axes(), band=False), in_turn):
        assert len({colours_of(ax)[name] for name in NAMES}) == 3
        assert len(ax.lines) + len(ax.patches) == (3 if plot is lt.plots.hazard else 4)
        assert not ax.collections


@pytest.mark.parametrize("plot", PLOTS)
def test_the_users_colours_and_labels_are_kept_and_the_bands_share_an_entry(plot, fits, posterior):
    ax = plot([fits[0], posterior], new_axes(), color=["red", "blue"], label=["_a", "b"], band=True)
    assert (colours_of(ax)[" _a"], colours_of(ax)["b"]) == ("#ff0000", "#0000ff")
    assert len(ax.collections) == 2
    assert legend_of(ax).count("95% pointwise") == 1


@pytest.mark.parametrize("plot", [lt.plots.reliability, lt.plots.density, lt.plots.probability])
@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_second_plot_hides_nothing_of_the_first_and_is_not_hidden(plot, fits, factor):
    other = lt.fit("weibull", factor * BEARINGS.times[::3])
    both = plot(other, plot(fits[0], new_axes()))
    for alone in (plot(fits[0], new_axes()), plot(other, new_axes())):
        for outer, inner in [(both.get_xlim(), alone.get_xlim()), (both.get_ylim(), alone.get_ylim())]:
            assert outer[0] <= inner[0] * (1 + 1e-9)
            assert outer[1] >= inner[1] * 0.99


def test_results_of_one_family_are_named_by_what_tells_them_apart(fits, posterior):
    ax = lt.plots.hazard([fits[0], lt.fit("weibull", BEARINGS, "mps"), posterior], new_axes(), band=False)
    assert legend_of(ax) == ["weibull, mle", "weibull, mps", "weibull, posterior"]
    samples = [quiet_fit("weibull", lt.datasets.load(name)) for name in ("B1", "B3")]
    assert legend_of(lt.plots.pp(samples, new_axes())) == ["B1", "B3"]
    ax = lt.plots.qq(fits[:1] * 12, new_axes())
    assert len(set(legend_of(ax))) == len({line.get_color() for line in ax.lines[1:]}) == 12


def test_a_later_probability_plot_keeps_the_paper(fits):
    assert fits[1].plot(fits[0].plot(new_axes())).get_ylabel() == "failed, on Weibull paper"


def test_the_overlay_of_regressions_draws_each_level_once():
    sample = lt.Sample([9, 14, 20, 31, 2, 3, 5, 8], covariates={"kv": [1] * 4 + [2] * 4})
    rivals = {name: lt.fit(lt.Regression(name, "kv"), sample) for name in NAMES[:2]}
    assert legend_of(lt.plots.probability(rivals, new_axes())) == ["kv = 1", "kv = 2", "weibull", "lognormal"]


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({"label": "one"}, "label for each"), ({"color": ["red"]}, "color must"), ({"band": "no"}, "True or False")],
)
def test_settings_that_do_not_suit_the_results_are_refused(fits, settings, reason):
    with pytest.raises(lt.DataError, match=reason):
        lt.plots.density(fits, new_axes(), **settings)


def test_results_in_different_units_are_refused():
    rivals = [lt.fit("exponential", lt.Sample([1, 2], unit=unit)) for unit in ("hours", "days")]
    with pytest.raises(lt.DataError, match="days and hours"):
        lt.plots.reliability(rivals, new_axes())


@pytest.mark.parametrize("name", ["ball_bearings", "B3"])
def test_the_fitted_time_on_test_of_a_weibull_is_an_incomplete_gamma_function(name):
    fit = quiet_fit("weibull", lt.datasets.load(name))
    share, total = lt.plots.total_time_on_test(fit, new_axes()).lines[2].get_data()
    failed = 1 if name == "ball_bearings" else 1 - fit.reliability(fit.sample.times.max())
    expected = special.gammainc(1 / fit.params["shape"], -np.log1p(-failed * share.clip(max=1 - 1e-15)))
    np.testing.assert_allclose(total, expected / expected[-1], atol=1e-4)


def test_a_fitted_time_on_test_with_no_mean_ends_at_the_last_failure():
    with pytest.warns(lt.LifetestWarning, match="no mean"):
        ax = lt.plots.total_time_on_test(lt.fit("loglogistic", [0.01, 0.3, 2, 40, 900]), new_axes())
    assert ax.lines[2].get_xydata()[-1].tolist() == [1, 1]


@pytest.mark.parametrize("target", ["shape", "reliability(50)", "cdf(80) - cdf(50)"])
def test_the_trace_and_the_histogram_mark_the_summary(posterior, target):
    settings = {"interval": "equal_tail", "level": 0.9}
    row = posterior.summary(targets=[target], **settings).loc[target, ["estimate", "lower", "upper"]].tolist()
    trace = lt.plots.trace(posterior, target, new_axes(), **settings)
    histogram = lt.plots.histogram(posterior, target, new_axes(), **settings)
    assert [line.get_ydata()[0] for line in trace.lines[4:]] == row
    assert [line.get_xdata()[0] for line in histogram.lines] == row
    assert np.mean([line.get_ydata() for line in trace.lines[:4]]) == pytest.approx(row[0])
    heights, edges, _ = histogram.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(0.998, abs=0.002)


@pytest.mark.parametrize(("plot", "data"), [("density", "sample"), ("reliability", "empirical")])
def test_a_sample_is_drawn_once_under_a_positive_family_and_one_on_the_whole_line(plot, data):
    fits = [lt.fit(name, [2, 14, 45, 55, 83, 94, 126]) for name in ("weibull", "normal")]
    ax = getattr(lt.plots, plot)(fits, band=False)
    assert ax.get_legend_handles_labels()[1] == ["weibull", "normal", data]


def test_a_curve_reaches_its_negative_values_beside_a_positive_family():
    fits = [lt.fit("weibull", [2, 14, 45, 55]), lt.fit("normal", [-30, -12, -4, 9])]
    positive, on_the_line = lt.plots.density(fits, band=False).lines
    assert positive.get_xdata().min() >= 0
    assert on_the_line.get_xdata().min() < -30
