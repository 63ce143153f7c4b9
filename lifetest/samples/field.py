"""Field data: units that were observed, not put on a planned test."""

from dataclasses import replace
from typing import Any

import numpy as np

from lifetest.errors import DataError
from lifetest.samples.columns import column, counts_column, refuse, times_column
from lifetest.samples.designs import Design, Lifetime
from lifetest.samples.rows import Array, Rows


class Field(Design):
    """Each row's `count` units, watched from `entry`, failed between the row's time and `upper`.

    `upper` equals the time for an exact failure and is infinite for a survivor. The time is 0 for a
    left-censored row. `Sample` builds this design from `status`, `count`, `entry` or `upper`.
    """

    scheme = "field"

    def __init__(self, upper: Any, count: Any = None, entry: Any = None) -> None:
        self.upper = column("upper", upper)
        self.upper[np.isnan(self.upper)] = np.inf
        length = len(self.upper)
        self.count = np.ones(length) if count is None else counts_column("count", count, length)
        self.entry = np.zeros(length) if entry is None else times_column("entry", entry, length)
        self.n = int(self.count.sum())

    def check(self, times: Array) -> None:
        self._check_length(times, len(self.upper), "Give one for each row.")
        refuse(self.upper < times, self.upper, "the upper time {} is below the lower one. Swap them.")
        left_censored = (times == 0) & (self.upper > self.entry)
        refuse((self.entry > times) & ~left_censored, self.entry, "the entry {} is after the row's time.")
        if not self.count[np.isfinite(self.upper)].any():
            raise DataError(
                f"None of the {self.n:,} units failed, so there is no lifetime to estimate. "
                "Check that the status is 1 for a failure and 0 for a survivor."
            )

    def rows(self, times: Array) -> Rows:
        lower, count = np.maximum(times, self.entry), self.count[None]
        exact, survived = self.upper == lower, np.isinf(self.upper)[None]
        if (exact | survived).all():
            return Rows(lower, count * exact, count * survived, entry=self.entry[None])
        left = ~exact & ~survived & (lower == 0)
        within = ~(exact | survived | left)
        weights = (count * kind for kind in (exact, survived, left, within))
        time, upper = np.where(left, self.upper, lower), np.where(within, self.upper, 0.0)
        return Rows(time, *weights, upper, self.entry[None])  # type: ignore[call-arg]

    @property
    def width(self) -> int:
        return len(self.upper)

    def resample(self, rows: Rows, size: int, rng: np.random.Generator) -> Rows:
        """The rows of `size` samples of units, drawn with replacement."""
        count = rng.multinomial(self.n, self.count / self.n, size).astype(float)
        weights = {name: getattr(rows, name) for name in ("failed", "right", "left", "within")}
        return replace(rows, **{name: count * (w > 0) for name, w in weights.items() if w.any()})

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        raise self.not_repeatable()

    def not_repeatable(self) -> DataError:
        """The refusal of any method that has to run the test again."""
        return DataError(
            "Field data do not say how their censoring arose, so the test cannot be simulated again. "
            "If it was planned, give its design (TypeI, TypeII, Progressive or Adaptive)."
        )

    def describe(self) -> str:
        late = int(self.count[self.entry > 0].sum())
        return f"field data, {late:,} entered late" if late else "field data"

    def settings(self) -> dict[str, Any]:
        upper = [None if np.isinf(value) else value for value in self.upper.tolist()]
        return {"upper": upper, "count": self.count.tolist(), "entry": self.entry.tolist()}

    def __repr__(self) -> str:
        return f"<Field: {len(self.upper):,} rows>"
