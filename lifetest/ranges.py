"""The range of a quantity, and its link: the scale on which that range has no ends."""

import math
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray
from scipy import special

Array = NDArray[Any]


class Range(NamedTuple):
    """The lowest and the highest value of a quantity.

    The link of a value is the log of its distance from the one finite end, the log odds of its place between two
    finite ends, or the value itself if neither end is finite. A link always rises with its value.
    """

    low: float
    high: float

    @property
    def is_finite(self) -> bool:
        """Whether both ends are finite."""
        return math.isfinite(self.low) and math.isfinite(self.high)

    @property
    def is_closed(self) -> bool:
        """Whether a finite end is itself a possible value. It is, except for the 0 of a positive quantity."""
        return self != POSITIVE

    @property
    def without_bounds(self) -> "Range":
        """The range of a parameter of this sign that has no stated bounds. Its link is the log, or else the value."""
        return POSITIVE if self.low >= 0 else REAL

    def link(self, value: Any, xp: Any = np) -> Any:
        """Return the link of a value. `xp` is NumPy or PyTensor."""
        if self == REAL:
            return value
        if self == POSITIVE:
            return xp.log(value)
        if self == SHARE:
            return xp.log(value) - xp.log1p(-value)
        above = xp.log(value - np.float64(self.low)) if math.isfinite(self.low) else 0
        below = xp.log(np.float64(self.high) - value) if math.isfinite(self.high) else 0
        return above - below

    def value(self, link: Any, xp: Any = np) -> Any:
        """Return the value that has a link. `xp` is NumPy or PyTensor."""
        if self == REAL:
            return link
        if self == POSITIVE:
            return xp.exp(link)
        low = np.float64(self.low)
        high = np.float64(self.high)
        if self.is_finite:
            share = special.expit(link) if xp is np else pt.sigmoid(link)
            return low + (high - low) * share
        return low + xp.exp(link) if math.isfinite(low) else high - xp.exp(-link)

    def moved(self, value: Any, shift: Any, xp: Any = np) -> Any:
        """Return the value whose link is higher by `shift`. `xp` is NumPy or PyTensor."""
        return self.value(self.link(value, xp) + shift, xp)

    def derivatives(self, link: Array) -> tuple[Array, Array, Array]:
        """Return the value that has a link, with its first and second derivatives in that link."""
        value = self.value(link)
        if self == REAL:
            return value, np.ones_like(link), np.zeros_like(link)
        if self.is_finite:
            share = special.expit(link)
            rest = special.expit(-link)
            slope = (self.high - self.low) * share * rest
            return value, slope, slope * (rest - share)
        if math.isfinite(self.low):
            return value, np.exp(link), np.exp(link)
        return value, np.exp(-link), -np.exp(-link)

    def log_jacobian(self, link: Any) -> Any:
        """Return the log of the value's slope in its link, up to a constant, in PyTensor."""
        if self.is_finite:
            return -pt.softplus(link) - pt.softplus(-link)
        return link * float(math.isfinite(self.low) - math.isfinite(self.high))

    @np.errstate(all="ignore")
    def link_inside(self, value: Array) -> Array:
        """Return the link of a value. A value that is outside the range is first moved to just inside it."""
        if self == REAL:
            return value
        if self == POSITIVE:
            return np.log(np.abs(value))
        link = self.link(value)
        just_inside = np.where(value > self.low, 1, -1) * special.logit(0.99)
        return np.where((value > self.low) & (value < self.high), link, just_inside)

    def in_words(self) -> str:
        """Describe the range, as in "from -1 to 1" or "at least 1"."""
        if self.is_finite:
            return f"from {self.low:g} to {self.high:g}"
        if self == REAL:
            return "any number"
        if self == POSITIVE:
            return "positive"
        return f"at least {self.low:g}" if math.isfinite(self.low) else f"at most {self.high:g}"


REAL = Range(-math.inf, math.inf)
POSITIVE = Range(0.0, math.inf)
SHARE = Range(0.0, 1.0)
