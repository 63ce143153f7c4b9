"""A study's table of settings, from a TOML file, a bundled name or a dict."""

import os
import re
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from lifetest.errors import DataError, choose, shown
from lifetest.files import PathLike, named, reason_for
from lifetest.studies.simulation.limits import MAX_DEPTH, MAX_FILE_BYTES

Spec = PathLike | Mapping[str, Any]

_PAPERS = files("lifetest.studies.simulation") / "papers"
_TOO_DEEP = f"The study's lists, tables or dotted keys are nested more than {MAX_DEPTH} deep. No study needs that."

# TOML's four kinds of string, and its comments. One that is never closed matches too, so no text is searched twice.
_STRING_OR_COMMENT = re.compile(
    "|".join(
        [
            r'"""(?:[^\\]|\\[\s\S]?)*?(?:"{3,5}|\Z)',
            r"'''[\s\S]*?(?:'{3,5}|\Z)",
            r'"(?:[^"\\\n]|\\.)*+"?',
            r"'[^'\n]*'?",
            r"#.*",
        ]
    )
)


def names() -> list[str]:
    """Return the names of the bundled studies."""
    return sorted(entry.name.removesuffix(".toml") for entry in _PAPERS.iterdir() if entry.name.endswith(".toml"))


def table_of(spec: Spec) -> Mapping[str, Any]:
    """Return a study's settings. Only their size has been checked."""
    if not isinstance(spec, Mapping | str | os.PathLike):
        raise DataError(f"A study is a TOML path, a bundled name or a dict, not {shown(spec)}.")
    table = spec if isinstance(spec, Mapping) else _parsed(spec)
    _check_depth(table)
    return table


def _file(spec: PathLike) -> Traversable:
    path = Path(spec)
    if os.path.isfile(path) or path.suffix or len(path.parts) > 1:
        return path
    return _PAPERS / f"{choose('study', str(spec), names())}.toml"


def _content(spec: PathLike) -> bytes:
    source = _file(spec)
    try:
        with source.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {named(spec)}: {reason_for(error)}.") from None
    if len(content) > MAX_FILE_BYTES:
        raise DataError(f"{spec} has over {MAX_FILE_BYTES:,} bytes, which is the limit for a study's file.")
    return content


def _parsed(spec: PathLike) -> dict[str, Any]:
    content = _content(spec)
    try:
        text = content.decode("utf-8-sig")
        if _longest_key(text) <= MAX_DEPTH:
            return tomllib.loads(text)
    except ValueError as error:
        raise DataError(f"{spec} is not valid UTF-8 TOML: {error}.") from None
    except RecursionError:
        pass
    raise DataError(_TOO_DEEP)


def _longest_key(text: str) -> int:
    """Count the parts of the longest dotted key. The parser's memory grows as the square of that number."""
    bare = _STRING_OR_COMMENT.sub("", text)
    keys = re.split(r"[\n,=\[\]{}]", bare)
    return 1 + max(key.count(".") for key in keys)


def _check_depth(table: Mapping[str, Any]) -> None:
    """Refuse a table that is nested too deep. It is searched level by level, since recursion could overflow."""
    level: list[Any] = [table]
    for _ in range(MAX_DEPTH):
        inner = {}
        for container in level:
            for value in container.values() if isinstance(container, Mapping) else container:
                if isinstance(value, Mapping | list | tuple):
                    inner[id(value)] = value
        level = list(inner.values())
    if level:
        raise DataError(_TOO_DEEP)
