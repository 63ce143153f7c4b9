"""A test that ends at a failure or at a time, whichever its rule picks."""

from typing import Any

import numpy as np

from lifetest.errors import DataError, number, whole
from lifetest.samples.designs.options import GROUP_SIZE, PLAN, STOP, Option
from lifetest.samples.designs.progressive import at_risk
from lifetest.samples.designs.timed import Timed, failure
from lifetest.samples.plans import Plan
from lifetest.samples.rows import Array


class Hybrid(Timed):
    """Hybrid censoring: the test ends at max(X_k, min(max(X_m, until), stop)), where X_i is the i-th failure.

    The planned removals are made at every failure before the m-th, for as long as the test runs. Later failures
    withdraw nobody, and at the end all that still run are withdrawn.

    Parameters
    ----------
    removals : list of int or str
        The plan, whose length is m.
    stop : float, optional
        The test ends at this time if the m-th failure has not come.
    until : float, optional
        The test runs until this time, even past the m-th failure.
    at_least : int, optional
        k: the test waits for this failure, even past `stop`.
    group_size : int, optional
        As in `Progressive`.

    Examples
    --------
    >>> lt.Sample([1.2, 3.5, 4.1], lt.Hybrid("2,0,0,4", stop=5, at_least=2))
    <Sample 10 units, 3 failures, 7 withdrawals; hybrid, plan 2,0*2,4, stop 5, at least 2 failures>
    """

    scheme = "hybrid"
    options = (
        PLAN,
        STOP,
        Option("until", float, "T", "hybrid test: run until time T, even past the plan's last failure"),
        Option("at_least", int, "K", "hybrid test: wait for failure K, even past --stop"),
        GROUP_SIZE,
    )

    def __init__(
        self,
        removals: Plan,
        stop: float | None = None,
        until: float | None = None,
        at_least: int | None = None,
        group_size: int = 1,
    ) -> None:
        super().__init__(removals, stop, group_size)
        self.until = None if until is None else number("until", until, above=0)
        self.at_least = None if at_least is None else whole("at_least", at_least, least=0) or None
        if self.at_least and self.at_least > self.m:
            raise DataError(
                f"at_least is {self.at_least}, but the plan has only {self.m} failures. Lower it, or lengthen the plan."
            )
        if self.until and self.stop and self.until > self.stop:
            raise DataError(f"The test cannot run until {self.until:g} and stop at {self.stop:g}. Swap the two times.")

    @property
    def width(self) -> int:
        return self.m + self.removals[-1] if self.until else self.m

    @property
    def fewest_failures(self) -> int:
        return max(super().fewest_failures, self.at_least or 0)

    def end(self, times: Array) -> Array:
        end = np.clip(failure(times, self.m), self.until or 0, self.stop or np.inf)
        return np.maximum(end, failure(times, self.at_least)) if self.at_least else end

    def rule(self) -> str:
        limits = [
            f"not before time {self.until:g}" if self.until else "",
            f"not after time {self.stop:g}" if self.stop else "",
        ]
        words = ", but ".join(filter(None, [f"at failure {self.m}", " and ".join(filter(None, limits))]))
        return words + (f" unless failure {self.at_least} is still to come" if self.at_least and self.stop else "")

    @property
    def last_at_risk(self) -> float:
        if self.stop and self.at_least:
            return float(at_risk(np.array(self.removals))[self.at_least - 1] * self.group_size)
        return super().last_at_risk

    def describe(self) -> str:
        limits = [f"{name} {time:g}" for name, time in self._unless(until=None, stop=None).items()]
        least = [f"at least {self.at_least} failure{'s' * (self.at_least > 1)}"] if self.at_least else []
        return ", ".join(["hybrid", self._plan_in_words(), *limits, *least])

    def settings(self) -> dict[str, Any]:
        return super().settings() | self._unless(stop=None, until=None, at_least=None)
