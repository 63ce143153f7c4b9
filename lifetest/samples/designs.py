"""How a planned test is run. A design checks a sample, reduces it to rows and draws a new one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lifetest.errors import DataError, number, whole
from lifetest.samples.limits import MAX_ROWS, MAX_UNITS
from lifetest.samples.plans import Plan, check_sizes, format_plan, parse_plan, placed_plan
from lifetest.samples.rows import Array, Rows

# The time at which a cumulative hazard is reached. It turns unit exponentials into lifetimes.
Lifetime = Callable[[Array], Array]

# A survivor's time is the stop times this: near enough to read as the stop, and still past it in single precision.
_JUST_PAST = 1 + 2**-22


class Design(ABC):
    """The base of all designs. `times` has one sample in each row, except in `check`."""

    scheme: ClassVar[str]
    n: int

    @abstractmethod
    def check(self, times: Array) -> None:
        """Refuse times that this design cannot have produced."""

    @abstractmethod
    def rows(self, times: Array) -> Rows:
        """The likelihood's rows."""

    @abstractmethod
    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        """The times of `size` new tests."""

    @abstractmethod
    def describe(self) -> str:
        """The design in words."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The constructor's arguments, as JSON can hold them."""

    @property
    def width(self) -> int:
        """How many times `draw` gives for one test."""
        return self.n

    def padded(self, times: Array) -> Array:
        """One sample's times at the length that `draw` gives."""
        return times

    def trimmed(self, times: Array) -> Array:
        """The inverse of `padded`."""
        return times

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self.settings().items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and (self.scheme, self.settings()) == (
            other.scheme,
            other.settings(),
        )

    def __hash__(self) -> int:
        return hash(repr(self))

    def _check_length(self, times: Array, wanted: int, fix: str) -> None:
        if len(times) != wanted:
            raise DataError(f"The design ({self.describe()}) gives {wanted} times, not {len(times)}. {fix}")


@dataclass(repr=False, eq=False)
class Complete(Design):
    """All `n` units run until they fail."""

    n: int
    scheme = "complete"

    def __post_init__(self) -> None:
        self.n = whole("n", self.n, most=MAX_ROWS)

    def check(self, times: Array) -> None:
        self._check_length(times, self.n, "If some units did not fail, use TypeI or TypeII.")

    def rows(self, times: Array) -> Rows:
        return Rows(times, failed=np.ones((1, self.n)))

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        return lifetime(rng.standard_exponential((size, self.n)))

    def describe(self) -> str:
        return "complete"

    def settings(self) -> dict[str, Any]:
        return {"n": self.n}


@dataclass(repr=False, eq=False)
class TypeI(Design):
    """`n` units run until the time `stop`. The sample holds the failure times alone.

    Drawn tests must all have one length, so there a survivor's time is just past `stop`.
    """

    n: int
    stop: float
    scheme = "type_i"

    def __post_init__(self) -> None:
        self.n, self.stop = whole("n", self.n, most=MAX_UNITS), number("stop", self.stop, above=0)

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
        time, right = np.minimum(times, self.stop), 1 - failed
        if unlisted := self.n - times.shape[1]:
            time, failed, right = (
                np.pad(column, ((0, 0), (0, 1)), constant_values=last)
                for column, last in ((time, self.stop), (failed, 0), (right, unlisted))
            )
        return Rows(time, failed, right)

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        return self.recorded(np.sort(Complete(self.n).draw(lifetime, size, rng)))

    def recorded(self, lives: Array) -> Array:
        """What the test sees of some lives."""
        return np.where(lives > self.stop, self.stop * _JUST_PAST, lives)

    def padded(self, times: Array) -> Array:
        whole("n, in a PyMC model of a Type-I test,", self.n, most=MAX_ROWS)
        return self.recorded(np.pad(times, (0, self.n - len(times)), constant_values=np.inf))

    def trimmed(self, times: Array) -> Array:
        return times[times <= self.stop]

    def describe(self) -> str:
        return f"Type-I, stopped at {self.stop:g}"

    def settings(self) -> dict[str, Any]:
        return {"n": self.n, "stop": self.stop}


class Progressive(Design):
    """Progressive Type-II censoring: `removals[i]` survivors are withdrawn at the i-th failure.

    The plan is a list, or text such as "0*6,26,0*6".
    """

    scheme = "progressive"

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
        return Rows(times, failed=np.ones((1, self.m)), right=self.made(times))

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        return _failures(lifetime, rng.standard_exponential((size, self.m)), np.array(self.removals))

    def describe(self) -> str:
        return f"progressive Type-II, plan {format_plan(self.removals)}"

    def settings(self) -> dict[str, Any]:
        return {"removals": format_plan(self.removals)}


def at_risk(removals: Array) -> Array:
    """How many units are running just before each failure."""
    return np.cumsum(removals[..., ::-1] + 1.0, axis=-1)[..., ::-1]


def _failures(lifetime: Lifetime, gaps: Array, removals: Array) -> Array:
    # With g units at risk, the next failure adds a unit exponential over g to the cumulative hazard.
    return lifetime(np.cumsum(gaps / at_risk(removals), axis=-1))


class TypeII(Progressive):
    """`n` units run until the `m`-th failure. The failure times may come in any order."""

    scheme = "type_ii"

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


class Adaptive(Progressive):
    """Adaptive progressive Type-II hybrid censoring.

    The plan is followed until the time `threshold`. From then on nobody is withdrawn before the last
    failure, at which all that remain go.
    """

    scheme = "adaptive"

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
        return _failures(lifetime, gaps, self.made(_failures(lifetime, gaps, np.array(self.removals))))

    def describe(self) -> str:
        return f"adaptive {super().describe()}, threshold {self.threshold:g}"

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"threshold": self.threshold}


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
        return Rows(times, failed=np.ones_like(ranks), right=self.set_size - ranks, left=ranks - 1)

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        return lifetime(ranked_hazards(self.ranks, self.set_size, size, rng))

    def describe(self) -> str:
        return f"ranked set, set size {self.set_size}, {self.cycles} cycle{'s' * (self.cycles > 1)}"

    def settings(self) -> dict[str, Any]:
        return {"set_size": self.set_size, "cycles": self.cycles}


PLANNED: dict[str, type[Design]] = {
    design.scheme: design for design in (Complete, TypeI, TypeII, Progressive, Adaptive, RankedSet)
}


def as_design(design: Design | Plan) -> Design:
    """A design, or the progressive design of a plan."""
    return design if isinstance(design, Design) else Progressive(design)
