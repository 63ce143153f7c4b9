"""Plots. Each draws on `ax`, or on new axes, and returns the axes.

For traces, posterior densities and autocorrelation, pass `posterior.idata` to ArviZ.
"""

from lifetest.diagnostics.plots.bayes import predictive_check, prior_posterior
from lifetest.diagnostics.plots.causes import incidence
from lifetest.diagnostics.plots.curves import density, hazard, pp, qq, reliability, total_time_on_test
from lifetest.diagnostics.plots.likelihood import contours, profile, score
from lifetest.diagnostics.plots.probabilities import probability
from lifetest.diagnostics.plots.stress import life_stress, residuals

__all__ = [
    "contours",
    "density",
    "hazard",
    "incidence",
    "life_stress",
    "pp",
    "predictive_check",
    "prior_posterior",
    "probability",
    "profile",
    "qq",
    "reliability",
    "residuals",
    "score",
    "total_time_on_test",
]
