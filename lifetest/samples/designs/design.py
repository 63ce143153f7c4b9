"""How a planned test is run. A design checks a sample, reduces it to rows and draws a new one."""

import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from lifetest.errors import DataError
from lifetest.samples.designs.options import Option
from lifetest.samples.rows import Array, Rows

# The time at which a cumulative hazard is reached. It turns unit exponentials into lifetimes.
Lifetime = Callable[[Array], Array]

# A survivor's time is the stop times this: near enough to read as the stop, and still past it in single precision.
JUST_PAST = 1 + 2**-22

# A grid of designs asks for the same few signatures many times.
_signature = functools.cache(inspect.signature)


class Expected(NamedTuple):
    """What a test yields on average: one of each from quadrature, or one for each simulated batch.

    `ended(times)` is the chance that the test has ended by each time. It is smooth between any two of the `marks`.
    """

    information: Array
    duration: Array
    failures: Array
    ended: Callable[[Array], Array]
    marks: Array


class Formulas(Protocol):
    """The expectations that planning has by quadrature, for one family at given parameters."""

    def watched(self, n: int, stop: float) -> Expected:
        """Of n units that are watched until they fail, or until the time `stop`."""

    def progressive(self, removals: Array) -> Expected:
        """Of a test that withdraws these units at its failures."""

    def ranked(self, ranks: Array, sizes: Array, counts: Array, accuracy: float) -> Expected:
        """Of so many values of each rank in sets of each size."""


class Design(ABC):
    """The base of all designs.

    `times` has one test in each row in `rows`, and is one sample's in the other methods. `scheme` names the design
    in studies and stored files. `options` are its constructor's arguments, as a study and the command take them.

    Examples
    --------
    >>> design = lt.Progressive("8,0*9")
    >>> isinstance(design, lt.Design), design.scheme, design.n
    (True, 'progressive', 18)
    """

    scheme: ClassVar[str]
    options: ClassVar[tuple[Option, ...]] = ()
    # Whether the times are independent lives, all seen, as textbook tests of fit assume.
    is_random_sample: ClassVar[bool] = False
    # Whether the units must all have one distribution, so that a model cannot give each row its own parameters.
    shares_parameters: ClassVar[bool] = False
    # Whether the counts of the rows are units that were on test. The rest of a ranked set was only ranked.
    counts_units: ClassVar[bool] = True
    # Whether each of a sample's times stands for units of its own, so that each can have its own conditions.
    takes_covariates: ClassVar[bool] = False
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

    @classmethod
    def required(cls) -> list[str]:
        """The keys of the `options` that have no default."""
        parameters = _signature(cls).parameters
        return [option.key for option in cls.options if parameters[option.key].default is inspect.Parameter.empty]

    def _unless(self, **defaults: Any) -> dict[str, Any]:
        """Those of some settings that are not at these defaults."""
        return {key: getattr(self, key) for key, default in defaults.items() if getattr(self, key) != default}

    def run(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Rows:
        """All that `size` new tests record, as a batch of rows. A column has the same meaning in every test."""
        return self.rows(self.draw(lifetime, size, rng))

    def resamples(self, rows: Rows, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Rows:
        """The bootstrap's `size` resamples of a sample's `rows`, whose fit is `lifetime`."""
        return self.run(lifetime, size, rng)

    def check_repeatable(self) -> None:  # noqa: B027
        """Refuse if a sample of the design cannot be run again."""

    @property
    def is_repeatable(self) -> bool:
        """Whether `check_repeatable` passes."""
        try:
            self.check_repeatable()
        except DataError:
            return False
        return True

    def record(self, lifetime: Lifetime, rng: np.random.Generator) -> tuple[Array, "Design"]:
        """One new test, as the times and the design of its `Sample`."""
        return self.trimmed(self.draw(lifetime, 1, rng)[0]), self

    def records(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> list[tuple[Array, "Design"]]:
        """Return the times and the design of each of the tests whose rows `run` would draw with this generator."""
        return [(self.trimmed(times), self) for times in self.draw(lifetime, size, rng)]

    def expected(self, formulas: Formulas) -> Expected | None:
        """What a test yields on average, or None if there is no formula, so that it has to be simulated."""
        return None

    @property
    def last_at_risk(self) -> float:
        """The fewest units whose first failure the test may wait for, or inf if it ends by a set time.

        It tells whether a heavy tail leaves the duration a mean.
        """
        return 1

    @property
    def fewest_failures(self) -> int:
        """The fewest failures with which a test can end. Only whether that is 0 matters outside the design."""
        return 1

    def removals_at(self, times: Array) -> Array:
        """The removals that a test with these times really made."""
        raise DataError(f"Only a progressive test has removals; this one is {self.describe()}.")

    def failures_in(self, times: Array) -> int:
        """Return the number of units that are known to have failed in a sample with these times."""
        return len(times)

    def on_test(self, rows: Rows) -> Rows:
        """Return rows that count only the units that were on test, and none that were only ranked."""
        return rows if self.counts_units else replace(rows, right=0 * rows.right, left=0 * rows.left)

    def measured(self, rows: Rows) -> Rows:
        """For a batch's rows, rows whose nonparametric curve estimates the reliability."""
        return rows

    @property
    def curve_name(self) -> str:
        """The name of that curve, unless it is a usual one."""
        return ""

    def tested(self, curve: Array, log_survival: Array) -> tuple[Array, Array]:
        """What a test of fit compares, from the nonparametric curve and the fitted log S at a batch's ordered times."""
        return curve, log_survival

    @property
    def degrees_of_freedom(self) -> float:
        """A family with this many parameters can match any sample, and so its fit cannot be tested."""
        return np.inf

    def table(self, times: Array) -> dict[str, Any]:
        """Columns that `read` turns into the same likelihood. Their first rows are those of `times`."""
        rows = self.rows(times[None])
        count = np.concatenate([rows.full(rows.failed)[0], rows.full(rows.right)[0]]).astype(int)
        time = np.tile(rows.time[0], 2)
        status = np.repeat([1, 0], rows.shape[1])
        return {"time": time[count > 0], "status": status[count > 0], "count": count[count > 0]}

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


class Dependent(Design):
    """A design whose likelihood is not that of separate units. Leave-one-out predicts each time from all the others.

    `hazards` are the cumulative hazards at one sample's times, with a row for each set of parameters.
    """

    @abstractmethod
    def left_out(self, hazards: Array) -> Array:
        """The log density of each cumulative hazard, given the others."""

    @abstractmethod
    def redrawn(self, hazards: Array, rng: np.random.Generator) -> Array:
        """A draw of each cumulative hazard, given the others."""
