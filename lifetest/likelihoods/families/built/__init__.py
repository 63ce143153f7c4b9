"""Families that are built from other families. Each is still named parameters and one formula for log S."""

from lifetest.likelihoods.families.built.competing import Competing
from lifetest.likelihoods.families.built.defective import Defective
from lifetest.likelihoods.families.built.fixed import Fixed
from lifetest.likelihoods.families.built.mixture import Mixture
from lifetest.likelihoods.families.built.regression import Regression
from lifetest.likelihoods.families.built.shifted import Shifted

__all__ = ["Competing", "Defective", "Fixed", "Mixture", "Regression", "Shifted"]
