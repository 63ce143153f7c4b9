"""Plots. Each draws on `ax`, or on new axes, and returns the axes."""

from lifetest.diagnostics.plots.bayes import predictive_check, prior_posterior
from lifetest.diagnostics.plots.causes import incidence
from lifetest.diagnostics.plots.curves import density, hazard, reliability
from lifetest.diagnostics.plots.diagonals import pp, qq, total_time_on_test
from lifetest.diagnostics.plots.draws import autocorrelation, histogram, trace
from lifetest.diagnostics.plots.forecasts import forecast
from lifetest.diagnostics.plots.likelihood import contours, profile, score
from lifetest.diagnostics.plots.lots import effects
from lifetest.diagnostics.plots.prior_curves import prior_reliability
from lifetest.diagnostics.plots.probabilities import probability
from lifetest.diagnostics.plots.stress import life_stress, residuals

__all__ = [
    "autocorrelation",
    "contours",
    "density",
    "effects",
    "forecast",
    "hazard",
    "histogram",
    "incidence",
    "life_stress",
    "pp",
    "predictive_check",
    "prior_posterior",
    "prior_reliability",
    "probability",
    "profile",
    "qq",
    "reliability",
    "residuals",
    "score",
    "total_time_on_test",
    "trace",
]
