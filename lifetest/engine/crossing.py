"""The walk outwards along a profile, from the estimate to where it crosses the cut.

Each trial moves the centre of a penalty (`penalty.py`), and `bracket.py` chooses the next one. An end is finite only
where the walk has shown it: the profile crosses the cut there or drops past it, or the target can go no further with
its parameters still of an ordinary size, as at the edge of a prior. A walk that stops for any other reason has met a
limit of floating point and not one of the data, so its end is infinite.
"""

from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.bracket import FARTHEST, RUN_OFF, Bracket, Trial
from lifetest.engine.derivatives import neighbours
from lifetest.engine.estimates import Estimates
from lifetest.engine.newton import PEAK, RIDGE, SPIKE
from lifetest.engine.penalty import Penalty, profile_point
from lifetest.engine.problem import Target
from lifetest.engine.walk import STIFFNESS, Walk

# The ways in which a walk can end.
_RUNNING = 0  # It has not ended yet.
_CROSSED = 1  # It found where the profile crosses the cut.
_STOPPED = 2  # The target can go no further inside the cut.
_ENDLESS = 3  # The profile stays inside the cut.
_UNPROVEN = 4  # Floating point could follow the profile no further, so its end is taken to be infinite.

_MOST_TRIALS = 80

# A search from another start has to come inside the cut in this many steps. The walk then takes it further.
_STEPS_FROM_ELSEWHERE = 50

# A search starts from the last point inside the cut, or from one whose root is no further outside than this.
_NEAR = 0.5

# A ridge with less than this left to gain is not followed further. Far along it, rounding makes a search crawl.
_LEVEL = 1e-3

# A search inside the cut is pinned if its penalised value is lower than the top by this many times the cut's deviance.
_PINNED = 2.0

# A walk ends when its bracket is this share of a standard error. Where a spike begins is only a convention.
_NARROW = 1e-7
_NARROW_BESIDE_A_SPIKE = 0.02


class Walker:
    """Walks the profile of one target, for a batch of fits."""

    def __init__(self, found: Estimates[Any], target: Target) -> None:
        self.found = found
        self.problem = found.problem
        self.target = target

    def link_at(self, points: Array) -> Array:
        """Return the target's link at some points."""
        return self.target.link(self.problem.parameters, points, 0).value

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
            ending = self._ending(walk, trial, bracket, is_last=not trials_left)
            _finish(walk, trial, ending)
            is_running = ending == _RUNNING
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

    def _ending(self, walk: Walk, trial: Trial, bracket: Bracket, is_last: bool) -> Array:
        """Return how each walk ends with this trial, if it does. An ending that is in doubt may be rounding's work."""
        is_stopped = ~trial.is_on_the_cut & (trial.is_stuck | _is_narrow(walk, trial, bracket) | is_last)
        has_dropped = _has_dropped(walk, trial, bracket)
        ending = np.full(len(is_stopped), _RUNNING)
        ending[is_stopped | has_dropped] = _STOPPED
        ending[_is_past_the_horizon(walk, trial, bracket)] = _ENDLESS
        ending[trial.is_on_the_cut] = _CROSSED

        is_unsettled = (trial.is_on_the_cut & ~trial.settled) | (bracket.has_level_slope & (trial.outcome > RIDGE))
        is_in_doubt = (is_stopped | is_unsettled) & ~has_dropped
        if is_in_doubt.any():
            is_rounded = is_in_doubt & self._has_met_floating_point(walk, trial)
            has_shown_no_end = bracket.has_level_slope | (trial.distance >= 0.9 * FARTHEST * walk.reach)
            ending[is_rounded] = np.where(has_shown_no_end, _ENDLESS, _UNPROVEN)[is_rounded]
        return ending

    def _has_met_floating_point(self, walk: Walk, trial: Trial) -> Array:
        """Tell whether it is floating point, and not the data, that lets each walk go no further."""
        parameters = self.problem.parameters
        moved = parameters.magnitudes(walk.point) - parameters.magnitudes(self.found.search.point[walk.sample])
        has_run_off = ~(np.abs(moved) < RUN_OFF).all(axis=1) | (walk.distance > RUN_OFF * walk.reach + walk.way_back)
        has_run_off |= walk.has_no_estimate & (not self.problem.is_proper)
        overflows = self.problem.is_smooth & self.problem.is_at_a_cliff(trial.point, walk.sample, 1e-3)
        # A mean is infinite under a tail that is only a little heavier, and its search cannot come all the way there.
        beside = self.link_at(neighbours(walk.point, 1e-3)).reshape(len(walk.point), -1)
        is_next_to_infinity = (walk.side[:, None] * beside == np.inf).any(axis=1)
        return np.asarray(has_run_off | overflows | is_next_to_infinity)

    # Other starts.

    def trials_from_elsewhere(self, walk: Walk, rows: Array, to_beat: Array) -> tuple[Array, Trial]:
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
            rows, others = self.trials_from_elsewhere(walk, pinned, trial.penalised_value)
            higher = best_last(others.penalised_value, others.penalised_value > trial.penalised_value[rows])
            trial.put(rows[higher], others.take(higher))
        return trial


def _record(walk: Walk, trial: Trial) -> None:
    """Move each walk to its trial, if that is inside the cut or on it."""
    is_inside = trial.is_inside
    is_on_the_cut = trial.is_on_the_cut
    walk.point = np.where((is_inside | is_on_the_cut)[:, None], trial.point, walk.point)
    walk.distance = np.where(is_inside, trial.distance, walk.distance)
    walk.outcome = trial.outcome
    walk.steepness = np.where(is_on_the_cut, trial.slope / trial.root, walk.steepness)
    walk.is_spiked = np.where(is_inside, walk.is_spiked, np.isinf(trial.root)) & ~is_on_the_cut


def _is_past_the_horizon(walk: Walk, trial: Trial, bracket: Bracket) -> Array:
    """Tell which walks have stayed inside the cut for so far that their profile has no end."""
    horizon = bracket.horizon * walk.reach + walk.way_back
    return np.asarray(bracket.is_open & (walk.centre > horizon) & ~trial.is_stuck)


def _is_narrow(walk: Walk, trial: Trial, bracket: Bracket) -> Array:
    """Tell which brackets have closed without a trial on the cut."""
    share = np.where(np.isinf(trial.root), _NARROW_BESIDE_A_SPIKE, _NARROW)
    return np.asarray(bracket.width < share * walk.error)


def _has_dropped(walk: Walk, trial: Trial, bracket: Bracket) -> Array:
    """Tell which profiles are level up to some value, and drop past the cut in one jump there."""
    is_level = walk.has_no_estimate & (trial.root < walk.cut / 2)
    return np.asarray(is_level & bracket.is_at_a_drop(walk.distance, walk.error))


def _finish(walk: Walk, trial: Trial, ending: Array) -> None:
    """Set the distance of each walk that has ended. One that was stopped stays where it has come to."""
    walk.distance = np.where(ending == _CROSSED, trial.crossing, walk.distance)
    walk.distance[(ending == _ENDLESS) | (ending == _UNPROVEN)] = np.inf
    walk.is_unproven |= ending == _UNPROVEN


def _move_penalty(walk: Walk, trial: Trial, bracket: Bracket, is_running: Array) -> Array:
    """Set the next penalty of each walk that is still running, and return the points from which to search with it."""
    jumps = is_running & bracket.reopen_at_jumps(np.nan_to_num(walk.distance), walk.error)
    centre, is_newtons = bracket.next_centre(trial, walk.stiffness, walk.error, jumps)
    walk.stiffness[jumps] *= STIFFNESS
    walk.centre = np.where(is_running, centre, walk.centre)
    is_near = is_newtons & (trial.root < walk.cut + _NEAR) & (trial.outcome <= RIDGE)
    return np.where(is_near[:, None], trial.point, walk.point)


def best_last(merit: Array, is_eligible: Array) -> Array:
    """Return the eligible rows in order of merit. When several are assigned to one place, NumPy keeps the last."""
    rows = np.flatnonzero(is_eligible)
    return rows[np.argsort(merit[rows])]
