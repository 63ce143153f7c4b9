"""The guide of a family that is built from no others. It holds the questions that every guide answers."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, singledispatch
from typing import Any, NamedTuple

import numpy as np

from lifetest.engine.batch import Array
from lifetest.likelihoods.families import Coordinates, Family, Limit
from lifetest.likelihoods.families.ridges import Hints, Start
from lifetest.problems.guides.grid import grid
from lifetest.problems.guides.twins import borrowed_hints
from lifetest.samples.rows import Rows

# Gives rows of parameters from which to start a family on some rows, with the best first.
Starts = Callable[[Family, Rows], Array]


class Edge(NamedTuple):
    """A threshold, with the log of each failure's time over it, and whether the density just after it is finite."""

    gaps: Array
    is_bounded: bool


class IndependentPart(NamedTuple):
    """A part of a family, whose likelihood on its own `rows` is all that the whole's says of its parameters.

    `names` gives each parameter's name in the part, by its name in the whole. Under the `condition`, the whole has the
    part's formulas. The rows of a family's parts differ only in which units have failed and which have survived.
    """

    family: Family
    rows: Rows
    names: dict[str, str]
    condition: tuple[str, float]


class Guide:
    """The hints that a family declares, or failing those, what can be guessed from its formula alone."""

    # Whether the guesses are a few that were chosen, and not a grid.
    chooses_its_guesses = False
    # Whether the likelihood can have spikes or corners.
    is_irregular = False
    # Whether parts of the family can swap their labels and leave the distribution as it was.
    can_swap_labels = False

    def __init__(self, family: Family) -> None:
        self.family = family

    @cached_property
    def _hints(self) -> Hints:
        return borrowed_hints(self.family) if self.family.hints == Hints() else self.family.hints

    # Where to start.

    @cached_property
    def start(self) -> Start | None:
        """The starting values of a family whose likelihood has one peak, or None if it may have more."""
        return None if self._hints.rival_start or self._hints.late_start else self.central_start

    @cached_property
    def central_start(self) -> Start | None:
        """The starting values of a family whose likelihood has one peak apart from any ridges that it declares."""
        return self._hints.start

    def own_start(self, rows: Rows) -> Array:
        """Return the parameters that `start`, or failing it `central_start`, gives for each sample."""
        start = self.start or self.central_start
        assert start is not None
        return _as_rows(start(*rows.moments(self.family.time_range)), rows)

    def ridge_starts(self, rows: Rows) -> list[Array]:
        """Return each sample's start on each ridge where lives begin at the first failure, or end at the last time."""
        declared = [self._hints.rival_start, self._hints.late_start]
        if not any(declared):
            return []
        _, spread = rows.log_time_moments()
        pairs = zip(declared, rows.log_span().T, strict=True)
        return [_as_rows(start(log_time, spread), rows) for start, log_time in pairs if start]

    def guesses(self, rows: Rows, starts: Starts) -> Array:
        """Return rows of parameters to try for one sample."""
        return grid(self.family, rows)

    def wider_guesses(self, rows: Rows, starts: Starts) -> Array:
        """Return more guesses, for a sample that is impossible under all of the first."""
        return self.guesses(rows, starts)

    def restarts(self, best: Array, rows: Rows, starts: Starts) -> Sequence[Array]:
        """Return parameters from which to look for a higher peak than the `best` so far, for one sample."""
        return []

    def restarts_as_a_part(self, best: Array, rows: Rows, starts: Starts) -> Sequence[Array]:
        """Return the same for a part of another family, whose own starts may not have been tried."""
        return [] if self.start else list(np.unique(starts(self.family, rows), axis=0))

    # Ridges, and the simpler families within this one.

    @cached_property
    def coordinates(self) -> Coordinates | None:
        """Coordinates in which the family's ridges are straight."""
        return self._hints.coordinates

    @cached_property
    def limit(self) -> Limit | None:
        """The family that this one becomes at the end of a ridge."""
        return self._hints.limit

    def reductions(self) -> list[tuple[str, Family]]:
        """Return what the family adds to a simpler one, such as a threshold, each with the family that lacks it."""
        return [(self.limit.lacks, self.limit.family)] if self.limit and self.limit.lacks else []

    def independent_parts(self, rows: Rows) -> list[IndependentPart]:
        """Return the parts whose likelihoods multiply to that of some rows, if it falls into such factors."""
        return []

    # Spikes, corners and labels.

    def edges(self, params: Any, rows: Rows) -> list[Edge]:
        """Return each threshold. Each parameter has a row for each sample, and broadcasts against the rows."""
        return []

    def is_narrow(self, params: Array, rows: Rows) -> Array:
        """Tell under which rows of parameters a population is only a chance cluster of its sample's failures."""
        return np.zeros(len(params), dtype=bool)

    def in_order(self, params: Array) -> Array:
        """Return rows of parameters, with any parts that can swap their labels in the order of their medians."""
        return params

    def ceilings(self, rows: Rows) -> dict[str, float]:
        """Return the highest possible value of each parameter that building the family has given one."""
        return {}

    # Warnings.

    def doubts(self) -> list[str]:
        """Return the warnings that any fit to the sample of the family's scope deserves."""
        return []

    def cautions(self, params: Array | None) -> list[str]:
        """Return the reasons why the usual theory of intervals may not hold at these parameters."""
        return []


@singledispatch
def new_guide(family: Family) -> Guide:
    """Make a family's guide. The module of each kind of built family registers its own class here."""
    return Guide(family)


@lru_cache(maxsize=256)
def guide_of(family: Family) -> Guide:
    """Return a family's guide."""
    return new_guide(family)


def _as_rows(values: Sequence[Any], rows: Rows) -> Array:
    """Return a table with a row for each sample, from each parameter's one value or its value in each."""
    table = np.empty((rows.shape[0], len(values)))
    for column, value in zip(table.T, values, strict=True):
        column[:] = value
    return table
