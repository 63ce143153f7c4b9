"""Newton's method where a likelihood has spikes, as those of mixtures and of thresholds do."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lifetest.inference.engine.chart import Jet
from lifetest.inference.engine.newton import INVALID, PEAK, SPIKE, UNSETTLED, Function, Search, holding, maximise
from lifetest.inference.engine.objective import Objective
from lifetest.samples.rows import Array

# The steps that a search takes between looks at where it is bound.
_STAGE = 15


def maximise_regular(
    objective: Objective,
    function: Function,
    starts: Array,
    samples: Array,
    *,
    tolerance: float,
    iterations: int,
    escaped: Callable[[Array, Array], Array] | None,
    negligible: float = 0.0,
    to_beat: Array | None = None,
) -> Search:
    """`maximise` a function of the objective's points. A search that is bound for a spike is stopped on the way."""
    chart, family = objective.chart, objective.chart.family
    climb = partial(maximise, tolerance=tolerance, iterations=iterations, sized=chart.sized, escaped=escaped)
    if not family.has_spikes:
        return climb(function, starts, negligible=negligible, to_beat=to_beat)
    search, going = climb(function, starts, iterations=_STAGE), np.arange(len(starts))
    for steps in range(_STAGE, iterations + _STAGE, _STAGE):
        params, rows = chart.to_params(search.point[going]), objective.rows.take(samples[going])
        corners = family.corners(params, rows)
        if (cornered := ~np.isnan(corners).all(axis=1)).any():
            held = ~np.isnan(corners[cornered])
            params[cornered] = np.where(held, corners[cornered], params[cornered])
            lanes = going[cornered]
            search.put(lanes, _in_a_corner(climb, _of(function, lanes), chart.to_points(params[cornered]), held))
        search.state[going[~family.is_regular(params, rows) & (search.state[going] != INVALID)]] = SPIKE
        if steps >= iterations or not (going := going[search.state[going] == UNSETTLED]).size:
            break
        search.put(going, climb(_of(function, going), search.point[going], iterations=_STAGE))
    return search


def _of(function: Function, lanes: Array) -> Function:
    return lambda points, index: function(points, lanes[index])


@np.errstate(all="ignore")
def _in_a_corner(climb: Callable[..., Search], function: Function, starts: Array, held: Array) -> Search:
    """The best points with some coordinates held at the edge of a cliff, where the function rises up to that edge."""

    def pinned(points: Array, index: Array) -> Jet:
        return holding(function(points, index), held[index])

    search = climb(pinned, starts)
    slopes = np.where(held, function(search.point, np.arange(len(starts))).gradient, 1.0)
    # Along such a coordinate the likelihood is an exponential, whose deviation is one over its slope.
    search.hessian *= np.where(held[:, None] & held[:, :, None], slopes[:, None] ** 2, 1)
    search.state[(search.state == PEAK) & (slopes <= 0).any(axis=1)] = UNSETTLED
    return search
