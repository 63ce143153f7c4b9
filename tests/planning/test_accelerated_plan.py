"""Plans for accelerated tests, against reference values, a separate search and simulation."""

import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import lifetest as lt
from tests.support import quietly

LIFE = lt.Regression("weibull", "arrhenius(celsius)")
TRUTH = {"shape": 1 / 0.6, "scale": 5.406926106023287e-08, "arrhenius(celsius)": 0.7265}
USE = {"celsius": 50}
TEST = {"use": USE, "highest": {"celsius": 120}, "n": 300, "stop": 183}

TWO = lt.Regression("lognormal", "arrhenius(celsius) + log(volts)")
OF_TWO = {"sigma": 0.8, "arrhenius(celsius)": 0.6, "log(volts)": -2, "cdf(1000, celsius=120, volts=20)": 0.95}
TEST_OF_TWO = {"use": USE | {"volts": 10}, "highest": {"celsius": 120, "volts": 20}, "n": 1000, "stop": 1000}


def planned(family=LIFE, truth=TRUTH, **settings):
    with quietly():
        return lt.accelerated_plan(family, truth, **TEST | settings)


def error_of(plan, design=None, steps=None):
    """The standard error of the log of the B10 life, under a plan's own design or another."""
    steps = plan.steps if steps is None else steps
    table = lt.expected_criteria(plan.family, plan.params, design or plan.design, 0.1, given=plan.use, steps=steps)
    return table.loc["var_log_quantile(0.1)", "value"] ** 0.5


def inverse_temperature(celsius):
    return 11604.518 / (np.asarray(celsius) + 273.15)


def log_scale(celsius):
    return np.log(TRUTH["scale"]) + 0.7265 * inverse_temperature(celsius)


def failing(celsius):
    return -np.expm1(-np.exp((np.log(183) - log_scale(celsius)) / 0.6))


def textbook_information(celsius):
    """One unit's information about the log scale at use, its slope, and sigma, from the extreme-value law."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    half_width = ((np.log(183) - log_scale(celsius)) / 0.6 + 25) / 2
    z = half_width * (nodes + 1) - 25
    scores = np.array(np.broadcast_arrays(1, inverse_temperature(celsius) - inverse_temperature(50), 1 + z)) / 0.6
    return (scores * stats.gumbel_l.pdf(z) * weights * half_width) @ scores.T


def textbook_error(information):
    slope = np.array([1, 0, stats.gumbel_l.ppf(0.1)])
    return (slope @ np.linalg.solve(information, slope)) ** 0.5


@pytest.mark.parametrize(("levels", "se", "lowest", "units"), [(2, 0.3800136, 94.66, 212), (3, 0.3959917, 91.4, 159)])
def test_the_best_plans_are_the_reference_ones(levels, se, lowest, units):
    plan = planned(levels=levels)
    assert plan.se == pytest.approx(se, rel=2e-3)
    assert plan.levels["celsius"].iloc[0] == pytest.approx(lowest, abs=0.1)
    assert plan.levels["units"].iloc[0] == units
    assert plan.levels["units"].sum() == 300
    assert plan.levels["failures"].tolist() == pytest.approx(plan.levels["units"] * failing(plan.levels["celsius"]))
    assert plan.se == pytest.approx(error_of(plan))


def test_the_middle_levels_are_evenly_spaced_on_the_scale_of_the_formula_and_share_their_units():
    plan = planned(levels=5, middle_share=0.3)
    gaps = np.diff(inverse_temperature(plan.levels["celsius"]))
    assert gaps == pytest.approx(gaps.mean(), rel=3e-3)
    assert plan.levels["units"].iloc[1:-1].tolist() == [30, 30, 30]


def test_an_allocation_fixes_the_units_and_leaves_the_lowest_level_to_be_found():
    def error(lowest):
        middle = 11604.518 / inverse_temperature([lowest, 120]).mean() - 273.15
        return textbook_error(sum(n * textbook_information(x) for n, x in [(40, lowest), (20, middle), (10, 120)]))

    plan = planned(n=70, allocation="4:2:1")
    best = optimize.minimize_scalar(error, bounds=(50, 119))
    assert plan.levels["units"].tolist() == [40, 20, 10]
    assert (plan.levels["celsius"].iloc[0], plan.se) == pytest.approx((best.x, best.fun), rel=5e-4)


@pytest.mark.parametrize("least", [0, 5])
def test_no_choice_among_the_allowed_levels_beats_the_plan(least):
    ovens = [40, 70, 85, 100, 110, 115, 150]
    information = {celsius: textbook_information(celsius) for celsius in ovens}
    best = min(
        (textbook_error(units * information[lowest] + (30 - units) * information[115]), lowest, units)
        for lowest, units in itertools.product([70, 85, 100, 110], range(1, 30))
        if min(units * failing(lowest), (30 - units) * failing(115)) >= least
    )
    plan = planned(n=30, levels=2, allowed=ovens, min_failures=least)
    assert (plan.se, *plan.levels.iloc[0][["celsius", "units"]]) == pytest.approx(best, rel=1e-5)
    assert plan.levels["celsius"].iloc[-1] == 115


def test_uneven_ovens_still_give_distinct_levels():
    assert planned(allowed=[60, 118, 120]).levels["celsius"].tolist() == [60, 118, 120]


def test_a_least_number_of_failures_raises_the_lowest_level_no_further_than_it_must():
    def error(units):
        lowest = optimize.brentq(lambda celsius: units * failing(celsius) - 8, 50, 120)
        return textbook_error(units * textbook_information(lowest) + (40 - units) * textbook_information(120))

    plan = planned(n=40, levels=2, min_failures=8)
    assert plan.levels["failures"].min() >= 8
    assert plan.se == pytest.approx(min(map(error, range(20, 32))), rel=1e-3)


def test_the_lowest_level_keeps_above_a_stated_limit():
    assert planned(lowest={"celsius": 100}).levels["celsius"].iloc[0] == 100


def test_two_stresses_whose_effects_add_are_as_precise_as_one_that_stands_for_both():
    plan = lt.accelerated_plan(TWO, OF_TWO, **TEST_OF_TWO, levels=2)
    gain = 0.6 * (inverse_temperature(50) - inverse_temperature(120)) + 2 * np.log(2)
    truth = {"sigma": 0.8, "x": -gain, "cdf(1000, x=1)": 0.95}
    single = lt.accelerated_plan(lt.Regression("lognormal", "x"), truth, {"x": 0}, {"x": 1}, 1000, 1000, levels=2)
    assert plan.se == pytest.approx(single.se, rel=1e-4)
    assert plan.se == pytest.approx(error_of(plan))
    assert (len(plan.levels), plan.levels["units"].sum()) == (3, 1000)


def test_two_stresses_keep_to_the_allocation_the_ovens_and_the_failures():
    ovens = [70, 85, 105, 120]
    settings = {"allocation": [4, 2, 1], "allowed": {"celsius": ovens}, "min_failures": 5}
    levels = lt.accelerated_plan(TWO, OF_TWO, **TEST_OF_TWO | {"n": 140}, **settings).levels
    assert np.add.reduceat(levels["units"].to_numpy(), [0, 2, 4]).tolist() == [80, 40, 20]
    assert set(levels["celsius"]) <= set(ovens)
    assert levels["failures"].min() >= 5


def test_levels_do_not_merge_where_the_target_needs_only_one_of_two_stresses():
    life = lt.Regression("lognormal", "arrhenius(celsius) * log(volts)")
    plan = planned(life, OF_TWO | {"arrhenius(celsius):log(volts)": 0}, **TEST_OF_TWO)
    assert plan.simulate(100, seed=1).too_few < 0.1


def test_two_exponential_steps_change_at_the_time_of_miller_and_nelson():
    life = lt.Regression("exponential", "x")
    plan = lt.accelerated_plan(
        life, {"rate": 0.01, "x": -1}, {"x": 0}, {"x": 3}, 50, None, stepped=True, allowed=[2, 3]
    )
    extrapolation = 2
    best = np.log((1 + 2 * extrapolation) / extrapolation) / (0.01 * np.exp(2))
    assert plan.steps["start"].tolist() == pytest.approx([0, best], rel=3e-3)
    assert plan.se == pytest.approx((1 + 2 * extrapolation) / np.sqrt(50), rel=1e-5)


def test_each_step_expects_the_failures_that_cumulative_exposure_gives_it():
    plan = planned(stepped=True)
    change = plan.steps["start"].iloc[1]
    exposure = np.cumsum([change, 183 - change] / np.exp(log_scale(plan.steps["celsius"])))
    failed = 300 * stats.weibull_min.cdf(exposure, 1 / 0.6)
    assert plan.levels["failures"].tolist() == pytest.approx(np.diff(failed, prepend=0), rel=1e-5)
    assert plan.levels["units"].tolist() == [300, round(300 - failed[0])]


def test_no_nearby_steps_beat_the_plan():
    plan = planned(stepped=True)
    assert plan.se == pytest.approx(error_of(plan))
    for change, lower in itertools.product([-3, 3], [-1, 1]):
        steps = plan.steps + np.array([[0, lower], [change, 0]])
        assert error_of(plan, steps=steps) > plan.se


CAUSES = {"a.shape": 1, "a.arrhenius(celsius)": 0.6, "a.reliability(183, celsius=120)": 0.5}
CAUSES |= {"b.shape": 3, "b.arrhenius(celsius)": 0.7, "b.reliability(183, celsius=120)": 0.2}
SHARES = {"cdf(183, celsius=120)": 0.9, "cdf(183, celsius=50)": 0.001}
MODELS = {
    "gamma": (lt.Regression("gamma", "arrhenius(celsius)"), {"shape": 2} | SHARES),
    "hazard": (lt.Regression("loglogistic", hazard="I(celsius - 120)"), {"shape": 2} | SHARES),
    "shape": (lt.Regression(LIFE, shape="celsius"), {"shape": 1.2, "shape~celsius": 0.004} | SHARES),
    "known shape": (lt.Fixed(LIFE, shape=2), SHARES),
    "causes": (lt.Competing(LIFE), CAUSES),
    "no scale": (lt.Regression("chen", "arrhenius(celsius)"), {"shape": 1.5} | SHARES),
    "bounded": (lt.Regression("kumaraswamy", "arrhenius(celsius)"), {"shape": 2} | SHARES),
}


@pytest.mark.parametrize("model", MODELS)
def test_under_any_model_no_nearby_design_beats_the_plan(model):
    plan = planned(*MODELS[model], levels=2)
    units = plan.levels["units"].to_numpy()
    assert plan.se == pytest.approx(error_of(plan))
    for moved, warmer in [(8, 0), (-8, 0), (0, 1.5), (0, -1.5)]:
        designs = [lt.TypeI(n, 183) for n in units + np.array([moved, -moved])]
        assert error_of(plan, lt.Levels(designs, {"celsius": plan.levels["celsius"] + [warmer, 0]})) > plan.se


def test_the_error_of_any_target_is_that_of_its_log():
    def log_mean(shape, scale, energy):
        return np.log(stats.weibull_min(shape, scale=scale * np.exp(energy * inverse_temperature(50))).mean())

    values = np.array(list(TRUTH.values()))
    slope = optimize.approx_fprime(values, lambda x: log_mean(*x), 1e-7 * values)
    plan = planned(target="mean()")
    covariance = np.linalg.inv(lt.expected_information(LIFE, TRUTH, plan.design))
    assert plan.se == pytest.approx((slope @ covariance @ slope) ** 0.5, rel=1e-4)
    plan = planned(target="arrhenius(celsius)")
    assert plan.se == pytest.approx(
        np.linalg.inv(lt.expected_information(LIFE, TRUTH, plan.design))[2, 2] ** 0.5 / 0.7265
    )


def test_a_stress_can_be_harsher_as_it_falls():
    life = lt.Regression("weibull", "x")
    rising = lt.accelerated_plan(life, {"shape": 2, "scale": 50, "x": -1}, {"x": 0}, {"x": 4}, 100, 1)
    falling = lt.accelerated_plan(life, {"shape": 2, "scale": 50, "x": 1}, {"x": 0}, {"x": -4}, 100, 1)
    assert falling.levels["x"].tolist() == pytest.approx((-rising.levels["x"]).tolist())


def test_the_use_condition_can_be_a_duty():
    plan = planned(use=lt.Duty({"celsius": [30, 60]}, shares=[0.8, 0.2]))
    rate = np.exp(-log_scale([30, 60])) @ [0.8, 0.2]
    assert plan.value == pytest.approx((-np.log(0.9)) ** 0.6 / rate)
    assert plan.se == pytest.approx(error_of(plan))


def test_uncertain_values_give_the_geometric_mean_of_the_errors():
    plan = planned(truth=SHARES | {"shape": "uniform(1, 3)"}, draws=8)
    errors = []
    for shape in 1 + 2 * (np.arange(8) + 0.5) / 8:
        table = lt.expected_criteria(LIFE, SHARES | {"shape": shape}, plan.design, 0.1, given=USE)
        errors.append(table.loc["var_log_quantile(0.1)", "value"] ** 0.5)
    assert plan.se == pytest.approx(stats.gmean(errors))
    assert "plausible planning values" in repr(plan)


@pytest.mark.slow
def test_a_pilot_test_can_give_the_planning_values():
    pilot = lt.simulate(LIFE, TRUTH, lt.Levels(lt.TypeI(400, 183), {"celsius": [90, 120]}), seed=1)
    fit = lt.fit(LIFE, pilot)
    posterior = lt.posterior(LIFE, pilot, sampler="metropolis", draws=500, seed=1)
    assert planned(truth=fit).se == planned(truth=fit.params).se
    assert planned(truth=posterior).se == pytest.approx(planned(truth=fit).se, rel=0.05)


@pytest.mark.parametrize("settings", [{}, {"stepped": True}], ids=["levels", "steps"])
def test_a_large_simulated_test_has_the_large_sample_precision(settings):
    plan = planned(n=1500, **settings)
    simulated = plan.simulate(600, seed=1)
    assert simulated.se == pytest.approx(plan.se, rel=4 / np.sqrt(2 * 600))
    assert simulated.factor == pytest.approx(plan.factor, rel=0.08)
    assert simulated.too_few == 0


def test_each_simulated_test_takes_its_own_truth_from_uncertain_values():
    plan = planned(truth=SHARES | {"shape": "uniform(1, 3)"}, n=1500, draws=8)
    simulated = plan.simulate(200, seed=1)
    assert simulated.se == pytest.approx(plan.se, rel=0.3)
    assert np.log(simulated.estimates).std() > 2 * simulated.se


def test_a_small_test_cannot_be_fitted_as_often_as_one_of_its_two_levels_has_no_failure():
    plan = planned(n=12, levels=2)
    chance = 1 - np.prod(1 - (1 - failing(plan.levels["celsius"])) ** plan.levels["units"])
    simulated = plan.simulate(1000, seed=1)
    assert stats.binomtest(round(1000 * simulated.too_few), 1000, chance).pvalue > 1e-3
    assert np.isnan(simulated.estimates).mean() == simulated.too_few
    assert "too few failures to fit" in repr(simulated)
    assert plan.simulate(200, seed=1, truth=TRUTH | {"scale": 5 * TRUTH["scale"]}).too_few > 0.6


def test_the_printed_plan_tells_the_laboratory_what_to_do():
    plan = planned(allowed=[70, 90, 105, 120])
    lines = repr(plan).splitlines()
    assert lines[1:4] == [
        f"Run {n} units at celsius = {x}." for n, x in zip(plan.levels["units"], [90, 105, 120], strict=True)
    ]
    assert "stop at the time 183" in lines[4]
    assert f"within a factor of {np.exp(1.959964 * plan.se):.2f}" in lines[5]
    assert f"from {plan.value / plan.factor:,.0f} to {plan.value * plan.factor:,.0f} if" in lines[5]
    assert repr(plan.design).startswith("Levels([TypeI(n=")
    assert "for the B10 life" in repr(planned(target="reliability(3650)"))


def test_the_plot_has_the_plan_at_the_foot_of_its_curve_and_the_factors_under_wrong_values():
    plan = planned()
    lines = {line.get_label(): line.get_xydata() for line in plan.plot(Figure().subplots()).lines}
    assert lines["this plan"][0] == pytest.approx([plan.levels["celsius"].iloc[0], plan.factor], rel=1e-4)
    assert lines["planning values"][:, 1].min() == pytest.approx(plan.factor, rel=1e-3)
    steeper = 0.7265 + np.log(3) / (inverse_temperature(50) - inverse_temperature(120))
    wrong = {
        "all lives × 2": TRUTH | {"scale": 2 * TRUTH["scale"]},
        "acceleration × 3": {"shape": 1 / 0.6, "arrhenius(celsius)": steeper, "cdf(183, celsius=120)": failing(120)},
    }
    for name, truth in wrong.items():
        variance = lt.expected_criteria(LIFE, truth, plan.design, 0.1, given=USE).loc["var_log_quantile(0.1)", "value"]
        drawn = np.interp(plan.levels["celsius"].iloc[0], *lines[name].T)
        assert drawn == pytest.approx(np.exp(1.959964 * variance**0.5), rel=2e-3)


@pytest.mark.parametrize(
    ("family", "truth", "settings", "message"),
    [
        (LIFE, TRUTH, {"n": 12, "levels": 2}, "expected number of failures at celsius"),
        (LIFE, TRUTH, {"stop": 1e5}, "use condition itself"),
        (LIFE, TRUTH | {"scale": 1e11, "arrhenius(celsius)": -0.7}, {"use": {"celsius": 150}}, "heat lengthen life"),
        (
            lt.Fixed(LIFE, {"arrhenius(celsius)": 0.7265}),
            {"shape": 2, "scale": 5e-8},
            {},
            "all the units at the highest",
        ),
    ],
)
def test_a_doubtful_plan_says_why(family, truth, settings, message):
    with pytest.warns(lt.LifetestWarning) as caught:
        plan = lt.accelerated_plan(family, truth, **TEST | settings)
    assert [str(warning.message) for warning in caught] == list(plan.warnings)
    assert message in repr(plan)


CURVED = lt.Regression("weibull", "arrhenius(celsius) + I(celsius^2)")


@pytest.mark.parametrize(
    ("family", "truth", "settings", "message"),
    [
        (LIFE, TRUTH, {"use": {"celsius": 150}}, "celsius = 150, is beyond the highest stress, 120"),
        (LIFE, TRUTH, {"use": {"celsius": 120}}, "is at the highest stress"),
        (LIFE, TRUTH, {"lowest": {"celsius": 130}}, "lowest condition"),
        (LIFE, TRUTH | {"arrhenius(celsius)": -0.7}, {}, "sign of the coefficient"),
        (LIFE, TRUTH, {"stop": 1}, "Almost nothing would fail.*half of the failures would come by the time 89.21"),
        (CURVED, TRUTH | {"I(celsius^2)": 0}, {"levels": 2}, "2 levels cannot identify the model"),
        (TWO, OF_TWO, {"use": USE | {"volts": 20}}, "cannot identify the model.*log.volts"),
        (TWO, OF_TWO, TEST_OF_TWO | {"stepped": True}, "Raise one stress"),
        (TWO, OF_TWO, {}, "needs a value for volts"),
        (LIFE, SHARES | {"shape": "gamma(1, 1)"}, {}, "firmer priors"),
        (LIFE, TRUTH, {"levels": 1}, "from 2 to 10"),
        (LIFE, TRUTH, {"n": 2}, "with none"),
        (LIFE, TRUTH, {"min_failures": 200}, "No plan has 200 expected failures"),
        (LIFE, TRUTH, {"allowed": [100, 120]}, "Too few of the allowed values"),
        (LIFE, TRUTH, {"allowed": [20, 130]}, "Fewer than two allowed"),
        (LIFE, TRUTH, {"allocation": "4:2:1", "levels": 2}, "3 parts for 2 levels"),
        (LIFE, TRUTH, {"middle_share": 0.3, "levels": 2}, "no middle"),
        (LIFE, TRUTH, {"highest": 120}, "value of each stress"),
        (LIFE, TRUTH, {"highest": {"celcius": 120}}, "Did you mean 'celsius'"),
        (LIFE, TRUTH, {"target": "reliability(0)"}, "no precision to plan for"),
        ("weibull", {"shape": 2, "scale": 1}, {}, "lt.Regression"),
        (lt.Regression("weibull", "celsius + maker"), {}, {"use": USE | {"maker": "a"}}, "category"),
        (lt.Regression("weibull", "celsius + (1|lot)"), {}, {}, "lot are not independent"),
        (*MODELS["hazard"], {"stepped": True}, "formula on time alone"),
    ],
)
def test_a_plan_that_cannot_be_made_is_refused_with_the_cause(family, truth, settings, message):
    with pytest.raises(lt.DataError, match=message):
        planned(family, truth, **settings)
