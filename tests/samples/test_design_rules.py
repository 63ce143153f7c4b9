"""The designs whose rules go beyond a fixed plan, against tests that are run unit by unit."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lifetest as lt
from tests.support import rows_of

TRUTH = {"shape": 1.5, "scale": 10}
PLAN = [2, 0, 3, 0, 0, 2, 0, 3]
INSPECTED = lt.Inspections(12, [2, 4, 6], removals=[3, 1])


def weibull(hazard):
    return 10 * hazard ** (1 / 1.5)


def design_of(row):
    return eval(row["design"], {name: getattr(lt, name) for name in lt.__all__ if name in row["design"]})


@pytest.mark.parametrize("row", rows_of("designs", "design"))
def test_drawn_tests_have_the_reference_means(row):
    rows = design_of(row).run(weibull, 20_000, np.random.default_rng(1))
    failed = rows.full(rows.failed)
    for name, values in (("failures", failed.sum(axis=1)), ("sum_of_failure_times", (failed * rows.time).sum(axis=1))):
        assert values.mean() == pytest.approx(row[name]["mean"], abs=4 * row[name]["sd"] * (2 / 20_000) ** 0.5)
        assert values.std() == pytest.approx(row[name]["sd"], rel=0.04)


@pytest.mark.parametrize("row", [row for row in rows_of("designs", "design") if "samples" in row.values[0]])
def test_samples_have_the_reference_fits(row):
    for sample in row["samples"]:
        fit = lt.fit("weibull", lt.Sample(sample["times"], design_of(row)))
        assert fit.params == pytest.approx(sample["weibull"], rel=1e-4)


def in_the_laboratory(lives, plan, *, threshold=np.inf, stop=np.inf, until=0, at_least=0):
    """The failures and the times of withdrawal of a test whose failures come at `lives`, as far as it lets them."""
    running, failures, withdrawn = len(plan) + sum(plan), [], []
    for life in lives:
        if len(failures) >= at_least and life > (until if len(failures) >= len(plan) else stop):
            break
        failures.append(life)
        removal = plan[len(failures) - 1] if len(failures) < len(plan) and life < threshold else 0
        withdrawn += [life] * removal
        if not (running := running - 1 - removal):
            break
    return failures, withdrawn + [max([*failures, until if len(failures) >= len(plan) else stop])] * running


@given(
    plan=st.lists(st.integers(0, 3), min_size=1, max_size=5),
    gaps=st.lists(st.floats(0.01, 2), min_size=20, max_size=20),
    early=st.none() | st.floats(0.1, 4),
    stop=st.none() | st.floats(4, 6),
    at_least=st.integers(0, 5),
    adapts=st.booleans(),
)
def test_a_sample_holds_what_a_laboratory_would_record(plan, gaps, early, stop, at_least, adapts):
    rule = {"threshold": early or 1} if adapts else {"until": early, "at_least": min(at_least, len(plan))}
    rule = {key: value for key, value in (rule | {"stop": stop}).items() if value}
    design, lives = (lt.Adaptive if adapts else lt.Hybrid)(plan, **rule), np.cumsum(gaps)
    failures, withdrawn = in_the_laboratory(lives, plan, **rule)
    if not failures:
        return
    sample = lt.Sample(failures, design)
    for rows in (sample.rows, design.rows(design.padded(sample.times)[None]), design.rows(lives[None, : design.width])):
        for kind, wanted in ((rows.failed, failures), (rows.right, withdrawn)):
            assert np.repeat(rows.time[0], rows.full(kind)[0].astype(int)).tolist() == wanted
    with pytest.raises(lt.DataError, match=r"The test ends|gives \d+ times"):
        lt.Sample(lives[: len(failures) + 1], design)


@pytest.mark.parametrize(
    "design",
    [lt.Progressive(PLAN, 3), lt.Hybrid(PLAN, 4, 3, 2, group_size=3), lt.Adaptive(PLAN, 2, 4, group_size=3)],
    ids=repr,
)
def test_a_group_lives_as_long_as_its_weakest_unit(design):
    singles = type(design)(**design.settings() | {"group_size": 1})
    ours = design.run(weibull, 50, np.random.default_rng(1))
    theirs = singles.run(lambda hazard: weibull(hazard / 3), 50, np.random.default_rng(1))
    np.testing.assert_allclose(ours.time, theirs.time)
    np.testing.assert_array_equal(ours.units, 3 * theirs.units)


def test_random_removals_are_binomial_on_the_units_to_spare():
    removals = lt.RandomRemovals(18, 8, 0.3).run(weibull, 20_000, np.random.default_rng(1)).right
    assert (removals.sum(axis=1) == 10).all()
    for spare, made in ((10, removals[:, 0]), (7, removals[removals[:, 0] == 3, 1])):
        assert np.bincount(made.astype(int), minlength=11)[:6] / len(made) == pytest.approx(
            stats.binom.pmf(range(6), spare, 0.3), abs=2 / len(made) ** 0.5
        )


def test_inspections_find_what_a_laboratory_would():
    rng, counts = np.random.default_rng(1), []
    for lives in weibull(rng.standard_exponential((4000, 12))):
        counts.append([])
        for time, share in ((4, 0.3), (8, 0.5), (12, 1)):
            counts[-1].append((lives <= time).sum())
            lives = rng.permutation(lives[lives > time])
            lives = lives[int(share * len(lives)) :]
    rows = lt.Inspections(12, [4, 8, 12], removal_shares=[0.3, 0.5, 1]).run(weibull, 4000, rng)
    assert (rows.units.sum(axis=1) == 12).all()
    assert stats.ttest_ind(counts, (rows.left + rows.within)[:, :3]).pvalue.min() > 1e-3


def test_an_inspection_withdraws_no_more_than_survive():
    assert lt.Sample(INSPECTED.found([10, 0, 0]), INSPECTED).removals == [2, 0, 0]


def test_records_are_those_of_a_sequence():
    sequences = np.maximum.accumulate(np.random.default_rng(1).standard_exponential((1000, 3000)), axis=1)
    seconds = [np.unique(sequence)[1] for sequence in sequences if sequence[-1] > sequence[0]]
    drawn = lt.Records(2).run(lambda hazard: hazard, 5000, np.random.default_rng(2)).time[:, 1]
    assert stats.ks_2samp(seconds, drawn).pvalue > 1e-3


def test_weibull_records_have_their_closed_form():
    times = np.array([3.0, 8, 9, 20, 26])
    shape = 5 / np.log(26 / times).sum()
    fit = lt.fit("weibull", lt.Sample(times, lt.Records(5)))
    assert fit.params == pytest.approx({"shape": shape, "scale": 26 / 5 ** (1 / shape)}, rel=1e-6)


@pytest.mark.parametrize(
    ("size", "ranks", "wanted"),
    [(4, "median", [2, 2, 3, 3]), (3, "median", [2, 2, 2]), (5, "extreme", [1, 1, 3, 5, 5]), (4, "1*2,4", [1, 1, 4])],
)
def test_patterns_of_ranks(size, ranks, wanted):
    assert lt.RankedSet(size, 2, ranks).ranks.tolist() == wanted * 2


@pytest.mark.parametrize("ranks", ["median", "extreme", "maximum", [1, 2]])
def test_the_curve_of_unbalanced_ranks_estimates_the_population(ranks):
    curve = lt.nonparametric(lt.simulate("weibull", TRUTH, lt.RankedSet(4, 2000, ranks, 0.8), seed=1))
    assert np.abs(curve["reliability"] - stats.weibull_min.sf(curve["time"], 1.5, scale=10)).max() < 0.04


@pytest.mark.parametrize(
    ("times", "design", "rule"),
    [
        ([1, 2, 8], lt.Hybrid(PLAN, stop=7), "not after time 7: here at 7. The failure at 8"),
        ([1, 2], lt.Hybrid(PLAN, stop=7, at_least=3), "unless failure 3 is still to come, so it gives at least 3"),
        ([1, 2, 8, 9], lt.Hybrid(PLAN, stop=7, at_least=3), "here at 8. The failure at 9"),
        ([1, 2, 3], lt.Hybrid("0,2", stop=7), "at most 2 times"),
        ([1], lt.Hybrid("0,2", until=7), "not before time 7, so it gives at least 2"),
        ([2, 1], lt.Hybrid(PLAN, stop=7), "ascending"),
        ([1, 8], lt.Adaptive(PLAN, 3, stop=7), "whichever is first"),
        ([1, 2], lt.RandomRemovals(5, 2, 0.5), "those that were made"),
        ([2, 3], INSPECTED, "there is none at 3"),
        ([2] * 5 + [4] * 5, INSPECTED, "found 5 failures, but only 4"),
        ([1, 3, 3], lt.Records(3), "exceeds the one before"),
    ],
)
def test_impossible_times_are_refused_with_the_rule(times, design, rule):
    with pytest.raises(lt.DataError, match=rule):
        lt.Sample(times, design)


@pytest.mark.parametrize(
    ("build", "fault"),
    [
        (lambda: lt.Hybrid(PLAN, stop=3, until=5), "Swap"),
        (lambda: lt.Hybrid(PLAN, stop=3, at_least=9), "only 8 failures"),
        (lambda: lt.Adaptive(PLAN, 5, stop=3), "never reached"),
        (lambda: lt.Progressive(PLAN, group_size=0), "group_size"),
        (lambda: lt.RandomRemovals(5, 2, 1.5), "from 0 to 1"),
        (lambda: lt.RandomRemovals(5, 2, 0.5, [1, 1]), "add up to 3"),
        (lambda: lt.RandomRemovals(5, 2, 0, [1, 2]), "at the last failure"),
        (lambda: lt.RankedSet(3, ranks="medain"), "Did you mean 'median'"),
        (lambda: lt.RankedSet(3, ranks=[1, 4]), "from 1 to 3"),
        (lambda: lt.RankedSet(3, ranks=2), "a list of ranks"),
        (lambda: lt.Inspections(9, [2, 1]), "ascending"),
        (lambda: lt.Inspections(9, 5), "a list"),
        (lambda: lt.Inspections(9, [1, 2], [1, 1]), "need 1 removal"),
    ],
)
def test_impossible_settings_are_refused(build, fault):
    with pytest.raises(lt.DataError, match=fault):
        build()


def test_a_table_supplies_the_removals_that_chance_made():
    table = pd.DataFrame({"time": [2, 5, 9], "removed": [2, 0, 3]})
    assert lt.read(table, lt.RandomRemovals(8, 3, 0.3)).design == lt.RandomRemovals(8, 3, 0.3, [2, 0, 3])


def test_a_table_whose_survivors_are_not_the_designs_is_refused():
    table = lt.Sample([1, 2], lt.Hybrid("1,0,3", stop=7)).to_frame()
    with pytest.raises(lt.DataError, match="not a test of that design"):
        lt.read(table, lt.Hybrid("1,0,3", stop=8))


def test_rows_of_ranks_may_come_in_any_order():
    sample = lt.simulate("weibull", TRUTH, lt.RankedSet(4, 2, "extreme", 0.9), seed=1)
    assert lt.read(sample.to_frame().iloc[[2, 0, 3, 6, 1, 4, 7, 5]]).same_as(sample)


def test_the_curve_of_records_has_their_mean_cumulative_hazards():
    hazards = lt.Records(8).draw(lambda hazard: hazard, 20_000, np.random.default_rng(1))
    curve = lt.nonparametric(lt.Sample(hazards[0], lt.Records(8)))
    assert -np.log(curve["reliability"].to_numpy()) == pytest.approx(hazards.mean(axis=0), rel=0.03)


def test_a_life_table_holds_the_counts_of_inspections():
    table = pd.DataFrame({"time": [2, 4, 6], "failures": [2, 0, 3], "removed": [3, 1, 3]})
    sample = lt.read(table, INSPECTED)
    assert sample.same_as(lt.Sample(INSPECTED.found([2, 0, 3]), INSPECTED))
    assert not any("exact" in note for note in sample.notes)
    with pytest.raises(lt.DataError, match="not a test of that design"):
        lt.read(table.assign(removed=[1, 3, 3]), INSPECTED)
