"""One point of a profile, found with a quadratic penalty on its target.

The profile of a target is the highest value of the function at each value of that target. Take the function less the
penalty stiffness·(link − centre)²/2, and maximise that. No other point with the same link can be higher than the point
where the search comes to rest, so that point is exactly on the profile. Its link is near the centre, and the profile
falls there with the slope stiffness·(centre − link). So any target can be profiled, with no constraint to solve.
"""

from typing import Any, NamedTuple

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.climbing import climb
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.newton import Search
from lifetest.engine.problem import Parameters, Problem, Target


class Penalty(NamedTuple):
    """A quadratic penalty on a target's link, with a centre and a stiffness for each search of a batch."""

    target: Target
    centre: Array
    stiffness: Array

    def at(self, parameters: Parameters, points: Array, rows: Array) -> Derivatives:
        """Return what the penalty adds to the function, at the points of some searches."""
        link = self.target.link(parameters, points, 2)
        stiffness = self.stiffness[rows]
        gap = link.value - self.centre[rows]
        return link.through(-stiffness * gap**2 / 2, -stiffness * gap, -stiffness)


class ProfilePoint(NamedTuple):
    """Where each penalised search came to rest: the `link` there, and the profile's `value` without the penalty."""

    search: Search
    link: Array
    value: Array


def profile_point(
    problem: Problem,
    penalty: Penalty,
    starts: Array,
    samples: Array,
    *,
    tolerance: float = 1e-5,
    steps: int = 150,
    **shortcuts: Any,
) -> ProfilePoint:
    """Maximise the function less a penalty, from each start. The `shortcuts` are those of `climb`."""
    search = climb(
        problem,
        starts,
        samples,
        tolerance=tolerance,
        steps=steps,
        added=lambda points, rows: penalty.at(problem.parameters, points, rows),
        # The smaller problem on a boundary cannot finish the profile of a parameter that it lacks.
        may_escape=not penalty.target.mentions,
        **shortcuts,
    )
    link = penalty.target.link(problem.parameters, search.point, 0).value
    return ProfilePoint(search, link, search.value + penalty.stiffness * (link - penalty.centre) ** 2 / 2)


@np.errstate(all="ignore")
def profile_curve(problem: Problem, target: Target, start: Array, links: Array) -> tuple[Array, Array, Array]:
    """For a batch of one, return points of the profile near ascending links: their links, values and slopes."""
    origin = target.link(problem.parameters, start, 0).value[0]
    stiffness = np.array([1e4 / (links[-1] - links[0]) ** 2])
    reached = np.empty(len(links))
    values = np.empty(len(links))
    upwards = np.flatnonzero(links >= origin)
    downwards = np.flatnonzero(links < origin)[::-1]
    for path in (upwards, downwards):
        point = start
        for i in path:
            found = profile_point(problem, Penalty(target, links[i : i + 1], stiffness), point, np.zeros(1, dtype=int))
            point = found.search.point
            reached[i] = found.link[0]
            values[i] = found.value[0]
    return reached, values, stiffness * (reached - links)
