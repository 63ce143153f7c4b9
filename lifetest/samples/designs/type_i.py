"""A test that stops at a set time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetest.errors import DataError, number, whole
from lifetest.samples.designs.complete import Complete
from lifetest.samples.designs.design import JUST_PAST, Design, Expected, Formulas, Lifetime
from lifetest.samples.designs.options import STOP, UNITS
from lifetest.samples.limits import MAX_ROWS, MAX_UNITS
from lifetest.samples.rows import Array, Rows


@dataclass(repr=False, eq=False)
class TypeI(Design):
    """`n` units run until the time `stop`. The sample holds the failure times alone.

    Drawn tests must all have one length, so there a survivor's time is just past `stop`.

    Parameters
    ----------
    n : int
        The units on test.
    stop : float
        The time at which the survivors are withdrawn.

    Examples
    --------
    >>> lt.Sample([50, 100, 150], lt.TypeI(10, stop=200))
    <Sample 10 units, 3 failures, 7 withdrawals; Type-I, stopped at 200>
    """

    n: int
    stop: float
    scheme = "type_i"
    options = (UNITS, STOP)

    def __post_init__(self) -> None:
        self.n = whole("n", self.n, most=MAX_UNITS)
        self.stop = number("stop", self.stop, above=0)

    def check(self, times: Array) -> None:
        if len(times) > self.n:
            raise DataError(f"{len(times)} failures cannot come from n = {self.n} units. Raise n.")
        if len(times) == self.n and times.max() == self.stop:
            raise DataError(
                f"All {self.n} units are listed, some at the stop time {self.stop:g}. Give only the failures; if those "
                "units did fail, the sample is complete and needs no design."
            )
        if times.max() > self.stop:
            raise DataError(
                f"The failure at {times.max():g} is after the test stopped at {self.stop:g}. "
                "Give only the failures that were seen, or a later stop."
            )

    def rows(self, times: Array) -> Rows:
        failed = (times <= self.stop).astype(float)
        time = np.minimum(times, self.stop)
        right = 1 - failed
        unlisted = self.n - times.shape[1]
        if unlisted:
            time, failed, right = (
                np.pad(column, ((0, 0), (0, 1)), constant_values=last)
                for column, last in ((time, self.stop), (failed, 0), (right, unlisted))
            )
        return Rows(time=time, failed=failed, right=right)

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        return self.recorded(np.sort(Complete(self.n).draw(lifetime, size, rng)))

    def recorded(self, lives: Array) -> Array:
        """What the test sees of some lives."""
        return np.where(lives > self.stop, self.stop * JUST_PAST, lives)

    def padded(self, times: Array) -> Array:
        whole("n, in a PyMC model of a Type-I test,", self.n, most=MAX_ROWS)
        return self.recorded(np.pad(times, (0, self.n - len(times)), constant_values=np.inf))

    def trimmed(self, times: Array) -> Array:
        return times[times <= self.stop]

    @property
    def fewest_failures(self) -> int:
        return 0

    def expected(self, formulas: Formulas) -> Expected:
        return formulas.watched(self.n, self.stop)

    @property
    def last_at_risk(self) -> float:
        return np.inf

    def describe(self) -> str:
        return f"Type-I, stopped at {self.stop:g}"

    def settings(self) -> dict[str, Any]:
        return {"n": self.n, "stop": self.stop}
