"""Fits with an effect for each lot, held against SciPy's quadrature and reference values."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import lifetest as lt
from lifetest.engine.derivatives import by_differences

DATA = Path(__file__).parents[1] / "reference" / "models"
LIFE = lt.Regression("weibull", "log(kv) + (1|lot)")


def over_lots(function):
    """Return the mean of a function of a standard normal score."""
    points = np.linspace(-6, 6, 25)
    return integrate.quad(
        lambda z: function(z) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi), -9, 9, points=points, epsabs=0, limit=200
    )[0]


def test_a_new_lot_has_the_reference_estimates_and_profile():
    fit = lt.fit(LIFE, DATA / "lots.csv")
    table = fit.summary(at=1000, quantiles=0.1, given={"kv": 12})
    assert fit.objective == pytest.approx(-603.1324, abs=1e-3)
    assert table.loc["sd(lot)"].tolist() == pytest.approx([0.455603, 0.111438, 0.284747, 0.764921], rel=2e-3)
    assert table.loc["reliability(1000)"].tolist() == pytest.approx([0.833073, 0.0637964, 0.668565, 0.925469], rel=2e-3)
    assert table.loc["quantile(0.1)"].tolist() == pytest.approx([734.233, 182.279, 431.265, 1175.79], rel=2e-3)


def test_a_weibull_frailty_is_an_effect_on_time_in_other_units():
    on_time = lt.fit(lt.Regression("weibull", "age + female + (1|patient)"), DATA / "kidney.csv")
    frailty = lt.fit(lt.Regression("weibull", hazard="age + female + (1|patient)"), DATA / "kidney.csv")
    shape = on_time.params["shape"]
    assert on_time.objective == pytest.approx(-333.0302, abs=1e-3)
    assert frailty.objective == pytest.approx(on_time.objective, abs=1e-6)
    assert frailty.params["hazard~female"] == pytest.approx(-shape * on_time.params["female"], rel=1e-5)
    assert frailty.params["hazard~sd(patient)"] == pytest.approx(shape * on_time.params["sd(patient)"], rel=1e-5)


def test_lognormal_lots_have_the_likelihood_of_a_multivariate_normal():
    frame = pd.read_csv(DATA / "lots.csv").query("status == 1")
    fit = lt.fit(lt.Regression("lognormal", "(1|lot)"), frame)
    mu, sigma, deviation = fit.params.values()
    total = 0
    for _, times in frame.groupby("lot")["time"]:
        covariance = sigma**2 * np.eye(len(times)) + deviation**2
        total += stats.multivariate_normal(np.full(len(times), mu), covariance).logpdf(np.log(times))
    assert fit.objective == pytest.approx(total - np.log(frame["time"]).sum(), abs=1e-7)


def test_the_derivatives_are_those_of_the_value():
    problem = lt.fit(LIFE, DATA / "lots.csv").estimates.problem
    points = problem.start() + np.random.default_rng(1).normal(0, 0.3, (3, 4))

    def value(around):
        return problem(around.reshape(-1, 4), 0, 0).value.reshape(around.shape[:-1])

    exact = problem(points)
    differenced = by_differences(value, points, np.full(points.shape, 2e-3), 2)
    assert exact.gradient == pytest.approx(differenced.gradient, rel=1e-3, abs=1e-3)
    assert exact.hessian == pytest.approx(differenced.hessian, rel=1e-2, abs=0.05)


@pytest.mark.parametrize(("shape", "deviation"), [(0.7, 0.1), (2, 1), (12, 1.5)])
def test_a_new_lot_is_the_mean_over_lots_even_where_they_hardly_overlap(shape, deviation):
    life = lt.Regression("weibull", "(1|lot)")
    params = {"shape": shape, "scale": 100, "sd(lot)": deviation}
    for share in (1e-4, 0.1, 0.9):
        time = life.quantile(share, **params)

        def cdf(z, t=time):
            return -np.expm1(-((t / 100 / np.exp(deviation * z)) ** shape))

        assert over_lots(cdf) == pytest.approx(share, rel=1e-6)


def test_lots_that_do_not_differ_give_the_plain_fit():
    with pytest.warns(lt.LifetestWarning, match="no difference between the lots"):
        fit = lt.fit(lt.Regression("weibull", "(1|lot)"), DATA / "equal_lots.csv")
    plain = lt.fit("weibull", pd.read_csv(DATA / "equal_lots.csv")["time"])
    assert fit.status == "boundary"
    assert fit.params == pytest.approx(plain.params | {"sd(lot)": 0})


def test_proportional_hazards_raise_the_survival_to_a_power():
    life = lt.Regression("lognormal", hazard="load").given({"load": 2})
    params = {"mu": 1, "sigma": 0.5, "hazard~load": 0.4}
    baseline = stats.lognorm(0.5, scale=np.e)
    ratio = np.exp(0.8)
    assert life.reliability(3, **params) == pytest.approx(baseline.sf(3) ** ratio)
    assert life.density(3, **params) == pytest.approx(ratio * baseline.pdf(3) * baseline.sf(3) ** (ratio - 1))
    assert life.quantile(0.1, **params) == pytest.approx(baseline.isf(0.9 ** (1 / ratio)))


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("(kv|lot)", "no slope of its own"),
        ("kv:(1|lot)", "term of its own"),
        ("(1|log(kv))", "named by columns"),
        ("(1|lot) + (1|kv)", "lt.posterior"),
        ("(1|lot/kv)", "lot and lot:kv"),
        ("(1|oven)", "oven"),
    ],
)
def test_a_formula_that_cannot_be_fitted_is_refused_with_a_reason(formula, reason):
    with pytest.raises(lt.DataError, match=reason):
        lt.fit(lt.Regression("weibull", formula), DATA / "lots.csv")


@pytest.mark.parametrize(("lots", "reason"), [("aaaa", "Every unit has the lot 'a'"), (["a", "b", "", "b"], "missing")])
def test_one_lot_or_a_missing_label_is_refused(lots, reason):
    with pytest.raises(lt.DataError, match=reason):
        lt.fit(lt.Regression("weibull", "(1|lot)"), lt.Sample([1, 2, 3, 4], covariates={"lot": list(lots)}))


def test_one_of_two_deviations_can_be_0():
    life = lt.Regression("weibull", "log(kv) + (1|lot)", shape="(1|lot)")
    with pytest.warns(lt.LifetestWarning, match="no difference between the lots in shape~sd"):
        fit = lt.fit(life, DATA / "lots.csv")
    assert fit.params == pytest.approx(lt.fit(LIFE, DATA / "lots.csv").params | {"shape~sd(lot)": 0}, rel=1e-3)


def test_an_integral_that_has_not_settled_is_warned_of():
    times = {"time": [1, 2, 3, 4] + [100] * 5, "status": [1] * 4 + [0] * 5, "count": [1] * 4 + [10] * 5}
    with pytest.warns(lt.LifetestWarning, match="objective may be off"):
        lt.fit(lt.Regression("weibull", "(1|lot)"), pd.DataFrame(times | {"lot": list("aaaabcdef")}))
