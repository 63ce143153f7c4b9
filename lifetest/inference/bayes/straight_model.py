"""The factory's PyMC model in straight coordinates, for NUTS. Importing this imports PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from lifetest.inference.bayes.straightening import Straightening
from lifetest.inference.engine.objective import Objective
from lifetest.models.factory import OBSERVED
from lifetest.models.observed import observe
from lifetest.samples.sample import Sample

FREE = "straight_coordinates"


def straight_model(objective: Objective, sample: Sample, straightening: Straightening) -> pm.Model:
    """A model of the same posterior, whose one free variable is `FREE` and whose parameters follow from it."""
    chart, priors = objective.chart, objective.priors or {}
    with pm.Model(model=None) as built:
        points, log_jacobian = straightening.to_points(pm.Flat(FREE, shape=chart.k)[None], pt)
        pairs = zip(priors.values(), chart.params, strict=True)
        log_prior = sum(prior.log_density(x, *map(np.float64, prior.numbers)) for prior, x in pairs)
        log_prior, *params = graph_replace(
            [log_prior + chart.log_jacobian(), *chart.params], {x: points[0, i] for i, x in enumerate(chart.point)}
        )
        pm.Potential("priors and Jacobian", log_prior + log_jacobian[0])
        named = {name: pm.Deterministic(name, value) for name, value in zip(priors, params, strict=True)}
        observe(OBSERVED, chart.family, sample, named, basis=objective.basis)
    return built
