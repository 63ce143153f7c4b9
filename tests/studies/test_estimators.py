"""Rank regression, least distances and a user's own estimators, in studies."""

import threading

import numpy as np
import pandas as pd
import pytest

import lifetest as lt

WEIBULL = {"family": "weibull", "truth": {"shape": 2, "scale": 1}, "replicates": 12, "at": 0.5}
EXPONENTIAL = {
    "family": "exponential",
    "truth": {"rate": 0.5},
    "replicates": 250,
    "designs": [{"scheme": "complete", "n": 8}],
}
CAUSES = {"family": 'Competing("exponential")', "truth": {"a.rate": 1, "b.rate": 2}, "masked": 0.2}
LEVELS = {
    "family": 'Regression("exponential", "x")',
    "truth": {"rate": 1, "x": 0.5},
    "covariates": {"x": [0, 1]},
    "given": {"x": 0},
}
STEPS = LEVELS | {"covariates": None, "steps": {"start": [0, 0.5], "x": [0, 1]}}
TYPE_I = {"scheme": "type_i", "n": 20, "stop": 1}
INSPECTED = {"scheme": "inspections", "n": 30, "inspections": [0.3, 0.7, 1.2]}
RANDOM = {"scheme": "random_removals", "n": 20, "m": 10, "p": 0.3}


def unbiased(sample):
    return {"rate": (sample.failures - 1) / sample.times.sum()}


def means(table, estimator):
    return table.query("estimator == @estimator and metric == 'mean'").set_index("target")["value"].to_dict()


@pytest.mark.parametrize(
    ("method", "design", "model"),
    [
        *((method, {"scheme": "complete", "n": 15}, {}) for method in ("rry", "cvm", "ad")),
        ("rrx", TYPE_I, {}),
        ("wlse", TYPE_I, {}),
        ("lse", RANDOM, {}),
        ("wlse", {"scheme": "adaptive", "removals": "2*6", "threshold": 0.5}, {}),
        ("rrx", TYPE_I, {"family": "normal", "truth": {"mu": -0.5, "sigma": 2}}),
        ("mle", INSPECTED, {}),
        ("mle", TYPE_I, CAUSES),
        ("mle", INSPECTED, CAUSES),
        ("mle", RANDOM, LEVELS),
        ("mle", TYPE_I, STEPS),
    ],
)
def test_an_own_estimator_sees_the_samples_that_the_others_fit(method, design, model):
    study = WEIBULL | model | {"designs": [design]}

    def one_by_one(sample):
        return lt.fit(study["family"], sample, method).params

    table = lt.run_study(study | {"estimators": [method, one_by_one]}, 1)
    assert means(table, "one_by_one") == pytest.approx(means(table, method), rel=1e-5)


def test_the_replicates_in_which_an_estimator_raises_are_counted_and_left_out():
    def fussy(sample):
        if sample.times.min() < 0.25:
            raise ZeroDivisionError("too early")
        return {"rate": 7}

    with pytest.warns(lt.LifetestWarning, match="fussy raised an error in .* too early"):
        table = lt.run_study(EXPONENTIAL | {"estimators": [fussy], "replicates": 201}, 1).set_index("metric")
    raised = table.loc["raised"]
    assert raised["value"] == pytest.approx(1 - np.exp(-1), abs=3 * raised["mc_se"])
    assert table.loc["mean", ["value", "used"]].tolist() == [7, round(201 * (1 - raised["value"]))]


def test_a_block_with_no_answer_adds_no_estimates():
    calls = iter(range(1000))

    def tiring(sample):
        return {"rate": 7} if next(calls) < 50 else {}

    assert means(lt.run_study(EXPONENTIAL | {"estimators": [tiring]}, 1), "tiring") == {"rate": 7}


@pytest.mark.parametrize(
    ("estimators", "said"),
    [
        ([lambda sample: 1.0], "must return a dict"),
        ([lambda sample: {"lambda": 1.0}], "rows are rate"),
        ([lambda sample: {"rate": "1"}], "a number for rate"),
        ([unbiased, unbiased], "another estimator"),
        ([{"mle": unbiased}], "another estimator"),
        ([{"mine": "mle"}], "Python functions"),
    ],
)
def test_a_faulty_estimator_is_refused(estimators, said):
    with pytest.raises(lt.DataError, match=said):
        lt.run_study(EXPONENTIAL | {"estimators": estimators}, 1)


def test_an_estimator_that_cannot_reach_a_worker_is_refused():
    lock = threading.Lock()
    with pytest.raises(lt.DataError, match="cannot be sent"):
        lt.run_study(EXPONENTIAL | {"estimators": [lambda sample: {"rate": lock.locked()}]}, 2)


@pytest.mark.slow
def test_a_folder_resumes_with_the_same_estimator_and_refuses_an_edited_one(tmp_path):
    study = EXPONENTIAL | {"estimators": [{"mine": unbiased}]}
    first = lt.run_study(study, 1, out=tmp_path)
    (tmp_path / "blocks" / "0-1.npz").unlink()
    pd.testing.assert_frame_equal(lt.run_study(study, 1, out=tmp_path), first)
    with pytest.raises(lt.DataError, match="your own estimators"):
        lt.run_study(study | {"estimators": [{"mine": lambda sample: {"rate": 1}}]}, 1, out=tmp_path)


@pytest.mark.slow
def test_workers_and_dask_give_an_own_estimator_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    study = EXPONENTIAL | {"estimators": ["lse", lambda sample: {"rate": 1 / sample.times.mean()}]}
    alone = lt.run_study(study, 1)
    pd.testing.assert_frame_equal(lt.run_study(study, 2), alone)
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as own:
        pd.testing.assert_frame_equal(lt.run_study(study, scheduler=own.scheduler_address), alone)


@pytest.mark.parametrize(("method", "design"), [("cvm", TYPE_I | {"stop": 99}), ("lse", INSPECTED)])
def test_a_design_for_which_a_distance_is_not_defined_is_refused_by_name(method, design):
    with pytest.raises(lt.DataError, match=f"{method} cannot take the design '{design['scheme']}"):
        lt.run_study(WEIBULL | {"estimators": [method], "designs": [design]}, 1)


def test_a_distance_has_only_bootstrap_intervals():
    study = EXPONENTIAL | {"estimators": ["mle", "rrx"], "replicates": 5, "resamples": 99}
    table = lt.run_study(study | {"intervals": ["wald", "bootstrap_t"]}, 1)
    assert set(table.query("estimator == 'rrx'")["variant"]) == {"", "bootstrap_t"}
    with pytest.warns(lt.LifetestWarning, match="rrx can have only bootstrap"):
        lt.run_study(study | {"intervals": ["wald"]}, 1)
