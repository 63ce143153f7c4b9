"""A progressive test that hurries once it runs late."""

from typing import Any

import numpy as np

from lifetest.errors import number
from lifetest.samples.designs.design import Formulas, Lifetime
from lifetest.samples.designs.options import PLAN, Option
from lifetest.samples.designs.progressive import Progressive, failure_times
from lifetest.samples.plans import Plan
from lifetest.samples.rows import Array


class Adaptive(Progressive):
    """Adaptive progressive Type-II hybrid censoring.

    The plan is followed until the time `threshold`. From then on nobody is withdrawn before the last
    failure, at which all that remain go.
    """

    scheme = "adaptive"
    options = (
        PLAN,
        Option("threshold", float, "T", "adaptive test: withdraw nobody from time T until the last failure"),
    )

    def __init__(self, removals: Plan, threshold: float) -> None:
        super().__init__(removals)
        self.threshold = number("threshold", threshold, above=0)

    def made(self, times: Array) -> Array:
        made = super().made(times) * (times < self.threshold)
        made[:, -1] = self.n - self.m - made[:, :-1].sum(axis=1)
        return made

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        # The plan's own test agrees with the adaptive one up to the first failure past the threshold,
        # and so tells which removals are made.
        gaps = rng.standard_exponential((size, self.m))
        return failure_times(lifetime, gaps, self.made(failure_times(lifetime, gaps, np.array(self.removals))))

    def expected(self, formulas: Formulas) -> None:
        return None

    def describe(self) -> str:
        return f"adaptive {super().describe()}, threshold {self.threshold:g}"

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"threshold": self.threshold}
