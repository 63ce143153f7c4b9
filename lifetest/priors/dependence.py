"""PyMC priors whose parameters are themselves random. Importing this imports PyMC."""

from collections.abc import Iterable
from typing import Any

import pymc as pm
from pymc.logprob.abstract import MeasurableOp


def is_random(variable: Any) -> bool:
    """Return whether a PyTensor variable is a distribution, rather than a number or a formula."""
    return variable.owner is not None and isinstance(variable.owner.op, MeasurableOp)


def parents(prior: Any) -> list[Any]:
    """Return the distributions on whose values a PyMC prior depends directly."""
    inputs = _nearest_random(prior.owner.inputs)
    if not inputs:
        return []
    # The components of a mixture are among its inputs, but only a parent's value is left in its density.
    in_density = _nearest_random([pm.logp(prior, prior.type(), warn_rvs=False)])
    # PyMC derives some densities from a copy of the graph, in which the parents cannot be recognised.
    return in_density if set(in_density) <= _all_random(inputs) else inputs


def _nearest_random(variables: Iterable[Any]) -> list[Any]:
    """Return the distributions that some formulas use directly."""
    seen = list(dict.fromkeys(variables))
    for variable in seen:
        if variable.owner and not is_random(variable):
            seen.extend(given for given in dict.fromkeys(variable.owner.inputs) if given not in seen)
    # A distribution's other output is the state of its random generator.
    return [variable for variable in seen if is_random(variable) and hasattr(variable.type, "dtype")]


def _all_random(variables: list[Any]) -> set[Any]:
    """Return some distributions, and all those that they are built from."""
    return set(variables).union(*(_all_random(_nearest_random(each.owner.inputs)) for each in variables))
