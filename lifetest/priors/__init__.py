"""Priors: as objects, as text, or from a mean and a variance."""

from lifetest.priors.distributions import Flat, Gamma, LogNormal, Normal, Prior, Uniform
from lifetest.priors.resolve import parse

__all__ = ["Flat", "Gamma", "LogNormal", "Normal", "Prior", "Uniform", "parse"]
