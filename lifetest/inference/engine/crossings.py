"""The search for the places where a profile crosses the cut.

An end is finite only where the search has shown it: the profile crosses the cut there, or the target can go no further
with its parameters still of an ordinary size, as at the edge of a prior. Anywhere else the end is that of the target's
range, since a search that stops for another reason has found a limit of floating point and not one of the data.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifetest.inference.engine.estimates import Estimates
from lifetest.inference.engine.newton import PEAK, RIDGE, SPIKE, UNSETTLED, Search
from lifetest.inference.engine.objective import around
from lifetest.inference.engine.spring import pulled
from lifetest.inference.engine.starts import has_threshold_ridge
from lifetest.inference.engine.targets import Parameter, Target, parameters
from lifetest.samples.rows import Array

# Distances in the log. Past the first, a number is lost beside its estimate; past the second, floating point ends.
_ALL_DIGITS, _FARTHEST = 37.0, 700.0

# A parameter that has moved this far in its log has used up half of the digits that a search needs.
_RUN_OFF = _ALL_DIGITS / 2

# One that moves this far while next to nothing is gained on a ridge has no end on that side.
_ON_ITS_WAY = 3.0

# The spring's stiffness, against the profile's own curvature; and how near the root of the deviance must come to z.
STIFFNESS, _CLOSE = 50.0, 3e-4
_MOST_STEPS = 80

# On an S-shaped profile, Newton's steps can swing from side to side of the cut for ever. One that lands across it, and
# misses by more than this share of the last miss, is followed by bisection.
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
# Any other search ends at the second.
_BESIDE_A_SPIKE, _NARROW = 0.02, 1e-7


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


class _Step(NamedTuple):
    """What the searches at some anchors found: the `link` that each reached, and the profile's root and slope there."""

    anchor: Array
    link: Array
    root: Array
    slope: Array
    z: Array
    reach: Array

    @property
    def within(self) -> Array:
        return self.root < self.z

    @property
    def crossed(self) -> Array:
        return (np.abs(self.root - self.z) < _CLOSE) & (self.slope > 0)

    @property
    def stuck(self) -> Array:
        """Inside the cut, with a link that no longer follows its anchor."""
        return self.within & (self.anchor > 2 * self.link + 10 * self.reach)

    @property
    def crossing(self) -> Array:
        """Newton's step to the cut. It is taken on the root, which is nearly linear in the link."""
        return self.link + (self.z - self.root) * self.root / self.slope

    def has_levelled(self, slope: Array, last_slope: Array) -> Array:
        """Whether a profile is getting no steeper, and at this slope stays inside the cut until floating point ends."""
        room = (self.z**2 - self.root**2) / 2
        return (slope <= np.maximum(last_slope, _CLOSE)) & (slope * _FARTHEST * self.reach < room)


@dataclass
class _Bracket:
    """For each lane, the farthest anchor `inside` the cut and the nearest `outside`, whose search got to `beyond`.

    The rest is what the next step is compared with: the last slope inside the cut, the last root, and the `pace` at
    which the profile fell between the last anchors.
    """

    inside: Array
    outside: Array
    beyond: Array
    slope: Array
    root: Array
    pace: Array
    levelled: Array
    is_swinging: Array
    is_unsure: Array
    was_reopened: Array

    @classmethod
    def open(cls, size: int) -> "_Bracket":
        inside, slope, root, pace = np.zeros((4, size))
        return cls(inside, inside + np.inf, inside - np.inf, slope, root, pace, *np.zeros((4, size), dtype=bool))

    def take(self, lanes: Array) -> "_Bracket":
        return _Bracket(*(array[lanes] for array in vars(self).values()))

    @property
    def width(self) -> Array:
        return self.outside - self.inside

    def note(self, step: _Step, search: Search) -> Array:
        """Take in a step. Returns how far out, in the log, a profile like this one counts as having no end."""
        within = step.within
        pace = np.abs((step.root**2 - self.root**2) / 2 / (step.anchor - self.inside))
        # Far out, rounding spoils the slope long before the value.
        has_settled = (pace < self.pace / 4 + _STILL) & (step.link > 0.99 * step.anchor)
        has_settled &= step.has_levelled(pace, self.pace)
        is_sound = within & ~step.stuck & (search.state <= RIDGE)
        self.levelled = np.where(is_sound, step.has_levelled(step.slope, self.slope), self.levelled)
        self.is_swinging = (step.root - step.z) / (self.root - step.z) < -_SWING
        self.slope, self.root, self.pace = np.where(within, step.slope, self.slope), step.root, pace
        self.inside, self.outside = (
            np.where(within, step.anchor, self.inside),
            np.where(within, self.outside, step.anchor),
        )
        self.beyond = np.where(within, self.beyond, np.where(np.isinf(step.root), -np.inf, step.link))
        # A search that ran out of steps has not shown that its anchor is outside. It is tried again, once.
        self.is_unsure = np.where(within, self.is_unsure, search.state == UNSETTLED)
        again = within & search.settled & self.is_unsure & (step.crossing > self.outside) & ~self.was_reopened
        self.outside[again], self.was_reopened[again] = np.inf, True
        return np.where(has_settled, _RUN_OFF, np.where(self.levelled, _ALL_DIGITS, _FARTHEST))

    def reopen_if_snapped(self, reached: Array, unit: Array) -> Array:
        """The lanes whose spring is too soft for a convex profile, and has snapped from `reached` to past the cut.

        A stiffer one stays near its anchor, so their bracket becomes that of the links.
        """
        snaps = self.beyond - reached > 2 * self.width + 0.01 * unit
        self.inside[snaps], self.outside[snaps] = reached[snaps], np.fmax(self.outside, self.beyond)[snaps]
        return snaps

    def next_anchor(self, step: _Step, stiffness: Array, unit: Array, snaps: Array) -> tuple[Array, Array]:
        """Newton's anchor where it can be trusted, or else one that doubles or halves the bracket; and which it is."""
        is_open = np.isinf(self.outside)
        furthest = np.where(is_open, 2 * step.anchor + unit, self.outside)
        proposal = step.crossing + step.slope * step.z / step.root / stiffness
        trusted = (proposal > self.inside) & (proposal < furthest) & (step.slope > 0) & (step.root > 0.01) & ~snaps
        trusted &= is_open | ~self.is_swinging
        return np.where(trusted, proposal, np.where(is_open, furthest, (self.inside + self.outside) / 2)), trusted


class Ends:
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
        error = error[self.samples]
        self.unit = np.clip(np.where(np.isnan(error), guess, error), 1e-12, self.reach)
        self.stiffness = STIFFNESS / self.unit**2
        self.anchor, self.ends = (1 + 1 / STIFFNESS) * self.z * self.unit, np.full(2 * size, np.nan)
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
        """The other starts of some lanes' samples, after the place in `lanes` of the one that each is for."""
        each = [self.found.other_starts(int(i)) for i in self.samples[lanes]]
        return np.repeat(np.arange(len(lanes)), list(map(len, each))), np.concatenate(each)

    def _pull_clear(self, lanes: Array, start: Array) -> tuple[Search, Array, Array]:
        """`_pull`, with any search that a threshold's wall has pinned far short of its anchor started elsewhere."""
        search, link, root = self._pull(lanes, start)
        if not has_threshold_ridge(self.found.chart.family) or self.found.objective.priors:
            return search, link, root
        z = self.z[lanes]
        is_pinned = (root < z) & (search.state != PEAK) & (search.value < self.top[lanes] - _PINNED * z**2)
        if (pinned := np.flatnonzero(is_pinned)).size:
            owner, starts = self._from_other_starts(lanes[pinned])
            places = pinned[owner]
            other, links, roots = self._pull(lanes[places], starts, search.value[places])
            # Of the searches that are assigned to one place, the last stays.
            higher = np.flatnonzero(other.value > search.value[places])
            higher = higher[np.argsort(other.value[higher])]
            search.put(places[higher], other.take(higher))
            link[places[higher]], root[places[higher]] = links[higher], roots[higher]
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
        can_be_negative = [low < 0 for low, _ in family.bounds.values()]
        moved = np.where(can_be_negative, np.arcsinh(last) - np.arcsinh(first), np.log(last) - np.log(first))
        ran_off = ~(np.abs(moved) < _RUN_OFF).all(axis=1) | (self.has_no_estimate[lanes] & (not objective.priors))
        ran_off |= self.ends[lanes] > _RUN_OFF * self.reach[lanes] + self.way_back[lanes]
        # A smooth formula is finite under all parameters, so where it is not, it has overflowed.
        overflows = family.is_smooth & objective.is_at_a_cliff(end, samples, 1e-3)
        # A mean is infinite under a tail that is only a little heavier, and its search cannot come all the way there.
        links = self.target.link(objective.chart, around(self.point[lanes], 1e-3), 0).value.reshape(len(lanes), -1)
        return ran_off | overflows | (self.side[lanes, None] * links == np.inf).any(axis=1)

    def follow(self, lanes: Array) -> None:
        """Move each anchor until the profile crosses the cut, keeping it between an inside and an outside one."""
        bracket, start = _Bracket.open(len(lanes)), self.point[lanes]
        for steps_left in range(_MOST_STEPS, 0, -1):
            if not lanes.size:
                return
            here, reach, unit, z = self.anchor[lanes], self.reach[lanes], self.unit[lanes], self.z[lanes]
            search, link, root = self._pull_clear(lanes, start)
            step = _Step(here, link, root, self.stiffness[lanes] * (here - link), z, reach)
            within, crossed = step.within, step.crossed
            self.point[lanes[within | crossed]], self.state[lanes] = search.point[within | crossed], search.state
            self.ends[lanes[within]], self.steepness[lanes[crossed]] = link[within], (step.slope / root)[crossed]
            self.spiked[lanes] = np.where(within, self.spiked[lanes], np.isinf(root)) & ~crossed
            far = bracket.note(step, search)
            endless = np.isinf(bracket.outside) & (here > far * reach + self.way_back[lanes]) & ~step.stuck
            is_narrow = bracket.width < np.where(np.isinf(root), _BESIDE_A_SPIKE, _NARROW) * unit
            stopped = ~crossed & (step.stuck | is_narrow | (steps_left == 1))
            if (doubtful := stopped | (~search.settled & crossed) | (bracket.levelled & (search.state > RIDGE))).any():
                rounded = doubtful & self._is_stopped_by_rounding(lanes, search.point)
                self.unproven[lanes] |= rounded & ~bracket.levelled & (link < 0.9 * _FARTHEST * reach)
                endless, crossed = endless | rounded, crossed & ~rounded
            self.ends[lanes[endless]], self.ends[lanes[crossed]] = np.inf, step.crossing[crossed]
            going = ~(crossed | endless | stopped)
            snaps = going & bracket.reopen_if_snapped(np.nan_to_num(self.ends[lanes]), unit)
            following, trusted = bracket.next_anchor(step, self.stiffness[lanes], unit, snaps)
            self.stiffness[lanes[snaps]] *= STIFFNESS
            self.anchor[lanes[going]] = following[going]
            is_near = trusted & (root < z + _NEAR) & (search.state <= RIDGE)
            start = np.where(is_near[:, None], search.point, self.point[lanes])[going]
            lanes, bracket = lanes[going], bracket.take(going)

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
            other = Ends(found, parameter, z)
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
        owner, starts = self._from_other_starts(ended)
        lanes = ended[owner]
        spring = self.stiffness[lanes] * (self.anchor[lanes] - self.ends[lanes]) ** 2
        search, link, root = self._pull(lanes, starts, self.top[lanes] - (self.z[lanes] ** 2 + spring) / 2)
        better = np.flatnonzero((root < self.z[lanes] - 1e-3) & (link > self.ends[lanes] - 0.1 * self.unit[lanes]))
        better = better[np.argsort(-root[better])]
        self.point[lanes[better]], first = search.point[better], self.ends.copy()
        self.follow(np.unique(lanes[better]))
        self.ends = np.fmax(self.ends, first)
