"""Which character separates a text file's cells."""

import itertools
import re

from lifetest.samples.reading.headers import LONGER_NAMES, key, named_roles, role_of, words_of
from lifetest.samples.reading.units import unit_of
from lifetest.samples.reading.values import is_duration, is_number

# A character that no file holds, for a file of one column whose numbers have commas or spaces in them.
ONE_COLUMN = "\x1f"


def find_delimiter(lines: list[str], decimal: str | None) -> str:
    """The separator of a header that names the time, or else the one that the lines of data suggest."""
    for line, following in itertools.pairwise(lines):
        for mark in "\t;|,":
            roles = named_roles(line.split(mark)) if mark in line and mark in following else set()
            if roles & {"time", "lower"} and len(roles) > 1:
                return mark
    lines = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]
    data = [line for line in lines if re.search(r"\d", line) and not line.startswith("#")] or lines
    for mark in "\t;|":
        if data and sum(mark in line for line in data) >= len(data) / 2:
            return mark
    if sum("\t" in line.strip() for line in lines) > 1 and "\t" in lines[0].strip() and "," not in lines[0]:
        return "\t"  # most rows may have left out their empty last cells
    if 2 * sum(map(is_duration, data)) > len(data):
        return ONE_COLUMN
    first = next((i for i, line in enumerate(lines) if re.match(r"[-+<>]?[\d.,]", line)), len(lines))
    header = lines[first - 1] if first else None
    rows_above = sum(any(map(is_number, line.split()[1:])) for line in lines[:first])
    if len(lines[first:]) >= max(rows_above, 1) and _is_one_column(lines[first:], header, decimal):
        return ONE_COLUMN
    spaced = sum(bool(re.search(r"[\d+] +[\w.]", line)) and not re.search(r"(?<!\d),|,(?!\d)", line) for line in data)
    return " " if spaced > len(data) / 2 and "," not in (header or "") else ","


def _names_each_word(header: str, body: list[str]) -> bool:
    """Say whether a header such as "Start End" has a word for each part of rows such as "100 250"."""
    is_one_name = role_of(header) or LONGER_NAMES["time"].fullmatch(key(header)) or unit_of(header)
    return not is_one_name and all(len(line.split()) == len(words_of(header)) for line in body)


def _is_one_column(body: list[str], header: str | None, decimal: str | None) -> bool:
    """Whether each line is one number, such as 1,5 or 1 200, that a comma or a space would cut in two."""
    if "," in (header or "") or (header and len(header.split()) > 1 and all(map(role_of, header.split()))):
        return False
    number = r"[-<>]? ?(\d{1,3}([ ,.]\d{3}){1,2}|\d*)([.,]\d+)?([eE][-+]?\d+)? ?\+?"
    if not all(re.fullmatch(number, line) for line in body if re.match(r"[-\d.,]", line)):
        return False
    some_are_whole = any(re.fullmatch(r"[\d.]+\+?", line) for line in body)
    if any(re.search(r"\d \d", line) for line in body):
        return len(body) > 1 and (some_are_whole or (header is not None and not _names_each_word(header, body)))
    return decimal == "," or (header is not None and (len(body) > 1 or body[0].count(",") < 2))
