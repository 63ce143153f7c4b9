"""What all built families share: their parts, and the names that the parts' parameters have in the whole."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, Self

import numpy as np

from lifetest.errors import DataError, shown
from lifetest.likelihoods.families.built.coefficients import merged_coefficients
from lifetest.likelihoods.families.built.mixing import mixed
from lifetest.likelihoods.families.calls import write_call
from lifetest.likelihoods.families.covariates.lots import Effect
from lifetest.likelihoods.families.covariates.scope import Coefficient, Origins, Scope
from lifetest.likelihoods.families.covariates.terms import Term, Terms
from lifetest.likelihoods.families.covariates.usage import Fleet, members
from lifetest.likelihoods.families.definition.formulas import Support
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.families.location import require_lives
from lifetest.likelihoods.families.lookup import get
from lifetest.likelihoods.families.ridges import Hints
from lifetest.likelihoods.numerics.averaging import MAX_SCORES, AveragedKernel
from lifetest.likelihoods.numerics.inversion import invert, invert_on_the_line
from lifetest.likelihoods.numerics.lowering import Kernel, Tensor
from lifetest.likelihoods.numerics.lowering.tails import as_double
from lifetest.ranges import POSITIVE, REAL, Range
from lifetest.samples.rows import Array

# Results use these names for other things than parameters.
_TAKEN = ("chain", "draw", "times")


class Part(NamedTuple):
    """A family within another, and for each of its parameters its name in the whole, or its fixed value."""

    family: Family
    sources: tuple[str | float, ...]

    @classmethod
    def of(cls, family: Family, prefix: str = "", shared: Iterable[str] = ()) -> "Part":
        """Return the part whose parameters keep their names, after a prefix unless they are shared."""
        return cls(family, tuple(name if name in shared else prefix + name for name in family.parameters))

    @property
    def names(self) -> dict[str, str]:
        """The name in the whole of each parameter that is free."""
        pairs = zip(self.family.parameters, self.sources, strict=True)
        return {own: source for own, source in pairs if isinstance(source, str)}

    def arguments(self, values: Mapping[str, Any]) -> list[Any]:
        """Return the part's parameters, from those of the whole."""
        return [values[source] if isinstance(source, str) else np.float64(source) for source in self.sources]

    @property
    def effects(self) -> dict[Effect, Effect]:
        """What each effect of the part's lots is in the whole. Parts that share a deviation share its effect."""
        names = self.names
        return {own: own._replace(name=names.get(own.name, own.name)) for own in effects_of(self.family)}

    def conditions(self, conditions: Mapping[str, Any]) -> dict[str, Any]:
        """Return the part's conditions, from those of the whole."""
        pairs = [(own.condition, whole.condition) for own, whole in self.effects.items()]
        return {**conditions, **{own: conditions[whole] for own, whole in pairs if whole in conditions}}

    def formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        """Return the part's named formula, at the parameters of the whole."""
        return self.family.formula_of(name, t, *self.arguments(values), **self.conditions(conditions))

    def lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        """Return the time at which the part reaches a cumulative hazard, at the parameters of the whole."""
        return self.family.lifetime(hazard, *self.arguments(values), **self.conditions(conditions))


class Own(NamedTuple):
    """A parameter that a built family adds to those of its parts, with the power of time in its unit."""

    bounds: Range
    power: int = 0


@lru_cache(maxsize=64)
def _kernels_of(blueprint: object) -> dict[object, Any]:
    """Return the kernels of a blueprint. Its families differ only in their data, so they can share kernels."""
    return {}


def _rebuilt(kind: type["Built"], arguments: tuple[Any, ...], keywords: dict[str, Any], scope: Scope) -> Any:
    """Make a built family from arguments that its own class has checked already."""
    family = object.__new__(kind)
    Built.__init__(family, arguments, keywords, scope)
    return family


def _origins_in(arguments: tuple[Any, ...]) -> Origins:
    """Return the origins of any fitted families, so that their parameters keep their meaning inside another."""
    families = [argument for argument in arguments if isinstance(argument, Family)]
    return {name: value for family in families for name, value in family.scope.origins.items()}


class Built(Family):
    """A family made of `parts`.

    A subclass keeps the `arguments` and `keywords` of its call, and from them and the scope `_assemble` gives its
    parts and its own parameters. `_formula` is each of its formulas.
    """

    parts: list[Part]
    hints = Hints()
    is_typed = False
    has_closed_lifetime = False
    # Why this kind of family cannot be built on the whole line, or "" if it can.
    _needs_lives = ""

    def __init__(self, arguments: tuple[Any, ...], keywords: dict[str, Any], scope: Scope | None = None) -> None:
        self.arguments = arguments
        self.keywords = keywords
        self.scope = scope or Scope(origins=_origins_in(arguments))
        self.name = write_call(type(self).__name__, arguments, keywords, quoted=False)
        self.formula = ""
        for family in self._argument_families if self._needs_lives else ():
            require_lives(family, self._needs_lives)
        self.parts, self.own = self._assemble()
        bounds = self._gathered_bounds()
        self.parameters = self._ordered(tuple(bounds))
        self.bounds = {name: bounds[name] for name in self.parameters}
        parts = [(part.family.blueprint, part.sources) for part in self.parts]
        self.blueprint = (type(self), self.parameters, *parts, self._form)
        self._kernels = _kernels_of(self.blueprint)

    def _gathered_bounds(self) -> dict[str, Range]:
        """Return the range of each free parameter of the parts, and then of each that this family adds."""
        bounds: dict[str, Range] = {}
        for part in self.parts:
            bounds |= {name: part.family.bounds[own] for own, name in part.names.items()}
        for name, own in self.own.items():
            if name in bounds or name in _TAKEN:
                raise DataError(f"{self.name} would have two things called {name}. {self._renaming(name)}")
            bounds[name] = own.bounds
        return bounds

    # What a subclass defines.

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        """Return the parts, and the parameters that this family adds to theirs."""
        raise NotImplementedError

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        """Return the named formula, from those of the parts."""
        raise NotImplementedError

    @property
    def _form(self) -> object:
        """Whatever decides the formulas, besides the parts and the names of the parameters."""
        return None

    def _ordered(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """Put the names of the parameters in the order that results show."""
        return names

    def _renaming(self, name: str) -> str:
        """Say how to avoid a clash between a parameter that this family adds and another of that name."""
        return "Rename that parameter of the family inside it."

    # Related families.

    def like(self, *arguments: Any, **keywords: Any) -> Self:
        """Return a family of this kind and scope, with other arguments."""
        return _rebuilt(type(self), arguments, keywords, self.scope)

    def within(self, scope: Scope) -> Self:
        return _rebuilt(type(self), self.arguments, self.keywords, scope)

    def under(self, conditions: Mapping[str, float]) -> Family:
        if conditions and (self.terms or self.causes or self.effects):
            return Conditional(self, conditions)
        return self

    def _with_formula(self, formula: str | None) -> Family:
        """Do the work of `with_formula` for this kind of family."""
        return self._with_parts(lambda family: with_formula(family, formula), self.keywords)

    def _without_lots(self) -> Family:
        """Do the work of `without_lots` for this kind of family."""
        return self._with_parts(without_lots, self.keywords)

    def _with_parts(self, change: Callable[[Family], Family], keywords: dict[str, Any]) -> Family:
        """Return a family of this kind that has met no sample, with a change to each family among its arguments."""

        def changed(argument: Any) -> Any:
            if isinstance(argument, Mapping):
                return {key: changed(item) for key, item in argument.items()}
            return change(argument) if isinstance(argument, Family) else argument

        return _rebuilt(type(self), tuple(map(changed, self.arguments)), keywords, Scope())

    def _is_coefficient(self, name: str) -> bool:
        """Say whether a name is that of a coefficient within one of the parts."""
        return any(coefficient.name == name for family in self.families for coefficient in family.coefficients)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (type(self), self.arguments, self.keywords, self.scope)

    @cached_property
    def text(self) -> str | None:
        if any(family.text is None for family in self._argument_families):
            return None
        return write_call(type(self).__name__, self.arguments, self.keywords, quoted=True)

    def __repr__(self) -> str:
        return f"<Family {self.name}: {', '.join(self.parameters) or 'its parameters follow from the sample'}>"

    # Formulas and values.

    def formula_of(self, name: str, t: Tensor, *params: Tensor, **conditions: Tensor) -> Tensor:
        values = self.named(params)
        fleet = members(Fleet, conditions)
        if not fleet:
            return self._formula(name, t, values, conditions)

        def of_members(formula: str) -> list[Tensor]:
            return [self._formula(formula, t, values, member.conditions) for member in fleet]

        return mixed(name, [member.log_share for member in fleet], of_members)

    def named(self, params: Iterable[Any]) -> dict[str, Any]:
        """Return the values of the parameters by name."""
        return dict(zip(self.parameters, params, strict=True))

    def closed_lifetime(self, hazard: Tensor, *params: Tensor) -> None:
        return None

    @np.errstate(all="ignore")
    def lifetime(self, hazard: Any, *params: Any, **conditions: Any) -> Array:
        # A closed form holds within one lot and at one condition, and not for a mixture of them.
        is_mixed = unknown_scores(self, conditions) or members(Fleet, conditions)
        inverse = partial(Built._lifetime, self) if is_mixed else self._lifetime
        return np.asarray(inverse(np.asarray(hazard, dtype=float), self.named(params), conditions))

    def _kernel(self, formula: str, condition_names: list[str]) -> Kernel:
        return formula_kernel(self, formula, condition_names, super()._kernel, len(self.parameters))

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        """Invert the cumulative hazard numerically. A subclass that has a closed form overrides this."""

        def numeric(formula: str, t: Array, *arrays: Array) -> Array:
            params = arrays[: len(values)]
            named = dict(zip(conditions, arrays[len(values) :], strict=True))
            return self.evaluate(formula, t, *params, **named)

        arguments = [*values.values(), *conditions.values()]
        if self.time_range == REAL:
            return invert_on_the_line(partial(numeric, "log_survival"), hazard, arguments)
        time = invert(partial(numeric, "log_cumulative_hazard"), partial(numeric, "log_hazard"), hazard, arguments)
        return np.clip(time, *self.support)

    # Structure, which follows from that of the parts.

    @property
    def families(self) -> list[Family]:
        """The family of each part."""
        return [part.family for part in self.parts]

    @property
    def _argument_families(self) -> list[Family]:
        """The families that it was given. Unlike the parts, these are known before it meets a sample."""
        items: list[Any] = []
        for argument in self.arguments:
            items += argument.values() if isinstance(argument, Mapping) else [argument]
        return [item for item in items if isinstance(item, Family)]

    @cached_property
    def formulas(self) -> list[Terms]:
        return [formula for family in self._argument_families for formula in family.formulas]

    @cached_property
    def terms(self) -> dict[str, Term]:
        return {name: term for family in self.families for name, term in family.terms.items()}

    @cached_property
    def effects(self) -> tuple[Effect, ...]:
        """The effects of lots in every regression formula of this family."""
        effects = [effect for part in self.parts for effect in part.effects.values()]
        known = [effect for effect in effects if effect.name not in self.parameters]
        if len(set(known)) < len(known):
            raise DataError(f"Two parts of {self.name} fix a deviation of the same name. Put the Fixed outermost.")
        return tuple(dict.fromkeys(effects))

    @cached_property
    def causes(self) -> tuple[str, ...]:
        return next((family.causes for family in self.families if family.causes), ())

    @property
    def takes_causes(self) -> bool:
        return any(family.takes_causes for family in self.families)

    @cached_property
    def coefficients(self) -> tuple[Coefficient, ...]:
        return merged_coefficients([(part.names, part.family.coefficients) for part in self.parts])

    @cached_property
    def time_powers(self) -> tuple[int, ...] | None:
        powers = {name: own.power for name, own in self.own.items()}
        for part in self.parts:
            if part.family.time_powers is None:
                return None
            for source, power in zip(part.sources, part.family.time_powers, strict=True):
                # A fixed value must be free of the unit, and a shared parameter must have one unit in every part.
                required = powers.setdefault(source, power) if isinstance(source, str) else 0
                if power != required:
                    return None
        return tuple(powers[name] for name in self.parameters)

    @property
    def units(self) -> dict[str, int]:
        units = {name: part.family.units[own] for part in self.parts for own, name in part.names.items()}
        return units | {name: own.power for name, own in self.own.items()}

    @cached_property
    def multiplier(self) -> str | None:
        return None

    @property
    def support(self) -> Support:
        starts, ends = zip(*(family.support for family in self.families), strict=True)
        return min(starts), max(ends)

    @cached_property
    def time_range(self) -> Range:
        return REAL if any(family.time_range == REAL for family in self._argument_families) else POSITIVE

    @property
    def is_smooth(self) -> bool:
        return all(family.is_smooth for family in self.families)

    @property
    def unplanned(self) -> str:
        return next((family.unplanned for family in self.families if family.unplanned), "")

    @property
    def cancels(self) -> bool:
        return any(family.cancels for family in self.families)

    @cached_property
    def fails_at_zero(self) -> bool:
        return all(family.fails_at_zero for family in self.families)

    @property
    def is_always_valid(self) -> bool:
        return all(family.is_always_valid for family in self.families)

    @property
    def is_survival(self) -> bool:
        return all(family.is_survival for family in self.families)

    def check_formula(self, params: Iterable[float] | None = None, until: float = 1e15) -> None:
        for family in self.families:
            family.check_formula()

    def params_of(self, part: Part, params: Array) -> Array:
        """Return rows of a part's parameters, from rows of the whole family's."""
        columns = part.arguments(self.named(params.T))
        return np.column_stack([np.broadcast_to(column, len(params)) for column in columns])


class Conditional(Built):
    """A family whose conditions are constants, so that it is an ordinary family of the same parameters."""

    def __init__(self, family: Family, conditions: Mapping[str, float]) -> None:
        super().__init__((family, dict(conditions)), {})

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        family = self.arguments[0]
        self.name = family.name
        self.terms = {}
        self.coefficients = ()
        self.effects = tuple(effect for effect in effects_of(family) if effect.condition not in self._constants)
        self.text = None
        return [Part.of(family)], {}

    @property
    def _constants(self) -> dict[str, Any]:
        return self.arguments[1]

    @property
    def _form(self) -> object:
        return tuple(self._constants.items())

    @cached_property
    def formulas(self) -> list[Terms]:
        return []

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        constants = {key: as_double(value) for key, value in self._constants.items()}
        return self.families[0].formula_of(name, t, *values.values(), **{**conditions, **constants})

    def evaluate(self, formula: str, t: Any, *params: Any, **conditions: Any) -> Array:
        return self.families[0].evaluate(formula, t, *params, **{**conditions, **self._constants})

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        return self.families[0].lifetime(hazard, *values.values(), **{**conditions, **self._constants})


def effects_of(family: Family) -> tuple[Effect, ...]:
    """Return the effects of a family's lots."""
    return family.effects if isinstance(family, Built) else ()


def deviation_of(family: Family, effect: Effect, values: Mapping[str, Any]) -> Any:
    """Return the standard deviation of an effect, from the values of a family's parameters, or as it was fixed."""
    if effect.name in values or not isinstance(family, Built):
        return values[effect.name]
    part, own = next((part, own) for part in family.parts for own, whole in part.effects.items() if whole == effect)
    return deviation_of(part.family, own, dict(zip(part.family.parameters, part.arguments(values), strict=True)))


def without_lots(family: Family) -> Family:
    """Return a family with every effect of lots left out. It has met no sample."""
    return family._without_lots() if isinstance(family, Built) else family


def refuse_lots(family: Family, what: str, way_out: str = "Use a fit, or leave out the effect of the lots.") -> None:
    """Refuse a family with an effect of lots, for a method that takes the units to be independent."""
    if any(formula.groupings for formula in family.formulas):
        raise DataError(f"{what} takes the units to be independent, and under {family.name} they are not. {way_out}")


def unknown_scores(family: Family, conditions: Iterable[str]) -> list[str]:
    """Return the names of the scores that a family takes and that some conditions lack."""
    return [effect.condition for effect in effects_of(family) if effect.condition not in conditions]


def formula_kernel(
    family: Family, name: str, conditions: Iterable[str], build: Callable[[str, list[str]], Kernel], count: int
) -> Kernel:
    """Return the kernel of a named formula under some conditions. Where they lack a lot's score, it is for a new lot.

    `build(name, conditions)` makes a kernel in `count` parameters, whose last data are those conditions.
    """
    known = list(conditions)
    unknown = unknown_scores(family, known)
    if not unknown:
        return build(name, known)
    if len(unknown) > MAX_SCORES:
        raise DataError(f"A new lot can have up to {MAX_SCORES} effects, and {family.name} has {len(unknown)}.")
    return AveragedKernel(name, lambda mean: build(mean, known + unknown), count, len(unknown))


def built_on(family: Family, base: Family) -> Family:
    """Return a family with `base` in the place of each plain one in it. The result has met no sample."""
    if not isinstance(family, Built):
        return base
    return family._with_parts(lambda part: built_on(part, base), family.keywords)


def with_formula(family: Family, formula: str | None) -> Family:
    """Return a family with this formula on time, or none, in the place of all its own. It has met no sample."""
    return family._with_formula(formula) if isinstance(family, Built) else family


def a_family(value: Any) -> Family:
    """Return the family that an argument of a built family stands for."""
    if not isinstance(value, str | Family):
        raise DataError(f"A family is built from the name of a family, or from a Family, not from {shown(value)}.")
    return get(value)


def refuse_steps(outer: str, part: Family) -> None:
    """Refuse to change the clock of a part whose steps come at set times."""
    if any(term.variables & part.scope.stepped for term in part.terms.values()):
        raise DataError(
            f"Steps come at set times, which {outer} would move. Put the Regression on the steps outermost."
        )
