"""What the estimators of stress-strength reliability take and return."""

from typing import NamedTuple

from lifetest.inference.results.kinds import Result
from lifetest.likelihoods.families import Family


def family_of(side: Result | Family) -> Family:
    """Return the family of a result, or a stated distribution itself."""
    return side if isinstance(side, Family) else side.family


class Where(NamedTuple):
    """The conditions of the strength, and those of the stress."""

    strength: dict[str, float]
    stress: dict[str, float]


class Row(NamedTuple):
    """The chance that a system holds, and the chance that it fails, which keeps its digits however small it is."""

    estimate: float
    se: float
    lower: float
    upper: float
    failure: float
    failure_lower: float
    failure_upper: float
