"""The warning for a family on the whole line that is used as a life, although some of its values are negative."""

from collections.abc import Mapping

import numpy as np

from lifetest.errors import DataError, warn
from lifetest.inference.results.curves import Curves
from lifetest.problems.targets import LifeTarget, Quantile, Reliability
from lifetest.ranges import REAL
from lifetest.samples.sample import Sample

# A smaller share of negative lives changes no usual figure.
_NEGLIGIBLE = 1e-3


def note_below_zero(result: Curves, where: Mapping[str, float | np.ndarray]) -> str:
    """Warn if a result puts a real share of the lives below 0 under some conditions. Return that warning, or ""."""
    if result.family.time_range != REAL:
        return ""
    try:
        family, params = result.distributions("a life")
    except DataError:  # there is no fitted distribution to speak of
        return ""
    shares = np.exp(family.evaluate("log_cdf", 0.0, *params.T[:, :, None], **where))
    share = np.median(shares, axis=0).max()
    if not share > _NEGLIGIBLE:
        return ""
    note = (
        f"The fitted {family.name} distribution puts {100 * share:.3g}% of its values below zero. If they are lives, "
        "which cannot be negative, use a family such as weibull or lognormal."
    )
    warn(note)
    return note


def note_on_rows(result: Curves, sample: Sample, rows: list[LifeTarget]) -> str:
    """Do the same for a summary that has a reliability or a quantile. Negative values are not lives."""
    of_life = [row for row in rows if isinstance(row, Reliability | Quantile)]
    if not of_life or sample.times.min(initial=0) < 0:
        return ""
    return note_below_zero(result, dict(of_life[0].given))
