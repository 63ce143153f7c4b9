"""The parameters that move a family along the whole line, and the families that cannot be built on that line."""

from lifetest.errors import DataError
from lifetest.likelihoods.families.family import Family
from lifetest.ranges import REAL


def real_powers(family: Family) -> dict[str, int]:
    """Return the real parameters that a change of unit multiplies, each with its power of that unit.

    A family of positive lives has none, since its real parameters are logs.
    """
    if family.time_range != REAL:
        return {}
    return {name: power for name, power in family.units.items() if power and name in family.real}


def locations(family: Family) -> list[str]:
    """Return the parameters to which a shift of all the values is added."""
    slopes = {coefficient.name for coefficient in family.coefficients}
    return [name for name, power in real_powers(family).items() if power == 1 and name not in slopes]


def require_lives(family: Family, reason: str) -> None:
    """Refuse a family on the whole line, for a reason that is a clause about lives that start at time 0."""
    if family.time_range == REAL:
        raise DataError(
            f"{reason}, and {family.name} is on the whole line, which has no start. Use a family of positive lives, "
            "such as weibull or lognormal."
        )
