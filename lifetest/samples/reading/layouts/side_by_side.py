"""Several samples side by side, of which the user names one. The others may be longer."""

import re

import numpy as np

from lifetest.errors import DataError, shown
from lifetest.samples.reading.headers import LABELS, role_of, stem
from lifetest.samples.reading.options import naming
from lifetest.samples.reading.roles import Roles
from lifetest.samples.reading.values import filled, is_missing, is_time

# What this package, R, pandas and polars call columns that have no header. They say nothing of what a column is.
_UNNAMED = re.compile(r"(column[ _]\d+|V\d|\d)?")


def twins(roles: Roles, place: int) -> list[int]:
    """The free columns that are called as another is, but for a number or a letter."""
    header = roles.table.header
    if _UNNAMED.fullmatch(header[place]):
        return []
    return [i for i in roles.free if stem(header[i]) == stem(header[place])]


def trim(roles: Roles) -> None:
    """Leave out the last rows, where only the other samples go on. Refuse a column that may be another sample's."""
    main = next((role for role in ("time", "lower") if role in roles.options.named), None)
    if main is None:
        return
    place = roles.places[main]
    table = roles.table
    for role, taken in roles.places.items():
        others = twins(roles, taken) if role not in roles.options.named and twins(roles, place) else []
        if others:
            nearest = min(taken, *others, key=lambda i: (i < place, abs(i - place)))
            raise DataError(
                f"There are several samples side by side. Name the {role} of {shown(roles.name(main))} too, as in "
                f"{naming(**{main: roles.name(main), role: roles.name(nearest)})}."
            )
    if not is_missing(table.columns[place][-1]):
        return
    # A column that all samples share, such as a count or a stress, would go on to the end.
    length = max(len(np.trim_zeros(filled(roles.cells(role)), "b")) for role in roles.places)
    longer = [i for i in roles.free if is_time(table.columns[i][-1]) and not LABELS.fullmatch(roles.keys[i])]
    is_named_for_its_sample = not role_of(table.header[place]) or len(roles.places) > 1
    if 0 < length < len(table) and longer and (twins(roles, place) or is_named_for_its_sample):
        roles.notes.append(f"The sample ends at row {table.numbers[length - 1]}, where other columns go on.")
        roles.keep(np.arange(len(table)) < length)
