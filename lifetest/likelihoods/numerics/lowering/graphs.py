"""Reading PyTensor's graphs into a `Program`'s nodes, and writing nodes back as graphs."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.tensor.basic import MakeVector
from pytensor.tensor.elemwise import DimShuffle, Elemwise

from lifetest.likelihoods.numerics.lowering.nodes import Node, in_order
from lifetest.likelihoods.numerics.lowering.operations import COMPOSITES, TESTS
from lifetest.likelihoods.numerics.lowering.program import Program
from lifetest.likelihoods.numerics.lowering.settings import without_tracebacks
from lifetest.likelihoods.numerics.lowering.tails import FORMS, Tensor, only_where

# A reduction of a stack of scalars is read as the operation that joins two of them.
_REDUCTIONS = {"sum": "add", "max": "maximum", "min": "minimum", "logsumexp": "logaddexp"}
_ASSOCIATIVE = ("mul", *_REDUCTIONS.values())


class CannotLower(Exception):
    """The graph holds an operation that a `Program` does not know."""


def scalars(count: int) -> list[Tensor]:
    """Return new symbolic scalars."""
    return [pt.dscalar() for _ in range(count)]


# Reading.


def read(variable: Tensor, program: Program, nodes: dict[Tensor, Node]) -> Node:
    """Return the node of a scalar expression, as a number. `nodes` holds those of its inputs, and gains the rest."""
    return _as_number(_read(variable, program, nodes))


def _as_number(node: Node) -> Node:
    return node.program.float(node) if node.op in TESTS else node


def _read(variable: Tensor, program: Program, nodes: dict[Tensor, Node]) -> Node:
    """Return the node of a scalar expression, which is a number or a test."""
    if variable in nodes:
        return nodes[variable]
    if isinstance(variable, Constant) and np.size(variable.data) == 1:
        return program.constant(np.ravel(variable.data)[0])
    op, inputs = getattr(variable.tag, "stands_for", ("", ()))
    if op not in program.operations and op not in COMPOSITES:
        op, inputs = _operation(variable)
    args = []
    for place, x in enumerate(inputs):
        arg = _read(x, program, nodes)
        args.append(arg if _takes_a_test(op, place) else _as_number(arg))
    nodes[variable] = _applied(variable, program, op, args)
    return nodes[variable]


def _takes_a_test(op: str, place: int) -> bool:
    return op in ("and", "or", "invert") or (op == "switch" and place == 0)


def _applied(variable: Tensor, program: Program, op: str, args: Sequence[Node]) -> Node:
    """Return the node of a variable whose operation and arguments have been read."""
    if op == "inline":
        inner = variable.owner.op
        return read(inner.inner_outputs[variable.index], program, dict(zip(inner.inner_inputs, args, strict=True)))
    if op == "cast" and variable.dtype.startswith("float"):
        return args[0]
    if op in COMPOSITES:
        return COMPOSITES[op](program, *args)
    if op in _ASSOCIATIVE:
        return reduce(getattr(program, op), args)
    if op in program.operations:
        return program.apply(op, *args)
    raise CannotLower


def _operation(variable: Tensor) -> tuple[str, list[Tensor]]:
    """Return the name of the operation that gives a variable, and its scalar arguments."""
    if variable.owner is None or variable.ndim:
        raise CannotLower
    op = variable.owner.op
    inputs = variable.owner.inputs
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
    """Return the scalars of a stack. Any elementwise steps since it was stacked are applied to each of them."""
    if vector.ndim != 1:
        raise CannotLower
    if isinstance(vector, Constant):
        return [pt.constant(entry) for entry in vector.data]
    if vector.owner is None:
        raise CannotLower
    op = vector.owner.op
    inputs = vector.owner.inputs
    is_broadcast_scalar = isinstance(op, DimShuffle) and not inputs[0].ndim
    if isinstance(op, MakeVector) or is_broadcast_scalar:
        return inputs
    if not isinstance(op, Elemwise):
        raise CannotLower
    columns = [_entries(x) for x in inputs]
    length = max(map(len, columns))
    full = [column * length if len(column) == 1 else column for column in columns]
    return [op(*row) for row in zip(*full, strict=True)]


# Writing.


def write(node: Node, inputs: dict[Node, Tensor]) -> Tensor:
    """Return a node as an expression of `inputs`, broadcast against them all. No switch leaks NaN into its gradient."""
    needed = set(in_order([node]))
    writer = _Writer({source: x for source, x in inputs.items() if source in needed}, {})
    with without_tracebacks():  # they would show no line of the user's
        result = pt.as_tensor(writer(node))
    for source, x in inputs.items():
        if source not in needed and x.ndim:
            result = pt.fill(x, result)
    return result


def _zeta(order: Tensor, x: Tensor) -> Tensor:
    """Return Hurwitz's zeta function of a constant whole order, which PyTensor has only as a polygamma function."""
    n = int(order.data)
    return (-1) ** n * pt.polygamma(n - 1, x) / pt.gamma(order)


# Any operation that is not here is PyTensor's function of the same name.
_FUNCTIONS = FORMS | {
    "truediv": pt.true_div,
    "and": pt.bitwise_and,
    "or": pt.bitwise_or,
    "float": lambda test: test.astype("float64"),
    "zeta": _zeta,
}


class _Writer:
    """A writer of the nodes inside one branch, where the tests in `decided` are known to hold or to fail."""

    def __init__(self, inputs: dict[Node, Tensor], decided: dict[Node, bool]) -> None:
        self._inputs = inputs
        self._decided = decided
        self._written = dict(inputs)
        self._branches: dict[tuple[Node, bool], _Writer] = {}

    def __call__(self, node: Node) -> Tensor:
        if node not in self._written:
            self._written[node] = self._new(node)
        return self._written[node]

    def _new(self, node: Node) -> Tensor:
        if node.value is not None:
            return pt.constant(np.float64(node.value))
        if node.op != "switch":
            function = _FUNCTIONS.get(node.op) or getattr(pt, node.op)
            return function(*map(self, node.args))
        test, if_true, if_false = node.args
        if test in self._decided:
            return self(if_true if self._decided[test] else if_false)
        return pt.switch(self(test), self._in_branch(test, True, if_true), self._in_branch(test, False, if_false))

    def _in_branch(self, test: Node, holds: bool, node: Node) -> Tensor:
        """Write a node from inputs whose gradients flow only where the branch is taken."""
        if not node.args:
            return self(node)
        if (test, holds) not in self._branches:
            is_taken = pt.neq(self(test), 0) if holds else pt.eq(self(test), 0)
            guarded = {source: only_where(is_taken, x) for source, x in self._inputs.items()}
            self._branches[test, holds] = _Writer(guarded, self._decided | {test: holds})
        return self._branches[test, holds](node)
