"""What the progressive tests share whose course depends on the clock."""

from abc import abstractmethod
from typing import Any

import numpy as np

from lifetest.errors import DataError, number, whole
from lifetest.samples.designs.design import JUST_PAST, Design, Formulas, Lifetime
from lifetest.samples.designs.progressive import Progressive, check_ascending, failure_times
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.plans import Plan
from lifetest.samples.rows import Array, Rows


class Timed(Progressive):
    """A progressive test with a rule for its end, at which all that still run are withdrawn.

    Drawn tests must all have one length, so there a failure that was not seen has a time just past the end.
    """

    def __init__(self, removals: Plan, stop: float | None, group_size: int) -> None:
        super().__init__(removals, group_size)
        self.stop = None if stop is None else number("stop", stop, above=0)

    @abstractmethod
    def end(self, times: Array) -> Array:
        """When each test ends, as a column."""

    @abstractmethod
    def rule(self) -> str:
        """When the test ends, in words."""

    def _before_the_end(self, times: Array) -> Array:
        """The removals that each failure would bring if the test went on."""
        planned = np.array([self.removals[:-1]], dtype=float)[:, : times.shape[1]]
        return np.pad(planned, ((0, 0), (0, times.shape[1] - planned.shape[1])))

    @property
    def fewest_failures(self) -> int:
        return self.m if self.stop is None else 0

    def check(self, times: Array) -> None:
        check_ascending(times)
        rule = f"The test ends {self.rule()}"
        if not self.fewest_failures <= len(times) <= self.width:
            limit = f"at most {self.width}" if len(times) > self.width else f"at least {self.fewest_failures}"
            raise DataError(
                f"{rule}, so it gives {limit} times, not {len(times)}. Give each failure seen, and no more."
            )
        end = self.end(times[None]).item()
        if times[-1] > end:
            raise DataError(
                f"{rule}: here at {end:g}. The failure at {times[times > end][0]:g} is after that. "
                "Give only the failures that were seen, or correct the design."
            )

    def _course(self, times: Array) -> tuple[Array, Array, Array]:
        """The times, whether each is a failure, and its removals, with a column added if an end needs its own."""
        end = self.end(times)
        removals = self._before_the_end(times)
        failed = times <= end
        removals = removals * failed
        running = self.groups - (failed + removals).sum(axis=1)
        # Those still running leave with the last failure, or else in the row after it.
        last_row = failed.sum(axis=1) - ((times == end).any(axis=1) | (running == 0))
        time = np.minimum(times, end)
        if (last_row == times.shape[1]).any():
            time = np.hstack([time, end])
            failed = np.pad(failed, ((0, 0), (0, 1)))
            removals = np.pad(removals, ((0, 0), (0, 1)))
        removals[np.arange(len(times)), last_row] += running
        return time, np.ones((1, time.shape[1])) if failed.all() else failed.astype(float), removals

    def made(self, times: Array) -> Array:
        return self._course(times)[2][:, : times.shape[1]]

    def rows(self, times: Array) -> Rows:
        time, failed, removals = self._course(times)
        return Rows(time=time, failed=failed, right=self._in_units(removals, failed))

    def _unended(self, lifetime: Lifetime, gaps: Array, removals: Array) -> Array:
        """Every failure that the test could see, had nothing ended it."""
        last = self.groups - self.width - removals[:, :-1].sum(axis=1, keepdims=True)
        return failure_times(lifetime, gaps, self._in_units(np.hstack([removals[:, :-1], last])))

    def _lives(self, lifetime: Lifetime, gaps: Array) -> Array:
        """The failures of tests that do not end, from a unit exponential for each."""
        return self._unended(lifetime, gaps, Timed._before_the_end(self, gaps))

    def _recorded(self, lives: Array) -> Array:
        end = self.end(lives)
        return np.where(lives > end, end * JUST_PAST ** np.sign(end), lives)

    def _checked_width(self) -> int:
        return whole("The number of failures that a simulated test could see", self.width, most=MAX_ROWS)

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        return self._recorded(self._lives(lifetime, rng.standard_exponential((size, self._checked_width()))))

    def padded(self, times: Array) -> Array:
        return self._recorded(np.pad(times, (0, self._checked_width() - len(times)), constant_values=np.inf)[None])[0]

    def trimmed(self, times: Array) -> Array:
        return times[~(times > self.end(times[None])[0])]

    def expected(self, formulas: Formulas) -> None:
        return None

    @property
    def last_at_risk(self) -> float:
        return super().last_at_risk if self.stop is None else np.inf

    def table(self, times: Array) -> dict[str, Any]:
        is_progressive = self.stop is None and self.width == self.m
        return super().table(times) if is_progressive else Design.table(self, times)


def failure(times: Array, number: int) -> Array:
    """The time of each test's failure of some number, as a column: infinite where there are fewer."""
    if times.shape[1] < number:
        return np.full((len(times), 1), np.inf)
    return np.asarray(times[:, :number].max(axis=1, keepdims=True))
