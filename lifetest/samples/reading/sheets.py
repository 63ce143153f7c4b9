"""The rows of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import Any

from lifetest.errors import DataError, choose, listed, option, shown
from lifetest.samples.limits import MAX_XLSX_BYTES
from lifetest.samples.reading.dates import is_date
from lifetest.samples.reading.headers import role_of
from lifetest.samples.reading.values import Uncalculated, is_blank, is_time

# A cell with a formula: its column, its row, its attributes and any stored result.
_FORMULA = re.compile(rb'<c r="([A-Z]+)(\d+)"([^>]*)>\s*<f[^>]*?(?:/>|>[^<]*</f>)\s*(?:<v>([^<]*)</v>)?')
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_SURVIVORS = re.compile(r"suspen|censor|surviv|running|run.?out|unfailed", re.IGNORECASE)

# A sheet is judged by its first rows, and is more than notes if one of its columns has this many values.
_TOP, _VALUES = 1000, 4


@dataclass
class Remarks:
    """What a file says beside its rows. `merged` has the rows that merged cells filled, by column."""

    title: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    merged: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))


def sheet_rows(data: bytes, sheet: str | None, remarks: Remarks) -> Iterator[tuple[int, Sequence[Any]]]:
    """The numbered rows of the named sheet, or of the only one with data."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_XLSX_BYTES:
            limit = f"{MAX_XLSX_BYTES // 10**6} MB"
            raise DataError(f"The workbook unpacks to more than the limit of {limit}. Save it as CSV.")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        for each in sheets.values():
            each.reset_dimensions()  # some programs write them wrongly, and rows past them would be lost
        name = _only_sheet(sheets, remarks) if sheet is None else choose("sheet", sheet, sheets)
        remarks.warnings += [
            f"The sheet {shown(other)} may list survivors, but only {shown(name)} was read. If both are of one "
            "sample, put them in one sheet, with a status column."
            for other in sheets
            if _SURVIVORS.search(other) and not _SURVIVORS.search(name) and re.search("(?i)fail", name)
        ]
        xml = archive.read(sheets[name]._worksheet_path)
        # A program that cannot calculate stores 0 as each result, and asks the next one to work them out.
        is_stale = any(
            re.search(rb'fullCalcOnLoad="(1|true)"|calcMode="manual"', text) or b"calcPr" not in text
            for text in (archive.read(path) for path in archive.namelist() if path.endswith("workbook.xml"))
        )
        uncalculated, merged = _uncalculated(xml, is_stale), _MERGED.findall(xml)
        del xml
        yield from _unmerged(_marked(_values(sheets[name]), uncalculated), merged, remarks)
    except DataError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise DataError(f"The file is not a readable xlsx workbook ({shown(str(error))}). Save it as CSV.") from None


def _values(sheet: Any) -> Iterator[Sequence[Any]]:
    """A sheet's rows, without the warnings that openpyxl gives on the way about features that it leaves out."""
    rows = sheet.values
    while True:
        with warnings.catch_warnings(action="ignore"):
            some = list(islice(rows, 100))
        if not some:
            return
        yield from some


def _holds_data(rows: Sequence[Sequence[Any]]) -> bool:
    values = Counter(j for row in rows for j, cell in enumerate(row) if is_time(cell) or is_date(cell))
    is_headed = any(
        role_of(name) and is_time(cell) and not any(map(is_time, above))
        for above, row in pairwise(rows)
        for name, cell in zip(above, row, strict=False)
    )
    cells = sum(not is_blank(cell) for row in rows for cell in row)
    # Notes often pair a name with a value, but unlike a table they have no header over the values.
    is_pairs = all(len(row) > 1 and isinstance(row[0], str) and not is_time(row[0]) for row in rows if any(row[1:]))
    first = next((row for row in rows if any(row[1:])), ())
    is_notes = is_pairs and set(values) == {1} and (any(map(is_time, first)) or any(map(is_date, first)))
    return is_headed or 2 * values.total() > cells or (max(values.values(), default=0) >= _VALUES and not is_notes)


def _only_sheet(sheets: dict[str, Any], remarks: Remarks) -> str:
    if len(sheets) == 1:
        return next(iter(sheets))
    tops = {name: [r for r in islice(_values(s), _TOP) if not all(map(is_blank, r))] for name, s in sheets.items()}
    filled = [name for name, top in tops.items() if top]
    with_data = [name for name in filled if len(filled) == 1 or _holds_data(tops[name])] or filled or list(sheets)[:1]
    if len(with_data) > 1:
        raise DataError(
            f"The workbook has data on several sheets ({', '.join(with_data)}). If each is a sample of its own, "
            f"choose one with {option('sheet')}. If they are parts of one sample, put them in one sheet."
        )
    if others := [shown(name) for name in filled if name not in with_data]:
        remarks.notes.append(f"The data are the sheet {shown(with_data[0])}. Read as notes: {listed(others)}.")
    return with_data[0]


def _uncalculated(xml: bytes, is_stale: bool) -> dict[int, list[str]]:
    """The letters of the cells in each row whose formulas have no result, or only a placeholder."""
    cells: dict[int, list[str]] = defaultdict(list)
    zeros: dict[bytes, list[int]] = defaultdict(list)
    calculated = set()
    for match in _FORMULA.finditer(xml) if b"<f" in xml else ():
        letters, row, attributes, result = match.groups()
        if not result and b't="str"' not in attributes:
            cells[int(row)].append(letters.decode())
        elif result == b"0" and is_stale:
            zeros[letters].append(int(row))
        else:
            calculated.add(letters)
    for letters in zeros.keys() - calculated:
        for number in zeros[letters]:
            cells[number].append(letters.decode())
    return cells


def _put(row: Sequence[Any], place: int, cell: Any) -> list[Any]:
    return [*row[:place], *[None] * (place - len(row)), cell, *row[place + 1 :]]


def _marked(rows: Iterator[Sequence[Any]], uncalculated: dict[int, list[str]]) -> Iterator[tuple[int, Sequence[Any]]]:
    from openpyxl.utils import column_index_from_string

    for number, row in enumerate(rows, 1):
        for letters in uncalculated.get(number, ()):
            row = _put(row, column_index_from_string(letters) - 1, Uncalculated(f"{letters}{number}"))
        yield number, row


def _unmerged(
    rows: Iterator[tuple[int, Sequence[Any]]], ranges: list[bytes], remarks: Remarks
) -> Iterator[tuple[int, Sequence[Any]]]:
    """The rows with a merged cell's value in each cell that it covers. A title's text does not spread sideways."""
    from openpyxl.utils import range_boundaries

    starting = defaultdict(list)
    for left, top, right, bottom in (range_boundaries(text.decode()) for text in ranges):
        starting[top].append((left - 1, right, bottom))
    covering: dict[int, tuple[Any, int]] = {}
    for number, row in rows:
        for left, right, bottom in starting.get(number, ()):
            if left < len(row) and not is_blank(cell := row[left]):
                covering |= dict.fromkeys(range(left, right if is_time(cell) else left + 1), (cell, bottom))
        if covering and not all(map(is_blank, row)):  # a row with nothing of its own is not another unit
            covering = {place: held for place, held in covering.items() if held[1] >= number}
            row = [*row, *[None] * (max(covering, default=0) + 1 - len(row))]
            for place in (place for place in covering if is_blank(row[place])):
                row[place] = covering[place][0]
                remarks.merged[place].append(number)
        yield number, row
