"""The walks that a profile needs besides the one from its estimate: along other branches, and off a flat."""

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.bracket import ALL_DIGITS
from lifetest.engine.crossing import Walker, best_last
from lifetest.engine.walk import Walk, start_walks


def follow_other_branches(walker: Walker, walks: Walk, is_wanted: Array) -> None:
    """Go on along any other branch of the profile that is still inside the cut where a walk has left it."""
    ended = np.flatnonzero(is_wanted & np.isfinite(walks.origin) & (walks.distance < ALL_DIGITS * walks.reach))
    if not ended.size:
        return
    penalty = walks.stiffness * (walks.centre - walks.distance) ** 2 / 2
    rows, trial = walker.trials_from_elsewhere(walks, ended, walks.top - walks.cut**2 / 2 - penalty)
    walk = walks.take(rows)
    is_as_far = trial.distance > walk.distance - 0.1 * walk.error
    inside = best_last(-trial.root, is_as_far & (trial.root < walk.cut - 1e-3))

    first_distance = walks.distance.copy()
    walks.point[rows[inside]] = trial.point[inside]
    walker.follow(walks, np.unique(rows[inside]))
    walks.distance = np.fmax(walks.distance, first_distance)


def leave_the_flat(walker: Walker, walks: Walk, rows: Array) -> None:
    """Start the walks of a target that is 0 or infinite all round the estimate, as a hazard before a threshold is.

    There is no slope to follow. Each starts from the end of a parameter's profile, if the target is finite there.
    """
    walk = walks.take(rows)
    is_certain = walker.target.is_certain(walker.problem.parameters)
    for parameter in [] if is_certain else walker.problem.parameter_targets():
        of_the_parameter = Walker(walker.found, parameter)
        for side in (-1.0, 1.0):
            other = start_walks(walker.found, parameter, walk.sample, np.full(len(rows), side), walk.cut)
            of_the_parameter.follow(other, np.arange(len(rows)))
            link = walker.link_at(other.point)
            is_further = walk.side * link > walk.side * walk.origin
            walk.origin[is_further] = link[is_further]
            walk.point[is_further] = other.point[is_further]
    walk.distance[:] = 0
    walks.put(rows, walk)
    walker.follow(walks, rows[np.isfinite(walk.origin)])
