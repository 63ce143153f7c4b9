"""A test whose units are looked at only at set times."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from lifetest.errors import DataError, number, shown, whole
from lifetest.samples.designs.design import JUST_PAST, Design, Lifetime
from lifetest.samples.designs.options import PLAN, UNITS, Option, numbers, share
from lifetest.samples.limits import MAX_ROWS, limited_list
from lifetest.samples.plans import Plan, format_plan, parse_plan
from lifetest.samples.rows import Array, Rows

_MOST_INSPECTIONS = 10_000
# So that 0.29 of 100 survivors is 29, though the product falls just short.
_ROUNDING = 1e-9
# A time that is this close to an inspection, as a share of it, is that inspection with a rounding error.
_SAME_TIME = 1e-9


class Inspections(Design):
    """Progressive Type-I interval censoring: failures are counted, and survivors withdrawn, at set times.

    A sample's times are the inspections at which its failures were found; `found` gives them from the counts.
    The last inspection withdraws all that still run.

    Parameters
    ----------
    n : int
        The units on test.
    inspections : list of float
        The times, in ascending order.
    removals : list of int or str, optional
        The survivors to withdraw at each inspection but the last, or all of them if there are fewer.
    removal_shares : list of float, optional
        In the place of `removals`, the share of the survivors to withdraw, rounded down.

    Examples
    --------
    >>> design = lt.Inspections(20, [100, 200, 400], removals=[2, 2])
    >>> lt.Sample(design.found([3, 5, 4]), design).failures
    12
    """

    scheme = "inspections"
    options = (
        UNITS,
        Option("inspections", numbers, "T,T,...", "interval test: the times at which units are seen", is_list=True),
        PLAN,
        Option("removal_shares", numbers, "P,P,...", "interval test: the shares of survivors withdrawn", is_list=True),
    )
    shares_parameters = True

    def __init__(
        self,
        n: int,
        inspections: Iterable[float],
        removals: Plan | None = None,
        removal_shares: Iterable[float] | None = None,
    ) -> None:
        self.n = whole("n", n, most=MAX_ROWS)
        self.inspections = np.array([number("An inspection", t, above=0) for t in _list("inspections", inspections)])
        steps = whole("The number of inspections", len(self.inspections), most=_MOST_INSPECTIONS) - 1
        if (self.inspections[1:] <= self.inspections[:-1] * JUST_PAST**2).any():
            raise DataError(f"The inspections {shown(self.inspections.tolist())} must be distinct and ascending.")
        if removals is not None and removal_shares is not None:
            raise DataError("Give removals or removal_shares, but not both.")
        self.removals = None if removals is None else parse_plan(removals)
        self.removal_shares = None
        if removal_shares is not None:
            shares = [share("A removal share", value) for value in _list("removal_shares", removal_shares)]
            self.removal_shares = shares[:-1] if shares[steps:] == [1] else shares
        for given in (self.removals, self.removal_shares):
            if given is not None and len(given) != steps:
                raise DataError(
                    f"{steps + 1} inspections need {steps} removals, not {len(given)}. Give none for the last, "
                    "which withdraws all that still run."
                )
        if sum(self.removals or ()) >= self.n:
            raise DataError(f"The removals leave none of the {self.n} units for the last inspection. Raise n.")

    def found(self, counts: Iterable[int]) -> Array:
        """A sample's times, from the number of failures that each inspection found."""
        counts = [whole("A count of failures", count, least=0, most=self.n) for count in _list("counts", counts)]
        if len(counts) != len(self.inspections):
            raise DataError(f"Give one count for each of the {len(self.inspections)} inspections, not {len(counts)}.")
        return np.repeat(self.inspections, counts)

    def withdrawn(self, inspection: int, survivors: Array) -> Array:
        """Return how many of some survivors an inspection withdraws. The inspections are numbered from 0."""
        if inspection == len(self.inspections) - 1:
            return survivors
        if self.removal_shares:
            return np.floor(self.removal_shares[inspection] * survivors + _ROUNDING)
        return np.minimum(self.removals[inspection] if self.removals else 0, survivors)

    def _placed(self, times: Array) -> tuple[Array, Array]:
        """For each time the last inspection up to it, and whether the time is that inspection's."""
        place = np.maximum(np.searchsorted(self.inspections, times * (1 + _SAME_TIME), side="right") - 1, 0)
        return place, np.abs(times / self.inspections[place] - 1) <= _SAME_TIME

    def _tally(self, place: Array, count: Array) -> Array:
        """For each test, the total count at each inspection."""
        size = len(place)
        width = len(self.inspections)
        cells = place + width * np.arange(size)[:, None]
        return np.bincount(cells.ravel(), count.ravel(), size * width).reshape(size, width)

    def _removals_after(self, found: Array) -> Array:
        """The removals of tests that found so many failures at each inspection."""
        running = np.full(len(found), float(self.n))
        removals = np.zeros(found.shape)
        for i, time in enumerate(self.inspections):
            short = found[:, i] > running
            if short.any():
                raise DataError(
                    f"The inspection at {time:g} found {found[short, i][0]:.0f} failures, but only "
                    f"{running[short][0]:.0f} of the {self.n} units were still on test. Check n and the removals."
                )
            removals[:, i] = self.withdrawn(i, running - found[:, i])
            running -= found[:, i] + removals[:, i]
        return removals

    def check(self, times: Array) -> None:
        place, is_failure = self._placed(times[None])
        if not is_failure.all():
            raise DataError(
                f"A failure is seen only at an inspection, and there is none at {times[~is_failure[0]][0]:g}. Give for "
                "each failure the time of the inspection that found it, or use the design's found(counts)."
            )
        self._removals_after(self._tally(place, is_failure))

    def removals_at(self, times: Array) -> Array:
        return self._removals_after(self._tally(*self._placed(times[None])))[0].astype(int)

    def _rows(self, place: Array, failures: Array, survivors: Array, is_failure: Array) -> Rows:
        end = self.inspections[place]
        is_later = is_failure & (place > 0)
        return Rows(
            time=np.where(is_later, self.inspections[place - 1], end),
            right=survivors,
            left=failures * ~is_later,
            within=failures * is_later,
            upper=end * is_later,
        )

    def rows(self, times: Array) -> Rows:
        place, is_failure = self._placed(times)
        survivors = 1.0 - is_failure
        if times.shape[1] < self.n:
            removals = self._removals_after(self._tally(place, is_failure))
            place = np.hstack([place, np.indices(removals.shape)[1]])
            is_failure = np.pad(is_failure, ((0, 0), (0, removals.shape[1])))
            survivors = np.hstack([0 * survivors, removals])
        return self._rows(place, 1.0 * is_failure, survivors, is_failure)

    def _counted(self, found: Array) -> Rows:
        """A row for the failures of each inspection, and then one for the survivors that each withdraws."""
        places = np.arange(2 * found.shape[1])[None]
        none = np.zeros(found.shape)
        failures = np.hstack([found, none])
        survivors = np.hstack([none, self._removals_after(found)])
        return self._rows(places % found.shape[1], failures, survivors, places < found.shape[1])

    def _found_in(self, lives: Array) -> Array:
        """The failures that each inspection finds among some lives."""
        due = np.searchsorted(self.inspections, lives)
        found = np.zeros((len(lives), len(self.inspections)))
        # The units are alike, so those withdrawn may as well be the first that still run.
        running = np.ones(lives.shape, dtype=bool)
        for i in range(len(self.inspections)):
            found[:, i] = (running & (due == i)).sum(axis=1)
            running &= due > i
            withdrawn = self.withdrawn(i, running.sum(axis=1))
            if withdrawn.any():
                running &= running.cumsum(axis=1) > withdrawn[:, None]
        return found

    def run(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Rows:
        return self._counted(self._found_in(lifetime(rng.standard_exponential((size, self.n)))))

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        """For each unit the inspection that found it failed, or a time just past the one that withdrew it."""
        found = self._found_in(lifetime(rng.standard_exponential((size, self.n))))
        counts = np.hstack([found, self._removals_after(found)]).astype(int)
        marks = np.concatenate([self.inspections, self.inspections * JUST_PAST])
        return np.repeat(np.tile(marks, size), counts.ravel()).reshape(size, self.n)

    def padded(self, times: Array) -> Array:
        return np.concatenate([times, np.repeat(self.inspections * JUST_PAST, self.removals_at(times))])

    def trimmed(self, times: Array) -> Array:
        return times[self._placed(times)[1]]

    def measured(self, rows: Rows) -> Rows:
        place = self._placed(rows.full(rows.latest))[0]
        return self._counted(self._tally(place, rows.full(rows.left + rows.within)))

    @property
    def degrees_of_freedom(self) -> float:
        return len(self.inspections)

    @property
    def fewest_failures(self) -> int:
        return 0

    @property
    def last_at_risk(self) -> float:
        return np.inf

    def table(self, times: Array) -> dict[str, Any]:
        rows = self.rows(times[None])
        (lower,), (upper,) = rows.bounds()
        (count,) = rows.full(rows.units).astype(int)
        return {"lower": lower[count > 0], "upper": upper[count > 0], "count": count[count > 0]}

    def describe(self) -> str:
        words = f"inspections at {_in_words(self.inspections)}"
        if self.removal_shares:
            return f"{words}, withdrawing shares {_in_words(self.removal_shares)}"
        return f"{words}, withdrawing {format_plan(self.removals)}" if self.removals else words

    def settings(self) -> dict[str, Any]:
        removals = {"removals": format_plan(self.removals)} if self.removals else self._unless(removal_shares=None)
        return {"n": self.n, "inspections": self.inspections.tolist()} | removals


def _list(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not np.iterable(values):
        raise DataError(f"{name} must be a list of numbers, not {shown(values)}.")
    return limited_list(name, values)


def _in_words(values: Iterable[float]) -> str:
    words = [f"{value:g}" for value in values]
    return ",".join(words if len(words) <= 12 else [*words[:3], "...", words[-1]])
