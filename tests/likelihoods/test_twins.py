"""Each built-in family, typed as a paper prints it, against the family itself."""

import numpy as np
import pytest

import lifetest as lt
from lifetest.problems.guides import guide_of
from tests.support import ON_THE_LINE, quiet_fit, quietly

_L = "(1 + rate*t/(1 + rate))*exp(-rate*t)"
PRINTED = {
    "exponential": "1 - exp(-rate*t)",
    "rayleigh": "1 - exp(-t^2/(2*scale^2))",
    "weibull": "1 - exp(-(t/scale)^shape)",
    "gamma": "gammainc(shape, t/scale)",
    "lognormal": "Phi((ln(t) - mu)/sigma)",
    "loglogistic": "t^shape/(scale^shape + t^shape)",
    "gompertz": "1 - exp(-shape*(exp(rate*t) - 1))",
    "chen": "1 - exp(rate*(1 - exp(t^shape)))",
    "kumaraswamy": "1 - (1 - t^shape)^power",
    "generalized_exponential": "(1 - exp(-rate*t))^shape",
    "exponentiated_weibull": "(1 - exp(-(t/scale)^shape))^power",
    "birnbaum_saunders": "Phi((sqrt(t/scale) - sqrt(scale/t))/shape)",
    "inverse_gaussian": "Phi(sqrt(shape/t)*(t/mean - 1)) + exp(2*shape/mean)*Phi(-sqrt(shape/t)*(t/mean + 1))",
    "burr_xii": "1 - (1 + (t/scale)^shape)^(-power)",
    "lomax": "1 - (1 + t/scale)^(-shape)",
    "nadarajah_haghighi": "1 - exp(1 - (1 + rate*t)^shape)",
    "weighted_nadarajah_haghighi": "(1 - exp(1 - (1 + rate*t)^shape))/(1 + exp(1 - (1 + rate*t)^shape))",
    "inverted_nadarajah_haghighi": "exp(1 - (1 + scale/t)^shape)",
    "lehmann_frechet": "1 - (1 - exp(-(scale/t)^shape))^power",
    "inverse_weibull": "exp(-(scale/t)^shape)",
    "kumaraswamy_inverse_rayleigh": "1 - (1 - exp(-(scale/t)^2))^power",
    "kumaraswamy_inverse_exponential": "1 - (1 - exp(-scale/t))^power",
    "kumaraswamy_inverse_gompertz": "1 - (1 - exp(-shape*(exp(scale/t) - 1)))^power",
    "lindley": "1 - (1 + rate + rate*t)/(1 + rate)*exp(-rate*t)",
    "two_parameter_lindley": "1 - (1 + shape*rate + rate*t)/(1 + shape*rate)*exp(-rate*t)",
    "modified_lindley": "1 - (1 + rate*t/(1 + rate)*exp(-rate*t))*exp(-rate*t)",
    "exponentiated_lindley": f"(1 - {_L})^shape",
    "marshall_olkin_lindley": f"1 - shape*{_L}/(1 - (1 - shape)*{_L})",
    "weighted_exponential": "1 - (shape + 1)/shape*exp(-rate*t) + exp(-(shape + 1)*rate*t)/shape",
    "weighted_gompertz": "1 - (1 + shape*(exp(rate*t) - 1)/(1 + shape*rate))*exp(-shape*(exp(rate*t) - 1))",
    "weighted_lindley": "1 - exp(-rate*t)*((1 + shape)^2*(1 + rate + rate*t) "
    "- (1 + rate*(1 + shape)*(1 + t))*exp(-shape*rate*t))/(shape*(2 + shape + rate*(1 + shape)))",
    "normal": "Phi((t - mu)/sigma)",
    "logistic": "1/(1 + exp(-(t - mu)/sigma))",
    "smallest_extreme_value": "1 - exp(-exp((t - mu)/sigma))",
    "largest_extreme_value": "exp(-exp(-(t - mu)/sigma))",
}
NO_CLOSED_FORM = {"generalized_gamma"}

HEAVY = lt.Sample(
    [107, 125, 161, 164, 191, 192, 242, 242, 296, 314, 354, 355, 440, 555, 591, 740, 1361, 1467, 1898, 3539]
)

# For each family that has a limit, a sample whose supremum lies there.
AT_A_LIMIT = {
    "lehmann_frechet": "appliances",
    "exponentiated_weibull": HEAVY,
    "burr_xii": "appliances",
    "birnbaum_saunders": lt.Sample([3, 5, 9, 60, 1000], status=[1, 1, 1, 1, 0], count=[1, 1, 1, 1, 6]),
    "inverse_gaussian": lt.Sample([3, 5, 9, 60, 1000], status=[1, 1, 1, 1, 0], count=[1, 1, 1, 1, 6]),
    "gompertz": lt.Sample([1, 2, 4, 9, 30, 200]),
    "weighted_gompertz": "B1",
    "inverted_nadarajah_haghighi": lt.Sample([8, 9, 10, 11, 13]),
    "weighted_nadarajah_haghighi": lt.Sample([8, 9, 10, 11, 13]),
    **dict.fromkeys(["lomax", "nadarajah_haghighi", "kumaraswamy_inverse_gompertz"], "ball_bearings"),
}


def assert_same_answers(typed, name, sample, rows=slice(None)):
    sample = lt.datasets.load(sample) if isinstance(sample, str) else sample
    fit, twin = quiet_fit(typed, sample), quiet_fit(name, sample)
    assert fit.status == twin.status
    assert fit.objective == pytest.approx(twin.objective, abs=1e-5)
    with quietly():
        ours, expected = (f.summary(at=np.median(sample.rows.time)) for f in (fit, twin))
    np.testing.assert_allclose(ours.loc[expected.index[rows]], expected[rows], rtol=2e-3)
    return twin.status


def test_every_family_with_a_closed_form_is_typed_and_every_limit_is_tried():
    assert set(PRINTED) == set(lt.families.names()) - NO_CLOSED_FORM
    assert set(AT_A_LIMIT) == {name for name in PRINTED if lt.families.get(name).limit}


@pytest.mark.slow
@pytest.mark.parametrize("name", PRINTED)
def test_a_typed_family_has_the_status_objective_and_intervals_of_its_twin(name):
    typed = lt.Family("typed", cdf=PRINTED[name], support=(-np.inf, np.inf) if name in ON_THE_LINE else None)
    sample = lt.datasets.load("A3")
    if name in AT_A_LIMIT:
        assert assert_same_answers(typed, name, AT_A_LIMIT[name]) == "boundary"
    else:
        assert_same_answers(
            typed, name, lt.Sample(sample.times / 100, sample.design) if name == "kumaraswamy" else sample
        )


def test_a_slow_ridge_is_followed_under_other_names_and_with_a_rate_for_the_scale():
    typed = lt.Family("typed", cdf="(1 - exp(-(lambda*t)^k))^alpha")
    assert assert_same_answers(typed, "exponentiated_weibull", HEAVY, slice(3, None)) == "boundary"
    limit = guide_of(typed).limit
    assert (limit.parameter, limit.grows, limit.shrinks) == ("alpha", ("lambda",), ("k",))
    assert guide_of(lt.Family("other", cdf="(1 - exp(-(lambda*t)^k - t))^alpha")).limit is None
