"""What the form of a formula tells of its values: their sign, and whether they can leave floating point."""

from collections.abc import Iterable
from functools import cache

from lifetest.likelihoods.numerics.lowering.nodes import Node

# These operations give the log of a probability.
LOG_PROBABILITIES = ("log1mexp", "log_extreme_cdf", "log_ndtr", "log_gamma_tail", "log_beta_tail")

_NEVER_NEGATIVE = ("exp", "softplus", "cosh", "abs", "erfcx", "sqrt", "float", "arccos")
_SIGN_KEEPING = ("expm1", "log1p", "sinh", "tanh", "erf", "arctan", "arcsin", "arcsinh", "arctanh")
_ARITHMETIC = ("add", "sub", "mul", "truediv", "switch")
_EXPONENTIAL = ("exp", "pow", "softplus", "cosh", *LOG_PROBABILITIES)


class Signs:
    """Facts about the nodes of one program, given which of its inputs are positive. Each is worked out once."""

    def __init__(self, positive: Iterable[Node]) -> None:
        self._positive = set(positive)
        self.of = cache(self._of)
        self.is_exponential = cache(self._is_exponential)
        self.overflows = cache(self._overflows)

    def _of(self, node: Node) -> int:
        """Return 1 if a node is never negative, −1 if it is never positive, and 0 if its form does not tell."""
        if node.value is not None:
            return (node.value > 0) - (node.value < 0)
        if node in self._positive or node.op in _NEVER_NEGATIVE or _is_square(node):
            return 1
        if node.op in LOG_PROBABILITIES:
            return -1
        if node.op in _SIGN_KEEPING:
            return self.of(node.args[0])
        if node.op == "pow":
            base, exponent = node.args
            is_odd = exponent.value is not None and exponent.value % 2 == 1
            return self.of(base) if is_odd else 1
        if node.op in (*_ARITHMETIC, "maximum", "minimum"):
            return self._of_pair(node.op, *node.args[-2:])
        return 0

    def _of_pair(self, op: str, a: Node, b: Node) -> int:
        """Return the sign of an operation on two nodes, or of a switch between them."""
        first = self.of(a)
        second = -self.of(b) if op == "sub" else self.of(b)
        if op in ("mul", "truediv"):
            return first * second
        if op == "switch" and 0 in (a.value, b.value):
            return first or second
        if op == "maximum" and 1 in (first, second):
            return 1
        if op == "minimum" and -1 in (first, second):
            return -1
        return first if first == second else 0

    def _is_exponential(self, node: Node) -> bool:
        """Say whether a node can underflow or overflow at ordinary inputs, as e^x can and a product cannot."""
        if node.op in _EXPONENTIAL or self.overflows(node):
            return True
        return node.op in (*_ARITHMETIC, "expm1", "log1p") and any(map(self.is_exponential, node.args))

    def _overflows(self, node: Node) -> bool:
        """Say whether a node can overflow at ordinary inputs."""
        if node.op in ("pow", "sinh", "cosh"):
            return True
        if node.op in ("exp", "expm1"):
            return self.of(node.args[0]) >= 0
        if node.op == "truediv":
            numerator, denominator = node.args
            return self.overflows(numerator) or self.is_exponential(denominator)
        return node.op in _ARITHMETIC and any(map(self.overflows, node.args))


def _is_square(node: Node) -> bool:
    return node.op == "mul" and node.args[0] is node.args[1]
