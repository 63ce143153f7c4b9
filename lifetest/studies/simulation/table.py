"""From each replicate's outcomes to the study's long table."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import listed, warn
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


def _interval_metrics(lower: Array, upper: Array, truth: float, side: str) -> dict[str, tuple[float, float, int]]:
    length = upper - lower
    missing = np.isnan(lower) | np.isnan(upper)
    endless = np.isinf(length)
    metrics = {
        "length": _mean(np.where(endless, np.nan, length)),
        "coverage": _mean(np.where(missing, np.nan, (lower <= truth) & (truth <= upper))),
    }
    if side != "both":
        bound = lower if side == "lower" else upper
        endless = np.isinf(bound)
        metrics = {"bound": _mean(np.where(endless, np.nan, bound)), "coverage": metrics["coverage"]}
    return metrics | ({"unbounded": _mean(np.where(missing, np.nan, endless))} if endless.any() else {})


def joined(blocks: Sequence[Outcomes]) -> Outcomes:
    """The outcomes of all of a cell's blocks. A block leaves out a fault that none of its replicates has."""
    keys = dict.fromkeys(key for block in blocks for key in block)
    zeros = [np.zeros_like(next(iter(block.values()))) for block in blocks]
    # A block of format 1 did not count its tests with no failure, which is not to say that it had none.
    # Nor is an estimate 0 where a user's estimator gave none in a whole block.
    absent = {key: np.nan if key.kind in ("no_failure", "estimate") else 0 for key in keys}
    return {
        key: np.concatenate([block.get(key, zero + absent[key]) for block, zero in zip(blocks, zeros, strict=True)])
        for key in keys
    }


def warn_of_missed_mass(table: pd.DataFrame) -> None:
    """Warn of the sets of priors under which a sampler left out part of some posteriors."""
    missed = table[table["metric"] == "missed_mass"]
    if len(missed):
        warn(
            f"Under the priors {listed(map(repr, missed['prior'].unique()))}, the sampler missed mass far out or on "
            f"another peak, in up to {100 * missed['value'].max():.2g}% of a design's replicates (the "
            "metric missed_mass). Their estimates and intervals leave it out. Use firmer priors."
        )


def cell_rows(study: Study, cell: Cell, outcomes: Outcomes) -> Iterator[tuple[Any, ...]]:
    """One cell's rows of the long table."""
    truths = {target.name: float(target.values(study.family, np.array([cell.truth]))[0]) for target in study.targets}
    for key, values in outcomes.items():
        with np.errstate(all="ignore"):
            if key.kind == "estimate":
                metrics = _point_metrics(values, truths[key.target])
            elif key.kind == "lower":
                upper = outcomes[key._replace(kind="upper")]
                metrics = _interval_metrics(values, upper, truths[key.target], study.side)
            else:
                metrics = {} if key.kind == "upper" else {key.kind: _mean(values)}
        yield from ((cell.label, *key[:4], metric, *figures) for metric, figures in metrics.items())
