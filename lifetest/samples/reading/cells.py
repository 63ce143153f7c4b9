"""From a file's bytes to rows of text cells."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from lifetest.errors import DataError, choose, shown
from lifetest.samples.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_ROWS, MAX_XLSX_BYTES

# The rows above the data (a title, the header) are looked for among this many.
HEAD = 50

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LONGEST_LINE = 20_000_000

Row = tuple[int, Sequence[Any]]


@dataclass
class Cells:
    """A file's rows that are not empty, each with its number in the file."""

    rows: Iterator[Row]
    delimiter: str | None = None


def is_blank(cell: Any) -> bool:
    """Whether a cell is empty."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def read_cells(
    path: Path, *, delimiter: str | None, decimal: str | None, encoding: str | None, sheet: str | None
) -> Cells:
    """Open a text or xlsx file, whatever its name ends in."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise DataError(
            f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB. Use a count column for ties."
        )
    if data.startswith(b"PK\x03\x04"):
        return Cells(_limited(_sheet_rows(data, sheet)))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{path} is an old or a password-protected Excel file. Save it as xlsx or CSV.")
    text = _decoded(data, encoding)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS + HEAD and _too_many_lines(text):
        raise _too_many_rows()
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own first line
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter) or _delimiter(text, decimal)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise DataError(f"The delimiter must be one character, 'tab' or 'space', not {shown(delimiter)}.")
    return Cells(_limited(_text_rows(text, delimiter)), delimiter)


def _too_many_lines(text: str) -> bool:
    return next(islice(re.finditer(r"[^\r\n]+", text), MAX_ROWS + HEAD, None), None) is not None


def _too_many_rows() -> DataError:
    return DataError(f"The file has more than {MAX_ROWS:,} rows, which is the limit. Use a count column for ties.")


def _decoded(data: bytes, encoding: str | None) -> str:
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None:  # with no mark, UTF-16 shows as a zero in every other byte
        halves = {"utf-16-le": data[1:400:2], "utf-16-be": data[:400:2]}
        encoding = next((name for name, half in halves.items() if half.count(0) > 0.7 * len(half)), None)
    # Digits and separators are the same in every Windows code page, so the last resort loses no data.
    for name in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(name)
        except (UnicodeError, LookupError):
            continue
        if "\0" in text:
            raise DataError("The file is not text or xlsx. Save it as CSV, or name its encoding with --encoding.")
        return text.lstrip("\ufeff").removesuffix("\x1a")
    raise DataError(f"The file is not valid {shown(encoding)} text. Name its encoding with --encoding.")


def _delimiter(text: str, decimal: str | None) -> str:
    """The separator that most of the first lines with a digit hold. A comma is tried after ; and tab."""
    lines = [line for line in re.sub(r'"[^"]*"', "0", text[:200_000]).splitlines() if line.strip()][: 4 * HEAD]
    data = [line for line in lines if re.search(r"\d", line) and not line.startswith("#")] or lines
    shares = Counter(mark for line in data for mark in "\t;|," if mark in line)
    for mark in "\t;|":
        if shares[mark] > len(data) / 2 or (shares[mark] and shares[mark] == len(data) / 2):
            return mark
    if (
        sum(bool(re.search(r"[\d+] +[\w.]", line)) and not re.search(r"(?<!\d),|,(?!\d)", line) for line in data)
        > len(data) / 2
    ):
        grouped = all(re.fullmatch(r" *(\d{1,3}( \d{3})*([.,]\d*)?\+?|\D*) *", line) for line in data)
        if not grouped and not any("," in line and not re.search(r"\d", line) for line in lines):
            return " "
    # One column with decimal commas has no header with a comma in it.
    headers = [line for line in lines if not re.match(r" *[-+]?[\d.,]", line)]
    one_column = all(
        re.fullmatch(r" *-?[\d. ]+(,\d+)?([eE][-+]?\d+)?\+? *", line) for line in lines if line not in headers
    )
    if one_column and (decimal == "," or (headers and "," not in headers[-1])):
        return ";" if decimal == "," else "\x1f"
    return ","


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    def lines() -> Iterator[str]:
        for match in re.finditer(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text):
            if match.end() - match.start() > _LONGEST_LINE:
                raise DataError(f"A line is longer than {_LONGEST_LINE:,} characters. Put one unit on each line.")
            yield match[0].strip(" \r\n") + "\n" if delimiter == " " else match[0]

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        number = 1
        for row in reader:
            # An unclosed quote would swallow the rows below it into one cell.
            if reader.line_num > number and any(
                len(re.findall(rf"[\r\n][\d.]+\+?{re.escape(delimiter)}", cell)) for cell in row
            ):
                raise DataError(
                    f"Row {number}: a quotation mark is not closed, and hides the rows below it. Close or remove it."
                )
            yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"Row {reader.line_num}: cannot be split into cells ({error}). Check its quotation marks."
        ) from None


def _sheet_rows(data: bytes, sheet: str | None) -> Iterator[Row]:
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_XLSX_BYTES:
            raise DataError(
                f"The workbook unpacks to more than the limit of {MAX_XLSX_BYTES // 10**6} MB. Save the sheet as CSV."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        for each in sheets.values():
            each.reset_dimensions()  # some programs write them wrongly, and rows past them would be lost
        if sheet is None:
            filled = [name for name, each in sheets.items() if next(_limited(enumerate(each.values)), None)]
            if len(filled) > 1:
                raise DataError(
                    f"The workbook has data on several sheets ({', '.join(filled)}). Choose one with --sheet."
                )
            sheet = (filled or list(sheets))[0]
        yield from enumerate(sheets[choose("sheet", sheet, sheets)].values, 1)
    except DataError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise DataError(
            f"The file is not a readable xlsx workbook ({shown(str(error))}). Save it again, or as CSV."
        ) from None


def _limited(rows: Iterable[Row]) -> Iterator[Row]:
    cells = kept = 0
    for number, row in rows:
        cells += len(row) or 1
        if cells > MAX_CELLS:
            raise DataError(f"The file has more than {MAX_CELLS:,} cells, which is the limit. Remove unused columns.")
        if (row and isinstance(row[0], str) and row[0].strip()) or not all(map(is_blank, row)):
            kept += 1
            if kept > MAX_ROWS + HEAD:
                raise _too_many_rows()
            yield number, row
