"""Where a family meets a sample: the family learns its categories and causes, and the rows get their conditions."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose, listed, option, shown, spelt, warn
from lifetest.likelihoods import families
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import (
    columns_of,
    evaluated,
    groupings_of,
    matching,
    of_term,
    start_of_step,
    variables_of,
)
from lifetest.likelihoods.families.covariates.lots import MAX_LOTS, Grouping
from lifetest.likelihoods.families.covariates.scope import Scale, Scope
from lifetest.ranges import REAL
from lifetest.samples.columns import RowError, labels_column, negative, refuse
from lifetest.samples.combined import Combined
from lifetest.samples.designs import Design
from lifetest.samples.field import Field
from lifetest.samples.histories import Histories, Schedule
from lifetest.samples.levels import Levels, grouped, is_regroupable
from lifetest.samples.reading import as_sample
from lifetest.samples.reading.unused import after_using
from lifetest.samples.rows import CAUSE, Array, Rows
from lifetest.samples.sample import Sample

# A term is constant if it varies by less than this share of its size.
_ROUNDING = 1e-12

# A term is collinear with others if they leave less than this share of its variance.
_COLLINEAR = 1e-11

_NO_STRESSES = pd.DataFrame()


def prepare(family: str | Family, data: Any) -> tuple[Family, Sample]:
    """Return the family for some data, and the sample whose rows carry the conditions that its formulas take."""
    family = families.get(family)
    sample = as_sample(data, columns_of(family)).recorded
    if family.time_range == REAL:
        family, sample = _with_conditions(family, sample)
        return family, sample.on_the_line()
    refuse_negative_times(sample)
    return _with_conditions(family, sample)


def refuse_negative_times(sample: Sample) -> None:
    """Refuse a sample that only a family on the whole line can have produced."""
    way_out = "If the values can have either sign, use a family on the whole line, such as normal."
    design = sample.design
    try:
        refuse(sample.times < 0, sample.times, f"{negative('time')} {way_out}")
    except RowError as error:
        raise DataError(f"Row {sample.negative_row or error.index + 1}: {error.fault}") from None
    if isinstance(design, Field):
        refuse(design.entry < 0, design.entry, f"{negative('entry')} {way_out}")
        if design.is_left is not None:
            refuse(design.is_left, sample.times, f"the unit failed before the time {{}}, with no lower end. {way_out}")


def warn_of_negative_times(sample: Sample, outcome: str) -> None:
    """Warn of a negative value, and of what became of it, in a call that has no family to refuse it."""
    is_negative = sample.times < 0
    if is_negative.any():
        first = is_negative.argmax()
        row = sample.negative_row or first + 1
        warn(f"Row {row} has the negative value {sample.times[first]:g}. {outcome} If these are lives, correct it.")


def _with_conditions(family: Family, sample: Sample) -> tuple[Family, Sample]:
    names = columns_of(family)
    if not names and not family.takes_causes:
        return family, sample
    steps = _steps_of(sample)
    stresses = _stresses(steps)
    stepped = stresses.columns.tolist()
    constant = [name for name in names if matching(name, stepped) is None]
    design, covariates = _by_source(sample, constant)
    causes = failures_by_cause(sample) if family.takes_causes else {}
    family, conditions = bind(family, covariates, steps, causes)
    _check_survivors_have_conditions(design, conditions)
    if family.causes:
        conditions[CAUSE] = _cause_codes(family, sample)
    sample = sample.under(design, conditions)
    sample.notes = after_using(sample.notes, _columns_for(names, covariates) + _columns_for(names, stresses))
    measure(family, sample.rows)
    return family, sample


def _steps_of(sample: Sample) -> pd.DataFrame | Histories | None:
    """Return the steps that all of a sample's units share, or those of each unit."""
    if sample.histories and sample.steps is not None:
        raise DataError(
            f"The units have their own steps of stress. Put all stresses in their rows, not in {option('steps')}."
        )
    return sample.histories or sample.steps


def _stresses(steps: pd.DataFrame | Histories | None) -> pd.DataFrame:
    """Return the columns that change in steps."""
    if steps is None:
        return _NO_STRESSES
    return steps.stresses if isinstance(steps, Histories) else steps.iloc[:, 1:]


def schedule_of(steps: pd.DataFrame | Histories | None, names: Iterable[str]) -> Schedule:
    """Return the steps of those of some variables that change. If none does, there are no steps."""
    stresses = _stresses(steps)
    columns = {name: column for name in names for column in _columns_for([name], stresses)}
    if steps is None or not columns:
        return Schedule(np.zeros(0), {})
    if isinstance(steps, Histories):
        return steps.schedule(columns)
    return Schedule(steps["start"].to_numpy(), _values(steps, columns))


def _check_survivors_have_conditions(design: Design, conditions: Mapping[str, Array]) -> None:
    if design.takes_covariates or isinstance(design, Levels):
        return
    if any(len(values) > 1 for values in conditions.values()):
        raise DataError(
            f"The conditions differ between the failures of one test ({design.describe()}), so those of its survivors "
            "are not known. List every unit with its status, or give a design for each condition with lt.Levels."
        )


def _cause_codes(family: Family, sample: Sample) -> Array:
    """Return the number of each row's cause, from 1, or 0 where it has none."""
    causes = np.full(len(sample), "") if sample.cause is None else sample.cause
    return 1.0 + pd.Index(family.causes).get_indexer(causes)


def _columns_for(names: Iterable[str], covariates: pd.DataFrame) -> list[str]:
    """Return the columns that hold some variables. A variable that has no column is passed over."""
    known = covariates.columns.tolist()
    columns = [matching(name, known) for name in names]
    return list(dict.fromkeys(column for column in columns if column))


def _by_source(sample: Sample, names: list[str]) -> tuple[Design, pd.DataFrame]:
    """Return the sample's design, and the covariates of each of its levels, or else of each of its rows."""
    covariates = sample.covariates
    used = _columns_for(names, covariates)
    design = _regrouped(sample, used)
    if not isinstance(design, Levels):
        return design, covariates
    others = [name for name in used if name not in design.covariates]
    for name in others:
        if covariates[name].nunique(dropna=False) > 1:
            raise DataError(f"{name} is not one of the conditions of the design's levels. Add it to them.")
    return design, design.covariates.assign(**{name: covariates[name].iloc[0] for name in others})


def _regrouped(sample: Sample, used: list[str]) -> Design:
    """Return the sample's design. A progressive plan gets a level for each set of values in the `used` columns."""
    design = sample.design
    covariates = sample.covariates
    known = list(design.covariates) if isinstance(design, Levels) else []
    if isinstance(design, Combined):
        return design.split_by(sample.times, covariates[[name for name in used if name in known]])
    if not used or set(used) == set(known) or not is_regroupable(design):
        return design
    if not (covariates[used].nunique() > 1).any():
        return design
    _values(covariates, used)  # refuses a missing value
    removals = design.removals_at(sample.times)
    for columns in (used, list(dict.fromkeys(used + known))):
        levels = grouped(sample.times, removals, covariates[columns])
        if levels:
            return levels
    return design


def failures_by_cause(sample: Sample) -> dict[str, float]:
    """Count the failures of each cause. Numbers come in their order, and names in that of their first failures."""
    if sample.cause is None:
        return {}
    time, count = (values[0, : len(sample)] for values in sample.rows.failure_times())
    order = np.argsort(time, kind="stable")
    order = order[(count[order] > 0) & (sample.cause[order] != "")]
    codes, labels = pd.factorize(sample.cause[order])
    failures = dict(zip(labels, np.bincount(codes, count[order]).tolist(), strict=True))
    if _are_numbers(labels):
        return {name: failures[name] for name in _sorted(labels)}
    return failures


def _are_numbers(labels: Iterable[str]) -> bool:
    return all(map(_is_number, labels))


def _is_number(text: str) -> bool:
    return text.removeprefix("-").replace(".", "", 1).isdecimal()


def _sorted(labels: Iterable[str]) -> tuple[str, ...]:
    labels = set(labels)
    return tuple(sorted(labels, key=float) if _are_numbers(labels) else sorted(labels))


def _values(table: pd.DataFrame, names: Iterable[str]) -> dict[str, Array]:
    """Return the column of each variable. No value may be missing."""
    return {name: _column(table, name) for name in names}


def _column(table: pd.DataFrame, name: str) -> Array:
    if not len(table.columns):
        raise DataError(f"The formula has {name}, but the sample has no covariates. Give {option('covariates')}.")
    column = matching(name, table) or choose("covariate", name, list(table))
    values = table[column].to_numpy()
    is_missing = np.isnan(values) if _is_numeric(values) else values == ""
    if is_missing.any():
        fault = f"{name} is missing. Fill it in, or leave out the row."
        if not _is_numeric(values):
            fault += f" If a mark such as NA is a real label there, read the data with {option('literal', ['NA'])}."
        raise RowError(int(is_missing.argmax()), fault)
    return values


def _is_numeric(values: Array) -> bool:
    return values.dtype.kind == "f"


def bind(
    family: Family, covariates: pd.DataFrame, steps: pd.DataFrame | Histories | None, causes: Mapping[str, float]
) -> tuple[Family, dict[str, Array]]:
    """Return the family for these data, and its conditions: a value for each row of the covariates, or one for all."""
    names = variables_of(family)
    starts, changing = schedule_of(steps, names)
    constant = _values(covariates, [name for name in names if name not in changing])
    columns = constant | changing
    declared = _declared_categories(family)
    labels = _category_labels(columns, declared)
    lots = {grouping: _lots(grouping, covariates) for grouping in groupings_of(family)}
    scope = Scope(
        categories={name: _sorted(values.ravel()) for name, values in labels.items()},
        ranges={name: (float(x.min()), float(x.max())) for name, x in columns.items() if name not in labels},
        stepped=frozenset(changing),
        starts=tuple(float(np.max(start)) for start in starts),
        causes=causes,
        numbered=frozenset(name for name in declared if _is_numeric(columns[name])),
        origins=family.scope.origins,
        lots={grouping.name: own_labels for grouping, (own_labels, _) in lots.items()},
    )
    for name, categories in scope.categories.items():
        if name not in declared:
            _check_category(name, categories)
    family = family.within(scope)
    columns |= labels
    conditions = evaluated(
        family, {name: columns[name] for name in constant}, {name: columns[name] for name in changing}
    )
    conditions |= {start_of_step(step): starts[step] for step in range(1, len(starts))}
    conditions |= {grouping.condition: numbers for grouping, (_, numbers) in lots.items()}
    return family, {name: _collapsed(np.atleast_1d(values)) for name, values in conditions.items()}


def _lots(grouping: Grouping, covariates: pd.DataFrame) -> tuple[tuple[str, ...], Array]:
    """Return the labels of a grouping's lots, and the number of each row's lot among them."""
    numbers = np.zeros(len(covariates), dtype=int)
    labels: list[tuple[str, ...]] = [()]
    for name in grouping.variables:
        own_labels, own_numbers = _numbered(name, _column(covariates, name))
        pairs, numbers = np.unique(numbers * len(own_labels) + own_numbers, return_inverse=True)
        labels = [(*labels[pair // len(own_labels)], own_labels[pair % len(own_labels)]) for pair in pairs.tolist()]
    if len(labels) == 1:
        raise DataError(
            f"Every unit has the {grouping.name} {shown(':'.join(labels[0]))}, and one lot cannot show how lots vary. "
            f"Leave out (1|{grouping.name}), or add other lots."
        )
    if len(labels) > MAX_LOTS:
        raise DataError(
            f"{grouping.name} has {len(labels):,} labels, and the limit is {MAX_LOTS:,} lots. Use a sample of the lots."
        )
    return tuple(map(":".join, labels)), numbers.astype(float)


def _numbered(name: str, values: Array) -> tuple[tuple[str, ...], Array]:
    """Return the distinct labels of a column in their order, and the place of each row's among them."""
    codes, distinct = pd.factorize(values)
    if _is_numeric(values) and np.abs(distinct).max() >= 2**53:
        raise DataError(
            f"{name} has numbers so long that their last digits are lost, and different lots would become one. Make "
            "them text, as by a letter before each."
        )
    own_labels = labels_column(name, distinct, len(distinct))
    labels = _sorted(own_labels)
    return labels, pd.Index(labels).get_indexer(own_labels)[codes]


def _declared_categories(family: Family) -> set[str]:
    """Return the variables that a formula puts in C()."""
    return {factor.variables[0] for formula in family.formulas for factor in formula.factors if factor.is_category}


def _category_labels(columns: Mapping[str, Array], declared: set[str]) -> dict[str, Array]:
    """Return the label in each row, for the variables that hold text or are declared to be categories."""
    return {
        name: labels_column(name, values.ravel(), values.size).reshape(values.shape)
        for name, values in columns.items()
        if name in declared or not _is_numeric(values)
    }


def _collapsed(values: Array) -> Array:
    """Return one value in the place of many that are equal."""
    is_constant = values[0] == values[-1] and not np.ptp(values)
    return values[:1] if is_constant else values


def _check_category(name: str, labels: tuple[str, ...]) -> None:
    """Refuse a column that is text only because a few of its numbers are mistyped."""
    words = [text for text in labels if not _is_number(text)]
    if words and len(words) * 2 <= len(labels):
        raise DataError(
            f"{name} holds numbers, and also {shown(words[0])}. Correct that value, or write C({name}) for a category."
        )


def measure(family: Family, rows: Rows, *, by_failures: bool = True) -> None:
    """Note the scale of each of a family's terms in one sample, and refuse terms that it cannot tell apart."""
    if not family.terms:
        return
    reached, weights = _steps_reached(family.scope, rows, by_failures)
    centred = {}
    for name in family.terms:
        values = _term_values(rows, name, reached)
        centred[name] = values - values.mean()
        family.scope.scales[name] = _scale(values, centred[name], weights)
    for terms in _terms_by_predictor(family):
        scales = {name: family.scope.scales[name] for name in terms}
        _check_terms_vary(scales)
        _check_not_collinear(scales, centred)


def _steps_reached(scope: Scope, rows: Rows, by_failures: bool) -> tuple[list[Array], Array]:
    """Return which rows reach each step, and a weight for each of those rows, step after step.

    If `by_failures`, a row's weight is its failures in that step. Otherwise every row reaches and weighs alike.
    """
    is_used = rows.full(rows.units)[0] > 0
    count = len(scope.starts) or 1
    if not by_failures:
        return [is_used] * count, np.ones(count * is_used.sum())
    time, failures = (values[0] for values in rows.failure_times())
    if not failures.any():
        failures = 1.0 * is_used
    ends = np.maximum(time, rows.upper[0])
    starts = [rows.conditions[start_of_step(step)][0] for step in range(1, count)]
    reached = [is_used, *(is_used & (ends > start) for start in starts)]
    last_step = sum(time > start for start in starts)
    weights = [(failures * (last_step == step))[reached[step]] for step in range(count)]
    return reached, np.concatenate(weights)


def _term_values(rows: Rows, term: str, reached: list[Array]) -> Array:
    """Return a term's value in each row that reaches each step, step after step."""
    pieces = []
    for step, is_reached in enumerate(reached):
        values = rows.conditions.get(of_term(term, step), rows.conditions[of_term(term)])[0]
        pieces.append(np.broadcast_to(values, is_reached.shape)[is_reached])
    return np.concatenate(pieces)


def _scale(values: Array, centred: Array, weights: Array) -> Scale:
    low = float(values.min())
    high = float(values.max())
    varies = high - low > _ROUNDING * max(abs(low), abs(high))
    spread = float(np.sqrt(centred @ centred / len(values))) if varies else 0.0
    return Scale(float(weights @ values / weights.sum()), spread, low, high)


def _terms_by_predictor(family: Family) -> list[tuple[str, ...]]:
    """Return each distinct set of terms whose coefficients are estimated in one linear predictor."""
    predictors: dict[object, list[str]] = {}
    for coefficient in family.coefficients:
        if coefficient.name:
            predictors.setdefault(coefficient.predictor, []).append(coefficient.term)
    return list(dict.fromkeys(map(tuple, predictors.values())))


def _check_terms_vary(scales: Mapping[str, Scale]) -> None:
    for name, scale in scales.items():
        if not scale.spread:
            raise DataError(
                f"The term {name} is {scale.low:g} for every unit, so its effect cannot be estimated. Leave it out, "
                f"or give its coefficient with {spelt('lt.Fixed', '--fix')}."
            )


def _check_not_collinear(scales: Mapping[str, Scale], centred: Mapping[str, Array]) -> None:
    """Regress each term on those before it, and refuse one of which they leave nothing."""
    names = list(scales)
    if len(names) < 2:
        return
    table = np.stack([centred[name] for name in names])
    table /= np.array([[scales[name].spread] for name in names])
    correlation = table @ table.T / table.shape[1]
    for i in range(1, len(names)):
        slopes = np.linalg.solve(correlation[:i, :i], correlation[:i, i])
        unexplained = correlation[i, i] - slopes @ correlation[:i, i]
        if unexplained < _COLLINEAR:
            others = listed(name for name, slope in zip(names, slopes, strict=False) if abs(slope) > 1e-5)
            raise DataError(
                f"The term {names[i]} is collinear with {others} in this sample, so their effects cannot be told "
                "apart. Leave one out."
            )
