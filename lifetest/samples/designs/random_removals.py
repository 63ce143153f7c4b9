"""A progressive test whose removals are left to chance."""

from typing import Any

import numpy as np

from lifetest.errors import DataError, option
from lifetest.samples.designs.design import Design, Lifetime
from lifetest.samples.designs.options import FAILURES, PLAN, UNITS, Option, share
from lifetest.samples.designs.progressive import Progressive, failure_times
from lifetest.samples.plans import Plan, check_sizes, format_plan, parse_plan
from lifetest.samples.rows import Array, Rows


class RandomRemovals(Design):
    """Progressive Type-II censoring with binomial removals.

    Parameters
    ----------
    n, m : int
        The units on test, and the failures to wait for.
    p : float
        At each failure, the chance that each unit that can still be spared is withdrawn. The last takes the rest.
    removals : list of int or str, optional
        Those that were made, which a sample needs beside its times. A test that is run again draws its own.

    Examples
    --------
    >>> lt.Sample([2, 5, 9], lt.RandomRemovals(8, 3, 0.3, removals=[2, 0, 3])).removals
    [2, 0, 3]
    """

    scheme = "random_removals"
    options = (
        UNITS,
        FAILURES,
        Option("p", float, "P", "binomial removals: the chance of withdrawing each spare unit", alias="removal_chance"),
        PLAN._replace(is_outcome=True),
    )
    shares_parameters = True

    def __init__(self, n: int, m: int, p: float, removals: Plan | None = None) -> None:
        (self.n, self.m) = check_sizes(n, m)
        self.p = share("p", p)
        self.removals = None if removals is None else parse_plan(removals)
        if self.removals is None:
            return
        plan = format_plan(self.removals)
        spare = self.n - self.m
        if (len(self.removals), sum(self.removals)) != (self.m, spare):
            raise DataError(
                f"A test of {self.n} units and {self.m} failures makes {self.m} removals that add up to {spare}, "
                f"which {plan} do not. Correct them, or n and m."
            )
        if self.p in (0, 1) and self.removals[0 if self.p else -1] != spare:
            when = "first" if self.p else "last"
            raise DataError(f"With p = {self.p:g} every removal is at the {when} failure, not as in {plan}. Correct p.")

    def _as_run(self) -> Progressive:
        """The plan that chance made."""
        if self.removals is None:
            raise DataError(
                "Under random removals the failure times do not say how many units were withdrawn at each. "
                f"Give the design those that were made, with {option('removals')}, or read a table with a "
                "removed column."
            )
        return Progressive(self.removals)

    def check(self, times: Array) -> None:
        self._check_length(times, self.m, "Give the m failure times alone.")
        self._as_run().check(times)

    @property
    def width(self) -> int:
        return self.m

    def removals_at(self, times: Array) -> Array:
        return self._as_run().removals_at(times)

    def rows(self, times: Array) -> Rows:
        return self._as_run().rows(times)

    def run(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Rows:
        # Each spare unit leaves at a geometric number of failures, or else at the last.
        chances = (1 - self.p) ** np.arange(self.m)
        chances[:-1] *= self.p
        removals = rng.multinomial(self.n - self.m, chances / chances.sum(), size).astype(float)
        times = failure_times(lifetime, rng.standard_exponential((size, self.m)), removals)
        return Rows(time=times, failed=np.ones((1, self.m)), right=removals)

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        """The times of `size` new tests. They keep any removals that were made, on which the likelihood rests."""
        return self.run(lifetime, size, rng).time if self.removals is None else self._as_run().draw(lifetime, size, rng)

    def record(self, lifetime: Lifetime, rng: np.random.Generator) -> tuple[Array, Design]:
        return self.records(lifetime, 1, rng)[0]

    def records(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> list[tuple[Array, Design]]:
        rows = self.run(lifetime, size, rng)
        tests = zip(rows.time, rows.right, strict=True)
        return [(times, RandomRemovals(self.n, self.m, self.p, removals)) for times, removals in tests]

    @property
    def last_at_risk(self) -> float:
        return 1 if self.p and self.m > 1 else self.n - self.m + 1

    def table(self, times: Array) -> dict[str, Any]:
        return self._as_run().table(times)

    def describe(self) -> str:
        made = f", made as {format_plan(self.removals)}" if self.removals else ""
        return f"binomial removals with chance {self.p:g}{made}"

    def settings(self) -> dict[str, Any]:
        made = {"removals": format_plan(self.removals)} if self.removals else {}
        return {"n": self.n, "m": self.m, "p": self.p} | made
