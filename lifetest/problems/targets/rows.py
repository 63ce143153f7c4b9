"""The rows of a summary, from what a user asked for."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from lifetest.errors import DataError, choose, number, parse_call, probability, shown
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates import conditions
from lifetest.likelihoods.families.covariates.conditions import ALONE, Given
from lifetest.problems.targets.at_given import EVERY_PARAMETER, at_given, moved_parameters, parameter_in
from lifetest.problems.targets.base import Conditions, LifeTarget, Parameter
from lifetest.problems.targets.curves import Hazard, Quantile, Reliability
from lifetest.problems.targets.incidence import Incidence
from lifetest.problems.targets.own import OwnTarget
from lifetest.problems.targets.own.ranges import range_of, ranges_in
from lifetest.problems.targets.own.tree import Call, calls_on_the_life, parse
from lifetest.ranges import POSITIVE, Range

Times = float | Iterable[float] | None
Targets = str | Iterable[str] | Mapping[str, str] | None

# A posterior keeps each row's draws under its name, beside these.
_DIMENSIONS = ("chain", "draw")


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
    return list(_parameter_targets(family))


@lru_cache(maxsize=16)
def _parameter_targets(family: Family) -> tuple[LifeTarget, ...]:
    return tuple(Parameter.of(family, name) for name in family.parameters)


def derived(
    at: Times = None, quantiles: Times = None, given: Conditions = (), time_range: Range = POSITIVE
) -> list[LifeTarget]:
    """Return the reliability and the hazard at each time, and then each quantile."""
    targets: list[LifeTarget] = []
    for time in _times(at, time_range):
        targets.append(Reliability(f"reliability({_label(time)})", time, given=given))
        targets.append(Hazard(f"hazard({_label(time)})", time, given=given))
    for share in dict.fromkeys(probability("A quantile", p) for p in each_of(quantiles)):
        targets.append(Quantile(f"quantile({_label(share)})", share, time_range=time_range, given=given))
    return targets


def all_targets(
    family: Family, at: Times = None, quantiles: Times = None, given: Given = None, targets: Targets = None
) -> list[LifeTarget]:
    """Return the rows of a summary: the parameters, what is derived for the unit and each cause, and the user's own."""
    at = each_of(at)
    quantiles = each_of(quantiles)
    where = conditions_at(family, given) if at or quantiles or given is not None else ()
    rows = parameter_targets(family) + derived(at, quantiles, where, family.time_range) + _of_causes(family, at, where)
    return rows + own_rows(family, targets, given, rows)


def own_rows(family: Family, targets: Targets, given: Given, rows: list[LifeTarget]) -> list[LifeTarget]:
    """Return the user's own targets, but for any that is among `rows` already. Two rows cannot share a name."""
    asked = [_renamed(named(family, text, given), name) for name, text in _spelt_out(family, targets).items()]
    new = [target for target in asked if target not in rows]
    taken = {row.name for row in rows}
    for target in new:
        if target.name in taken:
            raise _clash(target.name)
    return new


def _spelt_out(family: Family, targets: Targets) -> dict[str, str]:
    """Return the text of each target by its name, with a text for each parameter in the place of "given()"."""
    texts = {}
    for name, text in texts_by_name(targets).items():
        if text != EVERY_PARAMETER:
            texts[name] = text
        elif name == text and moved_parameters(family):
            texts |= {f"given({each})": f"given({each})" for each in moved_parameters(family)}
        else:
            raise DataError(f"{text} adds a row for each parameter that a formula moves. It needs one, and no name.")
    return texts


def texts_by_name(targets: Targets) -> dict[str, str]:
    """Return the text of each of a user's targets, by the name of its row."""
    pairs = targets.items() if isinstance(targets, Mapping) else [(text, text) for text in each_of(targets)]
    texts: dict[str, str] = {}
    for name, text in pairs:
        if not isinstance(text, str) or not text.strip():
            raise DataError(f'A target must be text, such as "sd()/mean()", not {shown(text)}.')
        if texts.setdefault(_row_name(name), text.strip()) != text.strip():
            raise _clash(name)
    return texts


def _row_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip() or not name.strip().isprintable():
        raise DataError(f"A target's name must be one line of text, not {shown(name)}.")
    if name.strip() in _DIMENSIONS:
        raise DataError(f"A target cannot be called {name}, which results use for something else. Rename it.")
    return name.strip()


def named(family: Family, text: str, given: Given = None) -> LifeTarget:
    """Return the target of a row's name, such as "reliability(5)", or of any other text, such as "sd()/mean()"."""
    if _is_of_a_cause(family, text):
        return _of_a_cause(family, text, given)
    parameter = parameter_in(text) if isinstance(text, str) and text not in family.parameters else None
    if parameter:
        return at_given(family, parameter, conditions_at(family, given))
    tree = parse(text, family.parameters, family.time_range)
    where = conditions_at(family, given) if calls_on_the_life(tree) else ()
    match tree:
        case str():
            return Parameter.of(family, tree)
        case Call("reliability", (float(time),)):
            return derived(at=time, given=where, time_range=family.time_range)[0]
        case Call("hazard", (float(time),)):
            return derived(at=time, given=where, time_range=family.time_range)[1]
        case Call("quantile", (float(share),)):
            return derived(quantiles=share, given=where, time_range=family.time_range)[0]
    limits = range_of(tree, ranges_in(family))
    if not limits.low < limits.high:
        raise DataError(f"The target {shown(text)} does not vary with the parameters, so there is nothing to estimate.")
    return OwnTarget(text.strip(), tree, limits, given=where)


def _renamed(target: LifeTarget, name: str) -> LifeTarget:
    if isinstance(target, Parameter) and name != target.name:
        return replace(target, name=name, original=target.name)
    return replace(target, name=name)


def _clash(name: str) -> DataError:
    return DataError(f"There is already a row called {shown(name)}. Give the target another name.")


def _is_of_a_cause(family: Family, text: object) -> bool:
    """Tell whether some text is like "wear.incidence(5)"."""
    function = str(text).rpartition("(")[0]
    return text not in family.parameters and function.rpartition(".")[0] in family.causes


def _of_a_cause(family: Family, text: str, given: Given) -> LifeTarget:
    function = text.rpartition("(")[0]
    cause = function.rpartition(".")[0]
    _, times = parse_call("target", text.removeprefix(f"{cause}."), ["reliability", "incidence"])
    rows = {target.name: target for target in all_targets(family, times[:1], given=given)}
    return rows[choose("target", f"{function}({', '.join(map(_label, times))})", rows)]


def _of_causes(family: Family, at: Times, given: Conditions) -> list[LifeTarget]:
    """Return each cause's reliability were it the only one, and its incidence, at each time."""
    targets: list[LifeTarget] = []
    for code, cause in enumerate(family.causes, 1):
        for time in _times(at):
            targets.append(Reliability(f"{cause}.reliability({_label(time)})", time, given=(*given, (ALONE, code))))
            targets.append(Incidence(f"{cause}.incidence({_label(time)})", time, code, given=given))
    return targets


def _times(at: Times, time_range: Range = POSITIVE) -> list[float]:
    checked = an_age if time_range == POSITIVE else number
    return list(dict.fromkeys(checked("A time in `at`", time) for time in each_of(at)))


def _label(value: float) -> str:
    """Write a number in six digits, or in twelve if six would change it."""
    short = f"{value:g}"
    full = f"{value:.12g}"
    return short if float(short) == float(full) else full
