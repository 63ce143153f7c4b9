"""Every plot and test of fit, on families that are built from others."""

import inspect
from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifetest as lt
from tests.support import REFERENCE, quiet_fit, quietly

POWER, TRUTH = lt.Regression("weibull", "log(kv)"), {"shape": 2, "scale": 1e6, "log(kv)": -3}
DEVICE_A = lt.Regression("lognormal", "arrhenius(celsius)"), REFERENCE / "models" / "device_a.csv"
CASES = {
    "regression": (*DEVICE_A, {"celsius": 10}),
    "causes": (lt.Competing("weibull"), REFERENCE / "models" / "device_g.csv", None),
    "defective": (lt.Defective("weibull"), REFERENCE / "models" / "integrated_circuits_lfp.csv", None),
}
REFUSED = {
    "regression": {"effects", "incidence"},
    "causes": {"effects", "life_stress"},
    "defective": {"effects", "incidence", "life_stress"},
}


@cache
def posterior_of(case):
    with quietly():
        return lt.posterior(*CASES[case][:2], sampler="metropolis", draws=300, seed=1)


@pytest.mark.parametrize("case", CASES)
def test_every_plot_draws_a_built_family_or_names_the_family_that_it_needs(case):
    fit, refused = lt.fit(*CASES[case][:2]), set()
    # The plot of priors takes no result.
    for name in sorted(set(lt.plots.__all__) - {"prior_reliability"}):
        plot, ax = getattr(lt.plots, name), Figure().subplots()
        takes = inspect.signature(plot).parameters
        settings = {key: value for key, value in {"given": CASES[case][2], "tests": 5}.items() if key in takes}
        if "table" in takes:
            with quietly():
                settings["table"] = lt.forecast(fit, [10, 20, 30, 40, 50], seed=1)
        try:
            plot(posterior_of(case) if "posterior" in takes else fit, ax=ax, **settings)
        except lt.DataError as error:
            assert any(advice in str(error) for advice in ("Fit a Regression", "Fit Competing", "(1|lot)"))
            refused.add(name)
        else:
            assert ax.collections or ax.patches or any(np.isfinite(line.get_xydata()).sum() > 4 for line in ax.lines)
    assert refused == REFUSED[case]


def test_a_curve_at_a_tested_level_is_that_of_its_own_units():
    fit = lt.fit(*DEVICE_A)
    hot = fit.sample.to_frame().query("celsius == 80").drop(columns="celsius")
    level = lt.plots.reliability(fit, Figure().subplots(), given={"celsius": 80}).lines[1].get_ydata()
    np.testing.assert_allclose(level[1:-1], lt.nonparametric(hot.reset_index(drop=True))["reliability"])
    with pytest.raises(lt.DataError, match="given="):
        lt.plots.reliability(fit)


def test_a_regressions_likelihood_region_spans_the_profile_interval_at_the_same_cut():
    fit = lt.fit(*DEVICE_A)
    edge = lt.plots.contours(fit, ["mu", "sigma"], Figure().subplots()).collections[0].get_paths()[1].vertices
    ends = fit.summary(level=stats.chi2.cdf(stats.chi2.ppf(0.95, 2), 1)).loc[["mu", "sigma"], ["lower", "upper"]]
    np.testing.assert_allclose(np.column_stack([edge.min(axis=0), edge.max(axis=0)]), ends, rtol=0.01)


def test_a_prior_at_the_centre_is_drawn_with_the_posterior_at_the_centre():
    posterior = posterior_of("regression")
    failures = posterior.sample.to_frame().query("status == 1")
    centre = np.average(11604.518 / (failures["celsius"] + 273.15), weights=failures["count"])
    edges = lt.plots.prior_posterior(posterior, "mu", Figure().subplots()).patches[0].get_data().edges
    np.testing.assert_allclose(edges[[0, -1]], np.quantile(posterior.params @ [1, 0, centre], [0.001, 0.999]))


def test_a_regressions_statistics_are_those_of_its_residuals():
    fit = lt.fit(POWER, REFERENCE / "models" / "insulating_fluid.csv")
    residuals = lt.residuals(fit)["cox_snell"]
    found = lt.goodness_of_fit(fit, resamples=19, seed=1)["statistic"]
    assert found["kolmogorov_smirnov"] == pytest.approx(stats.kstest(residuals, "expon").statistic)
    assert found["cramer_von_mises"] == pytest.approx(stats.cramervonmises(residuals, "expon").statistic)


@pytest.mark.parametrize(
    "design", [lt.Progressive("10,0*48,10"), lt.Inspections(80, [10, 20, 40, 80, 160])], ids=lambda d: d.scheme
)
def test_a_test_of_fit_rejects_a_regression_of_the_wrong_family(design):
    sample = lt.simulate(POWER, TRUTH | {"shape": 3}, design, seed=1, covariates={"kv": [22, 26, 30]})
    fit = quiet_fit(lt.Regression("exponential", "log(kv)"), sample)
    assert (lt.goodness_of_fit(fit, resamples=49, seed=1)["p_value"] == 1 / 50).all()


def test_a_results_own_plot_is_the_probability_plot():
    for result in (lt.fit(*DEVICE_A), posterior_of("regression")):
        own, other = (
            plot(Figure().subplots(), given={"celsius": 20}, side="lower")
            for plot in (result.plot, lambda *args, result=result, **k: lt.plots.probability(result, *args, **k))
        )
        assert all(np.array_equal(a.get_xydata(), b.get_xydata()) for a, b in zip(own.lines, other.lines, strict=True))
