"""Recognises a typed formula as a built-in family whose ridge no search can follow without help.

Such a family nears its limit only as the inverse of the log of a parameter. The typed one borrows that limit, the
coordinates that lead to it and the starts of its other ridges, under its own names and order of parameters.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifetest.likelihoods import families
from lifetest.likelihoods.families import Coordinates, Family, structure
from lifetest.likelihoods.families.ridges import Wall
from lifetest.ranges import POSITIVE

_TIMES = np.array([0.2, 0.7, 1.3, 4.0])


def borrow_ridges(typed: Family) -> dict[str, Any]:
    """The settings that describe the ridges of a typed family's twin, if it has one."""
    count = len(typed.parameters)
    for twin in map(families.get, families.names()):
        if (
            not (twin.limit and twin.coordinates)
            or twin.limit.keeps
            or len(twin.parameters) != count
            or any(limits != POSITIVE for limits in typed.bounds.values())
            or twin.real
        ):
            continue
        params = structure.ordinary(count)
        wanted = twin.evaluate("log_survival", _TIMES, *params)
        # Typed parameter i is the twin's parameter order[i], or its inverse, as a rate is of a scale.
        for order in itertools.permutations(range(count)):
            for signs in itertools.product((1, -1), repeat=count):
                found = typed.evaluate("log_survival", _TIMES, *params[list(order)] ** np.array(signs))
                grows = signs[order.index(twin.parameters.index(twin.limit.parameter))] > 0
                if grows and np.allclose(found, wanted, rtol=1e-10, atol=0):
                    return _renamed(twin, typed.parameters, order, signs)
    return {}


def _renamed(twin: Family, names: Sequence[str], order: Sequence[int], signs: Sequence[int]) -> dict[str, Any]:
    limit, coordinates, back = twin.limit, twin.coordinates, np.argsort(order)
    assert limit is not None
    assert coordinates is not None
    wall = coordinates.wall

    def to_logs(*point: Any) -> list[Any]:
        logs = coordinates.to_logs(*(point[i] for i in back))
        return [sign * logs[i] for i, sign in zip(order, signs, strict=True)]

    def from_logs(*logs: Any) -> list[Any]:
        point = coordinates.from_logs(*(signs[i] * logs[i] for i in back))
        return [point[i] for i in order]

    def reordered(start: Any) -> Any:
        return start and (lambda *args: tuple(start(*args)[i] ** sign for i, sign in zip(order, signs, strict=True)))

    def moving(direction: int) -> tuple[str, ...]:
        moves = dict.fromkeys(limit.grows, 1) | dict.fromkeys(limit.shrinks, -1)
        each = zip(names, order, signs, strict=True)
        return tuple(name for name, i, sign in each if sign * moves.get(twin.parameters[i], 0) == direction)

    def own(parameter: str) -> str:
        return names[back[twin.parameters.index(parameter)]]

    def at_wall(first: Any, last: Any, *point: Any) -> tuple[Any, Any]:
        assert wall is not None
        return wall.formula(first, last, *(point[i] for i in back))

    return {
        "limit": replace(limit, parameter=own(limit.parameter), keeps=(), grows=moving(1), shrinks=moving(-1)),
        "coordinates": Coordinates(to_logs, from_logs, wall and Wall(own(wall.parameter), own(wall.along), at_wall)),
        "rival_start": reordered(twin.rival_start),
        "late_start": reordered(twin.late_start),
    }
