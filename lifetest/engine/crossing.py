"""The walk outwards along a profile, from the estimate to where it crosses the cut.

Each trial moves the centre of a penalty (`penalty.py`), and `bracket.py` chooses the next one. An end is finite only
where the walk has shown it: the profile crosses the cut there or drops past it, or the target can go no further with
its parameters still of an ordinary size, as at the edge of a prior. A walk that stops for any other reason has met a
limit of floating point and not one of the data, so its end is infinite.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetest.engine.batch import Array, Batch
from lifetest.engine.bracket import ALL_DIGITS, FARTHEST, RUN_OFF, Bracket, Trial
from lifetest.engine.derivatives import neighbours
from lifetest.engine.estimates import Estimates
from lifetest.engine.newton import PEAK, RIDGE, SPIKE
from lifetest.engine.penalty import Penalty, profile_point
from lifetest.engine.problem import Target
from lifetest.ranges import REAL

# The penalty is this many times as curved as the profile is at the estimate.
STIFFNESS = 50.0

_MOST_TRIALS = 80

# A search from another start has to come inside the cut in this many steps. The walk then takes it further.
_STEPS_FROM_ELSEWHERE = 50

# A parameter that moves this far in its log, while next to nothing is gained on a ridge, has no end on that side.
_ON_ITS_WAY = 3.0

# A search starts from the last point inside the cut, or from one whose root is no further outside than this.
_NEAR = 0.5

# A ridge with less than this left to gain is not followed further. Far along it, rounding makes a search crawl.
_LEVEL = 1e-3

# A search inside the cut is pinned if its penalised value is lower than the top by this many times the cut's deviance.
_PINNED = 2.0

# An estimate in a corner of the function has no standard error, and its walk takes this one.
_CORNER_ERROR = 0.2

# An error counts as none if it is below this share of the way from the estimate to the start of a walk.
_NO_ERROR = 1e-3

# A walk ends when its bracket is this share of a standard error. Where a spike begins is only a convention.
_NARROW = 1e-7
_NARROW_BESIDE_A_SPIKE = 0.02


@dataclass(eq=False)
class Walk(Batch):
    """The walks along a profile, with one row for each end that is wanted.

    A walk belongs to a `sample`, and goes from the link `origin` towards a `side`, which is −1 or 1. It ends where the
    profile has fallen from its `top` by cut²/2.
    """

    sample: Array
    side: Array
    cut: Array
    top: Array
    origin: Array
    # The distance that counts as one unit of a log, and about one standard error of the link.
    reach: Array
    error: Array
    # Along a ridge an estimate may be next to 0, and its profile level for this distance back to ordinary values.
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


class Walker:
    """Walks the profile of one target, for a batch of fits."""

    def __init__(self, found: Estimates[Any], target: Target) -> None:
        self.found = found
        self.problem = found.problem
        self.target = target

    def _link(self, points: Array) -> Array:
        return self.target.link(self.problem.parameters, points, 0).value

    # The start.

    def begin(self, samples: Array, sides: Array, cuts: Array) -> Walk:
        """Return walks that stand at their start, with the first penalty where the Wald interval ends."""
        size = len(samples)
        points = self._footholds(samples, cuts)
        origin = self._link(points)
        estimate, error = (values[samples] for values in self.found.link(self.target))
        reach, error = self._scales(origin, estimate, error)
        walk = Walk(
            sample=samples,
            side=sides,
            cut=cuts,
            top=self.found.value[samples],
            origin=origin,
            reach=reach,
            error=error,
            way_back=np.maximum(-sides * origin, 0) * ~self.found.interior[samples],
            has_no_estimate=np.isnan(estimate),
            centre=(1 + 1 / STIFFNESS) * cuts * error,
            stiffness=STIFFNESS / error**2,
            distance=np.full(size, np.nan),
            point=points,
            outcome=self.found.search.outcome[samples],
            steepness=np.full(size, np.inf),
            is_unproven=np.zeros(size, dtype=bool),
            is_spiked=np.zeros(size, dtype=bool),
        )
        if self.target.parameter is not None and walk.has_no_estimate.any():
            run = sides * (self._link(self.found.search.point[samples]) - origin)
            walk.distance[walk.has_no_estimate & (run > _ON_ITS_WAY * reach)] = np.inf
        return walk

    def _footholds(self, samples: Array, cuts: Array) -> Array:
        """Return the estimates, or for those on a ridge, points that are well inside the cut and not far along it.

        From the far end of a ridge, a search finds its way back slowly or not at all.
        """
        chosen = self.found.search.point[samples]
        is_on_a_ridge = ~self.found.interior[samples]
        if self.problem.obstacles or not is_on_a_ridge.any():
            return chosen
        approach = self.found.search.approach[samples]
        further_back = [points for boundary in self.problem.boundaries for points in boundary.footholds(approach)]
        candidates = [approach, *further_back]
        values = self.problem(np.vstack(candidates), np.tile(samples, len(candidates)), 0).value
        well_inside = self.found.value[samples] - cuts**2 / 4
        for points, value in zip(candidates, values.reshape(len(candidates), -1), strict=True):
            np.copyto(chosen, points, where=(is_on_a_ridge & (value > well_inside))[:, None])
        return chosen

    def _scales(self, origin: Array, estimate: Array, error: Array) -> tuple[Array, Array]:
        """Return the reach of each walk, and its standard error or a guess at one."""
        unit = self.target.unit
        # A target that is constant under a limit has no error there, but the way from the limit shows its scale.
        way = np.abs(origin - estimate)
        error = np.where(np.isfinite(way) & (error < _NO_ERROR * way), way, error)
        if self.target.range == REAL:
            reach = np.maximum(np.abs(origin), unit)
            guess = np.sqrt(reach * unit)
        else:
            reach = np.ones(len(origin))
            guess = reach
        guess = np.where(np.isfinite(estimate), _CORNER_ERROR * unit, guess)
        return reach, np.clip(np.where(np.isnan(error), guess, error), 1e-12, reach)

    # The walk.

    def follow(self, walks: Walk, rows: Array) -> None:
        """Take some of the walks to their ends."""
        walk = walks.take(rows)
        bracket = Bracket.open(len(rows))
        starts = walk.point
        for trials_left in reversed(range(_MOST_TRIALS)):
            if not rows.size:
                return
            trial = self._unpinned(walk, self._trial(walk, starts))
            _record(walk, trial)
            bracket.note(trial)
            is_running = ~self._finish(walk, trial, bracket, is_last=not trials_left)
            starts = _move_penalty(walk, trial, bracket, is_running)
            walks.put(rows, walk)

            rows = rows[is_running]
            starts = starts[is_running]
            walk = walk.take(is_running)
            bracket = bracket.take(is_running)

    def _trial(self, walk: Walk, starts: Array, **shortcuts: Any) -> Trial:
        """Find the point of the profile at each walk's penalty. A spike counts as outside the cut."""
        penalty = Penalty(self.target, walk.origin + walk.side * walk.centre, walk.stiffness)
        search, link, value = profile_point(self.problem, penalty, starts, walk.sample, negligible=_LEVEL, **shortcuts)
        distance = walk.side * (link - walk.origin)
        root = np.sqrt(2 * np.maximum(walk.top - value, 0))
        return Trial(
            centre=walk.centre.copy(),
            distance=distance,
            root=np.where(search.outcome == SPIKE, np.inf, root),
            slope=walk.stiffness * (walk.centre - distance),
            cut=walk.cut,
            reach=walk.reach,
            point=search.point,
            penalised_value=search.value,
            outcome=search.outcome,
            settled=search.settled,
        )

    def _finish(self, walk: Walk, trial: Trial, bracket: Bracket, is_last: bool) -> Array:
        """Set the distance of each walk that has crossed the cut or has no end, and tell which walks are over."""
        has_crossed = trial.has_crossed
        is_past_the_horizon = walk.centre > bracket.horizon * walk.reach + walk.way_back
        is_endless = bracket.is_open & is_past_the_horizon & ~trial.is_stuck
        is_narrow = bracket.width < np.where(np.isinf(trial.root), _NARROW_BESIDE_A_SPIKE, _NARROW) * walk.error
        is_stopped = ~has_crossed & (trial.is_stuck | is_narrow | is_last)

        # Where a line can pass through every interval, the profile is level up to the last such line, and then drops.
        is_level = walk.has_no_estimate & (trial.root < walk.cut / 2)
        has_dropped = is_level & bracket.is_at_a_drop(walk.distance, walk.error)

        is_suspect = is_stopped | (has_crossed & ~trial.settled) | (bracket.has_level_slope & (trial.outcome > RIDGE))
        is_suspect &= ~has_dropped
        if is_suspect.any():
            is_rounded = is_suspect & self._has_met_floating_point(walk, trial)
            is_short_of_the_end = trial.distance < 0.9 * FARTHEST * walk.reach
            walk.is_unproven |= is_rounded & ~bracket.has_level_slope & is_short_of_the_end
            is_endless |= is_rounded
            has_crossed &= ~is_rounded

        walk.distance[is_endless] = np.inf
        walk.distance[has_crossed] = trial.crossing[has_crossed]
        return np.asarray(has_crossed | has_dropped | is_endless | is_stopped)

    def _has_met_floating_point(self, walk: Walk, trial: Trial) -> Array:
        """Tell whether it is floating point, and not the data, that lets each walk go no further."""
        parameters = self.problem.parameters
        moved = parameters.magnitudes(walk.point) - parameters.magnitudes(self.found.search.point[walk.sample])
        has_run_off = ~(np.abs(moved) < RUN_OFF).all(axis=1) | (walk.distance > RUN_OFF * walk.reach + walk.way_back)
        has_run_off |= walk.has_no_estimate & (not self.problem.is_proper)
        overflows = self.problem.is_smooth & self.problem.is_at_a_cliff(trial.point, walk.sample, 1e-3)
        # A mean is infinite under a tail that is only a little heavier, and its search cannot come all the way there.
        beside = self._link(neighbours(walk.point, 1e-3)).reshape(len(walk.point), -1)
        is_next_to_infinity = (walk.side[:, None] * beside == np.inf).any(axis=1)
        return np.asarray(has_run_off | overflows | is_next_to_infinity)

    # Other starts.

    def _trials_from_elsewhere(self, walk: Walk, rows: Array, to_beat: Array) -> tuple[Array, Trial]:
        """Make the trial of some walks again from every other start. Return the row that each is for, and the trials.

        A search is given up once it is too slow to beat its walk's value, unless it starts from a rival maximum that
        is inside the cut. Such a maximum lies beside a steep fall, along which any search is slow.
        """
        owners = []
        starts = []
        goals = []
        for row in rows:
            sample = int(walk.sample[row])
            hurried = self.problem.other_starts(sample)
            floor = walk.top[row] - walk.cut[row] ** 2 / 2
            rivals = [each for each in self.found.rivals if each.outcome[sample] != PEAK and each.value[sample] > floor]
            starts += [*hurried, *(rival.approach[sample] for rival in rivals)]
            goals += [to_beat[row]] * len(hurried) + [-np.inf] * len(rivals)
            owners += [row] * (len(hurried) + len(rivals))
        rows = np.array(owners)
        return rows, self._trial(
            walk.take(rows), np.array(starts), to_beat=np.array(goals), steps=_STEPS_FROM_ELSEWHERE
        )

    def _unpinned(self, walk: Walk, trial: Trial) -> Trial:
        """Make a trial again from other starts, if a steep boundary has pinned it far short of its penalty's centre."""
        if self.problem.obstacles:
            return trial
        may_be_steep = bool(self.problem.boundary_starts) | ~self.found.interior[walk.sample]
        is_far_short = trial.penalised_value < walk.top - _PINNED * walk.cut**2
        pinned = np.flatnonzero(may_be_steep & trial.is_inside & (trial.outcome != PEAK) & is_far_short)
        if pinned.size:
            rows, others = self._trials_from_elsewhere(walk, pinned, trial.penalised_value)
            higher = _best_last(others.penalised_value, others.penalised_value > trial.penalised_value[rows])
            trial.put(rows[higher], others.take(higher))
        return trial

    def follow_other_branches(self, walks: Walk, is_wanted: Array) -> None:
        """Go on along any other branch of the profile that is still inside the cut where a walk has left it."""
        ended = np.flatnonzero(is_wanted & np.isfinite(walks.origin) & (walks.distance < ALL_DIGITS * walks.reach))
        if not ended.size:
            return
        penalty = walks.stiffness * (walks.centre - walks.distance) ** 2 / 2
        rows, trial = self._trials_from_elsewhere(walks, ended, walks.top - walks.cut**2 / 2 - penalty)
        walk = walks.take(rows)
        is_as_far = trial.distance > walk.distance - 0.1 * walk.error
        inside = _best_last(-trial.root, is_as_far & (trial.root < walk.cut - 1e-3))

        first_distance = walks.distance.copy()
        walks.point[rows[inside]] = trial.point[inside]
        self.follow(walks, np.unique(rows[inside]))
        walks.distance = np.fmax(walks.distance, first_distance)

    def leave_the_flat(self, walks: Walk, rows: Array) -> None:
        """Start the walks of a target that is 0 or infinite all round the estimate, as a hazard before a threshold is.

        There is no slope to follow. Each starts from the end of a parameter's profile, if the target is finite there.
        """
        walk = walks.take(rows)
        is_certain = self.target.is_certain(self.problem.parameters)
        for parameter in [] if is_certain else self.problem.parameter_targets():
            walker = Walker(self.found, parameter)
            for side in (-1.0, 1.0):
                other = walker.begin(walk.sample, np.full(len(rows), side), walk.cut)
                walker.follow(other, np.arange(len(rows)))
                link = self._link(other.point)
                is_further = walk.side * link > walk.side * walk.origin
                walk.origin[is_further] = link[is_further]
                walk.point[is_further] = other.point[is_further]
        walk.distance[:] = 0
        walks.put(rows, walk)
        self.follow(walks, rows[np.isfinite(walk.origin)])


def _record(walk: Walk, trial: Trial) -> None:
    """Move each walk to its trial, if that is inside the cut or on it."""
    is_inside = trial.is_inside
    has_crossed = trial.has_crossed
    walk.point = np.where((is_inside | has_crossed)[:, None], trial.point, walk.point)
    walk.distance = np.where(is_inside, trial.distance, walk.distance)
    walk.outcome = trial.outcome
    walk.steepness = np.where(has_crossed, trial.slope / trial.root, walk.steepness)
    walk.is_spiked = np.where(is_inside, walk.is_spiked, np.isinf(trial.root)) & ~has_crossed


def _move_penalty(walk: Walk, trial: Trial, bracket: Bracket, is_running: Array) -> Array:
    """Set the next penalty of each walk that is still running, and return the points from which to search with it."""
    jumps = is_running & bracket.reopen_at_jumps(np.nan_to_num(walk.distance), walk.error)
    centre, is_newtons = bracket.next_centre(trial, walk.stiffness, walk.error, jumps)
    walk.stiffness[jumps] *= STIFFNESS
    walk.centre = np.where(is_running, centre, walk.centre)
    is_near = is_newtons & (trial.root < walk.cut + _NEAR) & (trial.outcome <= RIDGE)
    return np.where(is_near[:, None], trial.point, walk.point)


def _best_last(merit: Array, is_eligible: Array) -> Array:
    """Return the eligible rows in order of merit. When several are assigned to one place, NumPy keeps the last."""
    rows = np.flatnonzero(is_eligible)
    return rows[np.argsort(merit[rows])]
