import numpy as np
import pymc as pm
import pytest
from scipy import stats

import lifetest as lt
from lifetest.inference.bayes.idata import stack
from tests.support import DESIGNS, REFERENCE, quietly

FIELD = lt.Sample(
    lower=[1, 0, 2, 3, 4], upper=[1, 2, np.inf, 5, np.inf], count=[2, 1, 3, 1, 1], entry=[0.5, 0, 0, 0, 4]
)


def sampled(sample, family="exponential"):
    with quietly():
        priors = {"rate": "gamma(1, 1)"} if family == "exponential" else None
        return lt.posterior(family, sample, priors, "metropolis", draws=1000, seed=1)


def exact_elpd(time, failed):
    """Of each unit, under an exponential with a gamma(1, 1) prior."""
    others = stats.lomax(1 + failed.sum() - failed, scale=1 + time.sum() - time)
    return np.where(failed, others.logpdf(time), others.logsf(time))


@pytest.mark.parametrize("design", [lt.TypeII(100, 10), lt.TypeI(60, 0.3), lt.Progressive("20,0*8,7,11")], ids=repr)
def test_each_unit_of_a_planned_test_is_left_out_alone(design):
    sample = lt.simulate("exponential", {"rate": 1}, design, seed=1)
    posterior, rows = sampled(sample), sample.rows
    time = np.append(sample.times, np.repeat(rows.time[0], rows.right[0].astype(int)))
    exact = exact_elpd(time, np.arange(design.n) < len(sample))
    found = stack.arviz().loo(posterior.idata, pointwise=True)
    np.testing.assert_allclose(found.elpd_i if stack.is_tree() else found.loo_i, exact, atol=0.04)
    assert found.pareto_k.max() < 0.7
    row = lt.compare_posteriors({"a": posterior, "b": posterior}).loc["a"]
    assert (row["elpd"], row["se"]) == pytest.approx((exact.sum(), np.sqrt(design.n * exact.var())), abs=0.2)


def test_a_million_like_survivors_are_compared_at_once():
    sample = lt.Sample([*range(1, 21), 30], status=[1] * 20 + [0], count=[1] * 20 + [10**6])
    exact = exact_elpd(np.append(np.arange(1, 21), np.full(10**6, 30)), np.arange(10**6 + 20) < 20)
    table = lt.compare_posteriors({"a": sampled(sample), "b": sampled(sample)})
    assert table.loc["a", "elpd"] == pytest.approx(exact.sum(), abs=0.2)


def test_the_table_has_its_own_columns_and_signs_and_arvizs_numbers():
    times = np.random.default_rng(4).gamma(2, 1, 50)
    posteriors = {name: sampled(times, name) for name in ("exponential", "weibull", "lognormal")}
    table = lt.compare_posteriors(posteriors)
    assert list(table) == ["rank", "elpd", "p", "elpd_diff", "weight", "se", "dse", "warning", "scale", "pareto_k"]
    assert table["elpd_diff"].tolist() == pytest.approx((table["elpd"].iloc[0] - table["elpd"]).tolist())
    assert table["elpd_diff"].iloc[-1] > 1
    options = {"round_to": "none"} if stack.is_tree() else {}
    theirs = stack.arviz().compare({name: p.idata for name, p in posteriors.items()}, **options)
    theirs = theirs.rename(columns={"elpd_loo": "elpd", "p_loo": "p"}).loc[table.index]
    if stack.is_tree():  # its variances divide by n − 1
        theirs[["se", "dse"]] *= np.sqrt(49 / 50)
    columns = ["rank", "elpd", "p", "weight", "se", "dse"]
    np.testing.assert_allclose(table[columns], theirs[columns].astype(float), atol=0.02)


def test_the_summary_in_a_report_has_one_set_of_columns():
    table = stack.summary((posterior := sampled([1, 2, 4])).idata, 0.9)
    assert list(table) == ["mean", "sd", "lower", "upper", "mcse_mean", "mcse_sd", "ess_bulk", "ess_tail", "r_hat"]
    ends = posterior.summary(level=0.9).loc["rate", ["lower", "upper"]]
    assert table.loc["rate", ["lower", "upper"]].tolist() == pytest.approx(ends.tolist(), rel=0.01)


def test_a_unit_that_decides_the_posterior_is_a_warning():
    posterior = sampled([1, 1.1, 0.9, 1.2, 500])
    with pytest.warns(lt.LifetestWarning, match="unreliable for a and b"):
        assert lt.compare_posteriors({"a": posterior, "b": posterior})["warning"].all()


def loo_pit(idata):
    return stack.arviz().loo_pit(idata)["times"].values if stack.is_tree() else stack.arviz().loo_pit(idata, y="times")


def test_loo_pit_takes_the_models_own_predictive_draws(interpreted):
    times = np.random.default_rng(1).exponential(1, 25)
    idata = sampled(times).idata
    with lt.model("exponential", times, {"rate": "gamma(1, 1)"}):
        pm.sample_posterior_predictive(idata, extend_inferencedata=True, random_seed=1, progressbar=False)
    np.testing.assert_allclose(loo_pit(idata), stats.lomax(25, scale=1 + times.sum() - times).cdf(times), atol=0.04)


def test_the_loo_pit_of_a_survivor_lies_above_its_chance_of_having_failed():
    sample = lt.simulate("exponential", {"rate": 1}, lt.TypeII(30, 15), seed=1)
    time, failed = np.pad(sample.times, (0, 15), "edge"), np.arange(30) < 15
    exact = stats.lomax(16 - failed, scale=1 + time.sum() - time).cdf(time)
    found = loo_pit(sampled(sample).with_log_likelihood(predictive=True))
    np.testing.assert_allclose(found[failed], exact[failed], atol=0.04)
    assert (found[~failed] > exact[~failed] - 0.04).all()


@pytest.mark.parametrize("design", [*DESIGNS, None])
def test_the_groups_by_unit_line_up_and_add_up_to_the_likelihood(design, interpreted):
    sample = lt.simulate("exponential", {"rate": 1}, design, seed=1) if design else FIELD
    posterior = sampled(sample)
    for idata in (posterior.with_log_likelihood(), posterior.with_log_likelihood(predictive=True)):
        terms, observed = idata.log_likelihood["times"], idata.observed_data["times"]
        assert (terms.dims[2:], terms.shape[2:]) == (observed.dims, observed.shape)
    assert len(loo_pit(idata)) == (design.n if design else 7)  # one unit of FIELD was never watched
    total = lt.log_likelihood("exponential", sample, {"rate": posterior.params[0, 0]}).sum().eval()
    assert terms[0, 0].sum() == pytest.approx(total)


def test_a_right_truncated_unit_keeps_its_truncation():
    sample = lt.Sample([1, 2], count=[2, 1], right_truncation=[3, 5])
    posterior = sampled(sample)
    idata, life = posterior.with_log_likelihood(predictive=True), stats.expon(scale=1 / posterior.params[0, 0])
    np.testing.assert_allclose(idata.log_likelihood["times"][0, 0], life.logpdf([1, 1, 2]) - life.logcdf([3, 3, 5]))
    np.testing.assert_allclose(idata.posterior_predictive["times"].max(("chain", "draw")), [3, 3, 5], rtol=0.05)


def test_sampling_weights_have_no_leave_one_out():
    posterior = sampled(lt.Sample([1, 2, 3], weight=[1, 2, 5]))
    assert "log_likelihood" not in stack.to_groups(posterior.idata)
    with pytest.raises(lt.DataError, match="sampling weights"):
        lt.compare_posteriors({"a": posterior, "b": posterior})


@pytest.mark.parametrize("name", ["format1-pymc5.nc", "format1-pymc6.nc"])
def test_a_stored_posterior_is_left_out_by_unit_too(name):
    posterior = lt.load(REFERENCE / name)
    assert posterior.with_log_likelihood().log_likelihood["times"].shape[2] == posterior.sample.n


def test_posteriors_with_a_slash_in_a_parameters_name_are_compared():
    sample = lt.Sample([5, 7, 9, 3, 4, 2.5], covariates={"kelvin": [300, 300, 300, 350, 350, 350]})
    posteriors = [sampled(sample, lt.Regression(family, "1/kelvin")) for family in ("weibull", "lognormal")]
    assert "/" in posteriors[0].family.parameters[-1]
    with quietly():
        assert np.isfinite(lt.compare_posteriors(posteriors)["elpd"]).all()


@pytest.mark.skipif(stack.is_tree(), reason="ArviZ 1 has no deviance scale")
def test_the_ranking_ignores_the_scale_in_arvizs_settings():
    posteriors = [sampled(lt.datasets.load("ball_bearings"), family) for family in ("exponential", "weibull")]
    with quietly():
        usual = lt.compare_posteriors(posteriors)
        with stack.arviz().rc_context({"stats.ic_scale": "deviance"}):
            assert lt.compare_posteriors(posteriors).equals(usual)
