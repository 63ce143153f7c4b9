"""The short cuts that many causes take, against the long way, closed forms and SciPy."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, special, stats

import lifetest as lt
from lifetest.engine.derivatives import by_differences
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.intervals.direct import interval_of
from lifetest.inference.intervals.parts import Profiles
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import Incidence, named

RNG = np.random.default_rng(1)
LIVES = 100 * RNG.weibull(2, (120, 5))
TIMES = LIVES.min(axis=1)
CAUSES = ["abcde"[number] for number in LIVES.argmin(axis=1)]
WEIBULLS = lt.Competing(dict.fromkeys("abcde", "weibull"))

SEPARABLE = {
    "complete": {},
    "late entries": {"entry": TIMES * RNG.uniform(0, 0.5, 120)},
    "weights": {"weight": RNG.uniform(0.5, 3, 120)},
}


def parameters_searched(fit, text, given=None):
    return Profiles(fit.estimates, Confidence(0.9)).ends(named(fit.family, text, given)).point.shape[-1]


def assert_is_profiled_in_a_part(fit, text, given=None):
    target = named(fit.family, text, given)
    in_the_whole = interval_of(fit.estimates, target, "profile", Confidence(0.9))
    table = fit.table([target], "profile", Confidence(0.9))
    assert parameters_searched(fit, text, given) == len(fit.params) / 5
    assert table[["lower", "upper"]].to_numpy() == pytest.approx(in_the_whole, rel=1e-6)


@pytest.mark.parametrize("kind", SEPARABLE)
def test_a_causes_own_fit_gives_the_interval_of_the_whole(kind):
    fit = lt.fit(WEIBULLS, lt.Sample(TIMES, cause=CAUSES, **SEPARABLE[kind]))
    assert_is_profiled_in_a_part(fit, "c.shape")
    assert_is_profiled_in_a_part(fit, "d.reliability(30)")


def test_a_causes_own_regression_gives_the_interval_of_the_whole():
    sample = lt.Sample(TIMES, cause=CAUSES, covariates={"volts": np.resize([3, 4, 6], 120)})
    fit = lt.fit(lt.Competing(lt.Regression("exponential", "volts")), sample)
    assert_is_profiled_in_a_part(fit, "b.rate")
    assert_is_profiled_in_a_part(fit, "b.volts")
    assert_is_profiled_in_a_part(fit, "b.reliability(30)", {"volts": 2})


def test_a_summary_gives_each_cause_its_own_interval_among_unlike_families():
    families = dict.fromkeys("ace", "weibull") | dict.fromkeys("bd", "lognormal")
    fit = lt.fit(lt.Competing(families), lt.Sample(TIMES, cause=CAUSES))
    table = fit.summary(at=30)
    for cause, family in families.items():
        alone = lt.fit(family, lt.Sample(TIMES, status=1 * np.equal(CAUSES, cause))).summary(at=30).drop("hazard(30)")
        assert table.loc[f"{cause}." + alone.index].to_numpy() == pytest.approx(alone.to_numpy(), rel=1e-5)


@pytest.mark.parametrize("text", ["a.incidence(30)", "reliability(30)", "quantile(0.1)"])
def test_a_target_of_all_the_causes_is_profiled_in_the_whole(text):
    fit = lt.fit(WEIBULLS, lt.Sample(TIMES, cause=CAUSES))
    assert parameters_searched(fit, text) == len(fit.params)


def test_a_masked_failure_ties_the_causes_together():
    fit = lt.fit(WEIBULLS, lt.Sample(TIMES, cause=[None, *CAUSES[1:]]))
    assert parameters_searched(fit, "a.scale") == len(fit.params)


def test_a_shared_parameter_ties_the_causes_together():
    sample = lt.Sample(TIMES, cause=np.resize(list("abcdefghij"), 120))
    fit = lt.fit(lt.Competing("weibull", shared=["shape"]), sample)
    assert parameters_searched(fit, "a.scale") == len(fit.params)


def test_a_failure_in_an_interval_ties_the_causes_together():
    sample = lt.Sample(lower=TIMES, upper=TIMES * np.append(1.5, np.ones(119)), cause=CAUSES)
    fit = lt.fit(WEIBULLS, lt.Sample(TIMES, cause=CAUSES))
    assert fit.estimates.problem.guide.independent_parts(sample.rows) == []


@pytest.mark.parametrize("time", [1e-3, 50, 100, 1e4])
def test_incidences_are_their_integrals_for_gentle_and_steep_causes(time):
    family = lt.Competing({"a": "weibull", "b": "weibull"})
    shapes = np.array([[2, 3], [0.3, 0.5], [1, 3], [1, 12], [0.5, 20]])
    params = np.column_stack([shapes[:, 0], [100] * 5, shapes[:, 1], [80] * 5])

    def density_in_log_time(log_time, own):
        hazards = (np.exp(log_time) / np.array([100, 80])) ** own
        return own[0] * hazards[0] * np.exp(-hazards.sum())

    end = np.log(time)
    pieces = end - np.geomspace(0.1, 100, 20)
    exact = [integrate.quad(density_in_log_time, -200, end, (own,), points=pieces, epsabs=0)[0] for own in shapes]
    assert Incidence("a", time, 1).values(family, params) == pytest.approx(exact, rel=1e-6, abs=0)


def test_the_incidence_of_a_steep_cause_has_the_derivatives_of_its_values():
    parameters = FamilyParameters.natural(lt.Competing({"a": "weibull", "b": "weibull"}))
    points = np.array([[2.0, 100, 3, 80], [1, 100, 12, 80]])
    target = Incidence("b", 90, 2)

    def values(near):
        return target.link(parameters, near.reshape(-1, 4), 0).value.reshape(near.shape[:2])

    found = target.link(parameters, points, 2)
    expected = by_differences(values, points, 1e-4 * points, 2)
    assert found.gradient == pytest.approx(expected.gradient, rel=1e-5)
    assert found.hessian == pytest.approx(expected.hessian, rel=1e-3, abs=1e-6)


def test_an_ordinary_incidence_needs_no_quantiles(monkeypatch):
    monkeypatch.setattr(lt.Competing, "lifetime", None)
    family = lt.Competing({"a": "exponential", "b": "exponential"})
    assert Incidence("a", 2, 1).values(family, np.array([[0.1, 0.3]])) == pytest.approx(-np.expm1(-0.8) / 4, rel=1e-11)


@pytest.mark.parametrize("time", [1e-200, 1.0, 60.0, 1e200])
def test_many_hazards_add_up_in_both_tails(time):
    shapes = np.array([0.5, 1, 2, 4, 9])
    params = np.column_stack([shapes, np.full(5, 50)]).ravel()
    exact = special.logsumexp(shapes * np.log(time / 50))
    assert WEIBULLS.evaluate("log_cumulative_hazard", time, *params) == pytest.approx(exact, rel=1e-13)


def test_many_causes_have_no_cumulative_hazard_at_time_zero():
    assert WEIBULLS.evaluate("log_cumulative_hazard", 0.0, *[2, 50] * 5) == -np.inf


def test_pytensor_differentiates_the_sum_of_many_hazards():
    family = lt.Competing(dict.fromkeys("abcde", "exponential"))
    rates = pt.dvector()
    log_hazard = family.log_hazard(pt.as_tensor(np.float64(3)), *(rates[place] for place in range(5)))
    gradient = pytensor.function([rates], pt.grad(log_hazard, rates), mode="FAST_COMPILE")
    assert gradient([1, 2, 3, 4, 10]) == pytest.approx([1 / 20] * 5)


def test_a_cause_adds_nothing_to_a_masked_failure_before_its_threshold():
    threshold = TIMES[np.equal(CAUSES, "e")].min() - 1
    late = lt.Fixed(lt.Shifted("exponential"), threshold=threshold)
    family = lt.Competing(dict.fromkeys("abcd", "exponential") | {"e": late})
    is_masked = np.arange(120) == TIMES.argmin()
    is_masked[::7] = True
    fit = lt.fit(family, lt.Sample(TIMES, cause=np.where(is_masked, None, CAUSES)))
    lives = stats.expon([0, 0, 0, 0, threshold], 1 / np.array(list(fit.params.values())))
    hazards = lives.pdf(TIMES[:, None]) / lives.sf(TIMES[:, None])
    own = hazards[np.arange(120), LIVES.argmin(axis=1)]
    exact = np.log(np.where(is_masked, hazards.sum(axis=1), own)).sum() + lives.logsf(TIMES[:, None]).sum()
    assert TIMES.min() < threshold
    assert fit.objective == pytest.approx(exact, rel=1e-10)
