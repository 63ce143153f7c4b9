"""What a family learns from a sample before it is fitted: its categories, steps and causes, and its terms' sizes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

# The value of each variable at which a regression's own parameters are given, where that is not 0.
Origins = Mapping[str, float | str]


class Scale(NamedTuple):
    """Where the values of a formula's term lie: their centre among the failures, their spread, and their range."""

    centre: float
    spread: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Scope:
    """The conditions and causes that a family is for. The empty scope is that of a family that has met no sample.

    `categories` has the labels of each variable that is a category, and `ranges` the lowest and highest values of
    each that is a number. The `stepped` variables change at the times `starts`, or by those times if each unit has
    its own steps. `causes` has the failures of each.
    The `numbered` categories hold numbers, and so are categories only in the terms that put them in C().
    A term whose variables all have `origins` is measured from its value there. `lots` has the labels of the lots
    of each grouping, by its name.
    """

    categories: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    stepped: frozenset[str] = frozenset()
    starts: tuple[float, ...] = ()
    causes: Mapping[str, float] | None = None
    scales: dict[str, Scale] = field(default_factory=dict)
    numbered: frozenset[str] = frozenset()
    origins: Origins = field(default_factory=dict)
    lots: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


class Coefficient(NamedTuple):
    """The coefficient of a `term`, whose `name` is None if its value is fixed.

    Measuring the term from another origin adds a multiple of the coefficient to the link of each of the `absorbers`,
    times its power. They are None where the family has no parameters that can take that up. Coefficients with an
    equal `predictor` are in the same sums x·β.
    """

    name: str | None
    term: str
    absorbers: tuple[tuple[str, int], ...] | None
    predictor: object = None
