"""A bootstrap refits its resamples by the method of the fit."""

import numpy as np

import lifetest as lt


def spacings_rates(times):
    """The exponential rate of each row of times, by maximum product of spacings on a grid."""
    rates = np.geomspace(0.1, 20, 400)
    cdf = -np.expm1(-rates[:, None, None] * np.sort(times))
    with np.errstate(divide="ignore"):
        return rates[np.log(np.diff(cdf, prepend=0, append=1)).sum(axis=2).argmax(axis=0)]


def test_the_bootstrap_of_a_fit_by_spacings_has_the_quantiles_of_that_estimator():
    # The quartiles of the maximum likelihood estimator are over 10% higher.
    pivot = np.quantile(spacings_rates(np.random.default_rng(1).exponential(size=(5000, 4))), [0.25, 0.75])
    fit = lt.fit("exponential", [3, 7, 12, 30], method="mps")
    ends = fit.summary(interval="bootstrap_p", level=0.5, seed=1).loc["rate", ["lower", "upper"]]
    np.testing.assert_allclose(ends, fit.params["rate"] * pivot, rtol=0.04)
