"""One point of a profile, found by pulling on its target with a spring."""

from typing import Any

from lifetest.inference.engine.chart import Jet
from lifetest.inference.engine.estimates import escape_test
from lifetest.inference.engine.newton import Search, maximise
from lifetest.inference.engine.objective import Objective
from lifetest.inference.engine.spikes import maximise_regular
from lifetest.inference.engine.targets import Parameter, Target
from lifetest.inference.engine.walls import BesideWall
from lifetest.samples.rows import Array


def pulled(
    objective: Objective,
    target: Target,
    start: Array,
    samples: Array,
    anchor: Array,
    stiffness: Array,
    steps: int = 150,
    tolerance: float = 1e-5,
    **shortcuts: Any,
) -> tuple[Search, Array, Array]:
    """Maximise the objective less a spring that pulls the target's link towards `anchor`.

    Wherever it comes to rest is exactly on the target's profile, so no constraint has to be solved.
    Returns the search, the link there and the profile's value there. The search's Hessian may be in other coordinates.
    `shortcuts` are those of `maximise`.
    """

    def function(points: Array, lanes: Array) -> Jet:
        link = target.link(objective.chart, points, 2)
        gap, spring = link.value - anchor[lanes], stiffness[lanes]
        return objective(points, samples[lanes]).plus(link.through(-spring * gap**2 / 2, -spring * gap, -spring))

    escaped = None if isinstance(target, Parameter) else escape_test(objective)
    settings = {"tolerance": tolerance, "iterations": steps, "escaped": escaped, **shortcuts}
    # A spring on the threshold itself is straight in the chart's coordinates.
    if (wall := objective.chart.wall) and target.name != wall.parameter:
        beside = BesideWall(objective, wall, samples)
        search = maximise(beside.function(function), beside.from_chart(start), **settings)
        search.point, search.approach = beside.to_chart(search.point), beside.to_chart(search.approach)
    else:
        search = maximise_regular(objective, function, start, samples, **settings)
    link = target.link(objective.chart, search.point, 0).value
    return search, link, search.value + stiffness * (link - anchor) ** 2 / 2
