"""Priors: as objects, as text, from a range, or from a mean and a variance."""

from lifetest.priors.between import Between
from lifetest.priors.distributions import Beta, Flat, Gamma, InverseGamma, LogNormal, LogUniform, Normal, Prior, Uniform
from lifetest.priors.resolve import parse

__all__ = [
    "Beta",
    "Between",
    "Flat",
    "Gamma",
    "InverseGamma",
    "LogNormal",
    "LogUniform",
    "Normal",
    "Prior",
    "Uniform",
    "parse",
]
