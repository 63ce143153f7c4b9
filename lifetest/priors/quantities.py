"""What each prior of a set is on: a parameter, or a target that takes a parameter's place.

A set of priors is a dict by the name of each quantity. Once it is complete, it is in the order of the parameters.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import in_words
from lifetest.priors.distributions import Flat
from lifetest.ranges import Range


class TargetName(str):
    """The name of a target that has a prior. It is plain text to a user, and tells the estimators what it stands for.

    The `target` holds at the values that are `given`, and its prior `replaces` that of one parameter. It `is_linear`
    if its link changes in a fixed proportion to that parameter's, as a log quantile does to a log scale. `quick` is
    the same target in the form that takes least time.
    """

    target: Any
    quick: Any
    given: dict[str, Any]
    replaces: str
    is_linear: bool

    @classmethod
    def of(cls, target: Any, quick: Any, given: Mapping[str, Any], replaces: str, *, is_linear: bool) -> "TargetName":
        """Return the name of a target."""
        name = cls(target.name)
        name.target = target
        name.quick = quick
        name.given = dict(given)
        name.replaces = replaces
        name.is_linear = is_linear
        return name


def target_names(priors: Iterable[str] | None) -> list[TargetName]:
    """Return the names of the targets that have priors."""
    return [name for name in priors or () if isinstance(name, TargetName)]


def parameter_of(name: str) -> str:
    """Return the parameter in whose place a prior stands."""
    return name.replaces if isinstance(name, TargetName) else name


def range_of(family: Family, name: str) -> Range:
    """Return the range of the quantity that a prior is on."""
    return name.target.range if isinstance(name, TargetName) else family.bounds[name]


def with_conditions(name: str) -> str:
    """Return a quantity's name, followed by any conditions at which its prior holds."""
    return f"{name} at {in_words(name.given)}" if isinstance(name, TargetName) and name.given else str(name)


def conditions_of(priors: Iterable[str] | None) -> dict[str, Any] | None:
    """Return the conditions at which the priors on targets hold, or None if there are none."""
    return next((name.given for name in target_names(priors) if name.given), None)


def in_place_of(defaults: Mapping[str, Any], priors: Mapping[str, Any]) -> dict[str, Any]:
    """Return a complete set of priors, with each of `priors` in the place of the default that it replaces."""
    places = {parameter_of(name): (name, prior) for name, prior in [*defaults.items(), *priors.items()]}
    return dict(places.values())


def on_parameters(priors: Mapping[str, Any]) -> dict[str, Any]:
    """Return each parameter's own prior. That of a parameter whose place a target has taken is flat."""
    return {parameter_of(name): Flat() if isinstance(name, TargetName) else prior for name, prior in priors.items()}
