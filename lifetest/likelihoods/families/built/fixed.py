"""A family with some parameters known."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from lifetest.errors import DataError, choose, listed, number
from lifetest.likelihoods.families.built.base import Built, Own, Part, a_family, with_formula
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.families.definition.bounds import checked_value
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.samples.rows import Array


def _check_known(family: Family, name: str, value: float) -> None:
    """Refuse a value outside its range. A share of 0 or 1 is refused too, since it leaves a population no units."""
    limits = family.bounds[name]
    if _is_added_in_building(family, name):
        number(name, value, above=limits.low, below=limits.high)
    else:
        checked_value(name, value, limits)


def _is_added_in_building(family: Family, name: str) -> bool:
    """Return whether a parameter is one that a built family adds to those of its parts, as a mixture adds shares."""
    if not isinstance(family, Built):
        return False
    owners = [(part.family, own) for part in family.parts for own, whole in part.names.items() if whole == name]
    return all(_is_added_in_building(*owner) for owner in owners)


def is_stated(family: Family) -> bool:
    """Tell whether a family is one known distribution, with no parameter left."""
    return not family.parameters and not family.takes_causes


def check_estimable(family: Family) -> None:
    """Refuse to estimate a stated distribution."""
    if is_stated(family):
        raise DataError(f"{family.name} has no parameter left to estimate. Leave at least one free.")


def stated(family: Family, purpose: str, given: Given = None) -> Family:
    """Return a stated distribution under any conditions, and refuse a family that has unknown parameters."""
    if not is_stated(family):
        unknown = listed(family.parameters) if family.parameters else "its parameters"
        raise DataError(
            f"For {purpose}, {family.name} lacks values of {unknown}. Fit it to a sample, or state them all with Fixed."
        )
    return family.given(given) if family.formulas else family


class Fixed(Built):
    """A family with some of its parameters known. They are not estimated, and have no row in a summary.

    With one parameter left, a test in which nothing failed still gives an exact bound. With none left it is a
    stated distribution, which can be either side of `stress_strength`, and can be plotted and simulated.

    Parameters
    ----------
    family : str or Family
    values : dict, optional
        Known values whose names are not Python's, such as `{"log(kv)": -17}`.
    **known : float
        The value of each known parameter.

    Examples
    --------
    >>> sample = lt.Sample([1500, 2000], status=[0, 0], count=[6, 4])
    >>> bounds = lt.fit(lt.Fixed("weibull", shape=2), sample).summary(side="lower", level=0.9)
    >>> round(bounds.loc["scale", "lower"])
    3579
    """

    def __init__(self, family: str | Family, values: Mapping[str, float] | None = None, /, **known: float) -> None:
        if not isinstance(values, Mapping | None) or not (values or known):
            raise DataError('Give the value of at least one parameter, as in Fixed("weibull", shape=2).')
        known = {**(values or {}), **known}
        super().__init__((a_family(family),), {str(name): number(str(name), x) for name, x in known.items()})

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        family = self.arguments[0].within(self.scope)
        known = self.keywords
        # Until a sample gives the causes and the categories, the names of the parameters are not all known.
        is_settled = self.scope.causes is not None or not (family.formulas or family.takes_causes)
        for name, value in known.items():
            if is_settled or name in family.parameters:
                choose(f"{family.name} parameter", name, family.parameters)
                _check_known(family, name, value)
        return [Part(family, tuple(known.get(name, name) for name in family.parameters))], {}

    def _with_formula(self, formula: str | None) -> Family:
        known = {name: value for name, value in self.keywords.items() if not self._is_coefficient(name)}
        inner = with_formula(self.families[0], formula)
        return Fixed(inner, known) if known else inner

    @property
    def in_words(self) -> str:
        known = listed(f"{name} fixed at {value:g}" for name, value in self.keywords.items())
        return f"{self.families[0].in_words}, with {known}"

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        return self.parts[0].formula(name, t, values, conditions)

    def evaluate(self, formula: str, t: Any, *params: Any, **conditions: Any) -> Array:
        if self.parameters:
            return super().evaluate(formula, t, *params, **conditions)
        # A kernel needs a parameter, so a stated distribution uses those of the family inside it.
        return self.families[0].evaluate(formula, t, *self.parts[0].arguments({}), **conditions)

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        return self.parts[0].lifetime(hazard, values, conditions)

    @cached_property
    def multiplier(self) -> str | None:
        return self.parts[0].names.get(self.parts[0].family.multiplier or "")
