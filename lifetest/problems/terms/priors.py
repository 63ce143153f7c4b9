"""The log-density of one prior on each parameter."""

from collections.abc import Mapping, Sequence

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.problem import Samples, Term
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.priors.distributions import Prior, of_samples
from lifetest.priors.quantities import on_parameters
from lifetest.problems.parameters import FamilyParameters


class ParameterPriors(Term):
    """Independent priors on the parameters, up to a constant.

    It is the density of the parameters, whose peak is the posterior mode. With `jacobian` it is the density of the
    points, which is what a sampler draws from. A prior on a target is left to a term of its own.
    """

    def __init__(self, parameters: FamilyParameters, priors: Mapping[str, Prior], *, jacobian: bool = False) -> None:
        self.parameters = parameters
        self.priors = on_parameters(priors)
        self.jacobian = jacobian
        self._key = (*(prior.form for prior in self.priors.values()), jacobian)

    def __call__(self, points: Array, samples: Samples, order: int) -> Derivatives:
        numbers = self.numbers(samples)
        return self.parameters.differentiate(self._key, lambda *symbols: self.formula(symbols), points, order, *numbers)

    def numbers(self, samples: Samples = 0) -> list[float]:
        """Return all the numbers that the formula depends on, for some samples."""
        priors = of_samples(self.priors, samples).values()
        return [*self.parameters.constants, *(number for prior in priors for number in prior.numbers)]

    def formula(self, numbers: Sequence[Tensor]) -> Tensor:
        """Return the log-density as an expression of the parameters' symbols, and of a symbol for each number."""
        parameters = self.parameters
        constants = numbers[: len(parameters.constants)]
        remaining = iter(numbers[len(constants) :])
        links = parameters.links(constants, [name for name, prior in self.priors.items() if prior.at_centre])
        total = parameters.constrain.log_jacobian(links) if self.jacobian else 0
        for prior, value in zip(self.priors.values(), parameters.constrain.forward(links), strict=True):
            own_numbers = [next(remaining) for _ in prior.numbers]
            total = total + prior.log_density(value, *own_numbers)
        return total
