"""Stress-strength reliability, from two fits or two posteriors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize, special

from lifetest.errors import DataError, choose, option, warn
from lifetest.inference.bayes import stack
from lifetest.inference.bayes.credible import CREDIBLE, credible_interval
from lifetest.inference.bayes.losses import Loss
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.confidence import Confidence
from lifetest.inference.engine.chart import Jet
from lifetest.inference.engine.differences import differenced, params_around, steps_at
from lifetest.inference.engine.estimates import Estimates
from lifetest.inference.engine.newton import maximise
from lifetest.inference.fit import Fit
from lifetest.inference.intervals import normal_quantile
from lifetest.inference.prediction import Result, check_result, thinned
from lifetest.inference.reach import note_on
from lifetest.inference.verdict import in_doubt
from lifetest.likelihoods.families import conditions
from lifetest.likelihoods.families.conditions import Given
from lifetest.likelihoods.interference import System
from lifetest.samples.rows import Array

_FIELDS = ["estimate", "se", "lower", "upper", "failure", "failure_lower", "failure_upper"]
_MOST_DRAWS = 40_000
# The spring's stiffness against the profile's own curvature, and the logit at which floating point ends.
_STIFFNESS, _FARTHEST = 20.0, 700.0

Where = tuple[dict[str, float], dict[str, float]]


def stress_strength(
    strength: Result,
    stress: Result,
    s: int = 1,
    k: int = 1,
    level: float = 0.95,
    *,
    side: str = "both",
    interval: str | None = None,
    loss: str | None = None,
    strength_given: Given = None,
    stress_given: Given = None,
) -> pd.Series:
    """The chance that at least `s` of `k` independent strengths exceed one stress.

    Parameters
    ----------
    strength, stress : Fit or Posterior
        Two fits or two posteriors, of any families and of independent samples. One `Regression` can be both.
    s, k : int, optional
        The system holds while at least s of its k strengths exceed the stress.
    level : float, optional
        The confidence or credibility of the interval.
    side : {"both", "lower", "upper"}, optional
        Of the reliability. A lower bound on it is an upper bound on the chance of failure.
    interval : str, optional
        For fits "profile" (the default), or "logit": the delta method on that scale, which is the default where a fit
        has neither a maximum nor a declared limit. For posteriors "hpd" (the default) or "equal_tail".
    loss : str, optional
        For posteriors, as in their `summary`.
    strength_given, stress_given : dict, optional
        For a `Regression`, one value for each variable.

    Returns
    -------
    Series
        `estimate`, `se`, `lower` and `upper`; then `failure`, `failure_lower` and `failure_upper`, which are one less
        those, with their digits kept however small. The `se` of posteriors is their standard deviation.
        ``attrs["interval"]`` names the interval.

    Examples
    --------
    >>> strength, stress = lt.fit("exponential", [20, 35, 50, 55]), lt.fit("exponential", [4, 9, 12, 15])
    >>> lt.stress_strength(strength, stress)[["estimate", "lower", "upper"]].round(3).tolist()
    [0.8, 0.486, 0.944]
    """
    system, confidence, pairs = (
        System(s, k),
        Confidence(level, side),
        ((strength, strength_given), (stress, stress_given)),
    )
    where: Where = _conditions("strength", *pairs[0]), _conditions("stress", *pairs[1])
    if isinstance(strength, Fit) and isinstance(stress, Fit):
        if loss is not None:
            raise DataError(f"A loss is for posteriors, and these are fits. Leave out {option('loss')}.")
        kind = choose("interval of fits", interval or _usual_interval(strength, stress), ("profile", "logit"))
        row = _of_fits(system, strength, stress, where, kind, confidence)
    elif isinstance(strength, Posterior) and isinstance(stress, Posterior):
        kind, chosen = (
            choose("interval of posteriors", interval or "hpd", CREDIBLE),
            Loss.parse(loss or "squared_error"),
        )
        row = _of_posteriors(system, strength, stress, where, kind, confidence, chosen)
    else:
        raise DataError("Give two fits or two posteriors, not one of each.")
    result = pd.Series(row, _FIELDS, name=str(system))
    result.attrs["interval"] = kind
    if notes := [note for own, given in pairs if (note := note_on(own.family, given))]:
        result.attrs["notes"] = notes
    return result


def _usual_interval(*fits: Fit) -> str:
    """The profile, unless a fit lies on a ridge with no declared limit, along which each search takes minutes."""
    return "logit" if any(fit.status != "interior" and not fit.estimates.at_limit[0] for fit in fits) else "profile"


def _conditions(role: str, result: Result, given: Given) -> dict[str, float]:
    check_result(result)
    try:
        return conditions.at(result.family, given)
    except DataError as error:
        raise DataError(f"The {role}: {str(error).replace(option('given'), option(f'{role}_given'))}") from None


@dataclass(frozen=True)
class _Joint:
    """Independent fits side by side, of which the first is the strength's and the last the stress's."""

    system: System
    fits: list[Estimates]
    where: Where

    @property
    def top(self) -> Array:
        return np.hstack([found.search.point for found in self.fits])

    def _each(self, points: Array) -> list[tuple[Estimates, Array]]:
        return list(zip(self.fits, np.split(points, [self.fits[0].chart.k], axis=-1), strict=False))

    def link(self, points: Array, order: int) -> Jet:
        """The logit of the reliability."""

        def log_odds(around: Array) -> Array:
            parts = [(found.chart.family, params_around(found.chart, own)) for found, own in self._each(around)]
            (strength, first), (stress, last) = parts[0], parts[-1]
            return self.system.log_odds(strength.under(self.where[0]), first, stress.under(self.where[1]), last)

        steps = np.hstack([steps_at(found.chart, own) for found, own in self._each(points)])
        return differenced(log_odds, points, steps, order)

    def objective(self, points: Array) -> Jet:
        """The sum of the fits' objectives, less that of their maxima."""
        total, start = Jet(np.zeros(len(points)), 0 * points, np.zeros((*points.shape, points.shape[1]))), 0
        for found, own in self._each(points):
            jet, place = found.objective(own), slice(start, start := start + found.chart.k)
            total.value[:] += jet.value - found.value[0]
            total.gradient[:, place], total.hessian[:, place, place] = jet.gradient, jet.hessian
        return total

    def error(self) -> tuple[float, float]:
        """The link's delta-method error, and the factor by which sampling weights raise it."""
        slopes = self._each(self.link(self.top, 1).gradient[0])
        variance = sum(slope @ found.covariance[0] @ slope for found, slope in slopes)
        unweighted = sum(slope @ found.inverse_information[0] @ slope for found, slope in slopes)
        return np.sqrt(variance), np.sqrt(variance / unweighted) if unweighted > 0 else 1.0

    def end(self, top: float, step: float, z: float) -> float:
        """The link at which the root of the profile's deviance is z, on the side of `step`, which is about one error.

        As in `engine.profile`, a spring pulls the link towards an anchor, and where it comes to rest is on the profile.
        """
        sized, stiffness, inside = (
            np.concatenate([found.chart.sized for found in self.fits]),
            _STIFFNESS / step**2,
            self.top,
        )

        @cache
        def pulled(anchor: float) -> tuple[float, float]:
            nonlocal inside

            def function(points: Array, _: Array) -> Jet:
                link = self.link(points, 2)
                gap = link.value - anchor
                return self.objective(points).plus(link.through(-stiffness * gap**2 / 2, -stiffness * gap, -stiffness))

            point = maximise(function, inside, tolerance=1e-6, iterations=60, sized=sized).point
            excess = np.sqrt(2 * max(-self.objective(point).value[0], 0)) - z
            inside = point if excess < 0 else inside
            return excess, self.link(point, 0).value[0]

        near, far = top, top + 1.2 * z * step
        while (beyond := pulled(far)[0]) < 0 and abs(far) < _FARTHEST:
            near, far = far, 2 * far - top
        if not beyond >= 0:
            return np.inf * step
        excess: Callable[[float], float] = lambda anchor: pulled(anchor)[0] if anchor != top else -z  # noqa: E731
        return pulled(optimize.brentq(excess, near, far, xtol=1e-4 * abs(step)))[1]


def _settled(role: str, fit: Fit) -> Estimates:
    """The estimates of a fit, or of its limit."""
    fit.distribution(f"the {role}")
    found = fit.estimates
    if doubt := in_doubt(found):
        warn(f"The data leave the {doubt} of the {role} in doubt, so the interval need not keep its level.")
    elif fit.status == "boundary":
        warn(
            f"The {role}'s fit has no maximum. Its limit is used, and the interval may leave out the doubt about that."
        )
    while found.limit and found.at_limit[0]:
        found = found.limit
    return found


@np.errstate(all="ignore")
def _of_fits(
    system: System, strength: Fit, stress: Fit, where: Where, kind: str, confidence: Confidence
) -> list[float]:
    fits = {"strength": strength} | ({} if stress is strength else {"stress": stress})
    joint = _Joint(system, [_settled(*pair) for pair in fits.items()], where)
    top, (error, effect) = joint.link(joint.top, 0).value[0], joint.error()

    def central(level: float) -> list[float]:
        z, step = normal_quantile(level), min(error, max(abs(top), 1))
        if kind == "logit" or not z * error > 1e-6:
            return [top - z * error, top + z * error]
        return [joint.end(top, way * step, z * effect) for way in (-1, 1)]

    lower, upper = confidence.ends(central, (-np.inf, np.inf))
    if np.isnan(top):
        raise DataError("The fitted stresses or strengths are beyond floating point. Try another unit or family.")
    if not np.isfinite(top + error):
        warn(
            "The fitted stress and strength do not overlap, or by less than floating point can hold, so there is no "
            "error or interval. The data may still allow an overlap: use posteriors, or families with no bounds."
        )
    holds, fails = special.expit([top, -top])
    return [holds, error * holds * fails, *special.expit([lower, upper]), fails, *special.expit([-upper, -lower])]


@np.errstate(all="ignore")
def _of_posteriors(
    system: System, strength: Posterior, stress: Posterior, where: Where, kind: str, confidence: Confidence, loss: Loss
) -> list[float]:
    size = min(max(len(strength.params), len(stress.params)), _MOST_DRAWS)
    # Posteriors of one seed share their random numbers, so one of them is read backwards.
    first, last = thinned(strength, size)[:, None], thinned(stress, size)[:: 1 if stress is strength else -1, None]
    logits = system.log_odds(strength.family.under(where[0]), first, stress.family.under(where[1]), last)[:, 0]
    if (lost := np.isnan(logits)).all():
        raise DataError("The stresses or strengths of these posteriors are beyond floating point. Use firmer priors.")
    if lost.any():
        warn(f"{lost.sum():,} of {size:,} draws are beyond floating point, and are left out.")
    logits = np.sort(logits[~lost])
    holds, fails = special.expit(logits), special.expit(-logits)
    # Each figure is taken from the smaller chance, which has the digits. −fails is the reliability less 1.
    is_safe = np.median(logits) > 0
    draws, offset = (-fails, 1.0) if is_safe else (holds, 0.0)
    ends = credible_interval(draws, kind, confidence, (-offset, 1 - offset), stack.hdi)
    if loss.kind == "general_entropy":
        log_value = Loss("linex", loss.c).estimate(special.log_expit(logits))
        value = float(np.expm1(log_value) if is_safe else np.exp(log_value))
    else:
        value = float(loss.estimate(draws))
    if loss.rests_on_few(holds):
        warn(f"The {loss} estimate rests on a few extreme draws. Rely on the interval.")
    elif is_safe and Loss("squared_error").rests_on_few(fails):
        warn("The estimate of the chance of failure rests on a few extreme draws. Rely on its interval.")
    return [offset + value, draws.std(ddof=1), *(offset + ends), 1 - offset - value, *(1 - offset - ends[::-1])]
