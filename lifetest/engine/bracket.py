"""Where to centre the penalty next, in the search for the place where a profile crosses the cut.

This is Newton's method on the root of the deviance, which is nearly linear in the link. Until a trial lands outside the
cut, a step that cannot be trusted doubles the distance. After that, it halves the bracket. Every distance is measured
on the link, outwards from the estimate.
"""

from dataclasses import dataclass

import numpy as np

from lifetest.engine.batch import Array, Batch
from lifetest.engine.newton import PEAK, RIDGE, UNSETTLED

# Two distances in the log. Past the first, a number is lost beside its estimate. Past the second, floating point ends.
ALL_DIGITS = 37.0
FARTHEST = 700.0

# A parameter that has moved this far in its log has used up half of the digits that a search needs.
RUN_OFF = ALL_DIGITS / 2

# A trial has found the crossing if its root is this near to the cut.
_CLOSE = 3e-4

# On an S-shaped profile, Newton's steps can swing from side to side of the cut for ever. One that lands across it, and
# misses by more than this share of the last miss, is followed by bisection.
_SWING = 0.6

# Two trials are next to each other if they are this share of a standard error apart.
_NEXT_TO = 0.01

# A profile that falls by less than this in a unit of its link is level but for rounding.
_STILL = 1e-7


@dataclass(eq=False)
class Trial(Batch):
    """One point of each profile. With the penalty at `centre`, the search came to rest at `distance`.

    There the deviance is the square of `root`, and the profile falls with `slope`. The root to be found is `cut`. A
    distance of `reach` counts as one unit of a log. The other fields are those of the search.
    """

    centre: Array
    distance: Array
    root: Array
    slope: Array
    cut: Array
    reach: Array
    point: Array
    penalised_value: Array
    outcome: Array
    settled: Array

    @property
    def is_inside(self) -> Array:
        """Whether the point is inside the cut."""
        return self.root < self.cut

    @property
    def is_on_the_cut(self) -> Array:
        """Whether the point is on the cut."""
        return (np.abs(self.root - self.cut) < _CLOSE) & (self.slope > 0)

    @property
    def is_stuck(self) -> Array:
        """Whether the point is inside the cut, and no longer follows the penalty's centre."""
        return self.is_inside & (self.centre > 2 * self.distance + 10 * self.reach)

    @property
    def crossing(self) -> Array:
        """The distance at which Newton's method puts the cut."""
        return self.distance + (self.cut - self.root) * self.root / self.slope

    def has_levelled(self, slope: Array, last_slope: Array) -> Array:
        """Tell whether a profile gets no steeper, and at this slope stays inside the cut until floating point ends."""
        room = (self.cut**2 - self.root**2) / 2
        return (slope <= np.maximum(last_slope, _CLOSE)) & (slope * FARTHEST * self.reach < room)


@dataclass(eq=False)
class Bracket(Batch):
    """For each end, the farthest centre whose trial was `inside` the cut, and the nearest whose trial was `outside`."""

    inside: Array
    outside: Array
    # The distance that the trial outside came to.
    beyond: Array
    # What the next trial is compared with. The pace is the profile's fall between two centres, over their distance.
    last_slope: Array
    last_root: Array
    last_pace: Array
    # Whether the profile has levelled off, judged by its slope and judged by its pace.
    has_level_slope: Array
    has_level_pace: Array
    is_swinging: Array
    # Whether the trial outside ran out of steps, and whether such a trial has been made a second time.
    is_unsure: Array
    was_reopened: Array
    # Whether the trial outside found a peak.
    is_peak_beyond: Array

    @classmethod
    def open(cls, size: int) -> "Bracket":
        """Return brackets that reach from the estimate to infinity."""
        inside, last_slope, last_root, last_pace = np.zeros((4, size))
        flags = np.zeros((6, size), dtype=bool)
        return cls(inside, inside + np.inf, inside - np.inf, last_slope, last_root, last_pace, *flags)

    @property
    def is_open(self) -> Array:
        """Whether no trial has been outside the cut."""
        return np.isinf(self.outside)

    @property
    def width(self) -> Array:
        """The distance between the two centres."""
        return self.outside - self.inside

    @property
    def horizon(self) -> Array:
        """How far out, in the log, a profile like this one counts as having no end."""
        return np.where(self.has_level_pace, RUN_OFF, np.where(self.has_level_slope, ALL_DIGITS, FARTHEST))

    def note(self, trial: Trial) -> None:
        """Take in a trial."""
        self._note_shape(trial)
        is_inside = trial.is_inside
        self.inside = np.where(is_inside, trial.centre, self.inside)
        self.outside = np.where(is_inside, self.outside, trial.centre)
        self.beyond = np.where(is_inside, self.beyond, np.where(np.isinf(trial.root), -np.inf, trial.distance))
        self.is_unsure = np.where(is_inside, self.is_unsure, trial.outcome == UNSETTLED)
        self.is_peak_beyond = np.where(is_inside, self.is_peak_beyond, trial.outcome == PEAK)

        # A search that ran out of steps has not shown that its centre is outside. It is tried again, once.
        points_past_it = is_inside & trial.settled & (trial.crossing > self.outside)
        reopens = points_past_it & self.is_unsure & ~self.was_reopened
        self.outside[reopens] = np.inf
        self.was_reopened |= reopens

    def _note_shape(self, trial: Trial) -> None:
        """Note whether the profile is levelling off, and whether the trials are swinging about the cut."""
        is_sound = trial.is_inside & ~trial.is_stuck & (trial.outcome <= RIDGE)
        has_level_slope = trial.has_levelled(trial.slope, self.last_slope)
        self.has_level_slope = np.where(is_sound, has_level_slope, self.has_level_slope)

        # Far out, rounding spoils the slope long before it spoils the value.
        pace = np.abs((trial.root**2 - self.last_root**2) / 2 / (trial.centre - self.inside))
        is_slowing = (pace < self.last_pace / 4 + _STILL) & (trial.distance > 0.99 * trial.centre)
        self.has_level_pace = is_slowing & trial.has_levelled(pace, self.last_pace)

        self.is_swinging = (trial.root - trial.cut) / (self.last_root - trial.cut) < -_SWING
        self.last_slope = np.where(trial.is_inside, trial.slope, self.last_slope)
        self.last_root = trial.root
        self.last_pace = pace

    def is_at_a_drop(self, reached: Array, error: Array) -> Array:
        """Tell where a peak that is outside the cut lies next to the distance `reached`."""
        return self.is_peak_beyond & (np.abs(self.beyond - reached) < _NEXT_TO * error)

    def reopen_at_jumps(self, reached: Array, error: Array) -> Array:
        """Tell where the trials jump from the distance `reached` to past the cut, and bracket that jump.

        They do so where the penalty is too soft for a convex profile. A stiffer one stays near its centre.
        """
        jumps = self.beyond - reached > 2 * self.width + _NEXT_TO * error
        self.inside[jumps] = reached[jumps]
        self.outside[jumps] = np.fmax(self.outside, self.beyond)[jumps]
        return jumps

    def next_centre(self, trial: Trial, stiffness: Array, error: Array, jumps: Array) -> tuple[Array, Array]:
        """Return the next centre of each penalty, and whether it is Newton's."""
        doubled = 2 * trial.centre + error
        halved = (self.inside + self.outside) / 2
        # A search stops short of its centre by the profile's slope over the stiffness.
        slope_at_the_cut = trial.slope * trial.cut / trial.root
        newton = trial.crossing + slope_at_the_cut / stiffness

        is_in_the_bracket = (newton > self.inside) & (newton < np.where(self.is_open, doubled, self.outside))
        is_falling = (trial.slope > 0) & (trial.root > 0.01)
        is_trusted = is_in_the_bracket & is_falling & ~jumps & (self.is_open | ~self.is_swinging)
        return np.where(is_trusted, newton, np.where(self.is_open, doubled, halved)), is_trusted
