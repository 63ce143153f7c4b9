import io

import numpy as np
import pandas as pd
import pytest

import lifetest as lt
from lifetest.cli import main
from tests.support import REFERENCE

INF = np.inf
LEFT = lt.Sample(lower=[0, 416, 0, 500], upper=[260, 416, 90, INF])
# Meeker and Escobar (1998), turbine wheels.
WHEELS = REFERENCE / "files" / "one_shot.csv"


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "t.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return lt.read(tmp_path / "t.csv", **options)

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        "Hours|<260|416|< 90|>500",
        "<260|416|≤90|500+",
        "Hours;Status|<260,0;1|416;1|<=90;1|500;0",
        "Hours Status|< 260 F|416 F|<90 F|500 S",
        "Hours|<260:00:00|416:00:00|<90:00:00|500:00:00+",
        "hours,status,left_censored|260,0,1|416,1,0|90,0,1|500,0,0",
        "hours,Right censored,Left censored|260,no,yes|416,no,no|90,no,yes|500,yes,no",
    ],
)
def test_left_censoring_is_a_mark_or_a_flag(read, text):
    sample = read(text)
    assert sample.same_as(LEFT)
    assert sample.warnings == ()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("hours,status|<260,S|416,F", {}, "Row 2: the unit failed before 260, and survived too"),
        ("hours,left censored|260+,1|416,0", {}, "Row 2: the unit failed before"),
        ("hours,entry|260,<5|416,0", {}, "Row 2: the entry '<5' is not a number"),
        ("lower,upper|<1:00:00,2:00:00", {}, "Row 2: the lower has a mark"),
        ("hours,removed|<260,1|416,0", {}, "needs exact failure times"),
        ("lower,upper,x|1,2,1|2,3,0", {"columns": {"left_censored": "x"}}, "only beside one time"),
        ("hours,status,seal|5,0,1|6,1,0", {"cause_flags": ["seal"]}, "Row 2: the unit survived, but has a cause"),
        ("hours,seal|5,2|6,0", {"cause_flags": ["seal"]}, "Row 2: 'seal' has '2'"),
        ("hours,tested,failures|5,3,4|6,9,1", {}, "Row 2: more units failed than the 3 tested"),
        ("hours,n|5,3|6,9", {"columns": {"tested": "n"}}, "need the numbers that had failed"),
    ],
)
def test_outcomes_that_contradict_each_other_are_refused(read, text, options, message):
    with pytest.raises(lt.DataError, match=message):
        read(text, **options)


def test_a_column_for_each_cause_gives_the_status_and_the_causes(read):
    sample = read("Weeks,Cause.FM1,Cause.FM2|4,1,0|2,0,1|9,0,0")
    assert (sample.failures, sample.cause.tolist()) == (2, ["FM1", "FM2", ""])
    ticked = read("Weeks,seal,shaft|4,x,|2,,x|9,,|7,x,x", cause_flags=["seal", "shaft"])
    assert (ticked.failures, ticked.cause.tolist()) == (3, ["seal", "shaft", "", ""])


def test_a_flag_that_only_survivors_have_may_be_another_cause(read):
    text = "hours,status,swap|" + "|".join(f"{i + 1},{int(i % 2)},{int(i % 4 == 0)}" for i in range(24))
    assert "'swap' was not used, but may mark failures" in read(text).warnings[0]
    assert read(text, covariates=["swap"]).warnings == ()


def test_units_tested_once_give_the_published_fit():
    fit = lt.fit("weibull", WHEELS)
    assert (fit.sample.n, fit.sample.failures) == (432, 106)
    assert fit.params == pytest.approx({"shape": 2.17578, "scale": 46.7772}, rel=1e-5)


@pytest.mark.parametrize("text", ["hours,tested,failures|1,50,2|2,50,7|3,50,9", "hours,tested,failures|1,50,2|2,48,7"])
def test_numbers_tested_that_could_be_one_groups_are_doubted_until_confirmed(read, text):
    assert "may count the same units again" in read(text).warnings[0]
    assert read(text, columns={"tested": "tested"}).warnings == ()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Engine,Days,Event|E1,6,F|E1,7,F|E1,8,S|E2,5,F|E2,9,S", {}, "If units were repaired"),
        ("x,Days,Event|a,6,F|a,8,S|b,5,F|b,9,S|c,1,F|c,4,S", {}, "If units were repaired"),
        ("Serial no,Days|17,6|18,7|17,8", {}, "If units were repaired"),
        ("who,a,b,event|1,0,7,0|1,7,9,1|2,0,3,1", {"columns": {"entry": "a", "time": "b"}}, "starts where another"),
    ],
)
def test_an_id_that_repeats_is_doubted_until_it_is_ignored(read, text, options, message):
    (warning,) = read(text, **options).warnings
    assert message in warning
    assert read(text, ignore=[text.split(",")[0]], **options).warnings == ()


def test_an_id_that_repeats_far_down_a_file_is_found():
    table = pd.DataFrame({"id": [*range(2500), 7], "hours": np.arange(2501.0) + 0.5, "status": 1})
    assert "'id' repeats" in lt.read(table).warnings[0]


@pytest.mark.parametrize("far", ["9999-12-31", "2999-12-31", "2262-04-11", "2100-01-01"])
@pytest.mark.parametrize("kind", ["datetime64[s]", str])
def test_a_far_date_means_still_running(far, kind):
    table = pd.DataFrame({"install date": ["2024-01-01"] * 2, "failure date": np.array(["2024-01-11", far], kind)})
    assert lt.read(table, as_of="2024-01-31").same_as(lt.Sample([10, 30], status=[1, 0]))


def test_as_of_is_in_the_zone_of_the_dates(read):
    text = "installed,failed|2025-01-01T00:00+09:00,2025-01-02T00:00+09:00|2025-01-01T00:00+09:00,"
    table = pd.read_csv(io.StringIO(text.replace("|", "\n"))).apply(pd.to_datetime)
    assert read(text, as_of="2025-01-11").times.tolist() == [1, 10]
    assert lt.read(table, as_of="2025-01-11").times.tolist() == [1, 10]
    assert lt.read(table, as_of="2025-01-11T03:00Z").times.tolist() == [1, 10.5]


@pytest.mark.parametrize(
    ("text", "failures"),
    [
        ("hours,seal,shaft|4,1,0|2,0,1|9,0,0|5,1,0", "4 units, 3 failures"),
        ("hours,n,failed|4,10,3|9,12,8", "22 units, 11 failures"),
        ("hours,below|4,1|2,0|9,0", "3 failures (1 left-"),
    ],
)
def test_the_commands_advice_can_be_typed_as_it_stands(tmp_path, capsys, text, failures):
    (tmp_path / "t.csv").write_text(text.replace("|", "\n"))
    words = ["fit", str(tmp_path / "t.csv"), "--family", "exponential", "--sampler", "none"]
    main(words)
    advice = capsys.readouterr().err.partition("give ")[2].partition(". ")[0]
    main([*words, *advice.split()])
    assert failures in capsys.readouterr().out


@pytest.mark.parametrize("header", ["tested", "sample size"])
def test_a_status_beside_numbers_tested_stays_a_status_until_the_user_says_otherwise(read, header):
    text = f"hours,failed,{header}|10,1,20|20,0,25|30,1,22"
    sample = read(text)
    assert sample.same_as(lt.Sample([10, 20, 30], status=[1, 0, 1]))
    assert f"columns={{'count': 'failed', 'tested': '{header}'}}" in sample.warnings[0]
    assert read(text, columns={"count": "failed", "tested": header}).n == 67


@pytest.mark.parametrize(("total", "failures"), [("exposed", "dead"), ("On test", "Failures"), ("K", "n")])
def test_failures_out_of_a_total_of_any_name_are_not_advised_as_a_tally(read, total, failures):
    text = f"years,{total},{failures}|1,20,0|2,25,2|3,18,9"
    with pytest.raises(lt.DataError, match=f"'{failures}' of '{total}' had failed when tested once"):
        read(text)
    assert "tested once" in read(text, columns={"count": failures}).warnings[0]


def test_the_numbers_that_passed_are_doubted_only_if_they_do_not_add_up(read):
    assert read("years,tested,failed,passed|1,20,0,20|2,25,2,23").warnings == ()
    assert "'passed'" in read("years,tested,failed,passed|1,20,0,20|2,25,2,21").warnings[0]


@pytest.mark.parametrize("text", ["q,hours|<,260|=,416|>,500", "q,hours,status|<,260,1|,416,1|,500,0"])
def test_signs_of_censoring_in_a_column_of_their_own_are_doubted(read, text):
    assert "as in <260" in read(text).warnings[0]


def test_signs_that_repeat_the_status_are_not_doubted(read):
    assert read("q,hours,status|=,260,1|=,416,1|>,500,0").warnings == ()


def test_a_second_cause_with_few_failures_is_doubted():
    row = np.arange(40)
    table = pd.DataFrame({"km": row + 0.5, "death": 1 * (row < 15), "relapse": 1 * (row >= 35)})
    assert "cause_flags=['death', 'relapse']" in lt.read(table).warnings[0]


@pytest.mark.parametrize("header", ["Pump #", "Asset tag", "patient"])
def test_an_id_that_repeats_is_doubted_even_with_several_survivors(read, header):
    assert "repeats" in read(f"{header},hours,status|7,5,0|7,9,0|8,3,1|8,6,0").warnings[0]


def test_units_that_are_numbered_within_each_group_are_not_doubted(read):
    assert read("Unit no,kV,hours|1,30,9|2,30,7|3,30,8|1,40,2|2,40,4|3,40,3").warnings == ()


def test_a_tally_of_failures_can_still_be_read_beside_larger_numbers(read):
    with pytest.raises(lt.DataError, match=r"If 'size' counts no units, give columns=\{'count': 'failures'\}"):
        read("hours,failures,size|5,2,10|7,3,20")
    assert read("hours,failures,temp|4,0,80|5,2,80|7,3,90", columns={"count": "failures"}).warnings == ()
