import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lifetest as lt
from tests.support import CHEN, REFERENCE, quiet_fit

FLUID = pd.read_csv(REFERENCE / "models" / "insulating_fluid.csv")
POWER = lt.Regression("weibull", "log(kv)")
TIMES = [950, 1400, 2100, 160, 250, 410]


def with_covariates(**covariates):
    return lt.Sample(TIMES, covariates=covariates)


def test_a_lognormal_regression_on_complete_data_is_least_squares():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({f"x{i}": rng.normal(100 * i, 1 + i, 200) for i in range(6)})
    table["maker"], table["time"] = rng.choice(["a", "b", "c"], 200), rng.lognormal(3, 1, 200)
    fit = lt.fit(lt.Regression("lognormal", "x0*x1 + x2 + sqrt(x3) + I(x4^2) + log(x5) + maker"), table)
    x0, x1, x2, x3, x4, x5, maker, time = (table[name] for name in table)
    x = np.column_stack([x0**0, x0, x1, x2, x3**0.5, x4**2, np.log(x5), maker == "b", maker == "c", x0 * x1])
    inverse = np.linalg.pinv(x.astype(float))
    slopes = inverse @ np.log(time)
    sigma = np.std(np.log(time) - x @ slopes)
    ours = pd.DataFrame({"estimate": fit.params, "se": fit.se}).drop("sigma").sort_values("estimate")
    assert fit.params["sigma"] == pytest.approx(sigma)
    assert ours["estimate"].tolist() == pytest.approx(np.sort(slopes), rel=1e-5)
    assert ours["se"].tolist() == pytest.approx(sigma * np.linalg.norm(inverse, axis=1)[slopes.argsort()], rel=1e-5)


def test_a_category_on_every_parameter_is_a_fit_to_each_group():
    rng = np.random.default_rng(2)
    groups = {"north": 40 * rng.weibull(1.2, 30), "south": 90 * rng.weibull(3, 25)}
    sample = lt.Sample(np.concatenate(list(groups.values())), covariates={"plant": ["north"] * 30 + ["south"] * 25})
    fit = lt.fit(lt.Regression("weibull", "plant", shape="plant"), sample)
    for plant, times in groups.items():
        apart = lt.fit("weibull", times).summary(at=50).tail(2)
        pd.testing.assert_frame_equal(fit.summary(at=50, given={"plant": plant}).tail(2), apart, rtol=1e-3)


@settings(max_examples=15)
@given(st.floats(-6, 6), st.floats(-3, 3), st.sampled_from(["weibull", "lognormal", "gamma"]))
def test_slopes_do_not_depend_on_the_units_of_time_and_stress(time_power, stress_power, family):
    life, (time, kv) = lt.Regression(family, "log(kv)"), (FLUID[name] for name in (FLUID.columns[0], "kv"))
    one = lt.fit(life, lt.Sample(time, covariates={"kv": kv}))
    other = lt.fit(life, lt.Sample(time * 10**time_power, covariates={"kv": kv * 10**stress_power}))
    assert (other.params["log(kv)"], other.se["log(kv)"]) == pytest.approx((one.params["log(kv)"], one.se["log(kv)"]))


def test_an_own_family_is_accelerated_through_its_time():
    life, truth = lt.Regression(CHEN, "x"), {"shape": 0.7, "rate": 0.3, "x": 0.8}
    sample = lt.simulate(life, truth, lt.Complete(60), seed=1, covariates={"x": np.linspace(0, 2, 60)})
    fit = lt.fit(life, sample)
    shape, rate, slope = fit.params.values()
    age = sample.times * np.exp(-slope * np.linspace(0, 2, 60))
    density = rate * shape * age**shape * np.exp(age**shape - rate * np.expm1(age**shape)) / sample.times
    assert fit.objective == pytest.approx(np.log(density).sum())


def test_steps_add_up_the_exposure_of_censored_and_inspected_units():
    steps = {"start": [0, 10, 25], "kv": [1, 2, 4]}
    lower, upper = np.array([4, 8, 12, 0, 20, 27, 30, 31]), np.array([4, 14, 12, 11, 28, 27, np.inf, 31])
    fit = lt.fit(POWER, lt.Sample(lower=lower, upper=upper, steps=steps))
    shape, scale, slope = fit.params.values()
    life, rates = stats.weibull_min(shape, scale=scale), np.array([1, 2, 4]) ** -slope

    def age(t):
        return np.clip(t[:, None] - np.array([0, 10, 25]), 0, [10, 15, np.inf]) @ rates

    density = life.pdf(age(np.maximum(lower, 1))) * rates[np.searchsorted([10, 25], lower)]
    terms = np.where(lower == upper, density, life.sf(age(lower)) - life.sf(age(upper)))
    assert fit.objective == pytest.approx(np.log(terms).sum())


def test_an_acceleration_factor_is_the_slopes_interval_in_other_units():
    fit = lt.fit(POWER, FLUID)
    estimate, _, lower, upper = fit.summary().loc["log(kv)"]
    factor = lt.acceleration_factor(fit, use={"kv": 26}, test={"kv": 38}).iloc[0]
    wanted = (26 / 38) ** np.array([estimate, upper, lower])
    assert factor[["estimate", "lower", "upper"]].tolist() == pytest.approx(wanted, rel=1e-3)


def test_a_summary_says_how_far_it_extrapolates():
    fit = lt.fit(POWER, FLUID)
    assert "kv = 20 lies below the tested 26 to 38, by 0.69 times" in str(fit.summary(at=10, given={"kv": 20}).attrs)
    assert not fit.summary(at=10, given={"kv": 30}).attrs


def test_a_plain_family_passes_over_covariates():
    assert lt.fit("weibull", with_covariates(kv=[1, 1, 1, 2, 2, 2])).params == lt.fit("weibull", TIMES).params


def test_a_file_of_removals_is_a_progressive_test_for_each_condition():
    path = REFERENCE / "models" / "progressive_three_voltages.csv"
    design = lt.fit(POWER, path).sample.design
    assert [one.removals for one in design.designs] == [
        tuple(rows["removed"]) for _, rows in pd.read_csv(path).groupby("kv", sort=False)
    ]


def test_failures_at_one_level_leave_the_slope_without_an_estimate():
    sample = lt.Sample([9, 9, 9, 2, 4, 7], status=[0, 0, 0, 1, 1, 1], covariates={"kv": [1, 1, 1, 2, 2, 2]})
    with pytest.warns(lt.LifetestWarning, match=r"nothing failed at log\(kv\) = 0.*nor have scale and log\(kv\)"):
        fit = lt.fit(POWER, sample)
    assert fit.status == "boundary"
    assert np.isnan(fit.params["log(kv)"])


@pytest.mark.parametrize(
    ("formula", "covariates", "message"),
    [
        ("log(kv)", {"volts": [1, 1, 1, 2, 2, 2]}, "kv"),
        ("log(kv)", {"kv": [3] * 6}, r"log\(kv\).*for every unit"),
        ("log(kv)", {"kv": [1, 1, np.nan, 2, 2, 2]}, "kv"),
        ("log(kv)", {"kv": [0, 1, 1, 2, 2, 2]}, r"log\(kv\)"),
        ("a + b", {"a": [1, 2, 3, 4, 5, 6], "b": [3, 5, 7, 9, 11, 13]}, "collinear"),
        ("arrhenius(celsius)", {"celsius": [-300, 20, 20, 80, 80, 80]}, "absolute zero"),
    ],
)
def test_a_bad_covariate_is_named(formula, covariates, message):
    with pytest.raises(lt.DataError, match=message):
        lt.fit(lt.Regression("weibull", formula), with_covariates(**covariates))


@pytest.mark.parametrize("formula", ["open('f', 'w')", "kv.real", "kv[0]", "(lambda: 1)()", "np.log(kv)", ""])
def test_a_formula_is_never_run_as_python(formula):
    with pytest.raises(lt.DataError):
        lt.fit(lt.Regression("weibull", formula), with_covariates(kv=[1, 1, 1, 2, 2, 2]))


@pytest.mark.parametrize(
    ("where", "message"),
    [(None, "given"), ({"maker": "c"}, "category of maker"), ({"maker": "a", "volts": 1}, "volts"), ({}, "maker")],
)
def test_a_summary_asks_for_conditions_that_it_knows(where, message):
    fit = quiet_fit(lt.Regression("weibull", "maker"), with_covariates(maker=list("aaabbb")))
    with pytest.raises(lt.DataError, match=message):
        fit.summary(at=100, given=where)


@pytest.mark.parametrize("family", ["lindley", "modified_lindley"])
def test_a_family_with_no_free_scale_finds_the_higher_of_its_slopes_peaks(family):
    fit = lt.fit(lt.Regression(family, "log(kv)"), FLUID)
    assert fit.params["log(kv)"] == pytest.approx(-17.7, abs=1)
    if family == "lindley":  # at a rate of 1e-28 it is a gamma of shape 2
        assert fit.objective == pytest.approx(
            lt.fit(lt.Fixed(lt.Regression("gamma", "log(kv)"), shape=2), FLUID).objective
        )
