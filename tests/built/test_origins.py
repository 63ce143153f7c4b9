"""A variable far from 0, such as a calendar year, gives the fit of the same variable measured from near the data."""

import pickle

import numpy as np
import pytest

import lifetest as lt
from tests.support import REFERENCE, quiet_fit, quietly

BY_YEAR = lt.Regression("weibull", "year")
CENTRED = lt.Regression("weibull", "I(year - 2021)")
LATE = {"year": 2022}


def by_year(slope=0.4, each=12):
    rng = np.random.default_rng(5)
    year = np.repeat(np.arange(2019, 2024), each)
    times = 500 * np.exp(slope * (year - 2021)) * rng.weibull(2, len(year))
    covariates = {"year": year, "volts": rng.uniform(3, 9, len(year)), "maker": np.resize(["a", "b"], len(year))}
    return lt.Sample(times, covariates=covariates)


@pytest.mark.parametrize("interval", ["wald", "profile", "bootstrap_p"])
@pytest.mark.parametrize("slope", [0.4, -0.4])
def test_a_year_has_the_intervals_of_the_centred_year(slope, interval):
    with pytest.warns(lt.LifetestWarning, match="scale is given at year = 2021"):
        fit = lt.fit(BY_YEAR, by_year(slope))
    settings = {"quantiles": 0.1, "given": LATE, "interval": interval, "resamples": 50, "seed": 1}
    table = fit.summary(**settings)
    assert list(table.index) == ["shape", "scale", "year", "quantile(0.1)"]
    np.testing.assert_allclose(table, lt.fit(CENTRED, by_year(slope)).summary(**settings), rtol=1e-6)


@pytest.mark.parametrize(
    "build",
    [
        lambda year: lt.Regression("weibull", f"log(volts) + {year} + maker"),
        lambda year: lt.Regression("weibull", f"{year} * maker"),
        lambda year: lt.Regression("weibull", f"{year} + I({year}^2)"),
        lambda year: lt.Regression("weibull", year, shape=year),
        lambda year: lt.Regression("exponential", year),
        lambda year: lt.Regression(lt.Shifted("weibull"), year),
        lambda year: lt.Fixed(lt.Regression("weibull", year), shape=2),
    ],
)
def test_any_regression_on_a_year_has_the_maximum_and_the_life_of_the_centred_one(build):
    fit = quiet_fit(build("year"), by_year())
    centred = quiet_fit(build("I(year - 2021)"), by_year())
    assert fit.objective == pytest.approx(centred.objective, abs=1e-6)
    intercept = "scale" if "scale" in fit.params else "rate"
    assert fit.params[intercept] == pytest.approx(centred.params[intercept], rel=1e-4)
    assert fit.se[intercept] == pytest.approx(centred.se[intercept], rel=1e-3)
    given = {name: value for name, value in {**LATE, "volts": 5, "maker": "b"}.items() if name in fit.family.name}
    assert fit.quantile(0.1, given=given) == pytest.approx(centred.quantile(0.1, given=given), rel=1e-4)


def test_only_the_variable_that_needs_it_is_moved():
    assert quiet_fit(lt.Regression("weibull", "log(volts) + year"), by_year()).family.scope.origins == {"year": 2021}
    assert lt.fit(lt.Regression("lognormal", "year"), by_year()).params["mu"] < -500


def test_a_slope_for_each_category_gives_the_scale_of_one_category():
    fit = quiet_fit(lt.Regression("weibull", "year:maker"), by_year())
    assert fit.family.scope.origins == {"maker": "a", "year": 2021}
    assert fit.params["scale"] == pytest.approx(fit.quantile(1 - np.exp(-1), given={"maker": "a", "year": 2021}))


def test_a_known_slope_on_a_year_is_refused_with_the_way_out():
    with pytest.raises(lt.DataError, match=r"as in I\(year - 2021\)"):
        lt.fit(lt.Fixed(BY_YEAR, year=0.4), by_year())


def test_a_scale_whose_interval_would_leave_floating_point_is_moved_too():
    fit = quiet_fit(BY_YEAR, by_year(slope=0, each=3))
    assert abs(fit.params["year"]) * 2021 < 345
    assert 100 < fit.summary().loc["scale", "lower"] < fit.summary().loc["scale", "upper"] < 2000


def test_a_fitted_family_keeps_its_origin():
    fit = quiet_fit(BY_YEAR, by_year())
    covariates = {"year": [2019, 2023]}
    drawn = lt.simulate(fit.family, fit.params, "0*2", covariates=covariates, seed=1)
    expected = lt.simulate(CENTRED, quiet_fit(CENTRED, by_year()).params, "0*2", covariates=covariates, seed=1)
    np.testing.assert_allclose(drawn.times, expected.times, rtol=1e-6)
    assert pickle.loads(pickle.dumps(fit)).params == pytest.approx(fit.params)
    held = quiet_fit(lt.Fixed(fit.family, scale=fit.params["scale"]), by_year())
    assert held.objective == pytest.approx(fit.objective)


def test_a_posterior_on_a_year_is_that_of_the_centred_year_and_is_saved_so(tmp_path):
    settings = {"priors": {"scale": "lognormal(6, 1)"}, "sampler": "metropolis", "draws": 100, "seed": 1}
    with quietly():
        posterior = lt.posterior(BY_YEAR, by_year(), **settings)
        expected = lt.posterior(CENTRED, by_year(), **settings).summary(quantiles=0.1, given=LATE)
    assert any("given at year = 2021" in warning for warning in posterior.warnings)
    posterior.save(tmp_path / "p.nc")
    for result in (posterior, lt.load(tmp_path / "p.nc"), lt.load(tmp_path / "p.nc", BY_YEAR)):
        np.testing.assert_allclose(result.summary(quantiles=0.1, given=LATE), expected, rtol=1e-6)


def test_a_stored_posterior_on_a_year_opens_with_its_origin():
    posterior = lt.load(REFERENCE / "format3-origins.nc")
    assert posterior.family.scope.origins == {"year": 2021}
    expected = lt.fit(CENTRED, by_year()).quantile(0.5, given=LATE)
    assert posterior.quantile(0.5, given=LATE) == pytest.approx(expected, rel=0.05)


def test_a_mode_and_a_model_have_the_origin_of_the_fit():
    priors = {"scale": "lognormal(6, 1)"}
    mode = quiet_fit(BY_YEAR, by_year(), priors=priors)
    assert mode.params["scale"] == pytest.approx(lt.fit(CENTRED, by_year(), priors=priors).params["scale"])
    with pytest.warns(lt.LifetestWarning, match="given at year = 2021"):
        model = lt.model(BY_YEAR, by_year())
    assert np.isfinite(list(model.point_logps().values())).all()
