"""The methods of fitting, and the basis that each one maximises."""

from lifetest.errors import choose
from lifetest.problems.least_distance import DISTANCES

# The methods whose basis can stand for the data in a posterior, and can be profiled.
LIKELIHOODS = {"mle": "likelihood", "mps": "spacings"}
METHODS = LIKELIHOODS | {name: name for name in DISTANCES}
TITLES = {
    "mle": "maximum likelihood",
    "mps": "maximum product of spacings",
    "rrx": "rank regression on X",
    "rry": "rank regression on Y",
    "lse": "least squares",
    "wlse": "weighted least squares",
    "cvm": "least Cramér-von Mises distance",
    "ad": "least Anderson-Darling distance",
}


def method_of(basis: str) -> str:
    """Return the method that maximises the basis of a posterior."""
    methods = {own: method for method, own in LIKELIHOODS.items()}
    return methods[choose("basis", basis, methods)]
