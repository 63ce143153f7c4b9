"""Text tables whose columns are lined up with any mix of spaces and tabs, or have fixed widths."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from lifetest.samples.reading.dates import is_date
from lifetest.samples.reading.headers import is_prose, named_roles
from lifetest.samples.reading.values import is_number, is_time

Split = Callable[[str], list[str]]

# A word keeps the unit that follows it in brackets, and a number its mark of censoring.
_WORD = re.compile(r'"(?:[^"]|"")*"|(?:[<>] )?[^ \t]+(?: [(\[][^)\]]*[)\]]| \+(?!\S))?')
_NOT_PLAIN = re.compile(r'["(\[<>+\xa0\u202f\u2009]')
_GAP = re.compile(r"[ \t]*\t[ \t]*| {2,}")

# The header is among this many first lines, and a row of units or a rule may stand between it and the data.
_TOP = 50
_BETWEEN = 2


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if is_quoted else cell


def by_words(line: str) -> list[str]:
    """Split a line at every space and tab outside quotation marks."""
    if not _NOT_PLAIN.search(line):
        return line.split()
    return [_unquoted(word) for word in _WORD.findall(line)]


def by_gaps(line: str) -> list[str]:
    """Split a line at tabs and at runs of spaces, so that a cell may hold single spaces."""
    return [_unquoted(cell) for cell in _GAP.split(line.strip())]


@dataclass(frozen=True)
class _Widths:
    """Columns of fixed width. Each but the first starts at one of the `cuts`."""

    cuts: Sequence[int]

    def __call__(self, line: str) -> list[str]:
        """Return a line's cells, or none if it does not keep to the widths."""
        line = line.expandtabs()
        if any(line[cut - 1 : cut].strip() and line[cut : cut + 1].strip() for cut in self.cuts):
            return []
        return [_unquoted(line[start:end].strip()) for start, end in pairwise([0, *self.cuts, len(line)])]


@dataclass(frozen=True)
class Alignment:
    """A table of `width` columns. Each line is cut by the first of the `splits` that gives it so many cells."""

    width: int
    splits: Sequence[Split]

    def cells(self, line: str) -> list[str]:
        """Return a line's cells. A line that does not fit, such as a title, is split into words."""
        for split in self.splits:
            cells = split(line)
            if len(cells) == self.width:
                return cells
        return by_words(line)

    def rows(self, lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
        """Yield the cells of each line with its number."""
        for number, line in enumerate(lines, 1):
            yield number, self.cells(line.rstrip("\r\n"))


def find_alignment(lines: Sequence[str], delimiter: str) -> Alignment | None:
    """Find how a file's first lines are lined up, or return None if the delimiter alone must part them."""
    # A comma is also the delimiter of a file that shows none.
    lacks_commas = delimiter == "," and 2 * sum("," in line for line in lines) < len(lines) and "," not in lines[-1]
    if delimiter not in " \t" and not lacks_commas:
        return None
    header, body = _header_and_body(lines)
    if not body or (delimiter == "\t" and _has_single_tabs(header, body)):
        return None
    has_tabs = any("\t" in line for line in body)
    is_title = header is not None and has_tabs and is_prose(header) and len(by_gaps(header)) == 1
    if is_title:
        return None
    table = body if header is None else [header, *body]
    widths = _fixed_widths(header, body)
    fixed = [widths] if widths else []
    # In a file of single tabs, an empty cell is meant, and widths that line up are chance.
    overflows = max(line.count("\t") for line in table) > table[0].count("\t")
    may_be_fixed = overflows or not has_tabs
    for splits in ([by_words], [by_gaps], fixed if may_be_fixed else [], [by_gaps, by_words]):
        for width in (len(split(table[0])) for split in splits):
            if width > 1 and all(width in _counts(line, splits) for line in table):
                return Alignment(width, [*splits, *fixed, by_gaps])
    return None


def _counts(line: str, splits: Sequence[Split]) -> set[int]:
    return {len(split(line)) for split in splits}


def _header_and_body(lines: Sequence[str]) -> tuple[str | None, list[str]]:
    """Find the line of names that best heads lines of values, if there is one, and those lines."""
    has_values = list(map(_has_values, lines))
    places = [i for i in range(min(len(lines), _TOP)) if not has_values[i] and any(has_values[i : i + 2 + _BETWEEN])]

    def merit(place: int) -> tuple[int, bool, int]:
        roles = max(len(named_roles(split(lines[place]))) for split in (by_words, by_gaps))
        return roles, any(map(str.isalpha, lines[place])), place

    place = max(places, key=merit, default=-1)
    body = [line for i, line in enumerate(lines) if i > place and has_values[i]]
    return (lines[place] if places else None), body


def _has_values(line: str) -> bool:
    """Say whether a line holds a number or a date. Between wide gaps, "Month 1" is a name and holds none."""
    cells = by_gaps(line)
    candidates = by_words(line) if len(cells) == 1 else [*cells, *(cell.partition(" ")[0] for cell in cells)]
    return any(is_time(cell) or is_date(cell) for cell in candidates)


def _has_single_tabs(header: str | None, body: Sequence[str]) -> bool:
    """Say whether the header has as many tabs as each row, none of them doubled, and one name between two."""
    first = body[0] if header is None else header
    is_mixed = "\t\t" in first.strip() or any(_are_names(cell) for cell in first.split("\t"))
    return not is_mixed and all(line.count("\t") == first.count("\t") for line in body)


def _are_names(cell: str) -> bool:
    """Say whether a header's cell, such as "hours status", is the names of several columns."""
    return len(by_gaps(cell)) > 1 or (len(named_roles(cell.split())) > 1 and not re.search("(?i)fail|event", cell))


def _fixed_widths(header: str | None, body: Sequence[str]) -> _Widths | None:
    """Find the columns that blank strips, from the header to the last line, set apart."""
    lines = [line.expandtabs() for line in body]
    names = lines if header is None else [header.expandtabs()]
    named = _inked(names)
    filled = _inked(lines)
    spans = _column_spans(named, filled, lines)
    widths = _Widths([(before.stop + after.start + 1) // 2 for before, after in pairwise(spans)])
    is_padded = any("  " in line for line in (*names, *lines))
    is_headed = all(not named.isdisjoint(span) for span in spans[1:])
    cells = (cell for line in lines for cell in widths(line))
    return widths if is_padded and is_headed and not any(map(_is_several, cells)) else None


def _column_spans(named: set[int], filled: set[int], lines: Sequence[str]) -> list[range]:
    """Return the places that each column covers, from those at which the header and the lines have characters."""
    inked = named | filled
    strips = "".join("x" if place in inked else " " for place in range(max(inked) + 1))
    spans: list[range] = []
    for match in re.finditer("x+", strips):
        span = range(*match.span())
        # One space also parts the words of a cell or a name, but then one word lacks a name, or has no cells.
        is_close = bool(spans) and span.start - spans[-1].stop == 1
        is_partial = any(named.isdisjoint(part) or filled.isdisjoint(part) for part in (*spans[-1:], span))
        follows_row_numbers = (
            len(spans) == 1
            and named.isdisjoint(spans[0])
            and all(line[: span.start].strip().isdigit() for line in lines)
        )
        if is_close and is_partial and not follows_row_numbers:
            span = range(spans.pop().start, span.stop)
        spans.append(span)
    return spans


def _inked(lines: Sequence[str]) -> set[int]:
    return {place for line in lines for place, letter in enumerate(line) if letter != " "}


def _is_several(cell: str) -> bool:
    """Say whether what stands in one column is plainly several cells."""
    return "  " in cell or (sum(map(is_number, cell.split())) > 1 and not is_number(cell) and not is_date(cell))
