"""Default priors that leave the posterior to the likelihood.

The base defaults know only the times of the failures. Few failures among many survivors, or very tight lifetimes,
put the likelihood's peak far outside them. They are then moved and widened, and otherwise left as they are.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifetest.errors import DataError, listed
from lifetest.inference.engine.chart import Chart
from lifetest.inference.engine.estimates import Estimates, estimate
from lifetest.inference.engine.newton import INVALID, maximise
from lifetest.inference.engine.objective import Objective
from lifetest.inference.engine.profile import profile_links
from lifetest.inference.engine.targets import Parameter, Target
from lifetest.likelihoods.families import Family
from lifetest.priors import Flat, LogNormal, Prior, Uniform
from lifetest.priors.resolve import Priors, checked, defaults
from lifetest.samples.rows import Array, Rows

# The pull of some priors is the root of the deviance at their posterior's mode: the most, in standard errors,
# by which they move any target. With five failures, skewness alone puts a median 0.7 standard errors from the
# peak, so a clear peak leaves room for this much.
_PULL_AT_A_PEAK = 0.3
# Along a ridge the prior has to decide. It is moved only if it pulls three standard errors, and then only
# until its pull is within the data's own uncertainty.
_PULL_ON_A_RIDGE, _PULL_ONCE_MOVED = 3.0, 1.0
# A peak is clear if every parameter's profile falls by this root deviance on both sides: a 95% interval.
_CLEAR = 1.96
# A widened prior's deviation, over the longer arm of that interval. Narrower ones cost coverage, as they are
# centred on the sample: with 2, a tail meant to be 2.5% is 6% for five failures.
_ARMS = 5.0
# Below this failed share, a default also binds if an arm is longer than that share of its deviation.
_FEW_FAILED, _LONG_ARM = 0.15, 0.6
# The widest prior on a log whose draws stay within floating point.
_WIDEST_LOG = 100.0
# Defaults this many times as wide are flat, for the purpose of finding a peak.
_FLAT = 1e9
# The factors by which the defaults are relaxed in turn, to find the nearest part of a ridge.
_RELAXATIONS = 2 ** np.arange(0.5, 8, 0.5)


def complete(
    family: Family, rows: Rows, priors: Priors | None, *, pymc: bool = False, likelihood: Estimates | None = None
) -> dict[str, Any]:
    """One prior for each parameter, in order: the user's, or else the default for this sample.

    `likelihood` is the fit by maximum likelihood, if it is at hand.
    """
    given = checked(family, priors, pymc=pymc)
    if len(given) == len(family.parameters):
        return {name: given[name] for name in family.parameters}
    if not rows.has_failures.any():
        raise DataError(
            "No unit failed, and default priors take their place from the failures. Give a prior for "
            f"{listed(name for name in family.parameters if name not in given)}."
        )
    # The engine cannot evaluate a PyMC prior, and a flat one says nothing of where the posterior lies.
    known = {name: prior for name, prior in given.items() if isinstance(prior, Prior) and not isinstance(prior, Flat)}
    return fitted(family, rows, defaults(family, rows), known, likelihood) | given


@np.errstate(all="ignore")
def fitted(
    family: Family,
    rows: Rows,
    base: Mapping[str, Prior],
    given: Mapping[str, Prior],
    likelihood: Estimates | None = None,
    near: Array | None = None,
) -> dict[str, Prior]:
    """The `base` defaults of a batch of samples, changed for each sample whose likelihood they would overrule.

    A base default is lognormal on a positive parameter and normal on a real one. Uniform ones, and priors that are
    `given` in their place, stay as they are and count as a part of the likelihood. `near` is as for `estimate`.
    """
    given = {name: prior for name, prior in base.items() if isinstance(prior, Uniform)} | dict(given)
    if len(given) == len(family.parameters):
        return {name: given[name] for name in family.parameters}
    free = _Defaults(family, rows, base, given)
    if given:
        peak = estimate(family, rows, priors=free.priors(_FLAT), near=near, jacobian=True)
    else:
        peak = likelihood or estimate(family, rows, near=near)
    mode = estimate(family, rows, priors=free.priors(), near=near, jacobian=True).search
    pull = np.where(peak.fitted & (mode.state != INVALID), free.pull(mode.point, peak.value), 0)
    targets = free.targets
    tops, errors = np.transpose([peak.link(target) for target in targets], (1, 2, 0))
    # Two priors can cancel at the mode and still cut off a tail, so each one's own pull counts too.
    own_pulls = errors * np.abs(tops - free.centres) / (free.widths**2 + errors**2)
    pulled = np.fmax(pull, own_pulls.max(axis=1)) > _PULL_AT_A_PEAK
    # When few have failed, that tail can be far longer than the curvature at the peak lets on.
    few_failed = rows.full(rows.right).sum(axis=1) > (1 - _FEW_FAILED) * rows.full(rows.units).sum(axis=1)
    arms = _arms(peak, targets, tops, peak.interior & (pulled | few_failed))
    clear = np.isfinite(arms.sum(axis=1))
    binds = clear & (pulled | (arms > _LONG_ARM * free.widths).any(axis=1))

    on_ridge = np.flatnonzero(~clear & (pull > _PULL_ON_A_RIDGE))
    free.centres[on_ridge] = free.nearest_fit(on_ridge, mode.point[on_ridge], peak.value[on_ridge])

    wanted = np.minimum(_ARMS * arms, [_WIDEST_LOG if issubclass(kind, LogNormal) else np.inf for kind in free.kinds])
    changed = binds[:, None] & ((wanted > free.widths) | (own_pulls > _PULL_AT_A_PEAK / len(targets)))
    free.centres = np.where(changed, tops, free.centres)
    free.widths = np.where(changed, np.maximum(wanted, free.widths), free.widths)
    return free.priors()


def _target_of(family: Family, name: str, default: Prior) -> Target:
    """Return a parameter as a target whose link is the scale on which its default is normal, whatever its bounds."""
    target = Parameter.of(family, name, default.at_centre)
    return replace(target, bounds=target.bounds.without_bounds)


def _arms(peak: Estimates, targets: list[Target], tops: Array, chosen: Array) -> Array:
    """The longer arm of each target's profile interval about its link in `tops`: NaN for a sample not `chosen`."""
    arms = np.full(tops.shape, np.nan)
    if chosen.any():
        peak = peak.take(np.flatnonzero(chosen))
        ends = np.stack([profile_links(peak, target, _CLEAR) for target in targets], axis=1)
        arms[chosen] = np.abs(ends - tops[chosen, :, None]).max(axis=2)
    return arms


class _Defaults:
    """The parameters that have no given prior, with a row of `centres` and `widths` on their links for each sample."""

    def __init__(self, family: Family, rows: Rows, base: Mapping[str, Prior], given: Mapping[str, Prior]) -> None:
        self.rows, self.template = rows, {name: given.get(name, base[name]) for name in family.parameters}
        self.names = [name for name in family.parameters if name not in given]
        self.targets: list[Target] = [_target_of(family, name, base[name]) for name in self.names]
        self.kinds = [type(base[name]) for name in self.names]
        self.chart = Chart.of(family, self.template)
        self.centres, self.widths = (
            np.hstack([np.broadcast_to(base[name].numbers[i], (rows.shape[0], 1)) for name in self.names])
            for i in (0, 1)
        )

    def priors(self, relaxation: float = 1.0) -> dict[str, Prior]:
        """Every parameter's prior, with the defaults widened by a factor."""
        each = zip(self.names, self.kinds, self.centres.T, self.widths.T, strict=True)
        return self.template | {name: kind.of_batch(centre, width * relaxation) for name, kind, centre, width in each}

    def _objective(self, relaxation: float) -> Objective:
        return Objective(self.chart, self.rows, priors=self.priors(relaxation), jacobian=True)

    def pull(self, points: Array, top: Array, samples: Array | None = None) -> Array:
        """The root of the deviance at each sample's point."""
        heights = self._objective(_FLAT)(points, np.arange(len(points)) if samples is None else samples, 0).value
        return np.sqrt(2 * np.maximum(top - heights, 0))

    def nearest_fit(self, samples: Array, points: Array, top: Array) -> Array:
        """For some samples, the links nearest to the defaults at which the likelihood is close to its `top`.

        Where there are none within reach, they are the defaults' own centres.
        """
        centres, left = self.centres[samples], np.arange(len(samples))
        for relaxation in _RELAXATIONS:
            if not left.size:
                break
            points = _climbed(self._objective(relaxation), points, samples[left])
            near = self.pull(points, top[left], samples[left]) < _PULL_ONCE_MOVED
            centres[left[near]] = np.stack([t.link(self.chart, points, 0).value[near] for t in self.targets], axis=1)
            left, points = left[~near], points[~near]
        return centres


def _climbed(objective: Objective, points: Array, samples: Array) -> Array:
    return maximise(
        lambda at, lanes: objective(at, samples[lanes]), points, tolerance=1e-4, sized=objective.chart.sized
    ).point
