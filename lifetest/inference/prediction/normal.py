"""The life of a new unit, where the failures are so many that the estimates follow their normal law."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lifetest.engine.profile import profile_links
from lifetest.errors import generator
from lifetest.inference.fit import LIKELIHOODS, Fit
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.draws import median_and_ends
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.problems.guides import guide_of
from lifetest.problems.targets import derived
from lifetest.problems.targets.base import Conditions

_DRAWS = 20_000

# With so many failures for each parameter, the estimates may be as good as normal.
_MANY_FAILURES = 500

# They are if the profile of the median life falls to this root within this share of where its parabola does.
_ROOT = 2.0
_AGREEMENT = 0.03


def has_normal_estimates(fit: Fit, where: Conditions) -> bool:
    """Tell whether the estimates that bear on some conditions follow their normal law. That of lots needs many lots."""
    is_regular = fit.status == "interior" and fit.method in LIKELIHOODS and not guide_of(fit.family).is_irregular
    if not is_regular or effects_of(fit.family) or fit.sample.failures < _MANY_FAILURES * len(fit.params):
        return False
    # A large sample can hold a small group, or have seen too little of the lives.
    (median,) = derived(None, 0.5, where, fit.family.time_range)
    link, error = fit.estimates.link(median)
    distances = np.abs(profile_links(fit.estimates, median, _ROOT) - link)
    return np.allclose(distances, _ROOT * error, rtol=_AGREEMENT, atol=0)


def predict_from_normal(fit: Fit, where: Mapping[str, float], confidence: Confidence, seed: int) -> pd.Series:
    """Return what `predict` does, from lives that each have their own draw of the parameters from that law."""
    found = fit.estimates
    points = generator(seed).multivariate_normal(found.search.point[0], found.covariance[0], _DRAWS, method="eigh")
    # The lives are at even shares, so only the small part that the parameters add is left to chance.
    hazards = -np.log1p(-(np.arange(_DRAWS) + 0.5) / _DRAWS)
    lives = fit.family.lifetime(hazards, *found.parameters.values(points).T, **where)
    life = median_and_ends(lives[:, None], confidence, (fit.family.time_range.low, np.inf))[0]
    return pd.Series(life, index=["median", "lower", "upper"], name="life")
