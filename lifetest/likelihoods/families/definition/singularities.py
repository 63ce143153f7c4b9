"""Removable singularities: values of a parameter at which a formula is 0/0, but has a limit.

The alpha-power cdf (α^F − 1)/(α − 1) has one at α = 1, and a sum of two exponential lives has one where their rates are
equal. Next to such a value the derivatives are lost to rounding too. So within a small step of it, the formula
is replaced by the parabola through its values at one, two and three steps.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lifetest.likelihoods.families.definition import structure
from lifetest.likelihoods.families.definition.bounds import from_trial
from lifetest.likelihoods.numerics.lowering.nodes import Node, in_order
from lifetest.ranges import Range
from lifetest.samples.rows import Array

# At this relative step, the parabola's own error and that of rounding are both about 1e-12.
_STEP = 1e-4

_TIMES = np.array([0.01, 0.37, 1.73, 100])
# Below this log S, a formula that is 0/0 close by can be mostly rounding.
_FAR_TAIL = -10


class Singularity(NamedTuple):
    """A parameter's `place` is a constant or another parameter. `side` is the sign of a step into its range."""

    parameter: Node
    place: Node
    side: int


def find_singularities(
    formula: Node, log_survival: structure.Numeric, ranges: Mapping[Node, Range]
) -> list[Singularity]:
    """Return the removable singularities of a formula, whose values `log_survival` gives.

    `ranges` holds each parameter's range, in the order of the arguments.
    """
    trials = structure.ordinary(len(ranges))
    ordinary = {
        parameter: from_trial(trial, ranges[parameter]) for parameter, trial in zip(ranges, trials, strict=True)
    }
    candidates = list(_candidates(formula, ranges, ordinary))
    if not candidates:
        return []
    points = np.array([_points_about(candidate, ranges, ordinary) for candidate in candidates])
    values = log_survival(_TIMES, *np.moveaxis(points, -1, 0)[..., None])
    return [candidate for candidate, about in zip(candidates, values, strict=True) if _is_removable(about)]


def _candidates(formula: Node, ranges: Mapping[Node, Range], ordinary: Mapping[Node, float]) -> Iterator[Singularity]:
    """Yield each parameter at 0, at the numbers that the formula suggests, and at each later parameter."""
    sizes = {1.0} | {abs(node.value) for node in in_order([formula]) if node.value and math.isfinite(node.value)}
    numbers = {0.0} | {sign * size**power for size in sizes for sign in (1, -1) for power in (1, -1)}
    constants = [formula.program.constant(number) for number in sorted(numbers)]
    parameters = list(ranges)
    for index, parameter in enumerate(parameters):
        limits = ranges[parameter]
        for place in constants + parameters[index + 1 :]:
            value = _value_of(place, ordinary)
            if limits.low < value < limits.high or (limits.is_closed and value in limits):
                yield Singularity(parameter, place, -1 if value == limits.high else 1)


def _value_of(place: Node, ordinary: Mapping[Node, float]) -> float:
    return ordinary[place] if place.value is None else place.value


def _points_about(candidate: Singularity, ranges: Mapping[Node, Range], ordinary: Mapping[Node, float]) -> Array:
    """Return a row of parameters at a candidate, and three beside it. They lie on both sides, except at a bound."""
    value = _value_of(candidate.place, ordinary)
    is_bound = value in ranges[candidate.parameter]
    offsets = np.array([0, 1, 2, 3 if is_bound else -1]) * candidate.side * 1e-6 * (abs(value) or 1)
    points = np.tile(list(ordinary.values()), (len(offsets), 1))
    points[:, list(ordinary).index(candidate.parameter)] = value + offsets
    return points


def _is_removable(values: Array) -> bool:
    """Say whether a formula has no value in the first row, where the other rows agree on one. Each column is a time."""
    is_hole = ~np.isfinite(values[0]) & (values[1] > _FAR_TAIL)
    return bool(is_hole.any()) and np.allclose(values[2:, is_hole], values[1, is_hole], rtol=1e-2, atol=1e-9)


def with_limits(node: Node, formula: Node, singularities: Sequence[Singularity]) -> Node:
    """Return a node that takes its limit at each singularity of the `formula` from which it was derived."""
    program = node.program
    result = node
    for singularity in singularities:
        step = singularity.side * _STEP * _scale(singularity, formula)
        distance = (singularity.parameter - singularity.place) / step
        is_near = program.lt(program.abs(distance), 1)
        result = program.switch(is_near, _parabola(node, singularity, step, distance), result)
    return result


def _scale(singularity: Singularity, formula: Node) -> Node:
    """Return the size of a large change in a parameter at its singularity.

    At 0 the parameter has no size of its own. In exp(c·t), for example, a large change in c is one of 1/t.
    """
    program = formula.program
    if singularity.place.value != 0:
        size = program.abs(singularity.place)
        return program.switch(program.gt(size, 0), size, 1)
    steepest = program.constant(1)
    for node in in_order([formula]):
        for argument in node.args if node.op in ("exp", "expm1", "log", "log1p", "pow") else ():
            derivative = program.derivative(argument, singularity.parameter)
            slope = program.replaced(derivative, {singularity.parameter: singularity.place})
            steepest = program.maximum(steepest, _finite_or_zero(program.abs(slope)))
    return 1 / steepest


def _parabola(node: Node, singularity: Singularity, step: Node, distance: Node) -> Node:
    """Return Newton's form of the parabola through a node's values at a `distance` of one, two and three steps."""
    first, second, third = (
        node.program.replaced(node, {singularity.parameter: singularity.place + count * step}) for count in (1, 2, 3)
    )
    slope = second - first
    curvature = third - second - slope
    change = (distance - 1) * (slope + (distance - 2) * curvature / 2)
    return first + _finite_or_zero(change)  # an infinite value, as of log F at time 0, stays as it is


def _finite_or_zero(node: Node) -> Node:
    program = node.program
    return program.switch(program.lt(program.abs(node), math.inf), node, 0)
