"""Draws from other samplers get all that a posterior has."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import lifetest as lt
from lifetest.inference.bayes.idata import stack

SAMPLE = lt.Sample([50, 100, 150, 200], status=[1, 1, 1, 0], count=[1, 1, 1, 2])
PRIORS = {"rate": "gamma(2, 300)"}
EXACT = stats.gamma(5, scale=1 / 1000)
RATES = EXACT.rvs((4, 1000), random_state=1)


def idata_of(dims=("chain", "draw"), **variables):
    return stack.from_groups({"posterior": stack.dataset(variables, dims)})


@pytest.mark.slow
def test_bare_draws_get_summaries_forecasts_saving_and_a_report(tmp_path):
    idata = idata_of(rate=RATES)
    idata.posterior["latent"] = xr.DataArray(np.ones((4, 1000, 3)), dims=("chain", "draw", "lot"))
    posterior = lt.Posterior.from_idata(idata, "exponential", SAMPLE)
    assert posterior.summary(at=100).loc["reliability(100)", "estimate"] == pytest.approx(1.1**-5, rel=0.01)
    assert posterior.summary(loss="general_entropy(1)")["estimate"].item() == pytest.approx(0.004, rel=0.03)
    assert lt.forecast(posterior, 100, seed=1)["estimate"].item() == pytest.approx(2 * (1 - 1.1**-5), rel=0.02)
    assert set(idata.posterior.data_vars) == {"rate", "latent"}

    posterior.save(tmp_path / "draws.nc")
    loaded = lt.load(tmp_path / "draws.nc")
    assert loaded.title() == "exponential posterior (likelihood) from another sampler: 4 × 1,000 draws"
    np.testing.assert_array_equal(loaded.params, posterior.params)
    lt.report(lt.fit("exponential", SAMPLE), tmp_path / "report.html", loaded)
    assert "not stated" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_single_precision_and_swapped_dimensions_are_taken():
    idata = idata_of(("draw", "chain"), rate=RATES.T.astype("float32"))
    posterior = lt.Posterior.from_idata(idata, "exponential", SAMPLE)
    np.testing.assert_allclose(posterior.draws_of("rate"), RATES, rtol=1e-6)


@pytest.mark.parametrize(
    ("idata", "reason"),
    [
        (lambda: idata_of(lam=RATES), "no variable for rate, .* They have lam"),
        (lambda: idata_of(("chain", "draw", "lot"), rate=RATES.reshape(4, 500, 2)), "draws of rate .* lot: 2"),
        (lambda: idata_of(rate=np.log(RATES)), "for rate, which must lie between 0 and inf"),
        (lambda: idata_of(rate=RATES * np.nan), "a draw of nan for rate"),
        (lambda: idata_of(rate=RATES[:, :3]), "at least 10"),
        (lambda: stack.from_groups({"prior": stack.dataset({"rate": RATES})}), "no posterior group, only prior"),
        (lambda: {"rate": RATES}, "not a dict"),
    ],
)
def test_unusable_draws_are_refused_by_name(idata, reason):
    with pytest.raises(lt.DataError, match=reason):
        lt.Posterior.from_idata(idata(), "exponential", SAMPLE)


@pytest.mark.parametrize("priors", [{"rate": "uniform(0, 0.004)"}, {"mean()": "loguniform(1, 200)"}])
def test_priors_that_rule_out_the_draws_are_refused(priors):
    with pytest.raises(lt.DataError, match=r"rules out \d+% of the draws"):
        lt.Posterior.from_idata(idata_of(rate=RATES), "exponential", SAMPLE, priors)


def test_stuck_chains_and_the_draws_of_other_data_are_warned_of():
    with pytest.warns(lt.LifetestWarning, match="mixed poorly for rate"):
        lt.Posterior.from_idata(idata_of(rate=np.sort(RATES, axis=1)), "exponential", SAMPLE)
    other = lt.posterior("exponential", [120, 260, 270], sampler="metropolis", seed=1)
    with pytest.warns(lt.LifetestWarning, match="not those of this sample"):
        lt.Posterior.from_idata(other.idata, "exponential", SAMPLE)


@pytest.mark.slow
@pytest.mark.compiles
@pytest.mark.parametrize("sampler", ["sample", "sample_smc"])
def test_the_draws_of_pymc_give_the_conjugate_posterior(sampler, tmp_path):
    import pymc as pm

    with lt.model("exponential", SAMPLE, PRIORS):
        idata = getattr(pm, sampler)(1500, chains=2, cores=1, random_seed=1, progressbar=False)
    posterior = lt.Posterior.from_idata(idata, "exponential", SAMPLE, PRIORS)
    assert posterior.summary()["estimate"].item() == pytest.approx(EXACT.mean(), rel=0.05)
    own = lt.posterior("exponential", SAMPLE, PRIORS, seed=1)
    assert lt.compare_posteriors({"pymc": posterior, "own": own})["elpd_diff"].max() < 0.1
    posterior.save(tmp_path / "draws.nc")
    assert lt.load(tmp_path / "draws.nc").describe_priors() == "Priors: rate ~ gamma(2, 300)"
