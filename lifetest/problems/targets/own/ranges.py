"""The range of a target's tree, by interval arithmetic. It holds every possible value, and may be wider than needed."""

from collections.abc import Iterable, Mapping

import numpy as np

from lifetest.likelihoods.families import Family
from lifetest.problems.targets.own.tree import ARITHMETIC, Call, Node
from lifetest.ranges import POSITIVE, REAL, SHARE, Range

_OF_THE_LIFE = {
    "reliability": SHARE,
    "cdf": SHARE,
    "hazard": POSITIVE,
    "quantile": POSITIVE,
    "mean": POSITIVE,
    "sd": POSITIVE,
    "entropy": REAL,
}


def ranges_in(family: Family) -> dict[str, Range]:
    """Return the range of each of a family's parameters, and of the functions whose range is that of its times."""
    return {**family.bounds, "quantile()": family.time_range, "mean()": family.time_range}


@np.errstate(all="ignore")
def range_of(node: Node, bounds: Mapping[str, Range]) -> Range:
    """Return the range of a node, from the bounds of the parameters."""
    if isinstance(node, str):
        return bounds[node]
    if not isinstance(node, Call):
        return Range(node, node)
    if node.function in _OF_THE_LIFE:
        return bounds.get(f"{node.function}()", _OF_THE_LIFE[node.function])
    if _is_a_conditional_chance(node):
        return SHARE
    return _of_arithmetic(node.function, *(range_of(argument, bounds) for argument in node.arguments))


def must_not_vanish(node: Node, bounds: Mapping[str, Range]) -> Node | None:
    """Return the argument of a call, if it can pass through 0 and the call has a pole or an end there."""
    match node:
        case Call("^", (_, float(exponent))) if exponent >= 0 and exponent.is_integer():
            return None
        case Call("/", (_, argument)) | Call("log", (argument,)) | Call("^", (argument, _)):
            limits = range_of(argument, bounds)
            return argument if limits.low < 0 < limits.high else None
    return None


def _is_a_conditional_chance(node: Call) -> bool:
    """Tell whether a call is the chance of an event over that of a wider one. Interval arithmetic cannot see that."""
    match node:
        case Call("/", (Call("reliability", (float(later),)), Call("reliability", (float(earlier),)))):
            return later > earlier
        case Call("/", (Call("cdf", (float(earlier),)), Call("cdf", (float(later),)))):
            return later > earlier
    return False


def _of_arithmetic(function: str, first: Range, second: Range = REAL) -> Range:
    if function == "exp":
        return _spanning(np.exp(first))
    if function == "log":
        return _spanning(np.log(np.maximum(first, 0)))
    if function == "/":
        return _at_the_corners("*", first, _reciprocal(second))
    if function == "^" and first.low < 0:
        return _power_of_any_sign(second)
    return _at_the_corners(function, first, second)


def _at_the_corners(function: str, first: Range, second: Range) -> Range:
    """Return the range of a function that is monotone in each of its two arguments."""
    values = ARITHMETIC[function](np.array(first)[:, None], np.array(second))
    if function == "*":
        values = np.where(np.isnan(values), 0, values)  # An infinite end is never reached, so 0 times it is 0.
    return _spanning(values[~np.isnan(values)])


def _reciprocal(limits: Range) -> Range:
    if limits.low < 0 < limits.high:
        return REAL
    sign = 1 if limits.high > 0 else -1
    return _spanning(sign / np.abs(limits))


def _power_of_any_sign(exponent: Range) -> Range:
    """Return the range of a power whose base can be negative. Only an odd power then is."""
    may_be_odd = exponent.low != exponent.high or exponent.low % 2 == 1
    return REAL if may_be_odd else POSITIVE


def _spanning(values: Iterable[float]) -> Range:
    ends = [float(value) + 0.0 for value in values]  # Adding 0 takes the sign off −0.
    return Range(min(ends), max(ends)) if ends else REAL
