"""Life under conditions: a formula on time, on the hazard, and on any parameter."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from lifetest.errors import DataError, choose, listed, option, warn
from lifetest.likelihoods.families.built.base import (
    Built,
    Own,
    Part,
    a_family,
    refuse_steps,
    unknown_scores,
    with_formula,
    without_lots,
)
from lifetest.likelihoods.families.covariates.conditions import of_term, start_of_step, term_of
from lifetest.likelihoods.families.covariates.lots import Effect
from lifetest.likelihoods.families.covariates.scope import Coefficient
from lifetest.likelihoods.families.covariates.terms import Term, Terms, parse
from lifetest.likelihoods.families.covariates.usage import Duty, members
from lifetest.likelihoods.families.definition.formulas import Support
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.families.location import locations, real_powers, require_lives
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import log_extreme_cdf, logaddexp
from lifetest.ranges import POSITIVE, REAL
from lifetest.samples.rows import Array

# The key of the formula on time, among those on parameters.
ON_TIME = ""
# The key of the formula on the hazard, unless the family has a parameter of that name.
ON_HAZARD = "hazard"


class Step(NamedTuple):
    """A step of stress, with the log of the rate at which units age in it. The last step has no `length`."""

    start: Any
    length: Any
    log_rate: Any

    def within(self, time: Any, xp: Any) -> Any:
        """Return as much of a time since the step's start as falls in the step."""
        time = xp.maximum(time, 0.0)
        return time if self.length is None else xp.minimum(time, self.length)


class Regression(Built):
    """A family whose life depends on conditions, as in an accelerated test.

    The formula acts on time: S(t | x) = S₀(t·exp(−x·β)), so a positive coefficient lengthens life. Under steps of
    stress, t·exp(−x·β) is summed over the steps so far. The family's own parameters are those at x = 0. On the
    whole line the formula shifts the values instead, so x·β is added to `mu`.

    Parameters
    ----------
    family : str or Family
    formula : str, optional
        Terms of the sample's covariates, written as in R. `a:b` is a product, `a*b` is `a + b + a:b`, and `I(...)` is
        plain arithmetic. A term may hold `log`, `exp`, `sqrt` and `arrhenius`, which takes degrees Celsius unless it is
        given the unit "K" or "F". A column of text, or `C(column)`, is a category, and `C(column, "label")` chooses
        its reference. `(1|lot)` adds a normal effect for each lot, whose standard deviation is the row `sd(lot)`.
    **formulas : str
        A formula on a parameter. It multiplies a positive one by exp(x·γ), adds x·γ to a real one, and adds it to
        the log odds of a share. For a parameter with bounds it adds to the log odds of its place between them, or to
        the log of its distance from a single one, with the sign that makes the parameter rise. The keyword
        `hazard` gives proportional hazards, h(t | x) = h₀(t)·exp(x·γ), unless the family has a parameter of that name.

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
        self._warn_of_doubtful_terms()

    def _warn_of_doubtful_terms(self) -> None:
        messages: list[str] = []
        for text in self._texts.values():
            formula = parse(text)
            messages += formula.ambiguities + formula.wrong_units
        for message in dict.fromkeys(messages):
            warn(message)

    @property
    def _texts(self) -> dict[str, str]:
        """The text of each formula, by its subject. A subject is `ON_TIME`, `ON_HAZARD` or the name of a parameter."""
        on_time = {ON_TIME: self.arguments[1]} if len(self.arguments) > 1 else {}
        return on_time | self.keywords

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        family = self.arguments[0].within(self.scope)
        self.predictors = {subject: self._predictor_terms(family, subject) for subject in self._texts}
        if ON_TIME in self.predictors:
            refuse_steps("a formula on time", family)
        if self.steps:
            require_lives(family, "Cumulative exposure adds up the ageing since time 0")
        # On the whole line, what is added to the values or to a location has their unit.
        powers = dict.fromkeys(self._texts, 0) | real_powers(family) | {ON_TIME: int(family.time_range == REAL)}
        coefficients = {name: Own(REAL, powers[on]) for on, terms in self.predictors.items() for name in terms}
        self.own_effects = {subject: self._effects_on(subject) for subject in self._texts}
        deviations = {
            effect.name: Own(POSITIVE, powers[on]) for on, effects in self.own_effects.items() for effect in effects
        }
        return [Part.of(family)], coefficients | deviations

    def _effects_on(self, subject: str) -> list[Effect]:
        prefix = "" if subject == ON_TIME else f"{subject}~"
        return [Effect(f"{prefix}sd({grouping.name})", grouping) for grouping in parse(self._texts[subject]).groupings]

    @cached_property
    def effects(self) -> tuple[Effect, ...]:
        own = [effect for effects in self.own_effects.values() for effect in effects]
        return (*super().effects, *own)

    def without_lots_on(self, subjects: Iterable[str], inner: Family) -> Family:
        """Return the regression of an `inner` family, in this scope, with no lots in the formulas on some subjects."""
        texts = self._texts | {subject: parse(self._texts[subject]).without_lots for subject in subjects}
        keywords = {name: text for name, text in texts.items() if text and name != ON_TIME}
        on_time = [texts[ON_TIME]] if texts.get(ON_TIME) else []
        return self.like(inner, *on_time, **keywords) if keywords or on_time else inner.within(self.scope)

    def _without_lots(self) -> Family:
        return self.without_lots_on(self._texts, without_lots(self.arguments[0]))

    @property
    def is_on_the_hazard(self) -> bool:
        """Whether it has a formula on the hazard itself."""
        return ON_HAZARD in self.keywords and ON_HAZARD not in self.families[0].parameters

    @property
    def moved_parameters(self) -> list[str]:
        """The parameters that have a formula."""
        return [name for name in self.keywords if name in self.families[0].parameters]

    def _predictor_terms(self, family: Family, subject: str) -> dict[str, Term]:
        """Return the terms of the formula on a subject, by the names of their coefficients."""
        formula = parse(self._texts[subject])
        if subject == ON_TIME:
            return {term.name: term for term in formula.columns(self.scope)}
        # A family that takes its causes from a sample has no parameters until it meets one.
        if self.scope.causes is not None or not family.takes_causes:
            choose(f"{family.name} parameter", subject, dict.fromkeys([*family.parameters, ON_HAZARD]))
        terms = formula.columns(self.scope)
        stepped = [term.name for term in terms if self._is_stepped(term)]
        if stepped:
            raise DataError(
                f"The formula on {subject} has {listed(stepped)}, which changes in steps. Cumulative exposure is "
                "defined for the formula on time alone."
            )
        return {f"{subject}~{term.name}": term for term in terms}

    def _is_stepped(self, term: Term) -> bool:
        return bool(term.variables & self.scope.stepped)

    def _with_formula(self, formula: str | None) -> Family:
        inner = with_formula(self.families[0], None)
        return Regression(inner, formula) if formula else inner

    def _renaming(self, name: str) -> str:
        if name.startswith("sd(") or "~sd(" in name:
            return "Give the effect of those lots once."
        return f"Write the term as I({name})."

    @property
    def steps(self) -> int:
        """The number of steps that the formula on time goes through, or 0 if its terms are constant."""
        terms = self.predictors.get(ON_TIME, {}).values()
        return len(self.scope.starts) if any(map(self._is_stepped, terms)) else 0

    @property
    def _form(self) -> object:
        return self.steps, *(name for name, term in self.terms.items() if self._is_stepped(term))

    @cached_property
    def formulas(self) -> list[Terms]:
        return super().formulas + [parse(text) for text in self._texts.values()]

    @cached_property
    def terms(self) -> dict[str, Term]:
        own = {term.name: term for terms in self.predictors.values() for term in terms.values()}
        return self.families[0].terms | own

    @cached_property
    def coefficients(self) -> tuple[Coefficient, ...]:
        # A coefficient that has a formula of its own is no longer one number, so its term keeps its origin and scale.
        inner = [
            Coefficient(None, coefficient.term, None) if coefficient.name in self.keywords else coefficient
            for coefficient in self.families[0].coefficients
        ]
        own = [
            Coefficient(name, term.name, self.absorbers(subject), (self.name, subject))
            for subject, terms in self.predictors.items()
            for name, term in terms.items()
        ]
        return (*inner, *own)

    def absorbers(self, subject: str) -> tuple[tuple[str, int], ...] | None:
        """Return the parameters that can absorb a constant in the formula on a subject, with their powers."""
        family = self.families[0]
        if subject == ON_HAZARD and self.is_on_the_hazard:
            return ((family.multiplier, 1),) if family.multiplier else None
        if subject != ON_TIME:
            return ((subject, 1),)
        if family.time_range == REAL:
            return tuple((name, 1) for name in locations(family)) or None
        if not family.time_powers:
            return None
        return tuple((name, power) for name, power in zip(family.parameters, family.time_powers, strict=True) if power)

    @property
    def in_words(self) -> str:
        formulas = listed(f"{subject or 'life'} set by {text}" for subject, text in self._texts.items())
        return f"{self.families[0].in_words}, with {formulas}"

    # Formulas. `xp` is PyTensor or NumPy.

    def predictor(self, subject: str, values: Mapping[str, Any], conditions: Mapping[str, Any], step: int = 0) -> Any:
        """Return the linear predictor x·β of the formula on a subject in one step, with any effects that are known.

        Under a duty, it is the one that gives the mean of the members' rates.
        """
        changing = _changing(self.predictors.get(subject, {}).values(), conditions)
        if not changing:
            return self._steady_predictor(subject, values, conditions, step)
        self._check_takes_a_duty(subject, changing, conditions)
        sign = -1 if subject == ON_TIME else 1
        log_rates = [
            member.log_share + sign * self._steady_predictor(subject, values, member.conditions, step)
            for member in members(Duty, conditions)
        ]
        is_symbolic = isinstance(log_rates[0], pt.TensorVariable)
        return sign * reduce(logaddexp if is_symbolic else np.logaddexp, log_rates)

    def _check_takes_a_duty(self, subject: str, changing: list[str], conditions: Mapping[str, Any]) -> None:
        """Refuse a duty unless it changes just one rate: that of ageing, or the hazard."""
        if subject != ON_TIME and not (subject == ON_HAZARD and self.is_on_the_hazard):
            raise DataError(
                f"The formula on {subject} has {listed(changing)}, which the duty changes. Cumulative exposure is not "
                "defined for that. Put it in the formula on time alone, or use a fleet if each unit stays at one value."
            )
        if subject == ON_TIME and self.support[0] < 0:
            raise DataError(f"A duty adds up the ageing since time 0, and {self.name} has no such time. Use a fleet.")
        others = [term for other, terms in self.predictors.items() if other != subject for term in terms.values()]
        if _changing([*others, *self.families[0].terms.values()], conditions):
            raise DataError(
                f"The duty changes more than one formula of {self.name}, and cumulative exposure is not defined for "
                "that. Put all that it changes in one formula on time."
            )

    def _steady_predictor(
        self, subject: str, values: Mapping[str, Any], conditions: Mapping[str, Any], step: int
    ) -> Any:
        known = [effect for effect in self.own_effects.get(subject, ()) if effect.condition in conditions]
        products = [values[effect.name] * conditions[effect.condition] for effect in known]
        for name, term in self.predictors.get(subject, {}).items():
            key = of_term(term.name, step if self._is_stepped(term) else 0)
            if key not in conditions:
                raise self._needs_conditions()
            products.append(values[name] * conditions[key])
        return sum(products[1:], products[0]) if products else np.float64(0)

    def _needs_conditions(self) -> DataError:
        variables = sorted({variable for term in self.terms.values() for variable in term.variables})
        example = "{" + ", ".join(f"{variable!r}: ..." for variable in variables) + "}"
        return DataError(
            f"Under {self.name}, life depends on the conditions. Say which with {option('given')}, as in {example}."
        )

    def part_arguments(self, values: Mapping[str, Any], conditions: Mapping[str, Any], xp: Any) -> list[Any]:
        """Return the parameters of the inner family, each moved by its own formula."""
        moved = dict(values)
        for name in self.moved_parameters:
            moved[name] = self.bounds[name].moved(values[name], self.predictor(name, values, conditions), xp)
        return self.parts[0].arguments(moved)

    def _schedule(self, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> list[Step]:
        log_rates = [-self.predictor(ON_TIME, values, conditions, step) for step in range(self.steps)]
        starts = [np.float64(0), *(conditions[start_of_step(step)] for step in range(1, self.steps))]
        lengths = [*(end - start for start, end in pairwise(starts)), None]
        return list(map(Step, starts, lengths, log_rates))

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        if unknown_scores(self, conditions):
            raise DataError(
                f"Under {self.name}, the life of a unit from a new lot is an integral, and this needs a formula. Leave "
                "out the effect of the lots."
            )
        age, log_rate = self._age(t, values, conditions)
        arguments = self.part_arguments(values, conditions, pt)

        def inner(formula: str) -> Tensor:
            return self.families[0].formula_of(formula, age, *arguments, **conditions)

        if self.is_on_the_hazard:
            value = _proportional(name, inner, self.predictor(ON_HAZARD, values, conditions))
        else:
            value = inner(name)
        return value + log_rate if name in ("log_hazard", "log_density") else value

    def _age(self, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Return a unit's age on the inner family's clock at a time, and the log of the rate at which it grows."""
        if self.steps:
            return _exposure(t, self._schedule(values, conditions))
        if ON_TIME not in self.predictors:
            return t, np.float64(0)
        shift = -self.predictor(ON_TIME, values, conditions)
        log_rate = np.float64(0) if self.time_range == REAL else shift
        return self.time_range.moved(t, shift, pt), log_rate

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        if self.is_on_the_hazard:
            hazard = np.exp(np.log(hazard) - self.predictor(ON_HAZARD, values, conditions))
        age = self.families[0].lifetime(hazard, *self.part_arguments(values, conditions, np), **conditions)
        if self.steps:
            return _time_of_exposure(age, self._schedule(values, conditions))
        return self.time_range.moved(age, self.predictor(ON_TIME, values, conditions))

    # Structure.

    @property
    def unplanned(self) -> str:
        has_lots = any(formula.groupings for formula in self.formulas)
        return "the units of one lot are not independent" if has_lots else super().unplanned

    @property
    def support(self) -> Support:
        return self.time_range if ON_TIME in self.predictors else super().support

    @property
    def is_smooth(self) -> bool:
        return super().is_smooth and self.support == super().support


def _changing(terms: Iterable[Term], conditions: Mapping[str, Any]) -> list[str]:
    """Return the names of those terms that differ between the members of a duty, if the conditions hold one."""
    in_the_duty = {term_of(name) for name in conditions if name.startswith(Duty.prefix)}
    return [term.name for term in terms if term.name in in_the_duty]


def _proportional(name: str, baseline: Callable[[str], Tensor], log_ratio: Tensor) -> Tensor:
    """Return the named formula of a life whose hazard is a multiple of that of a baseline."""
    if name == "log_hazard":
        return baseline(name) + log_ratio
    log_cumulative_hazard = baseline("log_cumulative_hazard") + log_ratio
    if name == "log_cumulative_hazard":
        return log_cumulative_hazard
    if name == "log_cdf":
        return log_extreme_cdf(log_cumulative_hazard)
    log_survival = -pt.exp(log_cumulative_hazard)
    return log_survival if name == "log_survival" else baseline("log_hazard") + log_ratio + log_survival


def _exposure(t: Tensor, steps: list[Step]) -> tuple[Tensor, Tensor]:
    """Return the cumulative exposure at a time, and the log of its rate in the step that holds that time."""
    exposure = np.float64(0)
    log_rate = np.float64(0)
    for step in steps:
        exposure = exposure + step.within(t - step.start, pt) * pt.exp(step.log_rate)
        if isinstance(step.start, pt.TensorVariable):
            log_rate = pt.switch(t > step.start, step.log_rate, log_rate)
        else:
            log_rate = step.log_rate
    return exposure, log_rate


def _time_of_exposure(exposure: Array, steps: list[Step]) -> Array:
    """Return the time at which a cumulative exposure is reached."""
    time = np.zeros(())
    for step in steps:
        spent = step.within(exposure * np.exp(-step.log_rate), np)
        time = time + spent
        remaining = np.where(exposure < np.inf, exposure - spent * np.exp(step.log_rate), np.inf)
        exposure = remaining * (spent == step.length)
    return time
