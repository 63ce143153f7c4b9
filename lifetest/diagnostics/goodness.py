"""Goodness of fit, with p-values that are valid under the design."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from lifetest.diagnostics.nonparametric import log_survival_at_ends, product_limit
from lifetest.diagnostics.residuals import cox_snell
from lifetest.diagnostics.textbook import anderson_darling_p, kolmogorov_smirnov_p
from lifetest.diagnostics.transforms import transformed_statistics
from lifetest.errors import DataError, generator, warn, whole
from lifetest.inference.fit import Fit
from lifetest.inference.intervals.bootstrap import of_which_empty, refits
from lifetest.likelihoods.rerun import Rerun
from lifetest.problems.fitted import fitted_log_survival
from lifetest.problems.life_test import Fits
from lifetest.progress import steps, with_progress
from lifetest.samples.combined import Combined
from lifetest.samples.designs import Design
from lifetest.samples.field import Field
from lifetest.samples.levels import measured
from lifetest.samples.limits import MAX_RESAMPLES
from lifetest.samples.rows import Array, Rows

TESTS = ("kolmogorov_smirnov", "anderson_darling", "cramer_von_mises")

Measure = Callable[[Fits], Array]


def _largest_gap(fitted: Array, before: Array, after: Array) -> Array:
    return np.maximum(np.abs(fitted - before), np.abs(fitted - after)).max(axis=-1)


def ks_distance(fit: Fit, curve: pd.DataFrame) -> float:
    """The largest gap between a fit and its sample's nonparametric curve, where that falls. NaN if it is in doubt."""
    if curve.attrs["doubt"]:
        return np.nan
    time = curve["time"].to_numpy()
    after = curve["reliability"].to_numpy()
    family, params = fit.distribution("a Kolmogorov-Smirnov distance")
    # The curve knows nothing of what came before the first entry, or after the last right truncation.
    start, end = log_survival_at_ends(curve, family, params)
    log_s = np.where(time > family.time_range.low, family.evaluate("log_survival", time, *params), 0)
    fitted = 1 - np.expm1(log_s - start) / np.expm1(end - start)
    # Turnbull's curve does not say where within an interval it falls.
    before = after if curve.attrs["method"] == "Turnbull" else np.append(1, after[:-1])
    return float(_largest_gap(fitted, before, after))


def _has_inspections(rows: Rows) -> bool:
    return bool(rows.left.any() or rows.within.any())


def _at_inspections(curve: Array, log_s: Array, is_seen: Array, n: int) -> Array:
    """The statistics of a curve that is known only at some times: sums over those, in the place of integrals."""
    fitted = np.exp(log_s)
    cdf = -np.expm1(log_s)
    gap = np.where(is_seen, np.abs(curve - fitted), 0 * fitted)
    weighted = gap**2 * np.diff(np.maximum.accumulate(cdf * is_seen, axis=1), prepend=0)
    anderson = np.where(weighted == 0, 0, weighted / (fitted * cdf))
    return np.stack([gap.max(axis=1), n * anderson.sum(axis=1), n * weighted.sum(axis=1)], axis=1)


@np.errstate(all="ignore")
def statistics(found: Fits, design: Design) -> Array:
    """The three statistics of each fit, integrated exactly over the time for which units were watched."""
    rows = measured(design, found.problem.rows)
    log_survival = fitted_log_survival(found)
    rows = rows.from_origin(found.problem.family.time_range.low)
    if found.problem.family.terms:  # units under different conditions have one curve only as residuals
        rows = cox_snell(rows, log_survival)
        log_survival = np.negative
    time, after = product_limit(rows)
    after, log_s = design.tested(after, np.where(time == rows.origin, 0, log_survival(time)))
    if _has_inspections(rows):
        last_seen = np.where(rows.units > 0, rows.latest, rows.origin).max(axis=1, keepdims=True)
        return _at_inspections(after, log_s, (np.diff(time, append=np.inf) > 0) & (time <= last_seen), design.n)
    before = np.pad(after[:, :-1], ((0, 0), (1, 0)), constant_values=1)
    # Each step of the curve holds over a stretch of the fitted F; a last one runs on to 1 if no unit is left.
    ends = np.pad(log_s, ((0, 0), (1, 1)))
    ends[:, -1] = np.where(after[:, -1] == 0, -np.inf, log_s[:, -1])
    level = 1 - np.append(before, after[:, -1:], axis=1)
    cdf = -np.expm1(ends)
    cramer = ((cdf[:, 1:] - level) ** 3 - (cdf[:, :-1] - level) ** 3).sum(axis=1) / 3
    lower_tail = np.where(level > 0, level**2 * np.diff(np.log(cdf), axis=1), 0)
    upper_tail = np.where(level < 1, (1 - level) ** 2 * np.diff(ends, axis=1), 0)
    anderson = (lower_tail - upper_tail).sum(axis=1) - cdf[:, -1]
    return np.stack([_largest_gap(np.exp(log_s), before, after), design.n * anderson, design.n * cramer], axis=1)


@with_progress("Testing the fit")
def goodness_of_fit(fit: Fit, *, resamples: int = 2000, seed: int | None = None) -> pd.DataFrame:
    """Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises tests of a fit.

    A regression is tested by its Cox-Snell residuals. Competing causes are tested by the lives of the whole units.

    Parameters
    ----------
    fit : Fit
    resamples : int, optional
        How often the test is run again under the fit and its design, and refitted. Field data are run again with their
        own times of censoring and inspection.
    seed : int, optional

    Returns
    -------
    DataFrame
        Each `statistic`, and its `p_value` among the resamples that could be `used`. For a complete sample,
        `textbook_p_value` is the one that papers print for the first two. It takes the parameters as known, and so is
        too large.

    Examples
    --------
    >>> table = lt.goodness_of_fit(lt.fit("exponential", lt.datasets.load("ball_bearings")), resamples=199, seed=1)
    >>> bool((table["p_value"] < 0.05).all())
    True
    """
    if not isinstance(fit, Fit):
        raise DataError(f"Goodness of fit needs the result of lt.fit, not a {type(fit).__name__}.")
    return tests_of_fit(fit, checked_resamples(resamples), generator(seed))


def checked_resamples(resamples: int) -> int:
    """Return a number of resamples that is enough for a test at 5%."""
    return whole("resamples", resamples, least=19, most=MAX_RESAMPLES)


def tests_of_fit(fit: Fit, resamples: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return the table of `goodness_of_fit`. With no resamples, its p-values are only the textbook's."""
    design = fit.sample.design
    rerun = Rerun.of(design, fit.sample.rows)
    _check_testable(fit, rerun)
    measure = _measure_of(fit)
    observed = measure(fit.estimates)[0]
    p_value = np.full(len(TESTS), np.nan)
    used = 0
    if resamples:
        simulated = _simulated(fit, measure, rerun, resamples, rng)
        used = len(simulated)
        # Statistics that differ only by rounding are ties.
        p_value = (1 + (simulated >= observed * (1 - 1e-6)).sum(axis=0)) / (1 + used)
    if (fit.sample.rows.failed * (fit.sample.rows.time == fit.sample.rows.origin)).any():
        observed[1] = np.nan
        p_value[1] = np.nan
        warn("The Anderson-Darling statistic is undefined with a failure at time 0. Use the other two.")
    table = pd.DataFrame({"statistic": observed, "p_value": p_value, "used": used}, index=TESTS)
    if design.is_random_sample:
        distance, anderson, _ = observed
        times = fit.sample.times
        textbook = [kolmogorov_smirnov_p(distance, times), anderson_darling_p(anderson, len(times)), np.nan]
        table["textbook_p_value"] = textbook
    return table


def _check_testable(fit: Fit, rerun: Rerun) -> None:
    k = len(fit.family.parameters)
    if k >= rerun.degrees_of_freedom:
        raise DataError(
            f"With {k} parameter{'s' * (k > 1)}, the {fit.family.name} family can match any sample of this design "
            f"({fit.sample.design.describe()}). A test of fit needs more inspections or records than parameters."
        )
    fit.distribution("a test of fit")


def _measure_of(fit: Fit) -> Measure:
    """Return the function that gives the statistics of this fit, and of its refits."""
    design = fit.sample.design
    # The far end of a curve of field data rests on the few units that were watched longest, which a rerun cannot vary.
    # Nor is there a plain curve of residuals in intervals, which overlap, or of tests that were watched in unlike ways.
    has_overlaps = fit.family.terms and _has_inspections(measured(design, fit.sample.rows))
    if isinstance(design, Field | Combined) or has_overlaps:
        return partial(transformed_statistics, design=design)
    return partial(statistics, design=design)


def _simulated(fit: Fit, measure: Measure, rerun: Rerun, resamples: int, rng: np.random.Generator) -> Array:
    """Return the statistics of each resample that has a fitted distribution."""
    batches = []
    empty = 0
    with steps("Resampling", resamples):
        for batch in refits(fit.estimates, fit.sample.design, resamples, rng, rerun, curves_only=True):
            batches.append(measure(batch))
            empty += batch.problem.rows.without_failure
    simulated = np.concatenate(batches)
    simulated = simulated[~np.isnan(simulated).any(axis=1)]
    lost = resamples - len(simulated)
    if lost:
        warn(
            f"{lost:,} of {resamples:,} resamples have no fitted distribution, and are left out of the p-values."
            f"{of_which_empty(empty)}"
        )
    return simulated
