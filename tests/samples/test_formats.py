import datetime as dt
import re
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt

import lifetest as lt
from lifetest.samples.reading import columnar

ROWS = [["hours", "status"], [10, "F"], [25.5, None], [40, "F"], [60, "S"]]
MERGED = (1, 2, 1)  # the first row, the last row and the column, from 0
EXPECTED = lt.Sample([10, 25.5, 40, 60], status=[1, 1, 1, 0])
ERROR = "#N/A"


def xlsx(path, rows, merged=None, hidden=None, is_1904=False):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if merged:
        top, bottom, column = (place + 1 for place in merged)
        book.active.merge_cells(None, top, column, bottom, column)
    if hidden:
        book.active.row_dimensions[hidden + 1].hidden = True
    if is_1904:
        book.epoch = dt.datetime(1904, 1, 1)
    book.save(path)


def prefixed_xlsx(path, rows, **settings):
    """A workbook whose sheet has x: before each tag, as the OpenXML SDK writes it."""
    xlsx(path, rows, **settings)
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    sheet = members["xl/worksheets/sheet1.xml"].replace(b"xmlns=", b"xmlns:x=")
    members["xl/worksheets/sheet1.xml"] = re.sub(rb"<(/?)(?=\w)", rb"<\1x:", sheet)
    with zipfile.ZipFile(path, "w") as new:
        for name, data in members.items():
            new.writestr(name, data)


def xls(path, rows, merged=None, hidden=None, is_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = is_1904
    sheet = book.add_sheet("data", cell_overwrite_ok=True)
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if cell == ERROR:
                sheet.row(i).set_cell_error(j, 0x2A)
            elif cell is not None:
                sheet.write(i, j, cell)
    if merged:
        sheet.merge(*merged, merged[2])
    if hidden:
        sheet.row(hidden).hidden = True
    book.save(path)


def ods(path, rows, merged=None, hidden=None, is_1904=False):
    def cell_of(value, i, j):
        span = f' table:number-rows-spanned="{merged[1] - i + 1}"' if merged and (i, j) == merged[::2] else ""
        if value is None:
            return "<table:table-cell/>"
        if value == ERROR:
            kind = 'office:value-type="string" office:string-value="" calcext:value-type="error"'
        elif isinstance(value, str):
            kind = 'office:value-type="string"'
        else:
            kind = f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {kind}{span}><text:p>{value}</text:p></table:table-cell>"

    body = '<table:null-date table:date-value="1904-01-01"/>' * is_1904 + '<table:table table:name="data">'
    for i, row in enumerate(rows):
        body += '<table:table-row table:visibility="filter">' if i == hidden else "<table:table-row>"
        body += "".join(cell_of(value, i, j) for j, value in enumerate(row)) + "</table:table-row>"
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document {spaces}>{body}</table:table></office:document>")


@pytest.fixture(params=[xlsx, prefixed_xlsx, xls, ods])
def book(request, tmp_path):
    def saved(rows, **settings):
        request.param(tmp_path / "book", rows, **settings)
        return tmp_path / "book"

    return saved


def test_a_merged_cell_stands_for_its_rows_in_every_kind_of_workbook(book):
    assert lt.read(book(ROWS, merged=MERGED)).same_as(EXPECTED)


def test_an_error_never_passes_for_an_empty_cell(book):
    with pytest.raises(lt.DataError, match="Row 3: the upper is the spreadsheet error"):
        lt.read(book([["lower", "upper"], [1, 2], [3, ERROR]]))


def test_hidden_rows_are_read_with_a_warning(book):
    sample = lt.read(book(ROWS, merged=MERGED, hidden=3))
    assert sample.same_as(EXPECTED)
    assert "hides or filters out row 4," in sample.warnings[0]


@pytest.mark.parametrize(("is_1904", "new_year"), [(False, 45658), (True, 44196)])
def test_a_plain_number_counts_days_from_the_workbooks_own_start(book, is_1904, new_year):
    rows = [["Install date", "Failure date"], [new_year, new_year + 4], [new_year, None]]
    assert lt.read(book(rows, is_1904=is_1904), as_of="2025-01-11").times.tolist() == [4, 10]


def test_a_formula_with_no_result_is_found_under_a_prefix(tmp_path):
    prefixed_xlsx(tmp_path / "t.xlsx", [["lower", "upper"], [1, 2], [3, "=A3+1"]])
    with pytest.raises(lt.DataError, match="B3 has a formula"):
        lt.read(tmp_path / "t.xlsx")


def test_a_workbook_that_is_cut_short_is_refused(book):
    path = book(ROWS)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(lt.DataError, match="not a readable"):
        lt.read(path)


@pytest.fixture(params=["polars", "arrow", "parquet"])
def columns_as(request, tmp_path):
    polars = pytest.importorskip("polars")
    pytest.importorskip("pyarrow")

    def converted(columns):
        frame = polars.DataFrame(columns)
        if "lot" in columns:
            frame = frame.with_columns(polars.col("lot").cast(polars.Categorical))
        frame.write_parquet(tmp_path / "t.parquet")
        return {"polars": frame, "arrow": frame.to_arrow(), "parquet": tmp_path / "t.parquet"}[request.param]

    return converted


def test_a_columnar_table_keeps_its_types(columns_as):
    source = columns_as({"hours": [10, 30, 60], "failed": [True, True, False], "lot": ["1", None, "2"]})
    fit = lt.fit("exponential", source)
    assert fit.params["rate"] == pytest.approx(2 / 100)
    assert fit.sample.covariates["lot"].tolist() == ["1", "", "2"]
    dated = columns_as({"installed": [dt.date(2025, 1, 1)] * 2, "failed on": [dt.date(2025, 1, 5), None]})
    assert lt.read(dated, as_of="2025-01-11").same_as(lt.Sample([4, 10], status=[1, 0]))
    assert lt.read(columns_as({"time": [dt.timedelta(minutes=90)]})).times.tolist() == [1.5]


def test_a_columnar_table_without_pyarrow_names_the_extra(columns_as, monkeypatch):
    source = columns_as({"hours": [10, 30]})
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(lt.DataError, match=re.escape("pip install pyarrow")):
        lt.read(source)


def test_a_lazy_frame_is_refused_and_a_polars_column_is_a_list_of_times():
    polars = pytest.importorskip("polars")
    with pytest.raises(lt.DataError, match="collect"):
        lt.read(polars.LazyFrame({"hours": [1, 2]}))
    assert lt.fit("exponential", polars.Series([1.0, 3.0])).params["rate"] == pytest.approx(0.5)


def test_a_parquet_file_that_is_broken_or_too_long_is_refused(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    path = tmp_path / "t.parquet"
    pd.DataFrame({"hours": range(1, 30)}).to_parquet(path)
    monkeypatch.setattr(columnar, "MAX_ROWS", 10)
    with pytest.raises(lt.DataError, match="past the limit"):
        lt.read(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(lt.DataError, match="not readable Parquet"):
        lt.read(path)
