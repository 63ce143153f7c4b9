"""Default priors that leave the posterior to the likelihood.

The base defaults know only the times of the failures. Few failures among many survivors, or very tight lifetimes, put
the likelihood's peak far outside them. They are then moved and widened, and otherwise they are left as they are.

The *pull* of some priors is the root of the deviance at their posterior's mode. It is the most, in standard errors, by
which they move any target. An *arm* is the distance from an estimate to the further end of its profile interval.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.maximum import estimate
from lifetest.engine.newton import INVALID, maximise
from lifetest.engine.problem import Target
from lifetest.engine.profile import profile_links
from lifetest.errors import DataError, listed
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.priors import Flat, Gamma, LogNormal, Prior, Uniform
from lifetest.priors.quantities import in_place_of, on_parameters
from lifetest.priors.resolve import Priors
from lifetest.problems.base_priors import base_priors
from lifetest.problems.fitted import has_distribution
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.pilot import pilot_rows
from lifetest.problems.target_priors import checked
from lifetest.problems.targets import Parameter
from lifetest.samples.rows import Rows

# With five failures, skewness alone puts a median 0.7 standard errors from the peak. A clear peak leaves room for this.
_PULL_AT_A_PEAK = 0.3

# Along a ridge the prior has to decide. It is moved only if it pulls this far, and only until it pulls less than that.
_PULL_ON_A_RIDGE = 3.0
_PULL_ONCE_MOVED = 1.0

# A peak is clear if every parameter's profile reaches this root on both sides, which is a 95% interval.
_CLEAR = 1.96

# A widened prior's deviation is this many arms. Narrower ones cost coverage, as they are centred on the sample: with 2,
# a tail that is meant to be 2.5% is 6% for five failures.
_ARMS = 5.0

# Where less than _FEW_FAILED of the units failed, a default also binds if an arm is longer than _LONG_ARM deviations.
_FEW_FAILED = 0.15
_LONG_ARM = 0.6

# The widest prior on a log whose draws stay within floating point.
_WIDEST_LOG = 100.0

# Defaults that are this many times as wide are flat, for the purpose of finding a peak.
_FLAT = 1e9

# The factors by which the defaults are widened in turn, to find the nearest part of a ridge.
_WIDENINGS = 2 ** np.arange(0.5, 8, 0.5)


def complete(
    family: Family,
    rows: Rows,
    priors: Priors | None,
    given: Given = None,
    *,
    pymc: bool = False,
    likelihood: Fits | None = None,
) -> dict[str, Any]:
    """Return one prior in the place of each parameter, in order: the user's, or else the default for this sample.

    A prior on a target holds at the conditions that are `given`. `likelihood` is the fit by maximum likelihood, if it
    is at hand.
    """
    return filled(family, rows, checked(family, priors, given, pymc=pymc), likelihood)


def filled(family: Family, rows: Rows, chosen: Priors, likelihood: Fits | None = None) -> dict[str, Any]:
    """Do as `complete` does, for priors that have been checked."""
    if len(chosen) == len(family.parameters):
        return in_place_of(dict.fromkeys(family.parameters), chosen)
    if not rows.has_failures.any():
        raise DataError(
            "No unit failed, and default priors take their place from the failures. Give a prior for "
            f"{listed(name for name in family.parameters if name not in on_parameters(chosen))}."
        )
    # The engine cannot evaluate a PyMC prior, and a flat one says nothing of where the posterior lies.
    known = {name: prior for name, prior in chosen.items() if isinstance(prior, Prior) and not isinstance(prior, Flat)}
    return in_place_of(fitted(family, pilot_rows(family, rows), base_priors(family, rows), known, likelihood), chosen)


@np.errstate(all="ignore")
def fitted(
    family: Family,
    rows: Rows,
    base: Mapping[str, Prior],
    given: Mapping[str, Prior],
    likelihood: Fits | None = None,
    near: Array | None = None,
) -> dict[str, Prior]:
    """Return the `base` defaults of a batch of samples, changed for each sample whose likelihood they would overrule.

    Uniform defaults, those of deviations, and priors that are `given` stay as they are and count as a part of the
    likelihood. `near` holds parameters that are close to the answer.
    """
    given = in_place_of({name: prior for name, prior in base.items() if isinstance(prior, Uniform | Gamma)}, given)
    if len(given) == len(family.parameters):
        return in_place_of(base, given)
    defaults = _Defaults(family, rows, base, given)
    peak = estimate(defaults.problem(_FLAT), near) if given else (likelihood or estimate(LifeTest(family, rows), near))
    mode = estimate(defaults.problem(), near).search
    is_comparable = has_distribution(peak) & (mode.outcome != INVALID)
    pull = np.where(is_comparable, defaults.pull(mode.point, peak.value, np.arange(rows.shape[0])), 0)

    is_clear = defaults.widen_about(peak, pull)
    on_a_ridge = np.flatnonzero(~is_clear & (pull > _PULL_ON_A_RIDGE))
    defaults.move_towards(on_a_ridge, mode.point[on_a_ridge], peak.value[on_a_ridge])
    return defaults.priors()


class _Defaults:
    """The normal or lognormal defaults, with a row of `centres` and one of `widths` for each sample."""

    def __init__(self, family: Family, rows: Rows, base: Mapping[str, Prior], given: Mapping[str, Prior]) -> None:
        self.family = family
        self.rows = rows
        self.template = in_place_of(base, given)
        self.parameters = FamilyParameters.of(family, self.template).for_rows(rows)
        own = {name: base[name] for name in family.parameters if name not in on_parameters(given)}
        self.kinds = {name: type(prior) for name, prior in own.items()}
        self.targets = [_target_of(family, name, prior) for name, prior in own.items()]
        column = (rows.shape[0], 1)
        self.centres = np.hstack([np.broadcast_to(prior.numbers[0], column) for prior in own.values()])
        self.widths = np.hstack([np.broadcast_to(prior.numbers[1], column) for prior in own.values()])

    def priors(self, widening: float = 1.0) -> dict[str, Prior]:
        """Return every parameter's prior, with the defaults widened by a factor."""
        each = zip(self.kinds.items(), self.centres.T, self.widths.T, strict=True)
        return self.template | {name: kind.of_batch(centre, width * widening) for (name, kind), centre, width in each}

    def problem(self, widening: float = 1.0) -> LifeTest:
        """Return the posterior under those priors."""
        return LifeTest(self.family, self.rows, priors=self.priors(widening), jacobian=True, parameters=self.parameters)

    def pull(self, points: Array, top: Array, samples: Array) -> Array:
        """Return the root of the deviance at each of some samples' points."""
        heights = self.problem(_FLAT)(points, samples, 0).value
        return np.sqrt(2 * np.maximum(top - heights, 0))

    def widen_about(self, peak: Fits, pull: Array) -> Array:
        """Centre and widen the defaults that bind at a clear peak, and tell which samples were seen to have one."""
        rows = self.rows
        tops, errors = np.transpose([peak.link(target) for target in self.targets], (1, 2, 0))
        # Two priors can cancel at the mode and still cut off a tail, so each one's own pull counts too.
        own_pulls = errors * np.abs(tops - self.centres) / (self.widths**2 + errors**2)
        is_pulled = np.fmax(pull, own_pulls.max(axis=1)) > _PULL_AT_A_PEAK
        # When few have failed, that tail can be far longer than the curvature at the peak lets on.
        few_failed = rows.full(rows.right).sum(axis=1) > (1 - _FEW_FAILED) * rows.full(rows.units).sum(axis=1)
        arms = self._arms(peak, tops, peak.interior & (is_pulled | few_failed))
        is_clear = np.isfinite(arms.sum(axis=1))
        binds = is_clear & (is_pulled | (arms > _LONG_ARM * self.widths).any(axis=1))

        widest = [_WIDEST_LOG if issubclass(kind, LogNormal) else np.inf for kind in self.kinds.values()]
        wanted = np.minimum(_ARMS * arms, widest)
        changes = binds[:, None] & ((wanted > self.widths) | (own_pulls > _PULL_AT_A_PEAK / len(self.targets)))
        self.centres = np.where(changes, tops, self.centres)
        self.widths = np.where(changes, np.maximum(wanted, self.widths), self.widths)
        return np.asarray(is_clear)

    def _arms(self, peak: Fits, tops: Array, is_wanted: Array) -> Array:
        """Return the arm of each target in each sample, or NaN in a sample for which it is not wanted."""
        arms = np.full(tops.shape, np.nan)
        if is_wanted.any():
            peak = peak.take(np.flatnonzero(is_wanted))
            ends = np.stack([profile_links(peak, target, _CLEAR) for target in self.targets], axis=1)
            arms[is_wanted] = np.abs(ends - tops[is_wanted, :, None]).max(axis=2)
        return arms

    def move_towards(self, samples: Array, points: Array, top: Array) -> None:
        """Centre some samples' defaults on the nearest point at which the likelihood is close to its `top`, if any."""
        centres = self.centres.copy()
        for widening in _WIDENINGS:
            if not samples.size:
                break
            points = _mode_of(self.problem(widening), points, samples)
            is_near = self.pull(points, top, samples) < _PULL_ONCE_MOVED
            links = np.stack([target.link(self.parameters, points, 0).value for target in self.targets], axis=1)
            centres[samples[is_near]] = links[is_near]
            samples = samples[~is_near]
            points = points[~is_near]
            top = top[~is_near]
        self.centres = centres


def _target_of(family: Family, name: str, default: Prior) -> Target:
    """Return a parameter as a target whose link is the scale on which its default is normal, whatever its bounds."""
    target = Parameter.of(family, name, default.at_centre)
    return replace(target, bounds=target.bounds.without_bounds)


def _mode_of(problem: LifeTest, starts: Array, samples: Array) -> Array:
    def function(points: Array, rows: Array) -> Any:
        return problem(points, samples[rows])

    return maximise(function, starts, tolerance=1e-4, is_relative=problem.parameters.is_relative).point
