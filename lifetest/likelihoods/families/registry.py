"""What can be asked for by name. This module imports nothing of the package, so any other may import it.

The `__init__` of `families` fills both tables.
"""

from typing import Any

# The families of the catalogue.
BUILT_IN: dict[str, Any] = {}

# The classes that the text of a call may name.
KINDS: dict[str, Any] = {}


def built_in(name: str) -> Any:
    """Return the built-in family that has exactly this name."""
    return BUILT_IN[name]


def is_built_in(family: Any) -> bool:
    """Say whether a family can be found again by its name alone.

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
    return BUILT_IN.get(family.name) is family
