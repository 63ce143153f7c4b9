"""How far a result is carried from the conditions that were tested."""

from lifetest.errors import warn
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import Given, extrapolation

# Accelerated tests are carried one or two widths of their range as a matter of course. Past this many it is a warning,
# which also catches a temperature in the wrong unit.
_FAR = 3.0


def note_on(family: Family, given: Given, *, partly: bool = False) -> str:
    """Return a sentence on how far `given` lies outside what was tested, if it does, and warn if that is far."""
    if given is None:
        return ""
    note, widths = extrapolation(family, given, partly=partly)
    if widths > _FAR:
        warn(f"{note} The intervals take the formula to hold that far, which the data cannot show.")
    return note
