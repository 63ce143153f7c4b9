"""Field data: units that were observed, not put on a planned test."""

from dataclasses import replace
from typing import Any

import numpy as np

from lifetest.errors import DataError
from lifetest.samples.columns import column, counts_column, refuse, values_column
from lifetest.samples.designs import Design, Lifetime
from lifetest.samples.limits import MAX_RERUN_FAILURES
from lifetest.samples.rows import NEXT_TO_ZERO, Array, Rows
from lifetest.samples.watch import Watch


class Field(Design):
    """Each row's `count` units, watched from `entry`, failed between the row's time and `upper`.

    `upper` equals the time for an exact failure and is infinite for a survivor. The time is 0 for a
    left-censored row. A unit is in the sample only because it failed by its `right_truncation`, so no
    `upper` lies past that. `weight` is the sampling weight of each of a row's units, or None if all are alike.
    `Sample` builds this design from its arguments of those names.

    Among negative values, 0 is a time like any other. There `is_left` marks the left-censored rows, whose time is their
    `upper`. An entry of 0 is a true one only if some other entry is negative, or is −inf for none.
    """

    scheme = "field"
    takes_covariates = True

    def __init__(
        self,
        upper: Any,
        count: Any = None,
        entry: Any = None,
        *,
        right_truncation: Any = None,
        weight: Any = None,
        is_left: Any = None,
    ) -> None:
        self.upper = column("upper", upper)
        self.upper[np.isnan(self.upper)] = np.inf
        length = len(self.upper)
        self.count = np.ones(length) if count is None else _count(count, length)
        self.entry = np.zeros(length) if entry is None else _entry(entry, length)
        self.is_left = None if is_left is None else np.array(is_left, dtype=bool)
        self.n = int(self.count.sum())
        self.right_truncation = _right_truncation(right_truncation, length)
        self._is_cut = self.upper > self.right_truncation
        self.upper = np.minimum(self.upper, self.right_truncation)
        self.weight = None if weight is None else _weight(weight, self.count)

    def check(self, times: Array) -> None:
        self._check_length(times, len(self.upper), "Give one for each row.")
        cutoff = self.right_truncation
        seen = "A unit is seen only if it failed by then."
        origin = self._origin(times)
        is_impossible = cutoff <= origin
        refuse(
            is_impossible, cutoff, "the right truncation {} is not positive. Leave it empty for a unit that has none."
        )
        too_late = (times > cutoff) | (self._is_cut & (times == cutoff))
        refuse(too_late, cutoff, f"the unit outlived its right truncation, {{}}. {seen}")
        entry = self._seen_from(origin)
        refuse(entry >= cutoff, cutoff, f"the right truncation {{}} is not after the entry. {seen}")
        way_out = "For a survivor, leave it empty or make it infinite. For a failure, correct the two times."
        refuse(self.upper < times, self.upper, f"the upper time {{}} is below the lower one. {way_out}")
        left_censored = (self.lower(times) == origin) & (self.upper > entry)
        refuse((entry > times) & ~left_censored, self.entry, "the entry {} is after the row's time.")
        if not self.n:
            raise DataError("Every count is 0, so the sample has no units.")

    def lower(self, times: Array) -> Array:
        """Return the time after which each row's units failed."""
        return times if self.is_left is None else np.where(self.is_left, -np.inf, times)

    def _origin(self, times: Array) -> float:
        return -np.inf if min(self.lower(times).min(), self.entry.min()) < 0 else 0.0

    def _seen_from(self, origin: float) -> Array:
        """Return the time from which each row's units were watched."""
        is_none_at_zero = origin < 0 and self.entry.min() >= 0
        return np.where(self.entry == 0, origin, self.entry) if is_none_at_zero else self.entry

    def rows(self, times: Array) -> Rows:
        origin = self._origin(times)
        lower = np.maximum(self.lower(times), self._seen_from(origin))
        count = self.count[None]
        entry = _or_none(self.entry) if origin < 0 and self.entry.min() < 0 else self.entry
        common: dict[str, Any] = {"entry": entry[None], "origin": np.full((1, 1), origin)}
        if np.isfinite(self.right_truncation).any():
            common["cutoff"] = _or_none(self.right_truncation)[None]
        if self.weight is not None:
            common["weight"] = self.weight[None] / np.average(self.weight, weights=self.count)
            count = count * common["weight"]
        return rows_between(lower, self.upper[None], count, Rows(lower, **common))

    def failures_in(self, times: Array) -> int:
        return self.n - int(self.count @ np.isinf(self.upper))

    def watch(self, rows: Rows) -> Watch:
        """How the units of a sample with these rows were watched."""
        return Watch(rows, np.isinf(self.upper) | self._is_cut)

    @property
    def width(self) -> int:
        return len(self.upper)

    def resample(self, rows: Rows, size: int, rng: np.random.Generator) -> Rows:
        """The rows of `size` samples of units, drawn with replacement."""
        count = rng.multinomial(self.n, self.count / self.n, size).astype(float)
        if self.weight is not None:
            count *= rows.weight
        weights = {name: getattr(rows, name) for name in ("failed", "right", "left", "within")}
        return replace(rows, **{name: count * (w > 0) for name, w in weights.items() if w.any()})

    def resamples(self, rows: Rows, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Rows:
        return self.resample(rows, size, rng)

    def check_repeatable(self) -> None:
        if self.weight is not None:
            raise DataError(
                "Sampling weights do not say how the units were chosen, so the sample cannot be run again. Its profile "
                "and bootstrap intervals allow for the weights, and lt.plots.pp shows the fit."
            )
        failures = int(self.count[np.isfinite(self.upper)].sum())
        if failures > MAX_RERUN_FAILURES:
            raise DataError(
                f"Field data with over {MAX_RERUN_FAILURES:,} failures are not run again, and these have {failures:,}. "
                "With so many the profile interval keeps its level, and lt.plots.pp shows the fit."
            )

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        raise self.not_repeatable()

    def not_repeatable(self) -> DataError:
        """The refusal of any method that needs a design and has no sample."""
        return DataError(
            "Field data do not say how their censoring arose, so they are no design to simulate. "
            "If it was planned, give its design, such as TypeI, Progressive, Hybrid or Inspections."
        )

    def describe(self) -> str:
        is_late = self.entry > (-np.inf if self.entry.min() < 0 else 0)
        kinds = {"entered late": is_late, "right-truncated": np.isfinite(self.right_truncation)}
        counts = {kind: int(self.count[rows].sum()) for kind, rows in kinds.items()}
        parts = [f"{units:,} {kind}" for kind, units in counts.items() if units]
        return ", ".join(["field data", *parts, *["with sampling weights"] * (self.weight is not None)])

    def settings(self) -> dict[str, Any]:
        settings = {"upper": _open_ended(self.upper), "count": self.count.tolist(), "entry": self.entry.tolist()}
        if np.isinf(self.entry).any():
            settings["entry"] = ["-inf" if np.isinf(time) else time for time in self.entry.tolist()]
        if self.is_left is not None:
            settings["is_left"] = self.is_left.tolist()
        if np.isfinite(self.right_truncation).any():
            settings["right_truncation"] = _open_ended(self.right_truncation)
        return settings if self.weight is None else settings | {"weight": self.weight.tolist()}

    def __repr__(self) -> str:
        return f"<Field: {len(self.upper):,} rows>"


def rows_between(lower: Array, upper: Array, count: Array, like: Rows) -> Rows:
    """The rows of units whose lives end between two times, and that in all else are as those of `like`."""
    exact = upper == lower
    survived = np.isinf(upper) & (upper > lower)
    none = np.zeros((1, 1))
    rows = replace(like, time=lower, failed=count * exact, right=count * survived, left=none, within=none, upper=none)
    if (exact | survived).all():
        return rows
    left = ~exact & ~survived & (lower == like.origin)
    within = ~(exact | survived | left)
    time = np.where(left, upper, lower)
    upper = np.where(within, upper, 0.0)
    return replace(rows, time=time, left=count * left, within=count * within, upper=upper)


def _or_none(times: Array) -> Array:
    """Return entries or right truncations as rows hold them, with 0 in the place of an infinite one."""
    return np.select([np.isinf(times), times == 0], [0.0, NEXT_TO_ZERO], times)


def _entry(values: Any, length: int) -> Array:
    entry = column("entry", values, length)
    values_column("entry", np.where(entry == -np.inf, 0, entry))
    return np.zeros(length) if np.isinf(entry).all() else entry


def _open_ended(times: Array) -> list[float | None]:
    return [None if time == np.inf else time for time in times.tolist()]


def _count(values: Any, length: int) -> Array:
    count = column("count", values, length)
    way_out = "If these are sampling weights, give them as the weight, not the count."
    refuse((count > 0) & (count != np.floor(count)), count, f"the count {{}} is not a whole number. {way_out}")
    return counts_column("count", count, length)


def _right_truncation(values: Any, length: int) -> Array:
    if values is None:
        return np.full(length, np.inf)
    cutoff = column("right_truncation", [values] * length if np.isscalar(values) else values, length)
    return np.where(np.isnan(cutoff), np.inf, cutoff)


def _weight(values: Any, count: Array) -> Array | None:
    weight = column("weight", values, len(count))
    refuse(np.isnan(weight), weight, "the weight is missing. Fill it in.")
    refuse((weight <= 0) | np.isinf(weight), weight, "the weight {} is not a positive number. Remove such rows.")
    return weight if len(np.unique(weight[count > 0])) > 1 else None
