"""Whether a user's formula is a distribution at the parameters that a fit or a sampler has reached."""

from collections.abc import Iterable

from lifetest.likelihoods.families.built.base import Built
from lifetest.likelihoods.families.family import Family


def objection_to(family: Family, params: Iterable[float], until: float) -> str:
    """Say why a family, or a part of it, is no distribution up to a time. Return "" if it is one.

    Under a regression, give the parameters at the centre of the conditions.
    """
    if not isinstance(family, Built):
        return family.objection(params, until)
    values = dict(zip(family.parameters, params, strict=True))
    objections = (objection_to(part.family, part.arguments(values), until) for part in family.parts)
    return next(filter(None, objections), "")
