"""Life under conditions: a formula on time, and on any parameter."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifetest.errors import DataError, choose, listed, option, warn
from lifetest.likelihoods.families.built.base import Built, Own, Part, Starts, a_family, refuse_steps
from lifetest.likelihoods.families.built.terms import Term, Terms, parse
from lifetest.likelihoods.families.conditions import of_term, start_of_step
from lifetest.likelihoods.families.family import Family, Limit
from lifetest.likelihoods.families.formulas import Support
from lifetest.likelihoods.families.scope import Coefficient
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.ranges import REAL
from lifetest.samples.rows import Array, Rows

# The key of the formula on time, among those on parameters.
_TIME = ""

# Times can be multiplied by the exponential of this, and squared, within floating point.
_LARGEST_LOG_FACTOR = 350.0


class Regression(Built):
    """A family whose life depends on conditions, as in an accelerated test.

    The formula acts on time: S(t | x) = S₀(t·exp(−x·β)), so a positive coefficient lengthens life. Under steps of
    stress, t·exp(−x·β) is summed over the steps so far. The family's own parameters are those at x = 0.

    Parameters
    ----------
    family : str or Family
    formula : str, optional
        Terms of the sample's covariates, written as in R. `a:b` is a product, `a*b` is `a + b + a:b`, and `I(...)` is
        plain arithmetic. A term may hold `log`, `exp`, `sqrt` and `arrhenius`, which takes degrees Celsius unless it is
        given the unit "K" or "F". A column of text, or `C(column)`, is a category, and `C(column, "label")` chooses
        its reference.
    **formulas : str
        A formula on a parameter. It multiplies a positive one by exp(x·γ), adds x·γ to a real one, and adds it to
        the log odds of a share. For a parameter with bounds it adds to the log odds of its place between them, or to
        the log of its distance from a single one, with the sign that makes the parameter rise.

    Examples
    --------
    >>> sample = lt.Sample([950, 1400, 2100, 160, 250, 410], covariates={"celsius": [60, 60, 60, 90, 90, 90]})
    >>> fit = lt.fit(lt.Regression("lognormal", "arrhenius(celsius)"), sample)
    >>> round(fit.params["arrhenius(celsius)"], 2)
    0.6
    >>> table = fit.summary(quantiles=0.1, given={"celsius": 40})
    """

    def __init__(self, family: str | Family, formula: str | None = None, **formulas: str) -> None:
        has_none = formula is None or (isinstance(formula, str) and formula.strip("~ ") in ("", "1"))
        if has_none and not formulas:
            raise DataError('A Regression needs a formula, as in Regression("weibull", "log(volts)").')
        on_time = () if has_none else (parse(formula).text,)
        super().__init__((a_family(family), *on_time), {name: parse(text).text for name, text in formulas.items()})
        own = [parse(text) for text in self._texts.values()]
        for message in dict.fromkeys(message for terms in own for message in terms.ambiguities + terms.wrong_units):
            warn(message)

    @property
    def _texts(self) -> dict[str, str]:
        return dict(zip([_TIME], self._arguments[1:], strict=False)) | self._keywords

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        family, scope = self._arguments[0].within(self.scope), self.scope
        self._predictors: dict[str, dict[str, Term]] = {}
        for subject, text in self._texts.items():
            if subject != _TIME and (scope.causes is not None or not family.takes_causes):
                choose(f"{family.name} parameter", subject, family.parameters)
            terms = parse(text).columns(scope)
            self._predictors[subject] = {f"{subject}~" * bool(subject) + term.name: term for term in terms}
            if subject != _TIME and (stepped := [term.name for term in terms if term.variables & scope.stepped]):
                raise DataError(
                    f"The formula on {subject} has {listed(stepped)}, which changes in steps. Cumulative exposure is "
                    "defined for the formula on time alone."
                )
        if _TIME in self._predictors:
            refuse_steps("a formula on time", family)
        return [Part.of(family)], {name: Own(REAL) for terms in self._predictors.values() for name in terms}

    def with_formula(self, formula: str | None) -> Family:
        inner = self._families[0].with_formula(None)
        return Regression(inner, formula) if formula else inner

    def doubts(self) -> list[str]:
        wrong_units = [message for terms in self.formulas for message in terms.wrong_units]
        return list(dict.fromkeys(super().doubts() + wrong_units))

    def _renaming(self, name: str) -> str:
        return f"Write the term as I({name})."

    @property
    def _steps(self) -> int:
        """The number of steps that the formula on time goes through, or 0 if its terms are constant."""
        terms = self._predictors.get(_TIME, {}).values()
        return len(self.scope.starts) * any(term.variables & self.scope.stepped for term in terms)

    @property
    def _form(self) -> object:
        return self._steps, *(name for name, term in self.terms.items() if term.variables & self.scope.stepped)

    @property
    def formulas(self) -> list[Terms]:
        return super().formulas + [parse(text) for text in self._texts.values()]

    @cached_property
    def terms(self) -> dict[str, Term]:
        own = {term.name: term for terms in self._predictors.values() for term in terms.values()}
        return self._families[0].terms | own

    @cached_property
    def coefficients(self) -> tuple[Coefficient, ...]:
        family, powers = self._families[0], self._families[0].time_powers
        of_time = tuple(pair for pair in zip(family.parameters, powers, strict=True) if pair[1]) if powers else None
        # A coefficient that has a formula of its own is no longer one number, so its term keeps its origin and scale.
        inner = [Coefficient(None, c.term, None) if c.name in self._keywords else c for c in family.coefficients]
        return (
            *inner,
            *(
                Coefficient(name, term.name, of_time if subject == _TIME else ((subject, 1),), (self.name, subject))
                for subject, terms in self._predictors.items()
                for name, term in terms.items()
            ),
        )

    # Formulas. `xp` is PyTensor or NumPy.

    def _predictor(self, subject: str, values: Mapping[str, Any], conditions: Mapping[str, Any], step: int = 0) -> Any:
        """x·β."""
        products = []
        for name, term in self._predictors.get(subject, {}).items():
            if (key := of_term(term.name, step if term.variables & self.scope.stepped else 0)) not in conditions:
                example = dict.fromkeys(sorted({v for term in self.terms.values() for v in term.variables}), ...)
                raise DataError(
                    f"Under {self.name}, life depends on the conditions. Say which with {option('given')}, as in "
                    f"{str(example).replace('Ellipsis', '...')}."
                )
            products.append(values[name] * conditions[key])
        return sum(products[1:], products[0]) if products else np.float64(0)

    def _part_arguments(self, values: Mapping[str, Any], conditions: Mapping[str, Any], xp: Any) -> list[Any]:
        moved = dict(values)
        for name in self._keywords:
            moved[name] = self.bounds[name].moved(values[name], self._predictor(name, values, conditions), xp)
        return self.parts[0].arguments(moved)

    def _schedule(self, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> list[tuple[Any, Any, Any]]:
        """For each step its start, its length (None for the last), and the log of the rate at which units age in it."""
        rates = [-self._predictor(_TIME, values, conditions, step) for step in range(self._steps)]
        starts = [np.float64(0), *(conditions[start_of_step(step)] for step in range(1, self._steps))]
        lengths = [*(end - start for start, end in pairwise(starts)), None]
        return list(zip(starts, lengths, rates, strict=True))

    @property
    def in_words(self) -> str:
        formulas = listed(f"{subject or 'life'} set by {text}" for subject, text in self._texts.items())
        return f"{self._families[0].in_words}, with {formulas}"

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        age, log_rate = t, np.float64(0)
        if self._steps:
            age = np.float64(0)
            for start, length, rate in self._schedule(values, conditions):
                age = age + _within(pt, t - start, length) * pt.exp(rate)
                log_rate = pt.switch(t > start, rate, log_rate) if isinstance(start, pt.TensorVariable) else rate
        elif _TIME in self._predictors:
            log_rate = -self._predictor(_TIME, values, conditions)
            age = pt.exp(pt.log(t) + log_rate)
        value = self._families[0].formula_of(name, age, *self._part_arguments(values, conditions, pt), **conditions)
        return value + log_rate if name in ("log_hazard", "log_density") else value

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        age = self._families[0].lifetime(hazard, *self._part_arguments(values, conditions, np), **conditions)
        if not self._steps:
            return np.exp(np.log(age) + self._predictor(_TIME, values, conditions))
        time = np.zeros(())
        for _, length, rate in self._schedule(values, conditions):
            spent = _within(np, age * np.exp(-rate), length)
            time, age = time + spent, np.where(age < np.inf, age - spent * np.exp(rate), np.inf) * (spent == length)
        return time

    # Structure.

    @property
    def unplanned(self) -> str:
        return "its life depends on conditions"

    @property
    def support(self) -> Support:
        return (0.0, math.inf) if _TIME in self._predictors else super().support

    @property
    def is_smooth(self) -> bool:
        return super().is_smooth and self.support == super().support

    @cached_property
    def limit(self) -> Limit | None:  # type: ignore[override]
        return self._lifted_limit(self._keywords, lambda f: self._like(f, *self._arguments[1:], **self._keywords))

    def _aged(self, rows: Rows, slopes: Mapping[str, Any]) -> Rows:
        """Rows whose times are those at x = 0, unless there are steps."""
        factor = 1.0 if self._steps else np.exp(-self._predictor(_TIME, slopes, rows.conditions))
        return replace(rows, **{name: getattr(rows, name) * factor for name in ("time", "upper", "entry", "cutoff")})

    def guesses(self, rows: Rows, starts: Starts) -> Array:
        flat = dict.fromkeys(self._own, 0.0)
        each = [flat, flat | self._least_squares(rows)] if _TIME in self._predictors and not self._steps else [flat]
        return np.vstack(
            [self._table([starts(self._families[0], self._aged(rows, slopes))], slopes) for slopes in each]
        )

    def _least_squares(self, rows: Rows) -> dict[str, float]:
        """Return the slopes of the failures' log times, unless the times at x = 0 would be beyond floating point."""
        terms, (time, weight) = self._predictors[_TIME], rows.failure_times()
        used = (weight[0] > 0) & (time[0] > 0)
        x = np.column_stack([rows.full(rows.conditions[of_term(term.name)])[0, used] for term in terms.values()])
        if len(x) < 2:
            return {}
        root, y = np.sqrt(weight[0, used]), np.log(time[0, used])
        x, y = (values - np.average(values, axis=0, weights=root**2) for values in (x, y))
        size = np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), np.inf)
        solution = np.linalg.lstsq(x / size * root[:, None], y * root, rcond=1e-8)[0]
        slopes = dict(zip(terms, solution / size, strict=True))
        log_factor = self._predictor(_TIME, slopes, rows.conditions)
        return slopes if np.abs(log_factor).max() < _LARGEST_LOG_FACTOR else {}

    def is_regular(self, params: Array, rows: Rows) -> Array:
        if self._steps or not self.has_spikes:
            return np.ones(len(params), dtype=bool)
        aged = self._aged(rows, self._named(params.T[:, :, None]))
        family, own = self._families[0], self._part_params(self.parts[0], params)
        return np.asarray(family.is_regular(own, aged) & np.isnan(family.corners(own, aged)).all(axis=1))

    def corners(self, params: Array, rows: Rows) -> Array:
        return np.full(params.shape, np.nan)  # a threshold's edge moves with the coefficients

    def in_order(self, params: Array) -> Array:
        return params if self._keywords else super().in_order(params)


def _within(xp: Any, time: Any, length: Any) -> Any:
    """As much of a time as falls in a step of this length."""
    return xp.maximum(time, 0.0) if length is None else xp.minimum(xp.maximum(time, 0.0), length)
