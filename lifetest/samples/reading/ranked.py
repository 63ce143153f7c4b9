"""Ranked sets, from a table's ranks or from the order of its rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetest.errors import DataError, listed, option, whole
from lifetest.samples.columns import counts_column, refuse
from lifetest.samples.designs import RankedSet
from lifetest.samples.designs.choosing import design_from
from lifetest.samples.designs.ranked_set import PATTERNS
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample

RANKING = ("rank", "set_size", "ranking_accuracy")


def ranked_sample(times: Array, columns: dict[str, Array], given: Any, beside: dict[str, Any]) -> Sample:
    """The ranked set that a table describes, with any design or settings `given` beside it."""
    ranks, sizes = (counts_column(n, columns[n], len(times)) if n in columns else None for n in ("rank", "set_size"))
    design = given
    if isinstance(given, Mapping | None):
        design = _design(dict(given or {}), len(times), ranks, sizes, columns.get("ranking_accuracy"))
    if not isinstance(design, RankedSet):
        raise DataError(f"There is a rank column, but the design is not a ranked set. Pass it to {option('ignore')}.")
    if ranks is not None:
        refuse(
            (ranks < 1) | (ranks > design.set_size),
            ranks,
            f"the rank {{}} is not from 1 to the set size, {design.set_size}.",
        )
        order = _order(design, ranks)
        if order is None:
            found = listed(map(str, np.bincount(ranks.astype(int))[1:21]))
            rule = (
                f"The design is a {design.describe()}"
                if design.pattern
                else f"A ranked set has each rank from 1 to {design.set_size} equally often"
            )
            raise DataError(f"{rule}, but the counts of the ranks are {found}. For other ranks, add a set_size column.")
        times = times[order]
        cause = beside["cause"]
        beside = {"cause": cause if cause is None else cause[order], "covariates": beside["covariates"].take(order)}
        columns = {name: values[order] for name, values in columns.items()}
    elif isinstance(given, Mapping | None) and len(times) % (design.n // design.cycles):
        each = design.n // design.cycles
        raise DataError(f"{len(times)} times are not whole cycles of the set size {each}. Check {option('set_size')}.")
    sample = Sample(times, design, **beside)
    for name, wanted in (("set_size", design.sizes), ("ranking_accuracy", design.accuracy)):
        if name in columns and (columns[name] != wanted).any():
            raise DataError(f"The {name} column does not agree with the design ({design.describe()}). Correct one.")
    return sample


def _design(settings: dict[str, Any], rows: int, ranks: Array | None, sizes: Array | None, accuracy: Any) -> Any:
    """The design of some settings, completed from the table."""
    if "set_size" not in settings:
        largest = ranks if sizes is None else sizes
        if largest is None:
            raise DataError(f"A ranked set needs a rank column, or {option('set_size')}.")
        settings["set_size"] = max(largest.max(), 1)
    size = settings["set_size"] = whole("set_size", settings["set_size"], most=MAX_ROWS)
    if accuracy is not None:
        settings.setdefault("accuracy", accuracy[0])
    if ranks is not None and sizes is not None and "ranks" not in settings:
        refuse((ranks < 1) | (ranks > sizes), ranks, "the rank {} is not from 1 to the size of its set.")
        named = (RankedSet(size, max(rows // size, 1), pattern) for pattern in (None, *PATTERNS))
        orders = ((each, _order(each, ranks)) for each in named)
        fitting = (each for each, order in orders if order is not None and (each.sizes == sizes[order]).all())
        found = next(fitting, None)
        settings["ranks"] = (found.pattern or None) if found else ranks
    one_cycle = design_from(settings | {"cycles": 1}).n
    return design_from(settings, {"cycles": max(rows // one_cycle, 1)})


def _order(design: RankedSet, ranks: Array) -> Array | None:
    """The rows in the order of a design's values, or None if their ranks are not the design's."""
    if not np.array_equal(np.sort(ranks), np.sort(design.ranks)):
        return None
    return np.argsort(ranks, kind="stable")[np.argsort(np.argsort(design.ranks, kind="stable"))]
