"""The life of a new unit, where the failures are so many that the estimates follow their normal law."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lifetest.errors import generator
from lifetest.inference.fit import Fit
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.draws import median_and_ends

_DRAWS = 20_000


def predict_from_normal(fit: Fit, where: Mapping[str, float], confidence: Confidence, seed: int) -> pd.Series:
    """Return what `predict` does, from lives that each have their own draw of the parameters from that law."""
    found = fit.estimates
    points = generator(seed).multivariate_normal(found.search.point[0], found.covariance[0], _DRAWS, method="eigh")
    # The lives are at even shares, so only the small part that the parameters add is left to chance.
    hazards = -np.log1p(-(np.arange(_DRAWS) + 0.5) / _DRAWS)
    lives = fit.family.lifetime(hazards, *found.parameters.values(points).T, **where)
    life = median_and_ends(lives[:, None], confidence, (fit.family.time_range.low, np.inf))[0]
    return pd.Series(life, index=["median", "lower", "upper"], name="life")
