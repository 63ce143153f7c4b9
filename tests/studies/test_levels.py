"""Studies whose designs have their own levels, and their own units at each."""

import numpy as np
import pytest
from scipy.special import digamma, polygamma

import lifetest as lt

LIFE = lt.Regression("exponential", "x")
STUDY = {"family": LIFE, "truth": {"rate": 1, "x": -1}, "replicates": 1500}
UNEQUAL = lt.Levels([lt.Complete(40), lt.Complete(10)], {"x": [0, 1]})


def variances(table):
    rows = table.query("target == 'x' and metric == 'mse'")
    return dict(zip(rows["design"], zip(rows["value"], rows["mc_se"], strict=True), strict=True))


def test_each_design_is_run_at_its_own_levels_with_its_own_units():
    def error_of_slope(first, second, gap):
        bias = digamma(first) - np.log(first) - digamma(second) + np.log(second)
        return (polygamma(1, first) + polygamma(1, second) + bias**2) / gap**2

    designs = [UNEQUAL, {"scheme": "complete", "n": 20}, {"scheme": "complete", "units": [[30, 5], [8, 12]]}]
    found = variances(lt.run_study(STUDY | {"designs": designs, "covariates": {"x": [1, 4]}}, 1))
    wanted = {
        "complete n=40/10 x=0/1": error_of_slope(40, 10, 1),
        "complete n=20": error_of_slope(20, 20, 3),
        "complete n=30/5 x=1/4": error_of_slope(30, 5, 3),
        "complete n=8/12 x=1/4": error_of_slope(8, 12, 3),
    }
    assert list(found) == list(wanted)
    for label, (value, error) in found.items():
        assert value == pytest.approx(wanted[label], abs=4 * error)


def test_a_table_with_units_and_covariates_is_the_same_as_levels():
    table = {"scheme": "complete", "units": [40, 10], "covariates": {"x": [0, 1]}}
    first, second = (lt.run_study(STUDY | {"designs": [each]}, 1, replicates=20) for each in (table, UNEQUAL))
    assert first.equals(second)


def test_a_study_of_a_plan_resumes_and_gives_its_samples_to_an_own_estimator(tmp_path):
    def units_at_the_lowest(sample):
        return {"x": sample.design.designs[0].n}

    plan = lt.accelerated_plan(LIFE, STUDY["truth"], {"x": 0}, {"x": 6}, 40, 0.01)
    study = STUDY | {"designs": [plan.design], "estimators": ["mle", units_at_the_lowest], "replicates": 20}
    table = lt.run_study(study, 1, out=tmp_path)
    assert table.query("estimator != 'mle' and metric == 'mean'")["value"].tolist() == [plan.levels["units"][0]]
    assert lt.run_study(study, 1, out=tmp_path).equals(table)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"designs": [{"scheme": "complete", "units": [4, 2]}]}, "needs its levels"),
        ({"designs": [{"scheme": "complete", "units": [4, 2]}], "covariates": {"x": [0, 1, 2]}}, "2 numbers for 3"),
        ({"designs": [{"scheme": "complete", "units": [4, 2], "n": 6}]}, "not both"),
        ({"designs": [{"scheme": "complete", "units": 4}]}, "units at each level"),
        ({"designs": [UNEQUAL, lt.Complete(5)]}, "covariates for the others"),
        ({"designs": [UNEQUAL], "covariates": {"x": [2, 3]}}, "Leave out the study's covariates"),
        ({"designs": [UNEQUAL, lt.Levels(lt.Complete(5), {"x": [2, 2]})]}, "x=2' cannot identify"),
    ],
)
def test_levels_that_make_no_study_are_refused(settings, message):
    with pytest.raises(lt.DataError, match=message):
        lt.run_study(STUDY | settings, 1)
