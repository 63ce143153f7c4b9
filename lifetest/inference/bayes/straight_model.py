"""The factory's PyMC model in straight coordinates, for NUTS. Importing this imports PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from lifetest.inference.bayes.straightening import Straightening
from lifetest.inference.engine.objective import Objective, prior_formula, prior_numbers
from lifetest.likelihoods.families.signature import variable_name
from lifetest.models.factory import OBSERVED
from lifetest.models.observed import observe
from lifetest.samples.sample import Sample

FREE = "straight_coordinates"


def straight_model(objective: Objective, sample: Sample, straightening: Straightening) -> pm.Model:
    """A model of the same posterior, whose one free variable is `FREE` and whose parameters follow from it."""
    chart, priors = objective.chart, objective.priors or {}
    with pm.Model(model=None) as built:
        points, log_jacobian = straightening.to_points(pm.Flat(FREE, shape=chart.k)[None], pt)
        numbers = list(map(np.float64, prior_numbers(chart, priors)))
        printed = chart.constrained(chart.links([False] * chart.k, numbers))
        log_prior, *params = graph_replace(
            [prior_formula(chart, priors, numbers, jacobian=True), *printed],
            {x: points[0, i] for i, x in enumerate(chart.point)},
        )
        pm.Potential("priors and Jacobian", log_prior + log_jacobian[0])
        named = {name: pm.Deterministic(variable_name(name), x) for name, x in zip(priors, params, strict=True)}
        observe(OBSERVED, chart.family, sample, named, basis=objective.basis)
    return built
