"""Regressions with many coefficients and families with many causes, against closed forms and separate fits."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import integrate, optimize, stats

import lifetest as lt
from lifetest.inference.intervals.confidence import Confidence
from lifetest.likelihoods.numerics.lowering import Kernel, scalars, sizes
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import named

CUT = stats.chi2.ppf(0.95, 1)


def in_categories(count, each=8):
    lives = np.random.default_rng(1).exponential(np.linspace(50, 200, count)[:, None], (count, each))
    labels = np.repeat([f"c{number:03}" for number in range(count)], each)
    return lives, lt.Sample(lives.ravel(), covariates={"supplier": labels})


def with_causes(count, units=400, masked=0):
    shapes = np.linspace(1.5, 2.5, count)
    lives = 100 * count ** (1 / shapes) * np.random.default_rng(1).weibull(shapes, (units, count))
    causes = [f"c{number:02}" for number in lives.argmin(axis=1)]
    return lt.Sample(lives.min(axis=1), cause=[None] * masked + causes[masked:])


def ends_of_a_rate(failures, exposure):
    """Return the profile interval of a constant failure rate."""

    def excess(ratio):
        return 2 * failures * (ratio - 1 - np.log(ratio)) - CUT

    return failures / exposure * np.array([optimize.brentq(excess, 1e-3, 1), optimize.brentq(excess, 1, 50)])


def test_each_of_100_exponential_categories_has_the_estimates_and_the_intervals_of_its_own_lives():
    lives, sample = in_categories(100)
    fit = lt.fit(lt.Regression("exponential", "supplier"), sample)
    means = lives.mean(axis=1)
    assert list(fit.params.values()) == pytest.approx([1 / means[0], *np.log(means[1:] / means[0])], abs=1e-7)
    assert list(fit.se.values())[1:] == pytest.approx([np.sqrt(2 / 8)] * 99)

    rates = ends_of_a_rate(8, lives[57].sum())
    expected = {
        "hazard(30)": rates,
        "reliability(30)": np.exp(-30 * rates[::-1]),
        "quantile(0.1)": -np.log(0.9) / rates[::-1],
    }
    rows = [named(fit.family, name, {"supplier": "c057"}) for name in expected]
    table = fit.table(rows, "profile", Confidence(0.95))
    assert table[["lower", "upper"]].to_numpy() == pytest.approx(np.array(list(expected.values())), rel=1e-4)


def test_the_kernels_of_a_fit_take_no_more_inputs_than_a_multiple_of_its_coefficients(monkeypatch):
    inputs = []
    build = Kernel.__init__

    def counted(self, formulas, params, data=(), **options):
        inputs.append(len(params) + len(data))
        build(self, formulas, params, data, **options)

    monkeypatch.setattr(Kernel, "__init__", counted)
    lt.fit(lt.Regression("lognormal", "supplier"), in_categories(41)[1])
    assert 41 < sum(inputs) < 20 * 41


@pytest.mark.parametrize("base", ["weibull", "normal"])
@pytest.mark.parametrize("text", ["reliability(80)", "hazard(80)", "quantile(0.2)"])
def test_a_target_has_the_same_derivatives_in_the_predictors_as_in_the_coefficients(base, text, monkeypatch):
    spread = "shape" if base == "weibull" else "sigma"
    fit = lt.fit(lt.Regression(base, "supplier", **{spread: "supplier"}), in_categories(6, 20)[1])
    parameters = fit.estimates.parameters
    target = named(fit.family, text, {"supplier": "c002"})
    points = fit.estimates.search.point + np.random.default_rng(2).normal(0, 0.1, (3, parameters.count))
    assert parameters.predictors.suit_a_target(dict(target.given))
    found = target.link(parameters, points, 2)
    monkeypatch.setattr(parameters, "predictors", None)
    monkeypatch.setattr(parameters, "_kernels", {})
    for ours, theirs in zip(found, target.link(parameters, points, 2), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-10)


@pytest.mark.parametrize("formula", ["supplier + volts", "supplier + volts + (1|lot)"])
@pytest.mark.parametrize("has_duty", [False, True])
def test_a_target_of_many_coefficients_has_the_slopes_of_its_values_with_lots_and_under_a_duty(formula, has_duty):
    rng = np.random.default_rng(1)
    lot = rng.integers(0, 8, 240)
    covariates = {"supplier": np.resize(list("abcdefghijkl"), 240), "volts": rng.uniform(size=240), "lot": lot}
    fit = lt.fit(
        lt.Regression("weibull", formula), lt.Sample(np.exp(lot / 4) * rng.weibull(2, 240), covariates=covariates)
    )
    duty = lt.Duty({"supplier": ["c", "d"], "volts": [0, 1]}, [0.5, 0.5])
    given = duty if has_duty else {"supplier": "c", "volts": 0.5}
    parameters = fit.estimates.parameters
    point = fit.estimates.search.point
    steps = 1e-5 * np.eye(parameters.count)
    for text in ("reliability(2)", "quantile(0.2)"):
        link = named(fit.family, text, given).link
        rises = link(parameters, point + steps, 0).value - link(parameters, point - steps, 0).value
        assert link(parameters, point, 1).gradient[0] == pytest.approx(rises / 2e-5, abs=1e-5)


def test_each_of_20_causes_has_the_intervals_of_a_fit_to_it_alone_and_the_incidence_of_an_integral():
    sample = with_causes(20)
    fit = lt.fit(lt.Competing("weibull"), sample)
    alone = lt.fit("weibull", lt.Sample(sample.times, status=1 * (np.asarray(sample.cause) == "c13"))).summary(at=50)
    names = ["shape", "scale", "reliability(50)"]
    rows = [named(fit.family, f"c13.{name}") for name in [*names, "incidence(50)"]]
    table = fit.table(rows, "profile", Confidence(0.95)).to_numpy()
    assert table[:3] == pytest.approx(alone.loc[names].to_numpy(), rel=1e-4)

    shapes, scales = np.reshape(list(fit.params.values()), (20, 2)).T
    place = fit.family.causes.index("c13")

    def density(t):
        hazards = (t / scales) ** shapes
        return shapes[place] / t * hazards[place] * np.exp(-hazards.sum())

    assert table[3, 0] == pytest.approx(integrate.quad(density, 0, 50)[0], rel=1e-7)


def test_causes_that_each_have_several_coefficients_have_the_estimates_of_separate_fits():
    sample = with_causes(5)
    covariates = {"supplier": np.resize(list("abcd"), 400)}
    family = lt.Regression("weibull", "supplier")
    fit = lt.fit(lt.Competing(family), lt.Sample(sample.times, cause=sample.cause, covariates=covariates))
    alone = lt.fit(
        family, lt.Sample(sample.times, status=1 * (np.asarray(sample.cause) == "c02"), covariates=covariates)
    )
    assert {name: fit.params[f"c02.{name}"] for name in alone.params} == pytest.approx(alone.params, rel=1e-5)
    assert {name: fit.se[f"c02.{name}"] for name in alone.se} == pytest.approx(alone.se, rel=1e-5)


@pytest.mark.parametrize(("units", "masked"), [(120, 0), (120, 30), (600, 30)])
def test_the_likelihood_of_many_causes_and_its_derivatives_are_those_of_its_formula(units, masked):
    sample = with_causes(8, units, masked)
    fit = lt.fit(lt.Competing("weibull"), sample)
    problem = LifeTest(fit.family, fit.sample.rows, parameters=FamilyParameters.natural(fit.family))
    times = fit.sample.times[:, None]
    may_be = np.array(
        [[cause not in fit.family.causes or cause == each for each in fit.family.causes] for cause in fit.sample.cause]
    )

    def log_likelihood(params):
        shapes, scales = params.reshape(8, 2).T
        hazards = (times / scales) ** shapes
        return np.log((may_be * shapes / times * hazards).sum(axis=1)).sum() - hazards.sum()

    def slope(params):
        return np.array([log_likelihood(params + step).imag for step in 1e-20j * np.eye(16)]) / 1e-20

    params = 1.1 * np.array(list(fit.params.values()))
    bends = [(slope(params + step) - slope(params - step)) / (2 * step.sum()) for step in np.diag(1e-5 * params)]
    value, gradient, hessian = problem(params[None])
    assert value[0] == pytest.approx(log_likelihood(params))
    assert gradient[0] == pytest.approx(slope(params))
    assert hessian[0] == pytest.approx(np.array(bends), rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("name", ["lognormal", "gamma", "nadarajah_haghighi", "burr_xii"])
@pytest.mark.parametrize("summed", [False, True])
def test_like_nodes_give_the_same_results_stacked_as_one_by_one(name, summed, monkeypatch):
    family = lt.families.get(name)
    count = len(family.parameters)
    t, *params = scalars(1 + 5 * count)
    parts = [params[start : start + count] for start in range(0, 5 * count, count)]
    formula = pt.add(*(family.log_density(t, *part) + family.log_cdf(t, *part) for part in parts))
    rng = np.random.default_rng(3)
    arrays = [*rng.uniform(0.3, 2, (5 * count, 3, 1)), rng.uniform(0.1, 4, (1, 7)), *[np.ones((1, 7))] * summed]
    results = []
    for height in (0, np.inf):
        monkeypatch.setattr(sizes, "_HIGH", height)
        with np.errstate(all="ignore"):
            results.append(np.broadcast_arrays(*Kernel([formula], params, [t], summed=summed)(2, *arrays)))
    assert np.isfinite(results[0]).all()
    np.testing.assert_allclose(*results, rtol=1e-6, atol=1e-6)
