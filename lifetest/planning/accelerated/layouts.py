"""The kinds of accelerated test. Each turns the points of a lattice into candidates for the plan."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifetest.planning.accelerated.goal import Goal
from lifetest.planning.accelerated.region import Path
from lifetest.planning.information import COARSE, hazard_by
from lifetest.planning.resizing import apportioned
from lifetest.samples.designs import Complete, Design, TypeI
from lifetest.samples.levels import Levels
from lifetest.samples.rows import Array

# A share, of the units or of the failures, is chosen in so many parts.
_PARTS = 1024

# The lowest level lengthens life by at least this share of the gap from the B10 life to the median, in their logs.
_LEAST_GAP = 0.25


class Candidates(NamedTuple):
    """Some plans. Each has the `stresses` and the `units` of every level, and under steps the time of the `change`."""

    stresses: Array
    units: Array
    change: Array

    def with_stresses(self, stresses: Array) -> "Candidates":
        """Return the first plan at each of some other sets of levels."""
        count = len(stresses)
        return Candidates(stresses, np.repeat(self.units[:1], count, axis=0), np.repeat(self.change[:1], count))


@dataclass(frozen=True, eq=False)
class Layout(ABC):
    """A kind of test of `n` units at so many `levels`, at each of which `min_failures` should be expected.

    Every level but the highest has a condition on each of the `paths`.
    """

    goal: Goal
    paths: list[Path]
    levels: int
    n: int
    min_failures: float

    @property
    @abstractmethod
    def sizes(self) -> list[int]:
        """The size of the lattice along each axis. The first axes are the lowest level on each path."""

    @abstractmethod
    def candidates(self, points: Array) -> Candidates:
        """Return the plan at each point of the lattice."""

    @abstractmethod
    def information(self, plans: Candidates, nodes: Array = COARSE) -> Array:
        """Return the expected information of each plan, under each parameter set."""

    @abstractmethod
    def failures(self, plans: Candidates) -> Array:
        """Return the expected failures of each plan, at each level."""

    @abstractmethod
    def test(self, plan: Candidates) -> tuple[Design, pd.DataFrame | None]:
        """Return the design of one plan, and its steps if it has any."""

    def choices_of_lowest(self, path: Path) -> int:
        """Count the conditions of a path that can be the lowest level.

        It keeps some way below the highest. A target can be best served by levels that merge, and then no fit exists.
        """
        mildest, harshest = self.goal.log_life(path.stresses[[0, -1]])
        early, median = self.goal.log_time_to_fail(self.goal.central_lives(path.stresses[-1:]), np.array([0.1, 0.5]))
        gap = min(_LEAST_GAP * (median - early) / (mildest - harshest), 0.5) * (1 - path.progress[0])
        return min(int(np.sum(path.progress <= 1 - gap)), len(path.progress) - self.levels + 1)

    def under(self, sets: Array) -> "Layout":
        """Return the layout under other planning values."""
        return replace(self, goal=replace(self.goal, sets=sets))

    def stresses_from(self, lowest: Array) -> Array:
        """Return the stresses of all levels, the mildest first, from the number of the lowest on each path."""
        pairs = zip(self.paths, lowest.T, strict=True)
        each = [path.stresses[path.levels_from(first, self.levels)] for path, first in pairs]
        milder = np.stack(each, axis=2).reshape(len(lowest), -1, len(self.goal.stresses))
        highest = np.broadcast_to(self.paths[0].stresses[-1], milder[:, :1].shape)
        return np.concatenate([milder, highest], axis=1)

    def _of_units(self, n: int) -> Design:
        return Complete(n) if self.goal.stop == np.inf else TypeI(n, self.goal.stop)


@dataclass(frozen=True, eq=False)
class ConstantStress(Layout):
    """Each unit stays at one level. `fixed` has the units of every level, or only those of the middle ones."""

    fixed: Array

    @property
    def sizes(self) -> list[int]:
        lowest = list(map(self.choices_of_lowest, self.paths))
        units_at_the_lowest = 1 if len(self.fixed) == self.levels else self.n - int(self.fixed.sum())
        share_on_the_first_path = 1 if len(self.paths) == 1 else _PARTS
        return [*lowest, units_at_the_lowest, share_on_the_first_path]

    @np.errstate(all="ignore")
    def candidates(self, points: Array) -> Candidates:
        stresses = self.stresses_from(points[:, :-2])
        needed = np.ones(stresses.shape[:2], dtype=int)
        if self.min_failures:
            needed = np.clip(np.ceil(self.min_failures / self._chances(stresses)), 1, self.n).astype(int)
        of_levels = self._units_of_levels(points[:, -2], needed)
        units = of_levels if len(self.paths) == 1 else _on_two_paths(of_levels, points[:, -1] / _PARTS, needed)
        return Candidates(stresses, units, np.full(len(points), np.nan))

    def _units_of_levels(self, at_the_lowest: Array, needed: Array) -> Array:
        """Return the units of each level. The lowest and the highest get those that they need, if there are enough."""
        fixed = np.tile(self.fixed, (len(needed), 1))
        if len(self.fixed) == self.levels:
            return fixed
        paths = len(self.paths)
        free = self.n - self.fixed.sum()
        lowest = _between(at_the_lowest, needed[:, :paths].sum(axis=1), free - needed[:, -1])
        lowest = np.clip(lowest, paths, free - 1)
        return np.column_stack([lowest, fixed, free - lowest])

    def information(self, plans: Candidates, nodes: Array = COARSE) -> Array:
        distinct, places = _distinct(plans.stresses)
        of_a_unit = self.goal.information(self.goal.conditions(distinct), nodes)
        return np.asarray(np.einsum("cl,clspq->cspq", plans.units, of_a_unit[places]))

    def failures(self, plans: Candidates) -> Array:
        return np.asarray(plans.units * self._chances(plans.stresses))

    def _chances(self, stresses: Array) -> Array:
        distinct, places = _distinct(stresses)
        return np.asarray(self.goal.failed_by(self.goal.conditions(distinct), self.goal.stop)[places])

    def test(self, plan: Candidates) -> tuple[Design, None]:
        return Levels([self._of_units(n) for n in plan.units[0]], self.goal.variables(plan.stresses[0])), None


def fixed_units(n: int, levels: int, allocation: Array | None, middle_share: float) -> Array:
    """Return the units of every level under an allocation, or else those of the middle levels."""
    if allocation is not None:
        return apportioned(n, allocation)
    if levels == 2:
        return np.zeros(0, dtype=int)
    return apportioned(int(n * middle_share + 0.5), np.ones(levels - 2))


def _between(wanted: Array, least: Array, most: Array) -> Array:
    """Return the number nearest to that wanted within some limits, or that wanted itself where the limits cross."""
    return np.where(least <= most, np.clip(wanted, least, most), wanted)


def _on_two_paths(of_levels: Array, share: Array, needed: Array) -> Array:
    """Split the units of each level but the highest between two paths, with about a `share` on the first."""
    milder = of_levels[:, :-1]
    first = _between(np.rint(share[:, None] * milder), needed[:, :-1:2], milder - needed[:, 1::2])
    first = np.clip(first, 1, milder - 1).astype(int)
    pairs = np.stack([first, milder - first], axis=2)
    return np.column_stack([pairs.reshape(len(milder), -1), of_levels[:, -1]])


def _distinct(stresses: Array) -> tuple[Array, Array]:
    """Return the distinct conditions of some plans, and the place among them of each level of each plan."""
    rows = stresses.reshape(-1, stresses.shape[-1])
    # One or two stresses make one complex number, and numbers are sorted much faster than rows.
    _, first, places = np.unique(rows[:, 0] + 1j * rows[:, -1], return_index=True, return_inverse=True)
    return rows[first], places.reshape(stresses.shape[:-1])


@dataclass(frozen=True, eq=False)
class StepStress(Layout):
    """All the units start at the lower level, and those that survive to a set time go on at the highest."""

    @property
    def sizes(self) -> list[int]:
        return [self.choices_of_lowest(self.paths[0]), _PARTS - 1]

    def candidates(self, points: Array) -> Candidates:
        stresses = self.stresses_from(points[:, :1])
        # The change comes once a share has failed of those that the lower level would fail by the end.
        lives = self.goal.central_lives(stresses[:, 0])
        failed = (points[:, 1] + 1) / _PARTS * -np.expm1(-hazard_by(lives, self.goal.stop))
        return Candidates(stresses, np.full((len(points), 2), self.n), lives(-np.log1p(-failed)))

    def _conditions(self, plans: Candidates) -> dict[str, Array]:
        return self.goal.conditions(plans.stresses[:, 0], plans.stresses[:, 1], plans.change)

    def information(self, plans: Candidates, nodes: Array = COARSE) -> Array:
        return self.n * self.goal.information(self._conditions(plans), nodes)

    def failures(self, plans: Candidates) -> Array:
        early = self.goal.failed_by(self._conditions(plans), plans.change)
        in_all = self.goal.failed_by(self._conditions(plans), self.goal.stop)
        return self.n * np.column_stack([early, in_all - early])

    def test(self, plan: Candidates) -> tuple[Design, pd.DataFrame]:
        steps = pd.DataFrame({"start": [0.0, plan.change[0]], **self.goal.variables(plan.stresses[0])})
        return self._of_units(self.n), steps
