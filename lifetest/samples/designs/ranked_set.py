"""Units chosen by their rank in small sets."""

from typing import Any

import numpy as np

from lifetest.errors import whole
from lifetest.samples.designs.design import Design, Expected, Formulas, Lifetime
from lifetest.samples.designs.options import Option
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.rows import Array, Rows


def ranked_hazards(ranks: Array, set_size: int, size: int, rng: np.random.Generator) -> Array:
    """Draws of the cumulative hazard at each rank, each from a set of its own."""
    # F/S at the j-th of k is a ratio of gamma variables, and the cumulative hazard is log(1 + F/S).
    below = rng.standard_gamma(ranks, (size, len(ranks)))
    return np.log1p(below / rng.standard_gamma(set_size + 1 - ranks, (size, len(ranks))))


class RankedSet(Design):
    """Ranked-set sampling: a cycle's j-th value is the j-th smallest of its own set of `set_size`.

    Times come cycle by cycle, each cycle in rank order, which need not be ascending.
    """

    scheme = "ranked_set"
    options = (
        Option("set_size", int, "K", "ranked set: the times are in rank order, cycle by cycle"),
        Option("cycles", int, "N", "ranked set: the number of cycles"),
    )

    def __init__(self, set_size: int, cycles: int = 1) -> None:
        self.set_size, self.cycles = whole("set_size", set_size), whole("cycles", cycles)
        self.n = whole("set_size × cycles", self.set_size * self.cycles, most=MAX_ROWS)

    @property
    def ranks(self) -> Array:
        """The rank of each value in its set."""
        return np.tile(np.arange(1.0, self.set_size + 1), self.cycles)

    def check(self, times: Array) -> None:
        self._check_length(times, self.n, "Give one time for each rank in each cycle.")

    def rows(self, times: Array) -> Rows:
        ranks = self.ranks[None]
        return Rows(time=times, failed=np.ones_like(ranks), right=self.set_size - ranks, left=ranks - 1)

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        return lifetime(ranked_hazards(self.ranks, self.set_size, size, rng))

    def expected(self, formulas: Formulas) -> Expected:
        return formulas.ranked(self.set_size, self.cycles)

    def table(self, times: Array) -> dict[str, Any]:
        return {"time": times, "rank": self.ranks.astype(int)}

    def describe(self) -> str:
        return f"ranked set, set size {self.set_size}, {self.cycles} cycle{'s' * (self.cycles > 1)}"

    def settings(self) -> dict[str, Any]:
        return {"set_size": self.set_size, "cycles": self.cycles}
