"""What a test yields under levels, steps and causes, against simulated tests and closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

import lifetest as lt
from lifetest.likelihoods.simulate import run
from lifetest.planning.proposed import ProposedTest
from lifetest.planning.resizing import resized
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters

LIFE = lt.Regression("weibull", "arrhenius(celsius)")
TRUTH = {"shape": 1 / 0.6, "scale": 5.406926106023287e-08, "arrhenius(celsius)": 0.7265}
DESIGN = lt.Levels([lt.TypeI(n, stop=183) for n in (155, 60, 85)], {"celsius": [78, 98, 120]})
USE = {"celsius": 50}

LOADED = lt.Regression("weibull", "x")
OF_LOADED = {"shape": 2, "scale": 1, "x": -1}
STEPS = {"start": [0, 0.5], "x": [0, 1]}
ON_THE_LINE = lt.Regression("logistic", "x")
OF_THE_LINE = {"mu": 0.5, "sigma": 0.6, "x": -1}
CAUSES = lt.Competing(LOADED)
OF_CAUSES = {"a.shape": 1, "a.scale": 2, "a.x": -0.5, "b.shape": 3, "b.scale": 1.2, "b.x": -1}


def at_two_levels(first, second=None):
    return lt.Levels([first, second or first], {"x": [0, 1]})


TIMED = at_two_levels(lt.TypeI(25, 0.8), lt.TypeI(15, 0.5))
CASES = {
    "gamma": (lt.Regression("gamma", "x"), {"shape": 2, "scale": 0.5, "x": -1}, TIMED, {}),
    "mixed designs": (LOADED, OF_LOADED, at_two_levels(lt.Progressive("5,0*8,6"), lt.Hybrid("2*6", stop=0.3)), {}),
    "steps": (LOADED, OF_LOADED, lt.TypeI(40, 0.8), {"steps": STEPS}),
    "steps until a failure": (LOADED, OF_LOADED, lt.TypeII(40, 25), {"steps": STEPS}),
    "inspected steps": (LOADED, OF_LOADED, lt.Inspections(40, [0.2, 0.4, 0.6, 0.8]), {"steps": STEPS}),
    "hazard": (lt.Regression("lognormal", hazard="x"), {"mu": 0, "sigma": 0.7, "hazard~x": 1}, TIMED, {}),
    "shape": (lt.Regression("weibull", "x", shape="x"), OF_LOADED | {"shape~x": 0.3}, TIMED, {}),
    "whole line": (ON_THE_LINE, OF_THE_LINE, TIMED, {}),
    "inspected line": (ON_THE_LINE, OF_THE_LINE, at_two_levels(lt.Inspections(20, [0.2, 1])), {}),
    "defective": (lt.Defective(LOADED), OF_LOADED | {"share": 0.6}, TIMED, {}),
    "shifted": (lt.Shifted(LOADED), OF_LOADED | {"shape": 6, "scale": 0.6, "threshold": 0.2}, TIMED, {}),
    "causes": (CAUSES, OF_CAUSES, TIMED, {}),
    "masked causes": (CAUSES, OF_CAUSES, at_two_levels(lt.TypeII(20, 15)), {"masked": 0.4}),
    "inspected causes": (CAUSES, OF_CAUSES, at_two_levels(lt.Inspections(20, [0.3, 0.6, 1])), {"masked": 0.2}),
    "ranked causes": (CAUSES, OF_CAUSES, at_two_levels(lt.RankedSet(3, cycles=4)), {}),
}
SLOW = ("inspected causes",)


@pytest.mark.parametrize("case", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in CASES])
def test_the_expected_information_is_the_mean_observed_information(case):
    family, truth, design, settings = CASES[case]
    test = ProposedTest.of(family, truth, design, **settings)
    values = np.array(test.family.values(truth))
    size = 3000
    rows = run(test.family, values, design, size, np.random.default_rng(1), test.conditions, test.masked)
    problem = LifeTest(test.family, rows, parameters=FamilyParameters.natural(test.family))
    observed = -problem(np.tile(values, (size, 1)), np.arange(size), 2).hessian
    expected = lt.expected_information(family, truth, design, tests=4000, seed=2, **settings)
    error = np.hypot(observed.std(axis=0) / np.sqrt(size), expected.attrs["mc_se"])
    assert (np.abs(observed.mean(axis=0) - expected.to_numpy()) <= 4 * error + 1e-9).all()


def test_a_plan_of_three_temperatures_has_the_reference_precision():
    table = lt.expected_criteria(LIFE, TRUTH, DESIGN, quantiles=0.1, given=USE)
    assert table.loc[["var_log_quantile(0.1)", "failures"], "value"].tolist() == pytest.approx(
        [0.192078, 95.78037], 1e-5
    )
    assert table.loc["duration", "value"] == pytest.approx(183)


def test_exponential_steps_have_the_information_of_their_expected_failures():
    first = 1 - np.exp(-0.5)
    second = (1 - first) * (1 - np.exp(-0.3 * np.e))
    life = lt.Regression("exponential", "x")
    table = lt.expected_information(life, {"rate": 1, "x": -1}, lt.TypeI(1, 0.8), steps=STEPS)
    assert table.to_numpy() == pytest.approx(np.array([[first + second, -second], [-second, second]]), rel=1e-9)


@pytest.mark.parametrize("design", [lt.TypeII(6, 4), lt.Hybrid("0*3,2", stop=1e9)], ids=["exact", "simulated"])
def test_levels_last_until_the_last_of_them_ends(design):
    def running(time):
        return 1 - stats.beta(4, 3).cdf(-np.expm1(-time)) * (-np.expm1(-time * np.exp(0.3))) ** 3

    life = lt.Regression("exponential", "x")
    table = lt.expected_criteria(life, {"rate": 1, "x": -0.3}, at_two_levels(design, lt.Complete(3)), seed=1)
    value, error = table.loc["duration"]
    assert value == pytest.approx(integrate.quad(running, 0, 60)[0], abs=1e-4 + 4 * error)


def test_covariates_run_one_design_at_each_level():
    design = lt.TypeI(20, 0.8)
    of_covariates = lt.expected_information(LOADED, OF_LOADED, design, covariates={"x": [0, 1]})
    assert of_covariates.equals(lt.expected_information(LOADED, OF_LOADED, at_two_levels(design)))


def test_a_category_has_the_precision_of_its_own_failures():
    design = lt.Levels([lt.TypeII(9, 4), lt.TypeII(9, 8)], {"maker": ["a", "b"]})
    life = lt.Regression("exponential", "maker")
    table = lt.expected_criteria(life, {"rate": 1, "maker[T.b]": 1}, design, 0.5, given={"maker": "b"})
    assert table.loc["var_log_quantile(0.5)", "value"] == pytest.approx(1 / 8)


def test_with_no_condition_of_use_the_quantiles_are_left_out_or_refused():
    table = lt.expected_criteria(LIFE, TRUTH, DESIGN)
    assert "given=" in table.attrs["notes"][0]
    assert not any("quantile" in row for row in table.index)
    with pytest.raises(lt.DataError, match="given="):
        lt.expected_criteria(LIFE, TRUTH, DESIGN, quantiles=0.1)


@pytest.mark.parametrize(
    "stated",
    [
        ["shape", "cdf(183, celsius=120)", "cdf(183, celsius=50)"],
        ["shape", "arrhenius(celsius)", "cdf(183, celsius=120)"],
        ["shape", "arrhenius(celsius)", "quantile(0.1)"],
        ["cdf(100, celsius=120)", "reliability(183, celsius=120)", "mean(celsius=80)"],
    ],
)
def test_planning_values_can_be_stated_as_an_engineer_knows_them(stated):
    def life_at(celsius):
        return stats.weibull_min(1 / 0.6, scale=TRUTH["scale"] * np.exp(0.7265 * 11604.518 / (celsius + 273.15)))

    known = TRUTH | {
        "cdf(183, celsius=120)": life_at(120).cdf(183),
        "cdf(100, celsius=120)": life_at(120).cdf(100),
        "reliability(183, celsius=120)": life_at(120).sf(183),
        "cdf(183, celsius=50)": life_at(50).cdf(183),
        "quantile(0.1)": life_at(50).ppf(0.1),
        "mean(celsius=80)": life_at(80).mean(),
    }
    table = lt.expected_information(LIFE, {name: known[name] for name in stated}, DESIGN, given=USE)
    assert table.to_numpy() == pytest.approx(lt.expected_information(LIFE, TRUTH, DESIGN).to_numpy(), rel=1e-4)


def test_the_sample_size_of_levels_keeps_their_shares_and_is_the_least_that_will_do():
    found = lt.sample_size(LIFE, TRUTH, "arrhenius(celsius)", 0.2, design=DESIGN)
    variance = np.linalg.inv(lt.expected_information(LIFE, TRUTH, DESIGN))[2, 2]
    assert found.n == pytest.approx(300 * variance * (2 * 1.959964 / 0.2) ** 2, abs=3)
    assert [level.n / found.n for level in found.design.designs] == pytest.approx([155 / 300, 0.2, 85 / 300], abs=0.005)
    assert 0.199 < found.width <= 0.2


def test_the_sample_size_takes_steps_covariates_and_causes():
    life = lt.Regression("exponential", "x")
    truth = {"rate": 1, "x": -1}
    z = 2 * 1.959964
    assert lt.sample_size(life, truth, "x", 0.5, covariates={"x": [0, 1]}).n == 2 * np.ceil(2 * (z / 0.5) ** 2)
    stepped = lt.sample_size(life, truth, "hazard(1)", 0.5, steps=STEPS, given={"x": 0})
    assert stepped.n == np.ceil((z / 0.5) ** 2 / -np.expm1(-0.5))
    causes = lt.sample_size(lt.Competing("exponential"), {"a.rate": 1, "b.rate": 3}, "a.rate", 0.5)
    assert causes.n == np.ceil(4 * (z / 0.5) ** 2)


def test_the_best_removals_count_the_information_of_each_cause():
    truth = {"a.shape": 1, "a.scale": 2, "b.shape": 3, "b.scale": 1}
    plan = lt.optimal_plan(lt.Competing("weibull"), truth, 10, 5)
    information = lt.expected_information(lt.Competing("weibull"), truth, plan.design)
    assert plan.value == pytest.approx(1 / np.linalg.det(information))
    with pytest.raises(lt.DataError, match="accelerated_plan"):
        lt.optimal_plan(LIFE, TRUTH, 10, 5)


@pytest.mark.parametrize(
    ("design", "tripled"),
    [
        (lt.TypeII(10, 4), lt.TypeII(30, 12)),
        (lt.Progressive("3,0,1"), lt.Progressive("9,0*7,3")),
        (lt.Hybrid("0,2", stop=1, at_least=1), lt.Hybrid("0*5,6", stop=1, at_least=3)),
        (lt.Inspections(10, [1, 2], removals=[2]), lt.Inspections(30, [1, 2], removals=[6])),
        (lt.RankedSet(3), lt.RankedSet(3, cycles=3)),
    ],
)
def test_a_larger_design_keeps_its_proportions(design, tripled):
    assert resized(design, 3 * design.n) == tripled


@pytest.mark.parametrize(
    ("family", "truth", "design", "message"),
    [
        (LIFE, TRUTH, lt.TypeI(30, 183), "lt.Levels"),
        (LIFE, TRUTH, lt.Levels(lt.TypeI(30, 183), {"celsius": [90, 90]}), "cannot identify the model"),
        (LIFE, {"shape": 2, "cdf(183, celsius=120)": 0.9}, DESIGN, "needs 3 planning values"),
        (LIFE, {"shape": 2, "cdf(9, celsius=90)": 0.9, "cdf(5, celsius=90)": 0.1}, DESIGN, "agree with each other"),
        (LIFE, {"shape": 2, "cdf(9, celsius=90)": 90, "cdf(5, celsius=50)": 0.1}, DESIGN, "between 0 and 1"),
        (LIFE, {"shape": 2, "cdf(9, kelvin=90)": 0.9, "cdf(5, celsius=50)": 0.1}, DESIGN, "kelvin"),
        (LIFE, {"shape": 2, "cdf(9, celsius=90)": 0.9, "quantile(0.9, celsius=90)": 9}, DESIGN, "do not settle"),
        (LIFE, TRUTH | {"shape": "between(1, 2)"}, DESIGN, "one number"),
        (lt.Regression("weibull", "x + (1|lot)"), OF_LOADED, TIMED, "lot are not independent"),
    ],
)
def test_a_test_that_cannot_be_evaluated_is_refused_with_the_cause(family, truth, design, message):
    with pytest.raises(lt.DataError, match=message):
        lt.expected_criteria(family, truth, design)


def test_a_test_in_which_almost_nothing_fails_says_so():
    with pytest.warns(lt.LifetestWarning, match="Almost nothing would fail"):
        lt.expected_criteria(LIFE, TRUTH, lt.Levels(lt.TypeI(50, 2), {"celsius": [80, 120]}), given=USE)
