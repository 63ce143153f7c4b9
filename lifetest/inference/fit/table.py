"""The table of a fit's summary: each target's estimate, standard error and interval."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose, flag, listed, warn, whole
from lifetest.inference.fit.unfailing import has_unfailing_group
from lifetest.inference.intervals import BOOTSTRAPS, INTERVALS, calibrated
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.intervals.direct import interval_of, normal_interval
from lifetest.inference.intervals.reported import by_bootstrap, by_profile
from lifetest.inference.results.display import Noted
from lifetest.problems.targets import LifeTarget
from lifetest.problems.verdict import in_doubt
from lifetest.samples.limits import MAX_RESAMPLES
from lifetest.samples.rows import Array

if TYPE_CHECKING:
    from lifetest.inference.fit.result import Fit

COLUMNS = ("estimate", "se", "lower", "upper")
_CALIBRATED_COLUMNS = (*COLUMNS, "lower_mc_se", "upper_mc_se")
_BOOTSTRAP_RESAMPLES = 10_000


def summary_table(
    fit: "Fit",
    targets: list[LifeTarget],
    interval: str,
    confidence: Confidence,
    resamples: int | None,
    seed: int | None,
    progress: bool | None,
) -> pd.DataFrame:
    """Return a row for each target. The table's `attrs` count any resamples."""
    choose("interval", interval, INTERVALS)
    if progress is not None:
        flag("progress", progress)
    if fit.has_only_a_bound:
        return _bounds_alone(fit, targets, interval, confidence)
    doubt = in_doubt(fit.estimates)
    if doubt:
        warn(f"The data leave the {doubt} in doubt, so these intervals need not keep their level.")

    estimates = np.array([_estimate_and_error(fit, target) for target in targets])
    counts: dict[str, int] = {}
    if interval == "profile":
        ends = by_profile(fit.estimates, targets, confidence)
    elif interval == "calibrated":
        ends, counts = calibrated.intervals(fit.estimates, fit.sample, targets, confidence, resamples, seed, progress)
    elif interval in BOOTSTRAPS:
        ends, counts = _bootstrap_ends(fit, targets, interval, confidence, resamples, seed)
    else:
        ends = normal_ends(targets, estimates, interval, confidence)

    table = np.hstack([estimates, ends])
    if fit.status == "interior" or fit.estimates.at_limit[0]:
        _warn_of_singularities(fit, targets, confidence)
        if np.isnan(table).any():
            warn_of_undefined(fit, targets, table)
            _warn_of_gaps(fit, targets, table)
    if interval != "calibrated":
        return frame(table, targets, COLUMNS, counts)
    # A plain table of six columns would print without the ends.
    wide = Noted(frame(table, targets, _CALIBRATED_COLUMNS))
    wide.attrs.update(counts)
    return wide


def _estimate_and_error(fit: "Fit", target: LifeTarget) -> tuple[float, float]:
    if target.parameter == target.name:
        return fit.params[target.name], fit.se[target.name]
    value, error = fit.estimates.estimate(target)
    return value[0], error[0]


def _bounds_alone(fit: "Fit", targets: list[LifeTarget], interval: str, confidence: Confidence) -> pd.DataFrame:
    """Return the table of a test in which nothing failed. It has exact bounds, and no estimates."""
    if interval not in ("profile", "calibrated"):
        raise DataError(f"No unit failed, so there is no {interval} interval. Leave it out for the exact bound.")
    ends = by_profile(fit.estimates, targets, confidence)
    no_estimates = np.full_like(ends, np.nan)
    return frame(np.hstack([no_estimates, ends]), targets, COLUMNS)


def normal_ends(targets: list[LifeTarget], estimates: Array, interval: str, confidence: Confidence) -> Array:
    """Return the ends of each target's "wald" or "log" interval, from its estimate and its error."""
    rows = zip(targets, estimates[:, :1], estimates[:, 1:], strict=True)
    return np.concatenate(
        [normal_interval(target, value, error, interval, confidence) for target, value, error in rows]
    )


def _bootstrap_ends(
    fit: "Fit",
    targets: list[LifeTarget],
    interval: str,
    confidence: Confidence,
    resamples: int | None,
    seed: int | None,
) -> tuple[Array, dict[str, int]]:
    """Return the ends of each target's bootstrap interval, and the counts of the resamples."""
    if resamples is None:
        resamples = _BOOTSTRAP_RESAMPLES
    resamples = whole("resamples", resamples, least=20, most=MAX_RESAMPLES)
    fit.distribution("a bootstrap")
    ends, counts = by_bootstrap(fit.estimates, fit.sample.design, targets, interval, confidence, resamples, seed)
    if has_unfailing_group(fit.estimates):
        _put_exact_bounds(fit, targets, confidence, ends)
    return ends, counts


def _put_exact_bounds(fit: "Fit", targets: list[LifeTarget], confidence: Confidence, ends: Array) -> None:
    """Give the targets that have no estimate their exact bounds, since no resample can say anything of them."""
    has_no_estimate = np.isnan([_estimate_and_error(fit, target)[0] for target in targets])
    bounded = list(compress(targets, has_no_estimate))
    if not bounded:
        return
    ends[has_no_estimate] = by_profile(fit.estimates, bounded, confidence)
    warn(
        "A group in which nothing failed has no failure in any resample, so there is no bootstrap of "
        f"{listed([target.name for target in bounded])}. The exact bound is given in its place."
    )


def warn_of_undefined(fit: "Fit", targets: list[LifeTarget], table: Array) -> None:
    """Warn of each target that has no estimate, and can say why."""
    for target in compress(targets, np.isnan(table[:, 0])):
        reason = target.why_undefined(*fit.distributions("a target"))
        if reason:
            warn(reason)


def _warn_of_singularities(fit: "Fit", targets: list[LifeTarget], confidence: Confidence) -> None:
    """Warn of each target that is undefined at some parameters which the data allow, as a ratio can be."""
    for target in targets:
        parts = target.singular_parts(fit.family)
        intervals = [interval_of(fit.estimates, part, "profile", Confidence(confidence.level))[0] for part in parts]
        if any(lower < 0 < upper for lower, upper in intervals):
            warn(
                f"The target {target.name} takes a log, a power or a ratio of something that the data allow to be 0. "
                "Its interval leaves out what lies at and past that 0, so estimate that part on its own."
            )


def _warn_of_gaps(fit: "Fit", targets: list[LifeTarget], table: Array) -> None:
    """Warn of each target that has an estimate, and yet no error or interval."""
    found = fit.estimates
    has_a_gap = ~np.isnan(table[:, 0]) & np.isnan(table).any(axis=1)
    # A target that is exactly 0 or infinite, as a hazard may be at time 0, has a reason to lack an error.
    names = [target.name for target in compress(targets, has_a_gap) if np.isfinite(found.link(target)[0][0])]
    if names:
        warn(f"The error or interval of {listed(names)} is beyond floating point, and is given as NaN.")


def frame(
    table: Array, targets: Iterable[LifeTarget], columns: tuple[str, ...], attrs: dict[str, Any] | None = None
) -> pd.DataFrame:
    """Label an array that has a row for each target."""
    names = tuple(target.name for target in targets)
    result = pd.DataFrame(table, index=_labels(names).view(), columns=_labels(columns).view(), copy=False)
    result.attrs.update(attrs or {})
    return result


@lru_cache(maxsize=64)
def _labels(names: tuple[str, ...]) -> pd.Index:
    """Return an index of some names. To build it anew would take longer than a small fit does."""
    return pd.Index(names)
