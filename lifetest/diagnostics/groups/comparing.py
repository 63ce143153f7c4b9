"""The steps from a sample with groups to their comparison."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lifetest.diagnostics.groups.result import GroupComparison
from lifetest.diagnostics.groups.tests import GroupTests
from lifetest.diagnostics.views import MOST_LEVELS, Level, levels_of
from lifetest.errors import DataError, chosen_seed, option, shown, warn, whole
from lifetest.inference.acceleration import acceleration_factor
from lifetest.inference.fit import Fit, quiet_fit
from lifetest.inference.intervals.confidence import Confidence
from lifetest.likelihoods import families
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built import Regression
from lifetest.likelihoods.families.covariates.conditions import columns_of
from lifetest.problems.targets import Times
from lifetest.progress import with_progress
from lifetest.samples.limits import MAX_RESAMPLES
from lifetest.samples.reading import as_sample
from lifetest.samples.sample import Sample

_B10 = 0.1
# With fewer failures than this for each of a group's parameters, the chi-square law is a rough guide.
_ENOUGH = 5


@with_progress("Comparing the groups")
def compare_groups(
    family: str | Family,
    sample: Any,
    by: str,
    at: Times = None,
    quantiles: Times = None,
    level: float = 0.95,
    *,
    side: str = "both",
    resamples: int | None = None,
    seed: int | None = None,
) -> GroupComparison:
    """Test whether the lives of some groups differ, and estimate by how much.

    Parameters
    ----------
    family : str or Family
        The family of each group's life. It needs a scale of time, and may have no formula.
    sample : Sample, path or DataFrame
    by : str
        The column that names each row's group.
    at, quantiles : float or list of float, optional
        As in `Fit.summary`. With neither, each group has its B10 life.
    level : float, optional
        The confidence of each group's profile intervals, and that of all the ratios together.
    side : {"both", "lower", "upper"}, optional
        That of each group's intervals. The ratios always have both ends.
    resamples : int, optional
        With this, the p-values come from running the test again so many times, and not from the chi-square law.
    seed : int, optional
        That of the resamples.

    Returns
    -------
    GroupComparison
        With the tables `table`, `tests` and `ratios`, and a `plot`.

    Examples
    --------
    >>> hours = [31, 45, 52, 60, 78, 95, 120, 150, 170, 230]
    >>> sample = lt.Sample(hours, covariates={"maker": ["A"] * 5 + ["B"] * 5})
    >>> lt.compare_groups("weibull", sample, by="maker").ratios["estimate"].round(1).to_dict()
    {'B / A': 2.9}
    """
    confidence = Confidence(level, side)
    if resamples is not None:
        resamples = whole("resamples", resamples, least=19, most=MAX_RESAMPLES)
    if at is None and quantiles is None:
        quantiles = _B10
    life = families.get(family)
    shared = _with_a_scale_each(life, sample, by)
    levels = _groups(shared)
    for message in shared.sample.warnings:
        warn(message)

    fits = {
        _name(group): fit for group in levels if group.rows.has_failures[0] for fit in _own_fit(life, shared, group)
    }
    tables = {_name(group): _summary(life, shared, fits, group, at, quantiles, confidence) for group in levels}
    seed = chosen_seed(seed)
    tests = GroupTests(life, shared, levels).table(resamples, seed)
    notes = [*_notes_on_groups(levels, fits), *_notes_on_tests(tests, life, levels, resamples, confidence)]
    return GroupComparison(
        by=by,
        table=pd.concat(tables, names=[by, "row"]),
        tests=tests,
        ratios=_ratios(shared, levels, confidence.level),
        fits=fits,
        shared=shared,
        confidence=confidence,
        resamples=resamples,
        seed=None if resamples is None else seed,
        notes=tuple(notes),
    )


def _with_a_scale_each(life: Family, sample: Any, by: Any) -> Fit:
    """Return the fit in which the groups share all but their scale of time."""
    if not isinstance(by, str) or not by or "`" in by:
        raise DataError(f"{option('by')} is the name of one column, with no backtick in it, not {shown(by)}.")
    if columns_of(life) or life.takes_causes:
        raise DataError(
            f"Groups are compared under a family with no formula and no causes, and not {life.name}. To allow for "
            f"those, fit a Regression with C({by}) in its formula."
        )
    if life.support[0] < 0:
        raise DataError(
            f"Values of the {life.name} family may be negative, so groups have no ratio of life. Fit a Regression with "
            f"C({by}), whose coefficients are their differences."
        )
    sample = as_sample(sample, [by])
    if by in sample.covariates and sample.covariates[by].nunique(dropna=False) == 1:
        raise DataError(f"Every unit has the same {by}, so there are no groups to compare. Name another column.")
    shared = quiet_fit(Regression(life, f"C(`{by}`)"), sample)
    if any(coefficient.absorbers is None for coefficient in shared.family.coefficients):
        raise DataError(
            f"The {life.name} family has no free scale of time in which groups could differ. Choose another."
        )
    return shared


def _groups(shared: Fit) -> list[Level]:
    sample = shared.sample
    if sample.rows.weight.any():
        raise DataError("With sampling weights these tests have no known law. Read the intervals of a Regression.")
    if not sample.design.counts_units or sample.steps is not None or sample.histories:
        raise DataError("Ranked sets, records and step tests cannot be split into groups. Fit a Regression.")
    if not sample.failures:
        raise DataError("No unit failed in any group, so there are no lives to compare.")
    levels = levels_of(shared)
    if len(levels) < 2:
        raise DataError(
            f"A comparison takes from 2 to {MOST_LEVELS} groups, with two units or more to each on average. For more, "
            "merge some, or fit an effect for each lot."
        )
    return levels


def _name(group: Level) -> str:
    (value,) = group.values.values()
    return value if isinstance(value, str) else f"{value:.12g}"


def _own_fit(life: Family, shared: Fit, group: Level) -> list[Fit]:
    """Return the fit of a group alone, if it has a maximum or a limit."""
    rows = group.rows.one_kind_each()
    rows = rows.columns(rows.full(rows.units)[0] > 0)
    (lower,), (upper,) = rows.bounds()
    sample = Sample(
        lower=lower,
        upper=upper,
        count=rows.units[0],
        entry=rows.entry[0] if rows.entry.any() else None,
        right_truncation=np.where(rows.cutoff[0] > 0, rows.cutoff[0], np.inf) if rows.cutoff.any() else None,
        unit=shared.sample.unit,
        label=_name(group),
    )
    fit = quiet_fit(life, sample)
    return [fit] if fit.status == "interior" or fit.estimates.at_limit[0] else []


def _summary(
    life: Family, shared: Fit, fits: dict[str, Fit], group: Level, at: Times, quantiles: Times, confidence: Confidence
) -> pd.DataFrame:
    """Return a group's rows. One with no fit of its own has the shared fit's, and no parameters."""
    settings: dict[str, Any] = {"level": confidence.level, "side": confidence.side}
    if _name(group) in fits:
        return pd.DataFrame(fits[_name(group)].summary(at, quantiles, **settings))
    table = pd.DataFrame(shared.summary(at, quantiles, given=group.values, **settings)).drop(list(shared.params))
    return table.reindex([*life.parameters, *table.index])


def _ratios(shared: Fit, levels: list[Level], level: float) -> pd.DataFrame:
    """Return the ratio of life in each pair, with profile intervals that hold together by Tukey and Kramer's rule."""
    from scipy.stats import studentized_range

    root = studentized_range.ppf(level, len(levels), np.inf) / np.sqrt(2)
    of_each = float(2 * special.ndtr(root) - 1)
    rows = {}
    for first, second in combinations(levels, 2):
        if first.rows.has_failures[0] or second.rows.has_failures[0]:
            row = acceleration_factor(shared, second.values, first.values, level=of_each).iloc[0]
        else:
            row = pd.Series({"estimate": np.nan, "lower": 0.0, "upper": np.inf})
        rows[f"{_name(second)} / {_name(first)}"] = row[["estimate", "lower", "upper"]].to_dict()
    return pd.DataFrame.from_dict(rows, orient="index")


def _notes_on_groups(levels: list[Level], fits: dict[str, Fit]) -> list[str]:
    notes = [f"In {name}: {message}" for name, fit in fits.items() for message in fit.warnings]
    for group in levels:
        if not group.rows.has_failures[0]:
            notes.append(f"Nothing failed in {_name(group)}, so it has only bounds, which take the others' shape.")
        elif _name(group) not in fits:
            notes.append(f"{_name(group)} has no fit of its own, so its figures take the shape that all groups share.")
    return notes


def _notes_on_tests(
    tests: pd.DataFrame, life: Family, levels: list[Level], resamples: int | None, confidence: Confidence
) -> list[str]:
    notes = []
    if tests.loc["common_shape", "p_value"] < 1 - confidence.level:
        notes.append("The shapes differ, so no one ratio holds at every age. Read each group's own quantiles.")
    if np.isnan(tests.loc["common_shape", "df"]):
        notes.append("The shape is tested only where two groups each have one of their own.")
    if np.isnan(tests.loc["log_rank", "df"]):
        notes.append("The log-rank test needs exact times with no right truncation, and groups at risk together.")
    fewest = min(group.rows.full(group.rows.units - group.rows.right).sum() for group in levels)
    if resamples is None and fewest < _ENOUGH * len(life.parameters):
        notes.append(
            "With so few failures in a group the p-values are rough, and tend to be too small. To run the test again "
            f"for them, give {option('resamples', 2000)}."
        )
    return notes
