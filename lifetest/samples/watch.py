"""How the units of field data were watched, so that other lives can be recorded as theirs were.

A survivor keeps the time at which it was last seen. A unit that failed would have been lost to sight at some later
time, which is drawn from the Kaplan-Meier curve of the survivors' times: the conditional bootstrap of Davison and
Hinkley. An inspected unit keeps its own inspections, and before and after them has those of the other units.
"""

from dataclasses import dataclass

import numpy as np

from lifetest.samples.rows import Array, Rows

# So many units under the same conditions may have been a test of their own, with its own end.
_FEWEST_IN_A_LEVEL = 5


@dataclass(frozen=True)
class _Losses:
    """The Kaplan-Meier law of the time at which a watch ends: its `times`, and the cumulative hazard before each."""

    times: Array
    hazard: Array

    @classmethod
    def of(cls, start: Array, end: Array, count: Array, is_lost: Array, otherwise: float) -> "_Losses":
        """From units watched from `start` to `end`. The probability that the curve leaves goes to `otherwise`."""
        times, row = np.unique(end[is_lost], return_inverse=True)

        def below(ends: Array, side: str) -> Array:
            order = np.argsort(ends)
            return np.append(0, np.cumsum(count[order]))[np.searchsorted(ends[order], times, side)]  # type: ignore[call-overload]

        lost = np.bincount(row, count[is_lost], len(times))
        # A unit that fails at one of the times may or may not have been lost then, and so tells nothing of it.
        at_risk = below(start, "left") - below(end, "right") + lost
        # A curve that has reached 0 must still serve the units that enter after that.
        hazard = -np.log(np.maximum(1 - lost / np.maximum(at_risk, lost), 1e-12))
        return cls(np.append(times, otherwise), np.append(0, np.cumsum(hazard)))

    def after(self, time: Array, exponentials: Array) -> Array:
        """Ends of watches that are known to have lasted to `time`."""
        spent = self.hazard[np.searchsorted(self.times[:-1], time)]
        return self.times[np.searchsorted(self.hazard[1:], spent + exponentials)]


def _schedule(low: Array, high: Array, last_seen: Array) -> Array:
    """Times of inspection, among those on record, that are spaced as the intervals (low, high] of the failures are."""
    for times in (np.unique([*low, *high, *last_seen]), np.unique([*low, *high])):
        if (np.searchsorted(times, high) - np.searchsorted(times, low) == 1).all():  # one schedule for all
            return times
    times = np.unique([*low, *high, *last_seen])
    is_bounded = np.isfinite(low)
    chosen = [0.0 if times[0] >= 0 else times[np.isfinite(times)][0]]
    low = low[is_bounded]
    high = high[is_bounded]
    while chosen[-1] < times[-1]:
        # The intervals that hold a time are weighted by their length, and those that begin near it are not.
        nearest = np.argsort(np.abs(low - chosen[-1]), kind="stable")[: max(len(low) // 4, 3)]
        later = times[times > chosen[-1]]
        chosen.append(later[np.argmin(np.abs(later - chosen[-1] - np.median((high - low)[nearest])))])
    return np.array(chosen)


def _levels(rows: Rows, lost: Array) -> Array:
    """For each row, from 1, the level of conditions whose survivors tell how it was watched, or 0 if all must."""
    group = rows.groups()
    is_level = (np.bincount(group, rows.full(rows.units)[0]) >= _FEWEST_IN_A_LEVEL) & (np.bincount(group, lost) > 0)
    return (np.cumsum(is_level) * is_level)[group]


class Watch:
    """The watch kept on the units of one sample's `rows`. Those that `survived` were running when last seen."""

    def __init__(self, rows: Rows, survived: Array) -> None:
        (low,), (self.high,) = rows.bounds()
        self.entry, self.cutoff, count = (rows.full(x)[0] for x in (rows.seen_from, rows.seen_until, rows.units))
        self.low = np.maximum(low, self.entry)
        self._origin = float(rows.origin.min())
        self.survived = survived
        used = count > 0
        failed = used & ~survived
        is_exact = failed & (self.low == self.high)
        is_first = failed & ~is_exact & (self.low == self.entry)
        is_between = failed & ~is_exact & ~is_first
        self.last_seen = np.where(survived, self.low, self.high)
        lost = used & survived & (self.low > self.entry)
        self._level = _levels(rows, lost)
        self._ends = [
            _Losses.of(
                self.entry[at],
                self.last_seen[at],
                count[at],
                lost[at],
                self.last_seen[at].max() if lost.any() else np.inf,
            )
            for at in (used & ((self._level == level) | (level == 0)) for level in range(self._level.max() + 1))
        ]
        self._starts = None
        self.schedule = np.zeros(0)
        self.is_inspected = failed & ~is_exact
        if is_between.any():
            self.schedule = _schedule(self.low[self.is_inspected], self.high[self.is_inspected], self.low[lost])
        elif not is_exact.any():  # each unit was looked at once
            self._ends = []
        elif is_first.any():  # the watch began late, which with time running backwards is its end
            self._starts = _Losses.of(
                np.full(len(count), -np.inf), -self.last_seen, count, is_first, 0.0 - self._origin
            )
            self._began_late = is_first
            self.is_inspected = np.zeros(len(count), dtype=bool)
        self._inspected_share = count[self.is_inspected].sum() / (count[failed].sum() or 1)
        self.known_times = np.inf if is_exact.any() else len(np.unique([*self.last_seen[used], *self.low[is_between]]))

    def seen(self, lives: Array, source: Array, chances: Array) -> tuple[Array, Array]:
        """The times between which each life is known to end, if it is that of a unit of its column's `source` row.

        `chances` are unit exponentials, two for each life, along the first axis.
        """
        survived = self.survived[source]
        last_seen = self.last_seen[source]
        entry = self.entry[source]
        end = np.broadcast_to(last_seen, lives.shape).copy()
        for level, losses in enumerate(self._ends):
            failed = ~survived & (self._level[source] == level)
            end[..., failed] = losses.after(last_seen[failed], chances[0][..., failed])
        lower = upper = lives
        if self._starts:
            start = np.where(self._began_late[source], last_seen, -self._starts.after(-last_seen, chances[1]))
            lower = np.where(lives <= start, entry, lives)
            upper = np.maximum(lives, start)
        elif self._inspected_share:
            inspected = np.where(survived, np.exp(-chances[1]) <= self._inspected_share, self.is_inspected[source])
            before, after = self._inspections_around(lives, source)
            lower = np.where(inspected, before, lives)
            upper = np.where(inspected, np.minimum(after, end), lives)
        lower = np.where(lives > end, end, lower)
        upper = np.where(lives > end, np.inf, upper)
        return np.maximum(lower, entry), np.minimum(upper, self.cutoff[source])

    def _inspections_around(self, lives: Array, source: Array) -> tuple[Array, Array]:
        place = np.searchsorted(self.schedule, lives)
        low = self.low[source]
        high = self.last_seen[source]
        before = np.append(self._origin, self.schedule)[place]
        after = np.append(self.schedule, np.inf)[place]
        is_early = lives <= low
        is_late = lives > high
        return (
            np.where(is_early, before, np.where(is_late, np.maximum(before, high), low)),
            np.where(is_early, np.minimum(after, low), np.where(is_late, after, high)),
        )
