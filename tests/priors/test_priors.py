import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lifetest as lt
from lifetest.priors import Flat, Gamma, LogNormal, Normal, Uniform, parse
from lifetest.problems.base_priors import base_priors


@pytest.mark.parametrize(
    "prior", [Gamma(1e-4, 1e-4), LogNormal(-1 / 3, 2), Normal(0, 1), Uniform(0, 5), Flat()], ids=str
)
def test_a_prior_survives_its_text_form(prior):
    assert parse(prior.text()) == prior


@pytest.mark.parametrize("kind", [Gamma, LogNormal, Normal, Uniform])
def test_a_prior_from_moments_has_them(kind):
    prior = kind.from_moments(0.5, 0.04)
    assert prior.distribution().stats("mv") == pytest.approx((0.5, 0.04))
    assert parse(f"{kind.__name__}(mean=0.5, variance=0.04)") == prior


@pytest.mark.slow
@given(
    st.text()
    | st.builds("{}({})".format, st.sampled_from(["gamma", "uniform", "flat", "lognormal"]), st.text("019e.,-inf "))
)
def test_any_text_is_a_prior_or_a_data_error(text):
    try:
        assert np.isfinite(parse(text).numbers).all()
    except lt.DataError as error:
        assert "prior" in str(error)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"rat": "gamma(1, 1)"}, "Did you mean 'rate'"),
        ({"rate": "gama(1, 1)"}, "Did you mean 'gamma'"),
        ({"rate": "gamma(1)"}, r"Write gamma\(shape, rate\)"),
        ({"rate": "gamma(0, 1)"}, "above 0, not 0"),
        ({"rate": "uniform(-2, -1)"}, "no mass above 0"),
        ({"rate": "__import__('os').getcwd()"}, "Cannot read"),
        ({"rate": 3}, "must be a prior"),
        ("gamma(1, 1)", "as a dict"),
    ],
)
def test_bad_priors_are_refused(priors, message):
    with pytest.raises(lt.DataError, match=message):
        lt.fit("exponential", [1, 2], priors=priors)


def test_defaults_are_centred_on_the_samples_time_scale():
    rows = lt.Sample([10, 1000]).rows
    assert base_priors(lt.families.get("weibull"), rows)["scale"].distribution().median() == pytest.approx(100)
    assert base_priors(lt.families.get("gompertz"), rows)["rate"].distribution().median() == pytest.approx(0.01)
    assert base_priors(lt.families.get("lognormal"), rows)["mu"].mu == pytest.approx(np.log(100))
