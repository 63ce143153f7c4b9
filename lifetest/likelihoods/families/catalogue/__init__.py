"""The formulas of the built-in families, with a file for each group of relatives."""

from lifetest.likelihoods.families.catalogue import (
    burr,
    classical,
    first_passage,
    frechet,
    haghighi,
    inverted,
    lindleys,
    prentice,
    weighted,
    whole_line,
)
from lifetest.likelihoods.families.family import Family

# A family is built in if one of these modules keeps it under its own name.
FAMILIES = {
    family.name: family
    for module in (
        classical,
        prentice,
        first_passage,
        burr,
        haghighi,
        frechet,
        inverted,
        lindleys,
        weighted,
        whole_line,
    )
    for name, family in vars(module).items()
    if isinstance(family, Family) and name == family.name
}
