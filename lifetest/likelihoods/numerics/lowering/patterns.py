"""The shapes of expression that stabilising looks for. A function that finds no such shape returns None."""

import math
from collections.abc import Callable

from lifetest.likelihoods.numerics.lowering.nodes import Node


def constant_factor(x: Node) -> tuple[float, Node]:
    """Split a node into a number, which may be 1, and the node that it multiplies."""
    if x.op == "mul" and x.args[0].value is not None:
        return x.args[0].value, x.args[1]
    return 1.0, x


def added_to_one(x: Node) -> Node | None:
    """Return the y of a node that is written 1 + y."""
    if x.op in ("add", "sub") and x.args[0].value == 1:
        return x.args[1] if x.op == "add" else -x.args[1]
    return None


def other_term(whole: Node, part: Node) -> Node | None:
    """Return the y of a whole that is written part + y."""
    if whole.op != "add" or part not in whole.args:
        return None
    first, second = whole.args
    return second if first is part else first


def logistic_exponent(denominator: Node) -> Node | None:
    """Return the x of a node that is written 1 + e^x."""
    term = added_to_one(denominator)
    return term.args[0] if term and term.op == "exp" else None


def has_branch_of(x: Node, value: float) -> bool:
    """Say whether a node is a switch that is this constant in one of its branches."""
    return x.op == "switch" and value in (x.args[1].value, x.args[2].value)


def in_each_branch(switch: Node, function: Callable[[Node], Node]) -> Node:
    """Apply a function inside both branches of a switch."""
    test, if_true, if_false = switch.args
    return switch.program.switch(test, function(if_true), function(if_false))


def sum_of_logs(add: Callable[[Node, Node], Node], a: Node, b: Node) -> Node:
    """Add two logs. If one of them is −∞ in a branch, so is the sum, and they are added in the other branch alone."""
    if has_branch_of(a, -math.inf):
        return in_each_branch(a, lambda x: x if x.value == -math.inf else sum_of_logs(add, x, b))
    if has_branch_of(b, -math.inf):
        return sum_of_logs(add, b, a)
    return add(a, b)
