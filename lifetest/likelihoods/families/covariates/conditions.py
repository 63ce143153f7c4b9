"""The conditions that a family's formulas take, from the values of a user's variables.

Conditions are passed by names that start with @, so that none can be taken for a parameter. A family passes over
those that it does not use.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose, listed, number, option, shown, spelt
from lifetest.samples.columns import label
from lifetest.samples.rows import Array

if TYPE_CHECKING:
    from lifetest.likelihoods.families.family import Family

Given = Mapping[str, Any] | None

# The number of a cause that is taken to be the only one, from 1.
ALONE = "@alone"


def of_term(term: str, step: int = 0) -> str:
    """The name of a term's values in a step."""
    return f"@{step}:{term}"


def term_of(condition: str) -> str:
    """The inverse of `of_term`, or "" for a condition of another kind."""
    return condition.partition(":")[2]


def start_of_step(step: int) -> str:
    """The name of the time at which a step begins."""
    return f"@start {step}"


def variables_of(family: "Family") -> list[str]:
    """The variables in a family's formulas."""
    return list(dict.fromkeys(name for terms in family.formulas for f in terms.factors for name in f.variables))


def matching(name: str, names: Any) -> str | None:
    """The one of `names` that is `name`, if need be in another letter case."""
    alike = [other for other in names if str(other).casefold() == name.casefold()]
    return name if name in names else alike[0] if len(alike) == 1 else None


def evaluated(
    family: "Family", variables: Mapping[str, Any], steps: Mapping[str, Any] | None = None
) -> dict[str, Array]:
    """The conditions of some variables. Those that have `steps` take one value in each, and the rest keep theirs."""
    scope, conditions = family.scope, dict[str, Array]()
    for name, term in family.terms.items():
        for step in range(len(scope.starts) if term.variables & scope.stepped else 1):
            stepped = {variable: values[step] for variable, values in (steps or {}).items()}
            conditions[of_term(name, step)] = term.values({**variables, **stepped})
            if step:
                conditions[start_of_step(step)] = np.asarray(scope.starts[step])
    return conditions


def values_in(family: "Family", given: Given, *, partly: bool = False) -> dict[str, Any]:
    """A user's one value of each variable, or if `partly` of some, checked."""
    wanted = variables_of(family)
    if isinstance(given, pd.Series):
        given = given.to_dict()
    if not wanted:
        if given:
            raise DataError(f"The {family.name} family does not depend on conditions. Leave out {option('given')}.")
        return {}
    if not isinstance(given, Mapping):
        in_python = "{" + ", ".join(f"{name!r}: ..." for name in wanted) + "}"
        example = spelt(in_python, " ".join(f"--given {name}=VALUE" for name in wanted))
        raise DataError(
            f"Under {family.name}, life depends on {listed(wanted)}. Say at which with {option('given')}, as in "
            f"{example}{'' if given is None else f', not {shown(given)}'}."
        )
    known = {choose("variable in given", matching(str(name), wanted) or name, wanted): x for name, x in given.items()}
    if not partly and (missing := [name for name in wanted if name not in known]):
        raise DataError(f"{option('given')} needs a value for {listed(missing)} too.")
    categories = family.scope.categories
    return {
        name: choose(f"category of {name}", label(value) if np.isscalar(value) else value, categories[name])
        if name in categories
        else np.float64(number(f"The given {name}", int(value) if isinstance(value, bool | np.bool_) else value))
        for name, value in known.items()
    }


def at(family: "Family", given: Given) -> dict[str, float]:
    """The conditions of a user's one value for each variable."""
    return {name: float(value) for name, value in evaluated(family, values_in(family, given)).items()}


def at_the_centre(family: "Family") -> dict[str, float]:
    """Constant conditions at the centre of those under which units failed."""
    scope, conditions = family.scope, dict[str, float]()
    for step, start in enumerate(scope.starts or [0.0]):
        centres = {of_term(name, step): scope.scales[name].centre if scope.scales else 0.0 for name in family.terms}
        conditions |= centres | ({start_of_step(step): start} if step else {})
    return conditions


def in_words(given: Mapping[str, Any]) -> str:
    """Such as "celsius = 10, volts = 5"."""
    return ", ".join(f"{name} = {x if isinstance(x, str) else f'{x:g}'}" for name, x in given.items())


def extrapolation(family: "Family", given: Given, *, partly: bool = False) -> tuple[str, float]:
    """How far some conditions lie outside those that were tested: in words, and in widths of a term's range."""
    values, scope, phrases, farthest = values_in(family, given, partly=partly), family.scope, [], 0.0
    for name, (low, high) in scope.ranges.items():
        if name in values and not low <= values[name] <= high:
            terms = [term for term in family.terms.values() if name in term.variables and term.name in scope.scales]
            terms = [term for term in terms if term.variables <= values.keys()]
            widths = max((_outside(float(t.values(values)), *scope.scales[t.name][2:]) for t in terms), default=0.0)
            side = "below" if values[name] < low else "above"
            distance = f", by {widths:.2g} times that range on the scale of the formula" * (0 < widths < math.inf)
            tested = f"{low:g}" + f" to {high:g}" * (high > low)
            phrases.append(f"{name} = {values[name]:g} lies {side} the tested {tested}{distance}")
            farthest = max(farthest, widths if widths < math.inf else 0)
    return f"This is an extrapolation: {'; '.join(phrases)}." if phrases else "", farthest


def _outside(value: float, low: float, high: float) -> float:
    return max(low - value, value - high, 0) / (high - low) if high > low else math.inf
