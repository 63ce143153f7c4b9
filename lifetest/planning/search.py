"""Searching the plans of n units and m failures."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from lifetest.samples.rows import Array

# From plans in rows, their costs. Smaller is better.
Cost = Callable[[Array], Array]

# Enumeration is cheap up to this many steps of the recursion, which is about a second.
_CHEAP = 3e8
_BEAM = 12


def plan_count(n: int, m: int) -> int:
    """How many plans there are."""
    return math.comb(n - 1, m - 1)


def is_cheap(n: int, m: int, parameter_sets: int) -> bool:
    """Whether every plan can be tried."""
    return plan_count(n, m) <= max(_CHEAP / (n * m + 500 * parameter_sets), 1)


def every_plan(n: int, m: int) -> Array:
    """All plans: each is a choice of m − 1 cuts among n − 1 places."""
    cuts = np.array(list(itertools.combinations(range(1, n), m - 1)), dtype=int).reshape(plan_count(n, m), m - 1)
    return np.diff(cuts, axis=1, prepend=0, append=n) - 1


def _moved(plan: Array, source: Array, sink: Array, amount: Array) -> Array:
    plans = np.tile(plan, (len(source), 1))
    row = np.arange(len(source))
    plans[row, source] -= amount
    plans[row, sink] += amount
    return plans


def _moves(plan: Array, sinks: Array, amounts: Callable[[int], list[int]]) -> Array:
    moves = [
        (i, j, k)
        for i in np.flatnonzero(plan)
        for k in set(amounts(int(plan[i])))
        for j in sinks
        if j != i and 0 < k <= plan[i]
    ]
    return np.array(moves, dtype=int).reshape(-1, 3)


def _single_moves(plan: Array) -> Array:
    """Plans with some of one failure's removals moved to another failure."""
    used = np.flatnonzero(plan)
    anywhere = _moves(plan, np.arange(len(plan)), lambda size: [1, size])
    between = _moves(
        plan,
        np.union1d(used, [0, len(plan) - 1]),
        lambda size: [2, 3, 5, *(size * i // 8 for i in range(1, 8))],
    )
    return _moved(plan, *np.concatenate([anywhere, between]).T)


def _double_moves(plan: Array) -> Array:
    """Plans two moves away, which can slide along a cap on the duration where no one move can."""
    used = np.flatnonzero(plan)
    m = len(plan)
    near = np.unique(np.clip(np.concatenate([used - 1, used, used + 1, [0, m - 1]]), 0, m - 1))
    first = _moved(plan, *_moves(plan, np.arange(m) if m <= 12 else near, lambda size: [1, 2, size]).T) - plan
    pairs = np.triu_indices(len(first))
    plans = plan + first[pairs[0]] + first[pairs[1]]
    return plans[(plans >= 0).all(axis=1)]


def local_search(n: int, m: int, cost: Cost) -> None:
    """Explore the neighbours of the best plans so far, until the best `_BEAM` have all been explored.

    `cost` sees, and so can keep, every plan tried.
    """
    at_one_failure = (n - m) * np.eye(m, dtype=int)
    at_both_ends = np.zeros((n - m + 1, m), dtype=int)
    at_both_ends[:, 0] = np.arange(n - m + 1)
    at_both_ends[:, -1] += np.arange(n - m, -1, -1)
    beam = _best(np.concatenate([at_one_failure, at_both_ends]), cost)
    explored: set[tuple[bytes, object]] = set()
    work = 0
    while work < _CHEAP:
        # Double moves are many, so they wait until single ones have nothing left to give.
        waiting = ((plan, moves) for moves in (_single_moves, _double_moves) for plan in beam)
        plan, moves = next(((p, f) for p, f in waiting if (p.tobytes(), f) not in explored), (None, None))
        if plan is None or moves is None:
            return
        explored.add((plan.tobytes(), moves))
        neighbours = moves(plan)
        beam = _best(np.concatenate([beam, neighbours]), cost)
        work += len(neighbours) * n * m * (moves is _double_moves)


def _best(plans: Array, cost: Cost) -> Array:
    # Rounding keeps the plans already in the beam ahead of those that only tie with them.
    ordered = plans[np.argsort(cost(plans).round(11), kind="stable")[: 20 * _BEAM]]
    return np.array(list({plan.tobytes(): plan for plan in ordered}.values())[:_BEAM])
