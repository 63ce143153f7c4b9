"""A model's variables for the priors that are PyMC distributions, with any dependence between them kept."""

from collections.abc import Iterable
from typing import Any

import pymc as pm
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.replace import graph_replace

from lifetest.errors import DataError, listed
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.priors.dependence import is_random, parents
from lifetest.priors.resolve import Priors, is_pymc


def _check_is_scalar(name: str, prior: Any) -> None:
    if prior.ndim or prior.name or not is_random(prior):
        raise DataError(f"The prior of {name} must be a scalar made by .dist(), such as pm.HalfNormal.dist(1).")


def check_stands_alone(name: str, prior: Any, others: Iterable[Any]) -> None:
    """Refuse the PyMC prior of a target that is no free variable, if it depends on another or another on it."""
    _check_is_scalar(name, prior)
    is_a_parent = any(prior in parents(other) for other in others if is_pymc(other))
    if parents(prior) or is_a_parent:
        raise DataError(
            f"The prior of {name} must be independent of the others, since no formula gives a parameter from that "
            "target. Use lt.observe in a model of your own."
        )


def draws_of(priors: Priors, size: int) -> dict[str, Any]:
    """Return joint draws from some PyMC priors. They are the same at each call."""
    with pm.Model(model=None):
        of_pymc = PymcPriors(priors)
        variables = [of_pymc.variable(name) for name in priors]
    return dict(zip(priors, pm.draw(variables, size, random_seed=0, mode="FAST_COMPILE"), strict=True))


class PymcPriors:
    """Adds variables to the current model, each after those on which it depends.

    A distribution that a prior depends on, and that is no parameter's prior, becomes a numbered hyperparameter.
    """

    def __init__(self, priors: Priors) -> None:
        self._priors = priors
        self._parameters: dict[str, Tensor] = {}
        self._hyperparameters: dict[Any, Tensor] = {}

    def variable(self, name: str) -> Tensor:
        """Return the variable of a parameter whose prior is a PyMC distribution."""
        if name not in self._parameters:
            prior = self._priors[name]
            _check_is_scalar(name, prior)
            self._parameters[name] = pm.modelcontext(None).register_rv(self._copy(prior, name), variable_name(name))
        return self._parameters[name]

    def _copy(self, prior: Any, name: str) -> Tensor:
        """Return a distribution that depends on the model's variables. It is, or lies behind, the prior of `name`."""
        replacements = {parent: self._parent(parent, name) for parent in parents(prior)}
        if replacements:
            prior = graph_replace(prior, replacements)
        # The copy has its own random state, since one object may be the prior of several parameters.
        return change_dist_size(prior, (), expand=True)

    def _parent(self, parent: Any, child: str) -> Tensor:
        """Return the model's variable for a distribution on which the prior of `child` depends."""
        owners = [name for name, prior in self._priors.items() if prior is parent]
        if len(owners) > 1:
            raise DataError(
                f"The prior of {child} depends on a distribution that is the prior of {listed(owners)}, so it is "
                "not clear which is meant. Call .dist() once for each of them."
            )
        if owners:
            return self.variable(owners[0])
        if parent.name:
            raise DataError(
                f"The prior of {child} depends on {parent.name}, which belongs to another model. Make it with "
                ".dist(), or use lt.observe in that model."
            )
        if parent not in self._hyperparameters:
            copy = self._copy(parent, child)
            name = f"hyperparameter {len(self._hyperparameters) + 1}"
            self._hyperparameters[parent] = pm.modelcontext(None).register_rv(copy, name)
        return self._hyperparameters[parent]
