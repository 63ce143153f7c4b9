"""From nodes to a Python function that calls NumPy.

The function's source is made of this module's own words and of numbered variables. It holds no text of the user's.
"""

from collections.abc import Callable, Container, Iterator, Sequence
from typing import Any

import numpy as np

from lifetest.likelihoods.numerics.lowering.nodes import BOTH, Node, in_order
from lifetest.likelihoods.numerics.lowering.operations import TESTS

# A branch of a switch is its test, and whether that test holds in it.
Branch = tuple[Node, bool]
# A node's guard is the set of branches in which all its uses lie. The node is skipped unless each of them is taken.
Guard = frozenset[Branch]
_ALWAYS: Guard = frozenset()

# On scalars an operator takes a tenth of the time of NumPy's function.
_INFIX = {"add": "{} + {}", "sub": "{} - {}", "mul": "{} * {}", "truediv": "{} / {}", "switch": "{1} if {0} else {2}"}


def as_function(
    outputs: Sequence[Node], lenient: Container[Node] = (), scalar_inputs: int = 0, *, in_place: bool = True
) -> Callable[..., tuple[Any, ...]]:
    """Return a function from the inputs of a program to some of its nodes.

    A branch that no element takes is not evaluated. In the `lenient` nodes, 0 times or over anything is 0.
    `scalar_inputs` is PARAMS or BOTH if those inputs will be NumPy scalars. Any other inputs must then be vectors.
    `in_place` lets a result overwrite an array that is spent, for which all the data must have one shape.
    """
    printer = _Printer(outputs, lenient, scalar_inputs, in_place)
    namespace = printer.namespace()
    exec("\n".join(printer.lines()), namespace)
    return namespace["run"]


class _Printer:
    """The source of one function, and the names that it needs."""

    def __init__(self, outputs: Sequence[Node], lenient: Container[Node], scalar_inputs: int, in_place: bool) -> None:
        self._in_place = in_place
        self._program = outputs[0].program
        self._outputs = outputs
        self._lenient = lenient
        self._scalar_inputs = scalar_inputs
        self._nodes = in_order(outputs)
        self._steps = [node for node in self._nodes if node.args]
        self._last_use = {arg: node for node in self._steps for arg in node.args}
        self._guards = _guards(self._nodes, outputs)
        self._branches = {branch for guard in self._guards.values() for branch in guard}

    def namespace(self) -> dict[str, Any]:
        """Return the functions and the constants that the source names."""
        names: dict[str, Any] = {f"{op}_": operation.evaluate for op, operation in self._program.operations.items()}
        names |= {"lenient_mul": _lenient_mul, "lenient_truediv": _lenient_truediv}
        names |= {"count": np.count_nonzero, "size": np.size}
        names |= {_variable(node): np.float64(node.value) for node in self._nodes if node.value is not None}
        if self._scalar_inputs:
            names["dot_"] = np.dot
        return names

    def lines(self) -> Iterator[str]:
        """Yield the lines of a function named `run`."""
        yield f"def run({', '.join(map(_variable, self._program.inputs))}):"
        for name in self._names_that_may_be_skipped():
            yield f"    {name} = False"
        guard = _ALWAYS
        for node in self._steps:
            if self._guards[node] and self._guards[node] != guard:
                yield f"    if {' and '.join(map(_flag, self._guards[node]))}:"
            guard = self._guards[node]
            indent = " " * (8 if guard else 4)
            for statement in self._statements(node):
                yield indent + statement
        yield f"    return ({', '.join(map(_variable, self._outputs))},)"

    def _names_that_may_be_skipped(self) -> set[str]:
        """Return the names that are read even if the branch that sets them is not taken."""
        names = set(map(_flag, self._branches))
        for node in self._steps:
            for arg in node.args:
                if arg.args and self._guards[arg] - self._guards[node]:
                    names.add(_variable(arg))
        return names

    def _statements(self, node: Node) -> Iterator[str]:
        """Yield the statements that find a node, free what it was the last to need, and note the branches it takes."""
        name = _variable(node)
        spent = self._spent_by(node)
        is_scalar = self._is_scalar(node)
        if is_scalar and node.op in _INFIX:
            yield f"{name} = {_INFIX[node.op].format(*map(_variable, node.args))}"
        else:
            yield f"{name} = {self._call(node, spent)}"
        for arg in spent:
            yield f"del {_variable(arg)}"
        if (node, True) in self._branches:
            holds_somewhere = name if is_scalar else f"count({name})"
            yield f"{_flag((node, True))} = {holds_somewhere}"
        if (node, False) in self._branches:
            fails_somewhere = f"not {name}" if is_scalar else f"count({name}) < size({name})"
            yield f"{_flag((node, False))} = {fails_somewhere}"

    def _is_scalar(self, node: Node) -> bool:
        """Say whether a node is a scalar to which Python's own operators can be applied."""
        return bool(self._scalar_inputs) and not node.varies & ~self._scalar_inputs and node not in self._lenient

    def _spent_by(self, node: Node) -> list[Node]:
        """Return the full-sized arguments that nothing needs after a node. Reusing them keeps the work in the cache."""
        if self._scalar_inputs:
            return []
        large = [arg for arg in dict.fromkeys(node.args) if arg.args and arg.varies == BOTH]
        return [arg for arg in large if self._last_use[arg] is node and arg not in self._outputs]

    def _call(self, node: Node, spent: Sequence[Node]) -> str:
        """Return the call that finds a node. A ufunc writes its result over a `spent` array of numbers."""
        arguments = ", ".join(map(_variable, node.args))
        if node.op in ("mul", "truediv") and node in self._lenient:
            return f"lenient_{node.op}({arguments})"
        reusable = [arg for arg in spent if arg.op not in TESTS]
        if (
            self._in_place
            and reusable
            and node.op not in TESTS
            and isinstance(self._program.operations[node.op].evaluate, np.ufunc)
        ):
            return f"{node.op}_({arguments}, out={_variable(reusable[0])})"
        return f"{node.op}_({arguments})"


def _variable(node: Node) -> str:
    return f"v{node.index}"


def _flag(branch: Branch) -> str:
    """Return the name of the variable that says whether any element takes a branch."""
    test, holds = branch
    return f"takes_{test.index}_{holds}"


def _guards(nodes: Sequence[Node], outputs: Sequence[Node]) -> dict[Node, Guard]:
    """Return the guard of each node. The nodes must be in order."""
    guards = dict.fromkeys(outputs, _ALWAYS)
    for node in reversed(nodes):
        for place, arg in enumerate(node.args):
            guard = guards[node]
            if node.op == "switch" and _can_skip(node, place):
                guard |= {(node.args[0], place == 1)}
            guards[arg] = guards.get(arg, guard) & guard
    return guards


def _can_skip(switch: Node, place: int) -> bool:
    """Say whether a switch can do without one of its arguments. It cannot if that one gives it its shape."""
    test, if_true, if_false = switch.args
    if place == 0 or not test.args:
        return False
    other = if_false if place == 1 else if_true
    return test.varies | other.varies == switch.varies


def _lenient_mul(a: Any, b: Any) -> Any:
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _lenient_truediv(a: Any, b: Any) -> Any:
    return np.where(a == 0, 0.0, a / b)
