"""How much faster units age under one condition than under another."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifetest.engine.derivatives import Derivatives
from lifetest.errors import DataError, probability
from lifetest.inference.fit import Fit
from lifetest.inference.fit.unfailing import is_unfailing
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.display import noted
from lifetest.inference.results.kinds import Result, check_result
from lifetest.inference.results.reach import note_on
from lifetest.likelihoods.families.covariates.conditions import ALONE, Given
from lifetest.likelihoods.families.location import require_lives
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import Conditions, Quantile, conditions_at
from lifetest.progress import with_progress
from lifetest.samples.rows import Array


@dataclass(frozen=True)
class _Factor(Quantile):
    """The ratio of a quantile under `given` to the same quantile under `test`."""

    test: Conditions

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        in_use = Quantile("", self.p, given=self.given).link(parameters, points, order)
        in_test = Quantile("", self.p, given=self.test).link(parameters, points, order)
        return in_use.minus(in_test)

    def of_cause(self, cause: str, code: int) -> "_Factor":
        """Return the factor of one cause, were it to act alone."""
        alone = (ALONE, code)
        return replace(self, name=f"{cause}.{self.name}", given=(*self.given, alone), test=(*self.test, alone))


@with_progress("Finding the factor")
def acceleration_factor(
    result: Result,
    use: Given,
    test: Given,
    interval: str | None = None,
    level: float = 0.95,
    *,
    side: str = "both",
    quantile: float = 0.1,
    **options: Any,
) -> pd.DataFrame:
    """Estimate how many times longer units live in `use` than in `test`.

    Parameters
    ----------
    result : Fit or Posterior
        Of a `Regression`.
    use, test : dict
        One value for each variable.
    interval, level, side : optional
        As in the result's `summary`, whose default interval this takes.
    quantile : float, optional
        The failed share at which lives are compared. It matters only where the conditions do more than scale time.
    **options
        `resamples` and `seed` for a fit, or `loss` for a posterior.

    Returns
    -------
    DataFrame
        The columns of the result's `summary`, with a row for the unit and one for each cause. Against a group in
        which nothing failed, a fit gives a bound and no estimate.

    Examples
    --------
    >>> sample = lt.Sample([950, 1400, 2100, 160, 250, 410], covariates={"celsius": [60, 60, 60, 90, 90, 90]})
    >>> fit = lt.fit(lt.Regression("lognormal", "arrhenius(celsius)"), sample)
    >>> round(lt.acceleration_factor(fit, use={"celsius": 60}, test={"celsius": 90})["estimate"].item(), 1)
    5.5
    """
    check_result(result)
    family = result.family
    share = probability("quantile", quantile)
    if not family.terms:
        raise DataError(f"The {family.name} family does not depend on conditions. Fit a Regression.")
    require_lives(family, "An acceleration factor is a ratio of two times from the start of life")
    factor = _Factor("acceleration_factor", share, conditions_at(family, test), given=conditions_at(family, use))
    _check_share_fails(result, factor)
    of_causes = [factor.of_cause(cause, code) for code, cause in enumerate(family.causes, 1)]
    usual_interval = result.usual_interval if isinstance(result, Fit) else "hpd"
    table = result.table([factor, *of_causes], interval or usual_interval, Confidence(level, side), **options)
    return noted(table, [note_on(family, use), note_on(family, test), _note_on_unfailing(result, factor)])


def _check_share_fails(result: Result, factor: _Factor) -> None:
    """Refuse to compare the lives of a share that may never fail."""
    params = np.array([list(result.params.values())]) if isinstance(result, Fit) else result.params
    lives = result.family.lifetime(-np.log1p(-factor.p), *params.T, **dict(factor.given))
    if np.isinf(lives).any():
        raise DataError(
            f"A share of {factor.p:g} may never fail, so those lives cannot be compared. Give a lower quantile."
        )


def _note_on_unfailing(result: Result, factor: _Factor) -> str:
    """Return a sentence on why the factor has no estimate, if that is because nothing failed on one side."""
    if not isinstance(result, Fit) or not np.isnan(result.estimates.link(factor)[0][0]):
        return ""
    sides = {"use": factor.given, "test": factor.test}
    unfailing = [name for name, where in sides.items() if is_unfailing(result.estimates, dict(where))]
    if not unfailing:
        return ""
    return f"Nothing failed at the conditions of {' or of '.join(unfailing)}, so the factor has no estimate."
