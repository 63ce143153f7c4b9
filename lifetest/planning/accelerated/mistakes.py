"""Planning values that are wrong in the usual ways, whatever the family's parameters are."""

from collections.abc import Iterator

import numpy as np

from lifetest.likelihoods.numerics.quadrature import distribution_of_life
from lifetest.likelihoods.simulate import Lives
from lifetest.planning.accelerated.goal import Goal
from lifetest.planning.regularity import share_that_can_fail
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import Quantile
from lifetest.ranges import REAL
from lifetest.samples.rows import Array

# The factors on life at the mildest and at the harshest condition.
_MISTAKES = {
    "all lives × 2": (2, 2),
    "all lives ÷ 2": (1 / 2, 1 / 2),
    "acceleration × 3": (3, 1),
    "acceleration ÷ 3": (1 / 3, 1),
}

# On the whole line, what is added to the values there, in their standard deviations.
_SHIFTS = {
    "all values + 1 sd": (1, 1),
    "all values − 1 sd": (-1, -1),
    "effect of stress + 2 sd": (2, 0),
    "effect of stress − 2 sd": (-2, 0),
}

# The quantiles that are moved at each of those conditions. With two, the shape stays as it is.
_SHARES = (0.1, 0.5)

# A mistake is passed over if the model cannot bring each quantile's link within this share of the largest shift.
_TOLERANCE = 0.15
_STEPS = 8

# The parameters are not moved in a direction that changes the quantiles by less than a share of another's effect.
# The first share keeps them near where they were. The second serves where a formula's terms cannot be centred.
_CUTOFFS = (0.02, 1e-6)


def mistaken_sets(goal: Goal, mildest: Array, harshest: Array) -> Iterator[tuple[str, Array]]:
    """Yield the name of each mistake that the model can make, and the planning values under it."""
    parameters = FamilyParameters(goal.family, goal.family.bounds.values())
    conditions = goal.conditions(np.array([mildest, harshest]))
    places = [tuple((name, float(values[row])) for name, values in conditions.items()) for row in range(2)]
    lives = goal.central_lives(harshest[None])
    shares = np.multiply(_SHARES, share_that_can_fail(lives).item())
    time_range = goal.family.time_range
    quantiles = [Quantile("", share, given=given, time_range=time_range) for given in places for share in shares]
    for name, shifts in _shifts(lives).items():
        for cutoff in _CUTOFFS:
            points = _shifted(parameters, quantiles, parameters.points(goal.sets), shifts.repeat(len(shares)), cutoff)
            if points is not None:
                yield name, parameters.values(points)
                break


def _shifts(lives: Lives) -> dict[str, Array]:
    """Return what each mistake adds to the links of the quantiles, at the mildest and at the harshest condition."""
    if lives.family.time_range != REAL:
        return {name: np.log(factors) for name, factors in _MISTAKES.items()}
    conditions = {name: float(values.item()) for name, values in lives.conditions.items()}
    deviation = distribution_of_life(lives.family.under(conditions), np.array([lives.params])).sd
    return {name: deviation * multiples for name, multiples in _SHIFTS.items()}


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
    return points if np.abs(values - wanted).max() < _TOLERANCE * np.abs(shifts).max() else None
