"""The power of time in each parameter's unit, against dimensional analysis."""

import numpy as np
import pytest

import lifetest as lt


@pytest.mark.parametrize(
    ("survival", "powers"),
    [
        ("(1 + a*b^c*d^f*g*(t/s)^2)^(-1)", {"s": 1}),
        ("exp(-a*(t/s)^b - c*(r*t)^d - f*(t/u)^g - h*(q*t)^k)", {"s": 1, "r": -1, "u": 1, "q": -1}),
        ("exp(-a*b*c*d*f*g*h*t)", {"h": -1}),
        ("exp(-(t/s)^a - (t/u)^b - (t/v)^c - (t/w)^d - (t/x)^f - t^g)", None),
    ],
)
def test_a_scale_or_a_rate_is_found_in_any_place(survival, powers):
    family = lt.Family("long", survival=survival)
    assert len(family.parameters) > 6
    assert family.time_powers == (powers and tuple(powers.get(name, 0) for name in family.parameters))


def test_shuffled_parameters_keep_their_powers():
    powers = np.array([1, 1, 1, -1, -1, 0, 0, 0, 0, 0])

    def family_in(order):
        def log_survival(t, a, b, c, d, f, g, h, k, m, n):
            params = [(a, b, c, d, f, g, h, k, m, n)[place] for place in np.argsort(order)]
            ages = [t / scale for scale in params[:3]] + [rate * t for rate in params[3:5]]
            return -sum(age**shape for age, shape in zip(ages, params[5:], strict=True))

        return lt.Family("shuffled", log_survival)

    rng = np.random.default_rng(1)
    for _ in range(5):
        order = rng.permutation(10)
        assert family_in(order).time_powers == tuple(powers[order])
