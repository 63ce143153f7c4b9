"""Lots: the groups of units that share a random effect, and the conditions that tell of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

MAX_LOTS = 100_000

_LOT = "@lot "


class Grouping(NamedTuple):
    """The `(1|lot)` of a formula. Units are in one lot if they agree in all the `variables`."""

    variables: tuple[str, ...]

    @property
    def name(self) -> str:
        """Its name in results, such as "lot", or "plant:lot" for lots that are nested in plants."""
        return ":".join(self.variables)

    @property
    def condition(self) -> str:
        """The name of the condition that holds the number of each row's lot, from 0."""
        return _LOT + self.variables[0] + "".join(f" / {name}" for name in self.variables[1:])


# The number of the lot that is named in each of some groupings.
Lots = Mapping[Grouping, int]


class Effect(NamedTuple):
    """A normal effect for each lot of a `grouping`. Its `name` is that of its standard deviation.

    The effects of a family are independent. A formula takes each as a standard normal *score*, which the deviation
    multiplies.
    """

    name: str
    grouping: Grouping

    def name_of(self, kind: str) -> str:
        """Return the name of a quantity that goes with the deviation, such as "effect(lot)" for "sd(lot)"."""
        return self.name.replace("sd(", f"{kind}(", 1)

    @property
    def condition(self) -> str:
        """The name of the condition that holds the score."""
        return f"@score {self.name.replace(':', ' / ')}"


def lots_among(conditions: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of some conditions that hold the numbers of lots."""
    return {name: values for name, values in conditions.items() if name.startswith(_LOT)}


def has_lots(conditions: Mapping[str, Any]) -> bool:
    """Tell whether some conditions hold the numbers of lots."""
    return bool(lots_among(conditions))
