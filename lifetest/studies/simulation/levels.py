"""A study's designs that differ between levels: a `Levels` itself, or a table with `units` or `covariates`."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from lifetest.errors import DataError, shown
from lifetest.samples.designs import PLANNED, Design
from lifetest.samples.levels import Levels, height
from lifetest.studies.simulation import grid

_KEYS = ("units", "covariates")


def count_designs(entry: Any) -> int:
    """Count the designs of one entry, and make none."""
    if isinstance(entry, Design):
        return 1
    if not _has_levels(entry):
        return grid.count_designs(entry)
    return grid.count_designs(_without_levels(entry)) * len(_allocations(entry))


def designs_of(covariates: Any, entry: Any) -> Iterator[tuple[str, Design]]:
    """Yield each design of one entry with its label. `covariates` are the study's, for a table that has none."""
    if isinstance(entry, Design):
        yield _label(entry), entry
    elif _has_levels(entry):
        for design in _levels_of(entry, entry.get("covariates", covariates)):
            yield _label(design), design
    else:
        yield from grid.expand(entry)


def _has_levels(entry: Any) -> bool:
    return isinstance(entry, Mapping) and any(key in entry for key in _KEYS)


def _without_levels(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in _KEYS}


def _allocations(table: Mapping[str, Any]) -> list[Any]:
    """Return each list of the units at the levels. A table with no `units` has one, which is None."""
    units = table.get("units")
    if units is None:
        return [None]
    if not isinstance(units, list | tuple) or not units:
        raise DataError(f"units lists the units at each level, as in [40, 20, 10], and cannot be {shown(units)}.")
    if "n" in table:
        raise DataError("A design takes n for every level, or units with a number for each, but not both.")
    return list(units) if all(isinstance(each, list | tuple) for each in units) else [units]


def _levels_of(table: Mapping[str, Any], covariates: Any) -> Iterator[Levels]:
    if covariates is None:
        raise DataError("A design with units needs its levels, as in covariates = { celsius = [80, 100, 120] }.")
    common = _without_levels(table)
    for units in _allocations(table):
        tables = [common] * height(covariates) if units is None else [common | {"n": n} for n in units]
        if len(tables) != height(covariates):
            raise DataError(f"units has {len(tables)} numbers for {height(covariates)} levels. Give one for each.")
        for at_levels in zip(*map(grid.expand, tables), strict=True):
            yield Levels([design for _, design in at_levels], covariates)


def _label(design: Design) -> str:
    """Return a label such as "type_i n=40/20 stop=183 celsius=90/120". What all levels share is written once."""
    if design.scheme not in [*PLANNED, Levels.scheme]:
        raise DataError(f"A study runs planned designs, and this is {design.describe()}.")
    each = design.designs if isinstance(design, Levels) else [design]
    settings = [own.settings() for own in each]
    keys = dict.fromkeys(key for own in settings for key in own)
    words = [_by_level([own.scheme for own in each])]
    words += [f"{key}={_by_level([own.get(key, '-') for own in settings])}" for key in keys]
    if isinstance(design, Levels):
        rounded = design.covariates.map(lambda value: value if isinstance(value, str) else f"{value:g}")
        words += [f"{name}={_by_level(list(values))}" for name, values in rounded.items()]
    return " ".join(words)


def _by_level(values: list[Any]) -> str:
    texts = list(map(grid.setting_text, values))
    return texts[0] if len(set(texts)) == 1 else "/".join(texts)


def every_level(designs: list[Design], shared: pd.DataFrame | None) -> tuple[pd.DataFrame | None, list[slice]]:
    """Return the levels of all designs in one table, and the rows of each design. The study's own are `shared`."""
    own = [design.covariates for design in designs if isinstance(design, Levels)]
    if not own:
        return shared, [slice(None)] * len(designs)
    if shared is None and len(own) < len(designs):
        raise DataError("Some designs have levels of their own. Give covariates for the others too.")
    if shared is not None and len(own) == len(designs) and not any(map(shared.equals, own)):
        raise DataError("Every design has levels of its own. Leave out the study's covariates.")
    tables = [design.covariates if isinstance(design, Levels) else shared for design in designs]
    rows = []
    start = 0
    for table in tables:
        rows.append(slice(start, start + height(table)))
        start += height(table)
    return pd.concat(tables, ignore_index=True), rows
