import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lifetest as lt
from tests.support import REFERENCE, quiet_fit, reference

FIBRES = pd.read_csv(REFERENCE / "models" / "carbon_fibres.csv")
STRONG, WEAK = (FIBRES.query(f"gauge_mm == {mm}")["strength"].to_numpy() for mm in (10, 20))
STRENGTHS, STRESSES = np.array([20.0, 35, 50, 55, 90, 12]), np.array([4.0, 9, 12, 15, 2])


def fitted(family, *samples):
    return [lt.fit(family, sample) for sample in samples]


def conjugate(times, prior_rate):
    priors = {"rate": f"gamma(2, {prior_rate})"}
    return lt.posterior("exponential", times, priors, sampler="metropolis", draws=2500, seed=1)


@pytest.mark.parametrize(("s", "k"), [(1, 1), (2, 4)])
def test_the_carbon_fibres_give_the_reference_values(s, k):
    expected = reference("models/stress_strength")[0]["summary"][f"{s} of {k}"]
    row = lt.stress_strength(*fitted("weibull", STRONG, WEAK), s=s, k=k)
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("z", [-6, 0.5, 6, 12])
def test_a_tiny_chance_keeps_its_digits(z):
    spread = np.hypot(np.log(STRENGTHS).std(), np.log(STRESSES).std())
    factor = np.exp(z * spread - np.log(STRENGTHS).mean() + np.log(STRESSES).mean())
    row = lt.stress_strength(*fitted("lognormal", factor * STRENGTHS, STRESSES), interval="logit")
    variances = np.log(STRENGTHS).var(), np.log(STRESSES).var()
    error = sum(v / n / spread**2 + z**2 * v**2 / (2 * n * spread**4) for v, n in zip(variances, (6, 5), strict=True))
    expected = [stats.norm.cdf(z), stats.norm.sf(z), stats.norm.pdf(z) * error**0.5]
    assert row[["estimate", "failure", "se"]].tolist() == pytest.approx(expected, rel=1e-5, abs=0)
    assert 0 < row["failure_lower"] < row["failure"] < row["failure_upper"] <= 1


@pytest.mark.parametrize("factor", [1, 1e8])
def test_the_profile_of_two_exponentials_is_the_closed_one(factor):
    def excess(ratio):  # of the odds of failure to their estimate
        return 2 * (11 * np.log((6 * ratio + 5) / 11) - 6 * np.log(ratio)) - stats.chi2.ppf(0.95, 1)

    odds = np.array([optimize.brentq(excess, 1e-3, 1), optimize.brentq(excess, 1, 1e3)])
    odds *= STRESSES.mean() / STRENGTHS.mean() / factor
    row = lt.stress_strength(*fitted("exponential", factor * STRENGTHS, STRESSES))
    assert row[["failure_lower", "failure_upper"]].tolist() == pytest.approx(odds / (1 + odds), rel=1e-3, abs=0)


def test_any_two_families_and_designs_give_the_integral():
    strength = lt.fit("gamma", lt.Sample(np.sort(STRENGTHS), lt.Progressive("3,0*4,2")))
    stress = lt.fit("loglogistic", lt.Sample([4, 9, 12, 15, 20], status=[1, 1, 0, 1, 1]))
    x, y = (
        law(f.params["shape"], scale=f.params["scale"]) for law, f in ((stats.gamma, strength), (stats.fisk, stress))
    )
    expected = integrate.quad(lambda t: stats.binom.sf(2, 5, x.sf(t)) * y.pdf(t), 0, 500, points=[10, 50])[0]
    row = lt.stress_strength(strength, stress, 3, 5, 0.9, side="lower")
    assert (row["estimate"], row["upper"], row["failure_lower"]) == (pytest.approx(expected, rel=1e-7), 1, 0)
    assert row["lower"] == pytest.approx(lt.stress_strength(strength, stress, 3, 5, 0.8)["lower"])


def test_one_regression_serves_as_both_with_its_errors_shared():
    sample = lt.Sample([*STRENGTHS, *STRESSES], covariates={"load": [0] * 6 + [1] * 5})
    fit = lt.fit(lt.Regression("exponential", "load"), sample)
    row = lt.stress_strength(fit, fit, strength_given={"load": 0}, stress_given={"load": 1})
    assert row.tolist() == pytest.approx(lt.stress_strength(*fitted("exponential", STRENGTHS, STRESSES)).tolist(), 1e-3)
    with pytest.raises(lt.DataError, match=r"The stress: .*stress_given"):
        lt.stress_strength(fit, fit, strength_given={"load": 0})


def test_posteriors_give_the_conjugate_estimates_and_intervals():
    # The odds of failure are a ratio of two gammas.
    odds = stats.betaprime(8, 7, scale=(10 + STRESSES.sum()) / (50 + STRENGTHS.sum()))
    exact, pair = (
        1 / (1 + odds.isf((np.arange(20_000) + 0.5) / 20_000)),
        (conjugate(STRENGTHS, 50), conjugate(STRESSES, 10)),
    )
    losses = {
        "squared_error": exact.mean(),
        "general_entropy(3)": (exact**-3).mean() ** (-1 / 3),
        "linex(-5)": np.log(np.exp(5 * exact).mean()) / 5,
    }
    for loss, value in losses.items():
        assert (row := lt.stress_strength(*pair, loss=loss))["estimate"] == pytest.approx(value, abs=0.003)
    start = (exact[19_000:] - exact[:1000]).argmin()
    assert row[["se", "lower", "upper"]].tolist() == pytest.approx(
        [exact.std(), *exact[[start, start + 19_000]]], 0.025
    )


def test_posteriors_keep_the_digits_of_a_tiny_chance():
    row = lt.stress_strength(conjugate(1e12 * STRENGTHS, 5e13), conjugate(STRESSES, 10), interval="equal_tail")
    odds = stats.betaprime(8, 7, scale=1e-12 * (10 + STRESSES.sum()) / (50 + STRENGTHS.sum()))
    expected = [odds.mean(), *odds.interval(0.95)]
    assert row[["failure", "failure_lower", "failure_upper"]].tolist() == pytest.approx(expected, rel=0.05, abs=0)


def test_a_fit_with_no_maximum_is_said_to_be_its_limit():
    strength = quiet_fit("nadarajah_haghighi", [10, 11, 12, 13, 14, 15])
    with pytest.warns(lt.LifetestWarning, match="no maximum"):
        row = lt.stress_strength(strength, lt.fit("exponential", STRESSES))
    expected = integrate.quad(lambda t: strength.reliability(t) * stats.expon.pdf(t, scale=8.4), 0, 100)[0]
    assert row["lower"] < row["estimate"] == pytest.approx(expected)
    assert row.attrs["interval"] == "profile"


def test_a_fit_on_a_ridge_with_no_declared_limit_gets_the_logit_interval():
    strength = quiet_fit("generalized_gamma", lt.datasets.load("B1"))
    with pytest.warns(lt.LifetestWarning, match="no maximum"):
        row = lt.stress_strength(strength, lt.fit("exponential", STRESSES))
    assert row.attrs["interval"] == "logit"
    assert 0 < row["lower"] < row["estimate"] < row["upper"] < 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"s": 3, "k": 2}, "3 of only 2"),
        ({"k": 1.5}, "whole"),
        ({"loss": "linex(1)"}, "posteriors"),
        ({"interval": "hpd"}, "profile"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(lt.DataError, match=message):
        lt.stress_strength(*fitted("exponential", STRENGTHS, STRESSES), **arguments)


def test_a_fit_and_a_posterior_are_not_mixed():
    with pytest.raises(lt.DataError, match="one of each"):
        lt.stress_strength(lt.fit("exponential", STRENGTHS), conjugate(STRESSES, 10))
