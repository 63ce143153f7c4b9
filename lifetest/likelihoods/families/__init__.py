"""The built-in families, by name."""

import pandas as pd

from lifetest.errors import choose
from lifetest.likelihoods.families.built.calls import from_call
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
)
from lifetest.likelihoods.families.family import Coordinates, Family, Limit

__all__ = ["ALIASES", "Coordinates", "Family", "Limit", "get", "is_built_in", "names", "table"]

_FAMILIES = {
    family.name: family
    for module in (classical, prentice, first_passage, burr, haghighi, frechet, inverted, lindleys, weighted)
    for name, family in vars(module).items()
    if isinstance(family, Family) and name == family.name
}

# The extra parameters of these two enter only as a product.
ALIASES = {
    "kumaraswamy_exponentiated_inverse_rayleigh": "kumaraswamy_inverse_rayleigh",
    "kumaraswamy_inverse_weibull": "lehmann_frechet",
}


def names() -> list[str]:
    """The names of the built-in families.

    Returns
    -------
    list of str
        Without their aliases.

    Examples
    --------
    >>> "weibull" in lt.families.names()
    True
    """
    return list(_FAMILIES)


def get(family: str | Family) -> Family:
    """The family of a name.

    Parameters
    ----------
    family : str or Family
        A name, an alias, or the text of a call such as 'Fixed("weibull", shape=2)'. A `Family` is returned as it is.

    Returns
    -------
    Family
        Which can evaluate its curves and draw lifetimes.

    Examples
    --------
    >>> lt.families.get("weibull").parameters
    ('shape', 'scale')
    """
    if isinstance(family, str) and {"(", '"'} & set(family):
        family = from_call(family)
    if isinstance(family, Family):
        return family
    name = choose("family", family, [*_FAMILIES, *ALIASES])
    return _FAMILIES[ALIASES.get(name, name)]


def is_built_in(family: Family) -> bool:
    """Whether a family can be found again by its name alone.

    Parameters
    ----------
    family : Family
        Any family.

    Returns
    -------
    bool
        False for a built family, and for your own.

    Examples
    --------
    >>> lt.families.is_built_in(lt.Fixed("weibull", shape=2))
    False
    """
    return _FAMILIES.get(family.name) is family


def table() -> pd.DataFrame:
    """Each family's parameters and survival function, and whether its fit is free of the unit of time.

    Returns
    -------
    DataFrame
        `parameters`, `reliability` and `unit_free`, with a row for each family.

    Examples
    --------
    >>> lt.families.table().loc["weibull", "parameters"]
    'shape, scale'
    """
    rows = [(f.name, ", ".join(f.parameters), f.formula, f.time_powers is not None) for f in _FAMILIES.values()]
    return pd.DataFrame(rows, columns=["family", "parameters", "reliability", "unit_free"]).set_index("family")
