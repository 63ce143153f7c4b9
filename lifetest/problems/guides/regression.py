"""The guide of a regression."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.likelihoods.families import Family, Limit
from lifetest.likelihoods.families.built import Regression
from lifetest.likelihoods.families.built.base import Part
from lifetest.likelihoods.families.built.regression import ON_HAZARD, ON_TIME
from lifetest.likelihoods.families.covariates.conditions import of_term
from lifetest.likelihoods.families.ridges import Start
from lifetest.problems.guides.built import BuiltGuide, aged
from lifetest.problems.guides.plain import Edge, Starts, new_guide
from lifetest.ranges import REAL
from lifetest.samples.rows import Rows

# Times can be multiplied by the exponential of this, and squared, within floating point.
_LARGEST_LOG_FACTOR = 350.0

# Fewer lots than this say little of their deviation.
_FEW_LOTS = 5

_DIFFERENCE = "difference between the lots"


@new_guide.register(Regression)
class RegressionGuide(BuiltGuide):
    """Starts from no slopes, and from those of least squares. The family inside sees each time as it is at x = 0."""

    family: Regression

    @cached_property
    def limit(self) -> Limit | None:
        family = self.family
        for subject, effects in family.own_effects.items():
            if len(effects) == 1:
                plain = family.without_lots_on([subject], family.arguments[0])
                name = effects[0].name
                return Limit(plain, name, np.inf, plain.parameters, shrinks=(name,), lacks=_DIFFERENCE)
        return self.wrapped_limit(besides=[ON_HAZARD] if family.is_on_the_hazard else [])

    def reductions(self) -> list[tuple[str, Family]]:
        # The interval of a deviation shows whether it may be 0, and its own test allows for that boundary.
        return [(lacks, family) for lacks, family in super().reductions() if lacks != _DIFFERENCE]

    @cached_property
    def central_start(self) -> Start | None:
        return self.joined_start([guide.central_start for _, guide in self.parts])

    def own_starts(self, spread: Array) -> dict[str, Any]:
        each = self.family.own_effects.items()
        return {e.name: spread / 3 if subject == ON_TIME else 0.4 for subject, effects in each for e in effects}

    def rows_of_parts(self, values: Mapping[str, Any], rows: Rows) -> list[Rows]:
        if self.family.steps:
            return [rows]
        if self.family.time_range == REAL:
            shift = self.family.predictor(ON_TIME, values, rows.conditions)
            moved = aged(rows, lambda time: time - shift)
            return [replace(moved, entry=moved.entry * (rows.entry != 0), cutoff=moved.cutoff * (rows.cutoff != 0))]
        factor = np.exp(-self.family.predictor(ON_TIME, values, rows.conditions))
        return [aged(rows, lambda time: time * factor)]

    def arguments_of(self, part: Part, values: Mapping[str, Any], rows: Rows) -> list[Any]:
        return self.family.part_arguments(values, rows.conditions, np)

    def guesses(self, rows: Rows, starts: Starts) -> Array:
        family = self.family
        level = dict.fromkeys(family.own, 0.0) | self.own_starts(rows.moments(family.time_range)[1][0])
        each = [level]
        if family.predictors.get(ON_TIME) and not family.steps:
            each.append(level | self._least_squares(rows))
        tables = []
        for slopes in each:
            (own_rows,) = self.rows_of_parts(slopes, rows)
            tables.append(self.table([starts(family.families[0], own_rows)], slopes))
        # A search over lots is slow, and it also starts from the best fit without them.
        return np.vstack([table[:1] for table in tables] if self._has_own_lots else tables)

    def restarts(self, best: Array, rows: Rows, starts: Starts) -> Sequence[Array]:
        return [] if self._has_own_lots else super().restarts(best, rows, starts)

    @property
    def _has_own_lots(self) -> bool:
        return any(self.family.own_effects.values())

    def _least_squares(self, rows: Rows) -> dict[str, float]:
        """Return the slopes of the failures' log times, unless the times at x = 0 would be beyond floating point."""
        terms = self.family.predictors[ON_TIME]
        time_range = self.family.time_range
        (time,), (count,) = rows.failure_times()
        used = (count > 0) & (time > time_range.low)
        if used.sum() < 2:
            return {}
        weight = count[used]
        x = np.column_stack([rows.full(rows.conditions[of_term(term.name)])[0, used] for term in terms.values()])
        x = x - np.average(x, axis=0, weights=weight)
        y = time_range.link(time[used])
        y = y - np.average(y, weights=weight)
        size = np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), np.inf)
        root = np.sqrt(weight)
        solution = np.linalg.lstsq(x / size * root[:, None], y * root, rcond=1e-8)[0]

        slopes = dict(zip(terms, solution / size, strict=True))
        log_factor = self.family.predictor(ON_TIME, slopes, rows.conditions)
        return slopes if time_range == REAL or np.abs(log_factor).max() < _LARGEST_LOG_FACTOR else {}

    def edges(self, params: Any, rows: Rows) -> list[Edge]:
        return [] if self.family.steps else super().edges(params, rows)

    def is_narrow(self, params: Array, rows: Rows) -> Array:
        return super().is_narrow(params, rows) & (not self.family.steps)

    def in_order(self, params: Array) -> Array:
        # A formula on a parameter ties it to its label.
        return params if self.family.moved_parameters else super().in_order(params)

    def doubts(self) -> list[str]:
        wrong_units = [message for terms in self.family.formulas for message in terms.wrong_units]
        return list(dict.fromkeys(super().doubts() + wrong_units + self._doubts_of_lots()))

    def _doubts_of_lots(self) -> list[str]:
        counts = {name: len(labels) for name, labels in self.family.scope.lots.items()}
        return [
            f"The column {name} has only {count} lots, so their deviation is poorly known, and tends to be "
            "too low. For a new lot, use the calibrated interval, or a posterior with a prior from earlier lots."
            for name, count in counts.items()
            if count < _FEW_LOTS and self.family.effects
        ]
