"""Stress-strength reliability from two posteriors, draw by draw."""

import numpy as np
from scipy import special

from lifetest.errors import DataError, warn
from lifetest.inference.bayes.credible import credible_interval
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.losses import Loss
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.draws import thinned
from lifetest.inference.stress_strength.row import Row, Where, family_of
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.interference import System
from lifetest.samples.rows import Array

_MOST_DRAWS = 40_000


@np.errstate(all="ignore")
def of_posteriors(
    system: System,
    strength: Posterior | Family,
    stress: Posterior | Family,
    where: Where,
    interval: str,
    confidence: Confidence,
    loss: Loss,
) -> Row:
    """Return the estimate and the interval of two posteriors, which may be one and the same."""
    logits = _sorted_logits(system, strength, stress, where)
    # Each figure is taken from the smaller chance, which has the digits. So the draws of a safe system are less 1.
    is_safe = bool(np.median(logits) > 0)
    offset = 1.0 if is_safe else 0.0
    draws = -special.expit(-logits) if is_safe else special.expit(logits)

    lower, upper = credible_interval(draws, interval, confidence, (-offset, 1 - offset), stack.hdi)
    value = _estimate(loss, logits, draws, is_safe)
    _warn_of_extreme_draws(loss, logits, is_safe)
    return Row(
        estimate=offset + value,
        se=draws.std(ddof=1),
        lower=offset + lower,
        upper=offset + upper,
        failure=1 - offset - value,
        failure_lower=1 - offset - upper,
        failure_upper=1 - offset - lower,
    )


def _sorted_logits(system: System, strength: Posterior | Family, stress: Posterior | Family, where: Where) -> Array:
    """Return the log odds that the system holds under each pair of draws, in ascending order."""
    size = min(max(len(side.params) for side in (strength, stress) if isinstance(side, Posterior)), _MOST_DRAWS)
    of_strength = _draws(strength, size)[:, None]
    of_stress = _draws(stress, size)[:, None]
    if stress is not strength:
        # Posteriors of one seed share their random numbers, so one of them is read backwards.
        of_stress = of_stress[::-1]
    strengths = family_of(strength).under(where.strength)
    stresses = family_of(stress).under(where.stress)
    logits = system.log_odds(strengths, of_strength, stresses, of_stress)[:, 0]

    is_lost = np.isnan(logits)
    if is_lost.all():
        raise DataError("The stresses or strengths of these posteriors are beyond floating point. Use firmer priors.")
    if is_lost.any():
        warn(f"{is_lost.sum():,} of {size:,} draws are beyond floating point, and are left out.")
    return np.sort(logits[~is_lost])


def _draws(side: Posterior | Family, size: int) -> Array:
    """Return rows of parameters. Those of a stated distribution are empty."""
    return thinned(side, size) if isinstance(side, Posterior) else np.zeros((size, 0))


def _estimate(loss: Loss, logits: Array, draws: Array, is_safe: bool) -> float:
    """Return the Bayes estimate, on the scale of the draws."""
    if loss.kind != "general_entropy":
        return float(loss.estimate(draws))
    # This loss does not shift with the draws, but it is the LINEX loss of their logs.
    log_value = Loss("linex", loss.c).estimate(special.log_expit(logits))
    return float(np.expm1(log_value) if is_safe else np.exp(log_value))


def _warn_of_extreme_draws(loss: Loss, logits: Array, is_safe: bool) -> None:
    if loss.rests_on_few(special.expit(logits)):
        warn(f"The {loss} estimate rests on a few extreme draws. Rely on the interval.")
    elif is_safe and Loss("squared_error").rests_on_few(special.expit(-logits)):
        warn("The estimate of the chance of failure rests on a few extreme draws. Rely on its interval.")
