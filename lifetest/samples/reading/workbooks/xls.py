"""Excel's old xls workbooks. xlrd reads them, since calamine gives their errors as empty cells."""

import io
from datetime import timedelta
from typing import Any

import xlrd

from lifetest.errors import DataError
from lifetest.samples.reading.workbooks.sheet import Merge, Sheet, as_typed


class Xls:
    """An xls workbook."""

    def __init__(self, data: bytes) -> None:
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise DataError("The workbook is protected by a password. Save it without one.")
        self._book = xlrd.open_workbook(file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO())
        self.names = self._book.sheet_names()
        self.is_1904 = bool(self._book.datemode)

    def sheet(self, name: str) -> Sheet:
        """Read one sheet."""
        sheet = self._book.sheet_by_name(name)
        return Sheet(
            name,
            values=([self._value(cell) for cell in row] for row in sheet.get_rows()),
            merges=[Merge(top, left, below - 1, beyond - 1) for top, below, left, beyond in sheet.merged_cells],
            hidden={row for row, settings in sheet.rowinfo_map.items() if settings.hidden},
        )

    def _value(self, cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype != xlrd.XL_CELL_DATE:
            return as_typed(cell.value)
        number_format = self._book.format_map[self._book.xf_list[cell.xf_index].format_key].format_str.lower()
        if "y" in number_format or "d" in number_format or "mmm" in number_format:
            return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        return timedelta(milliseconds=round(cell.value * 86_400_000))
