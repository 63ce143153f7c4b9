"""Units chosen by their rank in small sets."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from lifetest.errors import DataError, choose, shown, whole
from lifetest.samples.designs.design import Design, Expected, Formulas, Lifetime
from lifetest.samples.designs.options import Option, share
from lifetest.samples.limits import MAX_ROWS, limited_list
from lifetest.samples.plans import format_plan, parse_plan
from lifetest.samples.rows import Array, Rows

# From the numbers 1 to k of a cycle's sets, the rank that is measured in each.
PATTERNS: dict[str, Callable[[Array, int], Array]] = {
    "median": lambda j, k: np.where(2 * j <= k, (k + 1) // 2, k // 2 + 1),
    "extreme": lambda j, k: np.where(2 * j <= k, 1, np.where(2 * j == k + 1, j, k)),
    "maximum": lambda j, k: j,
}

# In a larger set, the chance of one order of the units is too small for floating point.
_LARGEST_MISRANKED = 500
_HALVINGS = 45


def ranked_hazards(ranks: Array, set_size: int | Array, size: int, rng: np.random.Generator) -> Array:
    """Draws of the cumulative hazard at each rank, each from a set of its own."""
    # F/S at the j-th of k is a ratio of gamma variables, and the cumulative hazard is log(1 + F/S).
    below = rng.standard_gamma(ranks, (size, len(ranks)))
    return np.log1p(below / rng.standard_gamma(set_size + 1 - ranks, (size, len(ranks))))


def ranked_cdf(cdf: Array, ranks: Array, sizes: Array, accuracy: float) -> Array:
    """The chance that the value of each rank is below a time, from that chance for a random unit."""
    from scipy.special import betainc

    return np.asarray(accuracy * betainc(ranks, sizes - ranks + 1, cdf) + (1 - accuracy) * cdf)


class RankedSet(Design):
    """Ranked-set sampling: of each small set of units, only the one of a chosen rank is measured.

    Times come cycle by cycle, each cycle in the order of its `ranks`, which need not be ascending.

    Parameters
    ----------
    set_size : int
        The units in a set.
    cycles : int, optional
    ranks : list of int, or {"median", "extreme", "maximum"}, optional
        The rank that is measured in each set of a cycle: by default 1, 2, ..., `set_size`. "median" is 2, 2, 3, 3
        for sets of 4, "extreme" is 1, 1, 3, 5, 5 for sets of 5, and "maximum" is the largest of sets of 1, 2, ....
    accuracy : float, optional
        The chance that a set is ranked rightly. Otherwise its unit is a random one.

    Examples
    --------
    >>> lt.RankedSet(4, ranks="median").ranks
    array([2., 2., 3., 3.])
    """

    scheme = "ranked_set"
    options = (
        Option("set_size", int, "K", "ranked set: the times are in rank order, cycle by cycle"),
        Option("cycles", int, "N", "ranked set: the number of cycles"),
        Option("ranks", str, "RANKS", "ranked set: median, extreme, maximum, or a list such as 1,1,3", is_list=True),
        Option("accuracy", float, "P", "ranked set: the chance that a set is ranked rightly"),
    )
    shares_parameters = True
    counts_units = False
    takes_covariates = True

    def __init__(
        self, set_size: int, cycles: int = 1, ranks: str | Iterable[int] | None = None, accuracy: float = 1
    ) -> None:
        self.set_size = whole("set_size", set_size)
        self.cycles = whole("cycles", cycles)
        self.accuracy = share("accuracy", accuracy)
        self.pattern = _pattern(ranks, self.set_size)
        is_listed = self.pattern not in ("", *PATTERNS)
        sets = len(parse_plan(self.pattern)) if is_listed else self.set_size
        self.n = whole("set_size × cycles", sets * self.cycles, most=MAX_ROWS)
        if self.accuracy < 1:
            whole("set_size, with an accuracy below 1,", self.set_size, most=_LARGEST_MISRANKED)

    @property
    def ranks(self) -> Array:
        """The rank of each value in its set."""
        ranks: Any = np.arange(1, self.n // self.cycles + 1)
        if self.pattern:
            named = PATTERNS.get(self.pattern)
            ranks = named(ranks, self.set_size) if named else parse_plan(self.pattern)
        return np.tile(np.array(ranks, dtype=float), self.cycles)

    @property
    def sizes(self) -> Array:
        """The size of each value's set."""
        return self.ranks if self.pattern == "maximum" else np.full(self.n, float(self.set_size))

    def _kinds(self) -> tuple[Array, Array, Array]:
        """Each distinct rank and size of set, and how many values have them."""
        (ranks, sizes), counts = np.unique([self.ranks, self.sizes], axis=1, return_counts=True)
        return ranks, sizes, counts

    def check(self, times: Array) -> None:
        self._check_length(times, self.n, "Give one time for each rank in each cycle.")

    def rows(self, times: Array) -> Rows:
        ranks = self.ranks[None]
        sizes = self.sizes[None]
        failed = np.ones((1, self.n))
        if self.accuracy == 1:
            return Rows(time=times, failed=failed, right=sizes - ranks, left=ranks - 1)
        if self.accuracy == 0:
            return Rows(time=times, failed=failed)
        from scipy.special import beta

        # At time 0 a rank says nothing of the parameters.
        ranked = sizes > 1 if times.all() else (sizes > 1) & (times != 0)
        misranked = (1 / self.accuracy - 1) * beta(ranks, sizes - ranks + 1) * ranked
        return Rows(
            time=times, failed=failed, right=(sizes - ranks) * ranked, left=(ranks - 1) * ranked, misranked=misranked
        )

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        hazards = ranked_hazards(self.ranks, self.sizes, size, rng)
        if self.accuracy < 1:
            is_right = rng.random(hazards.shape) < self.accuracy
            hazards = np.where(is_right, hazards, rng.standard_exponential(hazards.shape))
        return lifetime(hazards)

    def measured(self, rows: Rows) -> Rows:
        if not self.pattern:  # with every rank equally often, the values together are an unbiased sample
            return Rows(time=rows.time, failed=np.ones((1, self.n)))
        return Rows(time=np.sort(rows.time, axis=1), failed=self.n * self._steps[None])

    @cached_property
    def _steps(self) -> Array:
        """The share of the population that each value stands for, from the smallest to the largest."""
        ranks, sizes, counts = self._kinds()
        below = np.arange(1, self.n) / self.n
        cdf = np.full(self.n - 1, 0.5)
        # The share of the values below a time is a known function of F there, which bisection solves for F.
        for step in 0.5 ** np.arange(2, _HALVINGS):
            cdf += step * np.sign(below - ranked_cdf(cdf[:, None], ranks, sizes, self.accuracy) @ counts / self.n)
        return np.diff(cdf, prepend=0, append=1)

    @property
    def curve_name(self) -> str:
        return "rank-adjusted" if self.pattern else ""

    def expected(self, formulas: Formulas) -> Expected:
        return formulas.ranked(*self._kinds(), self.accuracy)

    def table(self, times: Array) -> dict[str, Any]:
        table = {"time": times, "rank": self.ranks.astype(int)}
        if self.pattern:
            table["set_size"] = self.sizes.astype(int)
        return table if self.accuracy == 1 else table | {"ranking_accuracy": np.full(self.n, self.accuracy)}

    def describe(self) -> str:
        words = f"ranked set, set size {self.set_size}, {self.cycles} cycle{'s' * (self.cycles > 1)}"
        if self.pattern:
            words += f", {self.pattern} ranks" if self.pattern in PATTERNS else f", ranks {self.pattern}"
        return words + f", accuracy {self.accuracy:g}" * (self.accuracy < 1)

    def settings(self) -> dict[str, Any]:
        ranks = {"ranks": self.pattern} if self.pattern else {}
        return {"set_size": self.set_size, "cycles": self.cycles} | ranks | self._unless(accuracy=1)


def _pattern(ranks: Any, set_size: int) -> str:
    """A cycle's ranks as text: a name, a list, or nothing for each rank in turn."""
    if ranks is None:
        return ""
    if isinstance(ranks, str):
        if not ranks.lstrip(" [(")[:1].isdigit():
            return choose("pattern of ranks", ranks, PATTERNS)
        ranks = parse_plan(ranks)
    given = limited_list("ranks", ranks) if np.iterable(ranks) else []
    listed = [whole("A rank", rank, most=set_size) for rank in given]
    if not listed:
        raise DataError(f"ranks is a list of ranks, or one of {', '.join(PATTERNS)}, not {shown(ranks)}.")
    return "" if len(listed) == set_size and listed == list(range(1, set_size + 1)) else format_plan(listed)
