"""The stresses at which a test may run, as paths from the mildest condition to the harshest."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lifetest.errors import DataError, option
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import in_words
from lifetest.planning.accelerated.goal import Goal
from lifetest.samples.rows import Array

# A stress that can take any value has so many, evenly spaced on the scale of the formula.
_VALUES = 8193

# Each of two stresses takes up at least this share of a path, however little it shortens life.
_LEAST_SHARE = 0.05


class Path(NamedTuple):
    """Ever harsher conditions, each a row of `stresses`. Their `progress` ends at 1, on the scale of the formula."""

    stresses: Array
    progress: Array

    def nearest(self, progress: Array) -> Array:
        """Return the number of the condition that is nearest to each progress."""
        return np.searchsorted((self.progress[1:] + self.progress[:-1]) / 2, progress)

    def progress_of(self, condition: Array) -> float:
        """Return the progress of the path's condition that is nearest to some stresses."""
        distances = np.abs(self.stresses - condition) / np.ptp(self.stresses, axis=0)
        return float(self.progress[distances.sum(axis=1).argmin()])

    def levels_from(self, lowest: Array, levels: int) -> Array:
        """Return the numbers of all but the highest of some evenly spaced levels, with a row for each lowest one."""
        first = self.progress[lowest][:, None]
        ranks = np.arange(levels - 1)
        nearest = self.nearest(first + (1 - first) * ranks / (levels - 1))
        # Where few values are allowed, two levels can have the same nearest one, and must be moved apart.
        unused_below = np.maximum.accumulate(nearest - ranks, axis=1)
        return np.asarray(ranks + np.minimum(unused_below, len(self.progress) - levels))


@dataclass(frozen=True, eq=False)
class Region:
    """The `mildest` and the `harshest` value of each of a goal's stresses, and any lists of `allowed` values."""

    goal: Goal
    mildest: Array
    harshest: Array
    allowed: Mapping[str, Array]

    def within_allowed(self) -> "Region":
        """Return the region that has only the allowed values that lie within it, and ends at the harshest of them."""
        harshest = self.harshest.copy()
        allowed = {}
        for name, values in self.allowed.items():
            place = self.goal.stresses.index(name)
            low, high = sorted([self.mildest[place], self.harshest[place]])
            allowed[name] = values[(values >= low) & (values <= high)]
            if len(allowed[name]) < 2:
                raise DataError(f"Fewer than two allowed values of {name} lie from {low:g} to {high:g}. Allow more.")
            harshest[place] = allowed[name][np.abs(allowed[name] - harshest[place]).argmin()]
        return replace(self, harshest=harshest, allowed=allowed)

    def paths(self) -> list[Path]:
        """Return the path of one stress, or the two ways around the edge of the rectangle that two stresses span.

        If the effects of the two add up, the milder levels lose nothing by lying on that edge.
        """
        each = [self._path_of(place) for place in range(len(self.goal.stresses))]
        if len(each) == 1:
            return each
        gains = self.log_accelerations(self.mildest)
        share = float(np.clip(gains[0] / gains.sum(), _LEAST_SHARE, 1 - _LEAST_SHARE))
        other_way = _in_turn(each[1], each[0], 1 - share)
        return [_in_turn(each[0], each[1], share), other_way._replace(stresses=other_way.stresses[:, ::-1])]

    def _path_of(self, place: int) -> Path:
        """Return the values of one stress."""
        name = self.goal.stresses[place]
        values, progress = _formula_scale(self.goal.family, name, self.mildest[place], self.harshest[place])
        if name not in self.allowed:
            even = np.linspace(0, 1, _VALUES)
            return Path(np.interp(even, progress, values)[:, None], even)
        order = np.argsort(values)
        own = np.interp(self.allowed[name], values[order], progress[order])
        return Path(self.allowed[name][np.argsort(own), None], np.sort(own))

    def log_accelerations(self, condition: Array) -> Array:
        """Return the log of the factor by which each stress shortens life, from some condition to the harshest."""
        eased = np.where(np.eye(len(condition), dtype=bool), condition, self.harshest)
        log_lives = self.goal.log_life(np.vstack([self.harshest, eased]))
        return np.asarray(log_lives[1:] - log_lives[0])

    def check_is_milder(self, condition: Array, argument: str) -> None:
        """Refuse the condition in a user's `argument`, unless raising each stress to its highest shortens life."""
        for place, gain in enumerate(self.log_accelerations(condition)):
            if not gain > 0:
                raise _not_milder(self.goal.stresses[place], condition[place], self.harshest[place], argument)


def _not_milder(name: str, value: float, highest: float, argument: str) -> DataError:
    subject = f"The {argument} condition, {in_words({name: value})},"
    return DataError(
        f"{subject} is {'at' if value == highest else 'beyond'} the highest stress, {highest:g}: under the planning "
        f"values its life is no longer, so the test would not be accelerated. Make {option('highest')} harsher, or "
        "swap the two. If they are right, check the planning values, and the sign of the coefficient: a positive one "
        "lengthens life as its term rises."
    )


def _in_turn(first: Path, second: Path, share: float) -> Path:
    """Return the path that raises one stress all the way, which is a `share` of the whole, and then the other."""
    early = np.column_stack(np.broadcast_arrays(first.stresses[:, 0], second.stresses[0, 0]))
    late = np.column_stack(np.broadcast_arrays(first.stresses[-1, 0], second.stresses[1:, 0]))
    early_progress = share * first.progress + (1 - share) * second.progress[0]
    late_progress = share + (1 - share) * second.progress[1:]
    return Path(np.vstack([early, late]), np.concatenate([early_progress, late_progress]))


def _formula_scale(family: Family, name: str, mildest: float, harshest: float) -> tuple[Array, Array]:
    """Return values of a stress, and how far each is from its mildest to its harshest, on the formula's scale.

    That scale is the first term of the stress alone that moves one way with it, or else the stress itself.
    """
    spacing: Any = np.geomspace if min(mildest, harshest) > 0 else np.linspace
    values = spacing(mildest, harshest, _VALUES)
    terms = [term.values({name: values}) for term in family.terms.values() if term.variables == {name}]
    scale = next((term for term in terms if abs(np.sign(np.diff(term)).mean()) == 1), values)
    return values, (scale - scale[0]) / (scale[-1] - scale[0])
