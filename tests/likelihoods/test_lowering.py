import mpmath as mp
import numpy as np
import pytensor.tensor as pt
import pytest

import lifetest as lt
from lifetest.likelihoods.numerics.lowering import Kernel, scalars
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters
from tests.support import FAMILIES, SURVIVAL, inside, typical

UNARY = "exp expm1 log log1p sqrt softplus sigmoid sinh cosh tanh sin cos arctan"
UNARY += " erf erfc erfcx gammaln gamma psi abs square reciprocal"
FORMULAS = {name: lambda a, b, t, name=name: getattr(pt, name)(a * b * t + a / t) * t for name in UNARY.split()} | {
    "log1mexp": lambda a, b, t: pt.log1mexp(-a * t - b),
    "pow": lambda a, b, t: (a * t) ** b + t**a - b**3,
    "switch": lambda a, b, t: pt.switch((t > a) & ~(t > 2), a * b / t, pt.log(a) - b * b * t) + (t < b) * a,
    "clip": lambda a, b, t: pt.clip(a * t, b, 2) ** 2 - pt.maximum(a, t * b) * pt.minimum(a * a, t),
}


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_lowered_values_and_derivatives_equal_pytensors(formula, interpreted):
    *params, t = scalars(3)
    arrays = np.array([[0.7], [1.1]]), np.array([[1.3], [0.4]]), np.array([[0.3, 0.9, 1.6, 2.4]])
    exact = np.array(Kernel([formula(*params, t)], params, [t])._compiled(2)(*arrays))
    lowered = Kernel([formula(*params, t)], params, [t])._lowered(2)(*arrays)
    summed = Kernel([formula(*params, t)], params, [t], summed=True)._lowered(2)(*arrays, np.ones((1, 4)))
    np.testing.assert_allclose(np.broadcast_arrays(*lowered), exact, rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(np.broadcast_arrays(*summed), exact.sum(-1, keepdims=True), rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("family", FAMILIES)
def test_gradient_and_hessian_of_every_kind_of_row_match_mpmath(family):
    a, b, c, d, e, f, g, h = inside(family, [0.9, 0.2, 1.7, 0.6, 0.5, 1.1, 1.3, 1.3000001])
    sample = lt.Sample(lower=[a, c, 0, e, g], upper=[a, np.inf, d, f, h], entry=[b, 0, 0, 0, 0])
    formula, params = SURVIVAL[family.name], list(typical(family).values())

    def loglik(*p):
        def s(t):
            return formula(mp.mpf(t), *p)

        density = (s(mp.mpf(a) - 1e-15) - s(mp.mpf(a) + 1e-15)) / 2e-15
        return mp.log(density / s(b) * s(c) * (1 - s(d)) * (s(e) - s(f)) * (s(g) - s(h)))

    value, gradient, hessian = LifeTest(family, sample.rows, parameters=FamilyParameters.natural(family))(
        np.array([params])
    )
    unit = np.eye(len(params), dtype=int)
    with mp.workdps(45):
        assert value[0] == pytest.approx(float(loglik(*map(mp.mpf, params))), rel=1e-10)
        np.testing.assert_allclose(gradient[0], [float(mp.diff(loglik, params, i.tolist())) for i in unit], rtol=1e-7)
        exact = [[float(mp.diff(loglik, params, (i + j).tolist())) for i in unit] for j in unit]
    np.testing.assert_allclose(hessian[0], exact, rtol=1e-6, atol=1e-9)


def test_an_operation_with_no_ufunc_falls_back_on_pytensor(interpreted):
    family = lt.Family("summed", lambda t, shape, scale: -(pt.stack([t, 1 / scale]).prod() ** shape))
    sample = lt.datasets.load("B1")
    assert lt.fit(family, sample).params == pytest.approx(lt.fit("weibull", sample).params, rel=1e-6)


def test_a_narrow_interval_far_in_the_tail_keeps_its_digits():
    sample = lt.Sample(lower=[25.0], upper=[25 + 2**-40])
    value = LifeTest(
        lt.families.get("weibull"), sample.rows, parameters=FamilyParameters.natural(lt.families.get("weibull"))
    )(np.array([[2.0, 1.0]]), 0, 0).value[0]
    with mp.workdps(60):
        assert value == pytest.approx(float(mp.log(mp.exp(-625) - mp.exp(-(mp.mpf(25 + 2**-40) ** 2)))), abs=1e-10)
