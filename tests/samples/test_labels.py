import io
import warnings

import pandas as pd
import pytest

import lifetest as lt
from lifetest.cli import main
from lifetest.files import csv_text
from tests.support import REFERENCE

TIMES = [5.0, 7.0, 9.0]


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return lt.read(tmp_path / "t.csv", **options)

    return from_text


def table_of(cells):
    return "time,lot\n" + "".join(f"{time},{cell}\n" for time, cell in zip(TIMES, cells, strict=True))


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (pd.Categorical([3, 4, 3]), ["3", "4", "3"]),
        (pd.Categorical([2.5, None, 4.0]), ["2.5", "", "4"]),
        (pd.Categorical(["NA", "EU", "NA"]), ["NA", "EU", "NA"]),
        (["001", "002", "010"], ["001", "002", "010"]),
        (["1E1", "1E2", "2E1"], ["1E1", "1E2", "2E1"]),
        (["3", "4", None], ["3", "4", ""]),
        ([3, 4, 5], [3.0, 4.0, 5.0]),
        (pd.array([3, 4, 5], dtype="Int64"), [3.0, 4.0, 5.0]),
    ],
)
def test_a_column_has_one_type_in_a_frame_and_in_a_sample(column, expected):
    sample = lt.Sample(TIMES, covariates={"lot": column})
    framed = lt.read(pd.DataFrame({"time": TIMES, "lot": column}))
    for each in (sample, framed, lt.read(sample.to_frame()), lt.Sample.from_dict(framed.to_dict())):
        assert each.covariates["lot"].tolist() == expected


def test_a_code_with_leading_zeros_is_a_label_in_a_file(read):
    assert read(table_of(["001", "01", "10"])).covariates["lot"].tolist() == ["001", "01", "10"]
    assert read(table_of(["0", "0.5", "10"])).covariates["lot"].tolist() == [0, 0.5, 10]


def test_a_frame_of_text_alone_is_read_as_its_file_is():
    frame = pd.read_csv(io.StringIO(table_of([3, 4, 5])), dtype=str)
    assert lt.read(frame).covariates["lot"].tolist() == [3, 4, 5]


@pytest.mark.parametrize("mark", ["NA", "N/A", "n/a", "null", "NULL", "-", "NaN"])
def test_a_mark_for_a_missing_value_is_a_label_only_if_the_user_says_so(read, mark):
    cells = ["EU", mark, "EU"]
    for sample in (read(table_of(cells)), lt.read(pd.DataFrame({"time": TIMES, "lot": cells}))):
        assert sample.covariates["lot"].tolist() == ["EU", "", "EU"]
        assert f"literal={[mark]}" in sample.notes[-1]
    assert read(table_of(cells), literal=[mark]).covariates["lot"].tolist() == cells


def test_a_fit_that_meets_a_missing_label_says_how_to_make_it_a_real_one():
    frame = pd.DataFrame({"time": TIMES, "region": ["EU", "NA", "EU"]})
    with pytest.raises(lt.DataError, match=r"Row 2: region is missing.*literal=\['NA'\]"):
        lt.fit(lt.Regression("exponential", "region"), frame)


@pytest.mark.parametrize("cells", [["None", "zinc", "none"], ["Na", "Li", "Na"], ["+", "-", "+"]])
def test_a_label_that_only_looks_like_a_missing_value_is_kept(read, cells):
    assert read(table_of(cells), covariates=["lot"]).covariates["lot"].tolist() == cells


@pytest.mark.parametrize("cells", [["-40C", "+85C", "=A1"], ["-40", "+85", "-40"], ["-", "@home", "'tis"]])
def test_text_that_is_guarded_from_spreadsheets_reads_back_as_it_was(read, cells):
    causes = ["-seal", "+shaft", "-seal"]
    sample = read(csv_text(lt.Sample(TIMES, cause=causes, covariates={"-bias": cells}).to_frame()))
    assert sample.covariates["-bias"].tolist() == cells
    assert sample.cause.tolist() == causes


def test_a_label_that_the_command_simulates_reads_back_as_it_was(tmp_path):
    family = ["--family", "exponential", "--formula", "oven", "--param", "rate=1", "--param", "oven[T.85C]=1"]
    main(["simulate", *family, "--given", "oven=-40C,85C", "--n", "3", "--out", str(tmp_path / "t.csv")])
    assert set(lt.read(tmp_path / "t.csv").covariates["oven"]) == {"-40C", "85C"}


def test_reading_a_workbook_leaves_the_warning_filters_alone(monkeypatch):
    path = REFERENCE / "files" / "merged_cells.xlsx"
    first = lt.read(path)  # importing a library may set filters, once
    with monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")
        assert lt.read(path).same_as(first)
