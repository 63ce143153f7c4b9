"""Like nodes, evaluated together as one stack of arrays.

A formula of many like parts, such as competing causes, does the same operations for each part. On small arrays the
cost lies in the calls to NumPy, so the parts are stacked along a first axis, and one call serves them all.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lifetest.likelihoods.numerics.lowering.nodes import PARAMS, Node, in_order
from lifetest.samples.rows import Array

# The first stacks hold the constants as numbers, the constants as arrays, and the parameters. Each array of data then
# has one of its own.
_NUMBERS = 0
_PARAMETERS = 2


class _Place(NamedTuple):
    """The number of a stack, and one or more of its layers."""

    stack: int
    layers: Any


class _Step(NamedTuple):
    """The call that makes one stack, and the stacks that nothing needs after it."""

    evaluate: Callable[..., Any]
    operands: list[_Place]
    spent: list[int]


class Stacked:
    """The function from the inputs of a program to some of its nodes, with like nodes stacked.

    Two nodes are alike if they apply one operation to arguments that are alike. Every branch is evaluated.
    """

    def __init__(self, outputs: Sequence[Node]) -> None:
        program = outputs[0].program
        nodes = in_order(outputs)
        constants = sorted((node for node in nodes if node.value is not None), key=lambda node: node.value or 0)
        params = [node for node in program.inputs if node.varies == PARAMS]
        self._constants = np.array([node.value for node in constants])
        self._count = len(params)
        self._stacks = [constants, constants, params, *([node] for node in program.inputs[len(params) :])]
        self._places = {
            node: _Place(number, layer) for number, stack in enumerate(self._stacks) for layer, node in enumerate(stack)
        }
        first_step = len(self._stacks)
        self._gather([node for node in nodes if node.args])
        for number in range(first_step, len(self._stacks)):
            self._align(number)
        self._steps = [self._step(stack) for stack in self._stacks[first_step:]]
        self._size = len(outputs)
        self._results = self._results_of(outputs)
        self._note_the_spent()
        self.height = sum(map(len, self._stacks[first_step:])) / max(len(self._steps), 1)

    def _gather(self, nodes: list[Node]) -> None:
        """Put each node on the stack of those that are like it."""
        numbers: dict[Hashable, int] = {}
        for node in nodes:
            kind = (node.op, *(arg if _takes_as_a_number(node, arg) else self._places[arg].stack for arg in node.args))
            if kind not in numbers:
                numbers[kind] = len(self._stacks)
                self._stacks.append([])
            stack = self._stacks[numbers[kind]]
            self._places[node] = _Place(numbers[kind], len(stack))
            stack.append(node)

    def _align(self, number: int) -> None:
        """Put the layers of a stack in the order of their arguments, which can then be taken without a copy."""
        stack = self._stacks[number]
        stack.sort(key=lambda node: [self._places[arg].layers for arg in node.args])
        self._places |= {node: _Place(number, layer) for layer, node in enumerate(stack)}

    def _step(self, stack: list[Node]) -> _Step:
        first = stack[0]
        operands = []
        for args in zip(*(node.args for node in stack), strict=True):
            is_a_number = _takes_as_a_number(first, args[0])
            operands.append(_Place(_NUMBERS, self._places[args[0]].layers) if is_a_number else self._place_of(args))
        return _Step(first.program.operations[first.op].evaluate, operands, [])

    def _place_of(self, nodes: Sequence[Node]) -> _Place:
        """Return where some like nodes are. If they are evenly spaced, a slice takes them without a copy."""
        stack = self._places[nodes[0]].stack
        layers = [self._places[node].layers for node in nodes]
        first = layers[0]
        last = layers[-1]
        gap = max((last - first) // max(len(layers) - 1, 1), 1)
        is_even = len(set(layers)) == 1 or layers == list(range(first, last + 1, gap))
        return _Place(stack, slice(first, last + 1, gap) if is_even else np.array(layers))

    def _results_of(self, outputs: Sequence[Node]) -> list[tuple[Array, _Place]]:
        """Return the rows of the table that each stack fills, with the layers that fill them. The others are 0."""
        rows: dict[int, list[int]] = {}
        for row, node in enumerate(outputs):
            if node.value != 0:
                rows.setdefault(self._places[node].stack, []).append(row)
        return [(np.array(own), self._place_of([outputs[row] for row in own])) for own in rows.values()]

    def _note_the_spent(self) -> None:
        """Give each step the stacks that it is the last to need. Freeing them keeps the work in the cache."""
        last_use = {place.stack: step for step in self._steps for place in step.operands}
        kept = {place.stack for _, place in self._results}
        for stack in last_use.keys() - kept:
            last_use[stack].spent.append(stack)

    def __call__(self, *arrays: Any) -> Array:
        """Return a table, whose first axis runs over the outputs."""
        data = arrays[self._count :]
        params = np.array(arrays[: self._count])
        axes = max(map(np.ndim, [*arrays[:1], *data]))
        inputs = (self._constants, params, *(np.asarray(values)[None] for values in data))
        stacks: list[Any] = [self._constants, *(_with_axes(stack, axes) for stack in inputs)]
        shapes = {stacks[_PARAMETERS].shape[1:]}
        for evaluate, operands, spent in self._steps:
            stacks.append(evaluate(*[stacks[stack][layers] for stack, layers in operands]))
            for stack in spent:
                stacks[stack] = None

        results = [stacks[stack][layers] for _, (stack, layers) in self._results]
        shapes |= {result.shape[1:] for result in results}
        table = np.zeros((self._size, *np.broadcast_shapes(*shapes)))
        for (rows, _), result in zip(self._results, results, strict=True):
            table[rows] = result
        return table


def _takes_as_a_number(node: Node, arg: Node) -> bool:
    """Tell whether an argument is a constant that cannot be stacked, as a polynomial's coefficients cannot."""
    return arg.value is not None and not isinstance(node.program.operations[node.op].evaluate, np.ufunc)


def _with_axes(stack: Array, axes: int) -> Array:
    """Return a stack whose layers have so many axes, and broadcast as they did."""
    return stack.reshape(len(stack), *[1] * (axes + 1 - stack.ndim), *stack.shape[1:])
