"""From each replicate's outcomes to the study's long table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lifetest.samples.rows import Array
from lifetest.studies.simulation.replicates import Outcomes
from lifetest.studies.simulation.spec import Cell, Study

COLUMNS = ["design", "estimator", "prior", "variant", "target", "metric", "value", "mc_se", "used"]


def _mean(values: Array) -> tuple[float, float, int]:
    """The mean of the replicates that have a value, its Monte Carlo error, and their number."""
    values = values[~np.isnan(values)]
    used = len(values)
    return values.mean() if used else np.nan, values.std(ddof=1) / np.sqrt(used) if used > 1 else np.nan, used


def _point_metrics(estimates: Array, truth: float) -> dict[str, tuple[float, float, int]]:
    error = estimates - truth
    mse, mse_error, used = _mean(error**2)
    return {
        "mean": _mean(estimates),
        "bias": _mean(error),
        "mab": _mean(np.abs(error)),
        "mrab": _mean(np.abs(error / (truth or np.nan))),
        "mse": (mse, mse_error, used),
        "rmse": (np.sqrt(mse), mse_error / (2 * np.sqrt(mse)), used),
    }


def _interval_metrics(lower: Array, upper: Array, truth: float) -> dict[str, tuple[float, float, int]]:
    length = upper - lower
    missing, endless = np.isnan(length), np.isinf(length)
    metrics = {
        "length": _mean(np.where(endless, np.nan, length)),
        "coverage": _mean(np.where(missing, np.nan, (lower <= truth) & (truth <= upper))),
    }
    return metrics | ({"unbounded": _mean(np.where(missing, np.nan, endless))} if endless.any() else {})


def cell_rows(study: Study, cell: Cell, outcomes: Outcomes) -> Iterator[tuple[Any, ...]]:
    """One cell's rows of the long table."""
    truths = {target.name: float(target.values(study.family, np.array([cell.truth]))[0]) for target in study.targets}
    for key, values in outcomes.items():
        with np.errstate(all="ignore"):
            if key.kind == "estimate":
                metrics = _point_metrics(values, truths[key.target])
            elif key.kind == "lower":
                metrics = _interval_metrics(values, outcomes[key._replace(kind="upper")], truths[key.target])
            else:
                metrics = {} if key.kind == "upper" else {key.kind: _mean(values)}
        yield from ((cell.label, *key[:4], metric, *figures) for metric, figures in metrics.items())
