import numpy as np
import pandas as pd
import pytest

import lifetest as lt

EXPECTED = lt.Sample([416, 20.5, 457.4, 1229], status=[1, 1, 0, 1])
BY_PLACE = {"columns": {"time": "column 2", "status": "column 3"}}


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "t.txt").write_text(text.replace("|", "\n"), encoding="utf-8")
        return lt.read(tmp_path / "t.txt", **options)

    return from_text


TABLES = {
    "doubled tabs": "Days\tEvent\tLot|416\tFailed\t\ta|20.5\tFailed\t\tb|457.4\tSuspended\ta|1229\tFailed\t\tb",
    "doubled in the header": "Days\t\tEvent|416\tF|20.5\tF|457.4\tS|1229\tF",
    "spaces and tabs": "time \tstatus|416 1|20.5\t 1| 457.4  \t0|1229\t\t1",
    "spaces over tabs": "Time (h) Status kV C|416\t1\t5\t85|20.5\t1\t6\t85|457.4\t0\t7\t85|1229\t1\t5\t85",
    "spaces over commas": "time status kV C|416,1,5,85|20.5,1,6,85|457.4,0,7,85|1229,1,5,85",
    "commas over tabs": "time,status,kV,C|416\t1\t5\t85|20.5\t1\t6\t85|457.4\t0\t7\t85|1229\t1\t5\t85",
    "words in cells": "Time to failure  Status|416  failed|20.5  failed|457.4  still running|1229  failed",
    "write.table": '"time" "status" "lot"|"1" 416 1 "A"|"2" 20.5 1 "B b"|"5" 457.4 0 "A"|"x" 1229 1 "B"',
    "write.table with tabs": '"time"\t"status"|"1"\t416\t1|"2"\t20.5\t1|"3"\t457.4\t0|"4"\t1229\t1',
    "write.table without quotes": "time status|1 416 1|2 20.5 1|3 457.4 0|4 1229 1",
    "printed by R": "     time status|3   416.0      1|7    20.5      1|12  457.4      0|13 1229.0      1",
    "fixed width": "Rig 4||     part  hours status note|--------- ------ ------ ----|main pump  416.0      F|"
    "      fan   20.5      F hot|           457.4      S|      fan 1229.0      F",
    "numbers in the names": "Time    Status  Subset ID 1|416     F       a|20.5    F|457.4   S|1229    F",
    "few rows with a tab": "time\tCensor|416|20.5|457.4\tC|1229",
    "the time last": "status  time|F  416|F  20.5|S  457.4|F  1229",
    "a tab that is an empty cell": "time\tnote\tstatus|416\t\t1|20.5\ta b\t1|457.4\t\t0|1229\t\t1",
    "short rows of tabs": "time\tstatus\tnote|416\t1|20.5\t1\ta b|457.4\t0|1229\t1",
}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_a_text_table_is_read_however_it_is_lined_up(read, text):
    sample = read(text)
    assert sample.same_as(EXPECTED)
    assert sample.warnings == ()


def test_a_space_parts_two_named_columns_and_groups_the_thousands_of_one(read):
    assert read("Start End|100 250|250 410").same_as(lt.Sample(lower=[100, 250], upper=[250, 410]))
    assert read("Operating hours|100 250|250 410").times.tolist() == [100_250, 250_410]


def test_an_empty_cell_of_fixed_width_keeps_the_next_in_its_column(read):
    sample = read("Failures  Suspensions|      10           30|                   60")
    assert sample.same_as(lt.Sample([10, 30, 60], status=[1, 0, 0]))


@pytest.mark.parametrize("seed", range(40))
def test_any_padding_of_a_table_gives_its_cells(read, seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 12)
    table = pd.DataFrame({"hours": rng.lognormal(4, 2, size).round(2), "status": rng.integers(0, 2, size)})
    table["part"] = rng.choice(["fan", "main pump", "seal"] if seed % 2 else ["fan", "seal"], size)
    table = table[rng.permutation(table.columns)]
    rows = [list(table), *table.astype(str).to_numpy().tolist()]
    if seed % 2:
        pads = rng.choice([str.ljust, str.rjust], 3)
        lines = ["  ".join(pad(cell, 10) for pad, cell in zip(pads, row, strict=True)) for row in rows]
    else:
        lines = ["".join(cell + rng.choice([" ", "\t", "\t\t", "   ", " \t"]) for cell in row).strip() for row in rows]
    expected = lt.Sample(table["hours"], status=table["status"], covariates=table[["part"]])
    sample = read("|".join(lines))
    assert sample.to_frame().get("status", np.ones(size)).tolist() == table["status"].tolist()
    assert sample.times.tolist() == expected.times.tolist()
    assert sample.covariates.equals(expected.covariates)


@pytest.mark.parametrize("mark", [" ", "\t", ",", ";"])
@pytest.mark.parametrize("title", ["", "Pumps|"])
def test_columns_with_no_header_are_named_by_their_places(read, mark, title):
    text = title + "5 416.0 1|7 20.5 1|5 457.4 0|7 1229.0 1".replace(" ", mark)
    sample = read(text, **BY_PLACE)
    assert sample.same_as(EXPECTED)
    assert sample.covariates["column 1"].tolist() == [5, 7, 5, 7]
    with pytest.raises(lt.DataError, match="'column N'"):
        read(text)
    with pytest.raises(lt.DataError, match="'column 3' looks like a record of censoring"):
        read(text, columns={"time": "column 2"})


def test_the_first_row_of_dates_with_no_header_is_a_unit(read):
    columns = {"start_date": "column 1", "failure_date": "column 2"}
    assert read("2025-01-01,2025-01-11|2025-01-01,2025-01-21", columns=columns).times.tolist() == [10, 20]


@pytest.mark.parametrize("names", [[0, 1], ["V1", "V2"], ["column_1", "column_2"]])
def test_a_status_beside_a_time_is_not_passed_over_for_having_a_like_name(names):
    with pytest.raises(lt.DataError, match="looks like a record of censoring"):
        lt.read(pd.DataFrame([[5, 1], [7, 0]], columns=names), columns={"time": names[0]})


@pytest.mark.parametrize(
    "header", ["Lower bound Upper bound Count Celsius|", "a b c d|", "Von;Bis;Anzahl;Grad|", "Oven 4|", "Ovens|", ""]
)
def test_a_table_is_never_pooled_into_one_list(read, header):
    with pytest.raises(lt.DataError):
        read(header + "100\t200\t3\t85|200\t300\t9\t85|300\t400\t14\t85|400\t600\t11\t85")


@pytest.mark.parametrize("title", ["", "Failure times in hours|", "Bearings|"])
def test_a_list_that_wraps_is_still_a_list(read, title):
    assert read(title + "17\t51\t33\t98|42\t12\t68\t45|84\t28\t93\t55|48\t67\t15\t41").n == 16
    assert read(title + "11\t21\t31\t41|12\t22\t32\t42|13\t23\t33\t43|14\t24\t34\t44").n == 16


@pytest.mark.parametrize(
    "text", ["id;time|1;10;1|2;20;0|3;30;1", "time,status|1,5,1|2,5,0|3,5,1", "time;x|7;1;4|9;2;5"]
)
def test_a_last_column_with_no_header_is_not_taken_for_row_names(read, text):
    with pytest.raises(lt.DataError, match="3 cells under 2 headers"):
        read(text)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Kilomiles", "kilomiles"),
        ("kilohours", "kilohours"),
        ("Thousands of Cycles", "thousands of cycles"),
        ("Time to State", ""),
    ],
)
def test_a_time_is_known_by_its_multiple_of_a_unit(read, header, unit):
    sample = read(f"{header},Status|416,F|20.5,F|457.4,S|1229,F")
    assert sample.same_as(EXPECTED)
    assert sample.unit == unit


def test_a_lone_header_may_hold_digits_but_a_mistyped_number_is_refused(read):
    assert read("F3.13da|5|7").times.tolist() == [5, 7]
    for slip in ("l00", "12 hrs", "#N/A"):
        with pytest.raises(lt.DataError, match="Row 1"):
            read(f"{slip}|5|7")


@pytest.mark.parametrize("header", ["Failure time Load level Bar width Temp", "Time in hours Load Width Temp", ""])
def test_columns_that_overlap_but_differ_in_size_are_not_pooled(read, header):
    table = np.random.default_rng(0).weibull(1.5, (30, 4)) * [900, 300, 80, 200]
    with pytest.raises(lt.DataError, match="header"):
        read("|".join([header, *("\t".join(f"{value:.1f}" for value in row) for row in table)]))


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_wrapped_list_is_read_whether_unsorted_or_sorted_with_a_slip(read, order):
    times = np.round(np.random.default_rng(0).weibull(1.5, 60) * 900, 1)
    for listed in (times, np.roll(np.sort(times), 1)):
        lines = (" ".join(map(str, row)) for row in listed.reshape(-1, 5, order=order))
        assert sorted(read("|".join(lines)).times) == sorted(times)


@pytest.mark.parametrize(
    "text",
    [
        "# Rig 2|# time status|416 1|20.5 1|457.4 0|1229 1",
        "# time status kV C|416\t1\t5\t85|20.5\t1\t6\t85|457.4\t0\t7\t85|1229\t1\t5\t85",
        "# time status|1 416 1|2 20.5 1|3 457.4 0|4 1229 1",
        '"time","status"|"1",416,1|"2",20.5,1|"5",457.4,0|"9",1229,1',
        '"id" "time" "status"|"1" "a" 416 1|"2" "b" 20.5 1|"3" "c" 457.4 0|"4" "d" 1229 1',
    ],
)
def test_a_comments_mark_and_quoted_row_numbers_shift_no_column(read, text):
    assert read(text).same_as(EXPECTED)


def test_a_decimal_comma_beside_quoted_ids_is_not_taken_for_row_names(read):
    with pytest.raises(lt.DataError, match="3 cells under 2 headers"):
        read('"id","time"|"1",416,5|"2",20,5|"3",457,4')
