import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import lifetest as lt
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters
from tests.support import FAMILIES, REFERENCE, inside, quietly, typical

PRIORS = {"shape": "gamma(2, 1)", "rate": "gamma(2, 10)"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "name", "priors", "method"),
    [
        ("weighted_nadarajah_haghighi", "B1", PRIORS, "mle"),
        ("nadarajah_haghighi", "appliances-rss", {}, "mle"),
        ("gompertz", "tumours-28-2", {}, "mle"),
        (
            "lehmann_frechet",
            "precipitation-3",
            dict.fromkeys(["power", "shape", "scale"], "gamma(2, 1)"),
            "mps",
        ),
        ("weibull", "B3", {"shape": "uniform(0.1, 5)", "scale": "normal(100, 200)"}, "mle"),
        ("lognormal", "ball_bearings", {"mu": "flat", "sigma": "flat"}, "mle"),
    ],
)
def test_the_map_agrees_with_pymcs(family, name, priors, method, interpreted):
    sample = lt.datasets.load(name)
    with lt.model(family, sample, priors, basis={"mle": "likelihood", "mps": "spacings"}[method]):
        found = pm.find_MAP(progressbar=False, tol=1e-13)
    params = lt.fit(family, sample, method, priors).params
    assert params == pytest.approx({name: float(found[name]) for name in params}, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_pymcs_gradient_on_field_data_is_the_engines(family, interpreted):
    lower, upper, entry = inside(family, [[0.9, 1.7, 0, 0.5, 0], [0.9, np.inf, 0.6, 1.1, np.inf], [0.2, 0, 0, 0, 0]])
    sample = lt.Sample(lower=lower, upper=upper, entry=entry)
    symbols, values = pt.dvector(), np.array(list(typical(family).values()))
    total = lt.log_likelihood(family, sample, {name: symbols[i] for i, name in enumerate(family.parameters)}).sum()
    engine = LifeTest(family, sample.rows, parameters=FamilyParameters.natural(family))(values[None])
    # PyTensor 2's own derivative of the incomplete gamma function is 2e-6 from mpmath's. The engine's is
    # held against mpmath in test_lowering.
    rtol = 1e-5 if family.name == "gamma" else 1e-6
    atol = 5e-5 * (family.name == "generalized_gamma")  # that same error, in a small difference of larger terms
    gradient = pytensor.function([symbols], pt.grad(total, symbols), mode=pytensor.compile.Mode("py", None))
    np.testing.assert_allclose(gradient(values), engine.gradient[0], rtol=rtol, atol=atol)


@pytest.mark.slow
@pytest.mark.compiles
@pytest.mark.parametrize("step", ["nuts", "metropolis"])
def test_the_model_is_an_ordinary_pymc_model(step):
    sample = lt.datasets.load("B1")
    with lt.model("weighted_nadarajah_haghighi", sample, {"shape": "gamma(1, 1)", "rate": "gamma(1, 10)"}) as model:
        assert [variable.name for variable in model.observed_RVs] == ["times"]
        chosen = {"step": pm.Metropolis()} if step == "metropolis" else {"nuts_sampler": "pymc"}
        idata = pm.sample(500, tune=500, chains=2, cores=1, random_seed=1, progressbar=False, **chosen)
        pm.compute_log_likelihood(idata, progressbar=False)
        prior = pm.sample_prior_predictive(20, random_seed=1).prior_predictive["times"].values
        replicas = (
            pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False).posterior_predictive["times"].values
        )
    assert not model.potentials
    assert prior.shape == (1, 20, 10)
    assert (np.diff(replicas) >= 0).all()
    # Eighteen units start, so the first failure comes long before that of ten would.
    assert np.median(replicas[..., 0]) == pytest.approx(np.log(2) / 18 / 0.0105, rel=0.3)
    assert idata.log_likelihood["times"].shape == (2, 500, 10)
    exact = lt.posterior(
        "weighted_nadarajah_haghighi",
        sample,
        {"shape": "gamma(1, 1)", "rate": "gamma(1, 10)"},
        "metropolis",
        seed=1,
    )
    totals = [float(run.log_likelihood["times"].sum(axis=-1).mean()) for run in (idata, exact.idata)]
    assert np.ptp(totals) < 0.7


def test_one_pymc_prior_can_serve_two_parameters(interpreted):
    prior = pm.HalfNormal.dist(2)
    model = lt.model("weibull", [1, 2, 3], {"shape": prior, "scale": prior})
    shape, scale = pm.draw(model.free_RVs, 300, random_seed=1)
    assert abs(stats.spearmanr(shape, scale).statistic) < 0.25
    assert stats.kstest(shape, stats.halfnorm(scale=2).cdf).pvalue > 1e-3


def test_parameters_may_differ_by_row(interpreted):
    sample, scale = lt.Sample([1, 2, 3], status=[1, 0, 1]), np.array([1.0, 4, 9])
    exact = stats.weibull_min(2, scale=scale)
    terms = lt.log_likelihood("weibull", sample, {"shape": 2, "scale": scale}).eval()
    np.testing.assert_allclose(terms, np.where([1, 0, 1], exact.logpdf(sample.times), exact.logsf(sample.times)))
    with pytest.raises(lt.DataError, match="each of the 3 rows"):
        lt.log_likelihood("weibull", sample, {"shape": 2, "scale": scale[:2]})


def test_an_accelerated_life_test_agrees_with_survreg(interpreted):
    data, expected = (
        pd.read_csv(REFERENCE / "accelerated.csv"),
        pd.read_csv(REFERENCE / "accelerated_survreg.csv", index_col=0),
    )
    with pm.Model() as model:
        intercept, slope, shape = pm.Flat("intercept", initval=5.0), pm.Flat("slope"), pm.HalfFlat("shape")
        for stress, level in data.groupby("stress"):
            sample = lt.Sample(level["time"], level["removed"])
            lt.observe(
                f"stress {stress}",
                "weibull",
                sample,
                {"shape": shape, "scale": pt.exp(intercept + slope * stress)},
            )
        with quietly():
            found = pm.find_MAP(progressbar=False, tol=1e-14)
    for name in ("intercept", "slope", "shape"):
        assert found[name] == pytest.approx(expected.loc[name, "value"], rel=1e-5)
    point = {variable.name: found[variable.name] for variable in model.value_vars}
    assert model.compile_logp(jacobian=False)(point) == pytest.approx(expected.loc["loglik", "value"], abs=1e-7)


@pytest.mark.parametrize("priors", [{}, {"threshold": "gamma(40, 2)"}, {"threshold": "uniform(0, 60)", "x": "flat"}])
def test_a_shifted_regression_on_inspections_starts_where_its_sample_is_possible(priors, interpreted):
    family = lt.Regression(lt.Shifted("weibull"), "x")
    truth = {"shape": 2, "scale": 5, "threshold": 4, "x": 0.5}
    sample = lt.simulate(family, truth, lt.Inspections(30, [3, 5, 7, 10, 15, 25]), seed=1, covariates={"x": [0, 1, 2]})
    with quietly():
        model = lt.model(family, sample, priors)
    assert np.isfinite(model.compile_logp()(model.initial_point()))
    # PyMC computes no log-likelihood for a model that has an `initval`.
    assert set(model.rvs_to_initial_values.values()) == {None}
    assert lt.log_likelihood(family, sample, truth | {"threshold": 12}).sum().eval() == -np.inf
