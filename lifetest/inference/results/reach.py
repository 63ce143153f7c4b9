"""How far a result is carried from the conditions that were tested."""

from lifetest.errors import listed, warn
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import Given, extrapolation, groupings_of, split_lots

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


def _note_on_lots(family: Family, given: Given) -> str:
    _, lots = split_lots(family, given)
    places = [
        f"{each.name} {family.scope.lots[each.name][lots[each]]}" if each in lots else f"a new {each.name}"
        for each in groupings_of(family)
    ]
    if not places:
        return ""
    meaning = "" if lots else ": the variation between lots is part of it"
    return f"The life is that of a unit of {listed(places)}{meaning}."


def _note_on_reach(family: Family, given: Given, partly: bool) -> str:
    if given is None:
        return ""
    note, widths = extrapolation(family, given, partly=partly)
    if widths > _FAR:
        warn(f"{note} The intervals take the formula to hold that far, which the data cannot show.")
    return note
