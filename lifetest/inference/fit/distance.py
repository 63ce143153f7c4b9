"""The result of a fit by rank regression or by least distance, whose errors and intervals come from the bootstrap."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose, chosen_seed, generator, option, warn, whole
from lifetest.inference.fit.result import Fit
from lifetest.inference.fit.table import COLUMNS, frame, normal_ends, warn_of_undefined
from lifetest.inference.intervals import BOOTSTRAPS, INTERVALS
from lifetest.inference.intervals.bootstrap import Resampled, bootstrap_interval, gathered, refits
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.display import noted
from lifetest.problems.life_test import Fits
from lifetest.problems.targets import LifeTarget, Times, parameter_targets
from lifetest.progress import steps, with_progress
from lifetest.samples.limits import MAX_RESAMPLES
from lifetest.samples.rows import Array

# The bootstrap has a seed unless the user gives another, so that one sample always has the same errors.
SEED = 0

# By default there are as many resamples as have about _TIMES times in all, within these limits.
_MOST_RESAMPLES = 2000
_FEWEST_RESAMPLES = 200
_TIMES = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class DistanceFit(Fit):
    """A `Fit` whose `objective` is the least distance. Its bootstrap is run when an error is first asked for."""

    usual_interval: ClassVar[str] = "bootstrap_p"

    def __post_init__(self) -> None:
        # The errors that come from the curvature of a distance mean nothing.
        del vars(self)["se"]

    @cached_property  # type: ignore[misc]
    def se(self) -> dict[str, float]:  # type: ignore[override]
        """The standard deviation of each parameter's estimates in the bootstrap."""
        return dict(zip(self.params, map(_deviation, self._resampled_parameters), strict=True))

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the parameters' estimates in the bootstrap."""
        return pd.DataFrame(self._resampled_parameters.T, columns=list(self.params)).cov()

    @property
    def has_few_failures(self) -> bool:
        """False, since there is no calibrated interval to advise."""
        return False

    def check_has_likelihood(self, purpose: str) -> None:
        """Refuse something that rests on a likelihood."""
        raise DataError(
            f"{purpose} needs a likelihood, and a fit by {self.method} has none: its own intervals come from the "
            f"bootstrap. For a likelihood, fit with {option('method', 'mle')}."
        )

    def summary(  # type: ignore[override]
        self,
        at: Times = None,
        quantiles: Times = None,
        interval: str = usual_interval,
        level: float = 0.95,
        **settings: Any,
    ) -> pd.DataFrame:
        """Tabulate as `Fit.summary` does, with the errors and the intervals of the bootstrap."""
        return super().summary(at, quantiles, interval, level, **settings)

    @with_progress("Finding intervals")
    def table(
        self,
        targets: list[LifeTarget],
        interval: str,
        confidence: Confidence,
        *,
        resamples: int | None = None,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Return the rows of `summary` for any targets."""
        if choose("interval", interval, INTERVALS) in ("profile", "calibrated"):
            self.check_has_likelihood(f"A {interval} interval")
        self.distribution("a bootstrap")
        resamples = self._usual_resamples if resamples is None else resamples
        resamples = whole("resamples", resamples, least=20, most=MAX_RESAMPLES)
        seed = SEED if seed is None else chosen_seed(seed)
        resampled = self._resampled(targets, resamples, seed)
        _warn_of_lost(resampled, resamples)

        errors = [_deviation(self._values_in(resampled, target)) for target in targets]
        estimates = np.column_stack([self._estimates_of(targets), errors])
        if interval in BOOTSTRAPS:
            ends = self._ends(resampled, targets, interval, confidence)
        else:
            ends = normal_ends(targets, estimates, interval, confidence)
        table = np.hstack([estimates, ends])
        warn_of_undefined(self, targets, table)
        counts = {"resamples": resamples, "resamples_without_maximum": resampled.without_maximum, "seed": seed}
        return noted(frame(table, targets, COLUMNS, counts), [_source("errors and intervals", resamples, seed)])

    def with_percentiles(self, targets: list[LifeTarget], confidence: Confidence) -> Array:
        """Return each target's estimate, and the two ends of its percentile interval in the usual bootstrap."""
        self.distribution("a bootstrap")
        resampled = self._resampled(targets, self._usual_resamples, SEED)
        return np.column_stack([self._estimates_of(targets), self._ends(resampled, targets, "bootstrap_p", confidence)])

    def _estimates_of(self, targets: list[LifeTarget]) -> list[float]:
        return [self.estimates.estimate(target)[0][0] for target in targets]

    def _ends(self, resampled: Resampled, targets: list[LifeTarget], interval: str, confidence: Confidence) -> Array:
        return np.array([bootstrap_interval(self.estimates, resampled, each, interval, confidence) for each in targets])

    def _view(self) -> tuple[list[str], pd.DataFrame, Iterable[str]]:
        lines, table, warnings = super()._view()
        if self.estimates.settled[0]:
            lines.append(_source("errors", self._usual_resamples, SEED))
        return lines, table, warnings

    # The bootstrap.

    @cached_property
    def _width(self) -> int:
        return max(self.sample.design.width, self.sample.failures)

    @property
    def _usual_resamples(self) -> int:
        return int(np.clip(_TIMES // self._width, _FEWEST_RESAMPLES, _MOST_RESAMPLES))

    def _refits(self, resamples: int, seed: int) -> Iterable[Fits]:
        return refits(self.estimates, self.sample.design, resamples, generator(seed))

    @cached_property
    def _usual_refits(self) -> list[Fits]:
        return list(self._refits(self._usual_resamples, SEED))

    def _resampled(self, targets: Sequence[LifeTarget], resamples: int, seed: int) -> Resampled:
        """Bootstrap some targets. The usual refits are kept for the next call, unless they take much memory."""
        is_kept = (resamples, seed) == (self._usual_resamples, SEED) and resamples * self._width <= _TIMES
        with np.errstate(all="ignore"), steps("Resampling", resamples):
            return gathered(self.estimates, self._usual_refits if is_kept else self._refits(resamples, seed), targets)

    @cached_property
    def _resampled_parameters(self) -> Array:
        """A row of each parameter's estimates in the resamples."""
        targets = parameter_targets(self.family)
        if not self.estimates.settled[0]:
            return np.full((len(targets), 2), np.nan)
        resampled = self._resampled(targets, self._usual_resamples, SEED)
        _warn_of_lost(resampled, self._usual_resamples)
        return np.array([self._values_in(resampled, target) for target in targets])

    @np.errstate(all="ignore")
    def _values_in(self, resampled: Resampled, target: LifeTarget) -> Array:
        """Return a target's estimate in each resample. It is NaN where that, or the fit itself, has no finite one."""
        values, _, _ = target.unlink(resampled.links[target])
        estimate, _ = self.estimates.estimate(target)
        return np.where(np.isfinite(values) & np.isfinite(estimate), values, np.nan)


@np.errstate(all="ignore")
def _deviation(values: Array) -> float:
    """Return the standard deviation of those values that are not NaN."""
    known = values[~np.isnan(values)]
    return float(known.std(ddof=1)) if len(known) > 1 else np.nan


def _source(what: str, resamples: int, seed: int) -> str:
    return f"The {what} come from a bootstrap of {resamples:,} resamples, with seed {seed}."


def _warn_of_lost(resampled: Resampled, resamples: int) -> None:
    if resampled.without_maximum:
        warn(
            f"{resampled.without_maximum:,} of {resamples:,} resamples have too few failure times for a fit, or are "
            "nearest on a boundary. A standard error leaves out those with no finite estimate, so it may be too small. "
            "In a percentile interval, a parameter that runs off counts as 0 or infinite."
        )
