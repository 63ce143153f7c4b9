"""The state of a walk along a profile, and where it starts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetest.engine.batch import Array, Batch
from lifetest.engine.estimates import Estimates
from lifetest.engine.problem import Target
from lifetest.ranges import REAL

# The penalty is this many times as curved as the profile is at the estimate.
STIFFNESS = 50.0

# A parameter that moves this far in its log, while next to nothing is gained on a ridge, has no end on that side.
_ON_ITS_WAY = 3.0

# An estimate in a corner of the function has no standard error, and its walk takes this one.
_CORNER_ERROR = 0.2

# An error counts as none if it is below this share of the way from the estimate to the start of a walk.
_NO_ERROR = 1e-3


@dataclass(eq=False)
class Walk(Batch):
    """The walks along a profile, with one row for each end that is wanted.

    A walk belongs to a `sample`, and goes from the link `origin` towards a `side`, which is −1 or 1. It ends where the
    root of the deviance reaches `cut`, so that the profile has fallen from its `top` by cut²/2.
    """

    sample: Array
    side: Array
    cut: Array
    top: Array
    origin: Array
    # The distance that counts as one unit of a log, and about one standard error of the link.
    reach: Array
    error: Array
    # Along a ridge, a quantity may have run to next to 0 or infinity. This is the distance from there to a link of 0,
    # over which its profile may stay level without showing that it has no end.
    way_back: Array
    has_no_estimate: Array
    # The penalty of the next trial.
    centre: Array
    stiffness: Array
    # The farthest that the walk has come inside the cut, which is NaN before it starts and infinite if it has no end.
    distance: Array
    point: Array
    outcome: Array
    # The slope of the root where the walk crossed the cut. It is infinite if the walk has not.
    steepness: Array
    # Whether the end is infinite only because the walk could not go on, and whether a spike stopped it.
    is_unproven: Array
    is_spiked: Array

    @property
    def link(self) -> Array:
        """The link that each walk has come to."""
        return self.origin + self.side * self.distance


def start_walks(found: Estimates[Any], target: Target, samples: Array, sides: Array, cuts: Array) -> Walk:
    """Return walks that stand at their start, with the first penalty where the Wald interval ends."""
    size = len(samples)
    points = _footholds(found, samples, cuts)
    origin = target.link(found.parameters, points, 0).value
    estimate, error = (values[samples] for values in found.link(target))
    reach, error = _scales(found, target, origin, estimate, error)
    walk = Walk(
        sample=samples,
        side=sides,
        cut=cuts,
        top=found.value[samples],
        origin=origin,
        reach=reach,
        error=error,
        way_back=np.maximum(-sides * origin, 0) * ~found.interior[samples],
        has_no_estimate=np.isnan(estimate),
        centre=(1 + 1 / STIFFNESS) * cuts * error,
        stiffness=STIFFNESS / error**2,
        distance=np.full(size, np.nan),
        point=points,
        outcome=found.search.outcome[samples],
        steepness=np.full(size, np.inf),
        is_unproven=np.zeros(size, dtype=bool),
        is_spiked=np.zeros(size, dtype=bool),
    )
    if target.parameter is not None and walk.has_no_estimate.any():
        at_the_end = target.link(found.parameters, found.search.point[samples], 0).value
        run = sides * (at_the_end - origin)
        walk.distance[walk.has_no_estimate & (run > _ON_ITS_WAY * reach)] = np.inf
    return walk


def _footholds(found: Estimates[Any], samples: Array, cuts: Array) -> Array:
    """Return the estimates, or for those on a ridge, points that are well inside the cut and not far along it.

    From the far end of a ridge, a search finds its way back slowly or not at all.
    """
    chosen = found.search.point[samples]
    is_on_a_ridge = ~found.interior[samples]
    if found.problem.obstacles or not is_on_a_ridge.any():
        return chosen
    approach = found.search.approach[samples]
    further_back = [points for boundary in found.problem.boundaries for points in boundary.footholds(approach)]
    candidates = [approach, *further_back]
    values = found.problem(np.vstack(candidates), np.tile(samples, len(candidates)), 0).value
    well_inside = found.value[samples] - cuts**2 / 4
    for points, value in zip(candidates, values.reshape(len(candidates), -1), strict=True):
        np.copyto(chosen, points, where=(is_on_a_ridge & (value > well_inside))[:, None])
    return chosen


def _scales(found: Estimates[Any], target: Target, origin: Array, estimate: Array, error: Array) -> tuple[Array, Array]:
    """Return the reach of each walk, and its standard error or a guess at one."""
    unit = found.parameters.unit_of(target, found.search.point)
    # A target that is constant under a limit has no error there, but the way from the limit shows its scale.
    way = np.abs(origin - estimate)
    error = np.where(np.isfinite(way) & (error < _NO_ERROR * way), way, error)
    if target.range == REAL:
        reach = np.maximum(np.abs(origin), unit)
        guess = np.sqrt(reach * unit)
    else:
        reach = np.ones(len(origin))
        guess = reach
    guess = np.where(np.isfinite(estimate), _CORNER_ERROR * unit, guess)
    return reach, np.clip(np.where(np.isnan(error), guess, error), 1e-12 * min(unit, 1), reach)
