"""The guide of any built family, which puts together the answers of its parts' guides."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.errors import DataError
from lifetest.likelihoods.families import Coordinates, Family, Limit
from lifetest.likelihoods.families.built.base import Built, Part
from lifetest.likelihoods.families.built.fixed import check_estimable
from lifetest.likelihoods.families.ridges import Start
from lifetest.problems.guides.grid import grid
from lifetest.problems.guides.plain import Edge, Guide, Starts, guide_of, new_guide
from lifetest.samples.rows import Rows

# Where no guess is possible, each coefficient is tried at these changes in x·β, with either sign.
_WIDER_SLOPES = np.geomspace(0.1, 30, 200)


@new_guide.register(Built)
class BuiltGuide(Guide):
    """A subclass gives its `guesses`, and the rows as its parts see them if those differ from its own."""

    family: Built
    chooses_its_guesses = True

    def __init__(self, family: Built) -> None:
        super().__init__(family)
        self.parts = [(part, guide_of(part.family)) for part in family.parts]
        self.is_irregular = self.is_irregular or any(guide.is_irregular for _, guide in self.parts)
        self.can_swap_labels = self.can_swap_labels or any(guide.can_swap_labels for _, guide in self.parts)

    def rows_of_parts(self, values: Mapping[str, Any], rows: Rows) -> list[Rows]:
        """Return the rows as each part sees them, under some values of the parameters."""
        return [rows] * len(self.parts)

    def arguments_of(self, part: Part, values: Mapping[str, Any], rows: Rows) -> list[Any]:
        """Return a part's parameters in some rows."""
        return part.arguments(values)

    # Where to start.

    @cached_property
    def start(self) -> Start | None:
        return self.joined_start([guide.start for _, guide in self.parts])

    def joined_start(self, of_parts: Sequence[Start | None]) -> Start | None:
        """Where every part promises one peak, return the parts' own starts, with any coefficients at 0."""
        family = self.family
        starts = [start for start in of_parts if start]
        has_known_slope = not all(coefficient.name for coefficient in family.coefficients)
        # With no scale of time to take up an intercept, a slope can have a peak on each side of 0.
        lacks_an_intercept = bool(family.coefficients) and not family.time_powers
        adds_only_slopes = family.own.keys() <= family.real | self.own_starts(np.ones(1)).keys()
        if len(starts) < len(self.parts) or has_known_slope or lacks_an_intercept or not adds_only_slopes:
            return None

        def start(centre: Array, spread: Array) -> tuple[Any, ...]:
            values = self._gathered([own(centre, spread) for own in starts]) | self.own_starts(spread)
            return tuple(values.get(name, 0.0) for name in family.parameters)

        return start

    def own_starts(self, spread: Array) -> dict[str, Any]:
        """Return a start for any added parameter that leaves one peak, from the spread of the log lives."""
        return {}

    def ridge_starts(self, rows: Rows) -> list[Array]:
        return []

    def table(self, of_parts: Sequence[Array], own: Mapping[str, Any] | None = None) -> Array:
        """Return rows of guesses, from rows of each part's and from values of the family's own parameters."""
        count = max(map(len, of_parts))
        values = self._gathered([np.resize(table, (count, table.shape[1])).T for table in of_parts])
        values.update(own or {})
        return np.column_stack([np.broadcast_to(values[name], count) for name in self.family.parameters])

    def _gathered(self, of_parts: Iterable[Iterable[Any]]) -> dict[str, Any]:
        """Return values of the free parameters, from those of each part's. A shared one takes the first part's."""
        values: dict[str, Any] = {}
        for part, own in zip(self.family.parts, of_parts, strict=True):
            for source, value in zip(part.sources, own, strict=True):
                if isinstance(source, str):
                    values.setdefault(source, value)
        return values

    def wider_guesses(self, rows: Rows, starts: Starts) -> Array:
        family = self.family
        guesses = np.resize(self.guesses(rows, starts), (len(_WIDER_SLOPES), len(family.parameters)))
        rng = np.random.default_rng(0)
        for name, term, _, _ in family.coefficients:
            scale = family.scope.scales.get(term)
            if name and scale:
                signs = rng.choice([-1, 1], len(guesses))
                guesses[:, family.parameters.index(name)] = signs * _WIDER_SLOPES / max(-scale.low, scale.high)
        return np.vstack([guesses, grid(family, rows)])

    def restarts(self, best: Array, rows: Rows, starts: Starts) -> Sequence[Array]:
        return list(self._restarts(best, self.rows_of_parts(self.family.named(best), rows), starts))

    def restarts_as_a_part(self, best: Array, rows: Rows, starts: Starts) -> Sequence[Array]:
        return self.restarts(best, rows, starts)

    def _restarts(self, best: Array, own_rows: list[Rows], starts: Starts) -> Iterator[Array]:
        """Yield the best parameters with those of one part at a time replaced by each of its own restarts."""
        family = self.family
        for (part, guide), rows in zip(self.parts, own_rows, strict=True):
            if guide.start or not rows.has_failures.all():
                continue
            for own in guide.restarts_as_a_part(family.params_of(part, best[None])[0], rows, starts):
                values = family.named(best) | dict(zip(part.sources, own, strict=True))
                yield np.array([values[name] for name in family.parameters])

    # Ridges, and the simpler families within this one.

    @cached_property
    def coordinates(self) -> Coordinates | None:
        """The coordinates of each part that has some, and whose parameters are all free and its own."""
        names = self.family.parameters
        sources = [source for part, _ in self.parts for source in part.sources]
        chosen = [
            ([names.index(str(source)) for source in part.sources], guide.coordinates)
            for part, guide in self.parts
            if guide.coordinates and all(source in names and sources.count(source) == 1 for source in part.sources)
        ]
        if not chosen:
            return None
        to_logs = _in_places([(places, coordinates.to_logs) for places, coordinates in chosen])
        from_logs = _in_places([(places, coordinates.from_logs) for places, coordinates in chosen])
        return Coordinates(to_logs, from_logs)

    @cached_property
    def limit(self) -> Limit | None:
        return None

    def wrapped_limit(self, besides: Iterable[str] = ()) -> Limit | None:
        """Return the limit of the one part, wrapped as that part is, if it keeps what the wrapping's keywords name.

        The keywords in `besides` name no parameter.
        """
        family = self.family
        ((_, guide),) = self.parts
        limit = guide.limit
        if limit is None or not set(family.keywords) <= {*limit.keeps, *besides} or not limit.family.parameters:
            return None
        try:
            wrapped = family.like(limit.family, *family.arguments[1:], **family.keywords)
            check_estimable(wrapped)
        except DataError:
            return None  # Nothing of the limit is left to fit.
        keeps = tuple(name for name in (*limit.keeps, *family.own) if name in wrapped.parameters)
        return replace(limit, family=wrapped, keeps=keeps)

    def reductions(self) -> list[tuple[str, Family]]:
        by_name = {family.name: (lacks, family) for lacks, family in super().reductions()}
        for lacks, arguments in self._reduced_arguments():
            # It is refused if what it lacks is fixed, is shared or has a formula.
            with suppress(DataError):
                family = self.family.like(*arguments, **self.family.keywords)
                check_estimable(family)
                by_name.setdefault(family.name, (lacks, family))
        return list(by_name.values())

    def _reduced_arguments(self) -> Iterator[tuple[str, tuple[Any, ...]]]:
        """Yield the family's arguments with one family among them made simpler, after what that one then lacks."""
        arguments = self.family.arguments
        for i, argument in enumerate(arguments):
            by_cause = argument if isinstance(argument, Mapping) else {"": argument}
            for cause, part in by_cause.items():
                for lacks, simpler in guide_of(part).reductions() if isinstance(part, Family) else ():
                    changed = {**argument, cause: simpler} if cause else simpler
                    whose = f" for the cause {cause}" if cause else ""
                    yield lacks + whose, (*arguments[:i], changed, *arguments[i + 1 :])

    # Spikes, corners and labels.

    def edges(self, params: Any, rows: Rows) -> list[Edge]:
        values = self.family.named(params)
        edges = []
        for (part, guide), own_rows in zip(self.parts, self.rows_of_parts(values, rows), strict=True):
            if guide.is_irregular:
                edges += guide.edges(self.arguments_of(part, values, rows), own_rows)
        return edges

    def is_narrow(self, params: Array, rows: Rows) -> Array:
        is_narrow = np.zeros(len(params), dtype=bool)
        if not self.can_swap_labels:
            return is_narrow
        own_rows = self.rows_of_parts(self.family.named(params.T[:, :, None]), rows)
        for (part, guide), own in zip(self.parts, own_rows, strict=True):
            is_narrow |= guide.is_narrow(self.family.params_of(part, params), own)
        return is_narrow

    def in_order(self, params: Array) -> Array:
        ordered = params.copy()
        for part, guide in self.parts:
            if guide.can_swap_labels and len(part.names) == len(part.sources):
                places = [self.family.parameters.index(name) for name in part.names.values()]
                ordered[:, places] = guide.in_order(params[:, places])
        return ordered

    def ceilings(self, rows: Rows) -> dict[str, float]:
        return {name: limits.high for name, limits in self.family.bounds.items() if limits.high < math.inf}

    # Warnings.

    def doubts(self) -> list[str]:
        return list(dict.fromkeys(doubt for _, guide in self.parts for doubt in guide.doubts()))

    def cautions(self, params: Array | None) -> list[str]:
        cautions = []
        for part, guide in self.parts:
            cautions += guide.cautions(None if params is None else self.family.params_of(part, params[None])[0])
        return cautions


def aged(rows: Rows, age_at: Callable[[Array], Array]) -> Rows:
    """Return rows with every time put on another clock."""
    return replace(
        rows, time=age_at(rows.time), upper=age_at(rows.upper), entry=age_at(rows.entry), cutoff=age_at(rows.cutoff)
    )


def with_failures_weighted(rows: Rows, weight: Array, right: Array) -> Rows:
    """Return rows whose failures of every kind are multiplied by a weight, and whose survivors are `right`."""
    return replace(rows, failed=rows.failed * weight, left=rows.left * weight, within=rows.within * weight, right=right)


def _in_places(functions: list[tuple[list[int], Callable[..., list[Any]]]]) -> Callable[..., list[Any]]:
    """Return a function of all the coordinates, which applies each of some functions to those in its places."""

    def applied(*values: Any) -> list[Any]:
        results = list(values)
        for places, function in functions:
            own_results = function(*(values[place] for place in places))
            for place, result in zip(places, own_results, strict=True):
                results[place] = result
        return results

    return applied
