"""The nodes of an expression graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lifetest.likelihoods.numerics.lowering.program import Program

# These bits say what a node varies with. Only a node that varies with both has a value for every sample and row.
PARAMS = 1
DATA = 2
BOTH = PARAMS | DATA


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """A constant, an input, or an operation on other nodes. Only a constant has a `value`.

    A program makes each distinct node once, so `is` tells whether two nodes are the same expression. Each input has a
    bit of its own, and `inputs` holds the bits of those on which a node depends.
    """

    program: "Program"
    index: int
    op: str
    args: tuple["Node", ...] = ()
    value: float | None = None
    varies: int = 0
    inputs: int = 0

    def __add__(self, other: "Node | float") -> "Node":
        return self.program.apply("add", self, other)

    def __radd__(self, other: float) -> "Node":
        return self.program.apply("add", other, self)

    def __sub__(self, other: "Node | float") -> "Node":
        return self.program.apply("sub", self, other)

    def __rsub__(self, other: float) -> "Node":
        return self.program.apply("sub", other, self)

    def __mul__(self, other: "Node | float") -> "Node":
        return self.program.apply("mul", self, other)

    def __rmul__(self, other: float) -> "Node":
        return self.program.apply("mul", other, self)

    def __truediv__(self, other: "Node | float") -> "Node":
        return self.program.apply("truediv", self, other)

    def __rtruediv__(self, other: float) -> "Node":
        return self.program.apply("truediv", other, self)

    def __neg__(self) -> "Node":
        return self * -1


def in_order(outputs: Sequence[Node]) -> list[Node]:
    """Return the nodes that the outputs need, each after its arguments."""
    ordered: dict[Node, None] = {}
    stack = list(reversed(dict.fromkeys(outputs)))
    while stack:
        waiting = [arg for arg in stack[-1].args if arg not in ordered]
        if waiting:
            stack += reversed(waiting)
        else:
            ordered[stack.pop()] = None
    return list(ordered)
