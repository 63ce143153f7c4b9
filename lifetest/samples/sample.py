"""A sample: times, and the design that produced them."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose
from lifetest.samples.columns import column, refuse, times_column
from lifetest.samples.designs import PLANNED, Complete, Design, Progressive, RankedSet, as_design
from lifetest.samples.field import Field
from lifetest.samples.plans import Plan
from lifetest.samples.rows import Array, Rows


class Sample:
    """What a life test recorded.

    `Sample(times)` is complete. `Sample(times, design)` holds the failure times of a planned test; a list
    of removals, or text such as "8,0*9", stands for `Progressive`.

    Field data have no design. They take `status` (1 failed, 0 censored), `count` and `entry` (the age at
    which a unit came under observation), or `lower` and `upper` in the place of `times` and `status`.
    `label` names the sample in results, and `notes` say what `read` passed over in a file.
    """

    def __init__(
        self,
        times: Any = None,
        design: Design | Plan | None = None,
        *,
        status: Any = None,
        count: Any = None,
        entry: Any = None,
        lower: Any = None,
        upper: Any = None,
        label: str = "",
    ) -> None:
        if hasattr(times, "num_censored"):
            if status is not None or lower is not None or upper is not None:
                raise DataError("CensoredData holds its own censoring. Leave out status, lower and upper.")
            times, (lower, upper) = None, _censored_data_bounds(times)
        if lower is not None or upper is not None:
            if lower is None or upper is None or times is not None or status is not None:
                raise DataError("Give both lower and upper, in the place of times and status.")
            lower = column("lower", lower)
            upper = column("upper", upper, len(lower))
            refuse(np.isnan(lower) & np.isnan(upper), lower, "both lower and upper are missing.")
            times = np.where(np.isnan(lower) | np.isneginf(lower), 0.0, lower)
        self.times: Array = times_column("time", times)
        self.times.flags.writeable = False
        self.label = str(label)
        self.notes: tuple[str, ...] = ()
        if not len(self.times):
            raise DataError("The sample has no failures. At least one failure time is needed.")
        if any(given is not None for given in (status, count, entry, upper)):
            if design is not None:
                raise DataError("Give a design, or status, count, entry, lower and upper, but not both.")
            design = Field(_upper(self.times, status) if upper is None else upper, count, entry)
        self.design: Design = Complete(len(self.times)) if design is None else as_design(design)
        self.design.check(self.times)

    @cached_property
    def rows(self) -> Rows:
        """The likelihood's rows, as a batch of one."""
        return self.design.rows(self.times[None])

    @property
    def n(self) -> int:
        """The number of units."""
        return self.design.n

    @cached_property
    def failures(self) -> int:
        """The number of units that are known to have failed."""
        if isinstance(self.design, Field):
            return self.n - int(self.rows.right.sum())
        return len(self.times)

    @property
    def removals(self) -> list[int]:
        """The removals that a progressive test really made, after any adaptive threshold."""
        if not isinstance(self.design, Progressive):
            raise DataError(f"Only a progressive test has removals; this one is {self.design.describe()}.")
        return self.rows.right[0].astype(int).tolist()

    def describe(self) -> str:
        """What was recorded, in a line."""
        counts = [(self.n, "unit"), (self.failures, "failure"), (self.n - self.failures, "withdrawal")]
        parts = [f"{count:,} {noun}{'s' * (count != 1)}" for count, noun in counts]
        if isinstance(self.design, Field) and (inexact := self.failures - int(self.rows.failed.sum())):
            parts[1] += f" ({inexact:,} left- or interval-censored)"
        return f"{self.label + ': ' if self.label else ''}{', '.join(parts)}; {self.design.describe()}"

    def same_as(self, other: "Sample") -> bool:
        """Whether another sample has the same times and design, whatever its label."""
        return self.design == other.design and np.array_equal(self.times, other.times)

    def to_frame(self) -> pd.DataFrame:
        """The sample as a table that `read` turns into the same likelihood."""
        design, rows = self.design, self.rows
        if isinstance(design, Progressive):
            order = np.argsort(self.times, kind="stable")
            return pd.DataFrame({"time": self.times[order], "removed": np.array(self.removals)[order]})
        if isinstance(design, RankedSet):
            return pd.DataFrame({"time": self.times, "rank": design.ranks.astype(int)})
        if isinstance(design, Complete):
            return pd.DataFrame({"time": self.times})
        if isinstance(design, Field) and (rows.left.any() or rows.within.any()):
            table = {"lower": self.times, "upper": design.upper}
        else:
            table = {"time": rows.time[0], "status": (rows.failed[0] > 0).astype(int)}
        table["count"] = rows.units[0].astype(int)
        return pd.DataFrame(table | ({"entry": rows.entry[0]} if rows.entry.any() else {}))

    def to_dict(self) -> dict[str, Any]:
        """The sample as JSON can hold it."""
        design = {"scheme": self.design.scheme, **self.design.settings()}
        return {
            "times": self.times.tolist(),
            "design": design,
            "label": self.label,
            "notes": list(self.notes),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Sample":
        """The inverse of `to_dict`."""
        settings, designs = dict(stored["design"]), PLANNED | {Field.scheme: Field}
        design = designs[choose("scheme", settings.pop("scheme"), designs)](**settings)
        sample = cls(stored["times"], design, label=stored.get("label", ""))
        sample.notes = tuple(stored.get("notes", ()))
        return sample

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<Sample {self.describe()}>"


def _upper(times: Array, status: Any) -> Array:
    if status is None:
        return times
    status = column("status", status, len(times))
    refuse((status != 0) & (status != 1), status, "the status {} is neither 1 (failed) nor 0 (censored).")
    return np.where(status == 1, times, np.inf)


def _censored_data_bounds(data: Any) -> tuple[Array, Array]:
    # scipy.stats.CensoredData has no public accessors.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    lower = np.concatenate([exact, np.zeros_like(left), right, interval[:, 0]])
    return lower, np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]])
