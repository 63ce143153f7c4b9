"""A user's own estimator in a study: a function from a sample to a dict of estimates, by row."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, listed, shown, warn
from lifetest.likelihoods.families import Family
from lifetest.problems.targets import LifeTarget
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample


@dataclass(frozen=True)
class Answers:
    """What an estimator gave for some samples.

    `estimates` has the rows that it gave for any of them, with NaN for the others. `errors` has what it raised for each
    sample, as text, or else "".
    """

    estimates: dict[str, Array]
    errors: list[str]


@dataclass(frozen=True)
class OwnEstimator:
    """A user's function, under its `name` in the results."""

    name: str
    function: Callable[[Sample], Any]

    def answers(self, samples: Iterable[Sample], family: Family, targets: Sequence[LifeTarget]) -> Answers:
        """Apply the function to each sample. A row that it leaves out follows from its parameters, if it gives all."""
        rows = [target.name for target in targets]
        given = []
        errors = []
        for sample in samples:
            answer, error = self._attempt(sample)
            given.append(self._checked(answer, rows))
            errors.append(error)
        table = pd.DataFrame(given, dtype=float)
        estimates = {row: table[row].to_numpy() for row in rows if row in table}
        if set(family.parameters) <= set(estimates):
            is_given = {row: np.array([row in answer for answer in given]) for row in rows}
            estimates = _completed(estimates, is_given, family, targets)
        return Answers(estimates, errors)

    def _attempt(self, sample: Sample) -> tuple[Any, str]:
        """Return the function's answer, and the text of any error that it raised in the place of one."""
        try:
            return self.function(sample), ""
        except Exception as error:  # a user's function can raise anything
            return {}, f"{type(error).__name__}: {error}"

    def _checked(self, answer: Any, rows: list[str]) -> dict[str, float]:
        """Return an answer as numbers by row. One of another form is a fault of the function, and ends the study."""
        if not isinstance(answer, Mapping | pd.Series):
            raise DataError(
                f"The estimator {self.name} must return a dict of estimates by row, such as {{{rows[0]!r}: 1.5}}, "
                f"not {shown(answer)}. Where it has no estimate, let it raise an error."
            )
        estimates = {}
        for row, value in answer.items():
            if row not in rows:
                raise DataError(
                    f"The estimator {self.name} returned {shown(row)}, and the study's rows are {listed(rows)}. Leave "
                    "it out, or add it with at, quantiles or targets."
                )
            number = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
            if not isinstance(number, Real | None):
                raise DataError(f"The estimator {self.name} must return a number for {row}, not {shown(value)}.")
            estimates[row] = np.nan if number is None else float(number)
        return estimates

    def check_can_be_sent(self) -> None:
        """Refuse a function that cannot be sent to another process."""
        import cloudpickle

        try:
            cloudpickle.dumps(self.function)
        except Exception as error:  # any object that it holds can refuse in its own way
            raise DataError(
                f"The estimator {self.name} cannot be sent to a worker ({error}). Let it make that object itself, or "
                "give workers=1."
            ) from None


def _completed(
    estimates: dict[str, Array], is_given: dict[str, Array], family: Family, targets: Sequence[LifeTarget]
) -> dict[str, Array]:
    """Fill in each row that was left out, from the parameters of those samples in which they are all in range."""
    params = np.column_stack([estimates[name] for name in family.parameters])
    lows, highs = np.transpose(list(family.bounds.values()))
    is_valid = (np.isfinite(params) & (params >= lows) & (params <= highs)).all(axis=1)
    completed = {}
    for target in targets:
        values = estimates.get(target.name, np.full(len(params), np.nan)).copy()
        is_wanted = is_valid & ~is_given[target.name]
        if is_wanted.any():
            values[is_wanted] = target.values(family, params[is_wanted])
        completed[target.name] = values
    return completed


def is_own(entry: Any) -> bool:
    """Tell whether an entry of a study's estimators is a function, or a dict of functions by name."""
    return callable(entry) or isinstance(entry, Mapping)


def own_estimators(entries: Iterable[Any], built_in: Iterable[str]) -> tuple[OwnEstimator, ...]:
    """Return the estimators of some entries, each under a name of its own."""
    taken = set(built_in)
    estimators = []
    for entry in entries:
        for name, function in entry.items() if isinstance(entry, Mapping) else [(_name_of(entry), entry)]:
            if not callable(function) or not isinstance(name, str) or not name.isprintable() or not name.strip():
                raise DataError(f"A dict among the estimators gives names to Python functions, unlike {shown(entry)}.")
            if name in taken:
                raise DataError(f'The name {name} is that of another estimator. Give yours as {{"mine": function}}.')
            taken.add(name)
            estimators.append(OwnEstimator(name, function))
    return tuple(estimators)


def _name_of(function: Any) -> str:
    if isinstance(function, partial):
        return _name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__))


def fingerprint(first: Answers, again: Answers) -> list[Any] | None:
    """Return what tells an estimator from an edited one: its answers for some samples, unless they are random."""
    texts = [
        [[row, *(f"{value:.9e}" for value in values)] for row, values in answers.estimates.items()]
        for answers in (first, again)
    ]
    return texts[0] if texts[0] == texts[1] else None


def warn_of_errors(table: pd.DataFrame, first_errors: Mapping[str, str]) -> None:
    """Warn of each estimator that raised in some replicates. `first_errors` has any error of its trial run."""
    is_raised = table["metric"].to_numpy() == "raised"
    if not is_raised.any():
        return
    raised = table[is_raised & (table["value"] > 0)]
    for name, rows in raised.groupby("estimator", sort=False):
        count = round((rows["value"] * rows["used"]).sum())
        example = f" One error was {first_errors[name]}" if first_errors.get(str(name)) else ""
        warn(
            f"The estimator {name} raised an error in {count:,} replicates, and in up to "
            f"{100 * rows['value'].max():.3g}% of a design's (the metric raised). Its figures leave those out.{example}"
        )
