"""From columns of numbers, and any design given beside them, to a sample."""

from typing import Any

import numpy as np

from lifetest.errors import DataError, listed, option, whole
from lifetest.samples.columns import counts_column, refuse, times_column
from lifetest.samples.designs import Adaptive, Design, Progressive, RankedSet, as_design
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.plans import Plan, parse_plan
from lifetest.samples.reading.covariates import Covariates
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample

# The value of each column that says nothing: one unit, watched from new until it failed.
_NEUTRAL = {"status": 1, "count": 1, "entry": 0}


def assemble(
    columns: dict[str, Array],
    design: Design | Plan | None,
    removals: Plan | None,
    threshold: float | None,
    set_size: int | None,
    covariates: Covariates,
) -> Sample:
    """The sample that the columns and options describe together. Any conflict between them is refused."""
    beside: dict[str, Any] = {"cause": columns.pop("cause", None), "covariates": covariates}
    ranked = set_size is not None or "rank" in columns
    progressive = removals is not None or threshold is not None or "removed" in columns
    if design is None and not ranked and not progressive:
        return _unplanned(columns, beside)
    if (ranked and progressive) or (design is not None and (removals, threshold, set_size) != (None, None, None)):
        raise DataError("More than one design is given. Use removals, or ranks, or a design, but only one.")
    for name, neutral in _NEUTRAL.items():
        if name in columns:
            fault = f"the {name} is {{}}, but a planned test lists only its failures, one in each row."
            refuse(
                columns[name] != neutral,
                columns[name],
                f"{fault} To read every row as field data, leave out the design and any rank or removed column.",
            )
    if {"weight", "right_truncation"} & set(columns):
        raise DataError("A planned test has no sampling weights or right truncation. Leave out those, or the design.")
    if "time" not in columns:
        raise DataError("A planned test needs exact failure times in a time column, not lower and upper.")
    times = times_column("time", columns["time"])
    if ranked:
        given = as_design(design) if design is not None else None
        return _ranked(
            times, columns.get("rank"), given.set_size if isinstance(given, RankedSet) else set_size, given, beside
        )
    listed_removals = counts_column("removal", columns["removed"], len(times)) if "removed" in columns else None
    if design is None:
        if removals is None and listed_removals is None:
            raise DataError(f"A threshold needs a plan. Give {option('removals')}, or a removed column.")
        plan: Any = listed_removals if removals is None else parse_plan(removals)
        design = Progressive(plan) if threshold is None else Adaptive(plan, threshold)
    sample = Sample(times, design, **beside)
    if listed_removals is not None and not np.array_equal(listed_removals, getattr(sample.design, "removals", ())):
        refuse(
            listed_removals != sample.removals,
            listed_removals,
            "{} units are removed here, which the plan given does not do. Give only one of the two.",
        )
    return sample


def _unplanned(columns: dict[str, Array], beside: dict[str, Any]) -> Sample:
    has_status = "status" in columns
    for name, neutral in _NEUTRAL.items():
        if name in columns and (columns[name] == neutral).all():
            del columns[name]
    sample = Sample(columns.pop("time", None), **columns, **beside)  # type: ignore[arg-type]
    if has_status:  # which settles that ties at the longest time are failures
        sample.warnings = ()
    return sample


def _ranked(
    times: Array, ranks: Array | None, set_size: int | None, design: Design | None, beside: dict[str, Any]
) -> Sample:
    if not isinstance(design, RankedSet | None):
        raise DataError(f"There is a rank column, but the design is not a ranked set. Pass it to {option('ignore')}.")
    if ranks is not None:
        ranks = counts_column("rank", ranks, len(times))
    size = whole("set_size", max(ranks.max(), 1) if ranks is not None and set_size is None else set_size, most=MAX_ROWS)
    if ranks is not None:
        refuse((ranks < 1) | (ranks > size), ranks, f"the rank {{}} is not from 1 to the set size, {size}.")
        counts = np.bincount(ranks.astype(int))[1:]
        if len(counts) < size or (counts != counts[0]).any():
            found = listed(map(str, counts[:20]))
            raise DataError(f"A ranked set has each rank from 1 to {size} equally often, but their counts are {found}.")
        order = np.argsort(ranks, kind="stable").reshape(size, -1).T.ravel()
        times, cause = times[order], beside["cause"]
        beside = {"cause": cause if cause is None else cause[order], "covariates": beside["covariates"].take(order)}
    if len(times) % size:
        raise DataError(f"{len(times)} times are not whole cycles of the set size {size}. Check {option('set_size')}.")
    return Sample(times, design or RankedSet(size, len(times) // size), **beside)
