"""Checks of the arguments of `accelerated_plan` that need no planning values."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lifetest.errors import DataError, listed, number, option, shown, spelt, whole
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import values_in, variables_of
from lifetest.likelihoods.families.covariates.usage import Usage, rows_of
from lifetest.samples.limits import limited_list
from lifetest.samples.rows import Array

_MOST_LEVELS = 10

# The columns that a plan's tables have beside those of the variables.
_COLUMNS = ("start", "units", "failures", "acceleration", "shift")


class Bounds(NamedTuple):
    """The checked conditions of a test. `uses` has each condition of a duty or a fleet, or the one of `use`."""

    use: Mapping[str, Any]
    uses: list[Mapping[str, Any]]
    highest: dict[str, float]
    lowest: dict[str, float]
    held: dict[str, float]
    allowed: dict[str, Array]


def bounds(family: Family, use: Any, highest: Any, lowest: Any, allowed: Any) -> Bounds:
    """Check the conditions of use, and the limits of the stresses."""
    _check_variables(family, use)
    use = _values(family, "use", use)
    uses: list[Mapping[str, Any]] = list(rows_of(use)) if isinstance(use, Usage) else [use]
    missing = [name for name in variables_of(family) if name not in uses[0]]
    if missing:
        raise DataError(f"{option('use')} needs a value for {listed(missing)} too.")
    highest = dict(_values(family, "highest", highest, may_vary=False))
    if len(highest) > 2:
        raise DataError(
            f"A plan can raise one stress or two, not {listed(highest)}. To compare tests of more, give each as "
            "lt.Levels to lt.expected_criteria."
        )
    lowest = {} if lowest is None else dict(_values(family, "lowest", lowest, may_vary=False))
    _check_are_stresses("lowest", lowest, highest)
    held = {name: value for name, value in uses[0].items() if name not in highest}
    return Bounds(use, uses, highest, lowest, held, _allowed(family, allowed, highest))


def _check_variables(family: Family, use: Any) -> None:
    """Refuse a family with no variables, or with one that is not a number."""
    variables = variables_of(family)
    if not variables:
        example = spelt(f'lt.Regression("{family.name}", "arrhenius(celsius)")', "--formula 'arrhenius(celsius)'")
        raise DataError(f"An accelerated test needs to know how life depends on stress. Say so, as in {example}.")
    declared = [factor.variables[0] for each in family.formulas for factor in each.factors if factor.is_category]
    labelled = [name for name, value in use.items() if isinstance(value, str)] if isinstance(use, Mapping) else []
    categories = [name for name in variables if name in [*declared, *labelled, *family.scope.categories]]
    if categories:
        raise DataError(
            f"{categories[0]} is taken for a category, which has no levels to choose between. Give it as a number, or "
            "plan for each category alone, or compare your own lt.Levels with lt.expected_criteria."
        )
    taken = [name for name in variables if name in _COLUMNS]
    if taken:
        raise DataError(f"A plan's table has a column of its own called {taken[0]}. Rename that variable.")


def _values(family: Family, argument: str, values: Any, *, may_vary: bool = True) -> Mapping[str, Any]:
    """Return an argument's values of some variables, under the names that the formulas have for them."""
    if not isinstance(values, Mapping) or not values or (isinstance(values, Usage) and not may_vary):
        name = variables_of(family)[0]
        example = spelt(f"{{{name!r}: ...}}", f"--{argument} {name}=VALUE")
        raise DataError(f"{option(argument)} takes the value of each stress, as in {example}, not {shown(values)}.")
    try:
        return values_in(family, values, partly=True)
    except DataError as error:
        raise DataError(f"In {option(argument)}: {error}") from None


def _check_are_stresses(argument: str, names: Iterable[str], highest: Mapping[str, float]) -> None:
    idle = [name for name in names if name not in highest]
    if idle:
        raise DataError(f"{option(argument)} has {listed(idle)}, which {option('highest')} does not raise.")


def _allowed(family: Family, allowed: Any, highest: Mapping[str, float]) -> dict[str, Array]:
    """Return the distinct values that each of some stresses can be set to."""
    if allowed is None:
        return {}
    if not isinstance(allowed, Mapping):
        if len(highest) > 1:
            raise DataError(f"With two stresses, {option('allowed')} must say whose each list is, in a dict.")
        allowed = dict.fromkeys(highest, allowed)
    lists = {}
    for text, values in allowed.items():
        (name,) = _values(family, "allowed", {text: 0})
        lists[name] = np.unique([number(f"An allowed {name}", x) for x in _list(f"allowed {name}", values)])
    _check_are_stresses("allowed", lists, highest)
    return lists


def _list(what: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not np.iterable(values):
        raise DataError(f"The {what} must be a list of numbers, not {shown(values)}.")
    return limited_list(f"The {what}", values)


def end(stop: float | None) -> float:
    """Return the time at which the test ends, which is infinite if it waits for every unit."""
    is_endless = stop is None or (isinstance(stop, float) and stop == np.inf)
    return np.inf if is_endless else number("stop", stop, above=0)


def least_failures(min_failures: float | None) -> float:
    """Return the failures that each level should have."""
    return number("min_failures", min_failures, above=0) if min_failures else 0.0


def proportions(allocation: str | Iterable[float] | None) -> Array | None:
    """Return the numbers of an allocation, which may be text such as "4:2:1"."""
    if allocation is None:
        return None
    if isinstance(allocation, str):
        try:
            allocation = [float(part) for part in allocation.replace(",", ":").split(":")]
        except ValueError:
            raise DataError(f"Cannot read the allocation {shown(allocation)}. Write it as 4:2:1.") from None
    return np.array([number("Each part of the allocation", x, above=0) for x in _list("allocation", allocation)])


def number_of_levels(levels: int | None, allocation: Array | None, middle_share: float | None, *, stepped: bool) -> int:
    """Return the number of levels, and refuse options that disagree about it."""
    if stepped and (levels not in (None, 2) or allocation is not None):
        raise DataError(
            f"In two steps, all the units go through two levels. Leave out {option('levels')} and "
            f"{option('allocation')}."
        )
    usual = len(allocation) if allocation is not None else 2 if stepped else 3
    levels = whole("The number of levels", usual if levels is None else levels, least=2, most=_MOST_LEVELS)
    if allocation is not None and len(allocation) != levels:
        raise DataError(f"The allocation has {len(allocation)} parts for {levels} levels. Give one for each.")
    if middle_share is not None and (allocation is not None or levels == 2):
        reason = "A plan of two levels has no middle" if levels == 2 else "The allocation gives the middle its share"
        raise DataError(f"{reason}. Leave out {option('middle_share')}.")
    return levels
