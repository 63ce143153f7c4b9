"""The likelihood-ratio and log-rank tests of whether groups differ, for one sample or a batch of its resamples."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from lifetest.diagnostics.risk_sets import has_risk_sets, risk_sets
from lifetest.diagnostics.views import Level
from lifetest.engine.maximum import estimate
from lifetest.errors import DataError, option
from lifetest.inference.fit import Fit
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.rerun import Rerun
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.progress import advance, steps
from lifetest.samples.rows import Array, Rows

TESTS = ("same_life", "common_shape", "same_life_given_shape", "log_rank")

# The rows of resamples that are held at once.
_BATCH = 200_000
# A resample whose statistic is within this of the sample's ties with it.
_TIE = 1e-4


class Statistics(NamedTuple):
    """The `value` and the degrees of freedom of each test, with a row for each sample and a column for each test."""

    value: Array
    df: Array


@dataclass(frozen=True, eq=False)
class GroupTests:
    """The tests of a `family` in some `levels`. In the fit `shared`, the levels differ only in their scale of time."""

    family: Family
    shared: Fit
    levels: list[Level]

    def table(self, resamples: int | None, seed: int) -> pd.DataFrame:
        """Return each test, with its p-value from the chi-square law or else from so many resamples."""
        (value,), (df,) = self.statistics(self.shared.sample.rows)
        p_value = special.chdtrc(df, value) if resamples is None else self._resampled_p(value, resamples, seed)
        table = pd.DataFrame({"statistic": value, "df": df, "p_value": p_value}, TESTS)
        return table.where((table["df"] > 0) & table["statistic"].notna())

    def statistics(self, rows: Rows) -> Statistics:
        """Return the statistics of a batch of samples, each of which has a failure."""
        groups = [_only(rows, level) for level in self.levels]
        scaled = estimate(LifeTest(self.shared.family, rows))
        heights, has_own = np.sum([self._on_its_own(group, scaled) for group in groups], axis=0)
        scales = 2 * np.maximum(_height(scaled) - _height(self._pooled(rows)), 0)
        scales_df = np.full(len(scales), len(groups) - 1)
        shapes_df = np.maximum(has_own - 1, 0) * (len(self.family.parameters) - 1)
        shapes = np.where(shapes_df > 0, 2 * np.maximum(heights - _height(scaled), 0), 0)
        ranks, ranks_df = np.transpose(
            [log_rank([group.take(slice(i, i + 1)) for group in groups]) for i in range(len(scales))]
        )
        return Statistics(
            np.column_stack([scales + shapes, shapes, scales, ranks]),
            np.column_stack([scales_df + shapes_df, shapes_df, scales_df, ranks_df]),
        )

    def _pooled(self, rows: Rows) -> Fits:
        return estimate(LifeTest(self.family, replace(rows, time=rows.full(rows.time), conditions={})))

    def _on_its_own(self, group: Rows, scaled: Fits) -> tuple[Array, Array]:
        """Return a group's highest log-likelihood, and whether it has a fit of its own. If not, it keeps the shared."""
        everyone = np.arange(scaled.problem.size)
        height = LifeTest(self.shared.family, group).likelihood(scaled.search.point, everyone, 0).value.copy()
        has_own = np.zeros(len(everyone), dtype=bool)
        failing = np.flatnonzero(group.has_failures)
        if failing.size:
            own = self._pooled(group.take(failing))
            has_own[failing] = own.interior | own.at_limit
            height[failing] = np.where(has_own[failing], own.value, height[failing])
        return height, has_own

    def _resampled_p(self, observed: Array, resamples: int, seed: int) -> Array:
        """Run the test again under one life for all, and for the test of the shape under a scale for each group."""
        pooled = self._pooled(self.shared.sample.rows)
        if not pooled.interior[0] or not self.shared.estimates.settled[0]:
            raise DataError(f"There is no fit under which to run the test again. Leave out {option('resamples')}.")
        one_life = dict(zip(self.family.parameters, pooled.parameters.values(pooled.search.point)[0], strict=True))
        alike = np.array([one_life.get(name, 0.0) for name in self.shared.family.parameters])
        scaled = self.shared.estimates.parameters.values(self.shared.estimates.search.point)[0]

        rng = np.random.default_rng(seed)
        values = self._resampled(alike, resamples, rng)
        shape = TESTS.index("common_shape")
        p_values = _share_as_large(values, observed)
        if len(self.family.parameters) > 1:
            p_values[shape] = _share_as_large(self._resampled(scaled, resamples, rng), observed)[shape]
        return p_values

    def _resampled(self, params: Array, resamples: int, rng: np.random.Generator) -> Array:
        """Return the statistics of those resamples that have a failure, as the sample has."""
        sample = self.shared.sample
        rerun = Rerun.of(sample.design, sample.rows)
        step = max(_BATCH // rerun.width, 1)
        values = [np.empty((0, len(TESTS)))]
        with steps("Resampling", resamples):
            for done in range(0, resamples, step):
                count = min(step, resamples - done)
                rows = rerun(self.shared.family, params, count, rng)
                if rows.has_failures.any():
                    values.append(self.statistics(rows.take(np.flatnonzero(rows.has_failures))).value)
                advance(count)
        return np.concatenate(values)


def _share_as_large(values: Array, observed: Array) -> Array:
    """Return Monte Carlo p-values. A resample with no statistic counts as extreme, which errs towards a larger one."""
    return np.asarray((1 + (~(values < observed - _TIE)).sum(axis=0)) / (1 + len(values)))


def _height(found: Fits) -> Array:
    return np.where(found.settled, found.value, np.nan)


def _only(rows: Rows, level: Level) -> Rows:
    """Return rows in which the units of all other levels count for nothing."""
    is_in = np.all([rows.full(rows.conditions[name] == value) for name, value in level.conditions], axis=0)
    counts = {name: getattr(rows, name) for name in ("failed", "right", "left", "within")}
    return replace(rows, **{name: values * is_in for name, values in counts.items() if values.any()})


def log_rank(groups: list[Rows]) -> tuple[float, float]:
    """Return Mantel's statistic for the groups of one sample, and its degrees of freedom. It needs exact times."""
    if not all(map(has_risk_sets, groups)):
        return np.nan, np.nan
    times = np.unique(np.concatenate([rows.full(rows.time)[rows.full(rows.failed) > 0] for rows in groups]))
    at_risk, failed = np.stack([risk_sets(rows, times) for rows in groups], axis=1)
    all_at_risk = at_risk.sum(axis=0)
    all_failed = failed.sum(axis=0)
    shares = at_risk / all_at_risk
    excess = (failed - shares * all_failed).sum(axis=1)
    spread = shares * all_failed * (all_at_risk - all_failed) / np.maximum(all_at_risk - 1, 1)
    covariance = np.diag(spread.sum(axis=1)) - spread @ shares.T
    variances, axes = np.linalg.eigh(covariance)
    varies = variances > 1e-10 * max(variances.max(), 1)
    return float(((excess @ axes[:, varies]) ** 2 / variances[varies]).sum()), float(varies.sum())
