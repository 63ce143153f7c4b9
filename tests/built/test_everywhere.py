"""A built family goes wherever a family's name does."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import lifetest as lt
from tests.support import quietly

POWER, LEVELS = lt.Regression("weibull", "log(kv)"), {"covariates": {"kv": [20, 30, 40]}}
OF_POWER = {"shape": 2, "scale": 1e6, "log(kv)": -3}
CASES = {
    "levels": (POWER, OF_POWER, LEVELS),
    "steps": (POWER, OF_POWER, {"steps": {"start": [0, 30, 50], "kv": [20, 25, 32]}}),
    "fixed": (lt.Fixed(POWER, {"log(kv)": -3}), {"shape": 2, "scale": 1e6}, LEVELS),
    "causes": (
        lt.Competing("weibull"),
        {"i/o.shape": 1, "i/o.scale": 90, "worn out.shape": 3, "worn out.scale": 60},
        {"masked": 0.2},
    ),
    "causes_at_levels": (
        lt.Competing(POWER, shared=["shape"]),
        {"a.scale": 1e6, "a.log(kv)": -3, "b.scale": 5e4, "b.log(kv)": -2, "shape": 2},
        LEVELS,
    ),
    "defective": (lt.Defective("lognormal"), {"mu": 3, "sigma": 0.5, "share": 0.3}, {}),
    "mixture": (
        lt.Mixture("weibull", "weibull"),
        {"1.shape": 3, "1.scale": 10, "2.shape": 5, "2.scale": 60, "1.share": 0.4},
        {},
    ),
    "shifted": (lt.Shifted("weibull"), {"shape": 2.5, "scale": 30, "threshold": 25}, {}),
}
every_case = pytest.mark.parametrize(("family", "truth", "settings"), CASES.values(), ids=CASES)


def given_of(family):
    return {"kv": 25} if family.formulas else None


@every_case
def test_simulated_data_give_the_parameters_back(family, truth, settings):
    fit = lt.fit(family, lt.simulate(family, truth, lt.TypeI(3000, stop=70), seed=1, **settings))
    ends = fit.summary(interval="log", level=0.9999)
    assert all(ends.loc[name, "lower"] < value < ends.loc[name, "upper"] for name, value in truth.items())
    assert all(fit.se[name] < 0.1 * abs(value) for name, value in truth.items() if "scale" not in name)


@every_case
def test_a_posterior_is_near_the_fit_and_is_saved_whole(family, truth, settings, tmp_path):
    sample, where = lt.simulate(family, truth, lt.TypeI(100, stop=70), seed=1, **settings), given_of(family)
    with quietly():
        posterior = lt.posterior(family, sample, sampler="metropolis", draws=200, tune=500, seed=1)
        posterior.save(tmp_path / "p.nc")
        loaded = lt.load(tmp_path / "p.nc")
    estimate, se = lt.fit(family, sample).summary(40, interval="wald", given=where).loc["reliability(40)"].iloc[:2]
    assert loaded.reliability(40, given=where) == pytest.approx(estimate, abs=se)
    assert (loaded.params == posterior.params).all()
    assert (loaded.sample.to_dict(), loaded.priors) == (posterior.sample.to_dict(), posterior.priors)


@every_case
def test_the_pymc_model_has_the_fits_likelihood(family, truth, settings, interpreted):
    sample = lt.simulate(family, truth, lt.TypeI(60, stop=70), seed=1, **settings)
    with quietly():
        fit = lt.fit(family, sample)
    with pm.Model() as model:
        lt.observe("times", family, sample, fit.params)
    assert model.logp().eval() == pytest.approx(fit.objective)


def test_pymc_predicts_from_a_regressions_draws_and_not_from_its_prior(interpreted):
    sample = lt.simulate(POWER, OF_POWER, lt.TypeII(100, 60), seed=1, **LEVELS)
    with quietly():
        posterior = lt.posterior(POWER, sample, sampler="metropolis", draws=10, chains=1, seed=1)
    model = lt.model(POWER, sample)
    assert {"shape", "scale", "log(kv)"} <= set(model.named_vars)
    drawn = pm.sample_posterior_predictive(posterior.idata, model, progressbar=False, random_seed=1)
    ratios = drawn.posterior_predictive["times"].values[0, :, 59::60] / sample.times[59::60]
    assert (abs(np.log(ratios)) < 0.4).all()


@pytest.mark.parametrize(
    "design",
    [
        {"scheme": "adaptive", "removals": "1*20", "threshold": 30, "stop": 80},
        {"scheme": "hybrid", "removals": "1*20", "stop": 60, "until": 40, "at_least": 8},
        {"scheme": "random_removals", "n": 40, "m": 20, "p": 0.2},
        {"scheme": "ranked_set", "set_size": 4, "cycles": 8, "ranks": "median", "accuracy": 0.8},
        {"scheme": "inspections", "n": 40, "inspections": [10, 20, 40, 80], "removals": [1, 1, 1]},
    ],
    ids=lambda design: design["scheme"],
)
def test_each_level_runs_its_own_test_of_any_design(design):
    spec = {"family": POWER, "truth": OF_POWER, "designs": [design], "replicates": 300, "intervals": ["wald"]}
    table = lt.run_study(spec | LEVELS, workers=1).set_index(["target", "metric"])
    bias, coverage = (table.loc["log(kv)", metric] for metric in ("bias", "coverage"))
    assert abs(bias["value"]) < 0.1
    assert stats.binomtest(round(300 * coverage["value"]), 300, 0.95).pvalue > 1e-3


def test_a_bootstrap_of_masked_causes_agrees_with_the_profile():
    family, truth, settings = CASES["causes"]
    fit = lt.fit(family, lt.simulate(family, truth, lt.Progressive("1*200"), seed=1, **settings))
    profile, bootstrap = (fit.summary(interval=kind, resamples=400, seed=1) for kind in ("profile", "bootstrap_t"))
    assert (abs(profile - bootstrap).div(profile["se"], axis=0) < 0.7).all(axis=None)


@pytest.mark.parametrize(("case", "changed"), [("defective", {}), ("shifted", {"shape": 1.5})])
def test_planning_says_why_it_cannot_take_a_family(case, changed):
    family, truth, _ = CASES[case]
    with pytest.raises(lt.DataError, match=r"cannot be planned.*simulation study"):
        lt.expected_information(family, truth | changed, lt.TypeII(20, 10))


def test_a_known_shape_is_planned_for_as_an_exponential_is():
    table = lt.expected_information(lt.Fixed("weibull", shape=2), {"scale": 5}, lt.TypeII(20, 10))
    assert table.iloc[0, 0] == pytest.approx(10 * (2 / 5) ** 2)
