"""How far a result is carried from the conditions that were tested."""

import numpy as np
import pandas as pd

from lifetest.errors import listed, warn
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import Given, extrapolation, groupings_of, split_lots
from lifetest.likelihoods.families.covariates.lots import Lots
from lifetest.likelihoods.families.covariates.tables import checked_columns

# Accelerated tests are carried one or two widths of their range as a matter of course. Past this many it is a warning,
# which also catches a temperature in the wrong unit.
_FAR = 3.0


def note_on(family: Family, given: Given, *, partly: bool = False) -> str:
    """Return a sentence on how far `given` lies outside what was tested, if it does, and warn if that is far.

    Where the lots vary and `given` is whole, another sentence says which lot the answers are for.
    """
    variables, _ = split_lots(family, given)
    notes = ["" if partly else _note_on_lots(family, given), _note_on_reach(family, variables, partly)]
    return " ".join(filter(None, notes))


def lots_in_words(family: Family, lots: Lots) -> str:
    """Say which lot of each grouping is meant, as in "lot C and a new oven"."""
    return listed(
        f"{each.name} {family.scope.lots[each.name][lots[each]]}" if each in lots else f"a new {each.name}"
        for each in groupings_of(family)
    )


def _note_on_lots(family: Family, given: Given) -> str:
    _, lots = split_lots(family, given)
    if not groupings_of(family):
        return ""
    meaning = "" if lots else ": the variation between lots is part of it"
    return f"The life is that of a unit of {lots_in_words(family, lots)}{meaning}."


def _note_on_reach(family: Family, given: Given, partly: bool) -> str:
    if given is None:
        return ""
    note, widths = extrapolation(family, given, partly=partly)
    if widths > _FAR:
        warn(f"{note} The intervals take the formula to hold that far, which the data cannot show.")
    return note


def note_on_rows(family: Family, table: pd.DataFrame) -> str:
    """Return a sentence on the rows of a table that lie outside what was tested, and warn if one is far outside."""
    columns = checked_columns(family, table)
    is_outside = np.zeros(len(table), dtype=bool)
    extremes = set()
    for name, (low, high) in family.scope.ranges.items():
        is_outside |= (columns[name] < low) | (columns[name] > high)
        extremes |= {columns[name].argmin(), columns[name].argmax()}
    if not is_outside.any():
        return ""
    rows = [{name: values[row] for name, values in columns.items()} for row in sorted(extremes) if is_outside[row]]
    farthest = max(rows, key=lambda row: extrapolation(family, row)[1])
    note = _note_on_reach(family, farthest, partly=False)
    return f"{note} That is the farthest of the rows outside what was tested, which are {is_outside.sum():,} in all."
