"""A study's `[[designs]]` tables. Any key may hold a list, which makes a grid."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from lifetest.errors import DataError, choose, listed, shown
from lifetest.samples.designs import PLANNED, Design
from lifetest.samples.plans import failures, format_plan, placed_plan

_SHORTHAND = ("n", "m", "share", "placement")


def _keys(design: type[Design]) -> list[str]:
    """A design's own keys, with those that can stand for its removals or its m."""
    stand_ins = {"removals": _SHORTHAND if "removals" in design.required() else (), "m": ("share",)}
    planned = [option.key for option in design.options if not option.is_outcome]
    return [name for key in planned for name in (key, *stand_ins.get(key, ()))]


def expand(table: Any) -> Iterator[tuple[str, Design]]:
    """Yield each design of one table, with its label."""
    scheme, axes = _axes(table)
    for values in itertools.product(*axes.values()):
        yield _design(scheme, dict(zip(axes, values, strict=True)))


def count_designs(table: Any) -> int:
    """Count the designs of one table, and make none. Each is paired with each design of a table `stress` within it."""
    if isinstance(table, Mapping) and "stress" in table:
        own = {key: value for key, value in table.items() if key != "stress"}
        return count_designs(own) * count_designs(table["stress"])
    _, axes = _axes(table)
    return math.prod(map(len, axes.values()))


def _axes(table: Any) -> tuple[str, dict[str, list[Any]]]:
    """Return a table's scheme, and the values that each of its other keys takes."""
    if not isinstance(table, Mapping):
        raise DataError(f"Each of designs must be a table, such as [[designs]], not {shown(table)}.")
    for key in table:
        choose("design key", key, dict.fromkeys(["scheme", *itertools.chain(*map(_keys, PLANNED.values()))]))
    if "scheme" not in table:
        raise DataError(f"A design needs a scheme: one of {', '.join(PLANNED)}.")
    scheme = choose("scheme", table["scheme"], PLANNED)
    lists = [option.key for option in PLANNED[scheme].options if option.is_list]
    axes = {
        choose(f"key of a {scheme} design", key, _keys(PLANNED[scheme])): _levels(key, v, key in lists)
        for key, v in table.items()
        if key != "scheme"
    }
    return scheme, axes


def _levels(key: str, value: Any, takes_list: bool) -> list[Any]:
    is_one_list = takes_list and isinstance(value, list | tuple) and not any(isinstance(x, str | list) for x in value)
    levels = list(value) if isinstance(value, list | tuple) and not is_one_list else [value]
    if not levels:
        raise DataError(f"The design key {key} is an empty list. Give it a value.")
    return levels


def setting_text(value: Any) -> str:
    """Write a design's setting as its label has it."""
    if isinstance(value, list | tuple):
        return ",".join(map(setting_text, value))
    return value if isinstance(value, str) else f"{value:.12g}"


def _design(scheme: str, given: dict[str, Any]) -> tuple[str, Design]:
    needed = PLANNED[scheme].required()
    if "removals" in needed and "removals" in given and set(given) & set(_SHORTHAND):
        raise DataError("A design takes removals, or n with m or share and a placement, but not both.")
    if "share" in given and "m" in given:
        raise DataError("A design takes m or share, but not both.")
    if "share" in given and "n" in given:
        given["m"] = failures(given["n"], given.pop("share"))
    if "removals" in needed and "removals" not in given:
        needed = ["n", "m", "placement", *(key for key in needed if key != "removals")]
    missing = [key for key in needed if key not in given]
    if missing:
        raise DataError(f"A {scheme} design needs {listed(missing)}{' (or removals)' * ('placement' in missing)}.")
    settings = dict(given)
    if "placement" in given:
        settings["removals"] = placed_plan(*(settings.pop(key) for key in ("n", "m", "placement")))
    design = PLANNED[scheme](**settings)
    if "removals" in given:
        given["removals"] = format_plan(design.removals)  # type: ignore[attr-defined]
    words = (
        given[k] if k in ("removals", "placement") else f"{k}={setting_text(given[k])}"
        for k in _keys(PLANNED[scheme])
        if k in given
    )
    return " ".join([scheme, *words]), design
