"""The text of a target as a tree of numbers, parameters and calls. The tree says nothing of how it is worked out."""

import ast
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifetest.errors import DataError, choose, listed, shown
from lifetest.expressions import Expression
from lifetest.ranges import POSITIVE, Range


@dataclass(frozen=True)
class Call:
    """A function or an operator, with its arguments."""

    function: str
    arguments: tuple["Node", ...] = ()


# A number, the name of a parameter, or a call.
Node = float | str | Call

OF_A_TIME = ("reliability", "cdf", "hazard")
OF_THE_WHOLE_LIFE = ("mean", "sd", "entropy")
OF_THE_LIFE = (*OF_A_TIME, "quantile", *OF_THE_WHOLE_LIFE)
_FUNCTIONS = (*OF_THE_LIFE, "exp", "log", "sqrt")

ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "exp": np.exp,
    "log": np.log,
}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}


def parse(text: object, parameters: Sequence[str], time_range: Range = POSITIVE) -> Node:
    """Return the tree of a target's text. Arithmetic on plain numbers is done at once."""
    if isinstance(text, str) and text.strip() in parameters:
        return text.strip()
    expression = Expression("target", text)
    tree = _Reader(expression, parameters, time_range).read(expression.tree)
    if isinstance(tree, float):
        raise DataError(f"The target {shown(text)} is only a number. Use a parameter, or a function such as mean().")
    return tree


def nodes_of(node: Node) -> Iterator[Node]:
    """Yield every node of a tree, each after its arguments."""
    if isinstance(node, Call):
        for argument in node.arguments:
            yield from nodes_of(argument)
    yield node


def calls_on_the_life(tree: Node) -> list[Call]:
    """Return the calls in a tree that need the distribution of life."""
    return [node for node in nodes_of(tree) if isinstance(node, Call) and node.function in OF_THE_LIFE]


class _Reader:
    """Turns the syntax of an expression into nodes, and refuses whatever a target cannot hold."""

    def __init__(self, expression: Expression, parameters: Sequence[str], time_range: Range) -> None:
        self.expression = expression
        self.parameters = parameters
        self.time_range = time_range

    def read(self, syntax: ast.expr) -> Node:
        node = self._node(syntax)
        if isinstance(node, float) and not np.isfinite(node):
            raise self.expression.refusal(syntax, "this is not a finite number")
        return node

    def _node(self, syntax: ast.expr) -> Node:
        source = self.expression.source(syntax)
        match syntax:
            case ast.Constant(value=int() | float()):
                return float(source)
            case _ if source in self.parameters:  # A coefficient such as log(kv) looks like a call.
                return source
            case ast.Name():
                return self._parameter(syntax)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.read(syntax.operand)
            case ast.UnaryOp(op=ast.USub()):
                return _arithmetic("-", 0.0, self.read(syntax.operand))
            case ast.BinOp() if type(syntax.op) in _OPERATORS:
                return _arithmetic(_OPERATORS[type(syntax.op)], self.read(syntax.left), self.read(syntax.right))
            case ast.Call(func=ast.Name(id=function), keywords=[]):
                return self._call(syntax, choose("function in a target:", function, _FUNCTIONS))
        raise self.expression.refusal(syntax, f"it may hold only parameters, numbers, + - * / ^, {listed(_FUNCTIONS)}")

    def _parameter(self, syntax: ast.Name) -> str:
        if syntax.id in _FUNCTIONS and syntax.id not in self.parameters:
            raise self.expression.refusal(syntax, f"{syntax.id} is a function, and needs brackets")
        return choose("parameter in a target:", syntax.id, self.parameters)

    def _call(self, syntax: ast.Call, function: str) -> Node:
        wanted = 0 if function in OF_THE_WHOLE_LIFE else 1
        if len(syntax.args) != wanted:
            raise self.expression.refusal(syntax, f"{function} takes {'one' if wanted else 'no'} argument")
        arguments = tuple(map(self.read, syntax.args))
        if function == "sqrt":
            return _arithmetic("^", *arguments, 0.5)
        if function in ARITHMETIC:
            return _arithmetic(function, *arguments)
        return Call(function, arguments) if not arguments else self._checked(syntax, function, arguments[0])

    def _checked(self, syntax: ast.Call, function: str, argument: Node) -> Call:
        """Return a call on a time or on a share, unless its argument is a number that cannot be one."""
        if isinstance(argument, float) and function == "quantile" and not 0 < argument < 1:
            raise self.expression.refusal(syntax, "a quantile takes a share between 0 and 1, such as 0.1")
        if isinstance(argument, float) and argument < self.time_range.low:
            raise self.expression.refusal(syntax, f"{function} takes a time of 0 or more")
        return Call(function, (argument,))


@np.errstate(all="ignore")
def _arithmetic(function: str, *arguments: Node) -> Node:
    if all(isinstance(argument, float) for argument in arguments):
        return float(ARITHMETIC[function](*arguments))
    if function == "/" and arguments[1] == 0:
        return np.inf
    return Call(function, arguments)
