"""How often the failures that follow lie outside the 95% limits of `lt.forecast`. It prints a Markdown table.

    python benchmarks/forecast_coverage.py [REPLICATES]

Lives and futures are drawn with SciPy. Each sample is held against 2,000 futures of its own running units.
"""

import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import lifetest as lt

FUTURES = 2000


class Case(NamedTuple):
    """Units of a `life` that are watched to their `ages`, or until so many `failures`."""

    family: Any
    life: Any
    ages: np.ndarray
    horizon: float
    failures: int = 0
    covariates: dict[str, np.ndarray] | None = None


STAGGERED, LOAD = np.repeat(np.arange(1.0, 21), 100), np.tile([0.0, 1.0], 100)
CASES = {
    "Weibull, 2,000 of staggered ages": Case("weibull", stats.weibull_min(2, scale=200), STAGGERED, 10),
    "the same, with shorter lives": Case("weibull", stats.weibull_min(2, scale=70), STAGGERED, 10),
    "lognormal, 2,000 of staggered ages": Case("lognormal", stats.lognorm(1, scale=130), STAGGERED, 20),
    "Weibull, 200 until 5 fail": Case("weibull", stats.weibull_min(1.5), np.full(200, np.inf), 0.15, 5),
    "Weibull regression, 200 at two loads": Case(
        lt.Regression("weibull", "load"),
        stats.weibull_min(2, scale=50 * np.exp(-LOAD)),
        np.full(200, 8.0),
        8,
        covariates={"load": LOAD},
    ),
}


def misses(case: Case, rng: np.random.Generator, bayes: bool = True) -> list[float] | None:
    """One sample's failures; then each method's chance of a count below its limits, and above. None with no fit."""
    lives, ages = case.life.rvs(len(case.ages), random_state=rng), case.ages
    if case.failures:
        ages = np.full(len(ages), np.sort(lives)[case.failures - 1])
    if (failed := lives <= ages).sum() < 2:
        return None
    if case.failures:
        sample = lt.Sample(lives[failed], lt.TypeII(len(lives), case.failures))
    else:
        sample = lt.Sample(np.minimum(lives, ages), status=failed, covariates=case.covariates)
    chances = -np.expm1(case.life.logsf(ages + case.horizon) - case.life.logsf(ages))[~failed]
    distinct, units = np.unique(chances, return_counts=True)
    futures, seed = rng.binomial(units, distinct, (FUTURES, len(units))).sum(axis=1), int(rng.integers(2**31))
    results = [lt.fit(case.family, sample)]
    if bayes:
        results.append(lt.posterior(case.family, sample, sampler="metropolis", draws=1000, seed=seed))
    tables = [lt.forecast(result, case.horizon, draws=4000, seed=seed).iloc[0] for result in results]
    plug_in = stats.binom.interval(0.95, len(chances), tables[0]["estimate"] / len(chances))
    limits = [*((table["lower"], table["upper"]) for table in tables), plug_in]
    return [
        failed.sum(),
        *(share for low, high in limits for share in ((futures < low).mean(), (futures > high).mean())),
    ]


def main(replicates: int) -> None:
    print("| Units | Failures seen | Fit | Posterior | Estimates taken as true |\n|---|--:|--:|--:|--:|")
    worst = 0.0
    for name, case in CASES.items():
        rng = np.random.default_rng(1)
        rows = np.array([row for _ in range(replicates) if (row := misses(case, rng))])
        failures, *shares = rows.mean(axis=0)
        worst = max(worst, rows[:, 1:5].std(axis=0).max() / np.sqrt(len(rows)))
        cells = (
            f"{1 - low - high:.1%} ({100 * low:.1f}, {100 * high:.1f})" for low, high in np.reshape(shares, (3, 2))
        )
        print(f"| {name} | {failures:.0f} | {' | '.join(cells)} |", flush=True)
    print(f"\nThe largest Monte Carlo error of a tail, for a fit or a posterior: {worst:.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", lt.LifetestWarning)
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
