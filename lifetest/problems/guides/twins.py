"""Recognises a typed formula as a built-in family whose ridge no search can follow without help.

Such a family nears its limit only as the inverse of the log of a parameter. Left alone, a search stops short of the
supremum, and a profile meets floating point before it shows that it has no end. So the typed family borrows the hints
of its twin, under its own names and order of parameters.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifetest.likelihoods import families
from lifetest.likelihoods.families import Coordinates, Family, Limit
from lifetest.likelihoods.families.definition import structure
from lifetest.likelihoods.families.ridges import Hints, Start
from lifetest.ranges import POSITIVE

_TIMES = np.array([0.2, 0.7, 1.3, 4.0])


@dataclass(frozen=True)
class _Match:
    """Parameter i of the typed family is the twin's parameter `order[i]`, to the power `signs[i]`, which is 1 or −1."""

    typed: Family
    twin: Family
    order: Sequence[int]
    signs: Sequence[int]

    def holds(self) -> bool:
        """Tell whether the two formulas agree, and the parameter that grows towards the limit is not inverted."""
        params = structure.ordinary(len(self.order))
        wanted = self.twin.evaluate("log_survival", _TIMES, *params)
        found = self.typed.evaluate("log_survival", _TIMES, *self._own_values(params))
        assert self.twin.hints.limit
        return self._sign_of(self.twin.hints.limit.parameter) > 0 and np.allclose(found, wanted, rtol=1e-10, atol=0)

    def hints(self) -> Hints:
        """Return the twin's hints, in the terms of the typed family."""
        hints = self.twin.hints
        assert hints.limit
        assert hints.coordinates
        return Hints(
            rival_start=hints.rival_start and self._start(hints.rival_start),
            late_start=hints.late_start and self._start(hints.late_start),
            limit=self._limit(hints.limit),
            coordinates=self._coordinates(hints.coordinates),
        )

    def _place_of(self, name: str) -> int:
        return self.order.index(self.twin.parameters.index(name))

    def _sign_of(self, name: str) -> int:
        return self.signs[self._place_of(name)]

    def _own_values(self, values: Any) -> tuple[Any, ...]:
        return tuple(values[i] ** float(sign) for i, sign in zip(self.order, self.signs, strict=True))

    def _start(self, start: Start) -> Start:
        return lambda log_time, spread: self._own_values(start(log_time, spread))

    def _limit(self, limit: Limit) -> Limit:
        names = self.typed.parameters
        moves = dict.fromkeys(limit.grows, 1) | dict.fromkeys(limit.shrinks, -1)
        own_moves = {names[self._place_of(name)]: move * self._sign_of(name) for name, move in moves.items()}
        return replace(
            limit,
            parameter=names[self._place_of(limit.parameter)],
            grows=tuple(name for name in names if own_moves.get(name) == 1),
            shrinks=tuple(name for name in names if own_moves.get(name) == -1),
        )

    def _coordinates(self, coordinates: Coordinates) -> Coordinates:
        back = np.argsort(self.order)

        def to_logs(*point: Any) -> list[Any]:
            logs = coordinates.to_logs(*(point[i] for i in back))
            return [sign * logs[i] for i, sign in zip(self.order, self.signs, strict=True)]

        def from_logs(*logs: Any) -> list[Any]:
            point = coordinates.from_logs(*(self.signs[i] * logs[i] for i in back))
            return [point[i] for i in self.order]

        return Coordinates(to_logs, from_logs)


def borrowed_hints(family: Family) -> Hints:
    """Return the hints of a typed family's twin, or none if it has no twin."""
    if not family.is_typed or not _is_all_positive(family) or family.time_range != POSITIVE:
        return Hints()
    return next((match.hints() for match in _candidates(family) if match.holds()), Hints())


def _candidates(typed: Family) -> Iterator[_Match]:
    count = len(typed.parameters)
    for twin in map(families.get, families.names()):
        hints = twin.hints
        has_a_slow_ridge = hints.limit and hints.coordinates and not hints.limit.keeps
        if has_a_slow_ridge and len(twin.parameters) == count and _is_all_positive(twin):
            for order in itertools.permutations(range(count)):
                for signs in itertools.product((1, -1), repeat=count):
                    yield _Match(typed, twin, order, signs)


def _is_all_positive(family: Family) -> bool:
    return all(limits == POSITIVE for limits in family.bounds.values())
