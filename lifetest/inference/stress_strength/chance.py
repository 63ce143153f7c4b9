"""Stress-strength reliability, from two fits or two posteriors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from lifetest.engine.derivatives import Derivatives, by_differences
from lifetest.engine.independent import SideBySide, side_by_side
from lifetest.engine.problem import Target
from lifetest.engine.profile import profile
from lifetest.errors import DataError, choose, option, warn
from lifetest.inference.bayes.credible import CREDIBLE, credible_interval
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.losses import Loss
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.prediction import Result, check_result, thinned
from lifetest.inference.results.reach import note_on
from lifetest.likelihoods.families.covariates import conditions
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.interference import System
from lifetest.problems.fitted import innermost
from lifetest.problems.life_test import Fits
from lifetest.problems.verdict import in_doubt
from lifetest.ranges import SHARE, Range
from lifetest.samples.rows import Array

_FIELDS = ["estimate", "se", "lower", "upper", "failure", "failure_lower", "failure_upper"]
_MOST_DRAWS = 40_000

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
class _Holds(Target):
    """The chance that a system holds. The first of the fits is the strength's, and the last is the stress's."""

    system: System
    where: Where

    @property
    def range(self) -> Range:
        return SHARE

    def link(self, parameters: SideBySide, points: Array, order: int) -> Derivatives:
        def log_odds(around: Array) -> Array:
            sides = [(own.family, own.values_around(coordinates)) for own, coordinates in parameters.split(around)]
            strength, of_the_strength = sides[0]
            stress, of_the_stress = sides[-1]
            strength = strength.under(self.where[0])
            stress = stress.under(self.where[1])
            return self.system.log_odds(strength, of_the_strength, stress, of_the_stress)

        steps = np.hstack([own.difference_steps(coordinates) for own, coordinates in parameters.split(points)])
        return by_differences(log_odds, points, steps, order)


def _settled(role: str, fit: Fit) -> Fits:
    """The estimates of a fit, or of its limit."""
    fit.distribution(f"the {role}")
    found = fit.estimates
    if doubt := in_doubt(found):
        warn(f"The data leave the {doubt} of the {role} in doubt, so the interval need not keep its level.")
    elif fit.status == "boundary":
        warn(
            f"The {role}'s fit has no maximum. Its limit is used, and the interval may leave out the doubt about that."
        )
    return innermost(found)


@np.errstate(all="ignore")
def _of_fits(
    system: System, strength: Fit, stress: Fit, where: Where, kind: str, confidence: Confidence
) -> list[float]:
    fits = {"strength": strength} | ({} if stress is strength else {"stress": stress})
    joint = side_by_side([_settled(role, fit) for role, fit in fits.items()])
    strength.check_life_at(where[0], "the strength")
    stress.check_life_at(where[1], "the stress")
    target = _Holds(str(system), system, where)
    (top,), (gradient,), _ = target.link(joint.parameters, joint.search.point, 1)
    error = np.sqrt(gradient @ joint.covariance[0] @ gradient)
    roots = special.ndtri(confidence.shares)
    if kind == "logit" or not error > 1e-6:
        lower, upper = np.where(np.isinf(roots), roots, top + roots * error)
    else:
        lower, upper = profile(joint, target, roots).link[0]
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
