"""The table of the lots' effects."""

import numpy as np
import pandas as pd

from lifetest.errors import DataError
from lifetest.inference.bayes.lots.draws import effect_draws
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.lots.of_fit import effects_of_fit
from lifetest.inference.results.kinds import Result, check_result
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.covariates.lots import Effect
from lifetest.progress import with_progress


@with_progress("Estimating the lots")
def effects(result: Result, level: float = 0.95) -> pd.DataFrame:
    """Estimate the effect of each lot, from its own units and from how much the lots vary.

    An effect is on the scale of its formula. On time, a lot with the effect u lives exp(u) times as long as the
    middle one. A lot whose units say little is drawn towards 0.

    Parameters
    ----------
    result : Fit or Posterior
        Of a family with a term such as ``(1|lot)``.
    level : float, optional
        The chance that a lot's effect lies in its interval.

    Returns
    -------
    DataFrame
        `estimate`, `lower` and `upper`, with a row for each lot. With several effects, the index has the name of
        each one's deviation first.

    Examples
    --------
    >>> life, truth = lt.Regression("weibull", "(1|lot)"), {"shape": 2, "scale": 100, "sd(lot)": 0.6}
    >>> sample = lt.simulate(life, truth, lt.Complete(8), seed=1, covariates={"lot": list("ABCDEFGHIJ")})
    >>> lt.effects(lt.fit(life, sample)).shape
    (10, 3)
    """
    check_result(result)
    confidence = Confidence(level, "both")
    own = effects_in(result)
    if isinstance(result, Fit):
        values = effects_of_fit(result, confidence)
    elif isinstance(result, Posterior):
        values = {effect: _of_posterior(result, effect, confidence) for effect in own}
    else:
        raise DataError("The effects of lots are on each family's own scale. Give one posterior, not an average.")
    tables = {effect.name: _table(result, effect, values[effect]) for effect in own}
    return tables[own[0].name] if len(own) == 1 else pd.concat(tables, names=["effect", "lot"])


def effects_in(result: Result) -> tuple[Effect, ...]:
    """Return the effects of a result's lots, or refuse a result that has none."""
    own = effects_of(result.family)
    if not own:
        raise DataError(
            f'{result.family.name} has no lots. Give them an effect, as in Regression("weibull", "(1|lot)").'
        )
    return own


def _of_posterior(posterior: Posterior, effect: Effect, confidence: Confidence) -> np.ndarray:
    """Return the mean and the equal-tail interval of an effect, with a row for each lot."""
    draws = np.concatenate(effect_draws(posterior.idata, posterior.family, effect))
    return np.column_stack([draws.mean(axis=0), *np.quantile(draws, confidence.shares, axis=0)])


def _table(result: Result, effect: Effect, values: np.ndarray) -> pd.DataFrame:
    name = effect.grouping.name
    return pd.DataFrame(values, pd.Index(result.family.scope.lots[name], name=name), ["estimate", "lower", "upper"])
