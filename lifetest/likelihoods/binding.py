"""Where a family meets a sample: the family learns its categories and causes, and the rows get their conditions."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose, listed, option, shown, spelt
from lifetest.likelihoods import families
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import evaluated, matching, of_term, variables_of
from lifetest.likelihoods.families.covariates.scope import Scale, Scope
from lifetest.samples.columns import RowError, labels_column
from lifetest.samples.designs import Design
from lifetest.samples.levels import Levels, grouped, is_regroupable
from lifetest.samples.reading import as_sample
from lifetest.samples.reading.unused import after_using
from lifetest.samples.rows import CAUSE, Array, Rows
from lifetest.samples.sample import Sample

# A term is constant if it varies by less than this share of its size, and collinear with others if they leave less
# than this share of its variance.
_ROUNDING, _COLLINEAR = 1e-12, 1e-11


def prepare(family: str | Family, data: Any) -> tuple[Family, Sample]:
    """A family for some data, and the sample whose rows carry what its formulas take."""
    family = families.get(family)
    names = variables_of(family)
    sample = as_sample(data, names).recorded
    if not names and not family.takes_causes:
        return family, sample
    stepped = () if sample.steps is None else sample.steps
    design, covariates = _by_source(sample, [name for name in names if matching(name, stepped) is None])
    family, conditions = bind(
        family, covariates, sample.steps, failures_by_cause(sample) if family.takes_causes else {}
    )
    if not (design.takes_covariates or isinstance(design, Levels)) and any(len(x) > 1 for x in conditions.values()):
        raise DataError(
            f"The conditions differ between the failures of one test ({design.describe()}), so those of its survivors "
            "are not known. List every unit with its status, or give a design for each condition with lt.Levels."
        )
    if family.causes:
        causes = np.full(len(sample), "") if sample.cause is None else sample.cause
        conditions[CAUSE] = 1.0 + pd.Index(family.causes).get_indexer(causes)
    sample = sample.under(design, conditions)
    sample.notes = after_using(sample.notes, [column for name in names if (column := matching(name, covariates))])
    measure(family, sample.rows)
    return family, sample


def _by_source(sample: Sample, names: list[str]) -> tuple[Design, pd.DataFrame]:
    """The sample's design, with a level for each condition of a progressive plan; and the covariates of its parts."""
    design, covariates = sample.design, sample.covariates
    used = list(dict.fromkeys(column for name in names if (column := matching(name, covariates))))
    known = list(design.covariates) if isinstance(design, Levels) else []
    if used and set(used) != set(known) and is_regroupable(design) and (covariates[used].nunique() > 1).any():
        _values(covariates, used)
        removals, both = design.removals_at(sample.times), list(dict.fromkeys(used + known))
        design = (
            grouped(sample.times, removals, covariates[used])
            or grouped(sample.times, removals, covariates[both])
            or design
        )
    if not isinstance(design, Levels):
        return design, covariates
    for name in set(used) - set(design.covariates):
        if covariates[name].nunique(dropna=False) > 1:
            raise DataError(f"{name} is not one of the conditions of the design's levels. Add it to them.")
    return design, design.covariates.assign(
        **{name: covariates[name].iloc[0] for name in set(used) - set(design.covariates)}
    )


def failures_by_cause(sample: Sample) -> dict[str, float]:
    """The failures of each cause. Numbers come in their order, and names in that of their first failures."""
    if sample.cause is None:
        return {}
    time, count = (values[0, : len(sample)] for values in sample.rows.failure_times())
    order = np.argsort(time, kind="stable")
    order = order[(count[order] > 0) & (sample.cause[order] != "")]
    codes, labels = pd.factorize(sample.cause[order])
    failures = dict(zip(labels, np.bincount(codes, count[order]).tolist(), strict=True))
    return {name: failures[name] for name in (_sorted(labels) if _are_numbers(labels) else labels)}


def _are_numbers(labels: Iterable[str]) -> bool:
    return all(map(_is_number, labels))


def _is_number(text: str) -> bool:
    return text.removeprefix("-").replace(".", "", 1).isdecimal()


def _sorted(labels: Iterable[str]) -> tuple[str, ...]:
    labels = set(labels)
    return tuple(sorted(labels, key=float) if _are_numbers(labels) else sorted(labels))


def _values(table: pd.DataFrame, names: Iterable[str]) -> dict[str, Array]:
    """Some columns, of which no value may be missing."""
    found = {}
    for name in names:
        if (column := matching(name, table)) is None:
            if not len(table.columns):
                raise DataError(
                    f"The formula has {name}, but the sample has no covariates. Give {option('covariates')}."
                )
            column = choose("covariate", name, list(table))
        found[name] = values = table[column].to_numpy()
        if (missing := np.isnan(values) if values.dtype.kind == "f" else values == "").any():
            fault = f"{name} is missing. Fill it in, or leave out the row."
            if values.dtype.kind != "f":
                fault += f" If a mark such as NA is a real label there, read the data with {option('literal', ['NA'])}."
            raise RowError(int(missing.argmax()), fault)
    return found


def bind(
    family: Family, covariates: pd.DataFrame, steps: pd.DataFrame | None, causes: Mapping[str, float]
) -> tuple[Family, dict[str, Array]]:
    """The family for these data, and its conditions: one value for each row of the covariates, or one for all."""
    names = variables_of(family)
    changing = {} if steps is None else _values(steps, (n for n in names if matching(n, steps.columns[1:])))
    constant = _values(covariates, (name for name in names if name not in changing))
    as_categories = {f.variables[0] for terms in family.formulas for f in terms.factors if f.is_category}
    numbered = frozenset(name for name in as_categories if (constant | changing)[name].dtype.kind == "f")
    categories = {}
    ranges = {}
    for values in (constant, changing):
        for name in values:
            if name in as_categories or values[name].dtype.kind != "f":
                values[name] = labels_column(name, values[name], len(values[name]))
                categories[name] = _sorted(values[name])
                _check_category(name, categories[name], name in as_categories)
            else:
                ranges[name] = float(values[name].min()), float(values[name].max())
    starts = tuple(steps["start"].tolist()) if steps is not None and changing else ()
    origins = family.scope.origins
    scope = Scope(categories, ranges, frozenset(changing), starts, causes, numbered=numbered, origins=origins)
    family = family.within(scope)
    conditions = {name: np.atleast_1d(values) for name, values in evaluated(family, constant, changing).items()}
    return family, {name: x[:1] if x[0] == x[-1] and not np.ptp(x) else x for name, x in conditions.items()}


def _check_category(name: str, labels: tuple[str, ...], is_meant: bool) -> None:
    words = [text for text in labels if not _is_number(text)]
    if not is_meant and words and len(words) * 2 <= len(labels):
        raise DataError(
            f"{name} holds numbers, and also {shown(words[0])}. Correct that value, or write C({name}) for a category."
        )


def measure(family: Family, rows: Rows, *, by_failures: bool = True) -> None:
    """Note the scale of each of a family's terms in one sample, and refuse terms that it cannot tell apart."""
    if not family.terms:
        return
    scope, (time, failures) = family.scope, (values[0] for values in rows.failure_times())
    used, steps = rows.full(rows.units)[0] > 0, range(len(scope.starts) or 1)
    ends = np.maximum(time, rows.upper[0]) if by_failures else np.inf
    reached = [used & (ends > scope.starts[step]) if step else used for step in steps]
    failures = failures if by_failures and failures.any() else 1.0 * used
    last = np.maximum(np.searchsorted(scope.starts, time) - 1, 0) if by_failures else None
    weights = np.concatenate([(failures * (last is None or last == step))[reached[step]] for step in steps])
    columns = {}
    for name in family.terms:
        each = (rows.conditions.get(of_term(name, step), rows.conditions[of_term(name)])[0] for step in steps)
        values = np.concatenate([np.broadcast_to(x, used.shape)[at] for x, at in zip(each, reached, strict=True)])
        low, high, columns[name] = float(values.min()), float(values.max()), values - values.mean()
        varies = high - low > _ROUNDING * max(abs(low), abs(high))
        spread = float(np.sqrt(columns[name] @ columns[name] / len(values))) if varies else 0.0
        scope.scales[name] = Scale(float(weights @ values / weights.sum()), spread, low, high)
    predictors: dict[object, list[str]] = {}
    for coefficient, term, _, predictor in family.coefficients:
        if coefficient:
            predictors.setdefault(predictor, []).append(term)
    for terms in dict.fromkeys(map(tuple, predictors.values())):
        _check_terms({name: scope.scales[name] for name in terms}, columns)


def _check_terms(scales: Mapping[str, Scale], centred: Mapping[str, Array]) -> None:
    for name, scale in scales.items():
        if not scale.spread:
            raise DataError(
                f"The term {name} is {scale.low:g} for every unit, so its effect cannot be estimated. Leave it out, "
                f"or give its coefficient with {spelt('lt.Fixed', '--fix')}."
            )
    if len(names := list(scales)) > 1:
        table = np.stack([centred[name] / scales[name].spread for name in names])
        correlation = table @ table.T / table.shape[1]
        for i in range(1, len(names)):
            slopes = np.linalg.solve(correlation[:i, :i], correlation[:i, i])
            if correlation[i, i] - slopes @ correlation[:i, i] < _COLLINEAR:
                others = listed(name for name, slope in zip(names, slopes, strict=False) if abs(slope) > 1e-5)
                raise DataError(
                    f"The term {names[i]} is collinear with {others} in this sample, so their effects cannot be told "
                    "apart. Leave one out."
                )
