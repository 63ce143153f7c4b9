"""The level and the side of an interval, for every kind of interval."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lifetest.errors import choose, probability
from lifetest.samples.rows import Array

SIDES = ("both", "lower", "upper")


@dataclass(frozen=True)
class Confidence:
    """What an interval claims. With the side "lower" it is a lower bound, and runs to the top of the range.

    Parameters
    ----------
    level : float
        The chance that the interval holds the truth.
    side : {"both", "lower", "upper"}
        The ends that are bounds.

    Examples
    --------
    >>> Confidence(0.75, "lower").shares
    (0.25, 1.0)
    """

    level: float = 0.95
    side: str = "both"

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", probability("level", self.level))
        choose("side", self.side, SIDES)

    @property
    def shares(self) -> tuple[float, float]:
        """The chances that the truth lies below the lower end, and below the upper end."""
        if self.side == "lower":
            return 1 - self.level, 1.0
        if self.side == "upper":
            return 0.0, self.level
        return (1 - self.level) / 2, (1 + self.level) / 2

    def ends(self, central: Callable[[float], ArrayLike], limits: ArrayLike = (0.0, np.inf)) -> Array:
        """Return the lower and upper ends, along the last axis, from any method that gives equal-tailed intervals.

        `central(level)` is the method's two-sided interval, and `limits` are the ends of the target's range. A bound
        at the level p is an end of the central interval of level |2p − 1|: the opposite end if p is below a half.
        """
        if self.side == "both":
            return np.asarray(central(self.level))
        ends = np.asarray(central(abs(2 * self.level - 1)))
        if self.level < 0.5:
            ends = ends[..., ::-1]
        is_bound = np.array([self.side == "lower", self.side == "upper"])
        return np.where(is_bound, ends, limits)

    def describe(self, kind: str = "") -> str:
        """Put the claim in words, such as "95% profile interval" or "90% calibrated lower bound"."""
        noun = "interval" if self.side == "both" else f"{self.side} bound"
        words = [f"{100 * self.level:g}%", kind, noun]
        return " ".join(word for word in words if word)
