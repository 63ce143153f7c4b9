"""The report's optional work, which is cut to what can be done without a long wait."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from lifetest.errors import collecting, warn
from lifetest.likelihoods.numerics.lowering.effort import TooMuchWork, metered
from lifetest.samples.sample import Sample

T = TypeVar("T")

# A sample of this many rows, or of any more, is allowed twice the work of a small one.
_ROWS = 500

# A larger run is planned for this share of the allowance, since it meets resamples that are harder to fit.
_SAFETY = 0.5


class Done(NamedTuple, Generic[T]):
    """A result, the work that it took as a share of its allowance, and its warnings, which are not yet issued."""

    result: T
    share: float
    warnings: list[str]

    def kept(self) -> T:
        """The result, with its warnings issued."""
        for message in self.warnings:
            warn(message)
        return self.result


def within(seconds: float, sample: Sample, work: Callable[[], T]) -> Done[T] | None:
    """Some work, or None if it needs more than about so many seconds for a small sample."""
    try:
        with collecting() as messages, metered(seconds * (1 + min(len(sample) / _ROWS, 1))) as meter:
            return Done(work(), meter.spent / meter.limit, messages)
    except TooMuchWork:
        return None


def resampled(seconds: float, sample: Sample, work: Callable[[int], T], fewest: int, most: int) -> tuple[T, int] | None:
    """`work` on as many resamples as the allowance covers, and their number. None if it does not cover the `fewest`."""
    count = min(fewest, most)
    done = within(seconds, sample, lambda: work(count))
    if done is None:
        return None
    more = min(most, int(_SAFETY * count / max(done.share, 1e-9)) // 100 * 100)
    is_worth_more = more >= min(2 * count, most) > count
    larger = within(seconds, sample, lambda: work(more)) if is_worth_more else None
    if larger:
        return larger.kept(), more
    return done.kept(), count
