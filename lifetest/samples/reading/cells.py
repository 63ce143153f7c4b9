"""From a file's bytes to rows of text cells."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from lifetest.errors import DataError, option, shown
from lifetest.samples.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_ROWS
from lifetest.samples.reading.aligned import find_alignment
from lifetest.samples.reading.delimiters import find_delimiter
from lifetest.samples.reading.headers import is_prose, named_roles, words_of
from lifetest.samples.reading.remarks import Remarks
from lifetest.samples.reading.values import is_blank
from lifetest.samples.reading.workbooks import is_workbook, sheet_rows

# The rows above the data (a title, the header) are looked for among this many.
HEAD = 50

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LONGEST_LINE = 20_000_000

# A text's layout is found from this many first characters.
_START = 200_000
_LAST_COMMENT = re.compile(r"(?m)^[#%] (?P<names>[^\r\n]*)\r?\n(?P<row>[^#%\r\n][^\r\n]*)")
_QUOTED_ROW_NUMBER = re.compile(r'"\d+"(?:[ \t,;]"[^"]*")*[ \t,;][-\d]')

Row = tuple[int, Sequence[Any]]


@dataclass
class Cells:
    """A file's rows that are not empty, each with its number in the file.

    `starts_quoted` says that each of the first lines starts with a quotation mark, as where R has written them.
    `quotes_row_numbers` says that those under the header start with a quoted number, although others are bare.
    """

    rows: Iterator[Row]
    delimiter: str | None = None
    remarks: Remarks = field(default_factory=Remarks)
    starts_quoted: bool = False
    quotes_row_numbers: bool = False


def file_bytes(path: Path) -> bytes:
    """Return what a file holds, if that is within the limit."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise DataError(
            f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB. Use a count column for ties."
        )
    return data


def read_cells(
    data: bytes, *, delimiter: str | None, decimal: str | None, encoding: str | None, sheet: str | None
) -> Cells:
    """Return the cells of a text file or a workbook."""
    if is_workbook(data):
        remarks = Remarks()
        return Cells(_limited(sheet_rows(data, sheet, remarks)), remarks=remarks)
    text = _decoded(data, encoding)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS + HEAD and _too_many_lines(text):
        raise _too_many_rows()
    if text.startswith("```"):  # a table pasted with its Markdown fence
        text = re.sub(r"(?m)^```\w*", "", text)
    hint = re.match(r'"?sep=(.)"?(?=[\r\n])', text)  # Excel's own first line
    if hint:
        delimiter = delimiter or hint[1]
        text = text[hint.end() :]
    return _text_cells(_with_header_uncommented(text), delimiter, decimal)


def _text_cells(text: str, delimiter: str | None, decimal: str | None) -> Cells:
    given = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    first_lines = [line for line in text[:_START].splitlines() if line.strip()][:200]
    delimiter = given or find_delimiter(first_lines, decimal)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise DataError(f"The delimiter must be one character, 'tab' or 'space', not {shown(delimiter)}.")
    whole_lines = first_lines[:-1] if len(text) > _START else first_lines
    alignment = None if given and given != " " else find_alignment(whole_lines, delimiter)
    if alignment is None:
        cells = Cells(_limited(_text_rows(text, delimiter)), delimiter)
    else:
        cells = Cells(_limited(alignment.rows(_lines(text))), " ")
    cells.starts_quoted = all(line.startswith('"') for line in first_lines)
    cells.quotes_row_numbers = all(map(_QUOTED_ROW_NUMBER.match, whole_lines[1:]))
    return cells


def _with_header_uncommented(text: str) -> str:
    """Blank the # before a header, as NumPy writes it. Where it has cells under it, the # names a column."""
    for comment in _LAST_COMMENT.finditer(text, 0, _START):
        names = words_of(comment["names"])
        is_header = not is_prose(comment["names"]) and "time" in named_roles(names)
        if is_header and len(names) == len(comment["row"].split()) > 1:
            return f"{text[: comment.start()]} {text[comment.start() + 1 :]}"
    return text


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
            raise DataError(f"The file is not text or a workbook. Save it as CSV, or give {option('encoding')}.")
        return text.lstrip("\ufeff").removesuffix("\x1a")
    raise DataError(f"The file is not valid {shown(encoding)} text. Name its encoding with {option('encoding')}.")


def _lines(text: str) -> Iterator[str]:
    for match in re.finditer(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text):
        line = match[0]
        if len(line) > _LONGEST_LINE:
            raise DataError(f"A line is longer than {_LONGEST_LINE:,} characters. Put one unit on each line.")
        yield line


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = _lines(text)
    if delimiter == " ":
        lines = (line.strip(" \r\n") + "\n" for line in lines)
    elif '" ' in text:
        padded = re.compile(rf'" +(?={re.escape(delimiter)}|[\r\n]|$)')
        lines = (padded.sub('"', line) if '" ' in line else line for line in lines)
    # Strict, since an unclosed quote would otherwise swallow the rows below it into one cell.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    try:
        for row in reader:
            yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"Row {number}: a quotation mark is not closed at the end of its cell ({error}). Mend it."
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
