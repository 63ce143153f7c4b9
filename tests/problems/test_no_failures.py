"""A group in which nothing failed has the exact bound and no life, and the other groups keep their estimates."""

import html

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifetest as lt
from tests.support import quiet_fit, quietly

TIMES = np.array([120, 260, 310, 455, 520, 640, 700])
END = 800
WEIBULL = lt.Regression("weibull", "maker")


def makers(**groups):
    """A whole number is a count of survivors alone. A fraction scales seven failures, beside three survivors."""
    rows = []
    for maker, size in groups.items():
        if isinstance(size, int):
            rows.append((END, 0, size, maker))
        else:
            rows += [*((time, 1, 1, maker) for time in TIMES * size), (END, 0, 3, maker)]
    times, status, count, labels = map(list, zip(*rows, strict=True))
    return lt.Sample(times, status=status, count=count, covariates={"maker": labels})


def lower_bound(fit, maker, level=0.9, **options):
    table = fit.summary(at=END, given={"maker": maker}, side="lower", level=level, **options)
    assert np.isnan(table.loc["reliability(800)", "estimate"])
    return table.loc["reliability(800)", "lower"]


def new_axes():
    return Figure().subplots()


@pytest.fixture(scope="module")
def fit():
    return quiet_fit(WEIBULL, makers(a=1.0, b=9, c=15, d=0.6))


@pytest.mark.parametrize("level", [0.9, 0.5, 0.3])
def test_each_empty_group_has_the_bound_of_a_success_run(fit, level):
    assert lower_bound(fit, "b", level) == pytest.approx((1 - level) ** (1 / 9), rel=1e-4)
    assert lower_bound(fit, "c", level) == pytest.approx((1 - level) ** (1 / 15), rel=1e-4)


def test_calibration_leaves_the_exact_bound_alone(fit):
    assert lower_bound(fit, "b", interval="calibrated", resamples=100, seed=1) == pytest.approx(0.1 ** (1 / 9), 1e-4)


@pytest.mark.parametrize(
    "family",
    ["lognormal", "exponential", "nadarajah_haghighi", lt.Fixed("weibull", shape=2), lt.Defective("weibull")],
    ids=str,
)
def test_the_bound_is_the_same_under_any_family(family):
    fit = quiet_fit(lt.Regression(family, "maker"), makers(a=1.0, b=9))
    with quietly():
        assert lower_bound(fit, "b") == pytest.approx(0.1 ** (1 / 9), rel=1e-3)


def test_an_empty_reference_leaves_the_other_group_its_own_fit():
    with pytest.warns(lt.LifetestWarning, match=r'nothing failed at maker = a.*C\(maker, "b"\)'):
        fit = lt.fit(WEIBULL, makers(a=9, b=1.0))
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(TIMES, right=[END] * 3), floc=0)
    assert fit.params["shape"] == pytest.approx(shape, rel=1e-3)
    assert fit.reliability(500, given={"maker": "b"}) == pytest.approx(np.exp(-((500 / scale) ** shape)), rel=1e-3)
    assert lower_bound(fit, "a") == pytest.approx(0.1 ** (1 / 9), rel=1e-4)


def test_a_cause_that_spares_one_group_has_the_bound_of_its_time_on_test():
    sample = lt.Sample(
        [*TIMES, END, *TIMES[:4], END],
        cause=[*"xyxyxyx", None, *"xxxx", None],
        count=[1] * 7 + [3] + [1] * 4 + [6],
        status=[1] * 7 + [0] + [1] * 4 + [0],
        covariates={"maker": ["a"] * 8 + ["b"] * 5},
    )
    fit = quiet_fit(lt.Competing(lt.Regression("exponential", "maker")), sample)
    table = fit.summary(at=END, given={"maker": "b"}, side="lower", level=0.9)
    on_test = TIMES[:4].sum() + 6 * END
    assert table.loc["y.reliability(800)", "lower"] == pytest.approx(0.1 ** (END / on_test), rel=1e-4)
    assert table.loc["reliability(800)", "estimate"] == pytest.approx(np.exp(-4 * END / on_test), rel=1e-4)


def test_failures_at_one_level_leave_it_an_estimate_and_the_other_a_bound():
    sample = lt.Sample([*TIMES, END], status=[1] * 7 + [0], count=[1] * 7 + [9], covariates={"kv": [30] * 7 + [20]})
    fit = quiet_fit(lt.Regression("exponential", "log(kv)"), sample)
    assert fit.quantile(0.5, given={"kv": 30}) == pytest.approx(TIMES.mean() * np.log(2), rel=1e-4)
    table = fit.summary(at=END, given={"kv": 20}, side="lower", level=0.9)
    assert table.loc["reliability(800)", "lower"] == pytest.approx(0.1 ** (1 / 9), rel=1e-4)


def test_a_study_counts_its_empty_groups_and_keeps_their_bounds():
    spec = {
        "family": lt.Regression("exponential", "maker"),
        "truth": {"rate": 1, "maker[T.b]": 2.5},
        "covariates": {"maker": ["a", "b"]},
        "designs": [{"scheme": "type_i", "n": 10, "stop": 1}],
        "intervals": ["profile"],
    }
    table = lt.run_study(spec, workers=1, replicates=300).set_index(["target", "metric"])
    empty, error = table.loc[("all", "no_maximum"), ["value", "mc_se"]]
    assert empty == pytest.approx(np.exp(-10 * np.exp(-2.5)), abs=4 * error)
    assert table.loc[("maker[T.b]", "unbounded"), "value"] == empty
    assert table.loc[("maker[T.b]", "coverage"), "used"] == 300


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit, given: fit.quantile(0.1, given=given),
        lambda fit, given: lt.plots.qq(fit, new_axes(), given=given),
        lambda fit, given: lt.plots.pp(fit, new_axes(), given=given),
    ],
)
def test_no_life_is_made_up_for_an_empty_group(fit, ask):
    with pytest.raises(lt.DataError, match="nothing failed at maker"):
        ask(fit, {"maker": "b"})


def test_the_band_of_an_empty_group_is_its_bound(fit):
    table = lt.band(fit, times=[END], level=0.9, side="lower", given={"maker": "b"})
    np.testing.assert_allclose(table.iloc[0], [np.nan, 0.1 ** (1 / 9), 1], rtol=1e-4)


def test_the_probability_plot_draws_an_empty_groups_bound_and_no_line(fit):
    ax = lt.plots.probability(fit, new_axes(), side="lower", level=0.9)
    (bound,) = (line for line in ax.lines if line.get_label().startswith("maker = b"))
    assert np.interp(END, *bound.get_data()) == pytest.approx(1 - 0.1 ** (1 / 9), rel=0.01)
    assert sum(line.get_linestyle() == "-" and len(line.get_xdata()) == 100 for line in ax.lines) == 2
    assert ax.get_xlim()[1] < 3 * END


def test_life_against_the_groups_has_a_bound_where_it_has_no_quantile(fit):
    ax = lt.plots.life_stress(fit, ax=new_axes(), quantiles=[1 - 0.1 ** (1 / 9)], side="lower", level=0.9)
    quantile, bound = (line.get_ydata() for line in ax.lines[:2])
    assert np.isnan(quantile).tolist() == [False, True, True, False]
    assert bound[1] == pytest.approx(END, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("given", [{"maker": "a"}, {"maker": "b"}], ids=str)
def test_the_report_gives_an_empty_groups_bound_and_promises_no_life(fit, given, tmp_path):
    options = {"interval": "profile", "side": "lower", "level": 0.9, "resamples": 20, "seed": 1}
    lt.report(fit, tmp_path / "page.html", at=END, given=given, **options)
    page = html.unescape((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert f"reliability at 800 is at least {100 * 0.1 ** (1 / 9):.1f}%" in page
    assert f"reliability at 800 is at least {100 * 0.1 ** (1 / 15):.1f}%" in page
    assert ("The mean life is" in page) == ("A new unit lives" in page) == (given["maker"] == "a")


def test_empty_groups_change_no_test_of_the_levels(fit):
    with quietly():
        without = lt.level_tests(lt.fit(WEIBULL, makers(a=1.0, d=0.6)))
    np.testing.assert_allclose(lt.level_tests(fit), without, atol=1e-4)
    assert without["df"].tolist()[:2] == [1, 1]
