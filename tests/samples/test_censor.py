import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.cli import main

LIVES = np.arange(1.0, 13)
DESIGNS = [
    lt.Complete(12),
    lt.TypeI(12, 0.9),
    lt.TypeII(12, 5),
    lt.Progressive("3,0,2,0,2"),
    lt.Progressive("1,0,2", group_size=2),
    lt.Adaptive("2,2,2,0,1", threshold=0.2),
    lt.Adaptive("2,2,2,0,1", threshold=0.2, stop=0.8),
    lt.Hybrid("2,0,2,4", stop=0.3, at_least=2),
    lt.Hybrid("2,0,2,4", until=0.9),
    lt.RandomRemovals(12, 5, 0.3),
    lt.Inspections(12, [0.3, 0.8, 2], removals=[2, 1]),
    lt.Inspections(12, [0.3, 0.8, 2], removal_shares=[0.5, 0.2]),
    lt.RankedSet(3, cycles=2),
    lt.RankedSet(4, ranks="maximum", accuracy=0.6),
]


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_censoring_random_lives_is_simulating_the_design(design):
    rng = np.random.default_rng(1)
    ours = [lt.censor(rng.standard_exponential(12), design, rng).times.sum() for _ in range(150)]
    simulated = [design.record(np.asarray, rng)[0].sum() for _ in range(600)]
    assert stats.ttest_ind(ours, simulated).pvalue > 0.001


def test_every_choice_of_withdrawn_survivors_is_equally_likely():
    rng = np.random.default_rng(1)
    seen = Counter(tuple(lt.censor([5, 4, 3, 2, 1], "2,0,0", rng).times) for _ in range(300))
    assert set(seen) == {(1, *rest) for rest in itertools.combinations([2, 3, 4, 5], 2)}
    assert stats.chisquare(list(seen.values())).pvalue > 0.001


@pytest.mark.parametrize(
    ("design", "times"),
    [
        (lt.TypeI(12, 3), [1, 2, 3]),
        (lt.TypeI(12, 0.5), []),
        (lt.TypeI(12, 12), LIVES),
        (lt.Adaptive("4,4,1", threshold=1), [1, 2, 3]),
        (lt.Hybrid("0,10", until=4.5), [1, 2, 3, 4]),
        (lt.Hybrid("0,0,0,8", stop=0.5, at_least=2), [1, 2]),
        (lt.Inspections(12, [2, 3.5]), [2, 2, 3.5]),
        (lt.RankedSet(12), LIVES),
    ],
    ids=repr,
)
def test_a_design_that_leaves_nothing_to_chance_has_one_outcome(design, times):
    assert lt.censor(LIVES[::-1], design).times.tolist() == list(times)


def test_records_come_in_the_given_order():
    assert lt.censor([3, 1, 3, 7, 5, 9, 20], lt.Records(3)).times.tolist() == [3, 7, 9]
    with pytest.warns(lt.LifetestWarning, match="sorted"):
        lt.censor(LIVES, lt.Records(3))


def test_a_failure_keeps_its_cause_and_counted_rows_are_units():
    lives = lt.Sample([1, 2, 3], count=[2, 3, 1], cause=["a", "b", "c"], unit="days")
    sample = lt.censor(lives, "1,0,2", seed=1)
    assert (sample.n, sample.unit) == (6, "days")
    assert sample.cause.tolist() == ["abc"[int(time) - 1] for time in sample.times]


def test_each_level_is_run_on_its_own_lives():
    lives = lt.Sample(LIVES, covariates={"kv": [30, 20] * 6})
    sample = lt.censor(lives, lt.Levels(lt.TypeII(6, 2), {"kv": [20, 30]}))
    assert sample.times.tolist() == [2, 4, 1, 3]
    assert sample.covariates["kv"].tolist() == [20, 20, 30, 30]
    assert "Left out kv" in lt.censor(lives, lt.TypeII(12, 2)).notes[0]


def test_lives_that_a_design_leaves_out_are_a_warning():
    with pytest.warns(lt.LifetestWarning, match="at random from the 12"):
        assert lt.censor(LIVES, "2,0,0").n == 5


@pytest.mark.parametrize(
    ("lives", "design", "reason"),
    [
        (LIVES, lt.TypeII(13, 2), "only 12 lives"),
        (LIVES, lt.RankedSet(13), "only 12 lives"),
        (LIVES[::-1], lt.Records(2), "only 1 of the 2"),
        (lt.Sample([1, 2], status=[1, 0]), lt.Complete(2), "complete lives"),
        (lt.Sample([1, 2], lt.RankedSet(2)), lt.Complete(2), "complete lives"),
        (LIVES, lt.Sample([1, 2], status=[1, 0]).design, "no rule"),
        (LIVES, lt.Levels(lt.TypeII(6, 2), {"kv": [20, 30]}), "kv"),
    ],
)
def test_what_cannot_be_run_is_refused(lives, design, reason):
    with pytest.raises(lt.DataError, match=reason):
        lt.censor(lives, design)


def test_the_command_writes_the_sample_that_python_gives(tmp_path):
    out = tmp_path / "test.csv"
    assert main(["censor", "ball_bearings", "--removals", "12,0*9", "--seed", "3", "--out", str(out)]) == 0
    assert lt.read(out).same_as(lt.censor(lt.datasets.load("ball_bearings"), "12,0*9", seed=3))


def test_the_command_counts_the_units_itself(capsys):
    assert main(["censor", "ball_bearings", "--stop", "50"]) == 0
    assert "22 units, 7 failures" in capsys.readouterr().err
