"""Excel's xlsx workbooks. calamine reads the values, and one pass over the XML finds what it leaves out."""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from functools import lru_cache
from xml.etree import ElementTree
from xml.parsers import expat

from python_calamine import CalamineWorkbook

from lifetest.samples.reading.workbooks.sheet import Merge, Sheet, calamine_rows

WORKBOOK = "xl/workbook.xml"
_TRUE = ("1", "true")
_ADDRESS = re.compile(r"([A-Za-z]+)(\d+)")


class Xlsx:
    """An xlsx workbook."""

    def __init__(self, data: bytes, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        book = ElementTree.fromstring(archive.read(WORKBOOK))
        self._paths = _sheet_paths(book, archive)
        self.names = list(self._paths)
        self.is_1904 = any(element.get("date1904") in _TRUE for element in book.iterfind("{*}workbookPr"))
        # A program that cannot calculate stores 0 as each result, and asks the next one to work them out.
        settings = book.find("{*}calcPr")
        self._is_stale = (
            settings is None or settings.get("fullCalcOnLoad") in _TRUE or settings.get("calcMode") == "manual"
        )
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def sheet(self, name: str) -> Sheet:
        """Read one sheet."""
        sheet = Sheet(name)
        _Scan(sheet, self._is_stale).run(self._archive, self._paths[name])
        sheet.values = calamine_rows(self._book.get_sheet_by_name(name))
        return sheet


def _sheet_paths(book: ElementTree.Element, archive: zipfile.ZipFile) -> dict[str, str]:
    """Find the member of the archive that holds each worksheet. A chart's sheet is left out."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.attrib["Target"] for link in links if link.attrib["Type"].endswith("/worksheet")}
    paths = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next(value for name, value in sheet.items() if name.endswith("}id"))
        if link in targets:
            paths[sheet.attrib["name"]] = posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")
    return paths


@lru_cache(maxsize=1024)
def _column(letters: str) -> int:
    """Return the place of a column from its letters: 0 for A, and 26 for AA."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


class _Scan:
    """A pass over a sheet's XML, which records its size, errors, formulas, merged cells and hidden rows."""

    def __init__(self, sheet: Sheet, is_stale: bool) -> None:
        self._sheet = sheet
        self._is_stale = is_stale
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._row = -1
        self._column = -1
        self._type = ""
        self._has_formula = False
        self._result = ""
        # The rows of each column whose formulas give 0, and the columns in which some formula gives anything else.
        self._zeros: dict[int, list[int]] = defaultdict(list)
        self._calculated: set[int] = set()

    def run(self, archive: zipfile.ZipFile, path: str) -> None:
        with archive.open(path) as member:
            self._parser.ParseFile(member)
        for column in self._zeros.keys() - self._calculated:
            for row in self._zeros[column]:
                self._sheet.mark_uncalculated(row, column)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":
            self._start_cell(attributes)
        elif tag in ("v", "is"):
            self._start_value()
        elif tag == "row":
            self._row = int(attributes.get("r", self._row + 2)) - 1
            self._column = -1
            if attributes.get("hidden") in _TRUE:
                self._sheet.hidden.add(self._row)
        elif tag == "f" and self._column >= 0:
            self._has_formula = True
            self._parser.EndElementHandler = self._end
        elif tag == "mergeCell":
            corners = [(int(row) - 1, _column(letters)) for letters, row in _ADDRESS.findall(attributes["ref"])]
            self._sheet.merges.append(Merge(*corners[0], *corners[-1]))

    def _start_cell(self, attributes: dict[str, str]) -> None:
        self._type = attributes.get("t", "")
        address = attributes.get("r")
        if address is None:
            self._column += 1
            return
        letters = address.rstrip("0123456789")
        self._column = _column(letters)
        self._row = int(address[len(letters) :]) - 1

    def _start_value(self) -> None:
        self._sheet.reach(self._row + 1, self._column + 1)
        # Few cells need their text, so the parser reports it, and the ends of elements, only inside those.
        if self._has_formula or self._type == "e":
            self._parser.CharacterDataHandler = self._add_text
            self._parser.EndElementHandler = self._end

    def _add_text(self, text: str) -> None:
        self._result += text

    def _end(self, tag: str) -> None:
        if tag.rpartition(":")[2] != "c":
            return
        self._judge(self._result.strip())
        self._has_formula = False
        self._result = ""
        self._parser.CharacterDataHandler = None
        self._parser.EndElementHandler = None

    def _judge(self, result: str) -> None:
        """Record a cell that holds a formula or an error."""
        if self._type == "e":
            self._sheet.faults[self._row][self._column] = result or "#N/A"
        if not self._has_formula:
            return
        if not result and self._type != "str":
            self._sheet.mark_uncalculated(self._row, self._column)
        elif result == "0" and self._is_stale:
            self._zeros[self._column].append(self._row)
        else:
            self._calculated.add(self._column)
