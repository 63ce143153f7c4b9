"""A table that lists all its units, as the record of a planned test."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from lifetest.errors import DataError, whole
from lifetest.samples.designs import Design
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.reading.unused import TITLE_DOUBT
from lifetest.samples.rows import Rows
from lifetest.samples.sample import Sample


def _tally(rows: Rows, kinds: list[str]) -> Counter[tuple[object, ...]]:
    """How many units of some kinds there are with each record."""
    tally: Counter[tuple[object, ...]] = Counter()
    for kind in kinds:
        count, *times = (rows.full(a)[0] for a in (getattr(rows, kind), rows.time, rows.upper, rows.entry, rows.cutoff))
        for units, *record in zip(*(column[count > 0].tolist() for column in (count, *times)), strict=True):
            tally[kind, *record] += units
    return tally


def _as_found(rows: Rows) -> Rows:
    """Rows with each failure at the time by which it was seen, as a life table lists those of an inspection."""
    failed = rows.failed + rows.left + rows.within
    return Rows(time=rows.latest, failed=failed, right=rows.right, entry=rows.entry)


def as_planned(sample: Sample, design_of: Callable[[int], Design]) -> Sample:
    """A sample as a planned test, whose design may depend on the number of failures.

    Any survivors that it lists must be those that the design leaves.
    """
    rows = sample.rows
    whole("The number of failures", sample.failures, most=MAX_ROWS)
    found = _as_found(rows)
    kept = np.repeat(np.arange(len(sample)), rows.full(found.failed)[0, : len(sample)].astype(int))
    times = rows.full(found.time)[0]
    kept = kept[np.argsort(times[kept], kind="stable")]
    design = design_of(len(kept))
    mismatch = DataError(
        f"The table ({sample.describe()}) is not a test of that design ({design.describe()}). Check which rows "
        "failed, and when the survivors left. If the table lists every unit, leave out the design."
    )
    if rows.weight.any() or not (sample.design.counts_units and design.counts_units):
        raise mismatch
    cause = None if sample.cause is None else sample.cause[kept]
    planned = Sample(
        times[kept], design, cause=cause, covariates=sample.covariates.iloc[kept], unit=sample.unit, label=sample.label
    )
    kinds = ["failed", "left", "within", *["right"] * bool(rows.right.any())]
    is_bare_list = rows.only_right_censored and not rows.right.any()
    wanted = _as_found(planned.rows) if rows.only_right_censored else planned.rows
    if not is_bare_list and _tally(rows, kinds) != _tally(wanted, kinds):
        raise mismatch
    planned.reading = sample.reading
    planned.notes = sample.notes
    planned.warnings = tuple(doubt for doubt in sample.warnings if doubt != TITLE_DOUBT)
    return planned
