"""The weight of each posterior in an average."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose, listed, number, shown
from lifetest.inference.bayes.loo import ranking
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.bayes.rivals import evidence_table
from lifetest.samples.rows import Array

Weights = str | Iterable[float] | Mapping[str, float]


def _by_stacking(posteriors: Mapping[str, Posterior]) -> pd.Series:
    return ranking(posteriors)["weight"]


def _by_evidence(posteriors: Mapping[str, Posterior]) -> pd.Series:
    return evidence_table(posteriors)["probability"]


_METHODS = {"stacking": _by_stacking, "evidence": _by_evidence}


def weights_of(posteriors: Mapping[str, Posterior], weights: Weights) -> pd.Series:
    """Return weights that add up to 1, in the order of the posteriors."""
    names = list(posteriors)
    if isinstance(weights, str):
        odds = _METHODS[choose("weights", weights, _METHODS)](posteriors).loc[names].to_numpy()
    else:
        odds = _given(names, weights)
    return pd.Series(odds / odds.sum(), pd.Index(names, name="family"), name="weight")


def _given(names: list[str], weights: Any) -> Array:
    """Return a user's own weights, which are by name or in order."""
    if isinstance(weights, Mapping | pd.Series):
        weights = dict(weights)
        if set(weights) != set(names):
            raise DataError(f"Give a weight for each of {listed(map(str, names))}, not for {shown(list(weights))}.")
        weights = [weights[name] for name in names]
    each = list(weights) if isinstance(weights, Iterable) else []
    if len(each) != len(names):
        raise DataError(f'weights must be "stacking", "evidence" or {len(names)} numbers, not {shown(weights)}.')
    odds = np.array([number("A weight", weight) for weight in each])
    if odds.min() < 0 or not odds.any():
        raise DataError(f"Weights must be 0 or more, and not all 0. These are {shown(each)}.")
    return odds / odds.max()
