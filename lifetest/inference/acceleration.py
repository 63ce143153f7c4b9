"""How much faster units age under one condition than under another."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifetest.engine.derivatives import Derivatives
from lifetest.errors import DataError, probability
from lifetest.inference.fit import Fit
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.prediction import Result, check_result
from lifetest.inference.results.display import noted
from lifetest.inference.results.reach import note_on
from lifetest.likelihoods.families.covariates.conditions import ALONE, Given
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import Conditions, Quantile, conditions_at
from lifetest.samples.rows import Array


@dataclass(frozen=True)
class _Factor(Quantile):
    """A quantile under `given`, over the same under `test`."""

    test: Conditions

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        above, below = (
            Quantile("", self.p, given=where).link(parameters, points, order) for where in (self.given, self.test)
        )
        return Derivatives(*(a - b for a, b in zip(above, below, strict=True)))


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
    """How many times longer units live in `use` than in `test`.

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
        The columns of the result's `summary`, with a row for the unit and one for each cause.

    Examples
    --------
    >>> sample = lt.Sample([950, 1400, 2100, 160, 250, 410], covariates={"celsius": [60, 60, 60, 90, 90, 90]})
    >>> fit = lt.fit(lt.Regression("lognormal", "arrhenius(celsius)"), sample)
    >>> round(lt.acceleration_factor(fit, use={"celsius": 60}, test={"celsius": 90})["estimate"].item(), 1)
    5.5
    """
    check_result(result)
    family, share = result.family, probability("quantile", quantile)
    if not family.terms:
        raise DataError(f"The {family.name} family does not depend on conditions. Fit a Regression.")
    unit = _Factor("acceleration_factor", share, conditions_at(family, test), given=conditions_at(family, use))
    params = np.array([list(result.params.values())]) if isinstance(result, Fit) else result.params
    if np.isinf(family.lifetime(-np.log1p(-share), *params.T, **dict(unit.given))).any():
        raise DataError(
            f"A share of {share:g} may never fail, so those lives cannot be compared. Give a lower quantile."
        )
    causes = [
        replace(unit, name=f"{cause}.{unit.name}", given=(*unit.given, (ALONE, code)), test=(*unit.test, (ALONE, code)))
        for code, cause in enumerate(family.causes, 1)
    ]
    kind = interval or ("profile" if isinstance(result, Fit) else "hpd")
    table = result.table([unit, *causes], kind, Confidence(level, side), **options)
    return noted(table, [note_on(family, given) for given in (use, test)])
