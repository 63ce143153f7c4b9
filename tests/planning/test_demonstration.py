"""Demonstration tests, against the binomial and chi-square answers."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lifetest as lt
from lifetest.cli import main


def at_most(failures, n, chance):
    return sum(math.comb(n, k) * chance**k * (1 - chance) ** (n - k) for k in range(failures + 1))


@pytest.mark.parametrize(
    ("reliability", "level", "units"), [(0.9, 0.9, [22, 38, 52]), (0.95, 0.95, [59, 93, 124]), (0.5, 0.75, [2, 5, 7])]
)
def test_the_units_are_those_of_the_usual_tables(reliability, level, units):
    assert [lt.demonstration(reliability, level=level, failures=r).n for r in range(3)] == units


@given(st.floats(0.3, 0.999), st.floats(0.3, 0.999), st.integers(0, 6))
def test_the_units_are_the_fewest_and_the_failures_the_most_that_the_binomial_allows(reliability, level, failures):
    n = lt.demonstration(reliability, level=level, failures=failures).n
    assert at_most(failures, n, 1 - reliability) < 1 - level + 1e-8
    assert at_most(failures, n - 1, 1 - reliability) > 1 - level
    assert lt.demonstration(reliability, level=level, n=n).failures == failures


@pytest.mark.parametrize("at", [1e-6, 1000, 1e12])
def test_a_weibull_test_with_no_failure_has_the_chi_square_duration_and_units(at):
    needed = stats.chi2.ppf(0.9, 2) / 2 / -np.log(0.95)
    assert lt.demonstration(0.95, at, 0.9, n=8, shape=2.5).duration == pytest.approx(at * (needed / 8) ** 0.4)
    assert lt.demonstration(0.95, at, 0.9, duration=2 * at, shape=2.5).n == math.ceil(needed / 2**2.5)


@pytest.mark.parametrize("failures", [0, 3, 12])
def test_replaced_units_need_the_chi_square_time_on_test(failures):
    settings = {"at": 500, "level": 0.8, "n": 4, "family": "exponential", "replaced": True}
    test = lt.demonstration(np.exp(-1), failures=failures, **settings)
    assert 4 * test.duration == pytest.approx(500 * stats.chi2.ppf(0.8, 2 * failures + 2) / 2)
    assert lt.demonstration(np.exp(-1), duration=test.duration, **settings).failures == failures


def test_a_product_passes_as_often_as_in_simulated_tests():
    test = lt.demonstration(0.9, 100, 0.9, n=12, failures=2, family=lt.Fixed("lognormal", sigma=0.7))
    for reliability in (0.9, 0.98):
        life = stats.lognorm(0.7, scale=100 * np.exp(0.7 * stats.norm.ppf(reliability)))
        passed = ((life.rvs((20_000, 12), random_state=1) < test.duration).sum(axis=1) <= 2).sum()
        assert stats.binomtest(passed, 20_000, test.chance_of_passing(reliability)).pvalue > 1e-3
    assert test.confidence == pytest.approx(0.9)


def test_a_pass_gives_the_bound_that_was_planned():
    test = lt.demonstration(0.9, 1000, 0.9, n=10, shape=2)
    with pytest.warns(lt.LifetestWarning, match="No unit failed"):
        fit = lt.fit(lt.Fixed("weibull", shape=2), lt.Sample([test.duration], status=[0], count=[10]))
    assert fit.summary(1000, level=0.9, side="lower").loc["reliability(1000)", "lower"] == pytest.approx(0.9, abs=1e-5)


def test_a_power_gives_the_smallest_test_that_meets_both_risks():
    test = lt.demonstration(0.8, level=0.9, true_reliability=0.93, power=0.85)
    plans = ((n, r) for n in range(1, 200) for r in range(n))
    assert (test.n, test.failures) == next(
        (n, r) for n, r in plans if at_most(r, n, 0.2) <= 0.1 and at_most(r, n, 0.07) >= 0.85
    )


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"at": 10, "duration": 20}, "no known shape"),
        ({"shape": 2}, "Give the time"),
        ({"n": 10}, "only 65.1% confidence"),
        ({"at": 10, "family": "weibull"}, "Fix the others"),
        ({"at": 10, "shape": 2, "replaced": True}, "constant hazard"),
        ({"at": 10, "duration": 200, "family": lt.Fixed("weibull", scale=100)}, "can be better at 200"),
        ({"at": 10, "duration": 1e-9, "shape": 2}, "over 1,000,000,000 units"),
        ({"power": 0.8}, "better product"),
        ({"at": 10, "n": 3, "shape": 2, "true_reliability": 0.91, "power": 0.9}, "a chance of at most"),
    ],
)
def test_a_test_that_cannot_show_the_reliability_is_refused(settings, said):
    with pytest.raises(lt.DataError, match=said):
        lt.demonstration(0.9, **settings)


def test_the_command_plans_a_demonstration(capsys):
    line = "plan --demonstrate 0.9 --level 0.9 --failures 1 --true-reliability 0.99"
    assert main([*line.split(), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["n"], printed["passing"]) == (38, {"0.99": pytest.approx(at_most(1, 38, 0.01))})
    assert main([*line.split(), "--max-duration", "5"]) == main(["plan", "--family", "weibull", "--at", "5"]) == 2
