"""The shortcuts that a report takes with a large sample give what the long way gives."""

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.diagnostics.report import allowance
from lifetest.diagnostics.report.rivals import ranking_of
from lifetest.inference.fit import quiet_fit
from lifetest.inference.fit.fitting import fit_condensed
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.prediction.normal import has_normal_estimates, predict_from_normal
from lifetest.likelihoods.numerics.lowering.effort import METER
from lifetest.problems.condensing import condense
from lifetest.problems.targets import conditions_at


def field_data(count):
    rng = np.random.default_rng(1)
    lives = 100 * rng.weibull(2, count)
    ends = rng.uniform(20, 250, count)
    return lt.Sample(np.minimum(lives, ends), status=1 * (lives < ends))


@pytest.mark.parametrize("name", ["lognormal", "gompertz", "burr_xii", "lomax"])
def test_a_fit_to_condensed_rows_has_the_status_and_the_likelihood_of_the_fit_to_them_all(name):
    sample = field_data(3000)
    quick = fit_condensed(lt.families.get(name), sample, condense(sample.rows, 48))
    whole = quiet_fit(name, sample)
    assert quick.status == whole.status
    assert quick.objective == pytest.approx(whole.objective, abs=1e-4)


def test_rows_that_are_condensed_too_far_give_no_fit():
    sample = field_data(3000)
    assert fit_condensed(lt.families.get("weibull"), sample, condense(sample.rows, 2)) is None


def test_a_prediction_from_normal_estimates_is_near_students_exact_one():
    logs = np.random.default_rng(1).normal(3, 0.5, 1000)
    life = predict_from_normal(lt.fit("lognormal", np.exp(logs)), {}, Confidence(0.95), seed=1)
    exact = logs.mean() + stats.t.ppf([0.5, 0.025, 0.975], 999) * logs.std(ddof=1) * np.sqrt(1.001)
    assert np.log(life.to_numpy()) == pytest.approx(exact, abs=0.005)


def test_a_prediction_from_normal_estimates_widens_with_their_error_far_from_the_tested_conditions():
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, 2000)
    logs = x + rng.normal(0, 0.5, 2000)
    fit = lt.fit(lt.Regression("lognormal", "x"), lt.Sample(np.exp(logs), covariates={"x": x}))
    life = predict_from_normal(fit, {"@0:x": 50.0}, Confidence(0.95), seed=1)
    error = fit.params["sigma"] * np.sqrt(1 + 1 / 2000 + (50 - x.mean()) ** 2 / (2000 * x.var()))
    assert np.log(life["upper"] / life["lower"]) == pytest.approx(2 * 1.96 * error, rel=0.03)


def test_a_small_group_in_a_large_sample_has_no_normal_estimates():
    sample = lt.Sample(np.random.default_rng(1).weibull(2, 1602), covariates={"group": ["a"] * 1600 + ["b"] * 2})
    fit = lt.fit(lt.Regression("weibull", "group"), sample)
    assert has_normal_estimates(fit, conditions_at(fit.family, {"group": "a"}))
    assert not has_normal_estimates(fit, conditions_at(fit.family, {"group": "b"}))


def test_optional_work_gets_no_more_time_for_20000_rows_than_for_500():
    limits = [allowance.within(1, field_data(count), lambda: METER.get().limit).result for count in (500, 20_000)]
    assert limits == [2, 2]


@pytest.mark.slow
def test_the_report_of_20000_rows_has_every_part_and_says_where_it_took_a_shortcut(tmp_path):
    sample = field_data(20_000)
    lt.report(lt.fit("weibull", sample), tmp_path / "report.html", seed=1)
    page = (tmp_path / "report.html").read_text()
    for part in (
        "A new unit lives",
        "takes the estimates to be normal",
        "resamples for the test of fit",
        "Likelihood regions",
    ):
        assert part in page
    assert "leaves out" not in page
    assert f"{quiet_fit('generalized_gamma', sample).objective:.2f}" in page


@pytest.mark.parametrize("kind", ["regression", "causes", "lots"])
def test_the_rivals_of_a_large_sample_with_conditions_are_fitted_to_all_its_rows(kind):
    rng = np.random.default_rng(1)
    lot = rng.choice(list("abcdef"), 1200)
    sample = lt.Sample(rng.weibull(2, 1200), cause=rng.choice(["a", "b"], 1200), covariates={"lot": lot})
    build = {
        "regression": lambda name: lt.Regression(name, "lot"),
        "causes": lt.Competing,
        "lots": lambda name: lt.Regression(name, "(1|lot)"),
    }[kind]
    table, _ = ranking_of(quiet_fit(build("weibull"), sample))
    rival = quiet_fit(build("lognormal"), sample)
    assert table.loc[rival.family.name, "loglik"] == pytest.approx(rival.objective)
