"""A test that withdraws survivors at its failures."""

from typing import Any, ClassVar

import numpy as np

from lifetest.errors import DataError, whole
from lifetest.samples.designs.design import Design, Expected, Formulas, Lifetime
from lifetest.samples.designs.options import GROUP_SIZE, PLAN, Option
from lifetest.samples.limits import MAX_UNITS
from lifetest.samples.plans import Plan, format_plan, parse_plan
from lifetest.samples.rows import Array, Rows


class Progressive(Design):
    """Progressive Type-II censoring: `removals[i]` survivors are withdrawn at the i-th failure.

    Parameters
    ----------
    removals : list of int or str
        The plan, as a list or as text such as "0*6,26,0*6".
    group_size : int, optional
        For first-failure censoring, the units in a group. A group leaves at its first failure, and the plan
        counts groups.

    Examples
    --------
    >>> lt.Progressive("2,0*3,1", group_size=3).n
    24
    """

    scheme = "progressive"
    options: ClassVar[tuple[Option, ...]] = (PLAN, GROUP_SIZE)
    shares_parameters = True

    def __init__(self, removals: Plan, group_size: int = 1) -> None:
        self.removals = parse_plan(removals)
        self.m = len(self.removals)
        self.group_size = whole("group_size", group_size, most=MAX_UNITS)
        self.groups = self.m + sum(self.removals)
        self.n = self.groups * self.group_size

    def check(self, times: Array) -> None:
        self._check_length(times, self.m, "The plan needs one removal for each failure time.")
        check_ascending(times)

    @property
    def width(self) -> int:
        return self.m

    def made(self, times: Array) -> Array:
        """The removals that were really made at each failure."""
        return np.array([self.removals], dtype=float)

    def removals_at(self, times: Array) -> Array:
        return self.made(times[None])[0].astype(int)

    def _in_units(self, removals: Array, failed: Array | int = 1) -> Array:
        """The survivors that leave with some groups, and with the group of any failure."""
        return (removals + failed) * self.group_size - failed

    def rows(self, times: Array) -> Rows:
        return Rows(time=times, failed=np.ones((1, self.m)), right=self._in_units(self.made(times)))

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        gaps = rng.standard_exponential((size, self.m))
        return failure_times(lifetime, gaps, self._in_units(np.array(self.removals, dtype=float)))

    def expected(self, formulas: Formulas) -> Expected | None:
        return formulas.progressive(self._in_units(np.array(self.removals)))

    @property
    def last_at_risk(self) -> float:
        return (self.removals[-1] + 1) * self.group_size

    def table(self, times: Array) -> dict[str, Any]:
        # A column of removals would not say whether it counts groups or units.
        return super().table(times) if self.group_size > 1 else {"time": times, "removed": self.removals_at(times)}

    def _plan_in_words(self) -> str:
        return f"plan {format_plan(self.removals)}" + f" in groups of {self.group_size}" * (self.group_size > 1)

    def describe(self) -> str:
        return f"progressive {'first-failure' if self.group_size > 1 else 'Type-II'}, {self._plan_in_words()}"

    def settings(self) -> dict[str, Any]:
        return {"removals": format_plan(self.removals)} | self._unless(group_size=1)


def check_ascending(times: Array) -> None:
    """Refuse failure times that are out of order."""
    early = np.flatnonzero(np.diff(times) < 0)
    if early.size:
        i = early[0]
        raise DataError(
            f"Failure times must be in ascending order, but {times[i + 1]:g} follows {times[i]:g} "
            f"(row {i + 2}). Sort them, each with its own removal."
        )


def at_risk(removals: Array) -> Array:
    """How many units are running just before each failure."""
    return np.cumsum(removals[..., ::-1] + 1.0, axis=-1)[..., ::-1]


def failure_times(lifetime: Lifetime, gaps: Array, removals: Array) -> Array:
    """The failures of tests that make these removals, from a unit exponential for each."""
    # With g units at risk, the next failure adds a unit exponential over g to the cumulative hazard.
    return lifetime(np.cumsum(gaps / at_risk(removals), axis=-1))
