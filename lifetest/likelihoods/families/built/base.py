"""What all built families share: their parts, and the names that the parts' parameters have in the whole."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from lifetest.errors import DataError, shown
from lifetest.likelihoods.families.family import Coordinates, Family, Limit, Start
from lifetest.likelihoods.families.formulas import Support
from lifetest.likelihoods.families.scope import Coefficient, Origins, Scope
from lifetest.likelihoods.numerics.inversion import invert
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.ranges import REAL, Range
from lifetest.samples.rows import Array, Rows

if TYPE_CHECKING:
    from lifetest.likelihoods.families.built.terms import Terms

# Starting values for a part on some rows: its parameters in the columns, and the best first.
Starts = Callable[[Family, Rows], Array]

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
    parts and its own parameters. `_formula` is each of its formulas, and `guesses` its starting values.
    """

    parts: list[Part]
    rival_start = late_start = None
    has_closed_lifetime = False

    def __init__(self, arguments: tuple[Any, ...], keywords: dict[str, Any], scope: Scope | None = None) -> None:
        self._arguments = arguments
        self._keywords = keywords
        self.scope = scope or Scope(origins=_origins_in(arguments))
        self.name, self.formula = self._call(lambda family: family.name, str), ""
        self.parts, self._own = self._assemble()
        bounds: dict[str, Range] = {}
        for part in self.parts:
            bounds |= {name: part.family.bounds[own] for own, name in part.names.items()}
        for name, own in self._own.items():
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

    def _like(self, *arguments: Any, **keywords: Any) -> Self:
        """A family of this kind and scope, with other arguments."""
        return _rebuilt(type(self), arguments, keywords, self.scope)

    def within(self, scope: Scope) -> Self:
        return _rebuilt(type(self), self._arguments, self._keywords, scope)

    def built_on(self, base: Family) -> Family:
        return self._with_parts(lambda family: family.built_on(base), self._keywords)

    def with_formula(self, formula: str | None) -> Family:
        return self._with_parts(lambda family: family.with_formula(formula), self._keywords)

    def _with_parts(self, change: Callable[[Family], Family], keywords: dict[str, Any]) -> Family:
        def changed(given: Any) -> Any:
            if isinstance(given, Mapping):
                return {key: changed(item) for key, item in given.items()}
            return change(given) if isinstance(given, Family) else given

        return _rebuilt(type(self), tuple(map(changed, self._arguments)), keywords, Scope())

    def _is_coefficient(self, name: str) -> bool:
        """Whether a name is that of a coefficient within one of the parts."""
        return any(c.name == name for family in self._families for c in family.coefficients)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (type(self), self._arguments, self._keywords, self.scope)

    def _call(self, of_family: Callable[[Family], Any], of_text: Callable[[str], str]) -> str:
        def written(value: Any) -> str:
            if isinstance(value, Mapping):
                return "{" + ", ".join(f"{written(key)}: {written(item)}" for key, item in value.items()) + "}"
            if isinstance(value, tuple):
                return "[" + ", ".join(map(written, value)) + "]"
            if isinstance(value, Family):
                return "" + of_family(value)
            return of_text(value) if isinstance(value, str) else repr(value).removesuffix(".0")

        keywords = (f"{key if key.isidentifier() else f'`{key}`'}={written(v)}" for key, v in self._keywords.items())
        return f"{type(self).__name__}({', '.join([*map(written, self._arguments), *keywords])})"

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
        return self._formula(name, t, self._named(params), conditions)

    def _named(self, params: Iterable[Any]) -> dict[str, Any]:
        return dict(zip(self.parameters, params, strict=True))

    def closed_lifetime(self, hazard: Tensor, *params: Tensor) -> None:
        return None

    @np.errstate(all="ignore")
    def lifetime(self, hazard: Any, *params: Any, **conditions: Any) -> Array:
        return np.asarray(self._lifetime(np.asarray(hazard, dtype=float), self._named(params), conditions))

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
    def _families(self) -> list[Family]:
        return [part.family for part in self.parts]

    @property
    def formulas(self) -> "list[Terms]":
        given = [x for a in self._arguments for x in (a.values() if isinstance(a, Mapping) else [a])]
        return [terms for family in given if isinstance(family, Family) for terms in family.formulas]

    @cached_property
    def terms(self) -> dict[str, Any]:
        return {name: term for family in self._families for name, term in family.terms.items()}

    @cached_property
    def causes(self) -> tuple[str, ...]:
        return next((family.causes for family in self._families if family.causes), ())

    @property
    def takes_causes(self) -> bool:
        return any(family.takes_causes for family in self._families)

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
        powers = {name: own.power for name, own in self._own.items()}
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
        return units | {name: own.power for name, own in self._own.items()}

    @cached_property
    def multiplier(self) -> str | None:
        return None

    @property
    def support(self) -> Support:
        starts, ends = zip(*(family.support for family in self._families), strict=True)
        return min(starts), max(ends)

    @property
    def is_smooth(self) -> bool:
        return all(family.is_smooth for family in self._families)

    @property
    def has_spikes(self) -> bool:
        return any(family.has_spikes for family in self._families)

    @property
    def unplanned(self) -> str:
        return next((family.unplanned for family in self._families if family.unplanned), "")

    @property
    def cancels(self) -> bool:
        return any(family.cancels for family in self._families)

    @cached_property
    def fails_at_zero(self) -> bool:
        return all(family.fails_at_zero for family in self._families)

    @property
    def is_survival(self) -> bool:
        return all(family.is_survival for family in self._families)

    def check_formula(self, params: Iterable[float] | None = None, until: float = 1e15) -> None:
        for family in self._families:
            family.check_formula()

    # Starting values and limits.

    @cached_property
    def start(self) -> Start | None:  # type: ignore[override]
        """Where every part promises one peak, the parts' own starts, with any coefficients at 0."""
        has_known_slope = not all(coefficient.name for coefficient in self.coefficients)
        # With no scale of time to take up an intercept, a slope can have a peak on each side of 0.
        may_have_several = has_known_slope or (self.coefficients and not self.time_powers)
        if not all(family.start for family in self._families) or self._own.keys() - self.real or may_have_several:
            return None

        def start(centre: Array, spread: Array) -> tuple[Any, ...]:
            values = self._gathered([family.start(centre, spread) for family in self._families if family.start])
            return tuple(values.get(name, 0.0) for name in self.parameters)

        return start

    def _gathered(self, of_parts: Iterable[Iterable[Any]]) -> dict[str, Any]:
        """Values of the free parameters, from values of each part's. A shared one takes that of the first part."""
        pairs = [
            pair
            for part, each in zip(self.parts, of_parts, strict=True)
            for pair in zip(part.sources, each, strict=True)
        ]
        return {source: value for source, value in reversed(pairs) if isinstance(source, str)}

    def _table(self, of_parts: Sequence[Array], own: Mapping[str, Any] | None = None) -> Array:
        """Rows of starting values, from those of each part and of the family's own parameters."""
        count = max(map(len, of_parts))
        values = self._gathered([np.resize(table, (count, table.shape[1])).T for table in of_parts]) | dict(own or {})
        return np.column_stack([np.broadcast_to(values[name], count) for name in self.parameters])

    @cached_property
    def limit(self) -> Limit | None:  # type: ignore[override]
        return None

    def _lifted_limit(self, held: Iterable[str], rebuild: Callable[[Family], Family]) -> Limit | None:
        """The limit of the one part, wrapped as the part is, if it keeps the parameters that the wrapping `held`."""
        limit = self._families[0].limit
        if limit is None or not set(held) <= set(limit.keeps) or len(limit.family.parameters) == 0:
            return None
        try:
            family = rebuild(limit.family)
        except DataError:  # nothing of the limit is left to fit
            return None
        return replace(
            limit, family=family, keeps=tuple(n for n in (*limit.keeps, *self._own) if n in family.parameters)
        )

    @cached_property
    def coordinates(self) -> Coordinates | None:  # type: ignore[override]
        """The coordinates of each part that has some, and whose parameters are all free and its own."""
        sources = [source for part in self.parts for source in part.sources]
        chosen = [
            ([self.parameters.index(str(source)) for source in part.sources], part.family.coordinates)
            for part in self.parts
            if part.family.coordinates and all(isinstance(s, str) and sources.count(s) == 1 for s in part.sources)
        ]

        def through(direction: str, *values: Any) -> list[Any]:
            result = list(values)
            for places, coordinates in chosen:
                for place, value in zip(
                    places, getattr(coordinates, direction)(*(values[i] for i in places)), strict=True
                ):
                    result[place] = value
            return result

        if not chosen:
            return None
        return Coordinates(lambda *x: through("to_logs", *x), lambda *x: through("from_logs", *x))

    def _part_params(self, part: Part, params: Array) -> Array:
        return np.column_stack(np.broadcast_arrays(*part.arguments(self._named(params.T)), params[:, 0])[:-1])

    def is_regular(self, params: Array, rows: Rows) -> Array:
        regular = np.ones(len(params), dtype=bool)
        for part in self.parts:
            if part.family.has_spikes:
                regular &= part.family.is_regular(self._part_params(part, params), rows)
        return regular

    def corners(self, params: Array, rows: Rows) -> Array:
        found = np.full(params.shape, np.nan)
        for part in self.parts:
            if part.family.has_spikes:
                own = dict(zip(part.sources, part.family.corners(self._part_params(part, params), rows).T, strict=True))
                for name in part.names.values():
                    found[:, self.parameters.index(name)] = np.fmin(found[:, self.parameters.index(name)], own[name])
        return found

    def in_order(self, params: Array) -> Array:
        ordered = params.copy()
        for part in self.parts:
            if part.family.has_spikes and len(part.names) == len(part.sources):
                places = [self.parameters.index(name) for name in part.names.values()]
                ordered[:, places] = part.family.in_order(params[:, places])
        return ordered

    def cautions(self, params: Array | None) -> list[str]:
        return [
            caution
            for part in self.parts
            for caution in part.family.cautions(None if params is None else self._part_params(part, params[None])[0])
        ]

    def reductions(self) -> list[tuple[str, Family]]:
        found = {family.name: (lacks, family) for lacks, family in super().reductions()}
        for i, argument in enumerate(self._arguments):
            for cause, part in argument.items() if isinstance(argument, Mapping) else [("", argument)]:
                for lacks, simpler in part.reductions() if isinstance(part, Family) else ():
                    changed = {**argument, cause: simpler} if cause else simpler
                    with suppress(DataError):  # what it lacks is fixed, shared or has a formula
                        family = self._like(*self._arguments[:i], changed, *self._arguments[i + 1 :], **self._keywords)
                        found.setdefault(family.name, (lacks + f" for the cause {cause}" * bool(cause), family))
        return list(found.values())

    def doubts(self) -> list[str]:
        return list(dict.fromkeys(doubt for family in self._families for doubt in family.doubts()))

    def ceilings(self, rows: Rows) -> dict[str, float]:
        return {name: high for name, (_, high) in self.bounds.items() if high < math.inf}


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
