"""Planning values that are wrong in the usual ways, whatever the family's parameters are."""

from collections.abc import Iterator

import numpy as np

from lifetest.planning.accelerated.goal import Goal
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import Quantile
from lifetest.samples.rows import Array

# The factors on life at the mildest and at the harshest condition.
_MISTAKES = {
    "all lives × 2": (2, 2),
    "all lives ÷ 2": (1 / 2, 1 / 2),
    "acceleration × 3": (3, 1),
    "acceleration ÷ 3": (1 / 3, 1),
}

# The quantiles that are moved at each of those conditions. With two, the shape stays as it is.
_SHARES = (0.1, 0.5)

# A mistake is passed over if the model cannot bring the log of each quantile this near to it.
_TOLERANCE = 0.1
_STEPS = 8

# The parameters are not moved in a direction that changes the quantiles by less than a share of another's effect.
# The first share keeps them near where they were. The second serves where a formula's terms cannot be centred.
_CUTOFFS = (0.02, 1e-6)


def mistaken_sets(goal: Goal, mildest: Array, harshest: Array) -> Iterator[tuple[str, Array]]:
    """Yield the name of each mistake that the model can make, and the planning values under it."""
    parameters = FamilyParameters(goal.family, goal.family.bounds.values())
    conditions = goal.conditions(np.array([mildest, harshest]))
    places = [tuple((name, float(values[row])) for name, values in conditions.items()) for row in range(2)]
    quantiles = [Quantile("", share, given=given) for given in places for share in _SHARES]
    for name, factors in _MISTAKES.items():
        shifts = np.repeat(np.log(factors), len(_SHARES))
        for cutoff in _CUTOFFS:
            points = _shifted(parameters, quantiles, parameters.points(goal.sets), shifts, cutoff)
            if points is not None:
                yield name, parameters.values(points)
                break


@np.errstate(all="ignore")
def _shifted(
    parameters: FamilyParameters, quantiles: list[Quantile], points: Array, shifts: Array, cutoff: float
) -> Array | None:
    """Return points near these at which the logs of some quantiles are shifted, by the Gauss-Newton method."""

    def log_quantiles(points: Array) -> tuple[Array, Array]:
        links = [quantile.link(parameters, points, 1) for quantile in quantiles]
        return np.column_stack([link.value for link in links]), np.stack([link.gradient for link in links], axis=1)

    values, slopes = log_quantiles(points)
    wanted = values + shifts
    for _ in range(_STEPS):
        if not np.isfinite(slopes).all():
            return None
        points = points + (np.linalg.pinv(slopes, rcond=cutoff) @ (wanted - values)[..., None])[..., 0]
        values, slopes = log_quantiles(points)
    return points if np.abs(values - wanted).max() < _TOLERANCE else None
