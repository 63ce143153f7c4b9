"""What a posterior's draws do not say by themselves: whether it, or a moment of it, exists; whether they cover it."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import cache

import numpy as np

from lifetest.engine.derivatives import Derivatives
from lifetest.engine.newton import RIDGE, maximise
from lifetest.inference.bayes.losses import Loss
from lifetest.priors import Flat
from lifetest.problems.life_test import Fits
from lifetest.problems.targets import LifeTarget, OwnTarget, Parameter, Reliability
from lifetest.ranges import Range
from lifetest.samples.limits import MAX_DRAWS
from lifetest.samples.rows import Array

_DISTANCES = np.concatenate([np.arange(0.5, 7, 0.5), np.geomspace(7, 40, 8)])
# An integrand that has fallen by this much in its log has decayed, whatever it does further out.
_DEEPEST = 5000.0
# A log that falls more slowly than this is level, as far as a search can tell.
_SLOWEST = 0.01
# Past a fall of this much, not one of the most draws that are allowed would land.
REACH = float(np.log(MAX_DRAWS))


@np.errstate(all="ignore")
def endless(
    log_integrand: Callable[[Array], Derivatives], centre: Array, depth: float = _DEEPEST, fall: float = _SLOWEST
) -> Array:
    """For each coordinate, whether an integrand fails to decay as it goes out to either side.

    The other coordinates follow the crest, so that a ridge is found however it bends. It is followed
    until its log has fallen by `depth`. To decay, it must lose more than `fall` in each unit.
    """
    k = len(centre)
    axis, side = np.tile(np.eye(k, dtype=bool), (2, 1)), np.repeat([-1.0, 1.0], k)[:, None]

    def pinned(points: Array, index: Array) -> Derivatives:
        return log_integrand(points).holding(axis[lanes[index]])

    lanes, point, heading = np.arange(2 * k), np.tile(centre, (2 * k, 1)), axis * side
    height = log_integrand(point).value
    floor, on_crest, undecayed = height[0] - depth, np.ones(2 * k, dtype=bool), np.zeros(2 * k, dtype=bool)
    for distance, step in zip(_DISTANCES, np.diff(_DISTANCES, prepend=0), strict=True):
        # Where the crest runs beside a cliff, a step along its last heading can fall off, and would end the search.
        starts = _higher(log_integrand, point + heading * step, point + (axis * side)[lanes] * step)
        search = maximise(pinned, starts, tolerance=1e-2, steps=25)
        # The last step that floating point can take decides, once it is clear of the peak. A search that did not
        # reach the crest gives only a lower bound, which proves no fall to it and no rise from it.
        rises, arrived = search.value > height - fall * step, search.outcome <= RIDGE
        judged = np.isfinite(search.value + height) & (distance > 2) & np.where(rises, on_crest, arrived)
        undecayed[lanes[judged]] = rises[judged]
        going = search.value > floor
        lanes, height, on_crest = lanes[going], search.value[going], arrived[going]
        point, heading = search.point[going], (search.point - point)[going] / step
        if not lanes.size:
            break
    return undecayed[:k] | undecayed[k:]


def _higher(log_integrand: Callable[[Array], Derivatives], points: Array, others: Array) -> Array:
    """Return the higher of each pair of points."""
    heights, other_heights = log_integrand(np.vstack([points, others])).value.reshape(2, -1)
    return np.where((other_heights > heights)[:, None], others, points)


def without_moment(mode: Fits, targets: Sequence[LifeTarget], loss: Loss, depth: float = _DEEPEST) -> list[LifeTarget]:
    """The targets whose moment is infinite.

    Among times, or among probabilities, those that have it form one range, so a few trials find its ends.
    """
    exists = cache(lambda target: moment_exists(mode, target, loss, depth))
    unordered = [target for target in targets if isinstance(target, Parameter | OwnTarget)]
    lacking: list[LifeTarget] = [target for target in unordered if not exists(target)]
    for kind in dict.fromkeys((type(t), t.given) for t in targets if t not in unordered):
        ordered = sorted((t for t in targets if (type(t), t.given) == kind), key=lambda t: astuple(t)[1:])
        inner = next((i for i in (0, len(ordered) - 1, len(ordered) // 2) if exists(ordered[i])), None)
        for arm in (ordered,) if inner is None else (ordered[inner::-1], ordered[inner:]):
            if not exists(arm[-1]):
                lacking += arm[0 if inner is None else bisect_left(arm, True, key=lambda t: not exists(t)) :]
    return lacking


def moment_exists(mode: Fits, target: LifeTarget, loss: Loss, depth: float) -> bool:
    """Whether E[g(φ)] is finite. A sample average always is, so the draws cannot tell."""

    def log_integrand(points: Array) -> Derivatives:
        if loss.kind == "general_entropy" and isinstance(target, Reliability):  # log R itself would underflow
            link = target.link(mode.parameters, points, 2)
            hazard = loss.c * np.exp(link.value)
            return mode.problem(points).plus(link.through(hazard, hazard, hazard))
        value = target.derivatives(mode.parameters, points, 2)
        return mode.problem(points).plus(value.through(*loss.log_g(value.value)))

    # Every proper prior on offer has a mean, and a bounded likelihood cannot take it away.
    has_mean = isinstance(target, Parameter) and not _has_flat_prior(mode)
    if _is_bounded(loss, Range(*target.range)) or (has_mean and not loss.c):
        return True
    if isinstance(target, OwnTarget) and _is_infinite_somewhere(mode, target, loss, depth):
        return False
    centre = mode.search.point[0]
    undecayed = endless(log_integrand, centre, depth)
    # A vague prior is level for far longer than it can be followed. There a mean is lacking only if the target grows.
    if undecayed.any() and not loss.c and not _has_flat_prior(mode) and (level := endless(mode.problem, centre)).any():
        undecayed &= ~level | endless(log_integrand, centre, depth, -_SLOWEST)
    return not undecayed.any()


@np.errstate(all="ignore")
def _is_infinite_somewhere(mode: Fits, target: LifeTarget, loss: Loss, depth: float) -> bool:
    """Tell whether what a loss averages is itself infinite, as a mean life can be, along an axis through the mode."""
    centre = mode.search.point[0]
    axes = np.vstack([np.eye(len(centre)), -np.eye(len(centre))])
    points = np.vstack([centre + distance * axes for distance in (0, *_DISTANCES)])
    heights = mode.problem(points, 0, 0).value
    link = target.link(mode.parameters, points[heights >= heights[0] - depth], 0).value
    values = target.unlink(link[np.isinf(link)])[0]
    return bool((loss.log_g(values)[0] == np.inf).any())


def _is_bounded(loss: Loss, limits: Range) -> bool:
    """Whether the function that a loss averages is bounded over a target's range."""
    if not loss.c:
        return limits.is_finite
    if loss.c < 0:
        return limits.high < np.inf
    return limits.low > (-np.inf if loss.kind == "linex" else 0)


def _has_flat_prior(mode: Fits) -> bool:
    return any(isinstance(prior, Flat) for prior in (mode.problem.priors or {}).values())


def improper(mode: Fits) -> list[str]:
    """The parameters along which a posterior with a flat prior has infinite mass."""
    if not _has_flat_prior(mode):
        return []
    found = endless(mode.problem, mode.search.point[0])
    return [name for name, flag in zip(mode.problem.family.parameters, found, strict=True) if flag]
