"""A warm Weibull fit with an effect for each lot and Wald errors, against surpyval's lognormal frailty.

python benchmarks/lots_speed.py
"""

import tracemalloc

import timing  # isort: skip
import numpy as np
import surpyval

import lifetest as lt

LIFE = lt.Regression("weibull", hazard="x + (1|lot)")


def simulated(lots: int, units: int) -> tuple[np.ndarray, ...]:
    """Return the time, status, covariate and lot of each unit. About two in three fail."""
    rng = np.random.default_rng(1)
    lot = np.repeat(np.arange(lots), units)
    x = rng.normal(size=len(lot))
    life = 100 * rng.weibull(2, len(lot)) * np.exp(0.3 * x + rng.normal(0, 0.4, lots)[lot])
    return np.minimum(life, 120), (life <= 120).astype(int), x, lot


def ours(time: np.ndarray, failed: np.ndarray, x: np.ndarray, lot: np.ndarray) -> float:
    sample = lt.Sample(time, status=failed, covariates={"x": x, "lot": lot})
    return lt.fit(LIFE, sample).summary(interval="wald").loc["hazard~x", "estimate"]


def theirs(time: np.ndarray, failed: np.ndarray, x: np.ndarray, lot: np.ndarray) -> float:
    frailty = surpyval.Frailty(surpyval.Weibull, family="lognormal")
    return frailty.fit(time, Z=x[:, None], c=1 - failed, groups=lot).beta[0]


def compare(lots: int, units: int, rounds: int) -> None:
    data = simulated(lots, units)
    assert abs(theirs(*data) / ours(*data) - 1) < 1e-3, "surpyval must be solving the same problem"
    taken = timing.seconds(lambda: ours(*data), rounds)
    share = timing.in_turns(lambda: ours(*data), lambda: theirs(*data), rounds)
    timing.ratio(f"{lots:,} lots of {units}", taken, "surpyval", taken / share)


def growth(lots: int, units: int) -> None:
    data = simulated(lots, units)
    taken = timing.seconds(lambda: ours(*data), 1)
    tracemalloc.start()
    ours(*data)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    print(f"{lots:6,} lots of {units:3}: {1e3 * taken:6.0f} ms and {peak / 1e6:4.0f} MB", flush=True)


if __name__ == "__main__":
    compare(20, 10, 15)
    compare(2000, 50, 3)
    for size in [(500, 50), (2000, 50), (8000, 50), (2000, 200), (50_000, 2)]:
        growth(*size)
