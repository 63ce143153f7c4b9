"""The reliability at 10,000 rows of conditions against a summary, and the time to read and fit start-stop rows.

python benchmarks/conditions_speed.py
"""

import warnings

import timing  # isort: skip

import numpy as np
import pandas as pd

import lifetest as lt

DEVICE_A = timing.HERE.parent / "examples" / "device_a.csv"
ROLES = {"id": "id", "entry": "start", "time": "stop"}
POWER = lt.Regression("weibull", "log(volts)")


def table_against_summary() -> float:
    """Return the time of the reliability at 10,000 rows, over that of the fit's summary."""
    fit = lt.fit(lt.Regression("lognormal", "arrhenius(celsius)"), DEVICE_A)
    table = pd.DataFrame({"celsius": np.linspace(10, 80, 10_000)})
    return timing.in_turns(lambda: fit.reliability(30000, given=table), fit.summary)


def start_stop_rows(units: int, steps: int) -> pd.DataFrame:
    """Simulate units whose voltage changes at their own times, until they fail or have been through all the steps."""
    rng = np.random.default_rng(1)
    volts = rng.uniform(10, 20, (units, steps))
    rate = (volts / 10) ** 2
    length = rng.uniform(20, 40, (units, steps)) / steps
    left = 100 * rng.weibull(2, (units, 1)) - (np.cumsum(rate * length, axis=1) - rate * length)
    start = np.cumsum(length, axis=1) - length
    columns = {
        "id": np.repeat(np.arange(units)[:, None], steps, axis=1),
        "start": start,
        "stop": start + np.minimum(length, left / rate),
        "event": 1 * (left < rate * length),
        "volts": volts,
    }
    return pd.DataFrame({name: values[left > 0] for name, values in columns.items()})


def time_start_stop(units: int, steps: int) -> None:
    """Print the warm time to read and fit some start-stop rows."""
    rows = start_stop_rows(units, steps)
    taken = timing.seconds(lambda: lt.fit(POWER, lt.read(rows, columns=ROLES)), 3)
    each = 1e6 * taken / len(rows)
    print(f"{units:,} units of up to {steps} steps, {len(rows):,} rows: {taken:.2f} s, {each:.1f} µs a row")


if __name__ == "__main__":
    warnings.simplefilter("ignore", lt.LifetestWarning)
    print(f"reliability at 10,000 rows: {table_against_summary():.2f}× the summary")
    for size in [(1000, 5), (10_000, 5), (40_000, 5), (1000, 20), (1000, 80)]:
        time_start_stop(*size)
