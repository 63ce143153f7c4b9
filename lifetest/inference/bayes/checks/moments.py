"""Whether a posterior, or a moment of it, exists. Its draws cannot tell, since their average is always finite."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import cache, partial
from itertools import compress

import numpy as np

from lifetest.engine.derivatives import Derivatives
from lifetest.inference.bayes.checks.decay import DEEPEST, DISTANCES, SLOWEST, endless
from lifetest.inference.bayes.losses import Loss
from lifetest.priors import Flat
from lifetest.problems.life_test import Fits
from lifetest.problems.targets import LifeTarget, OwnTarget, Parameter, Reliability
from lifetest.ranges import Range
from lifetest.samples.limits import MAX_DRAWS
from lifetest.samples.rows import Array

# Past a fall of this much, not one of the most draws that are allowed would land.
REACH = float(np.log(MAX_DRAWS))


def without_moment(mode: Fits, targets: Sequence[LifeTarget], loss: Loss, depth: float = DEEPEST) -> list[LifeTarget]:
    """Return the targets whose moment is infinite."""
    exists = cache(lambda target: moment_exists(mode, target, loss, depth))
    lacking = []
    for series in _in_series(targets):
        lacking += _lacking_in(series, exists)
    return lacking


def _in_series(targets: Sequence[LifeTarget]) -> list[list[LifeTarget]]:
    """Group the targets that differ only in a time or a probability, in its order. Any other stands alone."""
    alone: list[list[LifeTarget]] = []
    kinds: dict[object, list[LifeTarget]] = {}
    for target in targets:
        if isinstance(target, Parameter | OwnTarget):
            alone.append([target])
        else:
            kinds.setdefault((type(target), target.given), []).append(target)
    return alone + [sorted(kind, key=lambda target: astuple(target)[1:]) for kind in kinds.values()]


def _lacking_in(series: list[LifeTarget], exists: Callable[[LifeTarget], bool]) -> list[LifeTarget]:
    """Return those of a series that lack the moment. The others form one range, so a few trials find its ends."""
    trials = (0, len(series) - 1, len(series) // 2)
    inner = next((i for i in trials if exists(series[i])), None)
    if inner is None:
        return series
    lacking = []
    for outwards in (series[inner::-1], series[inner:]):
        if not exists(outwards[-1]):
            first_lacking = bisect_left(outwards, True, key=lambda target: not exists(target))
            lacking += outwards[first_lacking:]
    return lacking


def moment_exists(mode: Fits, target: LifeTarget, loss: Loss, depth: float) -> bool:
    """Tell whether E[g(φ)] is finite, where φ is the target and g is the function that the loss averages."""
    if _is_bounded(loss, Range(*target.range)):
        return True
    is_proper_mean = not loss.c and all(prior.has_mean for prior in (mode.problem.priors or {}).values())
    # A bounded likelihood cannot take away the mean that a parameter's prior has. A further term might.
    if is_proper_mean and isinstance(target, Parameter) and not mode.problem.terms_without_formulas:
        return True
    if isinstance(target, OwnTarget) and _is_infinite_somewhere(mode, target, loss, depth):
        return False
    log_integrand = partial(_log_integrand, mode, target, loss)
    centre = mode.search.point[0]
    is_endless = endless(log_integrand, centre, depth)
    if is_proper_mean and is_endless.any():
        # A vague prior is level for far longer than it can be followed. There only a target that grows lacks a mean.
        is_level = endless(mode.problem, centre)
        if is_level.any():
            is_endless &= ~is_level | endless(log_integrand, centre, depth, fall=-SLOWEST)
    return not is_endless.any()


def _log_integrand(mode: Fits, target: LifeTarget, loss: Loss, points: Array) -> Derivatives:
    """Return the log of the posterior's density times g(φ)."""
    if loss.kind == "general_entropy" and isinstance(target, Reliability):  # log R itself would underflow
        link = target.link(mode.parameters, points, 2)
        hazard = loss.c * np.exp(link.value)
        log_g = link.through(hazard, hazard, hazard)
    else:
        value = target.derivatives(mode.parameters, points, 2)
        log_g = value.through(*loss.log_g(value.value))
    return mode.problem(points).plus(log_g)


@np.errstate(all="ignore")
def _is_infinite_somewhere(mode: Fits, target: LifeTarget, loss: Loss, depth: float) -> bool:
    """Tell whether what a loss averages is itself infinite, as a mean life can be, along an axis through the mode."""
    centre = mode.search.point[0]
    axes = np.vstack([np.eye(len(centre)), -np.eye(len(centre))])
    points = np.vstack([centre + distance * axes for distance in (0, *DISTANCES)])
    heights = mode.problem(points, 0, 0).value
    link = target.link(mode.parameters, points[heights >= heights[0] - depth], 0).value
    values = target.unlink(link[np.isinf(link)])[0]
    return bool((loss.log_g(values)[0] == np.inf).any())


def _is_bounded(loss: Loss, limits: Range) -> bool:
    """Tell whether the function that a loss averages is bounded over a target's range."""
    if not loss.c:
        return limits.is_finite
    if loss.c < 0:
        return limits.high < np.inf
    return limits.low > (-np.inf if loss.kind == "linex" else 0)


def _has_flat_prior(mode: Fits) -> bool:
    return any(isinstance(prior, Flat) for prior in (mode.problem.priors or {}).values())


def improper(mode: Fits) -> list[str]:
    """Return the parameters along which a posterior with a flat prior has infinite mass."""
    if not _has_flat_prior(mode):
        return []
    return list(compress(mode.parameters.names, endless(mode.problem, mode.search.point[0])))
