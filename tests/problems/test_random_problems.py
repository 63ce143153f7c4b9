"""What holds for every combination of a family, a way to build on it, a design and priors.

Each seed draws one combination. To try more, give `LIFETEST_SEEDS=100:400`.
"""

import os
from typing import Any, NamedTuple

import numpy as np
import pytest

import lifetest as lt
from lifetest.likelihoods.families.lookup import names_on
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.prior_density import log_jacobian
from lifetest.ranges import POSITIVE
from tests.support import quietly

SEEDS = range(*map(int, os.environ.get("LIFETEST_SEEDS", "0:5").split(":")))
USUAL = {"power": 1.3, "shape": 1.2, "scale": 1.2, "rate": 0.7, "mu": 0.2, "sigma": 0.7, "mean": 1.4, "q": 0.5}
# The ways in which a fit says that its objective may not be the highest.
ADMISSIONS = ("only a lower bound", "no regular peak", "in the place of its family")
LEVELS = {"covariates": {"x": [0.0, 1.0, 2.0]}}
DESIGNS = [
    lt.Complete(4),
    lt.TypeI(6, 0.7),
    lt.Inspections(8, [0.5, 1.5]),
    lt.Complete(20),
    lt.TypeI(25, 2.0),
    lt.TypeII(20, 12),
    lt.Progressive("3,0*5,2,0*4,1"),
    lt.Adaptive("0*3,1*8,0", threshold=0.8),
    lt.Hybrid("1*12", stop=2.5),
    lt.RandomRemovals(24, 14, 0.2),
    lt.RankedSet(3, cycles=5),
    lt.Inspections(40, [0.4, 0.8, 1.3, 2, 3]),
    lt.Records(6),
]


class Life(NamedTuple):
    family: Any
    truth: dict
    settings: dict


def plain(rng):
    family = lt.families.get(str(rng.choice(names_on(POSITIVE))))
    return Life(family, {name: USUAL[name] * rng.lognormal(0, 0.6) for name in family.parameters}, {})


def as_it_is(life, rng):
    return life


def shifted(life, rng):
    return Life(lt.Shifted(life.family), life.truth | {"threshold": rng.uniform(0.2, 1)}, life.settings)


def defective(life, rng):
    return Life(lt.Defective(life.family), life.truth | {"share": rng.uniform(0.6, 0.95)}, life.settings)


def regression(life, rng):
    return Life(lt.Regression(life.family, "x"), life.truth | {"x": rng.normal(0, 0.3)}, life.settings | LEVELS)


def fixed(life, rng):
    truth = dict(life.truth)
    name = str(rng.choice(list(truth)))
    return Life(lt.Fixed(life.family, {name: truth.pop(name)}), truth, life.settings)


def named(prefix, truth):
    return {f"{prefix}.{name}": value for name, value in truth.items()}


def mixture(life, rng):
    truth = named(1, life.truth) | {"2.mu": 1.5, "2.sigma": 0.3, "1.share": rng.uniform(0.4, 0.7)}
    return Life(lt.Mixture(life.family, "lognormal"), truth, life.settings)


def competing(life, rng):
    truth = named("a", life.truth) | {"b.rate": rng.uniform(0.1, 0.5)}
    return Life(lt.Competing({"a": life.family, "b": "exponential"}), truth, life.settings)


BUILDS = [
    [as_it_is],
    [fixed],
    [shifted],
    [defective],
    [regression],
    [mixture],
    [competing],
    [shifted, regression],
    [regression, shifted],
    [shifted, regression, fixed],
    [regression, fixed],
    [regression, defective],
    [regression, competing],
    [mixture, fixed],
]


def one_of(options, rng):
    return options[rng.integers(len(options))]


def priors_about(life, rng):
    """Priors that allow the truth. A parameter that is left out has its default."""
    priors = {}
    for name, value in life.truth.items():
        kinds = [None, None, f"normal({value}, 1)", f"uniform({value - 1}, {value + 2})", "flat"]
        if life.family.bounds[name].low >= 0:
            kinds += ["gamma(2, 1)", "lognormal(0, 1)"]
        priors[name] = one_of(kinds, rng)
    return {name: prior for name, prior in priors.items() if prior}


def drawn_case(rng):
    """A life and a sample of it. A combination that is refused with a reason is drawn again."""
    while True:
        try:
            life = plain(rng)
            for build in one_of(BUILDS, rng):
                life = build(life, rng)
            design = one_of(DESIGNS, rng)
            sample = lt.simulate(life.family, life.truth, design, seed=int(rng.integers(2**31)), **life.settings)
            return life, sample, lt.fit(life.family, sample)
        except lt.DataError as error:
            assert "starting value" not in str(error), "The truth would have served as a start."


def log_likelihood_of_the_truth(fit, truth):
    problem = LifeTest(fit.family, fit.sample.rows, parameters=FamilyParameters.natural(fit.family))
    return problem(np.array([[truth[name] for name in fit.family.parameters]]), 0, 0).value[0]


def densities_about_the_start(model, problem, rng):
    """The log-densities of a model and of a problem, at the model's initial point and at some points near it."""
    names = problem.family.parameters
    variables = model.replace_rvs_by_values([model[name] for name in names])
    evaluate = model.compile_fn([model.logp(jacobian=False), *variables], inputs=model.value_vars)
    start = model.initial_point()
    points = [{name: x + rng.normal(0, spread) for name, x in start.items()} for spread in (0, 0.01, 0.1, 0.3, 0.3)]
    table = np.array([evaluate(point) for point in points])
    return table[:, 0], problem(problem.parameters.points(table[:, 1:]), 0, 0).value


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_fit_reaches_the_truth_and_the_model_has_the_problems_density(seed, interpreted):
    rng = np.random.default_rng(seed)
    with quietly():
        life, sample, fit = drawn_case(rng)
        priors = priors_about(life, rng)
        print(fit.family.name, sample.design, life.truth, priors, fit.warnings)
        if fit.objective < log_likelihood_of_the_truth(fit, life.truth) - 1e-4:
            assert any(words in " ".join(fit.warnings) for words in ADMISSIONS)
        if not sample.failures:
            return
        mode = lt.fit(life.family, sample, priors=priors)
        model = lt.model(life.family, sample, priors)

    theirs, ours = densities_about_the_start(model, mode.estimates.problem, rng)
    assert np.isfinite(theirs[0])
    assert not np.isnan(theirs).any()
    np.testing.assert_allclose(theirs - theirs[0], ours - ours[0], rtol=1e-6, atol=1e-5)


def priors_with_a_target(fit, truth, given, rng):
    """A prior on a target, and one that allows the truth for every parameter but one that has a unit of time."""
    life = fit.family.given(given) if given else fit.family
    early = life.quantile(0.2, **truth)
    on_targets = [{"quantile(0.2)": f"between({early / 3}, {early * 3})"}, {f"reliability({early})": "beta(8, 2)"}]
    replaced = max(truth, key=lambda name: abs(fit.family.units[name]))
    others = {name: f"normal({value}, 0.3)" for name, value in truth.items() if name != replaced}
    return one_of(on_targets, rng) | others


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[1::2])
def test_with_a_prior_on_a_target_the_model_has_the_problems_density(seed, interpreted):
    rng = np.random.default_rng([seed, 1])
    with quietly():
        life, sample, fit = drawn_case(rng)
        given = {"x": 0.5} if life.settings else None
        priors = priors_with_a_target(fit, life.truth, given, rng)
        print(fit.family.name, sample.design, life.truth, priors)
        try:
            mode = lt.fit(life.family, sample, priors=priors, given=given)
        except lt.DataError as error:
            assert "take the place" in str(error) or "takes the place" in str(error)
            return
        model = lt.model(life.family, sample, priors, given=given)

    def density(points, samples, order):
        """The mode is that of the target. A model in which the parameters are free has the Jacobian too."""
        found = problem(points, samples, order)
        jacobian = log_jacobian(mode.family, mode.priors, problem.parameters.values(points)) if model.potentials else 0
        return found._replace(value=found.value + jacobian)

    problem = mode.estimates.problem
    density.family = problem.family
    density.parameters = problem.parameters
    theirs, ours = densities_about_the_start(model, density, rng)
    assert np.isfinite(theirs[0])
    np.testing.assert_allclose(theirs - theirs[0], ours - ours[0], rtol=1e-6, atol=1e-5)
