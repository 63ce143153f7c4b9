"""Power-scaling against the conjugate posterior, and against plain ArviZ."""

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.inference.bayes.idata import stack

pytestmark = pytest.mark.filterwarnings("ignore::lifetest.LifetestWarning")

SAMPLE = lt.Sample([12, 35, 58, 81, 95, 140, 150], status=[1, 1, 1, 1, 1, 1, 0], count=[1, 1, 1, 2, 1, 1, 4])
RANGES = {"quantile(0.1)": "between(5, 100)", "shape": "between(1, 3)"}


def drawn(family, priors, **settings):
    return lt.posterior(family, SAMPLE, priors, "metropolis", seed=1, **settings)


@pytest.fixture(scope="module")
def weibull():
    return drawn("weibull", RANGES)


def test_the_medians_are_those_of_the_conjugate_posteriors():
    def median(prior, likelihood):
        return stats.gamma(1 + 9 * prior + 7 * likelihood, scale=1 / (300 * prior + 1102 * likelihood)).median()

    table = drawn("exponential", {"rate": "gamma(10, 300)"}, draws=10_000).sensitivity(at=50)
    exact = np.array([median(1, 1), median(0.8, 1), median(1.25, 1), median(1, 0.8), median(1, 1.25)])
    assert table.loc["rate"].iloc[:5].tolist() == pytest.approx(exact, rel=0.01)
    assert table.loc["reliability(50)"].iloc[:5].tolist() == pytest.approx(np.exp(-50 * exact), rel=0.01)
    assert (table.dtypes.drop("diagnosis") == "float64").all()
    assert table.loc["rate", "diagnosis"] == "prior and data both matter"


def test_the_log_prior_is_the_density_of_what_was_stated(weibull):
    b10 = stats.lognorm(np.log(20) / 2 / stats.norm.ppf(0.975), scale=500**0.5)
    log_prior = weibull.with_log_prior().log_prior
    assert set(log_prior.data_vars) == set(RANGES)
    np.testing.assert_allclose(log_prior["quantile(0.1)"], b10.logpdf(weibull.draws_of("quantile(0.1)")))


def test_plain_arviz_gives_the_same_indices(weibull):
    table = weibull.sensitivity()
    assert table.index.tolist() == ["shape", "scale", "quantile(0.1)"]
    weibull.draws_of("quantile(0.1)")
    idata = weibull.with_log_prior()
    az = stack.arviz()
    for part in ("prior", "likelihood"):
        theirs = az.psense(idata, group=part) if stack.is_tree() else az.psens(idata, component=part)
        assert table[part].tolist() == pytest.approx([float(theirs[name]) for name in table.index], rel=1e-3)


def test_plain_arviz_leaves_out_the_same_units(weibull):
    pair = {"weibull": weibull, "exponential": drawn("exponential", {"quantile(0.1)": "between(5, 100)"})}
    ours = lt.compare_posteriors(pair)
    az = stack.arviz()
    options = {"round_to": "none"} if stack.is_tree() else {}
    theirs = az.compare({name: each.idata for name, each in pair.items()}, **options).rename(
        columns={"elpd_loo": "elpd"}
    )
    np.testing.assert_allclose(ours[["elpd", "weight"]], theirs[["elpd", "weight"]].astype(float), atol=0.01)
    loo = az.loo(weibull.with_log_prior())
    assert (loo.elpd if stack.is_tree() else loo.elpd_loo) == pytest.approx(ours.loc["weibull", "elpd"], abs=0.01)


def test_no_power_changes_a_uniform_prior_or_a_certain_target():
    table = drawn("exponential", {"rate": "uniform(0, 1)"}, basis="spacings").sensitivity(at=0)
    assert table["weaker_prior"].tolist() == table["median"].tolist()
    assert table["prior"].tolist() == [0, 0, 0]
    assert table.loc["reliability(0)", "likelihood"] == 0 < table.loc["rate", "likelihood"]


def test_a_power_beyond_the_draws_gives_no_medians(weibull):
    with pytest.warns(lt.LifetestWarning, match="further than its draws reach"):
        table = weibull.sensitivity(power=200)
    assert table["stronger_prior"].isna().all()
    with pytest.raises(lt.DataError, match="power"):
        weibull.sensitivity(power=0.5)


def test_imported_draws_need_their_priors_or_a_log_prior(weibull):
    with pytest.raises(lt.DataError, match="compute_log_prior"):
        lt.Posterior.from_idata(weibull.idata, "weibull", SAMPLE).sensitivity()
    carried = lt.Posterior.from_idata(weibull.with_log_prior(), "weibull", SAMPLE)
    assert carried.sensitivity(quantiles=0.1).equals(weibull.sensitivity())


@pytest.mark.slow
@pytest.mark.compiles
def test_a_pymc_prior_has_the_sensitivity_of_its_twin():
    import pymc as pm

    own = drawn("exponential", {"rate": "gamma(10, 300)"})
    twin = lt.Posterior.from_idata(own.idata, "exponential", SAMPLE, {"rate": pm.Gamma.dist(10, 300)})
    assert twin.sensitivity()["prior"].item() == pytest.approx(own.sensitivity()["prior"].item(), rel=1e-4)
