"""How often the claims that follow lie outside the 95% limits of `lt.forecast`, under the terms of a warranty.

    python benchmarks/warranty_coverage.py [FLEETS]

Each fleet has 12 monthly shipments of 100 Weibull units, and is held against 1,000 futures that NumPy draws. Under
`per_period` the shares are means over the periods. It prints a Markdown table.
"""

import sys
import warnings
from typing import Any

import numpy as np

import lifetest as lt

SHAPE = 1.5
SCALE = 60.0
AGES = np.repeat(np.arange(1.0, 13), 100)
FUTURES = 1000
PLANNED = {0: 100, 3: 200}
CASES: dict[str, dict[str, Any]] = {
    "a warranty of 18, with shipments": {"horizons": [12], "warranty": 18, "shipments": PLANNED},
    "the same, by quarter": {"horizons": [3, 6, 9, 12, 15], "warranty": 18, "shipments": PLANNED, "per_period": True},
    "replaced, for 60 months": {"horizons": [60], "replaced": True},
}


def futures(running: np.ndarray, terms: dict[str, Any], rng: np.random.Generator) -> np.ndarray:
    """Return the claims in each period, with a row for each future."""
    shipments = terms.get("shipments", {})
    waits = np.append(np.zeros(len(running)), np.repeat(list(shipments), list(shipments.values())))
    ages = np.pad(running, (0, len(waits) - len(running)))
    lives = SCALE * ((ages / SCALE) ** SHAPE + rng.exponential(size=(FUTURES, len(ages)))) ** (1 / SHAPE)
    times = np.where(lives <= terms.get("warranty", np.inf), waits + lives - ages, np.inf).ravel()
    owners = np.repeat(np.arange(FUTURES), len(ages))
    counts = np.zeros((FUTURES, len(terms["horizons"])))
    while times.size:
        is_claim = times <= terms["horizons"][-1]
        times = times[is_claim]
        owners = owners[is_claim]
        np.add.at(counts, (owners, np.searchsorted(terms["horizons"], times)), 1)
        times = times + (SCALE * rng.weibull(SHAPE, len(times)) if terms.get("replaced") else np.inf)
    return counts


def misses(rng: np.random.Generator) -> np.ndarray:
    """Return one fleet's shares of futures below the limits and above, by case and by method."""
    lives = SCALE * rng.weibull(SHAPE, len(AGES))
    rows, count = np.unique([np.minimum(lives, AGES), lives <= AGES], axis=1, return_counts=True)
    sample = lt.Sample(rows[0], status=rows[1], count=count)
    seed = int(rng.integers(2**31))
    results = [lt.fit("weibull", sample), lt.posterior("weibull", sample, sampler="metropolis", draws=500, seed=seed)]
    shares = np.zeros((len(CASES), len(results), 2))
    for case, terms in enumerate(CASES.values()):
        counts = futures(AGES[lives > AGES], terms, rng)
        for method, result in enumerate(results):
            _, lower, upper = lt.forecast(result, **terms, draws=4000, seed=seed).to_numpy().T
            shares[case, method] = (counts < lower).mean(), (counts > upper).mean()
    return shares


def tabulate(shares: np.ndarray) -> None:
    print("| Forecast | Fit | Posterior |\n|---|--:|--:|")
    for name, row in zip(CASES, shares.mean(axis=0), strict=True):
        cells = (f"{1 - low - high:.1%} ({100 * low:.1f}, {100 * high:.1f})" for low, high in row)
        print(f"| {name} | {' | '.join(cells)} |")
    error = shares.std(axis=0).max() / np.sqrt(len(shares))
    print(f"\nOver {len(shares)} fleets, the largest Monte Carlo error of a tail is {error:.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", lt.LifetestWarning)
    generator = np.random.default_rng(1)
    tabulate(np.array([misses(generator) for _ in range(int(sys.argv[1]) if sys.argv[1:] else 200)]))
