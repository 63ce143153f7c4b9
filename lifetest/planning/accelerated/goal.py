"""What an accelerated test is to estimate, and how precisely any test would estimate it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import evaluated, start_of_step
from lifetest.likelihoods.simulate import Lives
from lifetest.planning.accelerated.scales import FACTOR, Scale, scale_of_life
from lifetest.planning.criteria import inverse
from lifetest.planning.information import COARSE, hazard_by, unit_information
from lifetest.planning.regularity import check_is_regular, share_that_can_fail, time_to_fail
from lifetest.planning.size import target_slopes
from lifetest.planning.values import central
from lifetest.problems.targets import LifeTarget, conditions_at, named
from lifetest.ranges import REAL
from lifetest.samples.rows import Array

# The pairs of a condition and a parameter set whose information is found at once, which bounds memory.
_AT_ONCE = 1000

# Conditions are compared by the B10 life, which is the time by which this share has failed of those that can.
_B10 = np.array([0.1])


@dataclass(frozen=True, eq=False)
class Goal:
    """A `target` at the condition of `use`, under some `sets` of planning values, in a test that ends at `stop`.

    The plan chooses the variables that are its `stresses`, and keeps the others at the values that are `held`.
    An array of stresses has a row for each condition, and a column for each of those variables.
    """

    family: Family
    sets: Array
    target: LifeTarget
    use: Mapping[str, Any]
    stop: float
    stresses: list[str]
    held: Mapping[str, float]

    @cached_property
    def centre(self) -> Array:
        """The parameters that stand for all the sets."""
        return central(self.family, self.sets)

    @cached_property
    def value(self) -> float:
        """The target at the central planning values."""
        return float(self.target.values(self.family, self.centre[None])[0])

    @cached_property
    def of_life(self) -> "Goal":
        """This goal if its target has the range of a life. Otherwise, the goal of an early quantile."""
        if self.target.range == self.family.time_range:
            return self
        share = 0.1 * share_that_can_fail(self._lives_in_use(self.sets.T)).min()
        return replace(self, target=named(self.family, f"quantile({share:.2g})", self.use))

    @property
    def scale(self) -> Scale:
        """The scale of the target's error. It is the log, unless the target and the lives are on the whole line."""
        return scale_of_life(self.family) if self.target.range == REAL else FACTOR

    def variables(self, stresses: Array) -> dict[str, Any]:
        """Return the value of every variable under some stresses."""
        return {**dict(zip(self.stresses, stresses.T, strict=True)), **self.held}

    def conditions(self, stresses: Array, raised: Array | None = None, change: Array | None = None) -> dict[str, Array]:
        """Return the conditions under some stresses, which are constant unless they are `raised` at a time."""
        first = self.variables(stresses)
        later = first if raised is None else self.variables(raised)
        conditions = evaluated(self.family, first, {name: [first[name], later[name]] for name in first})
        if change is not None:
            conditions[start_of_step(1)] = change
        return {name: np.broadcast_to(values, len(stresses)) for name, values in conditions.items()}

    def central_lives(self, stresses: Array) -> Lives:
        """Return the lives under some constant stresses, at the central planning values."""
        return Lives(self.family, self.centre, self.conditions(stresses))

    def log_life(self, stresses: Array) -> Array:
        """Return the log of the B10 life under some constant stresses. On the whole line, it is that life itself."""
        return self.log_time_to_fail(self.central_lives(stresses), _B10)

    def log_life_in_use(self) -> float:
        """Return the log of the B10 life at the use condition."""
        return float(self.log_time_to_fail(self._lives_in_use(self.centre), _B10).item())

    def log_time_to_fail(self, lives: Lives, shares: Array) -> Array:
        """Return the link of the time by which each share has failed, of the units that can."""
        return np.asarray(self.family.time_range.link(time_to_fail(lives, shares)))

    def _lives_in_use(self, params: Array) -> Lives:
        return Lives.at(self.family, params, conditions_at(self.family, self.use))

    def check_is_regular(self, stresses: Array) -> None:
        """Refuse a test under some stresses that may never end, or that has no large-sample theory."""
        check_is_regular(self._lives(self.conditions(stresses)), has_a_stop=self.stop < np.inf)

    def _lives(self, conditions: Mapping[str, Array]) -> Lives:
        """Return lives with an axis for the conditions, one for the parameter sets, and one that is left for times."""
        columns = {name: values[:, None, None] for name, values in conditions.items()}
        return Lives(self.family, self.sets.T[:, :, None], columns)

    def failed_by(self, conditions: Mapping[str, Array], time: Any) -> Array:
        """Return the chance of failing by a time under each condition, averaged over the planning values."""
        hazard = hazard_by(self._lives(conditions), np.reshape(time, (-1, 1, 1)))
        return np.asarray(-np.expm1(-hazard).mean(axis=(1, 2)))

    def information(self, conditions: Mapping[str, Array], nodes: Array = COARSE) -> Array:
        """Return the information of one unit, under each condition and each parameter set."""
        count = max(map(len, conditions.values()))
        parts = np.array_split(np.arange(count), min(count, 1 + count * len(self.sets) // _AT_ONCE))
        lives = [self._lives({name: values[part] for name, values in conditions.items()}) for part in parts]
        return np.concatenate([unit_information(each, self.stop, nodes) for each in lives])

    @cached_property
    def _slopes(self) -> Array:
        """The gradient of the target on its scale, under each parameter set."""
        values = self.target.values(self.family, self.sets)
        return np.asarray(target_slopes(self.target, self.family, self.sets) * self.scale.slope(values)[:, None])

    @np.errstate(all="ignore")
    def errors(self, information: Array) -> Array:
        """Return the standard errors of the target on its scale. They are NaN where the information is singular."""
        return np.sqrt(np.einsum("sp,...spq,sq->...s", self._slopes, inverse(information), self._slopes))

    @np.errstate(all="ignore")
    def error(self, information: Array) -> Array:
        """Return the geometric mean of those errors over the parameter sets, which no one set can take over."""
        return np.asarray(np.exp(np.log(self.errors(information)).mean(axis=-1)))
