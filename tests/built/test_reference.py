"""Built families against the reference fits of published and simulated data."""

import numpy as np
import pandas as pd
import pytest

import lifetest as lt
from lifetest.likelihoods.families.calls import from_call
from tests.support import REFERENCE, quietly, reference

MODELS = REFERENCE / "models"


@pytest.mark.parametrize("case", reference("models/expected"), ids=lambda case: case["model"][:30] + case["file"])
def test_a_fit_has_the_reference_likelihood_errors_and_profile_intervals(case):
    wanted = pd.DataFrame(case["summary"]).T
    with quietly():
        fit = lt.fit(from_call(case["model"]), lt.read(MODELS / case["file"], steps=case.get("steps")))
        table = fit.summary(case["at"], 0.1 if "quantile(0.1)" in wanted.index else None, given=case.get("given"))
    assert (fit.status, fit.objective) == ("interior", pytest.approx(case["loglik"], abs=1e-3))
    for (name, column), value in wanted.stack().dropna().items():
        assert table.loc[name, column] == pytest.approx(value, rel=3e-3, abs=0), (name, column)


@pytest.mark.parametrize("sampler", ["metropolis", "nuts"])
def test_a_regressions_posterior_has_the_reference_moments(sampler):
    (case,) = reference("models/posterior")
    table = pd.read_csv(MODELS / case["file"]).eval("x = (Temperature - 115) / 20")
    posterior = lt.posterior(from_call(case["model"]), table, case["priors"], sampler, draws=1000, seed=1)
    ours = posterior.summary(case["at"], given=case["given"])
    for name, wanted in case["summary"].items():
        error = wanted["sd"] / np.sqrt(ours.loc[name, "ess"])
        assert ours.loc[name, "estimate"] == pytest.approx(wanted["estimate"], abs=4 * error)
        assert ours.loc[name, "sd"] == pytest.approx(wanted["sd"], abs=5 * error)


def test_a_test_with_no_failure_gives_the_exact_bound():
    with pytest.warns(lt.LifetestWarning, match="No unit failed"):
        fit = lt.fit(lt.Fixed("weibull", shape=2), MODELS / "zero_failures.csv")
    table = fit.summary(at=1000, side="lower", level=0.9)
    assert table.loc[["scale", "reliability(1000)"], "lower"].tolist() == pytest.approx([3579.34, 0.92491], rel=1e-5)
    assert table["estimate"].isna().all()
    assert table.loc[["scale", "reliability(1000)"], "upper"].tolist() == [np.inf, 1]


def test_a_stored_posterior_of_nested_families_under_steps_opens():
    posterior = lt.load(REFERENCE / "format2-built.nc")
    assert posterior.family.name == "Competing(Regression(weibull, hot))"
    assert posterior.sample.same_as(lt.read(MODELS / "solar_lighting.csv", steps={"start": [0, 5], "hot": [0, 1]}))
    with quietly():
        estimate = posterior.summary(4, given={"hot": 0}).loc["reliability(4)", "estimate"]
    assert estimate == pytest.approx(0.633, abs=0.04)
