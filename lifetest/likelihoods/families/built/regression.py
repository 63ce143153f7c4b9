"""Life under conditions: a formula on time, and on any parameter."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifetest.errors import DataError, choose, listed, option, warn
from lifetest.likelihoods.families.built.base import Built, Own, Part, a_family, refuse_steps
from lifetest.likelihoods.families.covariates.conditions import of_term, start_of_step
from lifetest.likelihoods.families.covariates.scope import Coefficient
from lifetest.likelihoods.families.covariates.terms import Term, Terms, parse
from lifetest.likelihoods.families.definition.formulas import Support
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.ranges import REAL
from lifetest.samples.rows import Array

# The key of the formula on time, among those on parameters.
ON_TIME = ""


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
        return dict(zip([ON_TIME], self.arguments[1:], strict=False)) | self.keywords

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        family, scope = self.arguments[0].within(self.scope), self.scope
        self.predictors: dict[str, dict[str, Term]] = {}
        for subject, text in self._texts.items():
            if subject != ON_TIME and (scope.causes is not None or not family.takes_causes):
                choose(f"{family.name} parameter", subject, family.parameters)
            terms = parse(text).columns(scope)
            self.predictors[subject] = {f"{subject}~" * bool(subject) + term.name: term for term in terms}
            if subject != ON_TIME and (stepped := [term.name for term in terms if term.variables & scope.stepped]):
                raise DataError(
                    f"The formula on {subject} has {listed(stepped)}, which changes in steps. Cumulative exposure is "
                    "defined for the formula on time alone."
                )
        if ON_TIME in self.predictors:
            refuse_steps("a formula on time", family)
        return [Part.of(family)], {name: Own(REAL) for terms in self.predictors.values() for name in terms}

    def with_formula(self, formula: str | None) -> Family:
        inner = self.families[0].with_formula(None)
        return Regression(inner, formula) if formula else inner

    def _renaming(self, name: str) -> str:
        return f"Write the term as I({name})."

    @property
    def steps(self) -> int:
        """The number of steps that the formula on time goes through, or 0 if its terms are constant."""
        terms = self.predictors.get(ON_TIME, {}).values()
        return len(self.scope.starts) * any(term.variables & self.scope.stepped for term in terms)

    @property
    def _form(self) -> object:
        return self.steps, *(name for name, term in self.terms.items() if term.variables & self.scope.stepped)

    @property
    def formulas(self) -> list[Terms]:
        return super().formulas + [parse(text) for text in self._texts.values()]

    @cached_property
    def terms(self) -> dict[str, Term]:
        own = {term.name: term for terms in self.predictors.values() for term in terms.values()}
        return self.families[0].terms | own

    @cached_property
    def coefficients(self) -> tuple[Coefficient, ...]:
        family, powers = self.families[0], self.families[0].time_powers
        of_time = tuple(pair for pair in zip(family.parameters, powers, strict=True) if pair[1]) if powers else None
        # A coefficient that has a formula of its own is no longer one number, so its term keeps its origin and scale.
        inner = [Coefficient(None, c.term, None) if c.name in self.keywords else c for c in family.coefficients]
        return (
            *inner,
            *(
                Coefficient(name, term.name, of_time if subject == ON_TIME else ((subject, 1),), (self.name, subject))
                for subject, terms in self.predictors.items()
                for name, term in terms.items()
            ),
        )

    # Formulas. `xp` is PyTensor or NumPy.

    def predictor(self, subject: str, values: Mapping[str, Any], conditions: Mapping[str, Any], step: int = 0) -> Any:
        """x·β."""
        products = []
        for name, term in self.predictors.get(subject, {}).items():
            if (key := of_term(term.name, step if term.variables & self.scope.stepped else 0)) not in conditions:
                example = dict.fromkeys(sorted({v for term in self.terms.values() for v in term.variables}), ...)
                raise DataError(
                    f"Under {self.name}, life depends on the conditions. Say which with {option('given')}, as in "
                    f"{str(example).replace('Ellipsis', '...')}."
                )
            products.append(values[name] * conditions[key])
        return sum(products[1:], products[0]) if products else np.float64(0)

    def part_arguments(self, values: Mapping[str, Any], conditions: Mapping[str, Any], xp: Any) -> list[Any]:
        moved = dict(values)
        for name in self.keywords:
            moved[name] = self.bounds[name].moved(values[name], self.predictor(name, values, conditions), xp)
        return self.parts[0].arguments(moved)

    def _schedule(self, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> list[tuple[Any, Any, Any]]:
        """For each step its start, its length (None for the last), and the log of the rate at which units age in it."""
        rates = [-self.predictor(ON_TIME, values, conditions, step) for step in range(self.steps)]
        starts = [np.float64(0), *(conditions[start_of_step(step)] for step in range(1, self.steps))]
        lengths = [*(end - start for start, end in pairwise(starts)), None]
        return list(zip(starts, lengths, rates, strict=True))

    @property
    def in_words(self) -> str:
        formulas = listed(f"{subject or 'life'} set by {text}" for subject, text in self._texts.items())
        return f"{self.families[0].in_words}, with {formulas}"

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        age, log_rate = t, np.float64(0)
        if self.steps:
            age = np.float64(0)
            for start, length, rate in self._schedule(values, conditions):
                age = age + _within(pt, t - start, length) * pt.exp(rate)
                log_rate = pt.switch(t > start, rate, log_rate) if isinstance(start, pt.TensorVariable) else rate
        elif ON_TIME in self.predictors:
            log_rate = -self.predictor(ON_TIME, values, conditions)
            age = pt.exp(pt.log(t) + log_rate)
        value = self.families[0].formula_of(name, age, *self.part_arguments(values, conditions, pt), **conditions)
        return value + log_rate if name in ("log_hazard", "log_density") else value

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        age = self.families[0].lifetime(hazard, *self.part_arguments(values, conditions, np), **conditions)
        if not self.steps:
            return np.exp(np.log(age) + self.predictor(ON_TIME, values, conditions))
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
        return (0.0, math.inf) if ON_TIME in self.predictors else super().support

    @property
    def is_smooth(self) -> bool:
        return super().is_smooth and self.support == super().support


def _within(xp: Any, time: Any, length: Any) -> Any:
    """As much of a time as falls in a step of this length."""
    return xp.maximum(time, 0.0) if length is None else xp.minimum(xp.maximum(time, 0.0), length)
