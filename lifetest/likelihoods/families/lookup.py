"""Finding a family by its name, and listing those that are built in."""

import pandas as pd

from lifetest.errors import choose
from lifetest.likelihoods.families.calls import from_call
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.families.registry import BUILT_IN
from lifetest.ranges import Range

# The extra parameters of these two enter only as a product.
ALIASES = {
    "kumaraswamy_exponentiated_inverse_rayleigh": "kumaraswamy_inverse_rayleigh",
    "kumaraswamy_inverse_weibull": "lehmann_frechet",
}


def names() -> list[str]:
    """Return the names of the built-in families.

    Returns
    -------
    list of str
        Without their aliases.

    Examples
    --------
    >>> "weibull" in lt.families.names()
    True
    """
    return list(BUILT_IN)


def names_on(time_range: Range) -> list[str]:
    """Return the names of the built-in families of positive lives, or of those on the whole line."""
    return [name for name, family in BUILT_IN.items() if family.time_range == time_range]


def get(family: str | Family) -> Family:
    """Return the family of a name.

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
    if isinstance(family, str) and ("(" in family or '"' in family):
        family = from_call(family)
    if isinstance(family, Family):
        return family
    name = choose("family", family, [*BUILT_IN, *ALIASES])
    return BUILT_IN[ALIASES.get(name, name)]


def table() -> pd.DataFrame:
    """List each family's parameters and survival function, and whether its fit is free of the unit of time.

    Returns
    -------
    DataFrame
        `parameters`, `reliability` and `unit_free`, with a row for each family.

    Examples
    --------
    >>> lt.families.table().loc["weibull", "parameters"]
    'shape, scale'
    """
    rows = [
        (name, ", ".join(family.parameters), family.formula, family.time_powers is not None)
        for name, family in BUILT_IN.items()
    ]
    return pd.DataFrame(rows, columns=["family", "parameters", "reliability", "unit_free"]).set_index("family")
