"""Profile-likelihood intervals for any target."""

import numpy as np

from lifetest.inference.engine.chart import Jet
from lifetest.inference.engine.estimates import Estimates, escape_test
from lifetest.inference.engine.newton import UNSETTLED, Search, maximise
from lifetest.inference.engine.objective import Objective
from lifetest.inference.engine.starts import rival_start, spread_starts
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


class _Ends:
    """The search for both ends of each sample's interval. A lane is one side of one sample.

    Links and anchors are distances outwards from the estimate's link.
    """

    def __init__(self, found: Estimates, target: Target, z: float) -> None:
        size = found.objective.size
        self.found, self.target, self.z = found, target, z
        self.samples, self.side = np.tile(np.arange(size), 2), np.repeat([-1.0, 1.0], size)
        self.point, self.top = found.search.point[self.samples], found.value[self.samples]
        self.origin = target.link(found.chart, self.point, 0).value
        is_real = isinstance(target, Parameter) and target.real
        self.reach = np.maximum(np.abs(self.origin), 1) if is_real else np.ones(2 * size)
        link, error = found.link(target)
        self.runs_off = np.isnan(link[self.samples])
        self.unit = np.fmin(np.maximum(error[self.samples], 1e-12), self.reach)
        self.stiffness = 50 / self.unit**2
        self.anchor, self.ends = 1.02 * z * self.unit, np.full(2 * size, np.nan)

    def _pull(self, lanes: Array, start: Array) -> tuple[Search, Array, Array]:
        """The search at each lane's anchor, the link reached, and the root of the deviance there."""
        origin, side = self.origin[lanes], self.side[lanes]
        anchor = origin + side * self.anchor[lanes]
        search, link, value = pulled(
            self.found.objective, self.target, start, self.samples[lanes], anchor, self.stiffness[lanes]
        )
        return search, side * (link - origin), np.sqrt(2 * np.maximum(self.top[lanes] - value, 0))

    def follow(self, lanes: Array) -> None:
        """Move each anchor until the profile crosses the cut, keeping it between an inside and an outside one."""
        z, (inside, last_slope), outside = self.z, np.zeros((2, len(lanes))), np.full(len(lanes), np.inf)
        for _ in range(80):
            if not lanes.size:
                return
            here, reach, stiffness = self.anchor[lanes], self.reach[lanes], self.stiffness[lanes]
            search, link, root = self._pull(lanes, self.point[lanes])
            slope, within = stiffness * (here - link), root < z
            inside, outside = np.where(within, here, inside), np.where(within, outside, here)
            self.point[lanes[within]], self.ends[lanes[within]] = search.point[within], link[within]
            # Newton's step on the root of the deviance, which is nearly linear in the link.
            crossing = link + (z - root) * root / slope
            solved = (np.abs(root - z) < 3e-4) & (slope > 0)
            levelled = (here > 40 * reach) & (slope <= last_slope + 1e-6)
            levelled &= slope * _FARTHEST * reach < (z * z - root**2) / 2
            endless = np.isinf(outside) & (levelled | (here > _FARTHEST * reach))
            # A link that stays far behind its anchor has met a wall, such as the edge of a prior.
            walled = within & (here > 2 * link + 10 * reach)
            # Far out on a ridge, a search that stalls or breaks down proves no bound.
            far_out = (self.runs_off[lanes] | (link > reach)) & (self.found.objective.priors is None)
            endless = np.where(walled, far_out, endless)
            endless |= ~within & (search.state >= UNSETTLED) & (inside > 10 * reach)
            self.ends[lanes[endless]], self.ends[lanes[solved]] = np.inf, crossing[solved]
            furthest = np.where(np.isinf(outside), 2 * here + self.unit[lanes], outside)
            proposal = crossing + slope * z / root / stiffness
            trusted = (proposal > inside) & (proposal < furthest) & (slope > 0) & (root > 0.01)
            going = ~(solved | endless | walled | (outside - inside < 1e-7 * self.unit[lanes]))
            following = np.where(trusted, proposal, np.where(np.isinf(outside), furthest, (inside + outside) / 2))
            self.anchor[lanes[going]] = following[going]
            lanes, inside, outside, last_slope = lanes[going], inside[going], outside[going], slope[going]

    def follow_other_branches(self, starts: Array) -> None:
        """For one sample: go on from any other crest that is still inside the cut where this one left it."""
        lanes = np.repeat(np.flatnonzero(np.isfinite(self.ends)), len(starts))
        search, link, root = self._pull(lanes, np.resize(starts, (len(lanes), starts.shape[1])))
        better = np.flatnonzero((root < self.z - 1e-3) & (link > self.ends[lanes] - 0.1 * self.unit[lanes]))
        better = better[np.argsort(-root[better])]
        self.point[lanes[better]], first = search.point[better], self.ends.copy()
        self.follow(np.unique(lanes[better]))
        self.ends = np.fmax(self.ends, first)


@np.errstate(all="ignore")
def profile_links(found: Estimates, target: Target, z: float) -> Array:
    """For each sample, the two links at which the profile has fallen by z²/2: infinite if it never does."""
    objective, family, ends = found.objective, found.chart.family, _Ends(found, target, z)
    usable = found.settled & (found.search.value > found.value - z * z / 2)
    ends.follow(np.flatnonzero(usable[ends.samples] & np.isfinite(ends.origin)))
    if objective.size == 1 and family.start is None and np.isfinite(ends.ends).any():
        rival = [rival_start(objective)] if family.rival_start else []
        ends.follow_other_branches(np.unique(np.concatenate([spread_starts(objective, 0), *rival]), axis=0))
    links = (ends.origin + ends.side * ends.ends).reshape(2, -1).T
    if found.limit and not isinstance(target, Parameter):
        own, limit = links[found.at_limit], profile_links(found.limit, target, z)
        links[found.at_limit] = np.stack([np.fmin(own[:, 0], limit[:, 0]), np.fmax(own[:, 1], limit[:, 1])], 1)
    return links


@np.errstate(all="ignore")
def profile_curve(found: Estimates, target: Target, links: Array) -> tuple[Array, Array, Array]:
    """For a batch of one: points of the profile near ascending `links`, with its values and slopes there."""
    start = found.search.point if found.interior[0] else spread_starts(found.objective, 0)[:1]
    origin = target.link(found.chart, start, 0).value[0]
    stiffness = np.array([1e4 / (links[-1] - links[0]) ** 2])
    curve = np.empty((len(links), 2))
    for path in (np.flatnonzero(links >= origin), np.flatnonzero(links < origin)[::-1]):
        point = start
        for i in path:
            search, link, value = pulled(
                found.objective, target, point, np.zeros(1, dtype=int), links[i : i + 1], stiffness
            )
            point, curve[i] = search.point, (link[0], value[0])
    return curve[:, 0], curve[:, 1], stiffness * (curve[:, 0] - links)
