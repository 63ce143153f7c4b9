"""A design's settings, as the keys of a study and the options of the command."""

from collections.abc import Callable
from typing import Any, NamedTuple

from lifetest.errors import DataError, number, shown


class Option(NamedTuple):
    """One argument of a design's constructor.

    `key` is its name there and in a study, and `parse` reads it from the command's text. `is_list` says that one
    value may be a list of numbers, which a study then does not take for a grid. `is_outcome` marks what a test
    records and does not plan: a sample has it, and a study or a simulation does not.
    """

    key: str
    parse: Callable[[str], Any]
    metavar: str
    help: str
    alias: str = ""
    is_list: bool = False
    is_outcome: bool = False

    @property
    def flags(self) -> list[str]:
        """Its names in the command, the usual one first."""
        return [f"--{name.replace('_', '-')}" for name in (self.alias, self.key) if name]


def numbers(text: str) -> list[float]:
    """Numbers between commas."""
    return [float(part) for part in text.split(",")]


def share(what: str, value: Any) -> float:
    """Return `value` as a float from 0 to 1."""
    if not 0 <= number(what, value) <= 1:
        raise DataError(f"{what} must be from 0 to 1, not {shown(value)}.")
    return float(value)


UNITS = Option("n", int, "N", "the units on test", alias="units")
FAILURES = Option("m", int, "M", "the failures to wait for", alias="failures")
PLAN = Option("removals", str, "PLAN", "units withdrawn at each failure or inspection, such as '8,0*9'", is_list=True)
STOP = Option("stop", float, "T", "the time at which the test stops")
GROUP_SIZE = Option("group_size", int, "K", "first-failure test: the units in a group; the plan counts groups")
