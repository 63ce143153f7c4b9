"""Profile-likelihood intervals for any target.

An end is finite only where the search has shown it: the profile crosses the cut there, or the target can go no further
with its parameters still of an ordinary size, as at the edge of a prior. Anywhere else the end is that of the target's
range, since a search that stops for another reason has found a limit of floating point and not one of the data.
"""

from typing import Any, NamedTuple

import numpy as np

from lifetest.inference.engine.chart import Jet
from lifetest.inference.engine.endless import of_endless_lives
from lifetest.inference.engine.estimates import Estimates, escape_test
from lifetest.inference.engine.newton import PEAK, RIDGE, SPIKE, UNSETTLED, Search, maximise
from lifetest.inference.engine.objective import Objective, around
from lifetest.inference.engine.spikes import maximise_regular
from lifetest.inference.engine.starts import has_threshold_ridge, spread_starts
from lifetest.inference.engine.targets import Parameter, Quantile, Target, parameters
from lifetest.inference.engine.walls import BesideWall
from lifetest.likelihoods.families import Family
from lifetest.samples.rows import Array

# Distances in the log. Past the first, a number is lost beside its estimate; past the second, floating point ends.
_ALL_DIGITS, _FARTHEST = 37.0, 700.0

# A parameter that has moved this far in its log has used up half of the digits that a search needs.
_RUN_OFF = _ALL_DIGITS / 2

# One that moves this far while next to nothing is gained on a ridge has no end on that side.
_ON_ITS_WAY = 3.0

# The spring's stiffness, against the profile's own curvature; and how near the root of the deviance must come to z.
_STIFFNESS, _CLOSE = 50.0, 3e-4
_MOST_STEPS = 80

# A step that lands across the cut, and misses it by more than this share of the last miss, is followed by bisection.
_SWING = 0.6

# A search starts from the last point that was inside the cut, or from one whose root is no further outside than this.
_NEAR = 0.5

# A ridge with less than this left to gain is not followed further: far along it, rounding makes a search crawl.
_LEVEL = 1e-3

# A profile that falls by less than this in a unit of its link is level but for rounding.
_STILL = 1e-7

# A search inside the cut is pinned if its spring costs more than this many times the cut's deviance.
_PINNED = 2.0

# An estimate in a corner of the likelihood has no error, and its search takes this one.
_CORNER = 0.2

# A spike counts as outside the cut. Where it begins is a convention, so it is found only to this share of an error.
_BESIDE_A_SPIKE = 0.02

# Below this z the cut is lost in the search's tolerance, and the profile is its own parabola.
_NEGLIGIBLE = 0.01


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


def _foothold(found: Estimates, z: Array) -> Array:
    """For each sample, the estimate, or a point that is well inside the cut and not far along the estimate's ridge.

    From the end of a ridge a search finds its way back slowly, or not at all.
    """
    family, points = found.chart.family, [found.search.approach]
    if family.limit and family.coordinates and not found.objective.priors:
        i = family.parameters.index(family.limit.parameter)
        for position in np.arange(family.limit.far, 0, -1.0) if family.limit.far < np.inf else ():
            points.append(points[0].copy())
            points[-1][:, i] = np.minimum(points[0][:, i], position)
    values = found.objective(np.vstack(points), np.tile(np.arange(len(z)), len(points)), 0).value
    chosen = found.search.point
    for point, value in zip(points, values.reshape(len(points), -1), strict=True):
        chosen = np.where((~found.interior & (value > found.value - z**2 / 4))[:, None], point, chosen)
    return chosen


class _Ends:
    """The search for both ends of each sample's interval. A lane is one side of one sample.

    Links and anchors are distances outwards from the estimate's link, in which `reach` counts as one unit of a log.
    """

    def __init__(self, found: Estimates, target: Target, z: Array) -> None:
        size = found.objective.size
        self.found, self.target = found, target
        self.samples, self.side = np.tile(np.arange(size), 2), np.repeat([-1.0, 1.0], size)
        self.point, self.top, self.z = found.search.point[self.samples], found.value[self.samples], z[self.samples]
        last = self.origin = target.link(found.chart, self.point, 0).value
        if not found.interior.all() and not found.chart.family.has_spikes:
            self.point = _foothold(found, z)[self.samples]
            self.origin = target.link(found.chart, self.point, 0).value
        is_real = isinstance(target, Parameter) and target.real
        self.reach = np.maximum(np.abs(self.origin), target.unit) if is_real else np.ones(2 * size)
        # Along a ridge an estimate may be next to 0, and its profile level all the way back to ordinary values.
        self.way_back = np.maximum(-self.side * self.origin, 0) * ~found.interior[self.samples]
        link, error = found.link(target)
        self.has_no_estimate = np.isnan(link[self.samples])
        error = np.where(np.isnan(error) & np.isfinite(link), _CORNER * target.unit, error)
        guess = np.sqrt(self.reach * target.unit) if is_real else self.reach
        self.unit = np.minimum(
            np.maximum(np.where(np.isnan(error), guess[:size], error)[self.samples], 1e-12), self.reach
        )
        self.stiffness = _STIFFNESS / self.unit**2
        self.anchor, self.ends = (1 + 1 / _STIFFNESS) * self.z * self.unit, np.full(2 * size, np.nan)
        self.runs_off = self.has_no_estimate & (self.side * (last - self.origin) > _ON_ITS_WAY * self.reach)
        self.runs_off &= isinstance(target, Parameter)
        self.unproven, self.state = np.zeros(2 * size, dtype=bool), found.search.state[self.samples]
        self.steepness, self.spiked = np.full(2 * size, np.inf), np.zeros(2 * size, dtype=bool)

    def _pull(self, lanes: Array, start: Array, to_beat: Array | None = None) -> tuple[Search, Array, Array]:
        """The search at each lane's anchor, the link reached, and the root of the deviance there."""
        origin, side = self.origin[lanes], self.side[lanes]
        anchor = origin + side * self.anchor[lanes]
        search, link, value = pulled(
            self.found.objective,
            self.target,
            start,
            self.samples[lanes],
            anchor,
            self.stiffness[lanes],
            negligible=_LEVEL,
            to_beat=to_beat,
        )
        root = np.sqrt(2 * np.maximum(self.top[lanes] - value, 0))
        return search, side * (link - origin), np.where(search.state == SPIKE, np.inf, root)

    def _from_other_starts(self, lanes: Array) -> tuple[Array, Array]:
        """Each lane, once for each of its sample's other starts, and those starts."""
        each = [self.found.other_starts(int(i)) for i in self.samples[lanes]]
        return np.repeat(lanes, list(map(len, each))), np.concatenate(each)

    def _pull_clear(self, lanes: Array, start: Array) -> tuple[Search, Array, Array]:
        """`_pull`, with any search that a threshold's wall has pinned far short of its anchor started elsewhere."""
        search, link, root = self._pull(lanes, start)
        if not has_threshold_ridge(self.found.chart.family) or self.found.objective.priors:
            return search, link, root
        z = self.z[lanes]
        is_pinned = (root < z) & (search.state != PEAK) & (search.value < self.top[lanes] - _PINNED * z**2)
        for i in np.flatnonzero(is_pinned):
            again, starts = self._from_other_starts(lanes[i : i + 1])
            other, links, roots = self._pull(again, starts, np.full(len(again), search.value[i]))
            if other.value[best := np.argmax(other.value)] > search.value[i]:
                search.put(np.array([i]), other.take(np.array([best])))
                link[i], root[i] = links[best], roots[best]
        return search, link, root

    def leads_to_a_limit_that_fits(self) -> Array:
        """The lanes along which a parameter tends to the family's limit, where that limit is inside the cut."""
        limit, name = self.found.chart.family.limit, self.target.name
        if not limit or limit.stands_in or self.found.objective.priors:
            return np.zeros(len(self.side), dtype=bool)
        towards = (self.side == (-1 if name in limit.shrinks else 1)) & (
            name in (limit.parameter, *limit.grows, *limit.shrinks)
        )
        if limit.replaces_spikes:  # where a population can vanish, any part can be that one, with any parameters
            towards = np.full(len(self.side), isinstance(self.target, Parameter) and name not in limit.keeps)
        if not towards.any():
            return towards
        return towards & (self.found.simpler.value[self.samples] > self.top - self.z**2 / 2)

    def _is_stopped_by_rounding(self, lanes: Array, end: Array) -> Array:
        """Whether searches that can go no further than the points `end` have met floating point, and not the data."""
        objective, family, samples = self.found.objective, self.found.chart.family, self.samples[lanes]
        first, last = (objective.chart.to_inner(p) for p in (self.found.search.point[samples], self.point[lanes]))
        is_real = [name in family.real for name in family.parameters]
        moved = np.where(is_real, np.arcsinh(last) - np.arcsinh(first), np.log(last) - np.log(first))
        ran_off = ~(np.abs(moved) < _RUN_OFF).all(axis=1) | (self.has_no_estimate[lanes] & (not objective.priors))
        ran_off |= self.ends[lanes] > _RUN_OFF * self.reach[lanes] + self.way_back[lanes]
        # A smooth formula is finite under all parameters, so where it is not, it has overflowed.
        overflows = family.is_smooth & objective.is_at_a_cliff(end, samples, 1e-3)
        # A mean is infinite under a tail that is only a little heavier, and its search cannot come all the way there.
        links = self.target.link(objective.chart, around(self.point[lanes], 1e-3), 0).value.reshape(len(lanes), -1)
        return ran_off | overflows | (self.side[lanes, None] * links == np.inf).any(axis=1)

    def follow(self, lanes: Array) -> None:
        """Move each anchor until the profile crosses the cut, keeping it between an inside and an outside one."""
        inside, outside = np.zeros(len(lanes)), np.full(len(lanes), np.inf)
        last_slope, levelled = np.zeros(len(lanes)), np.zeros(len(lanes), dtype=bool)
        start, beyond = self.point[lanes], np.full(len(lanes), -np.inf)
        last_fall, last_pace = np.zeros(len(lanes)), np.zeros(len(lanes))
        is_unsure, retries = np.zeros(len(self.side), dtype=bool), np.zeros(len(self.side))
        for steps_left in range(_MOST_STEPS, 0, -1):
            if not lanes.size:
                return
            here, reach, stiffness, z = self.anchor[lanes], self.reach[lanes], self.stiffness[lanes], self.z[lanes]
            search, link, root = self._pull_clear(lanes, start)
            slope, within = stiffness * (here - link), root < z
            fall = root**2 / 2
            pace = np.abs((fall - last_fall) / (here - inside))
            inside, outside = np.where(within, here, inside), np.where(within, outside, here)
            self.point[lanes[within]], self.ends[lanes[within]] = search.point[within], link[within]
            # Newton's step on the root of the deviance, which is nearly linear in the link.
            crossing = link + (z - root) * root / slope
            crossed = (np.abs(root - z) < _CLOSE) & (slope > 0)
            # A search that ran out of steps has not shown that its anchor is outside. It is tried again, once.
            is_unsure[lanes[~within]] = search.state[~within] == UNSETTLED
            is_reopened = within & search.settled & is_unsure[lanes] & (crossing > outside) & (retries[lanes] == 0)
            outside[is_reopened], retries[lanes[is_reopened]] = np.inf, 1
            self.point[lanes[crossed]], self.state[lanes] = search.point[crossed], search.state
            self.spiked[lanes] = np.where(within, self.spiked[lanes], np.isinf(root)) & ~crossed
            self.steepness[lanes[crossed]] = (slope / root)[crossed]
            stalled, stuck = ~search.settled, within & (here > 2 * link + 10 * reach)
            levelled = np.where(
                within & ~stuck & (search.state <= RIDGE), _has_levelled(root, z, slope, last_slope, reach), levelled
            )
            # Far out, rounding spoils the slope long before the value.
            has_settled = (
                (pace < last_pace / 4 + _STILL) & (link > 0.99 * here) & _has_levelled(root, z, pace, last_pace, reach)
            )
            far = np.where(has_settled, _RUN_OFF, np.where(levelled, _ALL_DIGITS, _FARTHEST))
            endless = np.isinf(outside) & (here > far * reach + self.way_back[lanes]) & ~stuck
            is_narrow = outside - inside < np.where(np.isinf(root), _BESIDE_A_SPIKE, 1e-7) * self.unit[lanes]
            stopped = ~crossed & (stuck | is_narrow | (steps_left == 1))
            if (doubtful := stopped | (stalled & crossed) | (levelled & (search.state > RIDGE))).any():
                rounded = doubtful & self._is_stopped_by_rounding(lanes, search.point)
                self.unproven[lanes] |= rounded & ~levelled & (link < 0.9 * _FARTHEST * reach)
                endless, crossed = endless | rounded, crossed & ~rounded
            self.ends[lanes[endless]], self.ends[lanes[crossed]] = np.inf, crossing[crossed]
            furthest = np.where(np.isinf(outside), 2 * here + self.unit[lanes], outside)
            proposal = crossing + slope * z / root / stiffness
            trusted = (proposal > inside) & (proposal < furthest) & (slope > 0) & (root > 0.01)
            # On an S-shaped profile, Newton's steps can swing from side to side of the cut for ever.
            last_miss = np.sqrt(2 * last_fall) - z
            trusted &= ~((root - z) / last_miss < -_SWING) | np.isinf(outside)
            going = ~(crossed | endless | stopped)
            following = np.where(trusted, proposal, np.where(np.isinf(outside), furthest, (inside + outside) / 2))
            # A spring that is too soft for a convex profile snaps past the cut. A stiffer one stays near its anchor.
            beyond = np.where(within, beyond, np.where(np.isinf(root), -np.inf, link))
            reached = np.nan_to_num(self.ends[lanes])
            if (snaps := going & (beyond - reached > 2 * (outside - inside) + 0.01 * self.unit[lanes])).any():
                self.stiffness[lanes[snaps]] *= _STIFFNESS
                inside[snaps], outside[snaps], trusted[snaps] = reached[snaps], np.fmax(outside, beyond)[snaps], False
                following[snaps] = (inside + outside)[snaps] / 2
            self.anchor[lanes[going]] = following[going]
            is_near = trusted & (root < z + _NEAR) & (search.state <= RIDGE)
            start = np.where(is_near[:, None], search.point, self.point[lanes])
            last_slope = np.where(within, slope, last_slope)
            lanes, inside, outside, last_slope, levelled, start, beyond, last_fall, last_pace = (
                a[going] for a in (lanes, inside, outside, last_slope, levelled, start, beyond, fall, pace)
            )

    def pass_spikes(self) -> None:
        """Where a spike cut a search short, go on to the Wald end, or to the ceiling of a parameter that has one."""
        lanes = np.flatnonzero(self.spiked & np.isfinite(self.ends))
        found, ceiling = self.found, np.full(len(lanes), np.inf)
        for i, sample in enumerate(self.samples[lanes]):
            top = found.chart.family.ceilings(found.objective.rows.take(np.array([sample]))).get(self.target.name)
            if top and not self.target.range[1] <= top and self.side[lanes[i]] > 0:
                ceiling[i] = np.log(top) - self.origin[lanes[i]]
        wald = np.fmin(self.z[lanes] * found.link(self.target)[1][self.samples[lanes]], ceiling)
        self.spiked[:] = False
        self.spiked[lanes], self.ends[lanes] = np.isinf(ceiling), np.fmax(self.ends[lanes], wald)

    def leave_the_flat(self, lanes: Array, z: Array) -> None:
        """Find the ends of a target that is 0 or infinite all round the estimate, as a hazard before a threshold is.

        There is no slope to follow, so the search starts from the end of a parameter's profile, if it finds one there.
        """
        found, side = self.found, self.side[lanes]
        if not lanes.size:
            return
        for parameter in [] if self.target.is_certain(found.chart.family) else parameters(found.chart.family):
            other = _Ends(found, parameter, z)
            other.follow(lanes)
            for point in other.point.reshape(2, -1, found.chart.k)[:, self.samples[lanes]]:
                link = self.target.link(found.chart, point, 0).value
                further = side * link > side * self.origin[lanes]
                self.origin[lanes[further]], self.point[lanes[further]] = link[further], point[further]
        self.ends[lanes] = 0
        self.follow(lanes[np.isfinite(self.origin[lanes])])

    def may_have_branches(self) -> Array:
        """The lanes of a batch that are worth other starts: all with a rival ridge, and those that have met a ridge."""
        return has_threshold_ridge(self.found.chart.family) | ~self.found.interior[self.samples] | (self.state != PEAK)

    def follow_other_branches(self, wanted: Array | bool) -> None:
        """Go on from any other crest that is still inside the cut where this one left it."""
        ended = np.flatnonzero(np.isfinite(self.origin) & (self.ends < _ALL_DIGITS * self.reach) & wanted)
        if not ended.size:
            return
        lanes, starts = self._from_other_starts(ended)
        spring = self.stiffness[lanes] * (self.anchor[lanes] - self.ends[lanes]) ** 2
        search, link, root = self._pull(lanes, starts, self.top[lanes] - (self.z[lanes] ** 2 + spring) / 2)
        better = np.flatnonzero((root < self.z[lanes] - 1e-3) & (link > self.ends[lanes] - 0.1 * self.unit[lanes]))
        better = better[np.argsort(-root[better])]
        self.point[lanes[better]], first = search.point[better], self.ends.copy()
        self.follow(np.unique(lanes[better]))
        self.ends = np.fmax(self.ends, first)


def _has_levelled(root: Array, z: Array, slope: Array, last_slope: Array, reach: Array) -> Array:
    """Whether a profile is getting no steeper, and at this slope stays inside the cut until floating point ends."""
    return (slope <= np.maximum(last_slope, _CLOSE)) & (slope * _FARTHEST * reach < (z * z - root**2) / 2)


def is_in_limit(found: Estimates, target: Target) -> bool:
    """Whether the profile of a target under the family's limit counts towards its own."""
    declared = found.chart.family.limit
    return not isinstance(target, Parameter) or bool(
        declared and (declared.stands_in or declared.replaces_spikes) and target.name in declared.keeps
    )


def is_cut_off_from_limit(found: Estimates, target: Target) -> Array:
    """Which fits, such as doubtful mixtures, have a limit that fits too, and spikes that no search can pass between."""
    declared = found.chart.family.limit
    if not (declared and declared.replaces_spikes and is_in_limit(found, target)):
        return np.zeros(found.objective.size, dtype=bool)
    return np.asarray(found.in_doubt & ~found.at_limit)


class Profile(NamedTuple):
    """Two links for each sample.

    An end is `unproven` if it is infinite only because the search could not go on, and `spiked` if the search met a
    spike of the likelihood inside the cut.
    """

    links: Array
    unproven: Array
    spiked: Array


def has_crests(family: Family) -> bool:
    """Whether a search with a target held should be tried from other starts: not where they might find a spike."""
    return family.start is None and not family.has_spikes


def _followed(found: Estimates, target: Target, z: Array, sides: Array | None = None) -> _Ends:
    """The finished search for both ends of each sample, or for those on its own one of `sides`."""
    objective, family = found.objective, found.chart.family
    ends = _Ends(found, target, z * np.sqrt(found.design_effect(target)))
    wanted = found.settled[ends.samples] & (sides is None or ends.side == sides[ends.samples])
    usable = wanted & (found.search.value[ends.samples] > ends.top - ends.z**2 / 2)
    usable &= ~found.is_replaced[ends.samples]
    ends.ends[(ends.leads_to_a_limit_that_fits() | ends.runs_off) & wanted] = np.inf
    ends.follow(np.flatnonzero(usable & np.isfinite(ends.origin) & np.isnan(ends.ends)))
    ends.leave_the_flat(np.flatnonzero(usable & np.isinf(ends.origin)), z)
    if ends.spiked.any():
        ends.pass_spikes()
    if has_crests(family):
        ends.follow_other_branches(objective.size == 1 or sides is not None or ends.may_have_branches())
    return ends


class OnProfile(NamedTuple):
    """For each sample a `link`, the best `point` that has it, how that search ended, and a spring that holds it.

    `steepness` is the slope there of the root of the deviance.
    """

    link: Array
    point: Array
    state: Array
    stiffness: Array
    steepness: Array


@np.errstate(all="ignore")
def on_profile(found: Estimates, target: Target, roots: Array) -> OnProfile:
    """Where the deviance of each sample is the square of its root, on the side of that root's sign."""
    sides, z = np.where(roots < 0, -1.0, 1.0), np.maximum(np.abs(roots), _NEGLIGIBLE)
    ends = _followed(found, target, z, sides)
    lanes = np.arange(len(z)) + len(z) * (sides > 0)
    links = (ends.origin + ends.side * ends.ends)[lanes]
    steepness = ends.steepness[lanes]

    def join(at: Array, limits: Estimates) -> None:
        limit = on_profile(limits, target, roots[at])
        further = ~(sides[at] * links[at] >= sides[at] * limit.link) & ~np.isnan(limit.link)
        links[at[further]], steepness[at[further]] = limit.link[further], limit.steepness[further]

    if found.limit and is_in_limit(found, target):
        join(np.flatnonzero(found.at_limit), found.limit)
    if (doubtful := np.flatnonzero(is_cut_off_from_limit(found, target))).size:
        join(doubtful, found.simpler.take(doubtful))
    # Where the profile has flattened, a spring as stiff as at the estimate would make a search crawl.
    flattened = 2 * _STIFFNESS * np.fmax(ends.steepness, ends.z / ends.ends) ** 2
    stiffness = np.fmin(ends.stiffness, flattened)
    return OnProfile(links, ends.point[lanes], ends.state[lanes], stiffness[lanes], steepness)


@np.errstate(all="ignore")
def profile(found: Estimates, target: Target, z: float) -> Profile:
    """For each sample, the two links at which the profile has fallen by z²/2: infinite if it never does."""
    size = found.objective.size
    if z < _NEGLIGIBLE:
        link, error = found.link(target)
        return Profile(link[:, None] + np.nan_to_num(error)[:, None] * [-z, z], *np.zeros((2, size, 2), bool))
    ends = _followed(found, target, np.full(size, z))
    links = (ends.origin + ends.side * ends.ends).reshape(2, -1).T
    if found.limit and is_in_limit(found, target):
        links[found.at_limit] = _joined(links[found.at_limit], profile_links(found.limit, target, z))
    if not isinstance(target, Parameter):
        links = _on_to_the_limit(found, target, ends, links)
    if (doubtful := np.flatnonzero(is_cut_off_from_limit(found, target))).size:
        links[doubtful] = _joined(links[doubtful], profile_links(found.simpler.take(doubtful), target, z))
    if isinstance(target, Quantile):
        links, is_endless = of_endless_lives(found, target, links, lambda fits, other: profile_links(fits, other, z))
        ends.unproven[size:] &= ~is_endless
    return Profile(links, ends.unproven.reshape(2, -1).T, ends.spiked.reshape(2, -1).T)


def _on_to_the_limit(found: Estimates, target: Target, ends: _Ends, links: Array) -> Array:
    """The links, with those whose search was stopped far along the family's ridge taken on to its limit."""
    escaped, size = escape_test(found.objective), found.objective.size
    if not escaped:
        return links
    has_escaped = escaped(ends.point, np.ones_like(ends.point)).reshape(2, -1).any(axis=0)
    if not (samples := np.flatnonzero(has_escaped & found.settled & ~found.at_limit)).size:
        return links
    limit = found.simpler.take(samples)
    rest = ends.z[:size][samples] ** 2 - 2 * (found.value[samples] - limit.value)
    beyond = _followed(limit, target, np.sqrt(np.where(rest > 0, rest, np.nan) / limit.design_effect(target)))
    links[samples] = _joined(links[samples], (beyond.origin + beyond.side * beyond.ends).reshape(2, -1).T)
    return links


def _joined(one: Array, other: Array) -> Array:
    return np.stack([np.fmin(one[:, 0], other[:, 0]), np.fmax(one[:, 1], other[:, 1])], 1)


def profile_links(found: Estimates, target: Target, z: float) -> Array:
    """The links of `profile`."""
    return profile(found, target, z).links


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
