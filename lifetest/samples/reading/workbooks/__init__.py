"""The rows of a workbook: xlsx, xls or ods."""

import io
import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise, repeat
from typing import Any

from lifetest.errors import DataError, choose, listed, option, shown
from lifetest.samples.limits import MAX_XLSX_BYTES
from lifetest.samples.reading.dates import is_date
from lifetest.samples.reading.headers import role_of
from lifetest.samples.reading.remarks import Remarks
from lifetest.samples.reading.values import is_blank, is_time
from lifetest.samples.reading.workbooks.sheet import Sheet, Workbook

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_SURVIVORS = re.compile(r"suspen|censor|surviv|running|run.?out|unfailed", re.IGNORECASE)

# A sheet is judged by its first rows, and is more than notes if one of its columns has so many values.
_TOP = 1000
_VALUES = 4


def is_workbook(data: bytes) -> bool:
    """Say whether a file starts as a workbook does."""
    return data.startswith((_ZIP, _OLD_OFFICE))


def sheet_rows(data: bytes, name: str | None, remarks: Remarks) -> Iterator[tuple[int, Sequence[Any]]]:
    """Yield the numbered rows of the named sheet, or of the only one with data."""
    try:
        book = _opened(data)
        sheet = _only_sheet(book, remarks) if name is None else book.sheet(choose("sheet", name, book.names))
        _doubt_other_sheets(book, sheet.name, remarks)
        remarks.is_1904 = book.is_1904
        remarks.hidden = [row + 1 for row in sheet.hidden]
        yield from _unmerged(sheet, remarks)
    except DataError:
        raise
    except BaseException as error:
        # The libraries let through whatever their parsers raise, and a panic in Rust is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise DataError(
            f"The file is not a readable xlsx, xls or ods workbook ({shown(str(error))}). Save it as CSV."
        ) from None


def _opened(data: bytes) -> Workbook:
    # These are imported here, so that reading a text file does not load their libraries.
    from lifetest.samples.reading.workbooks import ods, xls, xlsx

    if data.startswith(_OLD_OFFICE):
        return xls.Xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_XLSX_BYTES:
        raise DataError(f"The workbook unpacks to more than the limit of {MAX_XLSX_BYTES // 10**6} MB. Save it as CSV.")
    members = archive.namelist()
    if xlsx.WORKBOOK in members:
        return xlsx.Xlsx(data, archive)
    if ods.CONTENT in members:
        return ods.Ods(data, archive)
    if "xl/workbook.bin" in members:
        raise DataError("The file is a binary xlsb workbook, which is not read. Save it as xlsx or CSV.")
    raise DataError("The file is a zip archive, and no workbook. Unpack it, and give the table that is inside.")


def _doubt_other_sheets(book: Workbook, name: str, remarks: Remarks) -> None:
    if "fail" in name.lower() and not _SURVIVORS.search(name):
        remarks.warnings += [
            f"The sheet {shown(other)} may list survivors, but only {shown(name)} was read. If both are of one "
            "sample, put them in one sheet, with a status column."
            for other in filter(_SURVIVORS.search, book.names)
        ]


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


def _top(sheet: Sheet) -> list[Sequence[Any]]:
    """Return a sheet's first rows that are not empty, and leave them in the sheet."""
    rows = list(islice(sheet.values, _TOP))
    sheet.values = chain(rows, sheet.values)
    return [row for row in rows if not all(map(is_blank, row))]


def _only_sheet(book: Workbook, remarks: Remarks) -> Sheet:
    if len(book.names) == 1:
        return book.sheet(book.names[0])
    filled = []
    with_data = []
    chosen = None
    for name in book.names:
        sheet = book.sheet(name)
        top = _top(sheet)
        if not top:
            continue
        filled.append(name)
        if _holds_data(top):
            with_data.append(name)
            chosen = sheet
    with_data = with_data or filled or book.names[:1]
    if len(with_data) > 1:
        raise DataError(
            f"The workbook has data on several sheets ({', '.join(with_data)}). If each is a sample of its own, "
            f"choose one with {option('sheet')}. If they are parts of one sample, put them in one sheet."
        )
    others = [shown(name) for name in filled if name not in with_data]
    if others:
        remarks.notes.append(f"The data are the sheet {shown(with_data[0])}. Read as notes: {listed(others)}.")
    return chosen or book.sheet(with_data[0])


def _with_faults(sheet: Sheet) -> Iterator[list[Any]]:
    """Yield a sheet's rows with each error, and each formula that has no result, in its place."""
    last = max(sheet.faults, default=-1)
    for index, values in enumerate(chain(sheet.values, repeat(None))):
        if values is None and index > last:
            return
        row = list(values or ())
        for place, fault in sheet.faults.get(index, {}).items():
            row += [""] * (place + 1 - len(row))
            row[place] = fault
        yield row


def _unmerged(sheet: Sheet, remarks: Remarks) -> Iterator[tuple[int, Sequence[Any]]]:
    """Yield the rows with a merged cell's value in each cell that it covers. Text does not spread sideways."""
    starting = defaultdict(list)
    for merge in sheet.merges:
        starting[merge.top].append(merge)
    covering: dict[int, tuple[Any, int]] = {}  # the value over each column, and the last row that it covers
    for index, row in enumerate(_with_faults(sheet)):
        for merge in starting.get(index, ()):
            if merge.left < len(row) and not is_blank(row[merge.left]):
                cell = row[merge.left]
                right = min(merge.right, len(row)) if is_time(cell) else merge.left
                covering |= dict.fromkeys(range(merge.left, right + 1), (cell, merge.bottom))
        if covering and not all(map(is_blank, row)):  # a row with nothing of its own is not another unit
            covering = {place: held for place, held in covering.items() if held[1] >= index}
            row += [""] * (max(covering, default=0) + 1 - len(row))
            for place, (cell, _) in covering.items():
                if is_blank(row[place]):
                    row[place] = cell
                    remarks.merged[place].append(index + 1)
        yield index + 1, row
