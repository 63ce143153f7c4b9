import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import lifetest as lt
from lifetest.files import csv_text
from lifetest.samples.reading import cells

CLEAN = "time,status\n1.5,1\n20.25,0\n646,0\n3,1\n"
EXPECTED = lt.Sample([1.5, 20.25, 646, 3], status=[1, 0, 0, 1])


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        path = tmp_path / "test.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return lt.read(path, **options)

    return from_content


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def coded(header, failed, censored):
    return f"time,{header}\n1.5,{failed}\n20.25,{censored}\n646,{censored}\n3,{failed}\n"


SHEET = [["Pump test"], [], ["Hours", "Failed"], [1.5, True], [20.25, False], ["646", False], [3, True]]
SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Prüfung bei 80 °C\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "excel's hint": "sep=;\r\n" + CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", "   "),
    "quoted decimal commas": 'time,status\n"1,5",1\n"20,25",0\n646,0\n3,1',
    "title": "Life test 7, line B,\nDate:,2024\n\n" + CLEAN,
    "title that names a column": "Cycles\n" + CLEAN,
    "empty rows": CLEAN.replace("\n646", "\n\n,\n646") + ",\n\n",
    "header case": CLEAN.replace("time,status", " Time (h) , STATUS "),
    "extra columns": 'id,Duration,note,event\na,1.5,,1\nb,20.25,"x,\ny",0\nc,646,,0\nd,3,,1\n',
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "letters": coded("status", "F", "S"),
    "words": coded("status", "Failed", "suspended"),
    "booleans": coded("event", "TRUE", "FALSE"),
    "t and f": coded("event", "T", "F"),
    "floats": coded("status", "1.0", "0.0"),
    "censored": coded("censored", 0, 1),
    "censored yes": coded("Is censored?", "no", "yes"),
    "censored words": coded("censored", "failed", "censored"),
    "plus": "hours\n1.5\n20.25+\n646 +\n3\n",
    "plus with decimal commas": "hours\n1,5\n20,25+\n646+\n3\n",
    "bare list": "1.5\n20.25+\n646+\n3\n",
    "bare line": "1.5, 20.25+, 646+, 3",
    "bare spaces": "1.5 20.25+ 646+ 3",
    "bounds": "lower,upper\n1.5,1.5\n20.25,\n646,inf\n3,3\n",
    "metadata": "Operator,Bob\nDuration,1000 h\nUnits,20\n\n" + CLEAN,
    "comments": "# Source: rig\n# Exported: 2024-01-02\n" + CLEAN,
    "a year in the title": "Report\n2024\n" + CLEAN,
    "semicolons in notes": "time,status,note\n1.5,1,a;b\n20.25,0,c;d\n646,0,e;f\n3,1,\n",
    "a legend that agrees": CLEAN.replace("time,status", "Hours to failure,Status (1=failed 0=suspended)"),
    "titled line": "Failure times\n1.5, 20.25+, 646+, 3",
    "a markdown fence": f"```csv\n{CLEAN}```\n",
    "padded quotes": CLEAN.replace("1.5,", '"1.5" ,'),
    "xlsx": workbook(data=SHEET),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, content):
    sample = read(content)
    assert (sample.times.tolist(), sample.design) == (EXPECTED.times.tolist(), EXPECTED.design)


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (coded("status", 2, 1), "Row 2: .*failed=", {"failed": 2}),
        (coded("cens", 1, 0), "'cens' may hold censoring.*columns={'status': 'cens'}", {"columns": {"status": "cens"}}),
        (coded("flag", 0, 1), "'flag' looks like a record of censoring", {"columns": {"censored": "flag"}}),
        (coded("verdict", "F", "S"), "'verdict' looks like", {"columns": {"status": "Verdict"}}),
        (coded("status (0=failed)", 0, 1), "does not settle", {"columns": {"status": "status"}, "failed": 0}),
        (coded("", 1, 0), "'column 2' looks like", {"columns": {"status": "column 2"}}),
        (CLEAN.replace("time", "km driven"), "columns={'time'", {"columns": {"time": "km driven"}}),
        (
            "time;status\n1,500;1\n20,250;0\n646;0\n3;1",
            "Row 2: '1,500' may be 1500 or 1.5.*decimal=",
            {"decimal": ","},
        ),
        ("1,5\n20,25+\n646+\n3\n", "Row 1: .*decimal=", {"decimal": ","}),
        (
            "hours,cycles,status\n1.5,9,1\n20.25,9,0\n646,9,0\n3,9,1",
            "could each be the time",
            {"ignore": ["cycles"]},
        ),
        (workbook(a=[["time"], [1]], b=SHEET), "several sheets.*sheet=", {"sheet": "b"}),
    ],
    ids=range(11),
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, message, options):
    with pytest.raises(lt.DataError, match=message):
        read(content)
    sample = read(content, **options)
    assert (sample.times.tolist(), sample.design) == (EXPECTED.times.tolist(), EXPECTED.design)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,status\n", "no rows"),
        ("title\n\ntime\n1\n\ninf\n", "Row 6: the time is infinite"),
        ("time,status\n1,1\n,0\n", "Row 3: the time is missing"),
        ("time,status\n1,1\n2,\n", "Row 3: the status is missing"),
        ("time,status\n1,1\n2\n", "Row 3: the status is missing"),
        ("time,status\n1+,1\n2,1\n", "Row 2: .*marked as censored"),
        ("time,status\n1,5,1\n2,5,0\n", "Row 2: there are 3 cells under 2"),
        ("time\n1\nTotal\n", "Row 3: the time 'Total' is not a number"),
        ("time\n1_000\n", "not a number"),
        ("time\n1,234\n2,500\n", "may be 1234 or 1.234"),
        ("1x\n2\n3\n", "Row 1: '1x'"),
        ("1.5,1\n2.5,0\n", "no header"),
        ("time,status,status\n1,1,0\n", "could each be the status"),
        ("time,status,censored\n1,1,1\n", "disagree"),
        ('time,note\n1,"a\n2,b\n3,c\n', "Row 2: a quotation mark is not closed"),
        ('id,time,note\nA,1,"a\nB,2,b\n', "Row 2: a quotation mark is not closed"),
        ("~100\n20\n30\n", "Row 1: '~100'"),
        ("id time status\na 10 F\nb 60 S\n35\n", "Row 4"),
        ("NA\n20\n30\n", "Row 1: 'NA'"),
        ("10\t1\n20\t0\n30\t\n", "no header"),
        ("1,500", "no header"),
        ("time,status\n1,F\n2,T\n3,S\n", "does not say"),
        ("time,status\n1,exact\n2,left\n", "Row 3: .*lower and upper"),
        ("time,note\n1,\n2,suspended\n", "looks like a record"),
        ("time,k\n" + "1,F\n" * 1200 + "2,S\n", "looks like a record"),
        ("time,R\n1,2\n2,0\n", "'R' may hold"),
        ("time,status,left censored\n1,1,5\n", "'left censored' may hold"),
        ("time,frequency (Hz)\n1,50\n", "may hold"),
        ("age,followup,status\n60,2,1\n", "columns={'time'"),
        (workbook(data=[["time"], [1], ["=A2*2"]]), "A3 has a formula"),
        ("time,removed,status\n1,2,1\n2,0,0\n", "Row 3: the status is 0"),
        ("time,rank\n1,1\n2,1\n3,2\n", "equally often"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not text"),
        (b"PK\x03\x04junk", "not a readable xlsx"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_faulty_file_is_refused_with_its_row(read, content, message):
    with pytest.raises(lt.DataError, match=message):
        read(content)


def test_thousands_are_read_where_other_cells_settle_them(read):
    assert read('time\n"1,234"\n"12,345.5"\n').times.tolist() == [1234, 12345.5]
    assert read("time\n10.000.000\n864.000\n").times.tolist() == [1e7, 864_000]
    assert read("time;count\n1.234;1\n2,5;1\n").times.tolist() == [1234, 2.5]


def test_spaces_separate_a_list_and_group_a_columns_thousands(read):
    assert read("152 170 210 340 415").times.tolist() == [152, 170, 210, 340, 415]
    assert read("1.1 2.2 3.3 4.4\n5.5 6.6\n").times.tolist() == [1.1, 2.2, 3.3, 4.4, 5.5, 6.6]
    assert read("time\n1 200\n950\n").times.tolist() == [1200, 950]


def test_designs_come_from_columns_and_options(read):
    assert read("time,removed\n1,2\n3,0\n").design == lt.Progressive([2, 0])
    assert read("time\n1\n3\n", removals="2,0", threshold=2).design == lt.Adaptive([2, 0], 2)
    ranked = read("rank,time\n2,5\n2,6\n1,1\n1,7\n")
    assert (ranked.design, ranked.times.tolist()) == (lt.RankedSet(2, 2), [1, 5, 7, 6])
    with pytest.raises(lt.DataError, match="Row 2: 2 units are removed"):
        read("time,removed\n1,2\n3,0\n", removals="1,1")


def test_what_was_passed_over_is_said(read):
    assert read("Pumps\ntime,site\n1,a\n2,b\n").notes == (
        "Read as a title: row 1.",
        "Columns not used: 'site'.",
    )


def test_empty_cells_that_stand_for_zero_are_said(read):
    assert read("time,entry\n1,\n2,1\n").notes == ("An empty entry was read as 0, in 1 row.",)


def test_a_data_frame_reads_as_a_file_does():
    frame = pd.DataFrame({"Duration": [1.5, 20.25, 646, 3], "censored": [False, True, True, False]})
    assert lt.read(frame).design == lt.read(frame.set_index("censored")).design == EXPECTED.design
    with pytest.raises(lt.DataError, match="Row 2: the status is missing"):
        lt.read(pd.DataFrame({"time": [1, 2], "status": [1, np.nan]}))


def test_files_past_the_limits_are_refused(read, monkeypatch):
    for name, limit, message in (
        ("MAX_FILE_BYTES", 100, "larger than"),
        ("MAX_ROWS", 10, "rows"),
        ("MAX_CELLS", 99, "cells"),
    ):
        with monkeypatch.context() as patch, pytest.raises(lt.DataError, match=message):
            patch.setattr(cells, name, limit)
            read("time\n" + "1\n" * 100)
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("sheet.xml", "w") as member,
    ):
        for _ in range(201):
            member.write(bytes(10**6))
    with pytest.raises(lt.DataError, match="unpacks to more than"):
        read(buffer.getvalue())


TOKENS = [
    "time",
    "status",
    "lower",
    "upper",
    "count",
    "rank",
    "removed",
    "entry",
    "censored",
    "x",
    "F",
    "S",
    "inf",
    "nan",
]
TOKENS += ["1", "0", "2.5", "1,234", "646+", "-1", "1e999", "9" * 30, "", '"', " ", "\t", ";"]
TABLES = st.lists(st.lists(st.sampled_from(TOKENS), max_size=4).map(",".join), max_size=6).map("\n".join)


@pytest.mark.slow
@settings(max_examples=1500, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.binary(max_size=60) | st.text(max_size=60).map(str.encode) | TABLES | TABLES.map("time,status\n1,1\n".__add__)
)
def test_any_bytes_are_a_sample_or_a_data_error(read, content):
    try:
        assert read(content).n > 0
    except lt.DataError as error:
        assert str(error).endswith(".")


def test_text_in_a_csv_cannot_become_a_formula():
    table = pd.DataFrame({"=name": ["=1+1", " @x", "-2", "plain"], "value": [-1.5, 2, 3, 4]})
    assert csv_text(table).splitlines() == ["'=name,value", "'=1+1,-1.5", "' @x,2.0", "'-2,3.0", "plain,4.0"]
