import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lifetest as lt
from lifetest.samples.plans import format_plan, parse_plan, placed_plan
from tests.support import DESIGNS, reference, unit_by_unit


@given(st.lists(st.integers(0, 4), min_size=1, max_size=30))
def test_a_plan_survives_its_text_form(removals):
    assert list(parse_plan(format_plan(removals))) == removals


@given(st.text() | st.text("0123456789*, -.()e"))
def test_any_text_is_a_plan_or_a_data_error(text):
    try:
        assert min(parse_plan(text)) >= 0
    except lt.DataError as error:
        assert "plan" in str(error)


def test_placements_are_those_of_the_papers():
    plans = [format_plan(placed_plan(50, 25, where)) for where in ("first", "middle", "last", "ends")]
    assert plans == ["25,0*24", "0*12,25,0*12", "0*24,25", "13,0*23,12"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lt.fit("weibull", [1, -2]), "Row 2: the time -2 is negative"),
        (lambda: lt.Sample([1, None]), "Row 2: the time is missing"),
        (lambda: lt.Sample([np.inf]), "infinite"),
        (lambda: lt.Sample([]), "no failures"),
        (lambda: lt.Sample(["a"]), "list of numbers"),
        (lambda: lt.Sample([[1, 2]]), "flat list"),
        (lambda: lt.Sample(np.array([1], dtype="M8[D]")), "plain numbers"),
        (lambda: lt.Sample(np.ma.array([1, 2], mask=[0, 1])), "missing"),
        (lambda: lt.Sample([1, 2], "1,0,0"), "gives 3 times, not 2"),
        (lambda: lt.Sample([2, 1], "1,0"), "1 follows 2"),
        (lambda: lt.fit("weibull", lt.Sample([1, 2], status=[0, 0])), "None of the 2 units failed"),
        (lambda: lt.Sample([1, 2], status=[1, 2]), "status 2"),
        (lambda: lt.Sample([1, 2], count=[1, 1.5]), "count 1.5"),
        (lambda: lt.Sample([1, 2], entry=[0, 3]), "entry 3 is after"),
        (lambda: lt.Sample(lower=[2], upper=[1]), "below the lower"),
        (lambda: lt.Sample([1], "0", status=[1]), "not both"),
        (lambda: lt.Sample([5], lt.TypeI(3, 4)), "after the test stopped"),
        (lambda: lt.Sample([1, 4, 4], lt.TypeI(3, 4)), "Give only the failures"),
        (lambda: lt.TypeII(3, 4), "cannot come from"),
        (lambda: lt.Progressive("0*99999999999"), "the limit is 2,000,000"),
        (lambda: lt.Progressive([1, -1]), "not -1"),
        (lambda: lt.Adaptive("1,0", threshold=float("nan")), "threshold"),
        (lambda: lt.datasets.load("ball_bearing"), "Did you mean 'ball_bearings'"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(lt.DataError, match=message):
        make()


def test_adaptive_test_withdraws_nobody_after_the_threshold():
    assert lt.Sample([1, 2, 3, 4], lt.Adaptive([1, 2, 3, 0], threshold=2)).removals == [1, 0, 0, 5]


def test_type_ii_withdraws_at_the_last_failure_in_any_order():
    assert lt.Sample([3, 9, 5], lt.TypeII(7, 3)).removals == [0, 4, 0]


@pytest.mark.parametrize("threshold", [np.inf, 0.3])
def test_drawn_failures_match_a_test_run_unit_by_unit(threshold):
    rng, plan = np.random.default_rng(1), [2, 0, 3, 1, 1]
    design = lt.Progressive(plan) if threshold == np.inf else lt.Adaptive(plan, threshold)
    slow = np.array([unit_by_unit(rng.exponential(size=12), plan, rng, threshold) for _ in range(4000)])
    assert stats.ks_2samp(slow, design.draw(lambda hazard: hazard, 20_000, rng)).pvalue.min() > 1e-3


def test_ranked_values_match_sorted_sets():
    rng = np.random.default_rng(1)
    slow = np.sort(rng.exponential(size=(4000, 4)))
    assert stats.ks_2samp(slow, lt.RankedSet(4).draw(lambda hazard: hazard, 20_000, rng)).pvalue.min() > 1e-3


def test_type_i_failures_are_binomial():
    design = lt.TypeI(10, 0.5)
    failures = design.rows(design.draw(lambda hazard: hazard, 20_000, np.random.default_rng(1))).failed.sum(axis=1)
    assert stats.binomtest(int(failures.sum()), 200_000, -np.expm1(-0.5)).pvalue > 1e-3


@pytest.mark.parametrize("design", DESIGNS)
def test_a_sample_survives_its_dict_and_its_table(design):
    sample = lt.simulate("weibull", {"shape": 2, "scale": 2}, design, seed=1)
    assert lt.Sample.from_dict(sample.to_dict()).design == design
    assert lt.fit("weibull", lt.read(sample.to_frame())).objective == pytest.approx(lt.fit("weibull", sample).objective)


def test_the_papers_samples_are_bundled_with_credit():
    table = lt.datasets.table()
    assert len(table) == 9 + 34
    assert table["credit"].str.contains(r"\(").all()
    for row in reference("datasets"):
        assert lt.datasets.load(row["name"]).times.tolist() == row["times"]
    for row in reference("censored_fits"):
        sample = lt.datasets.load(row["sample"])
        assert sample.times.tolist() == row["times"]
        assert row["scheme"] == "ranked_set" or sample.removals == row["removals"]
