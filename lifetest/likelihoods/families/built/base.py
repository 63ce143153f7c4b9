"""What all built families share: their parts, and the names that the parts' parameters have in the whole."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from lifetest.errors import DataError, shown
from lifetest.likelihoods.families.covariates.scope import Coefficient, Origins, Scope
from lifetest.likelihoods.families.definition.formulas import Support
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.families.ridges import Hints
from lifetest.likelihoods.numerics.inversion import invert
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.ranges import REAL, Range
from lifetest.samples.rows import Array

if TYPE_CHECKING:
    from lifetest.likelihoods.families.covariates.terms import Terms


# What results use these names for is not a parameter.
_TAKEN = ("chain", "draw", "times")


class Part(NamedTuple):
    """A family within another, and for each of its parameters its name in the whole, or its fixed value."""

    family: Family
    sources: tuple[str | float, ...]

    @classmethod
    def of(cls, family: Family, prefix: str = "", shared: Iterable[str] = ()) -> "Part":
        """The part whose parameters keep their names, after a prefix unless they are shared."""
        return cls(family, tuple(name if name in shared else prefix + name for name in family.parameters))

    @property
    def names(self) -> dict[str, str]:
        """The name in the whole of each parameter that is free."""
        return {
            own: name for own, name in zip(self.family.parameters, self.sources, strict=True) if isinstance(name, str)
        }

    def arguments(self, values: Mapping[str, Any]) -> list[Any]:
        """The part's parameters, from those of the whole."""
        return [values[source] if isinstance(source, str) else np.float64(source) for source in self.sources]


class Own(NamedTuple):
    """A parameter that a built family adds to those of its parts, with the power of time in its unit."""

    bounds: Range
    power: int = 0


@lru_cache(maxsize=64)
def _kernels_of(blueprint: object) -> dict[object, Any]:
    return {}


def _rebuilt(kind: type["Built"], arguments: tuple[Any, ...], keywords: dict[str, Any], scope: Scope) -> Any:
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

    def __init__(self, arguments: tuple[Any, ...], keywords: dict[str, Any], scope: Scope | None = None) -> None:
        self.arguments = arguments
        self.keywords = keywords
        self.scope = scope or Scope(origins=_origins_in(arguments))
        self.name, self.formula = self._call(lambda family: family.name, str), ""
        self.parts, self.own = self._assemble()
        bounds: dict[str, Range] = {}
        for part in self.parts:
            bounds |= {name: part.family.bounds[own] for own, name in part.names.items()}
        for name, own in self.own.items():
            if name in bounds or name in _TAKEN:
                raise DataError(f"{self.name} would have two things called {name}. {self._renaming(name)}")
            bounds[name] = own.bounds
        self.parameters = self._ordered(tuple(bounds))
        self.bounds = {name: bounds[name] for name in self.parameters}
        self.real = frozenset(name for name in bounds if bounds[name] == REAL)
        # Families of one blueprint differ only in their data, so a second sample finds its kernels ready.
        self.blueprint = (
            type(self),
            self.parameters,
            *((p.family.blueprint, p.sources) for p in self.parts),
            self._form,
        )
        self._kernels = _kernels_of(self.blueprint)

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        raise NotImplementedError

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        raise NotImplementedError

    @property
    def _form(self) -> object:
        """Whatever decides the formulas, besides the parts and the names of the parameters."""
        return None

    def _ordered(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return names

    def _renaming(self, name: str) -> str:
        return "Rename that parameter of the family inside it."

    def like(self, *arguments: Any, **keywords: Any) -> Self:
        """A family of this kind and scope, with other arguments."""
        return _rebuilt(type(self), arguments, keywords, self.scope)

    def within(self, scope: Scope) -> Self:
        return _rebuilt(type(self), self.arguments, self.keywords, scope)

    def built_on(self, base: Family) -> Family:
        return self._with_parts(lambda family: family.built_on(base), self.keywords)

    def with_formula(self, formula: str | None) -> Family:
        return self._with_parts(lambda family: family.with_formula(formula), self.keywords)

    def _with_parts(self, change: Callable[[Family], Family], keywords: dict[str, Any]) -> Family:
        def changed(given: Any) -> Any:
            if isinstance(given, Mapping):
                return {key: changed(item) for key, item in given.items()}
            return change(given) if isinstance(given, Family) else given

        return _rebuilt(type(self), tuple(map(changed, self.arguments)), keywords, Scope())

    def _is_coefficient(self, name: str) -> bool:
        """Whether a name is that of a coefficient within one of the parts."""
        return any(c.name == name for family in self.families for c in family.coefficients)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (type(self), self.arguments, self.keywords, self.scope)

    def _call(self, of_family: Callable[[Family], Any], of_text: Callable[[str], str]) -> str:
        def written(value: Any) -> str:
            if isinstance(value, Mapping):
                return "{" + ", ".join(f"{written(key)}: {written(item)}" for key, item in value.items()) + "}"
            if isinstance(value, tuple):
                return "[" + ", ".join(map(written, value)) + "]"
            if isinstance(value, Family):
                return "" + of_family(value)
            return of_text(value) if isinstance(value, str) else repr(value).removesuffix(".0")

        keywords = (f"{key if key.isidentifier() else f'`{key}`'}={written(v)}" for key, v in self.keywords.items())
        return f"{type(self).__name__}({', '.join([*map(written, self.arguments), *keywords])})"

    @cached_property
    def text(self) -> str | None:
        try:
            return self._call(lambda family: family.text, _quoted)
        except TypeError:  # a part is written in PyTensor
            return None

    def __repr__(self) -> str:
        return f"<Family {self.name}: {', '.join(self.parameters) or 'its parameters follow from the sample'}>"

    # Formulas and values.

    def formula_of(self, name: str, t: Tensor, *params: Tensor, **conditions: Tensor) -> Tensor:
        return self._formula(name, t, self.named(params), conditions)

    def named(self, params: Iterable[Any]) -> dict[str, Any]:
        return dict(zip(self.parameters, params, strict=True))

    def closed_lifetime(self, hazard: Tensor, *params: Tensor) -> None:
        return None

    @np.errstate(all="ignore")
    def lifetime(self, hazard: Any, *params: Any, **conditions: Any) -> Array:
        return np.asarray(self._lifetime(np.asarray(hazard, dtype=float), self.named(params), conditions))

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        def numeric(formula: str) -> Callable[..., Array]:
            k = len(values)
            return lambda t, *args: self.evaluate(formula, t, *args[:k], **dict(zip(conditions, args[k:], strict=True)))

        arguments = [*values.values(), *conditions.values()]
        return np.clip(
            invert(numeric("log_cumulative_hazard"), numeric("log_hazard"), hazard, arguments), *self.support
        )

    # Structure, which follows from that of the parts.

    @property
    def families(self) -> list[Family]:
        return [part.family for part in self.parts]

    @property
    def formulas(self) -> "list[Terms]":
        given = [x for a in self.arguments for x in (a.values() if isinstance(a, Mapping) else [a])]
        return [terms for family in given if isinstance(family, Family) for terms in family.formulas]

    @cached_property
    def terms(self) -> dict[str, Any]:
        return {name: term for family in self.families for name, term in family.terms.items()}

    @cached_property
    def causes(self) -> tuple[str, ...]:
        return next((family.causes for family in self.families if family.causes), ())

    @property
    def takes_causes(self) -> bool:
        return any(family.takes_causes for family in self.families)

    @cached_property
    def coefficients(self) -> tuple[Coefficient, ...]:
        lifted = [[_lifted(c, part, i) for c in part.family.coefficients] for i, part in enumerate(self.parts)]
        shifts = [
            {name: set(_by_name(own, name)) for name in part.names.values()}
            for part, own in zip(self.parts, lifted, strict=True)
        ]
        # A parameter that parts share can take up a change of origin only if it is the same change in each.
        torn = {name for a in shifts for b in shifts for name in a.keys() & b.keys() if a[name] != b[name]}
        merged: dict[tuple[str | None, str], Coefficient] = {}
        for c in (c for own in lifted for c in own):
            *_, others, predictor = merged.get(c[:2], c)
            absorbers = None if c.absorbers is None or others is None else tuple(dict(others + c.absorbers).items())
            merged[c[:2]] = Coefficient(
                *c[:2], None if torn & dict(absorbers or ()).keys() else absorbers, (predictor, c.predictor)
            )
        return tuple(merged.values())

    @cached_property
    def time_powers(self) -> tuple[int, ...] | None:
        powers = {name: own.power for name, own in self.own.items()}
        for part in self.parts:
            if part.family.time_powers is None:
                return None
            for source, power in zip(part.sources, part.family.time_powers, strict=True):
                if power != (powers.setdefault(source, power) if isinstance(source, str) else 0):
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
    def is_survival(self) -> bool:
        return all(family.is_survival for family in self.families)

    def check_formula(self, params: Iterable[float] | None = None, until: float = 1e15) -> None:
        for family in self.families:
            family.check_formula()

    def params_of(self, part: Part, params: Array) -> Array:
        """Return rows of a part's parameters, from rows of the whole family's."""
        columns = part.arguments(self.named(params.T))
        return np.column_stack([np.broadcast_to(column, len(params)) for column in columns])


def _quoted(text: str) -> str:
    """Write text in quotes. A call has no escapes, so text with both kinds of quote mark is a sum of pieces."""
    if '"' not in text:
        return f'"{text}"'
    if "'" not in text:
        return f"'{text}'"
    return " + ".join(_quoted(piece) for piece in re.split(r'("[^\']*)', text) if piece)


def _lifted(coefficient: Coefficient, part: Part, place: int) -> Coefficient:
    """A part's coefficient, under the names of the whole."""
    names, absorbers = part.names, coefficient.absorbers
    name = names.get(coefficient.name or "")
    if name is None or absorbers is None or not all(absorber in names for absorber, _ in absorbers):
        absorbers = None
    renamed = absorbers and tuple((names[absorber], power) for absorber, power in absorbers)
    return Coefficient(name, coefficient.term, renamed, (place, coefficient.predictor))


def _by_name(coefficients: Iterable[Coefficient], absorber: str) -> Iterable[tuple[str | None, int]]:
    return ((c.name, power) for c in coefficients for name, power in c.absorbers or () if name == absorber)


def a_family(value: Any) -> Family:
    """The family of a name, or a family."""
    from lifetest.likelihoods import families

    if not isinstance(value, str | Family):
        raise DataError(f"A family is built from the name of a family, or from a Family, not from {shown(value)}.")
    return families.get(value)


def refuse_steps(outer: str, part: Family) -> None:
    """Refuse to change the clock of a part whose steps come at set times."""
    if any(term.variables & part.scope.stepped for term in part.terms.values()):
        raise DataError(
            f"Steps come at set times, which {outer} would move. Put the Regression on the steps outermost."
        )
