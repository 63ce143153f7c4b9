"""The problem whose function is a posterior's log-density."""

from collections.abc import Mapping
from functools import reduce

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.problem import Samples
from lifetest.likelihoods.families import Family
from lifetest.priors import Prior
from lifetest.problems.life_test import LifeTest
from lifetest.samples.rows import Rows


def posterior_problem(family: Family, rows: Rows, basis: str, priors: Mapping[str, Prior]) -> LifeTest:
    """Return the density that is sampled. A new run and a loaded posterior both take their terms from here."""
    return LifeTest(family, rows, basis, priors, jacobian=True)


def log_prior(problem: LifeTest, points: Array, samples: Samples, order: int) -> Derivatives:
    """Return the sum of all of a posterior's terms but its likelihood."""
    priors = [term for term in problem.terms if term is not problem.likelihood]
    return reduce(Derivatives.plus, (term(points, samples, order) for term in priors))
