"""PyMC: the model factory, and each family as a distribution. Importing this imports PyMC."""

from lifetest.models.distributions import Lifetime, distribution
from lifetest.models.factory import model
from lifetest.models.observed import log_likelihood, observe

__all__ = ["Lifetime", "distribution", "log_likelihood", "model", "observe"]
