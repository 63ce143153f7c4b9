import numpy as np
import pytest
from scipy import special, stats

import lifetest as lt
from lifetest.likelihoods.numerics.quadrature import Lifetimes


def moments(family, **params):
    family = lt.families.get(family)
    lifetimes = Lifetimes(family, np.array([family.values(params)]))
    return [lifetimes.mean[0], lifetimes.sd[0], lifetimes.entropy[0]]


@pytest.mark.parametrize(
    ("family", "params", "exact"),
    [
        ("exponential", {"rate": 1e-12}, stats.expon(scale=1e12)),
        ("weibull", {"shape": 0.1, "scale": 10}, stats.weibull_min(0.1, scale=10)),
        ("weibull", {"shape": 200, "scale": 1e-9}, stats.weibull_min(200, scale=1e-9)),
        ("gamma", {"shape": 0.02, "scale": 3}, stats.gamma(0.02, scale=3)),
        ("gamma", {"shape": 500, "scale": 3}, stats.gamma(500, scale=3)),
        ("lognormal", {"mu": 0, "sigma": 0.001}, stats.lognorm(0.001)),
        ("lognormal", {"mu": 0, "sigma": 6}, stats.lognorm(6)),
        ("loglogistic", {"shape": 2.05, "scale": 7}, stats.fisk(2.05, scale=7)),
        ("lomax", {"shape": 2.01, "scale": 7}, stats.lomax(2.01, scale=7)),
        (lt.Shifted("weibull"), {"shape": 0.5, "scale": 10, "threshold": 50}, stats.weibull_min(0.5, 50, 10)),
        (lt.Shifted("weibull"), {"shape": 3, "scale": 10, "threshold": 5e4}, stats.weibull_min(3, 5e4, 10)),
    ],
)
def test_the_mean_the_deviation_and_the_entropy_are_scipys(family, params, exact):
    assert moments(family, **params) == pytest.approx([exact.mean(), exact.std(), exact.entropy()], rel=1e-6, abs=0)


@pytest.mark.parametrize("shape", [0.05, 1, 1.05, 2])
def test_a_moment_past_the_index_of_the_tail_is_infinite(shape):
    mean = 1 / np.sinc(1 / shape) if shape > 1 else np.inf
    assert moments("loglogistic", shape=shape, scale=1) == pytest.approx([mean, np.inf, 2 - np.log(shape)])


def test_lives_that_never_end_have_infinite_moments_and_no_entropy():
    found = moments(lt.Defective("weibull"), shape=2, scale=10, share=0.9)
    np.testing.assert_equal(found, [np.inf, np.inf, np.nan])


def test_an_entropy_whose_mass_is_too_near_a_threshold_is_not_guessed():
    assert np.isnan(moments(lt.Shifted("weibull"), shape=0.2, scale=10, threshold=50)[2])


def test_a_mixture_with_a_wide_gap_has_the_moments_of_its_parts():
    parts = [stats.weibull_min(3, scale=10), stats.weibull_min(20, scale=1000)]
    shares = np.array([0.99, 0.01])
    mean = shares @ [part.mean() for part in parts]
    deviation = np.sqrt(shares @ [part.moment(2) for part in parts] - mean**2)
    entropy = shares @ [part.entropy() for part in parts] + special.entr(shares).sum()
    params = {"1.shape": 3, "1.scale": 10, "2.shape": 20, "2.scale": 1000, "1.share": 0.99}
    assert moments(lt.Mixture("weibull", "weibull"), **params) == pytest.approx([mean, deviation, entropy], rel=1e-8)
