import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lifetest as lt

TIMES = [3.0, 7.0, 12.0, 20.0, 31.0]
FULL = {
    "status": [1, 1, 0, 1, 0],
    "count": [1, 2, 3, 1, 4],
    "entry": [0, 1, 0, 0, 2],
    "right_truncation": [10, np.nan, 40, 25, np.inf],
    "weight": [0.5, 1.5, 2, 1, 7],
    "cause": [1.0, np.nan, 2.0, 2.0, 1.0],
    "covariates": {"hot": [0, 1, 0, 1, 1], "lot": list("aabbc"), "weight": [70.5, None, 81, 64, 90]},
    "unit": "hours",
}


def test_truncated_and_weighted_rows_have_the_likelihood_of_their_definition():
    sample = lt.Sample(TIMES, **FULL)
    count, weight = np.array(FULL["count"]), np.array(FULL["weight"])

    def log_likelihood(log_params):
        life = stats.weibull_min(np.exp(log_params[0]), scale=np.exp(log_params[1]))
        seen = [life.pdf(3), life.pdf(7), life.sf(12) - life.sf(40), life.pdf(20), life.sf(31)]
        window = [life.cdf(10), life.sf(1), life.cdf(40), life.cdf(25), life.sf(2)]
        return count * weight * count.sum() / (count @ weight) @ np.log(np.divide(seen, window))

    best = optimize.minimize(lambda x: -log_likelihood(x), [0, 4], method="Nelder-Mead", tol=1e-9)
    assert list(lt.fit("weibull", sample).params.values()) == pytest.approx(np.exp(best.x), rel=1e-5)
    assert (sample.n, sample.failures) == (11, 7)


def test_equal_weights_are_no_weights():
    assert lt.Sample(TIMES, weight=[2.5] * 5).same_as(lt.Sample(TIMES, status=[1] * 5))


def test_a_resampled_unit_keeps_its_weight():
    sample = lt.Sample(TIMES, **FULL)
    rows = sample.design.resample(sample.rows, 20, np.random.default_rng(1))
    assert (rows.units / rows.weight).sum(axis=1) == pytest.approx(sample.n)


def test_causes_are_text_and_survivors_have_none():
    assert lt.Sample(TIMES, **FULL).cause.tolist() == ["1", "", "2", "2", ""]
    assert lt.Sample([1, 2], lt.TypeI(9, 5), cause=pd.Series([" seal", None], [7, 3])).cause.tolist() == ["seal", ""]
    assert lt.Sample(TIMES).cause is None
    assert lt.Sample(TIMES).covariates.shape == (5, 0)


@pytest.mark.parametrize(
    "copy",
    [
        lambda sample: lt.Sample.from_dict(json.loads(json.dumps(sample.to_dict(), allow_nan=False))),
        lambda sample: pickle.loads(pickle.dumps(sample)),
        lambda sample: lt.read(sample.to_frame()),
    ],
    ids=["dict", "pickle", "frame"],
)
def test_a_copy_keeps_all_that_a_sample_holds(copy):
    sample = lt.Sample(TIMES, **FULL)
    again = copy(sample)
    assert (again.design, again.cause.tolist()) == (sample.design, sample.cause.tolist())
    pd.testing.assert_frame_equal(again.covariates, sample.covariates)


@pytest.mark.parametrize("name", ["right_truncation", "weight", "cause"])
def test_samples_that_differ_in_one_column_are_not_the_same(name):
    assert not lt.Sample(TIMES, **FULL).same_as(lt.Sample(TIMES, **FULL | {name: [50, 60, 70, 80, 90]}))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"right_truncation": 20}, "Row 5: the unit outlived its right truncation, 20"),
        ({"right_truncation": 31, "status": [1, 1, 1, 1, 0]}, "Row 5: the unit outlived"),
        ({"weight": [1, 0, 1, 1, 1]}, "Row 2: the weight 0"),
        ({"cause": "seal"}, "cause must be a flat list"),
        ({"covariates": {"kv": [1, 2]}}, "'kv' has 2 values for 5 times"),
        ({"covariates": [1, 2, 3, 4, 5]}, "a dict of columns or a DataFrame"),
        ({"design": lt.TypeII(9, 5), "weight": TIMES}, "not both"),
    ],
)
def test_a_faulty_column_is_refused(given, message):
    with pytest.raises(lt.DataError, match=message):
        lt.Sample(TIMES, **given)


def test_ties_at_the_longest_time_are_doubted_only_without_a_status():
    times = [*TIMES, 50, 50, 50]
    assert "3 of the 8 times" in lt.Sample(times).warnings[0]
    assert "9 of the 14 times" in lt.Sample([*TIMES, 8760], count=[1] * 5 + [9]).warnings[0]
    assert not lt.Sample(times, status=[1] * 8).warnings
    assert not any(lt.Sample(lt.datasets.load(name).times).warnings for name in lt.datasets.names())


def test_a_fit_issues_the_doubts_of_its_sample_and_shows_its_notes():
    sample = lt.Sample([*TIMES, 50, 50, 50], unit="hours")
    sample.notes = ("Read as a title: row 1.",)
    with pytest.warns(lt.LifetestWarning, match="run-outs"):
        fit = lt.fit("weibull", sample)
    assert all(text in repr(fit) for text in ("Times are in hours.", "Read as a title", "run-outs"))
    assert lt.plots.hazard(fit).get_xlabel() == "time (hours)"
