"""Priors: as objects, as text, or from a mean and a variance."""

from lifetest.priors.distributions import Beta, Flat, Gamma, LogNormal, Normal, Prior, Uniform
from lifetest.priors.resolve import parse

__all__ = ["Beta", "Flat", "Gamma", "LogNormal", "Normal", "Prior", "Uniform", "parse"]
