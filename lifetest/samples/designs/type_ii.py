"""A test that stops at a set failure."""

from typing import Any

import numpy as np

from lifetest.samples.designs.options import FAILURES, UNITS
from lifetest.samples.designs.progressive import Progressive
from lifetest.samples.plans import check_sizes, placed_plan
from lifetest.samples.rows import Array


class TypeII(Progressive):
    """`n` units run until the `m`-th failure. The failure times may come in any order.

    Parameters
    ----------
    n : int
        The units on test.
    m : int
        The failures to wait for.

    Examples
    --------
    >>> lt.Sample([50, 100, 150], lt.TypeII(10, 3))
    <Sample 10 units, 3 failures, 7 withdrawals; Type-II, stopped at failure 3>
    """

    scheme = "type_ii"
    options = (UNITS, FAILURES)

    def __init__(self, n: int, m: int) -> None:
        super().__init__(placed_plan(*check_sizes(n, m), "last"))

    def check(self, times: Array) -> None:
        self._check_length(times, self.m, "Give the m failure times alone.")

    def made(self, times: Array) -> Array:
        last = self.m - 1 - times[:, ::-1].argmax(axis=1)
        if (last == self.m - 1).all():
            return super().made(times)
        return (np.arange(self.m) == last[:, None]) * float(self.n - self.m)

    def describe(self) -> str:
        return f"Type-II, stopped at failure {self.m}"

    def settings(self) -> dict[str, Any]:
        return {"n": self.n, "m": self.m}
