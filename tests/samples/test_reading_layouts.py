import csv
import datetime as dt
import io
import json
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lifetest as lt
from tests.support import ROOT

FILES = ROOT / "tests" / "reference" / "files"
INF = np.inf


def units(sample):
    """Each unit's entry and the two ends of its life, in an order that does not depend on the rows'."""
    frame = sample.to_frame()
    if "time" in frame:
        frame = frame.assign(
            lower=frame["time"], upper=frame["time"].where(frame.get("status", frame["time"] * 0 + 1) == 1, INF)
        )
    ends = frame.reindex(columns=["lower", "upper", "entry"]).fillna(0).round(9)
    return sorted(map(tuple, ends.loc[ends.index.repeat(frame.get("count", 1))].to_numpy().tolist()))


def rows_of(text):
    return list(csv.reader(text.split("|")))


def typed(cell):
    if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        return dt.datetime.fromisoformat(cell)
    return float(cell) if re.fullmatch(r"-?\d+(\.\d+)?", cell) else cell or None


def workbook(path, merge=(), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cells in merge:
        sheet.merge_cells(cells)
    book.save(path)
    return path


@pytest.fixture(params=["csv", "xlsx", "frame", "saved"])
def source(request, tmp_path):
    """Makes a table, written with | between its rows, into a CSV file, a workbook, a DataFrame or an untidy file."""

    def make(text):
        rows, path = rows_of(text), tmp_path / "table.csv"
        if request.param == "xlsx":
            return workbook(tmp_path / "table.xlsx", data=[list(map(typed, row)) for row in rows])
        if request.param == "frame":
            return pd.read_csv(io.StringIO(text.replace("|", "\n")))
        if request.param == "saved":
            lines = [";".join(re.sub(r"^(\d+)\.(\d+)$", r"\1,\2", cell) for cell in row) for row in rows]
            path.write_text(
                "\r\n".join(["Pump test", "", *lines[:2], "", *lines[2:], ";" * (len(rows[0]) - 1)]),
                "utf-16",
                newline="",
            )
        else:
            path.write_text(text.replace("|", "\n"))
        return path

    return make


@pytest.fixture
def csv_file(tmp_path):
    def make(text):
        (tmp_path / "t.csv").write_text(text.replace("|", "\n"))
        return tmp_path / "t.csv"

    return make


def advice_in(message):
    """The arguments that a message offers, in its order."""
    found = re.findall(r"(\w+)=(\{[^}]*\}|\[[^\]]*\]|'[^']*')", message)
    return [{name: json.loads(value.replace("'", '"'))} for name, value in found]


@pytest.mark.parametrize("row", json.loads((FILES / "expected.json").read_text()), ids=lambda row: row["file"])
@pytest.mark.parametrize("as_frame", [False, True], ids=["file", "frame"])
def test_each_reference_file_gives_the_fit_of_survreg(row, as_frame):
    path, options = FILES / row["file"], row.get("options", {})
    if as_frame and row["file"] == "merged_cells.xlsx":
        pytest.skip("pandas loses which cells were merged")
    if as_frame:
        path = (
            pd.read_excel(path, -1, engine="openpyxl")
            if path.suffix == ".xlsx"
            else pd.read_csv(path, sep=None, engine="python")
        )
    if row["file"] == "l_u_t.csv":
        with pytest.raises(lt.DataError, match="age at entry") as refusal:
            lt.read(path)
        options = advice_in(str(refusal.value))[0]
    sample = lt.read(path, **options)
    if row["file"] == "unmarked_runouts.csv":
        with pytest.warns(lt.LifetestWarning, match="8 of the 24 .* Add a status"):
            lt.fit("weibull", sample)
        sample = lt.Sample(sample.times, status=sample.times < sample.times.max())
    assert (sample.n, sample.failures) == (row["units"], row["failures"])
    assert lt.fit("weibull", sample).params == pytest.approx(row["weibull"], rel=2e-5)


PLAIN = lt.Sample([10, 25.5, 40, 30, 60], status=[1, 1, 1, 0, 0])
COUNTED = lt.Sample([10, 25, 30, 60], status=[1, 1, 0, 0], count=[2, 3, 4, 9])
INSPECTED = lt.Sample(lower=[0, 10, 25, 30], upper=[10, 20, 25, INF], count=[2, 3, 1, 9])
AGED = lt.Sample([30, 59, 305, 16], status=[1, 1, 0, 0])
RETURNED = lt.Sample([1, 2, 3, 1, 2, 1, 3, 2, 1], status=[1] * 6 + [0] * 3, count=[1, 2, 4, 3, 5, 2, 93, 192, 148])
AS_OF = {"as_of": "2025-12-31"}
LAYOUTS = [
    ("State F or S,Time to F or S (hr),Subset ID 1|F,10,|F,25.5,|F,40,|S,30,|S,60,", PLAIN, {}),
    ("Hours,Censoring Indicator|10,Failed|25.5,Failed|40,Failed|30,Censored|60,Censored", PLAIN, {}),
    ("Hours,Censor (1=censored)|10,0|25.5,0|40,0|30,1|60,1", PLAIN, {}),
    ("Hours,Status,Censor|10,Failed,0|25.5,Failed,0|40,Failed,0|30,Censored,1|60,Censored,1", PLAIN, {}),
    ("time,Censor|10,|25.5,|40,|30,C|60,C", PLAIN, {}),
    ("time,status|10,broken|25.5,broken|40,broken|30,OK|60,still running", PLAIN, {}),
    ("Failures,Suspensions|10,30|25.5,60|40,", PLAIN, {}),
    ("Survivors (h),Failure times (h)|30,10|60,25.5|,40", PLAIN, {}),
    ("Unit,Failure time,Suspension time|a,10,|b,,30|c,25.5,|d,,60|e,40,", PLAIN, {}),
    ("Broken,Unbroken|10,30|25.5,60|40,", PLAIN, {}),
    ("Failures|10|25.5|40|Suspensions|30|60", PLAIN, {}),
    ("Survivors|30|60|Failures|10|25.5|40", PLAIN, {}),
    ("hours|10|25.5|40|Still running|30|60", PLAIN, {}),
    ("hours|10|25.5|40|>30|> 60", PLAIN, {}),
    ("time,result|10,F|25.5,F|40,F|30,S|60,S", PLAIN, {}),
    ("time,Pass/Fail|10,Fail|25.5,Fail|40,Fail|30,Pass|60,Pass", PLAIN, {}),
    ("time,mode|10,seal|25.5,shaft|40,seal|30,Not failed yet|60,In operation", PLAIN, {}),
    ("time,mode|10,seal|25.5,shaft|40,seal|30,Removed|60,Removed", PLAIN, {}),
    ("Life,Status|10^6 rev,-|10,F|25.5,F|40,F|30,S|60,S", PLAIN, {}),
    ("A,B|10,30|25.5,60|40,", PLAIN, {"columns": {"time": "A", "survivor_time": "B"}}),
    ("time,mode|10,seal|25.5,shaft|40,seal|30,|60,", PLAIN, {}),
    ("time,cause|10,1|25.5,2|40,1|30,0|60,0", PLAIN, {}),
    ("time,Failure Mode|10,A|25.5,B|40,A|30,S|60,S", PLAIN, {}),
    ("time,Failure type|10,seal|25.5,shaft|40,seal|30,Still running|60,no failure", PLAIN, {}),
    ("time,mode|10,seal|25.5,shaft|40,seal|30,swap|60,swap", PLAIN, {"failed": ["seal", "shaft"]}),
    ("Duration,Status|10:00:00,F|25:30:00,F|1 days 16:00:00,F|30:00:00,S|2:12:00:00,S", PLAIN, {}),
    ("Duration|10:00:00|25:30:00|40:00:00|30:00:00+|60:00:00+", PLAIN, {}),
    ("Failures,Suspensions|-,-|10,30|25.5,60|40,", PLAIN, {}),
    ("Time,Status|10,Failed.|25.5,ｆａｉｌｅｄ|40,F|30,S|60,S", PLAIN, {}),
    ("Time,Status|hours,F/S|10,F|25.5,F|40,F|30,S|60,S", PLAIN, {}),
    ("id,time,status|a,10,1|b,25.5,1|c,40,1|d,30,0|e,60,0|Total,165.5,3|Average,33.1,", PLAIN, {}),
    ("time,status|10,1|25.5,1|40,1|30,0|60,0|Mean,33.1|Source: rig 4,", PLAIN, {}),
    ("id,time,status|a,10,F|b,25.5,F|c,40,F|d,30,S|e,60,S|,33.1,", PLAIN, {}),
    ("time,status|10,1|25.5,1|40,1|30,0|60,0|165.5,3", PLAIN, {}),
    ("id,time,status|a,10,F|b,25.5,F|Subtotal,35.5,|c,40,F|d,30,S|e,60,S|Subtotal,130,|Total,165.5,", PLAIN, {}),
    ("grade,time,status|average,10,F|total,25.5,F|total,40,F|fair,30,S|average,60,S", PLAIN, {}),
    ("grade,lot,time,status|fair,1,10,F|total,1,25.5,F|fair,2,40,F|fair,3,30,S|fair,1,60,S", PLAIN, {}),
    ("Life,Date failed|10,2024-01-02|25.5,2024-03-04|40,2024-05-06|30,|60,", PLAIN, {}),
    (
        "Time A,Status A,Time B,Status B|1,1,10,1|2,0,25.5,1|3,1,40,1|4,1,30,0|5,0,60,0|6,1,,",
        PLAIN,
        {"columns": {"time": "Time B", "status": "Status B"}},
    ),
    ("Number in State,State F or S,State End Time|2,F,10|3,F,25|4,S,30|9,S,60", COUNTED, {}),
    ("Time,Censor,Freq|10,F,2|25,F,3|30,C,4|60,C,9", COUNTED, {}),
    ("failures,number of failures,right censored,number of right censored|10,2,30,4|25,3,60,9", COUNTED, {}),
    ("Failure time,Qty,Suspension time,Qty|10,2,30,4|25,3,60,9", COUNTED, {}),
    ("Failures,,Suspensions,|Time,Qty,Time,Qty|10,2,30,4|25,3,60,9", COUNTED, {}),
    ("Failures,|Time,Qty|10,2|25,3|Suspensions,|Time,Qty|30,4|60,9", COUNTED, {}),
    ("Qty,Failures,Qty,Survivors|2,10,4,30|3,25,9,60", COUNTED, {}),
    ("Hours,Failures,Suspensions|10,2,0|25,3,|30,0,4|60,0,9", COUNTED, {}),
    ("time,failed,censored|10,2,0|25,3,0|30,0,4|60,0,9", COUNTED, {}),
    (
        "Number in State,Last Inspected,State F or S,State End Time|2,0,F,10|3,10,F,20|1,25,F,25|9,20,S,30",
        INSPECTED,
        {},
    ),
    ("Start time,End time,Frequency|*,10,2|10,20,3|25,25,1|30,*,9", INSPECTED, {}),
    ("Time Left,Time Right,Freq|.,10,2|10,20,3|25,25,1|30,.,9", INSPECTED, {}),
    ("left,right,qty|0,10,2|10,20,3|25,25,1|30,-1,9", INSPECTED, {}),
    (
        "Hours Lower,Hours Upper,Censoring,Count|10,10,Left,2|10,20,Interval,3|25,25,Failed,1|30,30,Right,9",
        INSPECTED,
        {},
    ),
    ("lower,upper,type,count|10,,left,2|10,20,interval,3|25,,exact,1|30,,right,9", INSPECTED, {}),
    ("lower,upper,status,count|0,10,1,2|10,20,1,3|25,25,1,1|30,30,0,9", INSPECTED, {}),
    ("lower,upper,event,count|10,10,2,2|10,20,3,3|25,25,1,1|30,30,0,9", INSPECTED, {}),
    ("From,To,Failures,Removed|0,10,2,0|10,20,3,0|25,25,1,0|25,30,0,9", INSPECTED, {}),
    ("Installed,Failed|2025-01-01,2025-01-31|2025-01-01,2025-03-01|2025-03-01,|2025-12-15,", AGED, AS_OF),
    ("In service date,Failure date|01/01/2025,31/01/2025|01/01/2025,01/03/2025|01/03/2025,|15/12/2025,", AGED, AS_OF),
    ("Start date,Date of failure|1/1/25,1/31/25|1/1/25,3/1/25|3/1/25,running|12/15/25,running", AGED, AS_OF),
    ('Sold,Returned|1 Jan 2025,31-Jan-25|"January 1, 2025",1 Mar 2025|1 Mar 2025,|15 Dec 2025,', AGED, AS_OF),
    ("Installed,Failed,Days|2025-01-01,2025-01-31,30|2025-01-01,2025-03-01,59|2025-03-01,,|2025-12-15,,", AGED, AS_OF),
    ("Start,End,Count|,,-|*,10,2|10,20,3|25,25,1|30,*,9", INSPECTED, {}),
    ("Install date,Failure date|45658,45688|45658,45717|45717,|46006,", AGED, AS_OF),
    (
        "Start,End,Status|2025-01-01,2025-01-31,F|2025-01-01,2025-03-01,F|2025-03-01,,S|2025-02-01,2025-02-17,S",
        AGED,
        AS_OF,
    ),
    (
        "Built,Installed,Failure date,Removal date|2020-01-01,2025-01-01,2025-01-31,|2020-01-01,2025-01-01,2025-03-01,"
        "|2020-01-01,2025-03-01,,|2020-01-01,2025-02-01,,2025-02-17",
        AGED,
        AS_OF,
    ),
    ("Month,Shipped,Dec-24,Jan-25,Feb-25|Nov-24,100,1,2,4|Dec-24,200,,3,5|Jan-25,150,,,2", RETURNED, {}),
    ("Qty,Month,Dec,Jan,Feb,Total|100,Nov,1,2,4,7|200,Dec,0,3,5,8|150,Jan,0,0,2,2|450,Total,1,5,11,17", RETURNED, {}),
    (
        "Ship date,Units sold,2025-02-01,2025-03-01,2025-04-01|"
        "2025-01-01,100,1,2,4|2025-02-01,200,,3,5|2025-03-01,150,,,2",
        RETURNED,
        {},
    ),
    ("Quarter,Sales,2024 Q4,2025 Q1,2025 Q2|2024 Q3,100,1,2,4|2024 Q4,200,,3,5|2025 Q1,150,,,2", RETURNED, {}),
    ("Week,Sold,2020-W53,2021-W01,2021-W02|2020-W52,100,1,2,4|2020-W53,200,,3,5|2021-W01,150,,,2", RETURNED, {}),
    ("Month,2025-01,2025-02,2025-03,Population|2024-12,1,2,4,100|2025-01,,3,5,200|2025-02,,,2,150", RETURNED, {}),
    ("2025-03,2025-02,2025-01,Shipped,Ship month|4,2,1,100,2024-12|5,3,,200,2025-01|2,,,150,2025-02", RETURNED, {}),
    (
        "Date,Sold,2025-03-01,2025-02-01,2025-01-01|2024-12-01,100,4,2,1|2025-01-01,200,5,3,|2025-02-01,150,2,,",
        RETURNED,
        {},
    ),
    ("Period,Shipped,2,3,4|1,100,1,2,4|2,200,-,3,5|3,150,-,-,2|Total,450,1,5,11", RETURNED, {}),
    ("Lot,Shipped,Month 1,Month 2,Month 3|A,100,1,2,4|B,200,3,5,|C,150,2,,", RETURNED, {"ages": "exact"}),
]


@pytest.mark.parametrize(("text", "expected", "options"), LAYOUTS, ids=[text[:40] for text, _, _ in LAYOUTS])
def test_a_layout_gives_its_units_however_it_is_saved(source, text, expected, options):
    sample = lt.read(source(text), **options)
    assert (units(sample), sample.warnings) == (units(expected), ())


# A table, the sample that it stands for, and which of the arguments that its message offers is the true one.
ADVISED = [
    ("time,cens|10,0|25.5,0|40,0|30,1|60,1", PLAIN, 1),
    ("time,flag|10,1|25.5,1|40,1|30,0|60,0", PLAIN, 0),
    ("time,note|10,|25.5,|40,|30,suspended|60,suspended", PLAIN, 0),
    ("time,verdict|10,F|25.5,F|40,F|30,S|60,S", PLAIN, 0),
    ("Failure time,In service|10,30|25.5,60|40,", PLAIN, 0),
    ("Failure time,Removal time|10,30|25.5,60|40,", PLAIN, 0),
    ("Failure time,Withdrawn|10,30|25.5,60|40,", PLAIN, 0),
    ("time,Component|10,seal|25.5,shaft|40,seal|30,|60,", PLAIN, 0),
    ("time,note|10,|25.5,|40,|30,did not break|60,did not break", PLAIN, 0),
    ("time,x|10,broken|25.5,broken|40,broken|30,intact|60,intact", PLAIN, 0),
    ("time,status|10,seal|25.5,shaft|40,seal|30,suspended|60,suspended", PLAIN, 0),
    ("time,Failure description|10,seal|25.5,shaft|40,seal|30,|60,", PLAIN, 0),
    ("time,truncation|1,90|2,80", lt.Sample([1, 2], right_truncation=[90, 80]), 0),
    ("time,window|1,9|2,8", lt.Sample([1, 2], right_truncation=[9, 8]), 0),
    ("time|397|1.058|640", lt.Sample([397, 1058, 640]), 0),
    ("time,runout|10,|25.5,|40,|30,x|60,x", PLAIN, 1),
    ("time,replaced|10,2024-01-02|25.5,2024-03-04|40,2024-05-06|30,|60,", PLAIN, 0),
    ("time,status,n|10,1,2|25,1,3|30,0,4|60,0,9", COUNTED, 0),
    ("time,status,wt|10,1,2|25,1,3|30,0,4|60,0,9", COUNTED, 0),
    ("time,status,Freq1|10,1,2|25,1,3|30,0,4|60,0,9", COUNTED, 0),
    ("time,failures|10,2|25,3", lt.Sample([10, 25], count=[2, 3]), 0),
    ("time,failed|10,2|25,3|30,1", lt.Sample([10, 25, 30], count=[2, 3, 1]), 0),
    ("time,R|10,2|25,0|30,3", lt.Sample([10, 25, 30, 10, 30], status=[1, 1, 1, 0, 0], count=[1, 1, 1, 2, 3]), 0),
    ("time,initial age|10,2|25,3", lt.Sample([10, 25], entry=[2, 3]), 0),
    ("start,stop,event|2,10,1|3,25,0", lt.Sample([10, 25], status=[1, 0], entry=[2, 3]), 1),
    ("Installed,Failed|01/01/2025,01/02/2025|01/01/2025,01/03/2025", lt.Sample([31, 59]), 0),
    ("Installed,Failed|01/01/2025,01/02/2025|01/01/2025,01/03/2025", lt.Sample([1, 2]), 1),
    ("Start date,End date|2025-01-01,2025-02-01|2025-01-01,2025-03-01", lt.Sample([31, 59]), 0),
]


@pytest.mark.parametrize(("text", "expected", "choice"), ADVISED, ids=[text[:30] for text, _, _ in ADVISED])
def test_following_a_messages_advice_gives_the_right_sample(csv_file, text, expected, choice):
    with pytest.raises((lt.DataError, lt.LifetestWarning)) as caught:
        lt.fit("exponential", csv_file(text))
    assert "--" not in str(caught.value)
    sample = lt.read(csv_file(text), **advice_in(str(caught.value))[choice])
    assert sample.warnings == ()
    assert lt.fit("exponential", sample).params == pytest.approx(lt.fit("exponential", expected).params)


def test_a_remark_that_marks_the_survivors_leaves_the_empty_cells_as_failures(csv_file):
    path = csv_file("time,note|10,|25.5,|40,|30,taken off test|60,taken off test")
    status, failed, _ = advice_in(lt.read(path).warnings[0])
    assert units(lt.read(path, **status, **failed)) == units(PLAIN)


def test_two_lists_may_run_along_rows_or_stand_under_two_levels_of_headers(csv_file):
    assert units(lt.read(csv_file("Failures,10,25.5,40|Suspensions,30,60"))) == units(PLAIN)
    levels = pd.MultiIndex.from_product([["Failures", "Suspensions"], ["Time", "Qty"]])
    assert units(lt.read(pd.DataFrame([[10, 2, 30, 4], [25, 3, 60, 9]], columns=levels))) == units(COUNTED)


def test_advice_on_samples_side_by_side_pairs_the_right_columns(csv_file):
    path = csv_file("T1,Cens1,T2,Cens2|1,1,10,1|2,0,25.5,1|3,1,40,1|4,1,30,0|5,0,60,0")
    with pytest.raises(lt.DataError, match="'Cens2' may hold"):
        lt.read(path, columns={"time": "T2"})
    frame = pd.read_csv(csv_file("time,status,time,status|1,1,10,1|2,0,25.5,1|3,1,40,1|4,1,30,0|5,0,60,0"))
    assert "may be another sample" in lt.read(frame).warnings[0]
    with pytest.raises(lt.DataError, match="side by side") as refusal:
        lt.read(frame, columns={"time": "time.1"})
    assert units(lt.read(frame, **advice_in(str(refusal.value))[0])) == units(PLAIN)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("lower,upper|1,2|3,#N/A", {}, "Row 3: the upper is the spreadsheet error"),
        ("lower,upper|1,2|3,0", {}, "Row 3: .*For a survivor, leave it empty"),
        ("lower,upper,status|1,2,1|3,5,0", {}, "Row 3: the unit survived, but its two ends differ"),
        ("lower,upper,status|1,1,0|3,,1", {}, "Row 3: the unit failed, but its upper end is open"),
        ("time,mode|1,seal|3,#REF!", {}, "Row 3: the cause is the spreadsheet error"),
        ("time,count|1,1.5|3,2", {}, "Row 2: .*give them as the weight"),
        ("time|1:00:00|2", {}, "Row 3: the time '2' is not a duration"),
        ("time (h),entry (days)|50,1", {}, "is in days, but the times are in hours"),
        ("time,unit|50,h|3,days", {}, "several units of time"),
        ("id,km driven|a,5|b,", {"columns": {"time": "km driven"}}, "Row 3: the time is missing"),
        ("failure time,censoring time|5,9.5|12,8.5", {}, "'censoring time' may hold"),
        ("Period,Failures,Suspensions|100,3,4|200,5,6", {}, "No column is called time"),
        ("time,Censor (1=censored)|1,0|2,1", {"columns": {"status": "Censor"}}, "legend"),
        ("Installed,Failed|2025-01-01,|2025-01-01,2025-02-01", {}, "as_of="),
        ("Installed,Failed|2025-01-01,2026-02-01", AS_OF, "Row 2: a date is after 2025-12-31"),
        ("Installed,Failed|2025-03-01,2025-02-01", {}, "Row 2: .*before its start"),
        ("Installed,Failed|2025-01-01,2025-02-30", {}, "Row 2: .*is not a date"),
        ("Installed,Failed|13/01/2025,01/14/2025", {}, "is not a date in the order"),
        ("Installed,Failed|2025-01-01,2025-02-01", {"as_of": "03/04/2025"}, "takes a date"),
        ("Month,Shipped,2025-02,2025-03|2025-01,5,3,4|2025-02,9,,1", {}, "Row 2: more units came back"),
        ("Month,Shipped,2025-02,2025-04|2025-01,50,3,4|2025-02,9,,1", {}, "do not follow one another"),
        ("Cumulative returns|Month,Shipped,2025-02,2025-03|2025-01,50,3,4|2025-02,9,,1", {}, "cumulative"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(csv_file, text, options, message):
    with pytest.raises(lt.DataError, match=message):
        lt.read(csv_file(text), **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,status,remark|1,1,|2,1,did not fail|3,0,", {}, "'remark' was not used, but says that units survived"),
        ("time,status|1,F|2,suspended", {"ignore": "status"}, "'status' was ignored"),
        ("time,mode|1,S|2,W", {}, "'S' may mark survivors"),
        ("time,mode|1,seal|2,|3,suspended", {}, "failures of unknown cause"),
        ("time,result|1,1|2,2|4,1", {}, "'result' was not used"),
        ("time|12|31|45|70|158", {}, "Row 6 is the sum"),
        ("time|12|31|45|70|39.5", {}, "Row 6 is the mean"),
        ("time,mode|1,seal|2,shaft|9,unharmed|9,unharmed", {}, "'unharmed' may mark survivors"),
        ("time,End of test|1,9|2,8|8,8", {}, "when each unit's test was stopped"),
        ("The other 17 survived|time|1|2", {}, "The title speaks of survivors"),
        ("lower,upper|1,2|3,99999", {}, "may stand for none"),
        ("Start,End|100,250|130,410", {}, "read as the ends of intervals"),
        ("L,U,T|5,7,1|6,9,2", {"columns": {"lower": "L", "upper": "U"}}, "'T' was not used"),
        ("time,weight|1,0.5|2,1.7", {}, "read as sampling weights"),
        ("Month,Shipped,2025-04,2025-05|2025-01,50,3,4|2025-02,9,1,1", {}, "no returns before"),
    ],
)
def test_a_doubtful_table_makes_the_fit_warn(csv_file, text, options, message):
    with pytest.warns(lt.LifetestWarning, match=message):
        lt.fit("exponential", lt.read(csv_file(text), **options))


def test_modes_and_conditions_follow_their_rows(source):
    sample = lt.read(source("Failure time,Suspension time,Mode,kv|,30,,1.5|10,,2,7|25,,seal,9"))
    assert (sample.times.tolist(), sample.cause.tolist()) == ([10, 25, 30], ["2", "seal", ""])
    assert sample.covariates["kv"].tolist() == [7, 9, 1.5]
    planned = lt.read(source("time,removed,cause|1,2,|3,0,1"))
    assert (planned.design, planned.cause.tolist()) == (lt.Progressive([2, 0]), ["", "1"])


def test_a_declared_covariate_takes_no_role_and_raises_no_doubt(source):
    names = ["cycles", "weight", "type", "hot"]
    sample = lt.read(source("hours,cycles,weight,type,hot|1,5,0.5,F,1|2,6,1.5,S,0"), covariates=names)
    assert (sample.design, list(sample.covariates), sample.warnings) == (lt.Complete(2), names, ())


def test_the_one_column_that_is_not_a_covariate_is_the_time(source):
    sample = lt.read(source("strength,Gauge mm|1.3,20|1.9,10"), covariates=["gauge_mm"])
    assert (sample.times.tolist(), sample.covariates["Gauge mm"].tolist()) == ([1.3, 1.9], [20, 10])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"columns": bad}, "columns must be a dict") for bad in ("time", ["time"], {"time": ["a"]}, {"time": None})),
        *(({"ignore": bad}, "ignore must be a list") for bad in (3, {"kv": 1}, [["kv"]])),
        *(({"covariates": bad}, "covariates must be a list") for bad in (True, {"kv": [1]}, pd.DataFrame({"kv": [1]}))),
        ({"covariates": ["kw"]}, "Unknown column 'kw'"),
        ({"covariates": ["time"]}, "leaves no column for the time"),
    ],
)
def test_a_wrong_argument_is_refused_by_its_name(options, message):
    with pytest.raises(lt.DataError, match=message):
        lt.read(pd.DataFrame({"time": [1, 2], "kv": [3, 4], "lot": [5, 6]}), **options)


def test_only_a_sample_can_be_the_same_as_a_sample():
    with pytest.raises(lt.DataError, match="same_as takes a Sample"):
        PLAIN.same_as(PLAIN.to_frame())


def test_sampling_weights_are_kept_apart_from_counts(source):
    sample = lt.read(source("time,count,wt|1,2,0.5|3,1,2"), columns={"weight": "wt"})
    assert sample.n == 3
    assert lt.fit("exponential", sample).params["rate"] == pytest.approx((2 * 0.5 + 2) / (2 * 0.5 + 2 * 3))


@pytest.mark.parametrize(
    ("header", "unit"),
    [("Time (hr)", "hours"), ("Life in Days", "days"), ("time_s", "seconds"), ("Life (1000 h)", "1000 h"), ("T", "")],
)
def test_the_unit_comes_from_the_header(header, unit):
    assert lt.read(pd.DataFrame({header: [1, 2]})).unit == unit


def test_durations_of_every_type_are_hours_unless_a_unit_is_given(tmp_path):
    hours = [1.5, 25.25, 2000]
    deltas = pd.Series(pd.to_timedelta(hours, unit="h"))
    book = openpyxl.Workbook()
    for row in [["time", "life"], *([value / 24] * 2 for value in hours)]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = "[h]:mm:ss"
        book.active.cell(book.active.max_row, 2).number_format = "h:mm:ss"
    book.save(path := tmp_path / "t.xlsx")
    tables = [lt.read(path), lt.read(path, columns={"time": "life"}), lt.read(deltas.to_frame("time")), lt.read(deltas)]
    for sample in [*tables, lt.Sample(deltas), lt.Sample([dt.timedelta(hours=value) for value in hours])]:
        assert (sample.times.tolist(), sample.unit) == (pytest.approx(hours), "hours")
    assert lt.read(deltas, unit="days").times == pytest.approx(np.divide(hours, 24))
    with pytest.raises(lt.DataError, match="Only some"):
        lt.Sample(deltas, entry=[0, 1, 2])


@given(st.lists(st.integers(1, 6), min_size=1, max_size=12), st.sampled_from([None, "hours", "km driven"]))
def test_value_counts_are_the_sample_that_was_counted(times, name):
    counts = pd.Series(times, name=name).value_counts()
    assert units(lt.read(counts)) == units(lt.Sample(times))
    assert units(lt.samples.reading.as_sample(counts.sort_index())) == units(lt.Sample(times))


def test_a_series_holds_times_unless_its_index_does():
    lives = pd.DataFrame({"hours": [5, 9, 9, 12], "lot": list("abab")})
    assert lt.read(lives["hours"][lives["lot"] == "b"]).times.tolist() == [9, 12]
    assert units(lt.read(lives.groupby("hours").size())) == units(lt.Sample(lives["hours"]))
    assert units(lt.read(pd.cut(lives["hours"], [0, 6, 20]).value_counts()))[:2] == [(0, 6, 0), (6, 20, 0)]
    unnamed = lt.read(pd.Series([3, 1, 2], index=[100, 200, 300]))
    assert (unnamed.n, "read as counts" in unnamed.warnings[0]) == (6, True)


@given(
    st.lists(
        st.tuples(st.dates(dt.date(1990, 1, 1), dt.date(2020, 1, 1)), st.integers(1, 900)), min_size=1, max_size=5
    ),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%y-%m-%d", "%m/%d/%Y %I:%M %p"]),
)
def test_dates_in_any_format_give_the_right_ages_or_a_refusal(lives, form):
    cells = [(start.strftime(form), (start + dt.timedelta(days)).strftime(form)) for start, days in lives]
    frame = pd.DataFrame(cells, columns=["installed", "failure date"])
    try:
        sample = lt.read(frame)
    except lt.DataError as error:
        assert "date_order=" in str(error)
        sample = lt.read(frame, date_order="".join(re.findall("%([dmy])", form[:8].lower())))
    assert sample.times.tolist() == [days for _, days in lives]


def test_a_frame_whose_header_is_under_a_title_is_read(tmp_path):
    path = workbook(
        tmp_path / "t.xlsx", data=[["Pump test"], [], ["Failures", "Suspensions"], [10, 30], [25.5, 60], [40]]
    )
    for header in (0, None):
        assert units(lt.read(pd.read_excel(path, "data", header=header, engine="openpyxl"))) == units(PLAIN)


def test_other_sheets_and_unused_cells_do_not_stop_a_workbook(tmp_path):
    data = [["id", "time", "days"], ["a", 24, "=B2/24"], ["b", 48, "=B3/24"], ["Total", "=SUM(B2:B3)"]]
    notes = [["Rig", 4], ["Units", 2], ["Volts", 12], ["Celsius", 80], ["Checked", "=TODAY()"]]
    assert lt.read(workbook(tmp_path / "t.xlsx", notes=notes, data=data)).times.tolist() == [24, 48]
    path = workbook(tmp_path / "u.xlsx", Failures=[["time"], [1]], Suspensions=[["time"], [2]])
    assert "'Suspensions' may list survivors" in lt.read(path, sheet="Failures").warnings[0]


def rewritten(path, change):
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, data in members.items():
            new.writestr(name, change(data) if "worksheets/" in name else data)
    return path


def test_a_formulas_placeholder_is_not_a_status(tmp_path):
    def with_results(*results):
        path, left = (
            workbook(tmp_path / "t.xlsx", data=[["time", "status"], [1, 1], [2, "=A3<3"], [4, "=A4<3"]]),
            list(results),
        )
        return rewritten(path, lambda xml: re.sub(rb"<v ?/>|<v></v>", lambda _: b"<v>%d</v>" % left.pop(0), xml))

    assert lt.read(with_results(1, 0)).failures == 2
    with pytest.raises(lt.DataError, match="B3 has a formula that was never calculated"):
        lt.read(with_results(0, 0))


@pytest.mark.filterwarnings("error")
def test_openpyxls_warnings_do_not_escape(tmp_path):
    extension = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    path = workbook(tmp_path / "t.xlsx", data=[["time"], [1], [2]])
    assert lt.read(rewritten(path, lambda xml: xml.replace(b"</worksheet>", extension))).n == 2


def test_a_merged_cell_stands_for_each_row_unless_it_counts_units(tmp_path):
    rows = [["Pumps"], ["time", "status", "count"], [10, "F", 2], [25, None, 3], [30, "S", 4], [60, None, 9]]
    assert units(lt.read(workbook(tmp_path / "t.xlsx", ["A1:C1", "B3:B4", "B5:B6"], data=rows))) == units(COUNTED)
    with pytest.raises(lt.DataError, match="Row 4: 'count' is merged"):
        lt.read(workbook(tmp_path / "t.xlsx", ["B3:B4", "B5:B6", "C3:C4"], data=rows))


def test_each_layout_in_the_manual_is_read_with_its_survivors_and_without_a_doubt(csv_file):
    tables = re.findall(r"^```csv\n(.*?)^```", (ROOT / "docs" / "data.md").read_text("utf-8"), flags=re.S | re.M)
    samples = [lt.read(csv_file(table), **AS_OF) for table in tables]
    assert [sample.n - sample.failures for sample in samples] == [37, 1, 1, 88, 3, 15, 1, 40, 1, 1, 1, 1, 2190]
    assert not any(sample.warnings for sample in samples)
