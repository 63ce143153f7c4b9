"""Fits whose maximum is in a corner or on a ridge, held against solutions that are found in other ways."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import lifetest as lt
from tests.support import quiet_fit, quietly


def slope_of_a_line_through(x, lower, upper):
    """The ends of the slope's interval, under a lognormal regression that can pass through every interval."""
    with pytest.warns(lt.LifetestWarning, match="a line passes through every unit's interval.*sigma nears 0"):
        fit = lt.fit(lt.Regression("lognormal", "x"), lt.Sample(lower=lower, upper=upper, covariates={"x": x}))
    with quietly():
        return fit.summary().loc["x", ["lower", "upper"]].tolist()


@pytest.mark.slow
def test_a_slope_ends_at_the_last_line_through_every_interval_if_the_profile_drops_there():
    x = np.repeat([0.0, 1.0, 2.0, 3.0], 3)
    # Just past that line, six units each have at most even odds, which is a deviance of 8.3.
    wanted = np.log(2) + np.array([-1, 1]) * np.log(2.5) / 3
    assert slope_of_a_line_through(x, 2 * 2**x, 5 * 2**x) == pytest.approx(wanted, abs=1e-3)


def test_a_slope_ends_at_the_cut_if_the_profile_falls_gently_past_those_lines():
    x = np.array([0.0, 0.5, 1.0, 2.0, 3.0])
    lower = np.array([2, 2, 3, 7, 12.0])
    upper = np.array([4, 9, 8, 20, 50.0])

    def deviance(slope):
        def loss(point):
            life = stats.norm(point[0] + slope * x, np.exp(point[1]))
            return -2 * np.log(life.cdf(np.log(upper)) - life.cdf(np.log(lower))).sum()

        return optimize.minimize(loss, [np.mean(np.log(upper) - slope * x), 0], method="Nelder-Mead").fun

    ends = slope_of_a_line_through(x, lower, upper)
    assert [deviance(end) for end in ends] == pytest.approx([stats.chi2.ppf(0.95, 1)] * 2, rel=0.01)


SHIFTED_EXPONENTIAL = lt.Regression(lt.Shifted("exponential"), "x")


def shifted_sample(seed):
    rng = np.random.default_rng(seed)
    x = np.repeat([0.0, 0.5, 1.0, 2.0], 8)
    return x, (5 + rng.exponential(3, len(x))) * np.exp(-0.4 * x)


def best_corner(x, times):
    """The maximum and its slope. At each slope the threshold is the first time at x = 0, and the rate is known too."""

    def loss(slope):
        at_zero = times * np.exp(-slope * x)
        return len(x) * (np.log(np.mean(at_zero - at_zero.min())) + 1) + slope * x.sum()

    slopes = np.linspace(-2, 2, 801)
    near = slopes[np.argmin([loss(slope) for slope in slopes])]
    best = optimize.minimize_scalar(loss, bounds=(near - 0.005, near + 0.005), options={"xatol": 1e-10})
    return -best.fun, best.x


@pytest.mark.parametrize("seed", range(6))
def test_a_regression_on_a_shifted_exponential_finds_its_corner(seed):
    x, times = shifted_sample(seed)
    fit = quiet_fit(SHIFTED_EXPONENTIAL, lt.Sample(times, covariates={"x": x}))
    assert (fit.objective, fit.params["x"]) == pytest.approx(best_corner(x, times), abs=1e-4)


def test_a_comparison_picks_the_shifted_exponential_that_made_the_sample():
    x, times = shifted_sample(0)
    rivals = [lt.Regression("weibull", "x"), lt.Regression("lognormal", "x"), SHIFTED_EXPONENTIAL]
    with quietly():
        table = lt.compare(lt.Sample(times, covariates={"x": x}), rivals)
    assert table["aic"].idxmin() == SHIFTED_EXPONENTIAL.name
    assert table["aic"].min() == pytest.approx(6 - 2 * best_corner(x, times)[0], abs=1e-3)


@pytest.mark.parametrize("slope", [-1.5, 0.8])
def test_a_known_threshold_above_the_first_failure_still_gives_a_start(slope):
    x = np.repeat([-1.0, 1.0, 2.0] if slope > 0 else [1.0, 2.0, 3.0], 10)
    times = (10 + 4 * np.random.default_rng(1).weibull(3, len(x))) * np.exp(slope * x)

    def loss(point):
        factor = np.exp(point[2] * x)
        return -stats.weibull_min.logpdf(times, point[0], 10 * factor, point[1] * factor).sum()

    best = optimize.minimize(loss, [3, 4, slope], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-8})
    sample = lt.Sample(times, covariates={"x": x})
    for family in (
        lt.Regression(lt.Fixed(lt.Shifted("weibull"), threshold=10), "x"),
        lt.Fixed(lt.Regression(lt.Shifted("weibull"), "x"), threshold=10),
    ):
        fit = quiet_fit(family, sample)
        assert (fit.objective, fit.params["x"]) == pytest.approx((-best.fun, best.x[2]), abs=1e-4)


def test_a_fit_that_loses_its_threshold_to_a_spike_does_not_deny_that_threshold():
    failed = [
        [0.366, 0.378, 0.389, 0.411, 0.414, 0.528, 0.529, 0.53, 0.589, 0.59, 0.852, 0.883],
        [0.499, 0.505, 0.593, 0.737, 0.738, 0.778, 0.829, 1.137, 1.178, 1.273, 1.313, 1.425],
        [0.693, 0.712, 0.907, 0.973, 1.08, 1.111, 1.271, 1.916, 2.007, 2.398, 2.444, 2.802],
    ]
    running = [[*failed[0][3:10], 0.883], [0.737, 0.738, 0.778, *[1.425] * 5], [2.802] * 8]
    x = np.tile([[0], [1], [2]], 20)
    status = np.tile([1] * 12 + [0] * 8, 3)
    sample = lt.Sample(np.hstack([failed, running]).ravel(), status=status, covariates={"x": x.ravel()})
    with pytest.warns(lt.LifetestWarning, match="no regular peak.*the threshold may be real"):
        fit = lt.fit(lt.Fixed(lt.Regression(lt.Shifted("weibull"), "x"), scale=0.886), sample)
    factor = np.exp(0.3 * x[:, :1])
    shifted = stats.weibull_min(0.93, 0.34 * factor, 0.886 * factor)
    assert shifted.logpdf(failed).sum() + shifted.logsf(running).sum() > fit.objective + 4


def height_of_a_mixture(times, first_density, start):
    """The highest log-likelihood of a first population and a lognormal, whose sigma is 0.3."""

    def loss(point):
        share = special.expit(point[0])
        second = stats.lognorm.pdf(times, 0.3, scale=np.exp(point[1]))
        return -np.log(share * first_density(*np.exp(point[2:])) + (1 - share) * second).sum()

    return -optimize.minimize(loss, [0, 2, *start]).fun


@pytest.mark.parametrize(("seed", "ridge"), [(0, "weibull"), (10, "pareto"), (20, "pareto")])
def test_a_burr_mixture_with_a_known_parameter_climbs_the_higher_of_its_ridges(seed, ridge):
    rng = np.random.default_rng(seed)
    times = np.append(stats.burr12.rvs(6, 0.6, size=15, random_state=rng), rng.lognormal(2, 0.3, 20))
    first = times.min() * (1 - 1e-12)
    heights = {
        "weibull": height_of_a_mixture(times, lambda a, s: stats.weibull_min.pdf(times, a, scale=s), [1, 0]),
        "pareto": height_of_a_mixture(times, lambda a: stats.pareto.pdf(times, a, scale=first), [0]),
    }
    fit = quiet_fit(lt.Fixed(lt.Mixture("burr_xii", "lognormal"), {"2.sigma": 0.3}), times)
    assert max(heights, key=heights.get) == ridge
    assert (fit.status, fit.objective) == ("boundary", pytest.approx(heights[ridge], abs=1e-3))
