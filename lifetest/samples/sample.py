"""A sample: times, and the design that produced them."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, shown
from lifetest.samples.columns import (
    column,
    covariates_table,
    labels_column,
    refuse,
    stored_table,
    times_column,
    values_column,
)
from lifetest.samples.combined import Combined
from lifetest.samples.designs import PLANNED, Complete, Design, Progressive, as_design
from lifetest.samples.durations import as_numbers
from lifetest.samples.field import Field
from lifetest.samples.histories import Histories
from lifetest.samples.levels import Levels, revived, split
from lifetest.samples.plans import Plan
from lifetest.samples.rows import CAUSE, SOURCE, Array, Rows
from lifetest.samples.runouts import runout_warnings
from lifetest.samples.steps import steps_table


class Sample:
    """What a life test recorded.

    `Sample(times)` is complete. `Sample(times, design)` holds the failure times of a planned test; a list
    of removals, or text such as "8,0*9", stands for `Progressive`.

    Parameters
    ----------
    times : array_like
        The time of each row: of its failure, or when a survivor was last seen. Only a family on the whole line takes
        a negative one.
    design : Design, optional
        How a planned test was run. Field data have none, and take `status` to `weight` instead.
    status : array_like, optional
        1 for a failure and 0 for a survivor.
    count : array_like, optional
        How many units each row stands for.
    entry : array_like, optional
        The age at which each unit came under observation.
    lower, upper : array_like, optional
        The ends of the interval in which each unit failed, in the place of `times` and `status`.
    right_truncation : array_like or float, optional
        The age by which a unit had to fail to be seen at all; inf or NaN for none.
    weight : array_like, optional
        Positive sampling weights. Only their ratios matter, and they add no units.
    cause : array_like, optional
        What each row failed of. A failure with no cause is masked.
    covariates : dict or DataFrame, optional
        The conditions of each row. Under a progressive plan, each distinct condition is a test of its own.
    steps : dict or DataFrame, optional
        Step stress: a `start` for each step, from 0, and the value of each stress from then on.
    unit : str, optional
        The unit of time, which tables and plots show. Timedeltas are turned into it, or else into hours.
    label : str, optional
        The sample's name in results.
    starts_in : array_like, optional
        For a survivor of age 0, such as a planned shipment, the time from now until it starts. A forecast uses it.

    Attributes
    ----------
    cause : ndarray of str, or None
        A label for each row, which is "" for a survivor or a masked failure.
    histories : Histories or None
        Each unit's own steps of stress, which `read` takes from start-stop rows with an id.
    reading : str
        Which column of a file `read` took for what.
    notes : tuple of str
        What `read` assumed or passed over.
    warnings : tuple of str
        Doubts about the data that could change a fit. Every fit issues them.

    Examples
    --------
    >>> lt.Sample([120, 340, 500], status=[1, 1, 0], count=[1, 2, 40], unit="hours")
    <Sample 43 units, 3 failures, 40 withdrawals; field data>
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
        right_truncation: Any = None,
        weight: Any = None,
        cause: Any = None,
        covariates: Any = None,
        steps: Any = None,
        unit: str = "",
        label: str = "",
        starts_in: Any = None,
    ) -> None:
        if not isinstance(unit, str):
            raise DataError(f"unit is the name of the unit of time, such as 'hours', not {shown(unit)}.")
        unit, (times, entry, lower, upper, right_truncation) = as_numbers(
            unit, times=times, entry=entry, lower=lower, upper=upper, right_truncation=right_truncation
        )
        if hasattr(times, "num_censored"):
            if status is not None or lower is not None or upper is not None:
                raise DataError("CensoredData holds its own censoring. Leave out status, lower and upper.")
            lower, upper = _censored_data_bounds(times)
            times = None
        is_left = None
        # Whether some interval was given from 0, and is taken for left-censored.
        self.has_interval_from_zero = False
        if lower is not None or upper is not None:
            if lower is None or upper is None or times is not None or status is not None:
                raise DataError("Give both lower and upper, in the place of times and status.")
            lower = column("lower", lower)
            upper = column("upper", upper, len(lower))
            refuse(np.isnan(lower) & np.isnan(upper), lower, "both lower and upper are missing.")
            times, is_left = _lower_ends(lower, upper, entry)
            is_from_zero = (lower == 0) & (upper > 0) & np.isfinite(upper)
            self.has_interval_from_zero = is_left is None and bool(is_from_zero.any())
        self.times: Array = values_column("time", times)
        self.times.flags.writeable = False
        self.label = str(label)
        self.unit = unit
        self.reading = ""
        self.notes: tuple[str, ...] = ()
        if not len(self.times) and (design is None or as_design(design).fewest_failures):
            raise DataError("The sample has no failures. At least one failure time is needed.")
        is_unmarked = design is None and status is None and upper is None and right_truncation is None
        if any(given is not None for given in (status, count, entry, upper, right_truncation, weight)):
            if design is not None:
                raise DataError(
                    "Give a design, or status, count, entry, lower, upper, right_truncation and weight, but not both."
                )
            upper = _upper(self.times, status) if upper is None else upper
            design = Field(upper, count, entry, right_truncation=right_truncation, weight=weight, is_left=is_left)
        self.design: Design = Complete(len(self.times)) if design is None else as_design(design)
        # `read` gives a function, so that a large file's other columns are parsed only if they are used.
        self._covariates: pd.DataFrame | Callable[[], Any] = (
            dict if covariates is None else covariates if callable(covariates) else self._table(covariates)
        )
        if isinstance(self.design, Progressive) and (np.diff(self.times) < 0).any():
            self.design = split(self.times, self.design, self.covariates)
        if len(self.times):
            self.design.check(self.times)
        if isinstance(self.design, Levels):
            self._covariates = self._table(self.design.with_own_covariates(self.covariates))
        self.steps: pd.DataFrame | None = None if steps is None else steps_table(steps)
        self.histories: Histories | None = None
        self._conditions: Mapping[str, Array] = {}
        self._recorded: Sample | None = None
        self._origin = -np.inf if (self.times < 0).any() else 0.0
        # The row of a file that holds the first negative time, for a family that refuses it.
        self.negative_row: int | None = None
        counts = self.design.count if isinstance(self.design, Field) else None
        self.warnings: tuple[str, ...] = runout_warnings(self.times, counts) if is_unmarked else ()
        if isinstance(times, pd.Series) and times.name == "count" and not isinstance(times.index, pd.RangeIndex):
            self.warnings += ("The times are a Series called count. If its index holds the times, use lt.read on it.",)
        self.cause: Array | None = None if cause is None else self._causes(cause)
        self.starts_in: Array | None = None if starts_in is None else self._waits(starts_in)

    def _waits(self, starts_in: Any) -> Array | None:
        waits = times_column("starts_in", starts_in, len(self.times))
        if not waits.any():
            return None
        has_failures = self.design.rows(self.times[None]).failure_times()[1][0, : len(self.times)] > 0
        is_new = (self.times == 0) & ~has_failures
        refuse((waits > 0) & ~is_new, waits, "the unit starts in {}, so it must be a survivor with the time 0.")
        return waits

    def _table(self, covariates: Any) -> pd.DataFrame:
        return covariates_table(covariates, len(self.times))

    def _causes(self, cause: Any) -> Array | None:
        labels = labels_column("cause", cause, len(self.times))
        if isinstance(self.design, Field):
            labels[np.isinf(self.design.upper)] = ""
        labels.flags.writeable = False
        return labels if (labels != "").any() else None

    @property
    def covariates(self) -> pd.DataFrame:
        """The conditions of each of `times`: floats with NaN where one is missing, or text with "".

        Examples
        --------
        >>> lt.Sample([50, 100], covariates={"volts": [12, 5]}).covariates["volts"].tolist()
        [12.0, 5.0]
        """
        if callable(self._covariates):
            self._covariates = self._table(self._covariates())
        return self._covariates

    @property
    def row_covariates(self) -> pd.DataFrame:
        """The covariates of each of `rows`, which may hold survivors that `times` does not."""
        if isinstance(self.design, Levels):
            source = self.rows.full(self.rows.conditions[SOURCE])[0].astype(int)
            return self.design.covariates.iloc[source].reset_index(drop=True)
        return self.covariates.reindex(range(self.rows.shape[1]), method="ffill")

    @cached_property
    def rows(self) -> Rows:
        """The likelihood's rows, as a batch of one."""
        return self.rows_at(self.times)

    def rows_at(self, times: Array) -> Rows:
        """The rows of other times in the places of the sample's own, with the same conditions."""
        rows = self.design.rows(times[None]).from_origin(self._origin)
        if not self._conditions:
            return rows
        source = rows.full(rows.conditions[SOURCE])[0].astype(int) if SOURCE in rows.conditions else slice(None)
        conditions = {
            name: np.pad(x, (0, rows.shape[1] - len(x))) if name == CAUSE else x if len(x) == 1 else x[source]
            for name, x in self._conditions.items()
        }
        return replace(rows, conditions={**rows.conditions, **{name: x[None] for name, x in conditions.items()}})

    @property
    def recorded(self) -> "Sample":
        """The sample as it was before a family gave it conditions."""
        return self if self._recorded is None else self._recorded

    def under(self, design: Design, conditions: Mapping[str, Array]) -> "Sample":
        """A copy whose rows carry a family's conditions: a cause for each time, and the rest for each time or level."""
        sample = copy.copy(self.recorded)
        vars(sample).pop("rows", None)
        sample.design = design
        sample._conditions = conditions
        sample._recorded = self.recorded
        return sample

    def on_the_line(self) -> "Sample":
        """A copy whose rows have no beginning of time, as a family on the whole line takes them."""
        sample = self.under(self.design, self._conditions)
        sample._origin = -np.inf
        if self.has_interval_from_zero:
            sample.warnings += (
                "A lower end of 0 is taken for left-censored, so under this family those values can be negative. For "
                "an interval that begins at 0, give a tiny lower end such as 1e-12. For no lower end, leave it empty.",
            )
        return sample

    @property
    def n(self) -> int:
        """The number of units.

        Examples
        --------
        >>> lt.Sample([50, 100], status=[1, 0], count=[2, 8]).n
        10
        """
        return self.design.n

    @cached_property
    def failures(self) -> int:
        """The number of units that are known to have failed.

        Examples
        --------
        >>> lt.Sample([50, 100], status=[1, 0], count=[2, 8]).failures
        2
        """
        return self.design.failures_in(self.times)

    @property
    def removals(self) -> list[int]:
        """The removals that a progressive test really made at each failure or inspection, in units or in groups.

        Those that a test withdrew by stopping at a set time are not among them.

        Examples
        --------
        >>> lt.Sample([50, 100, 150], lt.Adaptive([2, 2, 0], threshold=80)).removals
        [2, 0, 2]
        """
        return list(self.design.removals_at(self.times).tolist())

    def describe(self) -> str:
        """What was recorded, in a line.

        Returns
        -------
        str
            The counts and the design.

        Examples
        --------
        >>> lt.Sample([50, 100, 150]).describe()
        '3 units, 3 failures, 0 withdrawals; complete'
        """
        counts = [(self.n, "unit"), (self.failures, "failure"), (self.n - self.failures, "withdrawal")]
        parts = [f"{count:,} {noun}{'s' * (count != 1)}" for count, noun in counts]
        if isinstance(self.design, Field):
            exact = int(self.design.count[self.rows.full(self.rows.failed)[0] > 0].sum())
            inexact = self.failures - exact
            if inexact:
                parts[1] += f" ({inexact:,} left- or interval-censored)"
        return f"{self.label + ': ' if self.label else ''}{', '.join(parts)}; {self.design.describe()}"

    def heading(self) -> list[str]:
        """The lines above a result: the description, how the file was read, the unit and the notes."""
        unit = self.unit and f"Times are in {self.unit}."
        return [line for line in (self.describe(), self.reading, unit, self._steps_in_words(), *self.notes) if line]

    def _steps_in_words(self) -> str:
        if self.steps is None:
            return self.histories.describe() if self.histories else ""
        words = {name: ", ".join(x if isinstance(x, str) else f"{x:g}" for x in xs) for name, xs in self.steps.items()}
        return (
            f"Steps from {words.pop('start')}: " + "; ".join(f"{name} = {text}" for name, text in words.items()) + "."
        )

    def same_as(self, other: "Sample") -> bool:
        """Whether another sample has the same times and design, and agrees on the causes and covariates of both.

        Parameters
        ----------
        other : Sample
            The sample to compare with.

        Returns
        -------
        bool
            Labels and notes do not count.

        Examples
        --------
        >>> lt.Sample([50, 100]).same_as(lt.Sample([50, 100], label="again"))
        True
        """
        if not isinstance(other, Sample):
            raise DataError(f"same_as takes a Sample, not {shown(other)}. Make one with Sample or read.")
        if self.recorded.design != other.recorded.design or not np.array_equal(self.times, other.times):
            return False
        if self.cause is not None and other.cause is not None and not np.array_equal(self.cause, other.cause):
            return False
        if self.steps is not None and other.steps is not None and not self.steps.equals(other.steps):
            return False
        if self.histories and other.histories and not self.histories.same_as(other.histories):
            return False
        ours = self.covariates
        theirs = other.covariates
        return all(ours[name].equals(theirs[name]) for name in ours if name in theirs)

    def to_frame(self) -> pd.DataFrame:
        """The sample as a table that `read` turns into the same likelihood.

        Returns
        -------
        DataFrame
            Its `attrs` hold the unit of time, the names of the covariates, and any steps.

        Examples
        --------
        >>> lt.Sample([50, 100], lt.Progressive([3, 1])).to_frame()
            time  removed
        0   50.0        3
        1  100.0        1
        """
        columns = self._columns()
        table = pd.DataFrame(columns)
        if self.cause is not None:
            table["cause"] = pd.Series(self.cause)
            if not {"status", "removed", "upper"} & set(columns) and not table["cause"].fillna("").all():
                table.insert(1, "status", 1)  # without it, a masked cause would read as a survivor
        if isinstance(self.design, Combined):
            self._complete(table)
        of_levels = list(self.design.covariates) if isinstance(self.design, Levels) else []
        covariates = self.covariates.drop(columns=of_levels)
        covariates = covariates.rename(columns=lambda name: f"{name}_covariate" if name in table else name)
        for name, values in covariates.items():
            # The survivors of a planned test can have a row of their own, whose conditions are known only if shared.
            table[name] = values.iloc[0] if values.nunique(dropna=False) == 1 else values
        if "removed" in columns and not of_levels:
            table = table.iloc[np.argsort(self.times, kind="stable")].reset_index(drop=True)
        attrs = {"unit": self.unit, "covariates": [*of_levels, *covariates], "steps": self._stored_steps()}
        table.attrs = {key: value for key, value in attrs.items() if value}
        return self.histories.spread(table) if self.histories else table

    def _complete(self, table: pd.DataFrame) -> None:
        """Add to a combined sample's table what its design does not know of the sample's own times."""
        for name in self.covariates.columns.intersection(table.columns):
            table[name] = [*self.covariates[name], *table[name].iloc[len(self) :]]
        if self.starts_in is not None:
            table["starts_in"] = np.pad(self.starts_in, (0, len(table) - len(self)))

    def _stored_steps(self) -> dict[str, list[Any]] | None:
        return None if self.steps is None else {str(name): values.tolist() for name, values in self.steps.items()}

    def _columns(self) -> dict[str, Any]:
        design = self.design
        rows = self.rows
        if not isinstance(design, Field):
            return design.table(self.times)
        table = {"time": rows.time[0], "status": (rows.failed[0] > 0).astype(int)}
        if rows.left.any() or rows.within.any():
            table = {"lower": design.lower(self.times), "upper": design.upper}
        table["count"] = design.count.astype(int)
        if rows.entry.any():
            table["entry"] = design.entry
        if rows.cutoff.any():
            table["right_truncation"] = design.right_truncation
        if self.starts_in is not None:
            table["starts_in"] = self.starts_in
        return table if design.weight is None else table | {"sampling_weight": design.weight}

    def to_dict(self) -> dict[str, Any]:
        """The sample as JSON can hold it.

        Returns
        -------
        dict
            Of lists, text and numbers alone.

        Examples
        --------
        >>> lt.Sample([50, 100]).to_dict()["design"]
        {'scheme': 'complete', 'n': 2}
        """
        design = {"scheme": self.recorded.design.scheme, **self.recorded.design.settings()}
        stored = {"times": self.times.tolist(), "design": design, "label": self.label, "notes": list(self.notes)}
        optional = {
            "cause": None if self.cause is None else self.cause.tolist(),
            "covariates": stored_table(self.covariates),
            "steps": self._stored_steps(),
            "histories": self.histories and self.histories.to_dict(),
            "starts_in": None if self.starts_in is None else self.starts_in.tolist(),
            "unit": self.unit,
            "reading": self.reading,
            "warnings": list(self.warnings),
        }
        return stored | {key: value for key, value in optional.items() if value}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Sample":
        """The inverse of `to_dict`.

        Parameters
        ----------
        stored : dict
            What `to_dict` gave.

        Returns
        -------
        Sample
            With its design and notes.

        Examples
        --------
        >>> lt.Sample.from_dict(lt.Sample([50, 100]).to_dict())
        <Sample 2 units, 2 failures, 0 withdrawals; complete>
        """
        design = revived(stored["design"], PLANNED | {kind.scheme: kind for kind in (Field, Levels, Combined)})
        optional = ("cause", "covariates", "steps", "unit", "label", "starts_in")
        given = {key: stored[key] for key in optional if key in stored}
        sample = cls(stored["times"], design, **given)
        if "histories" in stored:
            sample.histories = Histories.from_dict(stored["histories"])
        sample.reading = stored.get("reading", "")
        sample.notes = tuple(stored.get("notes", ()))
        sample.warnings = tuple(stored.get("warnings", ()))
        return sample

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<Sample {self.describe()}>"


def _lower_ends(lower: Array, upper: Array, entry: Any) -> tuple[Array, Array | None]:
    """Return the rows' times. Among negative values 0 cannot mark the left-censored rows, so return those too."""
    is_open = np.isnan(lower) | np.isneginf(lower)
    known = np.concatenate([lower[~is_open], upper, [] if entry is None else column("entry", entry)])
    if not (known < 0).any() and not (upper[is_open] == 0).any():
        return np.where(is_open, 0.0, lower), None
    return np.where(is_open, upper, lower), is_open


def _upper(times: Array, status: Any) -> Array:
    if status is None:
        return times
    status = column("status", status, len(times))
    refuse((status != 0) & (status != 1), status, "the status {} is neither 1 (failed) nor 0 (censored).")
    return np.where(status == 1, times, np.inf)


def _censored_data_bounds(data: Any) -> tuple[Array, Array]:
    # scipy.stats.CensoredData has no public accessors.
    exact = data._uncensored
    left = data._left
    right = data._right
    interval = data._interval
    lower = np.concatenate([exact, np.full(len(left), -np.inf), right, interval[:, 0]])
    return lower, np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]])
