"""Priors, posteriors and models of parameters with stated bounds, against quadrature and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import lifetest as lt
from lifetest.planning.values import parameter_sets
from lifetest.ranges import Range

BEARINGS = lt.datasets.load("ball_bearings").times
LONGER_OF_TWO = np.random.default_rng(3).weibull(1.5, (60, 2)).max(axis=1)
WEIBULL_CDF = "(1 + lam)*(1 - exp(-(t/s)^k)) - lam*(1 - exp(-(t/s)^k))^2"
CDF = "(1 + lam)*(1 - exp(-rate*t)) - lam*(1 - exp(-rate*t))^2"
TRANSMUTED = lt.Family("transmuted", cdf=CDF, bounds={"lam": (-1, 1)})
TRANSMUTED_WEIBULL = lt.Family("transmuted_weibull", cdf=WEIBULL_CDF, bounds={"lam": (-1, 1)})


def transmuted_log_density(t, lam, s, k):
    hazard = (t / s) ** k
    return np.log(k / t * hazard) - hazard + np.log(1 - lam + 2 * lam * np.exp(-hazard))


def bounded_weibull(sign, bounds):
    return lt.Family("bounded", survival=f"exp(-(t/scale)^({sign}*k))", bounds={"k": bounds})


@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
def test_a_transmuted_weibulls_posterior_is_that_of_quadrature(sampler, recwarn):
    lam, log_s, log_k = np.meshgrid(
        np.linspace(-0.99, 0.99, 100), np.linspace(-0.6, 1.1, 50), np.linspace(-0.1, 1.3, 40), sparse=True
    )
    log_posterior = sum(transmuted_log_density(t, lam, np.exp(log_s), np.exp(log_k)) for t in LONGER_OF_TWO)
    weights = special.softmax(log_posterior - log_s**2 / 2 - log_k**2 / 2)
    priors = {"s": "lognormal(0, 1)", "k": "lognormal(0, 1)"}
    posterior = lt.posterior(TRANSMUTED_WEIBULL, LONGER_OF_TWO, priors, sampler, seed=1)
    assert posterior.priors["lam"] == lt.priors.Uniform(-1, 1)
    for name, values in {"lam": lam, "s": np.exp(log_s), "k": np.exp(log_k)}.items():
        row = posterior.summary().loc[name]
        assert row["estimate"] == pytest.approx(np.sum(weights * values), abs=4 * row["sd"] / np.sqrt(row["ess"]))
    assert not any("no distribution" in message for message in posterior.warnings)


def test_a_uniform_prior_does_not_conflict_with_a_maximum_on_its_bound():
    assert lt.posterior(TRANSMUTED, BEARINGS, {"lam": "uniform(-1, 1)"}, "metropolis", seed=1).warnings == ()


@pytest.mark.slow
def test_a_formula_that_is_no_distribution_under_the_draws_names_the_bounds():
    with pytest.warns(lt.LifetestWarning, match=r"no distribution under about [45]\d% of the draws.*bounds="):
        lt.posterior(lt.Family("unbounded", cdf=WEIBULL_CDF), LONGER_OF_TWO, sampler="metropolis", seed=1)


@pytest.mark.parametrize(("sign", "bounds"), [(1, (1, None)), (1, (-1, None)), (-1, (None, -1))])
def test_the_default_prior_within_one_bound_leaves_the_posterior_to_the_data(sign, bounds):
    times = np.random.default_rng(1).weibull(30, 200)
    posterior = lt.posterior(bounded_weibull(sign, bounds), times, sampler="metropolis", seed=1)
    shape = stats.weibull_min.fit(times, floc=0)[0]
    assert posterior.summary().loc["k", "estimate"] == pytest.approx(sign * shape, rel=0.015)
    assert posterior.warnings == ()


@pytest.mark.parametrize(("prior", "words"), [("uniform(2, 3)", "below 1"), ("uniform(-3, -1)", "above -1")])
def test_a_prior_outside_the_range_is_refused(prior, words):
    with pytest.raises(lt.DataError, match=f"lam is from -1 to 1, but .* no mass {words}"):
        lt.posterior(TRANSMUTED, BEARINGS, {"lam": prior})


@pytest.mark.parametrize("ends", [(-1, 1), (-np.inf, -12), (12, np.inf), (-13, -12)])
def test_a_prior_is_cut_off_as_scipys_truncated_normal_is(ends):
    prior = lt.priors.Normal(0, 1)
    quantiles = prior.quantile_within([0.1, 0.5, 0.9], Range(*ends))
    assert quantiles == pytest.approx(stats.truncnorm(*ends).ppf([0.1, 0.5, 0.9]))
    x = np.append(quantiles, ends)
    assert prior.density_within(x, Range(*ends)) == pytest.approx(stats.truncnorm(*ends).pdf(x))


@pytest.mark.parametrize(
    ("sign", "bounds", "prior", "log_prior"),
    [
        (1, (1, None), "gamma(1, 1)", stats.expon(1).logpdf(2)),
        (1, (1, None), "flat", 0),
        (-1, (None, -1), "normal(-1, 2)", stats.halfnorm(scale=2).logpdf(1)),
        (1, (-1, 3), "lognormal(0, 1)", stats.lognorm(1).logpdf(2) - stats.lognorm(1).logcdf(3)),
    ],
)
def test_the_model_has_the_truncated_prior_and_starts_inside_it(sign, bounds, prior, log_prior):
    model = lt.model(bounded_weibull(sign, bounds), BEARINGS, {"k": prior, "scale": "flat"})
    assert np.isfinite(list(model.initial_point().values())).all()
    variable = model["k"]
    link = model.rvs_to_transforms[variable].forward(np.float64(2 * sign), *variable.owner.inputs).eval()
    point = {model.rvs_to_values[variable].name: link, "scale_log__": np.log(80)}
    expected = stats.weibull_min(2, scale=80).logpdf(BEARINGS).sum() + log_prior
    assert model.compile_logp(jacobian=False, mode="FAST_COMPILE")(point) == pytest.approx(expected)


def test_a_formula_on_a_bounded_parameter_acts_on_its_log_odds():
    times = np.append(TRANSMUTED.random(150, seed=1, lam=-0.7, rate=1), TRANSMUTED.random(150, seed=2, lam=0.3, rate=1))
    x = np.repeat([1.0, 2.0], 150)

    def loss(point):
        origin, slope, log_rate = point
        return -transmuted_log_density(times, np.tanh((origin + slope * x) / 2), np.exp(-log_rate), 1).sum()

    origin, slope, log_rate = optimize.minimize(loss, [0, 0, 0]).x
    life = lt.Regression(TRANSMUTED, lam="x")
    sample = pd.DataFrame({"time": times, "x": x})
    expected = {"lam": np.tanh(origin / 2), "rate": np.exp(log_rate), "lam~x": slope}
    assert lt.fit(life, sample).params == pytest.approx(expected, rel=1e-3)
    model = lt.model(life, sample)
    at_origin = model["lam"].eval({model["lam at the centre"]: -0.2, model["lam~x"]: 2.0})
    assert at_origin == pytest.approx(np.tanh(np.arctanh(-0.2) - 1.5))


def test_a_parameter_can_be_fixed_on_its_bound_but_not_beyond():
    fit = lt.fit(lt.Fixed(TRANSMUTED, lam=-1), BEARINGS)
    assert fit.objective == pytest.approx(transmuted_log_density(BEARINGS, -1, 1 / fit.params["rate"], 1).sum())
    with pytest.raises(lt.DataError, match="lam must be from -1 to 1"):
        lt.Fixed(TRANSMUTED, lam=-1.1)


def test_a_plan_takes_a_prior_within_the_range():
    sets = parameter_sets(bounded_weibull(1, (2, 3)), {"scale": 5, "k": "normal(0, 2)"}, 10)
    assert np.sort(sets[:, 1]) == pytest.approx(stats.truncnorm(1, 1.5, scale=2).ppf(np.arange(0.05, 1, 0.1)))
