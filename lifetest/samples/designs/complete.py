"""A test in which every unit fails."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetest.errors import whole
from lifetest.samples.designs.design import Design, Expected, Formulas, Lifetime
from lifetest.samples.designs.options import UNITS
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.rows import Array, Rows


@dataclass(repr=False, eq=False)
class Complete(Design):
    """All `n` units run until they fail.

    Parameters
    ----------
    n : int
        The units on test.

    Examples
    --------
    >>> lt.simulate("weibull", {"shape": 2, "scale": 100}, lt.Complete(10), seed=1).failures
    10
    """

    n: int
    scheme = "complete"
    options = (UNITS,)
    is_random_sample = True
    takes_covariates = True

    def __post_init__(self) -> None:
        self.n = whole("n", self.n, most=MAX_ROWS)

    def check(self, times: Array) -> None:
        self._check_length(times, self.n, "If some units did not fail, use TypeI or TypeII.")

    def rows(self, times: Array) -> Rows:
        return Rows(time=times, failed=np.ones((1, self.n)))

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        return lifetime(rng.standard_exponential((size, self.n)))

    def expected(self, formulas: Formulas) -> Expected:
        return formulas.watched(self.n, np.inf)

    def table(self, times: Array) -> dict[str, Any]:
        return {"time": times}

    def describe(self) -> str:
        return "complete"

    def settings(self) -> dict[str, Any]:
        return {"n": self.n}
