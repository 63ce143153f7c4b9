"""The parameters that a regression's family has at the given conditions, such as a Weibull scale at 40 °C."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives, by_differences
from lifetest.errors import DataError, choose
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built import Regression
from lifetest.likelihoods.families.built.base import Built
from lifetest.likelihoods.families.built.scored import Scored
from lifetest.likelihoods.families.covariates.conditions import at_the_centre
from lifetest.likelihoods.families.covariates.usage import Fleet, members
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets.base import Conditions, LifeTarget
from lifetest.ranges import Range

# The text that asks for every parameter that the conditions move.
EVERY_PARAMETER = "given()"


@dataclass(frozen=True)
class ParameterAtGiven(LifeTarget):
    """The value of the parameter `of` at the given conditions. Unless they name a lot, it is the median lot's."""

    of: str
    bounds: Range

    @property
    def range(self) -> Range:
        return self.bounds

    @property
    def mentions(self) -> frozenset[str]:
        return frozenset([self.of])

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        family = parameters.family
        conditions = parameters.standardised(dict(self.given))

        def link_at(near: Array) -> Array:
            standard = parameters.standard_values(near.reshape(-1, parameters.count))
            value = _moved(family, list(standard.T), conditions)[self.of]
            return np.asarray(self.bounds.link(value)).reshape(near.shape[:-1])

        return by_differences(link_at, points, parameters.difference_steps(points), order)

    @np.errstate(all="ignore")
    def values(self, family: Family, params: Array) -> Array:
        return np.asarray(_moved(family, list(params.T), dict(self.given))[self.of])


def parameter_in(text: str) -> str | None:
    """Return the parameter that a text such as "given(scale)" names, or None for a text of another kind."""
    found = re.fullmatch(r"given\((.+)\)", text.strip())
    return found[1].strip() if found else None


@np.errstate(all="ignore")
def moved_parameters(family: Family) -> list[str]:
    """Return the parameters whose printed values are those where the terms of the formulas are 0."""
    trial = _trial(family)
    moved = _moved(family, trial, dict.fromkeys(at_the_centre(family), 1.0))
    return [name for name, value in zip(family.parameters, trial, strict=True) if moved.get(name, value) != value]


def _trial(family: Family) -> list[Any]:
    """Return some ordinary parameters, no two of which are equal."""
    return [limits.value(np.float64(0.01 * place)) for place, limits in enumerate(family.bounds.values(), 1)]


@np.errstate(all="ignore")
def at_given(family: Family, name: str, where: Conditions) -> ParameterAtGiven:
    """Return the target of a parameter at some conditions, or say why the life there has no such parameter."""
    conditions = dict(where)
    if members(Fleet, conditions):
        raise DataError(
            "A fleet is a mixture of lives, which has no one set of parameters. Give one of its conditions."
        )
    known = [each for each in _moved(family, _trial(family), conditions) if each in family.parameters]
    choose("parameter at the given conditions", name, known)
    return ParameterAtGiven(f"given({name})", name, family.bounds[name], given=where)


def _moved(family: Family, params: list[Any], conditions: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters with which a family would need no formulas to give its life under some conditions."""
    values = dict(zip(family.parameters, params, strict=True))
    if not isinstance(family, Built) or not family.terms:
        return values
    if isinstance(family, Regression):
        return _of_a_regression(family, values, conditions)
    moved = {name: values[name] for name in family.own}
    if isinstance(family, Scored):
        conditions = {**conditions, **moved}
    for part in family.parts:
        for own, value in _moved(part.family, part.arguments(values), part.conditions(conditions)).items():
            name = part.names.get(own)
            if name and not np.array_equal(moved.setdefault(name, value), value, equal_nan=True):
                raise DataError(f"The parts of {family.name} share {name}, and each moves it in its own way.")
    return moved


def _of_a_regression(family: Regression, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> dict[str, Any]:
    moved = _moved(family.families[0], family.part_arguments(values, conditions, np), conditions)
    for subject in family.predictors:
        if subject in family.moved_parameters:
            continue
        absorbers = family.absorbers(subject)
        if absorbers is None:
            raise DataError(
                f"No parameter of {family.name} can stand for its formula, so it has none at the given conditions. "
                "Ask for quantiles there."
            )
        predictor = family.predictor(subject, values, conditions)
        for name, power in absorbers:
            if name in moved:
                moved[name] = family.bounds[name].moved(moved[name], power * predictor, np)
    return moved
