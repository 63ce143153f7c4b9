"""What the form of a formula tells of its values: their sign, and whether they can leave floating point."""

from collections.abc import Iterable
from functools import cache

from lifetest.likelihoods.numerics.lowering.program import Node

# Operations that give the log of a probability.
LOG_PROBABILITIES = ("log1mexp", "log_extreme_cdf", "log_ndtr", "log_gamma_tail", "log_beta_tail")

_POSITIVE = ("exp", "softplus", "cosh", "abs", "erfcx", "sqrt", "float", "arccos")
_ODD = ("expm1", "log1p", "sinh", "tanh", "erf", "arctan", "arcsin", "arcsinh", "arctanh")
_ARITHMETIC = ("add", "sub", "mul", "truediv", "switch")


class Signs:
    """Facts about the nodes of one program, given which of its inputs are positive."""

    def __init__(self, positive: Iterable[Node]) -> None:
        self._positive = set(positive)
        self.of, self.is_wild, self.overflows = cache(self._of), cache(self._is_wild), cache(self._overflows)

    def _of(self, node: Node) -> int:
        """1 if a node is never negative, −1 if it is never positive, and 0 if its form does not tell."""
        op, args = node.op, node.args
        if node.value is not None:
            return (node.value > 0) - (node.value < 0)
        if node in self._positive or op in _POSITIVE or (op == "mul" and args[0] is args[1]):
            return 1
        if op in LOG_PROBABILITIES:
            return -1
        if op in _ODD:
            return self.of(args[0])
        if op == "pow":
            return self.of(args[0]) if (args[1].value or 0) % 2 == 1 else 1
        if op not in (*_ARITHMETIC, "maximum", "minimum"):
            return 0
        a, b = map(self.of, args[-2:])
        if op in ("mul", "truediv"):
            return a * b
        if op == "switch" and 0 in (args[1].value, args[2].value):
            return a + b
        if (decisive := {"maximum": 1, "minimum": -1}.get(op)) in (a, b):
            return decisive or 0
        return a if a == (-b if op == "sub" else b) else 0

    def _is_wild(self, node: Node) -> bool:
        """Whether a node can underflow or overflow at ordinary inputs, as an exponential can and a product cannot."""
        if node.op in ("exp", "pow", "softplus", "cosh", *LOG_PROBABILITIES) or self.overflows(node):
            return True
        return node.op in (*_ARITHMETIC, "expm1", "log1p") and any(map(self.is_wild, node.args))

    def _overflows(self, node: Node) -> bool:
        """Whether a node can overflow at ordinary inputs."""
        if node.op in ("exp", "expm1"):
            return self.of(node.args[0]) >= 0
        if node.op == "truediv":
            return self.overflows(node.args[0]) or self.is_wild(node.args[1])
        return node.op in ("pow", "sinh", "cosh") or (node.op in _ARITHMETIC and any(map(self.overflows, node.args)))
