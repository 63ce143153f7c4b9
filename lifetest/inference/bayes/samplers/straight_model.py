"""The factory's PyMC model in straight coordinates, for NUTS. Importing this imports PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from lifetest.inference.bayes.geometry.straightening import Straightening
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.models.factory import OBSERVED
from lifetest.models.observed import observe
from lifetest.problems.life_test import LifeTest
from lifetest.samples.sample import Sample

FREE = "straight_coordinates"


def straight_model(problem: LifeTest, sample: Sample, straightening: Straightening) -> pm.Model:
    """Return a model of the same posterior, whose one free variable is `FREE` and whose parameters follow from it."""
    assert not problem.terms_without_formulas, "Only the likelihood and the parameters' priors have formulas."
    with pm.Model(model=None) as built:
        straight = pm.Flat(FREE, shape=problem.parameters.count)
        points, log_jacobian = straightening.forward_with_jacobian(straight[None], pt)
        log_prior, *values = _prior_and_parameters(problem, points[0])
        pm.Potential("priors and Jacobian", log_prior + log_jacobian[0])
        variables = {}
        for name, value in zip(problem.parameters.names, values, strict=True):
            variables[name] = pm.Deterministic(variable_name(name), value)
        observe(OBSERVED, problem.family, sample, variables, basis=problem.basis)
    return built


def _prior_and_parameters(problem: LifeTest, point: Tensor) -> list[Tensor]:
    """Return the log prior, and then each parameter, as expressions of a point."""
    assert problem.prior
    parameters = problem.parameters
    numbers = [np.float64(number) for number in problem.prior.numbers()]
    values = parameters.constrain.forward(parameters.links(numbers))
    coordinates = {symbol: point[i] for i, symbol in enumerate(parameters.symbols)}
    return list(graph_replace([problem.prior.formula(numbers), *values], coordinates))
