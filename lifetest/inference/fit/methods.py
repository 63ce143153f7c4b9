"""The methods of fitting, and the basis that each one maximises."""

from lifetest.errors import choose

METHODS = {"mle": "likelihood", "mps": "spacings"}
TITLES = {"mle": "maximum likelihood", "mps": "maximum product of spacings"}


def method_of(basis: str) -> str:
    """Return the method that maximises a basis."""
    methods = {own: method for method, own in METHODS.items()}
    return methods[choose("basis", basis, methods)]
