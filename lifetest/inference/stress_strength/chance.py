"""The chance that a system's strengths exceed its stress."""

import pandas as pd

from lifetest.errors import DataError, choose, option
from lifetest.inference.averaging.result import Average
from lifetest.inference.bayes.credible import CREDIBLE
from lifetest.inference.bayes.losses import Loss
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.kinds import Result, check_result
from lifetest.inference.results.reach import note_on
from lifetest.inference.stress_strength.of_fits import interval_of_fits, of_fits, of_stated
from lifetest.inference.stress_strength.of_posteriors import of_posteriors
from lifetest.inference.stress_strength.row import Where, family_of
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.fixed import stated
from lifetest.likelihoods.families.covariates import conditions
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.interference import System
from lifetest.progress import with_progress


@with_progress("Finding the reliability")
def stress_strength(
    strength: Result | Family,
    stress: Result | Family,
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
    """Estimate the chance that at least `s` of `k` independent strengths exceed one stress.

    Parameters
    ----------
    strength, stress : Fit, Posterior or Fixed
        Two fits or two posteriors, of any families and of independent samples. One `Regression` can be both. Either
        or both can be a stated distribution, which is a `Fixed` with every parameter given, and has no uncertainty.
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
        ``attrs["interval"]`` names the interval. Of a group in which nothing failed, fits give a bound and no estimate.

    Examples
    --------
    >>> strength, stress = lt.fit("exponential", [20, 35, 50, 55]), lt.fit("exponential", [4, 9, 12, 15])
    >>> lt.stress_strength(strength, stress)[["estimate", "lower", "upper"]].round(3).tolist()
    [0.8, 0.486, 0.944]
    """
    system = System(s, k)
    confidence = Confidence(level, side)
    where = Where(_conditions("strength", strength, strength_given), _conditions("stress", stress, stress_given))
    if isinstance(strength, Family) and isinstance(stress, Family):
        if interval or loss:
            raise DataError("Two stated distributions have no uncertainty. Leave out the interval and the loss.")
        interval = "exact"
        row = of_stated(system, strength, stress, where)
    elif isinstance(strength, Fit | Family) and isinstance(stress, Fit | Family):
        if loss is not None:
            raise DataError(f"A loss is for posteriors, and these are fits. Leave out {option('loss')}.")
        interval = interval_of_fits(strength, stress, where, interval)
        row = of_fits(system, strength, stress, where, interval, confidence)
    elif isinstance(strength, Posterior | Family) and isinstance(stress, Posterior | Family):
        interval = choose("interval of posteriors", interval or "hpd", CREDIBLE)
        chosen_loss = Loss.parse(loss or "squared_error")
        row = of_posteriors(system, strength, stress, where, interval, confidence, chosen_loss)
    elif isinstance(strength, Average) or isinstance(stress, Average):
        raise DataError("An average's draws cannot be paired with those of another sample. Give one of its posteriors.")
    else:
        raise DataError("Give two fits or two posteriors, not one of each.")

    result = pd.Series(row._asdict(), name=str(system))
    result.attrs["interval"] = interval
    notes = [note_on(family_of(strength), strength_given), note_on(family_of(stress), stress_given)]
    if any(notes):
        result.attrs["notes"] = [note for note in notes if note]
    return result


def _conditions(role: str, result: Result | Family, given: Given) -> dict[str, float]:
    """Return the conditions of the strength or of the stress. An error names the argument that gave them."""
    if isinstance(result, Family):
        stated(result, f"the {role}", given)
    else:
        check_result(result)
    try:
        return conditions.at(family_of(result), given)
    except DataError as error:
        message = str(error).replace(option("given"), option(f"{role}_given"))
        raise DataError(f"The {role}: {message}") from None
