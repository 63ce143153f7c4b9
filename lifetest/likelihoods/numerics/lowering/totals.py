"""Sums of nodes over the rows of a sample, with as little work inside each sum as linearity allows."""

import math
from collections.abc import Iterator, Sequence
from functools import cache

from lifetest.likelihoods.numerics.lowering.nodes import BOTH, DATA, PARAMS, Node, in_order


def with_like_terms_gathered(node: Node) -> Node:
    """Return a sum in which each term comes once: a·(x + y) + b·y becomes a·x + (a + b)·y.

    Each term then costs one sum over rows, as does each of its derivatives.
    """
    program = node.program
    weights: dict[Node, Node] = {}
    for term, weight in _weighted_terms(node, program.constant(1)):
        weights[term] = weights[term] + weight if term in weights else weight
    return sum((weight * term for term, weight in weights.items()), program.constant(0))


def _weighted_terms(node: Node, weight: Node) -> Iterator[tuple[Node, Node]]:
    """Yield the terms of `weight` times a node, each with its own weight, which is a factor that no parameter moves."""
    if node.varies == BOTH and node.op in ("add", "sub"):
        first, second = node.args
        yield from _weighted_terms(first, weight)
        yield from _weighted_terms(second, weight if node.op == "add" else -weight)
    elif node.varies == BOTH and node.op == "mul" and not node.args[0].varies & PARAMS:
        factor, rest = node.args
        yield from _weighted_terms(rest, weight * factor)
    else:
        yield node, weight


def totals(nodes: Sequence[Node], ones: Node) -> list[Node]:
    """Return the sum of each node over the rows. `ones` is an input that is 1 in every row."""
    program = ones.program

    def dot(a: Node, b: Node) -> Node:
        return program.unsimplified("dot", a, b)

    @cache
    def total(node: Node, weight: Node) -> Node:
        if not node.varies & DATA:
            return node * dot(weight, ones)
        if node.op in ("add", "sub"):
            return program.apply(node.op, *(total(arg, weight) for arg in node.args))
        if _is_for_one_label(node):
            test, term, _ = node.args
            is_chosen = program.apply("float", test)
            return total(term, is_chosen if weight is ones else is_chosen * weight)
        if node.op != "mul":
            return dot(node, weight)
        a, b = node.args
        if not a.varies & DATA:
            return a * total(b, weight)
        if a.varies == DATA:
            return total(b, a if weight is ones else a * weight)
        return dot(a, b) if weight is ones else dot(node, weight)

    return [total(node, ones) for node in nodes]


def _is_for_one_label(node: Node) -> bool:
    """Tell whether a node is 0 but in the rows with one label, such as a cause, so that its test can be a weight.

    A term with an infinite branch keeps its switch, since 0 times that would spoil the sum.
    """
    if node.op != "switch":
        return False
    test, term, otherwise = node.args
    if test.op != "eq" or test.varies != DATA or otherwise.value != 0:
        return False
    return not any(math.isinf(each.value or 0) for each in in_order([term]))
