"""A test that withdraws survivors at its failures."""

from typing import Any, ClassVar

import numpy as np

from lifetest.errors import DataError
from lifetest.samples.designs.design import Design, Expected, Formulas, Lifetime
from lifetest.samples.designs.options import PLAN, Option
from lifetest.samples.plans import Plan, format_plan, parse_plan
from lifetest.samples.rows import Array, Rows


class Progressive(Design):
    """Progressive Type-II censoring: `removals[i]` survivors are withdrawn at the i-th failure.

    The plan is a list, or text such as "0*6,26,0*6".
    """

    scheme = "progressive"
    options: ClassVar[tuple[Option, ...]] = (PLAN,)

    def __init__(self, removals: Plan) -> None:
        self.removals = parse_plan(removals)
        self.m = len(self.removals)
        self.n = self.m + sum(self.removals)

    def check(self, times: Array) -> None:
        self._check_length(times, self.m, "The plan needs one removal for each failure time.")
        if (early := np.flatnonzero(np.diff(times) < 0)).size:
            i = early[0]
            raise DataError(
                f"Failure times must be in ascending order, but {times[i + 1]:g} follows {times[i]:g} "
                f"(row {i + 2}). Sort them, each with its own removal."
            )

    @property
    def width(self) -> int:
        return self.m

    def made(self, times: Array) -> Array:
        """The removals that were really made."""
        return np.array([self.removals], dtype=float)

    def rows(self, times: Array) -> Rows:
        return Rows(time=times, failed=np.ones((1, self.m)), right=self.made(times))

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        return failure_times(lifetime, rng.standard_exponential((size, self.m)), np.array(self.removals))

    def expected(self, formulas: Formulas) -> Expected | None:
        return formulas.progressive(np.array(self.removals))

    @property
    def last_at_risk(self) -> float:
        return self.removals[-1] + 1

    def table(self, times: Array) -> dict[str, Any]:
        return {"time": times, "removed": self.made(times[None])[0].astype(int)}

    def describe(self) -> str:
        return f"progressive Type-II, plan {format_plan(self.removals)}"

    def settings(self) -> dict[str, Any]:
        return {"removals": format_plan(self.removals)}


def at_risk(removals: Array) -> Array:
    """How many units are running just before each failure."""
    return np.cumsum(removals[..., ::-1] + 1.0, axis=-1)[..., ::-1]


def failure_times(lifetime: Lifetime, gaps: Array, removals: Array) -> Array:
    # With g units at risk, the next failure adds a unit exponential over g to the cumulative hazard.
    return lifetime(np.cumsum(gaps / at_risk(removals), axis=-1))
