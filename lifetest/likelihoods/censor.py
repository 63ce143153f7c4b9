"""Running a design on lives that are already known."""

from functools import singledispatch
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifetest.errors import DataError, generator, listed, shown, warn
from lifetest.samples.combined import Combined
from lifetest.samples.designs import (
    Adaptive,
    Complete,
    Design,
    Inspections,
    Progressive,
    RandomRemovals,
    RankedSet,
    Records,
    TypeI,
    as_design,
)
from lifetest.samples.levels import Levels
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.plans import Plan
from lifetest.samples.reading import as_sample
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample


class _Record(NamedTuple):
    """What a test recorded: which of the lives it saw end, the time that it wrote for each, and its design as run."""

    units: Array
    times: Array
    design: Design


def censor(lives: Any, design: Design | Plan, seed: int | np.random.Generator | None = None) -> Sample:
    """Run a design on real, complete lives, and return what that test would have recorded.

    Chance decides which survivors are withdrawn, and which units share a group. Each set of a ranked set is drawn
    afresh from all the lives, so a life can be measured twice. Records are read from the lives in their given order.

    Parameters
    ----------
    lives : Sample, array_like, DataFrame or path
        The exact time of failure of every unit. The unit of time and any causes are kept.
    design : Design, or a plan of removals
        If it has fewer units than there are lives, its units are drawn at random. Under `Levels`, each level is run on
        the lives that have its covariates.
    seed : int, optional
        The same seed gives the same sample.

    Returns
    -------
    Sample

    Examples
    --------
    >>> lt.censor([55, 12, 80, 41, 30], lt.TypeII(5, 3)).times
    array([12., 30., 41.])
    >>> lt.censor(lt.datasets.load("ball_bearings"), lt.Progressive("12,0*9"), seed=1)
    <Sample 22 units, 10 failures, 12 withdrawals; progressive Type-II, plan 12,0*9>
    """
    design = as_design(design)
    if isinstance(design, Combined):
        raise DataError("A combined design is of several tests. Censor the lives of each, and combine the results.")
    variables = list(design.covariates) if isinstance(design, Levels) else []
    source = as_sample(lives, variables).recorded
    if source.histories:
        raise DataError("These units have their own steps of stress, which no design records. Cut their rows instead.")
    rows = _row_of_each_unit(source)
    times = source.times[rows]
    covariates = source.covariates.iloc[rows]
    rng = generator(seed)
    record = _run_levels(design, times, covariates, rng) if isinstance(design, Levels) else _run(design, times, rng)

    lost = _lost_covariates(design, covariates)
    sample = Sample(
        record.times,
        record.design,
        cause=None if source.cause is None else source.cause[rows[record.units]],
        covariates=covariates.drop(columns=lost).iloc[record.units].reset_index(drop=True),
        steps=source.steps,
        unit=source.unit,
    )
    if lost:
        sample.notes = (f"Left out {listed(lost)}, which this design cannot record for each unit. See Levels.",)
    sample.warnings = source.warnings
    return sample


def _row_of_each_unit(source: Sample) -> Array:
    """Return the row in which each unit stands, and refuse a sample that does not hold every unit's exact life."""
    rows = source.rows
    is_partly_seen = any(part.any() for part in (rows.right, rows.left, rows.within, rows.entry, rows.cutoff))
    if is_partly_seen or rows.weight.any():
        raise DataError(
            "A design can be run only on complete lives, with no censoring, truncation or weights, and these are not "
            f"({source.describe()}). Fit a family to them, and simulate from that."
        )
    if source.n > MAX_ROWS:
        raise DataError(f"A design is run on at most {MAX_ROWS:,} lives, and these are {source.n:,}. Give fewer.")
    counts = rows.full(rows.failed)[0, : len(source)].astype(int)
    return np.repeat(np.arange(len(source.times)), counts)


def _lost_covariates(design: Design, covariates: pd.DataFrame) -> list[str]:
    """Return the covariates that vary from unit to unit, where the design has no place for those of its survivors."""
    if isinstance(design, Complete):
        return []
    of_levels = design.covariates if isinstance(design, Levels) else ()
    return [name for name in covariates if name not in of_levels and covariates[name].nunique(dropna=False) > 1]


def _check_enough(lives: Array, needed: int, design: Design) -> None:
    if needed > len(lives):
        raise DataError(
            f"The design ({design.describe()}) needs {needed:,} units, but there are only {len(lives):,} lives. "
            "Give a design with fewer units."
        )


def _put_on_test(design: Design, lives: Array, rng: np.random.Generator) -> Array:
    """Return the units of a test in a random order, so that the first that still run are a random choice."""
    _check_enough(lives, design.n, design)
    if design.n < len(lives) and not isinstance(design, Complete):
        warn(
            f"The design ({design.describe()}) has {design.n:,} units, so those are drawn at random from the "
            f"{len(lives):,} lives. To use them all, give a design of {len(lives):,} units."
        )
    return rng.permutation(len(lives))[: design.n]


def _in_order_of_failure(units: Array, lives: Array) -> Array:
    return units[np.argsort(lives[units], kind="stable")]


@singledispatch
def _run(design: Design, lives: Array, rng: np.random.Generator) -> _Record:
    """Run one planned test."""
    raise DataError(
        f"{shown(design)} has no rule by which to censor lives. Give a design such as TypeI, Progressive or RankedSet."
    )


@_run.register
def _run_complete(design: Complete, lives: Array, rng: np.random.Generator) -> _Record:
    units = np.sort(_put_on_test(design, lives, rng))
    return _Record(units, lives[units], design)


@_run.register
def _run_type_i(design: TypeI, lives: Array, rng: np.random.Generator) -> _Record:
    units = _in_order_of_failure(_put_on_test(design, lives, rng), lives)
    failed = units[lives[units] <= design.stop]
    # TypeI would take a last failure at the very stop for a survivor that was listed by mistake.
    ends_at_the_stop = lives[units[-1]] == design.stop
    return _Record(failed, lives[failed], Complete(design.n) if ends_at_the_stop else design)


@_run.register
def _run_progressive(design: Progressive, lives: Array, rng: np.random.Generator) -> _Record:
    groups = _put_on_test(design, lives, rng).reshape(design.groups, design.group_size)
    # A group's life is that of its weakest unit.
    units = groups[np.arange(design.groups), lives[groups].argmin(axis=1)]
    has_left = np.zeros(len(lives), dtype=bool)
    survivors = (unit for unit in units if not has_left[unit])
    failed: list[int] = []
    for unit in _in_order_of_failure(units, lives):
        if has_left[unit]:
            continue
        has_left[unit] = True
        withdrawn = list(islice(survivors, _removal(design, len(failed), lives[unit])))
        has_left[withdrawn] = True
        failed.append(unit)
    times = design.trimmed(lives[failed[: design.width]])
    return _Record(np.array(failed[: len(times)], dtype=int), times, design)


def _removal(design: Progressive, earlier_failures: int, time: float) -> int:
    """Return the survivors that are withdrawn at a failure, if the test goes on after it."""
    is_hurrying = isinstance(design, Adaptive) and time >= design.threshold
    if is_hurrying or earlier_failures >= design.m - 1:
        return 0
    return design.removals[earlier_failures]


@_run.register
def _run_random_removals(design: RandomRemovals, lives: Array, rng: np.random.Generator) -> _Record:
    # The removals do not depend on the lives, so a test of any lives can draw them.
    times, as_run = design.record(np.asarray, rng)
    plan = Progressive(as_run.removals_at(times).tolist())
    return _run(plan, lives, rng)._replace(design=as_run)


@_run.register
def _run_inspections(design: Inspections, lives: Array, rng: np.random.Generator) -> _Record:
    running = _put_on_test(design, lives, rng)
    found = []
    for number, time in enumerate(design.inspections):
        found.append(running[lives[running] <= time])
        survivors = running[lives[running] > time]
        withdrawn = int(design.withdrawn(number, np.array(len(survivors))))
        running = survivors[withdrawn:]
    return _Record(np.concatenate(found), design.found(map(len, found)), design)


@_run.register
def _run_ranked_set(design: RankedSet, lives: Array, rng: np.random.Generator) -> _Record:
    _check_enough(lives, design.set_size, design)
    measured = []
    for rank, size in zip(design.ranks.astype(int), design.sizes.astype(int), strict=True):
        units = rng.choice(len(lives), size, replace=False)
        if rng.random() < design.accuracy:
            units = _in_order_of_failure(units, lives)
        measured.append(units[rank - 1])
    return _Record(np.array(measured), lives[measured], design)


@_run.register
def _run_records(design: Records, lives: Array, rng: np.random.Generator) -> _Record:
    longest_before = np.append(-np.inf, np.maximum.accumulate(lives)[:-1])
    records = np.flatnonzero(lives > longest_before)
    if len(records) < design.n:
        raise DataError(
            f"In their given order the lives set only {len(records)} of the {design.n} records. Wait for fewer."
        )
    if len(lives) > design.n and (np.diff(lives) >= 0).all():
        warn("The lives are sorted, so their records are only the shortest lives. Give them in the order they came.")
    units = records[: design.n]
    return _Record(units, lives[units], design)


def _run_levels(design: Levels, lives: Array, covariates: pd.DataFrame, rng: np.random.Generator) -> _Record:
    """Run each level's test on the lives that have that level's covariates."""
    missing = [name for name in design.covariates if name not in covariates]
    if missing:
        raise DataError(f"The lives have no {listed(missing)}, which the levels need. Give them as covariates.")
    if design.covariates.duplicated().any():
        raise DataError("Two levels have the same covariates, so they would share their lives. Make them one level.")
    values = covariates[list(design.covariates)].to_numpy(dtype=object)
    is_used = np.zeros(len(lives), dtype=bool)
    records = []
    for test, level in zip(design.designs, design.covariates.to_numpy(dtype=object), strict=True):
        own = np.flatnonzero((values == level).all(axis=1))
        is_used[own] = True
        try:
            record = _run(test, lives[own], rng)
        except DataError as error:
            raise DataError(f"At the level {shown(level.tolist())}: {error}") from None
        records.append(record._replace(units=own[record.units]))
    if not is_used.all():
        warn(f"{(~is_used).sum():,} of the {len(lives):,} lives are at none of the design's levels, and are left out.")

    units, times, tests = zip(*records, strict=True)
    levels = np.repeat(np.arange(len(records)), list(map(len, units)))
    return _Record(np.concatenate(units), np.concatenate(times), Levels(tests, design.covariates, levels))
