"""The algebra that a `Program` does as it makes each node.

A rule takes an operation's arguments, and returns a simpler node of the same value, or None if it knows of none. The
arguments of a sum or a product come sorted, so a constant is always the first.
"""

from collections.abc import Callable

from lifetest.likelihoods.numerics.lowering.nodes import DATA, Node


def _add(a: Node, b: Node) -> Node | None:
    if _is_negated(b):
        return a - b.args[1]
    if _is_negated(a):
        return b - a.args[1]
    if a.value == 0:
        return b
    return 2 * a if a is b else None


def _subtract(a: Node, b: Node) -> Node | None:
    if a is b:
        return a.program.constant(0)
    if b.value == 0:
        return a
    if a.value == 0:
        return -b
    return a + b.args[1] if _is_negated(b) else None


def _multiply(a: Node, b: Node) -> Node | None:
    """Move outside any factor that is the same in every row, so that sums over rows can skip it."""
    if a.value == 0:
        return a
    if a.value == 1:
        return b
    factor_b, rest_b = _factored(b)
    if not a.varies & DATA:
        if factor_b and (b.varies & DATA or a.value is not None):
            return (a * factor_b) * rest_b
        return None
    factor_a, rest_a = _factored(a)
    if factor_a or factor_b:
        return a.program.mul(factor_a or 1, factor_b or 1) * (rest_a * rest_b)
    return None


def _divide(a: Node, b: Node) -> Node | None:
    """Invert a divisor that is the same in every row, so that it becomes a factor."""
    if a.value == 0:
        return a
    if b.value is not None:
        return a * (1 / b)
    if not a.varies & DATA:
        return None
    if not b.varies & DATA:
        return a * (1 / b)
    factor, rest = _factored(a)
    return factor * (rest / b) if factor else None


def _power(base: Node, exponent: Node) -> Node | None:
    if exponent.value == 0:
        return base.program.constant(1)
    if exponent.value == 1:
        return base
    return base * base if exponent.value == 2 else None


def _switch(test: Node, if_true: Node, if_false: Node) -> Node | None:
    if test.value is not None:
        return if_true if test.value else if_false
    return if_true if if_true is if_false else None


def _is_negated(node: Node) -> bool:
    return node.op == "mul" and node.args[0].value == -1


def _factored(node: Node) -> tuple[Node | None, Node]:
    """Split a product into a factor that is constant or the same in every row, if it has one, and the rest."""
    if node.op == "mul":
        factor, rest = node.args
        if factor.value is not None or (rest.varies & DATA and not factor.varies & DATA):
            return factor, rest
    return None, node


SIMPLIFICATIONS: dict[str, Callable[..., Node | None]] = {
    "add": _add,
    "sub": _subtract,
    "mul": _multiply,
    "truediv": _divide,
    "pow": _power,
    "switch": _switch,
    "xlogy": lambda x, y: x if x.value == 0 else None,
    "log": lambda x: x.args[0] if x.op == "exp" else None,
    "exp": lambda x: x.args[0] if x.op == "log" else None,
}
