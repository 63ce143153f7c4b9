"""The units of a sample that are still running, and their chances of failing within a horizon."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifetest.errors import DataError, listed, option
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
from lifetest.problems.targets import conditions_at
from lifetest.samples.rows import Array

# A fleet of more groups is merged into about this many. That adds about 1/256 to the variance for each covariate.
_STRATA = 256

# A unit is sure to fail once it has spent this much cumulative hazard.
SURE = 700.0

# The column of the running units that holds the time until they start. No variable of a formula has a backtick.
_WAIT = "`wait`"


class Period(NamedTuple):
    """The times from now between which failures are counted."""

    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Fleet:
    """Groups of like `units`, each with its `age` and its `conditions`.

    A group starts after its `wait`, which is 0 unless it is still to be shipped. No failure counts past the age
    `warranty`.
    A group that stands for others has their hazard, which is its own times its `factor`. If the conditions change
    from now on, `scope` has that change as a last step.
    """

    age: Array
    units: Array
    conditions: Mapping[str, Array]
    factor: Array
    wait: Array
    scope: Scope | None = None
    warranty: float = np.inf

    @classmethod
    def of(cls, result: Result, given: Given = None, shipments: Mapping[float, int] | None = None) -> "Fleet":
        """Return the units of a result's sample that were last seen alive, and any that are still to be shipped.

        `given` holds from now on.
        """
        if not shipments and not has_running_units(result):
            raise DataError(
                "No unit of this sample is still running, so there is nothing to forecast. For new units, give "
                f"{option('shipments')}."
            )
        waits = result.sample.starts_in
        if waits is not None:  # the survivors of a planned test can have rows after those of the times
            waits = np.pad(waits, (0, result.sample.rows.shape[1] - len(waits)))
        table = running(result, None if waits is None else {_WAIT: waits})
        if shipments:
            _check_conditions_of_new_units(result.family, given)
            new = pd.DataFrame({"age": 0.0, "units": list(shipments.values()), _WAIT: list(shipments)})
            if table.empty:
                return cls._of_new_units(new, dict(conditions_at(result.family, given)))
            # A new unit has spent no time under the conditions that it copies, and `given` replaces them all.
            table = pd.concat([table, new], ignore_index=True).fillna({_WAIT: 0.0}).ffill()
        columns = {name: table[name].to_numpy() for name in table}
        conditions = {name: values for name, values in columns.items() if is_condition(name)}
        wait = columns.get(_WAIT, np.zeros(len(table)))
        fleet = cls(columns["age"], columns["units"].astype(int), conditions, np.ones(len(table)), wait)
        return fleet if given is None else fleet._moved(result, columns, given)

    @classmethod
    def _of_new_units(cls, table: pd.DataFrame, where: Mapping[str, float]) -> "Fleet":
        conditions = {name: np.full(len(table), value) for name, value in where.items()}
        age, units, wait = (table[name].to_numpy() for name in ("age", "units", _WAIT))
        return cls(age, units, conditions, np.ones(len(table)), wait)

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
        arrays = {name: getattr(self, name)[groups] for name in ("age", "units", "factor", "wait")}
        return replace(self, conditions=conditions, **arrays)

    def serving_in(self, period: Period) -> "Fleet":
        """Return the groups that see some service under warranty in a period."""
        is_covered = self.age + np.maximum(period.start - self.wait, 0) < self.warranty
        return self.take((self.wait < period.end) & is_covered)

    def renewed(self) -> "Fleet":
        """Return new units in the places of these. They live under any new conditions from the start."""
        new = np.zeros(len(self.age))
        steps = range(1, len(self.scope.starts)) if self.scope else ()
        return replace(self, age=new, conditions={**self.conditions, **{start_of_step(step): new for step in steps}})

    def life(self, family: Family) -> Family:
        """Return the result's family, or its limit, with any change of conditions."""
        return family.within(self.scope) if self.scope else family

    @np.errstate(all="ignore")
    def hazards(self, family: Family, params: Array, period: Period) -> Array:
        """Return −log of each group's chance of not failing in a period, under each row of parameters."""
        life = self.life(family)
        columns = params.T[:, :, None]
        ages = self.ages(period)
        return self.between(ages, [life.evaluate("log_survival", age, *columns, **self.conditions) for age in ages])

    def ends(self, period: Period) -> tuple[Array, Array]:
        """Return the ages between which failures count in a period, in which every group must see some service."""
        opens = self.age + np.maximum(period.start - self.wait, 0)
        return opens, np.minimum(self.age + (period.end - self.wait), self.warranty)

    def ages(self, period: Period) -> list[Array]:
        """Return the age now and that at a period's end, and then that at its start if it starts later."""
        opens, closes = self.ends(period)
        return [self.age, closes, opens] if period.start else [self.age, closes]

    def between(self, ages: list[Array], log_survivals: list[Array]) -> Array:
        """Return the groups' hazards from their log S at those ages."""
        spent, *at_start = self.spent(ages, log_survivals)
        for before in at_start:
            spent = -np.log1p(np.exp(-before) * np.expm1(np.minimum(before - spent, 0)))
        return np.clip(self.factor * spent, 0, SURE)

    def spent(self, ages: list[Array], log_survivals: list[Array]) -> list[Array]:
        """Return the cumulative hazard from now to each later one of those ages."""
        now = np.where(self.age != 0, log_survivals[0], 0)
        hazards = []
        for age, then in zip(ages[1:], log_survivals[1:], strict=True):
            fall = np.where(then == -np.inf, SURE, now - then)
            hazards.append(np.where(age > self.age, np.clip(fall, 0, SURE), 0))
        return hazards

    @np.errstate(all="ignore")
    def merged(self, family: Family, params: Array, period: Period, strata: int = _STRATA) -> "Fleet":
        """Return a fleet of few groups, which expects the same failures under one row of parameters.

        Groups of like hazard are merged, and the middle one shows how that hazard changes with the parameters.
        """
        if len(self.age) <= strata:
            return self
        hazard = self.hazards(family, params, period)[0]
        order = np.lexsort((self.age, hazard))
        hazard = hazard[order]
        units = self.units[order]
        failures = -np.expm1(-hazard) * units

        first, middle = _strata(failures, units, strata)
        merged_units = np.add.reduceat(units, first)
        failing_share = np.minimum(np.add.reduceat(failures, first) / merged_units, 1)
        merged_hazard = np.minimum(-np.log1p(-failing_share), SURE)
        factor = np.where(hazard[middle] > 0, merged_hazard / hazard[middle], 1)
        return replace(self.take(order[middle]), units=merged_units, factor=factor)


def _check_conditions_of_new_units(family: Family, given: Given) -> None:
    if family.scope.lots:
        raise DataError(
            f"New units would be of new lots, whose effects a forecast does not draw. Leave out {option('shipments')}."
        )
    known = values_in(family, {} if given is None else given, partly=True)
    missing = [name for name in variables_of(family) if name not in known]
    if missing:
        raise DataError(
            f"The units in {option('shipments')} have no {listed(missing)}. Give {option('given')}, which holds "
            "for the running units too, or put the new units in the sample with starts_in."
        )


def _strata(failures: Array, units: Array, strata: int) -> tuple[Array, Array]:
    """Cut a line of groups into strata, and return the first and the middle group of each."""
    # The strata are even in the failures, but for a part that also keeps apart the units that expect none.
    weight = 3 * failures / max(failures.sum(), 1e-300) + units / units.sum()
    place = (np.cumsum(weight) - weight / 2) / weight.sum()
    _, first = np.unique((place * strata).astype(int), return_index=True)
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
