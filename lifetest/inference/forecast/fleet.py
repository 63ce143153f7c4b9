"""The units of a sample that are still running, and their chances of failing within a horizon."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from lifetest.engine.derivatives import Derivatives
from lifetest.errors import DataError, option
from lifetest.inference.prediction import Result, running
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import (
    Given,
    evaluated,
    matching,
    start_of_step,
    values_in,
    variables_of,
)
from lifetest.likelihoods.families.covariates.scope import Scope
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import LifeTarget
from lifetest.ranges import SHARE, Range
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
        """The units of a result's sample that were last seen alive. `given` holds from then on."""
        if not result.sample.design.counts_units or not result.sample.rows.right.any():
            raise DataError("No unit of this sample is still running, so there is nothing to forecast.")
        waits = result.sample.starts_in
        table = running(result, None if waits is None else {_WAIT: waits})
        columns = {name: table[name].to_numpy() for name in table}
        own = {name: values for name, values in columns.items() if name.startswith("@")}
        wait = columns.get(_WAIT, np.zeros(len(table)))
        fleet = cls(columns["age"], columns["units"].astype(int), own, np.ones(len(table)), wait)
        return fleet if given is None else fleet._moved(result, columns, given)

    def _moved(self, result: Result, columns: Mapping[str, Array], given: Any) -> "Fleet":
        """The fleet with one more step, which each unit takes at its present age."""
        family, scope, steps = result.family, result.family.scope, result.sample.steps
        starts, names = scope.starts or (0.0,), variables_of(family)
        own, past = {}, {}
        for name in names:
            if name in scope.stepped and steps is not None:
                past[name] = list(steps[matching(name, steps)])
            else:
                own[name] = columns[str(matching(f"{name} ", columns) or matching(name, columns))]
                past[name] = [own[name]] * len(starts)
        new = values_in(family, given, partly=True)
        if missing := sorted(scope.stepped - new.keys()):
            raise DataError(f"{missing[0]} changes in steps, so {option('given')} needs its value from now on too.")
        if not new:
            return self
        scope = replace(scope, stepped=frozenset(new), starts=(*starts, np.inf))
        try:
            family = family.within(scope)
        except DataError as error:
            raise DataError(f"{option('given')} is a step in the life of each unit. {error}") from None
        conditions = evaluated(family, own, {name: [*past[name], value] for name, value in new.items()})
        conditions |= {start_of_step(i): np.minimum(start, self.age) for i, start in enumerate(scope.starts) if i}
        return replace(self, scope=scope, conditions={n: x + 0 * self.age for n, x in conditions.items()})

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
        """A family of the result, or its limit, with any change of conditions."""
        return family.within(self.scope) if self.scope else family

    @np.errstate(all="ignore")
    def hazards(self, family: Family, params: Array, horizon: float) -> Array:
        """The cumulative hazard that each group meets within a horizon, with a row for each row of parameters."""
        life, columns = self.life(family), params.T[:, :, None]
        now, then = (life.evaluate("log_survival", t, *columns, **self.conditions) for t in self.ends(horizon))
        return self.between(now, then)

    def ends(self, horizon: float) -> tuple[Array, Array]:
        """Return the ages now and at a horizon, by which every group must have started."""
        return self.age, self.age + (horizon - self.wait)

    def between(self, now: Array, then: Array) -> Array:
        """The groups' hazards from their log S at those two ages."""
        spent = np.where(self.age > 0, now, 0) - then
        return np.clip(self.factor * np.where(then == -np.inf, np.inf, spent), 0, SURE)

    def expected(self, hazards: Array) -> Array:
        """The mean number of failures, for each row of hazards."""
        return np.asarray(-np.expm1(-hazards) @ self.units)

    @np.errstate(all="ignore")
    def merged(self, family: Family, params: Array, horizon: float) -> "Fleet":
        """A fleet of few groups, which expects the same failures under one row of parameters.

        Groups of like hazard are merged, and the middle one shows how that hazard changes with the parameters.
        """
        if len(self.age) <= _STRATA:
            return self
        hazard = self.hazards(family, params, horizon)[0]
        order = np.lexsort((self.age, hazard))
        hazard, units = hazard[order], self.units[order]
        failures = -np.expm1(-hazard) * units
        # The strata are even in the failures, but for a part that also keeps apart the units that expect none.
        weight = 3 * failures / max(failures.sum(), 1e-300) + units / units.sum()
        place = (np.cumsum(weight) - weight / 2) / weight.sum()
        first = np.unique((place * _STRATA).astype(int), return_index=True)[1]
        middle = (first + np.append(first[1:], len(order))) // 2
        count = np.add.reduceat(units, first)
        wanted = np.minimum(-np.log1p(-np.minimum(np.add.reduceat(failures, first) / count, 1)), SURE)
        chosen, factor = order[middle], np.where(hazard[middle] > 0, wanted / hazard[middle], 1)
        return replace(self.take(chosen), units=count, factor=factor)


@dataclass(frozen=True)
class FailingShare(LifeTarget):
    """The share of a fleet that is expected to fail within a horizon. Its link is the logit."""

    fleet: Fleet
    horizon: float

    @np.errstate(all="ignore")
    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        fleet, shape = self.fleet, (len(points), len(self.fleet.age))
        if fleet.scope:
            parameters = FamilyParameters(
                fleet.life(parameters.family), parameters.ranges, parameters.straighten.coordinates
            )

        def column(values: Array) -> Array:
            return np.tile(values, len(points))[:, None]

        each, conditions = np.repeat(points, shape[1], axis=0), {n: column(x) for n, x in fleet.conditions.items()}
        now, then = (
            parameters.formula_at("log_survival", each, order, column(t), conditions) for t in fleet.ends(self.horizon)
        )
        hazard = fleet.between(now.value.reshape(shape), then.value.reshape(shape))
        shares = fleet.units / fleet.units.sum()
        failing, lasting = -np.expm1(-hazard) * shares, np.exp(-hazard) * shares
        spent = Derivatives(
            *(
                np.nan_to_num(a, posinf=0, neginf=0) - np.nan_to_num(b, posinf=0, neginf=0)
                for a, b in zip(now, then, strict=True)
            )
        )
        slope = np.where(hazard < SURE, lasting * fleet.factor, 0)
        parts = spent.through(failing.ravel(), slope, -slope * fleet.factor)
        total = Derivatives(*(np.nan_to_num(part).reshape(*shape, *part.shape[1:]).sum(axis=1) for part in parts))
        rest = np.where(hazard < SURE, lasting, 0).sum(axis=1)
        logs = [
            _log(Derivatives(value, sign * total.gradient, sign * total.hessian))
            for value, sign in ((total.value, 1), (rest, -1))
        ]
        return Derivatives(*(a - b for a, b in zip(*logs, strict=True)))

    @property
    def range(self) -> Range:
        return SHARE


def _log(jet: Derivatives) -> Derivatives:
    """The log of a function, which is first divided by its value, since the square of a tiny one would underflow."""
    return jet.through(jet.value, 1 / jet.value, 0).through(np.log(jet.value), 1, -1)


def scaled_to(fleet: Fleet, hazards: Array, logits: Array) -> Array:
    """Rows of the groups' `hazards`, each times the factor that gives the failing share one of these logits."""
    positive = np.maximum(hazards, max(hazards.max(), 1e-200) * 1e-12)
    logs = np.sinh(np.linspace(-7, 7, 1401)) * 0.9
    with np.errstate(all="ignore"):
        tried = np.exp(np.log(positive) + logs[:, None])
        failing = np.log(fleet.expected(tried)) - special.logsumexp(-np.minimum(tried, 1e300), b=fleet.units, axis=1)
        usable = np.isfinite(failing)
        return np.asarray(np.exp(np.log(positive) + np.interp(logits, failing[usable], logs[usable])[:, None]))
