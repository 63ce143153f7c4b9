import mpmath as mp
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc import testing
from scipy import stats

import lifetest as lt
from tests.support import FAMILIES, inside, oracle, typical

pytestmark = pytest.mark.usefixtures("interpreted")

POSITIVE = testing.Domain([0, 0.6, 1.4, np.inf])
REAL = testing.Domain([-np.inf, -0.5, 1.0, np.inf])


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_passes_pymcs_checks(family):
    # PyMC keeps the keyword `shape` for itself, so the checks see the parameters under other names.
    domains = {f"p{i}": REAL if name in family.real else POSITIVE for i, name in enumerate(family.parameters)}

    times = testing.Domain([family.support[0], *inside(family, [0.3, 1.0, 4.0]), family.support[1]])

    class Renamed(lt.Lifetime):
        @classmethod
        def dist(cls, **kwargs):
            return lt.Lifetime.dist(
                family, {name: kwargs.pop(f"p{i}") for i, name in enumerate(family.parameters)}, **kwargs
            )

    def exact(which):
        return lambda value, **params: float(
            mp.log(oracle(family, value, [params[name] for name in domains], 250)[which])
        )

    def quantile(q, **params):
        return family.quantile(
            q, **dict(zip(family.parameters, (float(params[name]) for name in domains), strict=True))
        )

    testing.check_logp(Renamed, times, domains, exact(2), n_samples=4)
    testing.check_logcdf(Renamed, times, domains, exact(1), n_samples=4)
    if hasattr(testing, "check_logccdf"):  # from PyMC 6
        testing.check_logccdf(Renamed, times, domains, exact(0), n_samples=4)
    testing.check_icdf(Renamed, domains, quantile, n_samples=4)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_censoring_keeps_the_far_tail_and_truncation_rescales(family):
    params = typical(family)
    hazard = 100.0 if family.support[1] == np.inf else 20.0  # or the time would round to the support's end
    life, far = lt.Lifetime.dist(family, params), float(family.lifetime(hazard, *params.values()))
    assert pm.logp(pm.Censored.dist(life, None, far), far).eval() == pytest.approx(-hazard)
    low, middle, high = family.quantile([0.2, 0.5, 0.7], **params)
    truncated = pm.Truncated.dist(life, low, high, size=200)
    assert pm.logp(truncated, middle).eval()[0] == pytest.approx(np.log(family.density(middle, **params) / 0.5))
    assert (
        stats.kstest(family.cdf(pm.draw(truncated, random_seed=1), **params), stats.uniform(0.2, 0.5).cdf).pvalue > 1e-3
    )


def test_a_family_is_a_free_variable_with_a_transform_and_a_start():
    with pm.Model() as model:
        lt.Lifetime("life", "gamma", {"shape": [1, 2], "scale": 3})
        lt.distribution("weibull")("other", 2, scale=3, shape=(4,))
    point = model.initial_point()
    np.testing.assert_allclose(np.exp(point["life_log__"]), stats.gamma([1, 2], scale=3).median())
    np.testing.assert_allclose(np.exp(point["other_log__"]), [stats.weibull_min(2, scale=3).median()] * 4)


def test_a_solved_quantile_has_its_gradient():
    scale = pt.dscalar()
    median = pm.icdf(lt.Lifetime.dist("gamma", {"shape": 2, "scale": scale}), 0.5)
    assert pt.grad(median, scale).eval({scale: 3}) == pytest.approx(stats.gamma(2).median())
