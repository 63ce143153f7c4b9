"""Losses. Under each, the Bayes estimate is g⁻¹(E[g(φ)]) for some function g."""

from dataclasses import dataclass

import numpy as np

from lifetest.errors import DataError, parse_call, shown
from lifetest.samples.rows import Array

LOSSES = ("squared_error", "general_entropy", "linex")


@dataclass(frozen=True)
class Loss:
    """Squared error has g(φ) = φ, general entropy φ^(−c), and LINEX exp(−c·φ)."""

    kind: str
    c: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Loss":
        """Read a text such as "squared_error", "general_entropy(-2)" or "linex(0.5)"."""
        kind, numbers = parse_call("loss", text, LOSSES)
        if kind == "squared_error":
            if numbers:
                raise DataError(f"The loss {shown(text)} takes no number. Write squared_error.")
        elif len(numbers) != 1 or not np.isfinite(numbers[0]) or numbers[0] == 0:
            raise DataError(f"The loss {shown(text)} needs one number that is not 0, as in {kind}(2).")
        return cls(kind, *numbers)

    def __str__(self) -> str:
        return f"{self.kind}({self.c:g})" if self.c else self.kind

    @np.errstate(all="ignore")
    def log_g(self, value: Array) -> tuple[Array, Array, Array]:
        """Return log g and its two derivatives. For squared error they are those of log |φ|."""
        if self.kind == "linex":
            return -self.c * value, np.full_like(value, -self.c), np.zeros_like(value)
        power = -self.c or 1.0
        return power * np.log(value if self.c else np.abs(value)), power / value, -power / value**2

    @np.errstate(all="ignore")
    def from_log_mean(self, log_mean: Array) -> Array:
        """Return the general-entropy or LINEX estimate, from log E[g]."""
        return -log_mean / self.c if self.kind == "linex" else np.exp(-log_mean / self.c)

    @np.errstate(all="ignore")
    def estimate(self, draws: Array) -> Array:
        """Return the estimate from draws along the last axis."""
        if not self.c:
            return draws.mean(axis=-1)
        log_g = self.log_g(draws)[0]
        top = log_g.max(axis=-1)
        # expm1 keeps the digits of a LINEX estimate whose c·φ is tiny.
        return self.from_log_mean(top + np.log1p(np.expm1(log_g - top[..., None]).mean(axis=-1)))

    @np.errstate(all="ignore")
    def rests_on_few(self, draws: Array) -> Array:
        """Tell whether a few extreme draws carry the estimate: under 1,000 of them in effect, and under 5%."""
        log_g = self.log_g(draws)[0]
        weights = np.exp(log_g - log_g.max(axis=-1, keepdims=True))
        carriers = weights.sum(axis=-1) ** 2 / np.vecdot(weights, weights)
        return ~(carriers >= min(1000, draws.shape[-1] / 20)) & (np.ptp(draws, axis=-1) != 0)
