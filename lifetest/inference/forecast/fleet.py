"""The units of a sample that are still running, and their chances of failing within a horizon."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifetest.errors import DataError, option
from lifetest.inference.prediction.running import has_running_units, is_condition, running
from lifetest.inference.results.kinds import Result
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import (
    Given,
    matching,
    of_term,
    start_of_step,
    under,
    values_in,
    variables_of,
)
from lifetest.likelihoods.families.covariates.scope import Scope
from lifetest.samples.rows import Array

# A fleet of more groups is merged into about this many. That adds about 1/256 to the variance for each covariate.
_STRATA = 256

# A unit is sure to fail once it has spent this much cumulative hazard.
SURE = 700.0

# The column of the running units that holds the time until they start. No variable of a formula has a backtick.
_WAIT = "`wait`"


@dataclass(frozen=True, eq=False)
class Fleet:
    """Groups of like `units`, each with its `age` and its `conditions`.

    A group starts after its `wait`, which is 0 unless it is still to be shipped.
    A group that stands for others has their hazard, which is its own times its `factor`. If the conditions change
    from now on, `scope` has that change as a last step.
    """

    age: Array
    units: Array
    conditions: Mapping[str, Array]
    factor: Array
    wait: Array
    scope: Scope | None = None

    @classmethod
    def of(cls, result: Result, given: Given = None) -> "Fleet":
        """Return the units of a result's sample that were last seen alive. `given` holds from then on."""
        if not has_running_units(result):
            raise DataError("No unit of this sample is still running, so there is nothing to forecast.")
        waits = result.sample.starts_in
        if waits is not None:  # the survivors of a planned test can have rows after those of the times
            waits = np.pad(waits, (0, result.sample.rows.shape[1] - len(waits)))
        table = running(result, None if waits is None else {_WAIT: waits})
        columns = {name: table[name].to_numpy() for name in table}
        conditions = {name: values for name, values in columns.items() if is_condition(name)}
        wait = columns.get(_WAIT, np.zeros(len(table)))
        fleet = cls(columns["age"], columns["units"].astype(int), conditions, np.ones(len(table)), wait)
        return fleet if given is None else fleet._moved(result, columns, given)

    def _moved(self, result: Result, columns: Mapping[str, Array], given: Any) -> "Fleet":
        """Return the fleet with one more step, which each unit takes at its present age."""
        scope = result.family.scope
        new = values_in(result.family, given, partly=True)
        missing = sorted(scope.stepped - new.keys())
        if missing:
            raise DataError(f"{missing[0]} changes in steps, so {option('given')} needs its value from now on too.")
        if not new:
            return self

        last = len(scope.starts) or 1
        scope = replace(scope, stepped=frozenset(new), starts=(*(scope.starts or (0.0,)), np.inf))
        family = _with_steps(result.family, scope)
        steady = _steady_variables(result.family, columns)
        past = self._past(family, last)

        def from_now_on(values: Mapping[str, Any]) -> dict[str, Array]:
            changed = [term for term in family.terms.values() if term.variables & scope.stepped]
            return past | {of_term(term.name, last): term.values({**steady, **values}) for term in changed}

        conditions = under(new, from_now_on)
        of_each_group = {name: values + np.zeros(len(self.age)) for name, values in conditions.items()}
        return replace(self, scope=scope, conditions=of_each_group)

    def _past(self, family: Family, count: int) -> dict[str, Array]:
        """Return the conditions of each group's `count` steps so far, with the start of a further one at its age."""
        past = dict(self.conditions)
        for step in range(1, count):
            past[start_of_step(step)] = np.minimum(past[start_of_step(step)], self.age)
            for name in family.terms:
                past.setdefault(of_term(name, step), past[of_term(name)])
        return past | {start_of_step(count): self.age}

    def take(self, groups: Array) -> "Fleet":
        """Return the fleet of some groups."""
        conditions = {name: values[groups] for name, values in self.conditions.items()}
        return Fleet(
            self.age[groups], self.units[groups], conditions, self.factor[groups], self.wait[groups], self.scope
        )

    def started_by(self, horizon: float) -> "Fleet":
        """Return the groups that see some service before a horizon."""
        return self.take(self.wait < horizon)

    def life(self, family: Family) -> Family:
        """Return the result's family, or its limit, with any change of conditions."""
        return family.within(self.scope) if self.scope else family

    @np.errstate(all="ignore")
    def hazards(self, family: Family, params: Array, horizon: float) -> Array:
        """Return the cumulative hazard that each group meets within a horizon, under each row of parameters."""
        life = self.life(family)
        columns = params.T[:, :, None]
        age_now, age_then = self.ends(horizon)
        now = life.evaluate("log_survival", age_now, *columns, **self.conditions)
        then = life.evaluate("log_survival", age_then, *columns, **self.conditions)
        return self.between(now, then)

    def ends(self, horizon: float) -> tuple[Array, Array]:
        """Return the ages now and at a horizon, by which every group must have started."""
        return self.age, self.age + (horizon - self.wait)

    def between(self, now: Array, then: Array) -> Array:
        """Return the groups' hazards from their log S at those two ages."""
        spent = np.where(self.age != 0, now, 0) - then
        return np.clip(self.factor * np.where(then == -np.inf, np.inf, spent), 0, SURE)

    def expected(self, hazards: Array) -> Array:
        """Return the mean number of failures, for each row of hazards."""
        return np.asarray(-np.expm1(-hazards) @ self.units)

    @np.errstate(all="ignore")
    def merged(self, family: Family, params: Array, horizon: float) -> "Fleet":
        """Return a fleet of few groups, which expects the same failures under one row of parameters.

        Groups of like hazard are merged, and the middle one shows how that hazard changes with the parameters.
        """
        if len(self.age) <= _STRATA:
            return self
        hazard = self.hazards(family, params, horizon)[0]
        order = np.lexsort((self.age, hazard))
        hazard = hazard[order]
        units = self.units[order]
        failures = -np.expm1(-hazard) * units

        first, middle = _strata(failures, units)
        merged_units = np.add.reduceat(units, first)
        failing_share = np.minimum(np.add.reduceat(failures, first) / merged_units, 1)
        merged_hazard = np.minimum(-np.log1p(-failing_share), SURE)
        factor = np.where(hazard[middle] > 0, merged_hazard / hazard[middle], 1)
        return replace(self.take(order[middle]), units=merged_units, factor=factor)


def _strata(failures: Array, units: Array) -> tuple[Array, Array]:
    """Cut a line of groups into strata, and return the first and the middle group of each."""
    # The strata are even in the failures, but for a part that also keeps apart the units that expect none.
    weight = 3 * failures / max(failures.sum(), 1e-300) + units / units.sum()
    place = (np.cumsum(weight) - weight / 2) / weight.sum()
    _, first = np.unique((place * _STRATA).astype(int), return_index=True)
    after_last = np.append(first[1:], len(units))
    return first, (first + after_last) // 2


def _steady_variables(family: Family, columns: Mapping[str, Array]) -> dict[str, Array]:
    """Return each group's value of the variables that have had no steps."""
    names = [name for name in variables_of(family) if name not in family.scope.stepped]
    return {name: columns[str(matching(f"{name} ", columns) or matching(name, columns))] for name in names}


def _with_steps(family: Family, scope: Scope) -> Family:
    """Return a family within a scope that has a new step, or say why it cannot take one."""
    try:
        return family.within(scope)
    except DataError as error:
        raise DataError(f"{option('given')} is a step in the life of each unit. {error}") from None
