import pickle

import cloudpickle
import numpy as np
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lifetest as lt
from tests.support import CHEN, FAMILIES, LIVES, oracle, typical


def test_there_are_36_families_and_two_aliases():
    assert len(lt.families.names()) == 36
    assert lt.families.get("kumaraswamy_inverse_weibull").name == "lehmann_frechet"
    assert lt.families.get("kumaraswamy_exponentiated_inverse_rayleigh").name == "kumaraswamy_inverse_rayleigh"


@pytest.mark.parametrize("stretch", [1, 3.1])
@pytest.mark.parametrize("family", FAMILIES)
def test_both_tails_match_mpmath(family, stretch):
    params = {name: value * stretch for name, value in typical(family).items()}
    small = np.array([1e-200, 1e-80, 1e-17, 1e-5, 0.3])
    times = np.concatenate([family.quantile(small, **params), family.lifetime(-np.log(small), *params.values())])
    # Beside the end of a support, floating point has too few times to hold a tail.
    held = (np.abs(times) > 1e-300) & (times < min(1e300, family.support[1] * (1 - 1e-5)))
    assert held.sum() >= {"kumaraswamy": 7, "generalized_gamma": 8}.get(family.name, 9)
    for i in np.flatnonzero(held):
        survival, cdf, density = oracle(family, times[i], params.values(), digits=450)
        assert float((cdf if i < 5 else survival) / small[i % 5]) == pytest.approx(1, rel=1e-9)
        for ours, exact in (
            (family.reliability, survival),
            (family.cdf, cdf),
            (family.density, density),
            (family.hazard, density / survival),
        ):
            assert ours(times[i], **params) == pytest.approx(float(exact), rel=1e-9, abs=1e-305)


@pytest.mark.parametrize("family", FAMILIES)
def test_draws_follow_the_distribution(family):
    params = typical(family)
    assert stats.kstest(family.random(3000, seed=1, **params), lambda t: family.cdf(t, **params)).pvalue > 1e-3


@pytest.mark.parametrize("family", LIVES)
def test_the_ends_of_the_range_are_exact(family):
    params = typical(family)
    assert family.reliability([-1, 0, np.inf], **params).tolist() == [1, 1, 0]
    assert family.quantile([0, 1], **params).tolist() == [0, 1 if family.name == "kumaraswamy" else np.inf]
    assert family.density(-1, **params) == 0
    assert not np.isnan(family.density(0, **params))


@given(
    st.sampled_from(lt.families.names()),
    st.lists(st.floats(0.2, 8), min_size=3, max_size=3),
    st.floats(1e-6, 1 - 1e-6),
)
def test_the_quantile_inverts_the_cdf(name, values, p):
    family = lt.families.get(name)
    params = dict(zip(family.parameters, values, strict=False))
    assert family.cdf(family.quantile(p, **params), **params) == pytest.approx(p, rel=1e-8)


def test_only_the_lindley_mixtures_and_families_with_no_scale_depend_on_the_unit_of_time():
    dependent = set(lt.families.table().query("not unit_free").index)
    lindleys = {name for name in lt.families.names() if "lindley" in name} - {"two_parameter_lindley"}
    assert dependent == lindleys | {"weighted_gompertz", "chen", "kumaraswamy"}


def test_a_family_can_be_sent_to_another_process():
    assert pickle.loads(cloudpickle.dumps(CHEN)) is CHEN
    assert pickle.loads(pickle.dumps(lt.families.get("weibull"))) is lt.families.get("weibull")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lt.families.get("weibul"), "Did you mean 'weibull'"),
        (lambda: CHEN.density(1, shape=1, rat=1), "Did you mean 'rate'"),
        (lambda: CHEN.density(1, shape=1), "needs a value for rate"),
        (lambda: CHEN.density(1, shape=-1, rate=1), "shape must be .* not -1"),
        (lambda: CHEN.quantile(2, shape=1, rate=1), "between 0 and 1"),
        (lambda: lt.Family("x", lambda t, a, k=2: -a * t**k), "k has a default"),
        (lambda: lt.Family("x", lambda t, draw: -draw * t), "cannot be called draw"),
        (lambda: lt.Family("x", lambda t: -t), "each named parameter"),
        (lambda: lt.Family("x", lambda t, a: -t if t > a else 0), "pt.switch"),
        (lambda: lt.Family("x", lambda t, a: -a * t, real=["b"]), "Unknown parameter 'b'"),
        (lambda: lt.fit(lt.Family("x", lambda t, a: pt.exp(-a * t)), [1, 2]), "log S"),
    ],
)
def test_bad_families_and_parameters_are_refused(make, message):
    with pytest.raises(lt.DataError, match=message):
        make()
