"""Plans for values on the whole line, for units that never fail and for thresholds."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate, special, stats

import lifetest as lt

TEST = {"use": {"x": 0}, "highest": {"x": 3}, "n": 400}
NORMAL = lt.Regression("normal", "x")
LOGNORMAL = lt.Regression("lognormal", "x")
OF_LOGS = {"mu": 4, "sigma": 0.7, "x": -1.3}
DEFECTIVE = lt.Regression(lt.Defective("weibull"), "x")
OF_DEFECTIVE = {"shape": 2, "scale": 100, "share": 0.08, "x": -1}


def test_a_plan_for_log_lives_is_that_for_the_lives():
    of_logs = lt.accelerated_plan(NORMAL, OF_LOGS, **TEST, stop=1)
    of_lives = lt.accelerated_plan(LOGNORMAL, OF_LOGS, **TEST, stop=np.e)
    assert (of_logs.se, of_logs.factor) == pytest.approx((of_lives.se, of_lives.factor))
    assert of_logs.levels["units"].equals(of_lives.levels["units"])
    assert of_logs.levels["shift"].tolist() == pytest.approx(np.log(of_lives.levels["acceleration"]).tolist())
    assert f"within a margin of {1.959964 * of_lives.se:.4g}" in repr(of_logs)
    simulated = of_logs.simulate(100, seed=1).table
    assert simulated["margin"].tolist() == pytest.approx(
        np.log(of_lives.simulate(100, seed=1).table["factor"]).tolist()
    )


def test_the_plot_on_the_whole_line_shows_the_margin_under_shifted_values():
    plan = lt.accelerated_plan(NORMAL, OF_LOGS, **TEST, stop=1)
    lines = {line.get_label(): line.get_xydata() for line in plan.plot(Figure().subplots()).lines}
    table = lt.expected_criteria(NORMAL, OF_LOGS | {"mu": 4.7}, plan.design, 0.1, given={"x": 0})
    drawn = np.interp(plan.levels["x"].iloc[0], *lines["all values + 1 sd"].T)
    assert drawn == pytest.approx(1.959964 * table.loc["var_log_quantile(0.1)", "value"] ** 0.5, rel=2e-3)


def test_the_criteria_of_a_normal_fit_are_those_of_the_lognormal_fit_to_its_exponentials():
    values = np.random.default_rng(1).normal(0, 1, 30)
    of_values = lt.criteria(lt.fit("normal", values))
    assert of_values.tolist() == pytest.approx(lt.criteria(lt.fit("lognormal", np.exp(values))).tolist(), rel=1e-6)


@pytest.mark.parametrize("design", [lt.Complete(2), lt.Hybrid("0,0", stop=50)], ids=["exact", "simulated"])
def test_levels_on_the_whole_line_end_at_their_largest_value(design):
    levels = lt.Levels(design, {"x": [0, 1]})
    value, error = lt.expected_criteria(NORMAL, {"mu": -3, "sigma": 1, "x": 1}, levels, seed=1).loc["duration"]
    above = integrate.quad(lambda y: 1 - (stats.norm.cdf(y + 3) * stats.norm.cdf(y + 2)) ** 2, -10, 10)[0]
    assert value == pytest.approx(above - 10, abs=1e-4 + 4 * error)


def test_a_share_that_can_fail_has_the_binomial_variance_in_a_long_test():
    truth = {"rate": 1, "share": 0.3}
    information = lt.expected_information(lt.Defective("exponential"), truth, lt.TypeI(100, 25))
    assert np.diag(np.linalg.inv(information)) == pytest.approx([1 / 30, 0.3 * 0.7 / 100], rel=1e-4)


def test_a_quantile_that_is_never_reached_has_no_variance():
    family = lt.Defective("exponential")
    truth = {"rate": 1, "share": 0.4}
    table = lt.expected_criteria(family, truth, lt.TypeI(200, 5))
    of_a_fit = lt.criteria(lt.fit(family, lt.simulate(family, truth, lt.TypeI(200, 5), seed=1)))
    for result, values in [(table, table["value"]), (of_a_fit, of_a_fit)]:
        assert values.filter(like="quantile").isna().tolist() == [False, True, True, True]
        assert "Too few of the units ever fail for var_log_quantile(0.6)" in result.attrs["notes"][0]


def test_a_plan_needs_no_b10_life_where_fewer_than_a_tenth_can_fail():
    plan = lt.accelerated_plan(DEFECTIVE, OF_DEFECTIVE, **TEST | {"n": 4000}, stop=10, target="cdf(50)")
    assert plan.levels["acceleration"].tolist() == pytest.approx(np.exp(plan.levels["x"]).tolist())
    assert plan.simulate(200, seed=1).se == pytest.approx(plan.se, rel=4 / np.sqrt(2 * 200))
    assert "for quantile(0.008)" in repr(plan)
    with pytest.raises(lt.DataError, match="a quantile that the units reach"):
        lt.accelerated_plan(DEFECTIVE, OF_DEFECTIVE, **TEST, stop=10)


def test_a_test_that_waits_for_units_that_never_fail_is_refused():
    with pytest.raises(lt.DataError, match="may never end"):
        lt.accelerated_plan(DEFECTIVE, OF_DEFECTIVE, **TEST, stop=None, target="cdf(50)")
    with pytest.raises(lt.DataError, match="may never end"):
        lt.optimal_plan(lt.Defective("exponential"), {"rate": 1, "share": 0.9}, 10, 5)


@pytest.mark.parametrize("shape", [2.3, 3, 5])
def test_the_information_about_a_weibull_threshold_has_its_closed_form(shape):
    truth = {"shape": shape, "scale": 4, "threshold": 10}
    information = lt.expected_information(lt.Shifted("weibull"), truth, lt.Complete(1))
    exact = (shape - 1) ** 2 * special.gamma(1 - 2 / shape) / 16
    # The quadrature starts just below a cumulative hazard of 1e-13, and this share of the integral lies before that.
    left_out = special.gammainc(1 - 2 / shape, 1e-13)
    assert (1 - left_out) * exact < information.loc["threshold", "threshold"] < exact


@pytest.mark.parametrize("shape", [0.3, 1, 2])
def test_a_threshold_after_which_failures_start_abruptly_must_be_known(shape):
    family = lt.Shifted("weibull")
    truth = {"shape": shape, "scale": 4}
    with pytest.raises(lt.DataError, match="the first one settles threshold"):
        lt.expected_information(family, truth | {"threshold": 10}, lt.Complete(1))
    known = lt.expected_information(lt.Fixed(family, threshold=10), truth, lt.Complete(1))
    assert known.loc["scale", "scale"] == pytest.approx((shape / 4) ** 2, rel=1e-3)


def test_a_threshold_of_one_cause_among_others_is_refused():
    family = lt.Competing({"a": lt.Shifted("weibull"), "b": "exponential"})
    with pytest.raises(lt.DataError, match="among the failures of another"):
        lt.expected_information(family, {"a.shape": 3, "a.scale": 1, "a.threshold": 1, "b.rate": 1}, lt.Complete(9))
