"""A warm forecast by month for 60 shipments, against the fit's `summary(at=12, quantiles=0.1)`.

python benchmarks/forecast_speed.py
"""

from functools import partial

import timing  # isort: skip

import numpy as np

import lifetest as lt

SHIPMENTS = 60


def returns_of(units: int) -> lt.Sample:
    """Return what has come back from monthly shipments of so many units, with ages in whole months."""
    rng = np.random.default_rng(1)
    watched = np.repeat(np.arange(1.0, SHIPMENTS + 1), units)
    lives = np.ceil(250 * rng.weibull(1.5, len(watched)))
    rows, count = np.unique([np.minimum(lives, watched), lives <= watched], axis=1, return_counts=True)
    return lt.Sample(rows[0], status=rows[1], count=count)


if __name__ == "__main__":
    for units in (100, 1000):
        fit = lt.fit("weibull", returns_of(units))
        summary = partial(fit.summary, at=12, quantiles=0.1)
        for months in (12, 36):
            forecast = partial(lt.forecast, fit, np.arange(1, months + 1), warranty=36, per_period=True, seed=1)
            print(
                f"{fit.sample.failures:,} failures, {months} months: {1e3 * timing.seconds(forecast):.0f} ms, "
                f"{timing.in_turns(forecast, summary, 9):.1f}× the summary"
            )
