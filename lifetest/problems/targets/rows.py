"""The rows of a summary, from what a user asked for."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from lifetest.errors import DataError, choose, number, parse_call, probability, shown
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates import conditions
from lifetest.likelihoods.families.covariates.conditions import ALONE, Given
from lifetest.problems.targets.base import Conditions, LifeTarget, Parameter
from lifetest.problems.targets.curves import Hazard, Quantile, Reliability
from lifetest.problems.targets.incidence import Incidence

Times = float | Iterable[float] | None


def each_of(values: Any) -> list[Any]:
    """Return one value, several or None as a list."""
    if values is None:
        return []
    if isinstance(values, np.ndarray):
        return values.ravel().tolist()
    if isinstance(values, Iterable) and not isinstance(values, str):
        return list(values)
    return [values]


def an_age(what: str, value: Any) -> float:
    """Return a value as a finite float that is not negative."""
    age = number(what, value)
    if age < 0:
        raise DataError(f"{what} must be 0 or more, not {shown(value)}.")
    return abs(age)


def conditions_at(family: Family, given: Given) -> Conditions:
    """Return the conditions of a user's `given`."""
    return tuple(conditions.at(family, given).items())


def parameter_targets(family: Family) -> list[LifeTarget]:
    """Return the family's parameters as targets."""
    return [Parameter.of(family, name) for name in family.parameters]


def derived(at: Times = None, quantiles: Times = None, given: Conditions = ()) -> list[LifeTarget]:
    """Return the reliability and the hazard at each time, and then each quantile."""
    targets: list[LifeTarget] = []
    for time in _times(at):
        targets.append(Reliability(f"reliability({_label(time)})", time, given=given))
        targets.append(Hazard(f"hazard({_label(time)})", time, given=given))
    for share in dict.fromkeys(probability("A quantile", p) for p in each_of(quantiles)):
        targets.append(Quantile(f"quantile({_label(share)})", share, given=given))
    return targets


def all_targets(family: Family, at: Times = None, quantiles: Times = None, given: Given = None) -> list[LifeTarget]:
    """Return the rows of a summary: the parameters, what is derived for the whole unit, and then for each cause."""
    at = each_of(at)
    quantiles = each_of(quantiles)
    where = conditions_at(family, given) if at or quantiles or given is not None else ()
    return parameter_targets(family) + derived(at, quantiles, where) + _of_causes(family, at, where)


def named(family: Family, name: str, given: Given = None) -> LifeTarget:
    """Return the target of a row's name, such as "shape" or "reliability(5)"."""
    if name in family.parameters:
        return Parameter.of(family, name)
    function = str(name).rpartition("(")[0]
    cause = function.rpartition(".")[0]
    if cause in family.causes:
        _, times = parse_call("target", name.removeprefix(f"{cause}."), ["reliability", "incidence"])
        rows = {target.name: target for target in all_targets(family, times[:1], given=given)}
        return rows[choose("target", f"{function}({', '.join(map(_label, times))})", rows)]

    kind, numbers = parse_call("target", name, [*family.parameters, "reliability", "hazard", "quantile"])
    if len(numbers) != 1 or kind in family.parameters:
        choose("target", name, [*family.parameters, "reliability(T)", "hazard(T)", "quantile(P)"])
    where = conditions_at(family, given)
    if kind == "quantile":
        return derived(quantiles=numbers, given=where)[0]
    reliability, hazard = derived(at=numbers, given=where)
    return hazard if kind == "hazard" else reliability


def _of_causes(family: Family, at: Times, given: Conditions) -> list[LifeTarget]:
    """Return each cause's reliability were it the only one, and its incidence, at each time."""
    targets: list[LifeTarget] = []
    for code, cause in enumerate(family.causes, 1):
        for time in _times(at):
            targets.append(Reliability(f"{cause}.reliability({_label(time)})", time, given=(*given, (ALONE, code))))
            targets.append(Incidence(f"{cause}.incidence({_label(time)})", time, code, given=given))
    return targets


def _times(at: Times) -> list[float]:
    return list(dict.fromkeys(an_age("A time in `at`", time) for time in each_of(at)))


def _label(value: float) -> str:
    """Write a number in six digits, or in twelve if six would change it."""
    short = f"{value:g}"
    full = f"{value:.12g}"
    return short if float(short) == float(full) else full
