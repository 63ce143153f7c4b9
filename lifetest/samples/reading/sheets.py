"""The rows of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from lifetest.errors import DataError, choose, shown
from lifetest.samples.limits import MAX_XLSX_BYTES

# A cell with a formula and no stored result, which would read as empty.
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


def _check(archive: zipfile.ZipFile) -> None:
    if sum(member.file_size for member in archive.infolist()) > MAX_XLSX_BYTES:
        raise DataError(f"The workbook unpacks to more than the limit of {MAX_XLSX_BYTES // 10**6} MB. Save it as CSV.")
    for name in archive.namelist():
        if "worksheets/" in name and (formula := _UNCALCULATED.search(archive.read(name))):
            raise DataError(
                f"The cell {formula[1].decode()} has a formula that was never calculated. "
                "Open the workbook in a spreadsheet and save it again."
            )


def sheet_rows(data: bytes, sheet: str | None) -> Iterator[tuple[int, Sequence[Any]]]:
    """The numbered rows of the named sheet, or of the only one with data."""
    import openpyxl

    try:
        _check(zipfile.ZipFile(io.BytesIO(data)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        for each in sheets.values():
            each.reset_dimensions()  # some programs write them wrongly, and rows past them would be lost
        if sheet is None:
            tops = {name: islice(each.values, 1000) for name, each in sheets.items()}
            filled = [name for name, top in tops.items() if any(cell is not None for row in top for cell in row)]
            if len(filled) > 1:
                raise DataError(f"The workbook has data on several sheets ({', '.join(filled)}). Choose with --sheet.")
            sheet = (filled or list(sheets))[0]
        yield from enumerate(sheets[choose("sheet", sheet, sheets)].values, 1)
    except DataError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise DataError(f"The file is not a readable xlsx workbook ({shown(str(error))}). Save it as CSV.") from None
