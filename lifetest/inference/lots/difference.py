"""The test of whether lots differ."""

import numpy as np
import pandas as pd
from scipy import special

from lifetest.engine.maximum import estimate
from lifetest.errors import DataError
from lifetest.inference.fit import Fit
from lifetest.inference.lots.effects import effects_in
from lifetest.likelihoods.families.built.base import without_lots
from lifetest.progress import with_progress

# A statistic below this is the rounding of two searches for the same maximum.
_NOTHING = 1e-6


@with_progress("Testing the lots")
def lot_test(fit: Fit) -> pd.Series:
    """Test whether the lots differ, by the likelihood ratio against the same model with no effect of lots.

    A deviation of 0 is on the boundary, so the statistic is 0 half of the time, and otherwise chi-square with one
    degree of freedom (Self and Liang, 1987). Several effects are tested together, as if their estimates were
    uncorrelated. With few lots the p-value tends to be too large.

    Parameters
    ----------
    fit : Fit
        By maximum likelihood, of a family with a term such as ``(1|lot)``.

    Returns
    -------
    Series
        The `statistic` and its `p_value`. A small p-value says that the lots differ.

    Examples
    --------
    >>> life, truth = lt.Regression("weibull", "(1|lot)"), {"shape": 2, "scale": 100, "sd(lot)": 0.6}
    >>> sample = lt.simulate(life, truth, lt.Complete(8), seed=1, covariates={"lot": list("ABCDEFGHIJ")})
    >>> bool(lt.lot_test(lt.fit(life, sample))["p_value"] < 0.05)
    True
    """
    if not isinstance(fit, Fit) or fit.priors:
        raise DataError("A likelihood-ratio test needs the result of lt.fit, with no priors.")
    count = len(effects_in(fit))
    if not all(effect.name in fit.params for effect in effects_in(fit)):
        raise DataError(f"A deviation is fixed in {fit.family.name}, so the lots are known to differ. Leave it free.")
    plain = without_lots(fit.family).within(fit.family.scope)
    found = estimate(fit.estimates.problem.under_family(plain))
    if not (found.settled[0] and fit.estimates.settled[0]):
        raise DataError("The likelihood has no maximum with the lots or without them, so there is no ratio to test.")
    statistic = 2 * (fit.objective - float(found.value[0]))
    if statistic < _NOTHING:
        return pd.Series({"statistic": 0.0, "p_value": 1.0}, name="lots")
    freedom = np.arange(1, count + 1)
    p_value = special.comb(count, freedom) @ special.chdtrc(freedom, statistic) / 2**count
    return pd.Series({"statistic": statistic, "p_value": p_value}, name="lots")
