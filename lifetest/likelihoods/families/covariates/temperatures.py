"""The Arrhenius term in each unit of temperature, and the unit that a column's name states."""

import re

import numpy as np

from lifetest.errors import DataError
from lifetest.samples.rows import Array

# The reciprocal of Boltzmann's constant, in kelvin per electronvolt.
PER_ELECTRONVOLT = 11604.518
FREEZING = 273.15

UNITS = {"C": "degrees Celsius", "K": "kelvin", "F": "degrees Fahrenheit"}
_ABSOLUTE_ZERO = {"C": -FREEZING, "K": 0.0, "F": -459.67}
_KELVIN_PER_DEGREE = {"C": 1.0, "K": 1.0, "F": 5 / 9}

_WORDS = {"C": "celsius|centigrade", "K": "kelvin", "F": "fah?renheit"}

# A unit's letter stands in brackets, after a word for degrees or temperature, or alone at the end of the name.
_LETTER = re.compile(
    r"[(\[] *([ckf]) *[)\]]"
    r"|(?:[°º]|deg(?:rees?)?|temp(?:erature)?)[ _.]*([ckf])(?![a-z])"
    r"|(?:^t?|[^a-z])([ckf])[^a-z0-9]*$"
)


def arrhenius(temperature: Array, unit: str = "C") -> Array:
    """Return 1/kT in reciprocal electronvolts, so that its coefficient is the activation energy."""
    if np.any(temperature <= _ABSOLUTE_ZERO[unit]):
        raise DataError(f"takes {UNITS[unit]}, and {np.min(temperature):g} is at or below absolute zero")
    return PER_ELECTRONVOLT / ((temperature - _ABSOLUTE_ZERO[unit]) * _KELVIN_PER_DEGREE[unit])


def unit_spelt_in(name: str) -> str | None:
    """Return the unit that a name such as `oven_kelvin` spells out, if it spells out one."""
    return next((unit for unit, word in _WORDS.items() if re.search(word, name.casefold())), None)


def unit_in(name: str) -> str | None:
    """Return the unit that a name such as `Temp (F)`, `ovenK` or `kelvin` states, if it states one."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).replace("℉", "°F").replace("℃", "°C")
    found = _LETTER.search(words.casefold())
    letter = "".join(found.groups("")).upper() if found else None
    return unit_spelt_in(name) or letter
