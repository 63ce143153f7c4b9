"""PyMC priors that depend on each other."""

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import lifetest as lt
from lifetest.inference.bayes.idata import stack
from tests.support import quietly

pytestmark = pytest.mark.usefixtures("interpreted")
TIMES = [3.0, 6.0, 9.0]


def log_prior(model, **values):
    point = {f"{name}_log__": np.log(value) for name, value in values.items()}
    return float(model.compile_logp(model.free_RVs, jacobian=False)(point))


def linked():
    shape = pm.Gamma.dist(20, 10)
    return {"shape": shape, "scale": pm.LogNormal.dist(shape, 0.05)}


def test_a_prior_that_depends_on_another_has_its_conditional_density():
    exact = stats.gamma.logpdf(1.5, 20, scale=0.1) + stats.lognorm.logpdf(5, 0.05, scale=np.exp(1.5))
    assert log_prior(lt.model("weibull", TIMES, linked()), shape=1.5, scale=5) == pytest.approx(exact)


def test_an_earlier_parameter_may_depend_on_a_formula_of_a_later_one():
    scale = pm.Gamma.dist(5, 1)
    shape = pm.Truncated.dist(pm.Gamma.dist(scale / 2, 1), lower=0.5)
    model = lt.model("weibull", TIMES, {"shape": shape, "scale": scale})
    point = {"scale_log__": np.log(6), "shape_interval__": np.log(1.5)}
    exact = stats.gamma.logpdf(6, 5) + stats.gamma.logpdf(2, 3) - stats.gamma.logsf(0.5, 3)
    assert model.compile_logp(model.free_RVs, jacobian=False)(point) == pytest.approx(exact)


def test_a_shared_hyperparameter_is_one_variable():
    centre = pm.HalfNormal.dist(2)
    priors = {"shape": pm.LogNormal.dist(centre, 0.1), "scale": pm.LogNormal.dist(centre, 0.2)}
    model = lt.model("weibull", TIMES, priors)
    exact = stats.halfnorm.logpdf(1, scale=2) + stats.lognorm.logpdf([2, 3], [0.1, 0.2], scale=np.e).sum()
    assert log_prior(model, shape=2, scale=3, **{"hyperparameter 1": 1}) == pytest.approx(exact)


def test_the_components_of_a_mixture_prior_are_not_hyperparameters():
    prior = pm.Mixture.dist([0.5, 0.5], [pm.Gamma.dist(2, 1), pm.Gamma.dist(9, 1)])
    assert [variable.name for variable in lt.model("exponential", TIMES, {"rate": prior}).free_RVs] == ["rate"]


def test_pymc_samples_dependent_priors_rightly():
    shape = np.linspace(0.5, 4, 400)[:, None]
    log_scale = np.linspace(0, 4.5, 900)
    heights = stats.gamma.logpdf(shape, 20, scale=0.1) + stats.norm.logpdf(log_scale, shape, 0.05)
    heights += sum(stats.weibull_min.logpdf(time, shape, scale=np.exp(log_scale)) for time in TIMES)
    with quietly():
        posterior = lt.posterior("weibull", TIMES, linked(), draws=150, tune=150, chains=1, seed=1, target_accept=0.8)
    draws = posterior.idata.posterior["shape"].values
    error = float(np.squeeze(stack.arviz().mcse(draws)))
    assert abs(draws.mean() - (special.softmax(heights) * shape).sum()) < 4.5 * error
    assert np.corrcoef(np.log(posterior.params.T))[0, 1] > 0.9
    assert "not drawn" in lt.plots.prior_posterior(posterior, "scale").lines[0].get_label()


def test_chains_start_apart_under_pymc_priors_unless_the_start_is_ruled_out(monkeypatch):
    starts = []

    def sample(initvals, **options):
        starts.extend(initvals)
        raise InterruptedError

    monkeypatch.setattr(pm, "sample", sample)
    with pytest.raises(InterruptedError):
        lt.posterior("weibull", TIMES, {"shape": pm.HalfNormal.dist(5), "scale": pm.Uniform.dist(1e4, 1e5)}, seed=1)
    assert len({start["shape"] for start in starts}) == 4
    assert not any("scale" in start for start in starts)


def test_an_unclear_or_foreign_parent_is_refused():
    both = pm.Gamma.dist(2, 1)
    with pytest.raises(lt.DataError, match="not clear which"):
        lt.model("lehmann_frechet", TIMES, {"power": both, "shape": both, "scale": pm.HalfNormal.dist(both)})
    with pm.Model():
        foreign = pm.HalfNormal("spread")
    with pytest.raises(lt.DataError, match="spread, which belongs to another model"):
        lt.model("exponential", TIMES, {"rate": pm.HalfNormal.dist(foreign)})
    with pytest.raises(lt.DataError, match=r"made by \.dist\(\)"):
        lt.model("weibull", TIMES, {"shape": both, "scale": 2 * both})


@pytest.mark.parametrize(
    "work",
    [
        lambda priors: lt.posterior("weibull", TIMES, priors, "metropolis"),
        lambda priors: lt.lindley("weibull", TIMES, priors),
        lambda priors: lt.fit("weibull", TIMES, priors=priors),
    ],
)
def test_dependent_priors_are_refused_where_pymc_does_not_run(work):
    with pytest.raises(lt.DataError, match=r"only lt\.model and NUTS"):
        work(linked())


def test_a_regressions_posterior_keeps_the_draws_of_a_hyperparameter(monkeypatch):
    def sample(*_, **__):
        rng = np.random.default_rng(1)
        draws = {variable.name: rng.uniform(0.5, 1, (4, 50)) for variable in pm.modelcontext(None).unobserved_RVs}
        statistics = stack.dataset({"diverging": np.zeros((4, 50), dtype=bool)})
        return stack.from_groups({"posterior": stack.dataset(draws), "sample_stats": statistics})

    monkeypatch.setattr(pm, "sample", sample)
    data = lt.Sample([12, 30, 41, 55, 80], covariates={"x": [0, 0, 1, 1, 2]})
    priors = {"x": pm.Normal.dist(0, pm.Gamma.dist(9, 9))}
    with quietly():
        posterior = lt.posterior(lt.Regression("exponential", "x"), data, priors, draws=50, chains=4)
    assert set(posterior.idata.posterior.data_vars) == {"hyperparameter 1", "rate", "rate at the centre", "x"}
