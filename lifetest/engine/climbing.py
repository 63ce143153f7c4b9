"""Newton's method on a problem, with the stopping rules that its boundaries call for."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lifetest.engine import stopping
from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives
from lifetest.engine.newton import UNSETTLED, Function, Search, maximise
from lifetest.engine.problem import Problem

# Where a problem has obstacles, a search pauses after every so many steps.
_STAGE = 15


def climb(
    problem: Problem,
    starts: Array,
    samples: Array,
    *,
    tolerance: float,
    steps: int = 300,
    added: Function | None = None,
    may_escape: bool = True,
    negligible: float = 0.0,
    to_beat: Array | None = None,
    is_race: bool = False,
) -> Search:
    """Climb the function of each start's sample, with any `added` function of the starts' rows.

    If it `may_escape`, a search stops once a boundary can take over from it. Three options save time: a ridge is left
    when the gain ahead is `negligible`, a search is given up when it will not reach its value in `to_beat`, and in a
    race it is given up when it will not pass another of its sample. With any of them, a step that falls off a bent
    ridge takes a detour back to it. A problem with obstacles is climbed in stages that are too short for those options,
    so it passes them over.
    """

    def function(points: Array, rows: Array) -> Derivatives:
        own = problem(points, samples[rows])
        return own.plus(added(points, rows)) if added else own

    tests = [boundary.escape_test() for boundary in problem.boundaries] if may_escape else []
    rules = [stopping.stop_when_escaping(test) for test in tests if test]
    newton = partial(maximise, tolerance=tolerance, steps=steps, is_relative=problem.parameters.is_relative)
    if problem.obstacles:
        return _in_stages(problem, partial(newton, rules=rules), function, starts, samples, steps)

    shortcuts = _shortcuts(negligible, to_beat)
    if is_race:
        shortcuts += [stopping.stop_when_outrun(samples), stopping.stop_when_trailing(samples)]
    # A search with no shortcut takes no detour either. On a ridge, it would only reach the end of floating point.
    takes_detours = bool(shortcuts) and problem.parameters.count > 1
    return newton(function, starts, rules=rules + shortcuts, takes_detours=takes_detours)


def _shortcuts(negligible: float, to_beat: Array | None) -> list[stopping.Rule]:
    rules = []
    if negligible:
        rules.append(stopping.stop_when_level(negligible))
    if to_beat is not None:
        rules.append(stopping.stop_when_too_slow(to_beat))
    if to_beat is not None and negligible:
        rules.append(stopping.stop_at_a_tie(to_beat))
    return rules


def _in_stages(
    problem: Problem, newton: Callable[..., Search], function: Function, starts: Array, samples: Array, steps: int
) -> Search:
    """Climb a few steps at a time, and let the problem's obstacles intercept the searches after each stage."""

    def stage(points: Array, rows: Array) -> Search:
        own_function = of_rows(function, rows)
        search = newton(own_function, points, steps=_STAGE)
        for obstacle in problem.obstacles:
            obstacle.intercept(search, samples[rows], own_function, newton)
        return search

    search = stage(starts, np.arange(len(starts)))
    for _ in range(_STAGE, steps, _STAGE):
        running = np.flatnonzero(search.outcome == UNSETTLED)
        if not running.size:
            break
        search.put(running, stage(search.point[running], running))
    return search


def of_rows(function: Function, rows: Array) -> Function:
    """Return a function for a smaller batch, which holds these rows of the function's own."""
    return lambda points, chosen: function(points, rows[chosen])
