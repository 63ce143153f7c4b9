"""The conditions that a family's formulas take, from the values of a user's variables.

Conditions are passed by names that start with @, so that none can be taken for a parameter. A family passes over
those that it does not use.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose, listed, number, option, shown, spelt
from lifetest.likelihoods.families.covariates.lots import Grouping
from lifetest.likelihoods.families.covariates.scope import Scale, Scope
from lifetest.likelihoods.families.covariates.terms import Term, Terms
from lifetest.likelihoods.families.covariates.usage import Usage, joined, rows_of, with_rows
from lifetest.samples.columns import label
from lifetest.samples.rows import Array

# One value of each variable, or a `Duty` or a `Fleet`. A table of conditions is taken apart before it comes here.
Given = Mapping[str, Any] | None

# The number of a cause that is taken to be the only one, from 1.
ALONE = "@alone"
# The number of a failure's cause, where it cannot be 0 for unknown. No formula then needs the sum of the hazards.
KNOWN_CAUSE = "@known cause"


class HasConditions(Protocol):
    """What this module needs to know of a family."""

    name: str
    scope: Scope

    @property
    def formulas(self) -> list[Terms]: ...

    @property
    def terms(self) -> dict[str, Term]: ...


def of_term(term: str, step: int = 0) -> str:
    """Return the name of the condition that holds a term's values in a step."""
    return f"@{step}:{term}"


def term_of(condition: str) -> str:
    """Return the term whose values a condition holds, or "" for a condition of another kind."""
    return condition.partition(":")[2]


def start_of_step(step: int) -> str:
    """Return the name of the condition that holds the time at which a step begins."""
    return f"@start {step}"


def variables_of(family: HasConditions) -> list[str]:
    """Return the variables in a family's formulas, in the order of their first use."""
    factors = [factor for formula in family.formulas for factor in formula.factors]
    return list(dict.fromkeys(name for factor in factors for name in factor.variables))


def groupings_of(family: HasConditions) -> list[Grouping]:
    """Return the groupings in a family's formulas, in the order of their first use."""
    return list(dict.fromkeys(grouping for formula in family.formulas for grouping in formula.groupings))


def lot_variables_of(family: HasConditions) -> list[str]:
    """Return the variables that name the lots of a family."""
    return list(dict.fromkeys(name for grouping in groupings_of(family) for name in grouping.variables))


def columns_of(family: HasConditions) -> list[str]:
    """Return all that a family reads from a sample: the variables of its terms, and then those that name its lots."""
    return list(dict.fromkeys(variables_of(family) + lot_variables_of(family)))


def matching(name: str, names: Any) -> str | None:
    """Return the one of `names` that is `name`, if need be in another letter case."""
    if name in names:
        return name
    alike = [other for other in names if str(other).casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def evaluated(
    family: HasConditions, variables: Mapping[str, Any], steps: Mapping[str, Any] | None = None
) -> dict[str, Array]:
    """Return the conditions at some values of the variables. Those in `steps` have a value for each step."""
    scope = family.scope
    conditions: dict[str, Array] = {}
    for name, term in family.terms.items():
        count = len(scope.starts) if term.variables & scope.stepped else 1
        for step in range(count):
            stepped = {variable: values[step] for variable, values in (steps or {}).items()}
            conditions[of_term(name, step)] = term.values({**variables, **stepped})
            if step:
                conditions[start_of_step(step)] = np.asarray(scope.starts[step])
    return conditions


def split_lots(family: HasConditions, given: Given) -> tuple[Given, dict[Grouping, int]]:
    """Return a user's `given` without the names of lots, and the number of the lot that it names in each grouping."""
    variables = lot_variables_of(family)
    if not variables or not isinstance(given, Mapping | pd.Series):
        return given, {}
    if isinstance(given, Usage):
        return _split_lots_of_usage(family, given)
    pairs = [(matching(str(name), variables), name, value) for name, value in given.items()]
    labels = {variable: label(x) if np.isscalar(x) else shown(x) for variable, _, x in pairs if variable}
    of_terms = variables_of(family)
    rest = {name: value for variable, name, value in pairs if variable is None or variable in of_terms}
    lots = {}
    unused = labels.keys() - set(of_terms)
    for grouping in groupings_of(family):
        if labels.keys() >= set(grouping.variables):
            lots[grouping] = _number_of_lot(family.scope, grouping, ":".join(labels[x] for x in grouping.variables))
            unused -= set(grouping.variables)
    if unused:
        raise DataError(f"{listed(sorted(unused))} alone names no lot. Put {listed(variables)} in {option('given')}.")
    return rest, lots


def _split_lots_of_usage(family: HasConditions, usage: Usage) -> tuple[Given, dict[Grouping, int]]:
    """Return a duty or a fleet without the names of lots, and the lots, which all its conditions must share."""
    each = [split_lots(family, row) for row in rows_of(usage)]
    first, lots = each[0]
    if not lots:
        return usage, {}
    if any(others != lots for _, others in each):
        raise DataError(
            f"A {type(usage).__name__} can name one lot, and this names several. Leave out "
            f"{listed(lot_variables_of(family))} for units of new lots, or ask about each lot in turn."
        )
    if not first:
        return first, lots
    return with_rows(usage, [rest or {} for rest, _ in each]), lots


def _number_of_lot(scope: Scope, grouping: Grouping, name: str) -> int:
    labels = scope.lots.get(grouping.name, ())
    if name not in labels:
        examples = (
            f", which has {listed(map(shown, labels[:3]))}{' among others' * (len(labels) > 3)}" if labels else ""
        )
        raise DataError(
            f"The {grouping.name} {shown(name)} is not in the sample{examples}. For a unit of a new lot, leave "
            f"{grouping.name} out of {option('given')}."
        )
    return labels.index(name)


def values_in(family: HasConditions, given: Given, *, partly: bool = False) -> Mapping[str, Any]:
    """Check and return a user's one value of each variable, or duty or fleet. If `partly`, some may be left out."""
    if isinstance(given, Usage):
        return with_rows(given, [values_in(family, row, partly=partly) for row in rows_of(given)])
    if isinstance(given, pd.DataFrame):
        raise DataError(
            f"This has one answer, so {option('given')} cannot be a table. Give one of its rows, or lt.Fleet(table) "
            "for all its units together."
        )
    wanted = variables_of(family)
    if isinstance(given, pd.Series):
        given = given.to_dict()
    if split_lots(family, given)[1]:
        raise DataError(
            f"This has no answer for a lot that was tested. Leave {listed(lot_variables_of(family))} out of "
            f"{option('given')} for a unit of a new lot, or ask the summary about that lot."
        )
    if not wanted:
        if given:
            raise DataError(f"The {family.name} family does not depend on conditions. Leave out {option('given')}.")
        return {}
    if not isinstance(given, Mapping):
        raise _needs_given(family, given)
    known = {_variable(name, wanted): value for name, value in given.items()}
    missing = [name for name in wanted if name not in known]
    if missing and not partly:
        raise DataError(f"{option('given')} needs a value for {listed(missing)} too.")
    return {name: _checked_value(family.scope, name, value) for name, value in known.items()}


def _needs_given(family: HasConditions, given: object) -> DataError:
    wanted = variables_of(family)
    in_python = "{" + ", ".join(f"{name!r}: ..." for name in wanted) + "}"
    example = spelt(in_python, " ".join(f"--given {name}=VALUE" for name in wanted))
    instead = "" if given is None else f", not {shown(given)}"
    return DataError(
        f"Under {family.name}, life depends on {listed(wanted)}. Say at which with {option('given')}, as in "
        f"{example}{instead}."
    )


def _variable(name: Any, wanted: list[str]) -> str:
    return choose("variable in given", matching(str(name), wanted) or name, wanted)


def _checked_value(scope: Scope, name: str, value: Any) -> Any:
    """Return the value of a variable as one of its categories, or as a number."""
    if isinstance(value, list | tuple) or np.ndim(value):
        raise DataError(
            f"The given {name} must be one value, not {shown(value)}. "
            "For several, give a DataFrame, lt.Duty or lt.Fleet."
        )
    if name in scope.categories:
        return choose(f"category of {name}", label(value) if np.isscalar(value) else value, scope.categories[name])
    if isinstance(value, bool | np.bool_):
        value = int(value)
    return np.float64(number(f"The given {name}", value))


def at(family: HasConditions, given: Given) -> dict[str, float]:
    """Return the conditions at a user's one value of each variable, or under a duty or a fleet."""
    conditions = under(values_in(family, given), lambda values: evaluated(family, values))
    return {name: float(value) for name, value in conditions.items()}


def under(given: Mapping[str, Any], conditions_of: Callable[[Mapping[str, Any]], dict[str, Array]]) -> dict[str, Array]:
    """Return the conditions of a checked `given`, from a function that gives those at one value of each variable."""
    if isinstance(given, Usage):
        return joined(given, [conditions_of(row) for row in rows_of(given)])
    return conditions_of(given)


def narrowed(family: HasConditions, given: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return a checked `given` without the variables that a family lacks."""
    wanted = variables_of(family)
    if wanted and isinstance(given, Usage):
        return with_rows(given, [narrowed(family, row) for row in rows_of(given)])
    return {name: value for name, value in given.items() if name in wanted}


def at_the_centre(family: HasConditions) -> dict[str, float]:
    """Return constant conditions at the centre of those under which units failed."""
    scope = family.scope
    conditions: dict[str, float] = {}
    for step, start in enumerate(scope.starts or [0.0]):
        for name in family.terms:
            conditions[of_term(name, step)] = scope.scales[name].centre if scope.scales else 0.0
        if step:
            conditions[start_of_step(step)] = start
    return conditions


def in_words(given: Mapping[str, Any]) -> str:
    """Write some values of variables, as in "celsius = 10, volts = 5"."""
    if isinstance(given, Usage):
        pairs = zip(rows_of(given), given.shares, strict=True)
        return listed(f"{in_words(row)} for {100 * share:.3g}% of {given.whole}" for row, share in pairs)
    return ", ".join(f"{name} = {x if isinstance(x, str) else f'{x:g}'}" for name, x in given.items())


def in_short(given: Mapping[str, Any]) -> str:
    """Name some conditions in a legend, which has no room for the members of a duty or a fleet."""
    return f"the {type(given).__name__.lower()}" if isinstance(given, Usage) else in_words(given)


def extrapolation(family: HasConditions, given: Given, *, partly: bool = False) -> tuple[str, float]:
    """Say how far some conditions lie outside those that were tested: in words, and in widths of a term's range."""
    values = values_in(family, given, partly=partly)
    if isinstance(values, Usage):
        each = [extrapolation(family, row, partly=partly) for row in rows_of(values)]
        return max(each, key=lambda found: (found[1], bool(found[0])))
    phrases = []
    farthest = 0.0
    for name, (low, high) in family.scope.ranges.items():
        if name in values and not low <= values[name] <= high:
            widths = _widths_outside(family, name, values)
            phrases.append(_outside_in_words(name, values[name], low, high, widths))
            farthest = max(farthest, widths)
    sentence = f"This is an extrapolation: {'; '.join(phrases)}." if phrases else ""
    return sentence, farthest


def _widths_outside(family: HasConditions, variable: str, values: Mapping[str, Any]) -> float:
    """Return how far the terms of a variable lie outside their tested ranges, or 0 if that cannot be measured."""
    scales = family.scope.scales
    distances = [
        _distance(float(term.values(values)), scales[term.name])
        for term in family.terms.values()
        if variable in term.variables and term.name in scales and term.variables <= values.keys()
    ]
    widths = max(distances, default=0.0)
    return widths if widths < math.inf else 0.0


def _distance(value: float, scale: Scale) -> float:
    if scale.high <= scale.low:
        return math.inf
    return max(scale.low - value, value - scale.high, 0) / (scale.high - scale.low)


def _outside_in_words(name: str, value: float, low: float, high: float, widths: float) -> str:
    side = "below" if value < low else "above"
    tested = f"{low:g} to {high:g}" if high > low else f"{low:g}"
    distance = f", by {widths:.2g} times that range on the scale of the formula" if widths else ""
    return f"{name} = {value:g} lies {side} the tested {tested}{distance}"
