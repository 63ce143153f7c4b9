"""Options whose names are terms of a formula, in which an `=` may stand within quotes or brackets."""

import re
from collections.abc import Iterable

from lifetest.errors import DataError, shown

_PIECE = re.compile(r"""`[^`]*`|(?<!\w)"[^"]*"|(?<!\w)'[^']*'|.""", re.S)


def split(text: str, signs: str) -> tuple[str, str] | None:
    """Split text at the first of some signs that is outside quotes and brackets. Return None if there is none."""
    depth = 0
    for piece in _PIECE.finditer(text):
        depth += (piece[0] in ("(", "[")) - (piece[0] in (")", "]"))
        if depth == 0 and piece[0] in set(signs):
            name = text[: piece.start()].strip()
            return re.sub(r"^`([^`]*)`$", r"\1", name), text[piece.end() :].strip()
    return None


def by_term(option: str, texts: Iterable[str]) -> dict[str, str]:
    """Return repeated NAME=VALUE options as a dict."""
    found: dict[str, str] = {}
    for text in texts:
        name, value = split(text, "=") or ("", "")
        if not name:
            raise DataError(f"{option} takes NAME=VALUE, not {shown(text)}.")
        if name in found:
            raise DataError(f"{option} gives {name} twice. Keep one.")
        found[name] = value
    return found
