"""A progressive test that hurries once it runs late."""

from typing import Any

import numpy as np

from lifetest.errors import DataError, number
from lifetest.samples.designs.design import Lifetime
from lifetest.samples.designs.options import GROUP_SIZE, PLAN, STOP, Option
from lifetest.samples.designs.timed import Timed, failure
from lifetest.samples.plans import Plan
from lifetest.samples.rows import Array


class Adaptive(Timed):
    """Adaptive progressive Type-II hybrid censoring, and with a `stop` its improved form.

    Parameters
    ----------
    removals : list of int or str
        The plan, whose length m is the number of failures to wait for.
    threshold : float
        From this time on, nobody is withdrawn before the end, at which all that remain go.
    stop : float, optional
        The test ends at this time if the m-th failure has not come.
    group_size : int, optional
        As in `Progressive`.

    Examples
    --------
    >>> lt.Sample([1, 4, 6], lt.Adaptive("2,2,0,1", threshold=3, stop=7)).removals
    [2, 0, 0]
    """

    scheme = "adaptive"
    options = (
        PLAN,
        Option("threshold", float, "T", "adaptive test: withdraw nobody from time T until the end"),
        STOP,
        GROUP_SIZE,
    )

    def __init__(self, removals: Plan, threshold: float, stop: float | None = None, group_size: int = 1) -> None:
        super().__init__(removals, stop, group_size)
        self.threshold = number("threshold", threshold, above=0)
        if self.stop is not None and self.threshold > self.stop:
            raise DataError(
                f"The threshold {self.threshold:g} is after the stop {self.stop:g}, so it is never reached. "
                "Swap them, or use Hybrid for a test that keeps to its plan."
            )

    def check(self, times: Array) -> None:
        if self.stop is None:
            self._check_length(times, self.m, "The plan needs one removal for each failure time.")
        super().check(times)

    def end(self, times: Array) -> Array:
        return np.minimum(failure(times, self.m), self.stop or np.inf)

    def rule(self) -> str:
        return f"at failure {self.m}" + (f" or at time {self.stop:g}, whichever is first" if self.stop else "")

    def _before_the_end(self, times: Array) -> Array:
        return super()._before_the_end(times) * (times < self.threshold)

    def _lives(self, lifetime: Lifetime, gaps: Array) -> Array:
        # The plan's own test agrees with the adaptive one up to the first failure past the threshold,
        # and so tells which removals are made.
        return self._unended(lifetime, gaps, self._before_the_end(super()._lives(lifetime, gaps)))

    def describe(self) -> str:
        words = f"adaptive {super().describe()}, threshold {self.threshold:g}"
        return f"improved {words}, stop {self.stop:g}" if self.stop else words

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"threshold": self.threshold} | self._unless(stop=None)
