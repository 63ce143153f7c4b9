import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import lifetest as lt
from tests.support import DESIGNS, textbook_loglik

pytestmark = pytest.mark.usefixtures("interpreted")

TRUTH = {"shape": 0.8, "scale": 1.3}
LIFE = stats.weibull_min(0.8, scale=1.3)


@pytest.fixture
def single_precision():
    with pytensor.config.change_flags(floatX="float32"):
        yield


def model_loglik(sample):
    with pm.Model() as model:
        lt.observe("times", "weibull", sample, TRUTH)
    return model.logp().eval()


@pytest.mark.parametrize("design", DESIGNS)
def test_a_designs_likelihood_is_exact_under_float32(design, single_precision):
    sample = lt.simulate("weibull", TRUTH, design, seed=1)
    exact = textbook_loglik(lt.families.get("weibull"), sample, TRUTH.values())
    assert model_loglik(sample) == pytest.approx(exact, abs=1e-10)


def test_the_likelihood_of_field_data_is_exact_under_float32(single_precision):
    sample = lt.Sample(lower=[0.9, 1.7, 0, 0.5], upper=[0.9, np.inf, 0.6, 1.1], entry=[0.2, 0, 0, 0])
    exact = LIFE.pdf(0.9) / LIFE.sf(0.2) * LIFE.sf(1.7) * LIFE.cdf(0.6) * (LIFE.sf(0.5) - LIFE.sf(1.1))
    assert model_loglik(sample) == pytest.approx(np.log(exact), abs=1e-10)


def test_rounding_to_float32_turns_no_survivor_into_a_failure_nor_the_reverse(single_precision):
    design = lt.TypeI(5, 0.1)  # in float32, 0.1 is above the stop
    with pm.Model():
        times = lt.observe("times", "weibull", lt.Sample([0.03, 0.1], design), TRUTH)
    rounded = design.padded(np.array([0.03, 0.1])).astype("float32")
    assert (rounded > np.float32(0.1)).sum() == 3
    assert pm.logp(times, rounded).eval().sum() == pytest.approx(LIFE.logpdf([0.03, 0.1]).sum() + 3 * LIFE.logsf(0.1))


def test_a_distribution_is_exact_under_float32(single_precision):
    life = lt.Lifetime.dist("lognormal", {"mu": 0.1, "sigma": 0.3})
    assert pm.logp(life, np.float64(2.5)).eval() == pytest.approx(
        stats.lognorm(0.3, scale=np.exp(0.1)).logpdf(2.5), 1e-12
    )


@pytest.mark.parametrize("length", [0, 2, 4])
def test_a_covariate_of_the_wrong_length_is_refused(length):
    with pm.Model():
        scale = pt.exp(pm.Flat("slope") * pm.Data("x", np.ones(length)))
        with pytest.raises(lt.DataError, match=f"scale has {length} values.*each of the 3 rows"):
            lt.observe("times", "weibull", lt.Sample([1, 2, 3], status=[1, 0, 1]), {"shape": 2, "scale": scale})


@pytest.mark.parametrize("scale", [[2.0], [1.0, 4, 9]])
def test_a_covariate_may_change_its_values_but_not_its_length(scale):
    with pm.Model() as model:
        data = pm.Data("x", np.ones(len(scale)))
        lt.observe("times", "weibull", lt.Sample([1, 2, 3], status=[1, 0, 1]), {"shape": 2, "scale": data})
        logp, exact = model.compile_logp(), stats.weibull_min(2, scale=scale)
        pm.set_data({"x": scale})
        assert logp({}) == pytest.approx(np.where([1, 0, 1], exact.logpdf([1, 2, 3]), exact.logsf([1, 2, 3])).sum())
        pm.set_data({"x": np.ones(4)})
    with pytest.raises(lt.DataError, match="does not fit the sample"):
        logp({})


def test_dims_name_the_rows():
    with pm.Model(coords={"unit": list("abc"), "lot": [1, 2]}):
        lt.observe("times", "weibull", [1, 2, 3], TRUTH | {"scale": pm.LogNormal("scale", dims="unit")}, dims="unit")
        lt.observe("more", "weibull", [1, 2], TRUTH, dims=["new"])
        with pytest.raises(lt.DataError, match="'lot' has 2 values"):
            lt.observe("wrong", "weibull", [1, 2, 3], TRUTH, dims="lot")
        idata = pm.sample_prior_predictive(2, random_seed=1)
    assert idata.observed_data["times"].sel(unit="c") == 3
    assert idata.prior_predictive["more"].dims == ("chain", "draw", "new")


def test_the_units_of_a_type_i_test_are_drawn_with_their_own_parameters():
    with pm.Model():
        times = lt.observe("times", "exponential", lt.Sample([1], lt.TypeI(2, 5)), {"rate": [1e-9, 1e9]})
    np.testing.assert_allclose(pm.draw(times, random_seed=1), [5, 0], atol=1e-5)


def test_draws_of_field_data_are_censored_as_the_data_were():
    with pm.Model():
        times = lt.observe("times", "weibull", lt.Sample([1, 2], status=[1, 0]), TRUTH)
    draws = pm.draw(times, 400, random_seed=1)
    assert draws.max() == 2
    assert stats.binomtest((draws == 2).sum(), 800, LIFE.sf(2)).pvalue > 1e-3


def test_right_truncation_rescales_the_likelihood_and_bounds_the_draws():
    sample = lt.Sample([0.3, 0.9, 2], entry=[0, 0.5, 0.5], right_truncation=[1, 2, np.inf])
    low, high = LIFE.cdf([0, 0.5, 0.5]), LIFE.cdf([1, 2, np.inf])
    assert model_loglik(sample) == pytest.approx(np.log(LIFE.pdf(sample.times) / (high - low)).sum())
    with pm.Model():
        draws = pm.draw(lt.observe("times", "weibull", sample, TRUTH), 400, random_seed=1)
    assert stats.kstest(((LIFE.cdf(draws) - low) / (high - low)).ravel(), "uniform").pvalue > 1e-3


def test_sampling_weights_scale_the_terms_with_a_warning():
    with pytest.warns(lt.LifetestWarning, match="sampling weights"):
        total = model_loglik(lt.Sample([1, 2], status=[1, 0], weight=[10, 30]))
    assert total == pytest.approx(0.5 * LIFE.logpdf(1) + 1.5 * LIFE.logsf(2))
