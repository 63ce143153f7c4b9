"""A family with every parameter fixed."""

import numpy as np
import pytest
from scipy import integrate, stats

import lifetest as lt

STRENGTH = lt.Fixed("weibull", shape=3.5, scale=9)
LOAD = lt.Fixed("normal", mu=1, sigma=2)
VALUES = [4.1, 6.0, 2.2, 7.5, 5.1, 3.9, 4.8, 6.6]


def test_two_stated_distributions_give_the_integral_with_no_error():
    exact, _ = integrate.quad(lambda x: stats.weibull_min.cdf(x, 3.5, scale=9) * stats.norm.pdf(x, 1, 2), 0, 40)
    row = lt.stress_strength(STRENGTH, LOAD)
    assert row[["failure", "failure_lower", "failure_upper"]].tolist() == pytest.approx([exact] * 3)
    assert row["se"] == 0
    assert lt.stress_strength(LOAD, STRENGTH)["estimate"] == pytest.approx(exact)


def test_against_a_stated_side_the_interval_is_that_of_the_fit_alone():
    fit = lt.fit("normal", VALUES)
    own = fit.summary(targets={"z": "(mu - 1)/sqrt(sigma^2 + 4)"}).loc["z", ["estimate", "lower", "upper"]]
    holds = stats.norm.cdf(own.to_numpy(float))
    np.testing.assert_allclose(lt.stress_strength(fit, LOAD)[["estimate", "lower", "upper"]], holds, atol=1e-4)
    mirrored = lt.stress_strength(LOAD, fit)[["failure", "failure_lower", "failure_upper"]]
    np.testing.assert_allclose(mirrored, holds, atol=1e-4)


def test_a_posterior_meets_a_stated_side_draw_by_draw():
    posterior = lt.posterior("normal", VALUES, seed=1)
    mu, sigma = posterior.params.T
    exact = stats.norm.cdf((mu - 1) / np.hypot(sigma, 2)).mean()
    assert lt.stress_strength(posterior, LOAD)["estimate"] == pytest.approx(exact)


def test_a_stated_distribution_is_simulated_as_its_family_is():
    design = lt.TypeII(10, 6)
    expected = lt.simulate("normal", {"mu": 1, "sigma": 2}, design, seed=1)
    assert lt.simulate(LOAD, {}, design, seed=1).same_as(expected)


@pytest.mark.parametrize(("plot", "curve"), [("density", "pdf"), ("reliability", "sf"), ("probability", "cdf")])
def test_a_stated_distribution_is_plotted_alone_or_beside_a_fit(plot, curve):
    for shown in ({"load": LOAD}, {"load": LOAD, "fit": lt.fit("normal", VALUES)}):
        ax = getattr(lt.plots, plot)(shown)
        values, heights = next(line for line in ax.lines if line.get_label() == "load").get_data()
        np.testing.assert_allclose(heights, getattr(stats.norm(1, 2), curve)(values))


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: lt.fit(LOAD, VALUES), "no parameter left"),
        (lambda: lt.model(LOAD, VALUES), "no parameter left"),
        (lambda: lt.stress_strength(lt.Fixed("weibull", shape=2), LOAD), "lacks values of scale"),
        (lambda: lt.stress_strength(STRENGTH, LOAD, interval="logit"), "no uncertainty"),
    ],
)
def test_a_stated_distribution_is_not_estimated(work, message):
    with pytest.raises(lt.DataError, match=message):
        work()
