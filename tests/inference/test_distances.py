"""Rank regression and least distances, against formulas that are written out here and SciPy's optimiser."""

import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import lifetest as lt
from lifetest.cli import main
from lifetest.cli.values import METHODS as OF_THE_COMMAND
from lifetest.inference.fit import METHODS
from lifetest.problems.least_distance import DISTANCES, LeastDistance

TRUTH = {"shape": 1.7, "scale": 90}
COMPLETE = lt.simulate("weibull", TRUTH, lt.Complete(25), seed=1)
PLAN = [4, 0, 0, 1, 0, 0, 0, 3, 0, 0, 0, 2]
PROGRESSIVE = lt.simulate("weibull", TRUTH, lt.Progressive(PLAN), seed=2)
# A unit leaves before the first failure, one leaves at a failure's time, and two failures are tied.
FIELD = lt.Sample([5, 80, 31, 12, 31, 55, 70, 95], status=[0, 1, 0, 1, 1, 1, 0, 1], count=[1, 1, 1, 1, 1, 2, 3, 1])

CDFS = {
    "weibull": ("weibull", lambda t, shape, scale: stats.weibull_min.cdf(t, shape, scale=scale), [1.5, 80]),
    "gamma": ("gamma", lambda t, shape, scale: stats.gamma.cdf(t, shape, scale=scale), [2, 40]),
    "fixed": (lt.Fixed("weibull", shape=2), lambda t, scale: stats.weibull_min.cdf(t, 2, scale=scale), [80]),
    "typed": (lt.Family("mine", cdf="(1 - exp(-t/s))^a"), lambda t, s, a: (1 - np.exp(-t / s)) ** a, [50, 2]),
}


def least(distance, start):
    options = {"xatol": 1e-9, "fatol": 1e-13, "maxfev": 5000}
    found = optimize.minimize(
        lambda logs: distance(*np.exp(logs)), np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(found.x), found.fun


def by_hand(method, shares):
    n = len(shares)
    i = np.arange(1, n + 1)
    if method == "cvm":
        return 1 / (12 * n) + np.sum((shares - (2 * i - 1) / (2 * n)) ** 2)
    if method == "ad":
        return -n - np.mean((2 * i - 1) * (np.log(shares) + np.log(1 - shares[::-1])))
    weights = (n + 1) ** 2 * (n + 2) / (i * (n - i + 1)) if method == "wlse" else 1
    return np.sum(weights * (shares - i / (n + 1)) ** 2)


def johnsons_points(sample):
    table = sample.to_frame()
    table = table.loc[table.index.repeat(table["count"])].sort_values(["time", "status"], ascending=[True, False])
    n = len(table)
    rank = 0
    points = []
    for place, (time, status) in enumerate(zip(table["time"], table["status"], strict=True)):
        if status:
            rank += (n + 1 - rank) / (n - place + 1)
            points.append((time, (rank - 0.3) / (n + 0.4)))
    return np.transpose(points)


@pytest.mark.parametrize("method", ["lse", "wlse", "cvm", "ad"])
@pytest.mark.parametrize("name", CDFS)
def test_a_distance_is_least_where_scipy_finds_it(name, method):
    family, cdf, start = CDFS[name]
    params, distance = least(lambda *params: by_hand(method, cdf(np.sort(COMPLETE.times), *params)), start)
    fit = lt.fit(family, COMPLETE, method)
    assert list(fit.params.values()) == pytest.approx(params, rel=1e-5)
    assert fit.objective == pytest.approx(distance, rel=1e-8)


@pytest.mark.parametrize("method", ["lse", "wlse"])
def test_least_squares_take_the_order_statistics_of_a_progressive_plan(method):
    at_risk = np.cumsum(np.add(PLAN, 1)[::-1])[::-1]
    surviving = np.cumprod(at_risk / (at_risk + 1))
    variance = np.cumprod(at_risk / (at_risk + 2)) - surviving**2 if method == "wlse" else 1
    _, cdf, start = CDFS["weibull"]
    params, _ = least(lambda *own: np.sum((cdf(PROGRESSIVE.times, *own) - 1 + surviving) ** 2 / variance), start)
    assert list(lt.fit("weibull", PROGRESSIVE, method).params.values()) == pytest.approx(params, rel=1e-5)


@pytest.mark.parametrize(
    ("family", "height"),
    [
        ("weibull", lambda p: np.log(-np.log(1 - p))),
        ("lognormal", special.ndtri),
        (lt.Family("fisk", survival="1 / (1 + (rate * t)^b)"), special.logit),
    ],
)
def test_rank_regression_is_the_line_through_johnsons_ranks(family, height):
    times, positions = johnsons_points(FIELD)
    shares = np.array([0.1, 0.8])
    on_x = np.polyfit(height(positions), np.log(times), 1)
    assert np.log(lt.fit(family, FIELD, "rrx").quantile(shares)) == pytest.approx(np.polyval(on_x, height(shares)))
    on_y = np.polyfit(np.log(times), height(positions), 1)
    assert np.polyval(on_y, np.log(lt.fit(family, FIELD, "rry").quantile(shares))) == pytest.approx(height(shares))


@pytest.mark.parametrize(("shift", "unit"), [(-55, 1), (1e7, 1), (-55, 1e-9), (0, 1e9)])
def test_rank_regression_on_the_whole_line_has_a_plain_axis(shift, unit):
    table = FIELD.to_frame()
    sample = lt.Sample((table["time"] + shift) * unit, status=table["status"], count=table["count"])
    times, positions = johnsons_points(FIELD)
    sigma, mu = np.polyfit(special.ndtri(positions), times, 1)
    on_x = lt.fit("normal", sample, "rrx").params
    assert [on_x["mu"] / unit - shift, on_x["sigma"] / unit] == pytest.approx([mu, sigma])
    slope, _ = np.polyfit(times, special.logit(positions), 1)
    assert lt.fit("logistic", sample, "rry").params["sigma"] / unit == pytest.approx(1 / slope)


@pytest.mark.parametrize("method", ["lse", "wlse", "cvm", "ad"])
def test_a_distance_takes_values_of_either_sign(method):
    values = np.sort(COMPLETE.times) - np.sort(COMPLETE.times)[8]
    params, _ = least(lambda mu, sigma: by_hand(method, stats.gumbel_r.cdf(values, mu - 100, sigma)), [100, 40])
    fit = lt.fit("largest_extreme_value", values, method)
    assert [fit.params["mu"] + 100, fit.params["sigma"]] == pytest.approx(params, rel=1e-5)
    assert np.isfinite(fit.summary(at=-10, quantiles=0.1)).all(axis=None)


def test_a_point_far_in_a_tail_has_the_distance_of_its_limit():
    problem = LeastDistance(lt.families.get("weibull"), COMPLETE.rows, "cvm")
    nothing_survives = problem(np.array([[6.0, -10.0]]))
    assert problem.distance_at(nothing_survives.value[0]) == pytest.approx(by_hand("cvm", np.ones(25)))
    assert not nothing_survives.gradient.any()


def test_wild_times_do_not_hold_the_search_at_a_minimum_that_is_only_local():
    times = np.array([1e-6, 10, 11, 12, 13, 14, 15, 1e6])
    _, cdf, _ = CDFS["weibull"]
    minima = [least(lambda *own: by_hand("lse", cdf(times, *own)), start)[1] for start in ([0.1, 300], [5, 13])]
    assert minima[1] < minima[0] - 0.01
    assert lt.fit("weibull", times, "lse").objective == pytest.approx(minima[1])


def test_a_known_shape_leaves_rank_regression_only_the_intercept():
    times, positions = johnsons_points(FIELD)
    scale = np.exp(np.mean(np.log(times) - np.log(-np.log(1 - positions)) / 2))
    assert lt.fit(lt.Fixed("weibull", shape=2), FIELD, "rry").params["scale"] == pytest.approx(scale)


@pytest.mark.parametrize("method", DISTANCES)
def test_the_derivatives_of_a_distance_match_its_differences(method):
    problem = LeastDistance(lt.families.get("weibull"), COMPLETE.rows, method)
    point = np.array([[0.3, 4.1]])
    above, below = (problem(point + side * 1e-5 * np.eye(2)) for side in (1, -1))
    assert problem(point).gradient[0] == pytest.approx((above.value - below.value) / 2e-5, rel=1e-6)
    assert problem(point).hessian[0] == pytest.approx((above.gradient - below.gradient) / 2e-5, rel=1e-6)


@pytest.mark.parametrize("method", DISTANCES)
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_a_fit_follows_the_unit_of_time(method, unit):
    usual = lt.fit("weibull", COMPLETE, method).params
    scaled = lt.fit("weibull", COMPLETE.times * unit, method).params
    assert [scaled["shape"], scaled["scale"] / unit] == pytest.approx(list(usual.values()), rel=1e-6)


def test_the_errors_and_the_interval_are_those_of_the_estimates_in_new_tests():
    fit = lt.fit("weibull", COMPLETE, "rrx")
    lives = np.sort(np.random.default_rng(5).weibull(fit.params["shape"], (40_000, 25)))
    heights = np.log(-np.log(1 - (np.arange(1, 26) - 0.3) / 25.4))
    shapes = 1 / np.polyfit(heights, np.log(lives).T, 1)[0]
    table = fit.summary()
    assert fit.se["shape"] == pytest.approx(shapes.std(), rel=0.06)
    assert table.loc["shape", ["lower", "upper"]].tolist() == pytest.approx(np.quantile(shapes, [0.025, 0.975]), 0.04)
    assert table["se"].to_dict() == fit.se
    assert np.sqrt(np.diag(fit.covariance)) == pytest.approx(list(fit.se.values()))


def test_the_bootstrap_is_the_same_each_time_and_says_so():
    fit = lt.fit("weibull", PROGRESSIVE, "lse")
    assert pickle.loads(pickle.dumps(fit)).se == fit.se
    assert "bootstrap of 2,000 resamples, with seed 0" in repr(fit)
    other = fit.summary(seed=1, resamples=500)
    assert "500 resamples, with seed 1" in repr(other)
    assert not other.equals(fit.summary())


def test_bands_and_mean_lives_come_from_the_same_bootstrap():
    fit = lt.fit("weibull", PROGRESSIVE, "wlse")
    table = fit.summary(at=40, quantiles=0.1)[["estimate", "lower", "upper"]]
    assert lt.band(fit, times=[40]).iloc[0].tolist() == pytest.approx(table.loc["reliability(40)"].tolist())
    assert lt.mean_life(fit).loc["b10_life"].tolist() == pytest.approx(table.loc["quantile(0.1)"].tolist())


def test_resamples_with_too_few_failures_are_counted():
    fit = lt.fit("weibull", lt.Sample([40, 85], lt.TypeI(10, stop=100)), "rrx")
    with pytest.warns(lt.LifetestWarning, match="too few failure times"):
        lost = fit.summary().attrs["resamples_without_maximum"]
    assert lost / 2000 == pytest.approx(stats.binom.cdf(1, 10, 1 - fit.reliability(100)), abs=0.035)


def test_a_family_that_is_nearest_at_its_limit_takes_the_limits_fit():
    lives = stats.uniform.ppf(np.arange(1, 21) / 21, 10, 100)
    with pytest.warns(lt.LifetestWarning, match="limit"):
        fit = lt.fit("burr_xii", lives, "cvm")
    weibull = lt.fit("weibull", lives, "cvm")
    assert fit.status == "boundary"
    assert [fit.objective, fit.reliability(50)] == pytest.approx([weibull.objective, weibull.reliability(50)])


def test_a_threshold_after_the_first_failure_is_warned_of():
    with pytest.warns(lt.LifetestWarning, match="no unit can fail at 17.88"):
        lt.fit(lt.Shifted("weibull"), lt.datasets.load("ball_bearings"), "lse")


@pytest.mark.parametrize(
    "use",
    [
        lambda fit: fit.summary(interval="profile"),
        lambda fit: fit.summary(interval="calibrated"),
        lambda fit: lt.band(fit, interval="profile"),
        lambda fit: lt.plots.profile(fit, "shape"),
        lambda fit: lt.forecast(fit, 10),
        lambda fit: lt.stress_strength(fit, fit),
        lambda fit: lt.criteria(fit),
        lambda fit: fit.aic,
        lambda fit: lt.fit("weibull", COMPLETE, "rrx", {"shape": "gamma(2, 1)"}),
    ],
)
def test_what_rests_on_a_likelihood_is_refused(use):
    with pytest.raises(lt.DataError, match="likelihood"):
        use(lt.fit("weibull", PROGRESSIVE, "rrx"))


@pytest.mark.parametrize(
    ("family", "sample", "method", "said"),
    [
        ("weibull", PROGRESSIVE, "cvm", "cvm.*progressive Type-II.*complete"),
        ("weibull", lt.Sample([1, 2, 3], lt.TypeI(3, stop=9)), "ad", "ad.*Type-I.*complete"),
        ("weibull", lt.Sample(lower=[1, 2, 3], upper=[2, 3, 4]), "rrx", "interval-censored"),
        ("weibull", lt.Sample([2, 3, 4], entry=[1, 0, 0]), "lse", "truncated"),
        ("weibull", lt.Sample([2, 3, 4], weight=[1, 2, 3]), "lse", "weights"),
        (lt.Regression("weibull", "x"), lt.Sample([2, 3, 4, 5], covariates={"x": [1, 2, 1, 2]}), "rry", "covariates"),
        ("gamma", COMPLETE, "rrx", "no probability paper"),
        ("weibull", lt.Sample([4, 4, 9], status=[1, 1, 0]), "rrx", "has 2, and the sample has 1"),
        ("exponential", [0, 1, 2], "rrx", "time 0"),
        ("exponential", [0, 1, 2], "ad", "time 0"),
    ],
)
def test_a_sample_for_which_a_method_is_not_defined_is_refused(family, sample, method, said):
    with pytest.raises(lt.DataError, match=said):
        lt.fit(family, sample, method)


def test_the_command_has_every_method(capsys):
    assert list(OF_THE_COMMAND) == list(METHODS)
    assert main(["fit", "B1", "--family", "weibull", "--method", "rrx", "--sampler", "none"]) == 0
    printed = capsys.readouterr().out
    assert "rank regression on X" in printed
    assert "bootstrap of 2,000 resamples" in printed


@pytest.mark.slow
def test_the_report_names_the_method_and_its_intervals(tmp_path):
    lt.report(lt.fit("weibull", PROGRESSIVE, "rrx"), tmp_path / "page.html", resamples=200, seed=1)
    page = (tmp_path / "page.html").read_text()
    assert "fitted by rank regression on X" in page
    assert "pointwise bootstrap intervals" in page
