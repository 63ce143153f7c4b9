"""A small expression graph that merges equal nodes, simplifies them and differentiates them."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from lifetest.likelihoods.numerics.lowering.nodes import DATA, Node, in_order
from lifetest.likelihoods.numerics.lowering.operations import OPERATIONS, Operation
from lifetest.likelihoods.numerics.lowering.simplifying import SIMPLIFICATIONS


class Program:
    """A maker of nodes. Every name in its `operations` is a method, as in `program.exp(x)`."""

    def __init__(self, operations: Mapping[str, Operation] = OPERATIONS) -> None:
        self.operations = operations
        self.inputs: list[Node] = []
        self._nodes: dict[object, Node] = {}
        self._derivatives: dict[tuple[Node, Node], Node] = {}

    def __getattr__(self, op: str) -> Callable[..., Node]:
        if op not in self.operations:
            raise AttributeError(op)
        return partial(self.apply, op)

    def input(self, varies: int) -> Node:
        """Add an argument to the function that will be printed."""
        node = Node(self, len(self._nodes), "input", varies=varies, inputs=1 << len(self.inputs))
        self._nodes[node] = node
        self.inputs.append(node)
        return node

    def constant(self, value: float) -> Node:
        """Return the node of a number."""
        number = float(value)
        if number not in self._nodes:
            self._nodes[number] = Node(self, len(self._nodes), "constant", value=number)
        return self._nodes[number]

    def apply(self, op: str, *operands: Node | float) -> Node:
        """Return the simplest node that equals `op` of the operands."""
        args = [x if isinstance(x, Node) else self.constant(x) for x in operands]
        if all(arg.value is not None for arg in args):
            return self._evaluated(op, args)
        if op in ("add", "mul"):
            args.sort(key=_steadiest_first)
        simpler = SIMPLIFICATIONS[op](*args) if op in SIMPLIFICATIONS else None
        return simpler or self.unsimplified(op, *args)

    def unsimplified(self, op: str, *args: Node) -> Node:
        """Return the node of `op` with just these arguments."""
        key = (op, args)
        if key not in self._nodes:
            varies = 0
            inputs = 0
            for arg in args:
                varies |= arg.varies
                inputs |= arg.inputs
            if op == "dot":  # it sums over the rows
                varies &= ~DATA
            self._nodes[key] = Node(self, len(self._nodes), op, args, varies=varies, inputs=inputs)
        return self._nodes[key]

    @np.errstate(all="ignore")
    def _evaluated(self, op: str, constants: list[Node]) -> Node:
        numbers = [np.float64(constant.value) for constant in constants]
        return self.constant(self.operations[op].evaluate(*numbers))

    def derivative(self, node: Node, by: Node) -> Node:
        """Return the derivative of a node in an input.

        It is taken forwards, so the branch that a switch leaves out cannot leak a NaN into it.
        """
        if not node.inputs & by.inputs:
            return self.constant(0)
        if (node, by) not in self._derivatives:
            self._derivatives[node, by] = self._chain_rule(node, by)
        return self._derivatives[node, by]

    def _chain_rule(self, node: Node, by: Node) -> Node:
        if node is by:
            return self.constant(1)
        rule = self.operations[node.op].rule
        if rule is None:
            return self.constant(0)
        slopes = [self.derivative(arg, by) for arg in node.args]
        if all(slope.value == 0 for slope in slopes):
            return self.constant(0)
        return rule(self, node, *node.args, *slopes)

    def replaced(self, node: Node, replacements: Mapping[Node, Node]) -> Node:
        """Return a node with some of its inputs replaced."""
        new = dict(replacements)
        for old in in_order([node]):
            if old.args:
                new[old] = self.apply(old.op, *(new.get(arg, arg) for arg in old.args))
        return new.get(node, node)


def _steadiest_first(node: Node) -> tuple[int, bool, int]:
    """Order the terms of a sum or the factors of a product: a constant, then parameters, then data, then both."""
    return node.varies, node.value is None, node.index
