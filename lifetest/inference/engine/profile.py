"""Profile-likelihood intervals for any target."""

import numpy as np

from lifetest.inference.engine.chart import Jet
from lifetest.inference.engine.estimates import Estimates, escape_test
from lifetest.inference.engine.newton import UNSETTLED, Search, maximise
from lifetest.inference.engine.objective import Objective
from lifetest.inference.engine.targets import Parameter, Target
from lifetest.samples.rows import Array

# A link this far from the estimate is past the range of floating point.
_FARTHEST = 700.0


def pulled(
    objective: Objective, target: Target, start: Array, samples: Array, anchor: Array, stiffness: Array
) -> tuple[Search, Array, Array]:
    """Maximise the objective less a spring that pulls the target's link towards `anchor`.

    Wherever it comes to rest is exactly on the target's profile, so no constraint has to be solved.
    Returns the search, the link there and the profile's value there.
    """

    def function(points: Array, lanes: Array) -> Jet:
        link = target.link(objective.chart, points, 2)
        gap, spring = link.value - anchor[lanes], stiffness[lanes]
        return objective(points, samples[lanes]).plus(link.through(-spring * gap**2 / 2, -spring * gap, -spring))

    escaped = None if isinstance(target, Parameter) else escape_test(objective)
    search = maximise(function, start, tolerance=1e-5, iterations=150, sized=objective.chart.sized, escaped=escaped)
    link = target.link(objective.chart, search.point, 0).value
    return search, link, search.value + stiffness * (link - anchor) ** 2 / 2


@np.errstate(all="ignore")
def profile_links(found: Estimates, target: Target, z: float) -> Array:
    """For each sample, the two links at which the profile has fallen by z²/2: infinite if it never does."""
    objective, size = found.objective, found.objective.size
    samples, side = np.tile(np.arange(size), 2), np.repeat([-1.0, 1.0], size)
    point, top = found.search.point[samples], found.value[samples]
    origin = target.link(found.chart, point, 0).value
    error = found.link(target)[1][samples]
    reach = np.maximum(np.abs(origin), 1) if isinstance(target, Parameter) and target.real else np.ones(2 * size)
    unit = np.fmin(np.maximum(error, 1e-12), reach)
    stiffness = 50 / unit**2
    # The search is over the anchor's distance from the origin, between an inside and an outside value.
    distance, inside, outside = z * unit * 1.02, np.zeros(2 * size), np.full(2 * size, np.inf)
    ends, last_link, last_slope = np.full(2 * size, np.nan), np.zeros(2 * size), np.zeros(2 * size)
    near_top = found.search.value[samples] > top - z * z / 2
    lanes = np.flatnonzero(found.settled[samples] & near_top & np.isfinite(origin))
    for _ in range(80):
        if not lanes.size:
            break
        here = distance[lanes]
        search, link, value = pulled(
            objective,
            target,
            point[lanes],
            samples[lanes],
            origin[lanes] + side[lanes] * here,
            stiffness[lanes],
        )
        link = side[lanes] * (link - origin[lanes])
        root = np.sqrt(2 * np.maximum(top[lanes] - value, 0))
        slope = stiffness[lanes] * (here - link)
        is_inside = root < z
        inside[lanes[is_inside]], outside[lanes[~is_inside]] = here[is_inside], here[~is_inside]
        point[lanes[is_inside]], last_link[lanes[is_inside]] = search.point[is_inside], link[is_inside]
        # Newton's step on the root of the deviance, which is nearly linear in the link.
        crossing = link + (z - root) * root / slope
        solved = (np.abs(root - z) < 3e-4) & (slope > 0)
        stuck = outside[lanes] - inside[lanes] < 1e-7 * unit[lanes]
        levelled = (
            (here > 40 * reach[lanes])
            & (slope <= last_slope[lanes] + 1e-6)
            & (slope * _FARTHEST * reach[lanes] < (z * z - root**2) / 2)
        )
        unbounded = is_inside & np.isinf(outside[lanes]) & (levelled | (here > _FARTHEST * reach[lanes]))
        # Far out, a search that breaks down proves no bound.
        unbounded |= ~is_inside & (search.state >= UNSETTLED) & (inside[lanes] > 10 * reach[lanes])
        ends[lanes] = np.where(solved, crossing, np.where(unbounded, np.inf, np.where(stuck, last_link[lanes], np.nan)))
        proposal = crossing + slope * z / root / stiffness[lanes]
        furthest = np.where(np.isinf(outside[lanes]), 2 * here + unit[lanes], outside[lanes])
        fallback = np.where(np.isinf(outside[lanes]), furthest, (inside[lanes] + outside[lanes]) / 2)
        distance[lanes] = np.where(
            (proposal > inside[lanes]) & (proposal < furthest) & (slope > 0) & (root > 0.01),
            proposal,
            fallback,
        )
        last_slope[lanes] = slope
        lanes = lanes[~(solved | stuck | unbounded)]
    links = (origin + side * ends).reshape(2, size).T
    if found.limit and not isinstance(target, Parameter):
        own, limit = links[found.at_limit], profile_links(found.limit, target, z)
        links[found.at_limit] = np.stack([np.fmin(own[:, 0], limit[:, 0]), np.fmax(own[:, 1], limit[:, 1])], 1)
    return links


@np.errstate(all="ignore")
def profile_curve(found: Estimates, target: Target, links: Array) -> tuple[Array, Array, Array]:
    """For a batch of one: points of the profile near ascending `links`, with its values and slopes there."""
    origin = target.link(found.chart, found.search.point, 0).value[0]
    stiffness = np.array([1e4 / (links[-1] - links[0]) ** 2])
    curve = np.empty((len(links), 2))
    for path in (np.flatnonzero(links >= origin), np.flatnonzero(links < origin)[::-1]):
        point = found.search.point
        for i in path:
            search, link, value = pulled(
                found.objective, target, point, np.zeros(1, dtype=int), links[i : i + 1], stiffness
            )
            point, curve[i] = search.point, (link[0], value[0])
    return curve[:, 0], curve[:, 1], stiffness * (curve[:, 0] - links)
