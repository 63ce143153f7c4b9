"""Between PyTensor's graphs and a `Program`'s nodes."""

from functools import reduce

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.tensor.basic import MakeVector
from pytensor.tensor.elemwise import DimShuffle, Elemwise

from lifetest.likelihoods.numerics.lowering.operations import COMPOSITES, TESTS
from lifetest.likelihoods.numerics.lowering.program import Node, Program, in_order
from lifetest.likelihoods.numerics.lowering.settings import without_tracebacks
from lifetest.likelihoods.numerics.lowering.tails import FORMS, Tensor, only_where

# Reductions of a stack of scalars, and the operation that joins two of them.
_REDUCTIONS = {"sum": "add", "max": "maximum", "min": "minimum", "logsumexp": "logaddexp"}

_WRITTEN = {
    "truediv": pt.true_div,
    "and": pt.bitwise_and,
    "or": pt.bitwise_or,
    "float": lambda test: test.astype("float64"),
    "zeta": lambda order, x: (-1) ** int(order.data) * pt.polygamma(int(order.data) - 1, x) / pt.gamma(order),
}


class CannotLower(Exception):
    """The graph holds an operation that a `Program` does not know."""


def scalars(count: int) -> list[Tensor]:
    """Fresh symbolic scalars."""
    return [pt.dscalar() for _ in range(count)]


def read(variable: Tensor, program: Program, nodes: dict[Tensor, Node]) -> Node:
    """The node of a scalar expression, as a number. `nodes` holds those of its inputs, and gains the rest."""
    node = _read(variable, program, nodes)
    return program.float(node) if node.op in TESTS else node


def _read(variable: Tensor, program: Program, nodes: dict[Tensor, Node]) -> Node:
    if variable in nodes:
        return nodes[variable]
    if isinstance(variable, Constant) and np.size(variable.data) == 1:
        return program.constant(np.ravel(variable.data)[0])
    op, inputs = getattr(variable.tag, "stands_for", ("", ()))
    if op not in program.operations and op not in COMPOSITES:
        op, inputs = _operation(variable)
    args = [
        (_read if op in ("switch", "and", "or", "invert") and (op != "switch" or i == 0) else read)(x, program, nodes)
        for i, x in enumerate(inputs)
    ]
    if op == "inline":
        inner = variable.owner.op
        node = read(inner.inner_outputs[variable.index], program, dict(zip(inner.inner_inputs, args, strict=True)))
    elif op == "cast" and variable.dtype.startswith("float"):
        node = args[0]
    elif op in COMPOSITES:
        node = COMPOSITES[op](program, *args)
    elif op in ("add", "mul", *_REDUCTIONS.values()):
        node = reduce(getattr(program, op), args)
    elif op in program.operations:
        node = program.apply(op, *args)
    else:
        raise CannotLower
    nodes[variable] = node
    return node


def _operation(variable: Tensor) -> tuple[str, list[Tensor]]:
    """The name of the operation that gives a variable, and its scalar arguments."""
    if variable.owner is None or variable.ndim:
        raise CannotLower
    op, inputs = variable.owner.op, variable.owner.inputs
    if isinstance(op, Elemwise):
        return type(op.scalar_op).__name__.lower().removeprefix("scalar"), inputs
    name = type(op).__name__.lower()
    if name in _REDUCTIONS:
        return _REDUCTIONS[name], _entries(inputs[0])
    if name in ("logaddexp", "xlogy"):
        return name, inputs
    if isinstance(op, OpFromGraph):
        return "inline", inputs
    raise CannotLower


def _entries(vector: Tensor) -> list[Tensor]:
    """The scalars of a stack, with any elementwise steps since it was stacked applied to each."""
    op = vector.owner.op if vector.owner and vector.ndim == 1 else None
    if isinstance(vector, Constant) and vector.ndim == 1:
        return list(map(pt.constant, vector.data))
    if isinstance(op, MakeVector) or (isinstance(op, DimShuffle) and not vector.owner.inputs[0].ndim):
        return vector.owner.inputs
    if not isinstance(op, Elemwise):
        raise CannotLower
    columns = [_entries(x) for x in vector.owner.inputs]
    return [op(*(column[i % len(column)] for column in columns)) for i in range(max(map(len, columns)))]


def write(node: Node, inputs: dict[Node, Tensor]) -> Tensor:
    """A node as an expression of `inputs`, broadcast against them all. No switch leaks a NaN into its gradient."""
    used = set(in_order([node]))
    with without_tracebacks():  # they would show no line of the user's
        result = pt.as_tensor(_Writer({name: x for name, x in inputs.items() if name in used}, {})(node))
    for name, x in inputs.items():
        if name not in used and x.ndim:
            result = pt.fill(x, result)
    return result


class _Writer:
    """Writes nodes inside one branch, where the tests in `decided` are known to hold or to fail."""

    def __init__(self, inputs: dict[Node, Tensor], decided: dict[Node, bool]) -> None:
        self._inputs, self._decided, self._written = inputs, decided, dict(inputs)
        self._branches: dict[tuple[Node, bool], _Writer] = {}

    def __call__(self, node: Node) -> Tensor:
        if node not in self._written:
            self._written[node] = self._new(node)
        return self._written[node]

    def _new(self, node: Node) -> Tensor:
        if node.value is not None:
            return pt.constant(np.float64(node.value))
        if node.op != "switch":
            function = FORMS.get(node.op) or _WRITTEN.get(node.op) or getattr(pt, node.op)
            return function(*map(self, node.args))
        test, if_true, if_false = node.args
        if test in self._decided:
            return self(if_true if self._decided[test] else if_false)
        return pt.switch(self(test), self._inside(test, True, if_true), self._inside(test, False, if_false))

    def _inside(self, test: Node, holds: bool, node: Node) -> Tensor:
        if not node.args:
            return self(node)
        if (test, holds) not in self._branches:
            chosen = (pt.neq if holds else pt.eq)(self(test), 0)
            guarded = {name: only_where(chosen, x) for name, x in self._inputs.items()}
            self._branches[test, holds] = _Writer(guarded, self._decided | {test: holds})
        return self._branches[test, holds](node)
