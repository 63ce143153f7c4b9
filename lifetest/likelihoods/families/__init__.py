"""Lifetime families: the built-in ones by name, and the class from which any other is made."""

from lifetest.likelihoods.families import built, catalogue, registry
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.families.lookup import ALIASES, get, names, table
from lifetest.likelihoods.families.registry import is_built_in
from lifetest.likelihoods.families.ridges import Coordinates, Limit

__all__ = ["ALIASES", "Coordinates", "Family", "Limit", "get", "is_built_in", "names", "table"]

registry.BUILT_IN.update(catalogue.FAMILIES)
registry.KINDS["Family"] = Family
registry.KINDS.update({name: getattr(built, name) for name in built.__all__})
