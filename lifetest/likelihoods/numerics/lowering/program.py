"""A small expression graph that merges equal nodes, simplifies, differentiates and prints itself as NumPy."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lifetest.likelihoods.numerics.lowering.operations import OPERATIONS, TESTS, Operation

# What a node varies with. Only a node that varies with both has a value for every sample and row.
PARAMS, DATA = 1, 2

# On scalars an operator takes a tenth of the time of NumPy's function.
_INFIX = {"add": "{} + {}", "sub": "{} - {}", "mul": "{} * {}", "truediv": "{} / {}", "switch": "{1} if {0} else {2}"}


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """A constant, an input, or an operation on other nodes."""

    program: "Program"
    index: int
    op: str
    args: tuple["Node", ...] = ()
    value: float | None = None
    varies: int = 0

    def __add__(self, other: "Node | float") -> "Node":
        return self.program.add(self, other)

    def __mul__(self, other: "Node | float") -> "Node":
        return self.program.mul(self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: "Node | float") -> "Node":
        return self.program.sub(self, other)

    def __rsub__(self, other: float) -> "Node":
        return self.program.sub(other, self)

    def __truediv__(self, other: "Node | float") -> "Node":
        return self.program.truediv(self, other)

    def __rtruediv__(self, other: float) -> "Node":
        return self.program.truediv(other, self)

    def __neg__(self) -> "Node":
        return self * -1


# Branches of switches, each as its test and whether that holds.
Guard = frozenset[tuple[Node, bool]]
_ALWAYS: Guard = frozenset()


class Program:
    """Builds nodes: `program.exp(x)` for any name in its `operations`."""

    def __init__(self, operations: Mapping[str, Operation] = OPERATIONS) -> None:
        self.operations = operations
        self._nodes: dict[object, Node] = {}
        self._derivatives: dict[tuple[Node, Node], Node] = {}
        self._totals: dict[tuple[Node, Node], Node] = {}
        self.inputs: list[Node] = []

    def __getattr__(self, op: str) -> Callable[..., Node]:
        if op not in self.operations:
            raise AttributeError(op)
        return partial(self.apply, op)

    def _node(self, op: str, args: tuple[Node, ...] = (), value: float | None = None, varies: int = 0) -> Node:
        key = (op, args, value, len(self.inputs) if op == "input" else None)
        if key not in self._nodes:
            for arg in args:
                varies |= arg.varies
            varies &= ~DATA if op == "dot" else ~0
            self._nodes[key] = Node(self, len(self._nodes), op, args, value, varies)
        return self._nodes[key]

    def input(self, varies: int) -> Node:
        """The next argument of the printed function."""
        self.inputs.append(self._node("input", varies=varies))
        return self.inputs[-1]

    def constant(self, value: float) -> Node:
        """A number."""
        return self._node("constant", value=float(value))

    def apply(self, op: str, *operands: Node | float) -> Node:
        """The simplest node that equals `op` of the operands."""
        args = tuple(x if isinstance(x, Node) else self.constant(x) for x in operands)
        if all(arg.value is not None for arg in args):
            with np.errstate(all="ignore"):
                return self.constant(self.operations[op].evaluate(*(np.float64(arg.value) for arg in args)))
        if op in ("add", "mul"):
            args = tuple(sorted(args, key=lambda arg: (arg.varies, arg.value is None, arg.index)))
        return self._simplified(op, *args) or self._node(op, args)

    def _simplified(self, op: str, a: Node, *rest: Node) -> Node | None:
        b = rest[0] if rest else a
        if (op == "log" and a.op == "exp") or (op == "exp" and a.op == "log"):
            return a.args[0]
        if op == "switch" and (a.value is not None or b is rest[1]):
            return b if a.value else rest[1]
        if op == "pow" and b.value in (0, 1, 2):
            return {0: self.constant(1), 1: a, 2: a * a}[int(b.value or 0)]
        if op == "add":
            if _is_negated(a) or _is_negated(b):
                return a - b.args[1] if _is_negated(b) else b - a.args[1]
            return b if a.value == 0 else 2 * a if a is b else None
        if op == "sub":
            if a is b or a.value == 0 or b.value == 0:
                return self.constant(0) if a is b else a if b.value == 0 else -b
            return a + b.args[1] if _is_negated(b) else None
        if op in ("mul", "truediv", "xlogy") and a.value == 0:
            return a
        if op == "truediv" and (b.value is not None or (a.varies & DATA and not b.varies & DATA)):
            return a * (1 / b)
        if op == "truediv" and a.varies & DATA and (factor := _factored(a)[0]):
            return factor * (a.args[1] / b)
        if op == "mul":
            return b if a.value == 1 else self._with_factors_outside(a, b)
        return None

    def _with_factors_outside(self, a: Node, b: Node) -> Node | None:
        # A factor that is the same in every row goes outside, where sums over rows can skip it.
        (factor_a, rest_a), (factor_b, rest_b) = _factored(a), _factored(b)
        if not a.varies & DATA:
            merges = factor_b is not None and (b.varies & DATA or a.value is not None)
            return (a * factor_b) * rest_b if merges and factor_b else None
        if factor_a is None and factor_b is None:
            return None
        return self.mul(factor_a or 1, factor_b or 1) * (rest_a * rest_b)

    def derivative(self, node: Node, by: Node) -> Node:
        """The derivative of a node in an input.

        It is taken forwards, so the branch that a switch leaves out cannot leak a NaN into it.
        """
        if (node, by) not in self._derivatives:
            rule = self.operations[node.op].rule if node.args and node.varies & by.varies else None
            inner = [self.derivative(arg, by) for arg in node.args] if rule else []
            moves = rule is not None and any(slope.value != 0 for slope in inner)
            slope = rule(self, node, *node.args, *inner) if rule and moves else self.constant(node is by)
            self._derivatives[node, by] = slope
        return self._derivatives[node, by]

    def replaced(self, node: Node, replacements: Mapping[Node, Node]) -> Node:
        """A node with some of its inputs replaced."""
        new = dict(replacements)
        for old in in_order([node]):
            new.setdefault(old, self.apply(old.op, *map(new.__getitem__, old.args)) if old.args else old)
        return new[node]

    def gathered(self, node: Node) -> Node:
        """A sum with each of its terms taken once, under the sum of its weights: a·(x + y) + b·y is a·x + (a + b)·y.

        A weight is a factor that no parameter moves. Each term then costs one sum over rows, as does each of its
        derivatives.
        """
        weights: dict[Node, Node] = {}

        def gather(term: Node, weight: Node) -> None:
            if term.varies == PARAMS | DATA and term.op in ("add", "sub"):
                gather(term.args[0], weight)
                gather(term.args[1], weight if term.op == "add" else -weight)
            elif term.varies == PARAMS | DATA and term.op == "mul" and not term.args[0].varies & PARAMS:
                gather(term.args[1], weight * term.args[0])
            else:
                weights[term] = weights[term] + weight if term in weights else weight

        gather(node, self.constant(1))
        return sum((weight * term for term, weight in weights.items()), self.constant(0))

    def total(self, node: Node, weight: Node) -> Node:
        """The weighted sum of a node over rows, with as little work inside the sum as linearity allows."""
        if (node, weight) not in self._totals:
            self._totals[node, weight] = self._total(node, weight)
        return self._totals[node, weight]

    def _total(self, node: Node, weight: Node) -> Node:
        ones = self.inputs[-1]
        if not node.varies & DATA:
            return node * self._node("dot", (weight, ones))
        if node.op in ("add", "sub"):
            return self.apply(node.op, *(self.total(arg, weight) for arg in node.args))
        if node.op == "mul":
            a, b = node.args
            if not a.varies & DATA:
                return a * self.total(b, weight)
            if a.varies == DATA:
                return self.total(b, a if weight is ones else a * weight)
            if weight is ones:
                return self._node("dot", (a, b))
        return self._node("dot", (node, weight))

    def function(
        self, outputs: Sequence[Node], lenient: Container[Node] = (), numbers: int = 0
    ) -> Callable[..., tuple[Any, ...]]:
        """A Python function from the inputs to the outputs. Its source holds no text of the user's.

        In the `lenient` nodes, 0 times or over anything is 0. A branch that no element takes is not evaluated.
        `numbers` is PARAMS, or PARAMS | DATA, if such inputs are NumPy scalars. Any data are then vectors.
        """
        steps = in_order(outputs)
        last_use = {arg: node for node in steps for arg in node.args}
        scope: dict[str, Any] = {f"v{n.index}": np.float64(n.value) for n in steps if n.value is not None}
        scope |= {f"{op}_": operation.evaluate for op, operation in self.operations.items()}
        scope |= {"lenient_mul": _lenient_mul, "lenient_truediv": _lenient_truediv}
        scope |= {"count": np.count_nonzero, "size": np.size} | ({"dot_": np.dot} if numbers else {})
        guards = _guards(steps, outputs)
        flags = {branch: f"takes_{branch[0].index}_{branch[1]}" for guard in guards.values() for branch in guard}
        skipped = {f"v{arg.index}" for node in steps for arg in node.args if arg.args and guards[arg] - guards[node]}
        lines = [f"def run({', '.join(f'v{node.index}' for node in self.inputs)}):"]
        lines += [f"    {name} = False" for name in (*flags.values(), *skipped)]
        guard = _ALWAYS
        for node in (node for node in steps if node.args):
            # Overwriting or freeing each array at its last use keeps the working set in the cache.
            spent = [
                arg
                for arg in dict.fromkeys(node.args)
                if arg.args
                and last_use[arg] is node
                and arg.varies == PARAMS | DATA
                and arg not in outputs
                and not numbers
            ]
            names = [f"v{arg.index}" for arg in node.args]
            name = f"{node.op}_"
            if node.op in ("mul", "truediv") and node in lenient:
                name = f"lenient_{node.op}"
            elif isinstance(self.operations[node.op].evaluate, np.ufunc) and node.op not in TESTS:
                names += [f"out=v{arg.index}" for arg in spent if arg.op not in TESTS][:1]
            if guards[node] and guards[node] != guard:
                lines.append(f"    if {' and '.join(flags[branch] for branch in guards[node])}:")
            guard, value = guards[node], f"v{node.index}"
            is_number = numbers and not node.varies & ~numbers and node not in lenient
            call = _INFIX[node.op].format(*names) if is_number and node.op in _INFIX else f"{name}({', '.join(names)})"
            block = [f"{value} = {call}", *(f"del v{arg.index}" for arg in spent)]
            tests = (value, f"not {value}") if is_number else (f"count({value})", f"count({value}) < size({value})")
            for holds, taken in zip((True, False), tests, strict=True):
                block += [f"{flags[node, holds]} = {taken}"] if (node, holds) in flags else []
            lines += [" " * (8 if guard else 4) + line for line in block]
        lines.append(f"    return ({''.join(f'v{node.index}, ' for node in outputs)})")
        exec("\n".join(lines), scope)
        return scope["run"]


def _guards(steps: Sequence[Node], outputs: Sequence[Node]) -> dict[Node, Guard]:
    """For each of some nodes in order, the branches that all of its uses lie in."""
    guards = dict.fromkeys(outputs, _ALWAYS)
    for node in reversed(steps):
        for i, arg in enumerate(node.args):
            guard, test = guards[node], node.args[0]
            # A branch is needed all the same if it gives the switch its shape.
            if node.op == "switch" and i and test.args and test.varies | node.args[3 - i].varies == node.varies:
                guard |= {(test, i == 1)}
            guards[arg] = guards.get(arg, guard) & guard
    return guards


def _lenient_mul(a: Any, b: Any) -> Any:
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _lenient_truediv(a: Any, b: Any) -> Any:
    return np.where(a == 0, 0.0, a / b)


def _is_negated(node: Node) -> bool:
    return node.op == "mul" and node.args[0].value == -1


def _factored(node: Node) -> tuple[Node | None, Node]:
    """A product's factor that is the same in every row (or constant, if all of it is), and the rest."""
    if node.op == "mul":
        factor, rest = node.args
        if factor.value is not None or (rest.varies & DATA and not factor.varies & DATA):
            return factor, rest
    return None, node


def in_order(outputs: Sequence[Node]) -> list[Node]:
    """The nodes that the outputs need, each after its arguments."""
    ordered: dict[Node, None] = {}
    stack = list(reversed(outputs))
    while stack:
        if waiting := [arg for arg in stack[-1].args if arg not in ordered]:
            stack += reversed(waiting)
        else:
            ordered[stack.pop()] = None
    return list(ordered)
