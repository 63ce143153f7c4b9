"""Groups in which nothing failed. The life of such a group has a lower bound, and no estimate."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from lifetest.problems.boundaries.no_failures import unfailing_groups
from lifetest.problems.life_test import Fits
from lifetest.problems.targets import Quantile, Reliability

if TYPE_CHECKING:
    from lifetest.inference.fit.result import Fit


def has_unfailing_group(found: Fits) -> bool:
    """Tell whether one fit has a group whose life runs off, because none of its units failed."""
    return bool(unfailing_groups(found, 0))


def has_life_at(found: Fits, where: Mapping[str, float]) -> bool:
    """Tell whether one fit has an estimate of the life under some conditions."""
    if found.interior[0] or not where:
        return True
    time_range = found.problem.family.time_range
    centre, _ = found.problem.rows.moments(time_range)
    usual_time = float(time_range.value(centre[0]))
    given = tuple(where.items())
    # Where only a share of the units can fail, the median may not exist, while the reliability always does.
    targets = [Quantile("", 0.5, time_range=time_range, given=given), Reliability("", usual_time, given=given)]
    return any(np.isfinite(found.link(target)[0][0]) for target in targets)


def is_unfailing(found: Fits, where: Mapping[str, float]) -> bool:
    """Tell whether the life under some conditions has only a bound, because nothing failed in a group."""
    return not has_life_at(found, where) and has_unfailing_group(found)


def has_only_bounds(fit: "Fit", where: Mapping[str, float], purpose: str) -> bool:
    """Tell whether a life has only a bound, as `is_unfailing` does. Refuse one that lacks an estimate otherwise."""
    if is_unfailing(fit.estimates, where):
        return True
    fit.check_life_at(where, purpose)
    return False
