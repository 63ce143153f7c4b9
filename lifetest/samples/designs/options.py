"""A design's settings, as the keys of a study and the options of the command."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Option(NamedTuple):
    """One argument of a design's constructor.

    `key` is its name there and in a study, and `parse` reads it from the command's text. `is_list` says that one
    value may be a list of numbers, which a study then does not take for a grid.
    """

    key: str
    parse: Callable[[str], Any]
    metavar: str
    help: str
    alias: str = ""
    is_list: bool = False

    @property
    def flags(self) -> list[str]:
        """Its names in the command, the usual one first."""
        return [f"--{name.replace('_', '-')}" for name in (self.alias, self.key) if name]


UNITS = Option("n", int, "N", "the units on test", alias="units")
FAILURES = Option("m", int, "M", "the failures to wait for", alias="failures")
PLAN = Option("removals", str, "PLAN", "units withdrawn at each failure, such as '8,0*9'", is_list=True)
STOP = Option("stop", float, "T", "the time at which the test stops")
