"""Which character separates a text file's cells."""

import itertools
import re

from lifetest.samples.reading.headers import named_roles, role_of
from lifetest.samples.reading.values import is_duration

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
    if 2 * sum(map(is_duration, data)) > len(data):
        return ONE_COLUMN
    first = next((i for i, line in enumerate(lines) if re.match(r"[-+<>]?[\d.,]", line)), len(lines))
    header = lines[first - 1] if first else None
    if lines[first:] and _is_one_column(lines[first:], header, decimal):
        return ONE_COLUMN
    spaced = sum(bool(re.search(r"[\d+] +[\w.]", line)) and not re.search(r"(?<!\d),|,(?!\d)", line) for line in data)
    return " " if spaced > len(data) / 2 and "," not in (header or "") else ","


def _is_one_column(body: list[str], header: str | None, decimal: str | None) -> bool:
    """Whether each line is one number, such as 1,5 or 1 200, that a comma or a space would cut in two."""
    if "," in (header or "") or (header and len(header.split()) > 1 and all(map(role_of, header.split()))):
        return False
    number = r"[-<>]? ?(\d{1,3}([ ,.]\d{3}){1,2}|\d*)([.,]\d+)?([eE][-+]?\d+)? ?\+?"
    if not all(re.fullmatch(number, line) for line in body if re.match(r"[-\d.,]", line)):
        return False
    some_are_whole = any(re.fullmatch(r"[\d.]+\+?", line) for line in body)
    if any(re.search(r"\d \d", line) for line in body):
        return len(body) > 1 and (header is not None or some_are_whole)
    return decimal == "," or (header is not None and (len(body) > 1 or body[0].count(",") < 2))
