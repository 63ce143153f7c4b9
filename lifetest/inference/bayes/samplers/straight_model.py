"""The factory's PyMC model in straight coordinates, for NUTS. Importing this imports PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from lifetest.inference.bayes.geometry.straightening import Straightening
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.models.factory import OBSERVED
from lifetest.models.observed import observe
from lifetest.problems.life_test import LifeTest
from lifetest.samples.sample import Sample

FREE = "straight_coordinates"


def straight_model(problem: LifeTest, sample: Sample, straightening: Straightening) -> pm.Model:
    """A model of the same posterior, whose one free variable is `FREE` and whose parameters follow from it."""
    parameters = problem.parameters
    assert problem.prior
    with pm.Model(model=None) as built:
        points, log_jacobian = straightening.forward_with_jacobian(pm.Flat(FREE, shape=parameters.count)[None], pt)
        numbers = list(map(np.float64, problem.prior.numbers()))
        printed = parameters.constrain.forward(parameters.links(numbers))
        coordinates = {symbol: points[0, i] for i, symbol in enumerate(parameters.symbols)}
        log_prior, *values = graph_replace([problem.prior.formula(numbers), *printed], coordinates)
        pm.Potential("priors and Jacobian", log_prior + log_jacobian[0])
        named = {
            name: pm.Deterministic(variable_name(name), x) for name, x in zip(parameters.names, values, strict=True)
        }
        observe(OBSERVED, problem.family, sample, named, basis=problem.basis)
    return built
