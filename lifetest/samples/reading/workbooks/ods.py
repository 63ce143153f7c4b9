"""OpenDocument workbooks. calamine reads the values, and one pass over the XML finds what it leaves out."""

import io
import zipfile
from dataclasses import replace
from xml.parsers import expat

from python_calamine import CalamineWorkbook

from lifetest.errors import DataError
from lifetest.samples.limits import MAX_CELLS, MAX_ROWS
from lifetest.samples.reading.workbooks.sheet import Merge, Sheet, calamine_rows

CONTENT = "content.xml"


class Ods:
    """An ods workbook."""

    def __init__(self, data: bytes, archive: zipfile.ZipFile) -> None:
        scan = _Scan()
        with archive.open(CONTENT) as member:
            scan.parser.ParseFile(member)
        # calamine holds every sheet of this format at once.
        if sum(sheet.height * sheet.width for sheet in scan.sheets) > MAX_CELLS:
            raise DataError(f"The workbook has more than {MAX_CELLS:,} cells, which is the limit. Save it as CSV.")
        self._sheets = {sheet.name: sheet for sheet in scan.sheets}
        self.names = list(self._sheets)
        self.is_1904 = scan.is_1904
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def sheet(self, name: str) -> Sheet:
        """Read one sheet."""
        return replace(self._sheets[name], values=calamine_rows(self._book.get_sheet_by_name(name)))


class _Scan:
    """A pass over the XML, which records each sheet's size, errors, formulas, merged cells and hidden rows."""

    def __init__(self) -> None:
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.sheets: list[Sheet] = []
        self.is_1904 = False
        # One element stands for a run of like rows, or of like cells.
        self._rows = range(0)
        self._columns = range(0)
        self._is_hidden = False

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.sheets.append(Sheet(attributes["table:name"]))
            self._rows = range(0)
        elif tag == "table:table-row":
            self._rows = _run_after(self._rows, attributes.get("table:number-rows-repeated", "1"))
            self._columns = range(0)
            self._is_hidden = attributes.get("table:visibility", "visible") != "visible"
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._columns = _run_after(self._columns, attributes.get("table:number-columns-repeated", "1"))
            if "office:value-type" in attributes or "table:formula" in attributes:
                self._record_cells(attributes)
        elif tag == "table:null-date":
            self.is_1904 = attributes.get("table:date-value", "").startswith("1904")

    def _record_cells(self, attributes: dict[str, str]) -> None:
        sheet = self.sheets[-1]
        sheet.reach(self._rows.stop, self._columns.stop)
        if self._is_hidden:
            sheet.hidden.update(self._rows[:MAX_ROWS])
        height = int(attributes.get("table:number-rows-spanned", 1))
        width = int(attributes.get("table:number-columns-spanned", 1))
        if height * width > 1:
            top = self._rows.start
            left = self._columns.start
            sheet.merges.append(Merge(top, left, top + height - 1, left + width - 1))
        if attributes.get("calcext:value-type") == "error":
            for row in self._rows:
                sheet.faults[row] |= dict.fromkeys(self._columns, "#ERROR!")


def _run_after(run: range, length: str) -> range:
    return range(run.stop, run.stop + int(length))
