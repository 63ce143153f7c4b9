"""The checks of an accelerated test, against R's survreg and closed forms."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifetest as lt
from tests.support import REFERENCE, quiet_fit, reference

IN_R = reference("checks")
MODELS = {
    "device_a.csv": ("lognormal", "arrhenius(celsius)"),
    "insulating_fluid.csv": ("weibull", "log(kv)"),
    "glass_capacitors.csv": ("weibull", "celsius + volts"),
}
POWER = lt.Regression("weibull", "log(kv)")
TRUTH = {"shape": 2, "scale": 1e6, "log(kv)": -3}
FLUID = REFERENCE / "models" / "insulating_fluid.csv"


@cache
def fit_of(file):
    return lt.fit(lt.Regression(*MODELS[file]), REFERENCE / "models" / file)


def stepped():
    steps = {"start": [0, 50, 90], "kv": [20, 25, 32]}
    return lt.fit(POWER, lt.read(REFERENCE / "models" / "three_steps.csv", steps=steps))


@pytest.mark.parametrize(("file", "df"), list(zip(MODELS, [(2, 3, 1), (6, 11, 5), (7, 12, 5)], strict=True)))
def test_the_tests_of_shape_and_relation_are_survregs(file, df):
    table = lt.level_tests(fit_of(file))
    np.testing.assert_allclose(table["statistic"], IN_R[file]["statistic"], rtol=1e-5)
    assert tuple(table["df"]) == df
    np.testing.assert_allclose(table["p_value"], stats.chi2.sf(IN_R[file]["statistic"], df), rtol=1e-4)


@pytest.mark.parametrize("file", MODELS)
def test_the_residuals_are_survregs(file):
    table = lt.residuals(fit_of(file))
    np.testing.assert_allclose(table["cox_snell"], IN_R[file]["cox_snell"], rtol=1e-4)
    np.testing.assert_allclose(table["martingale"], table["failed"] - table["cox_snell"], atol=1e-12)


def test_a_known_slope_adds_a_degree_of_freedom_and_a_known_shape_leaves_none_to_test():
    free, known = fit_of("insulating_fluid.csv"), lt.fit(lt.Fixed(POWER, {"log(kv)": -15}), FLUID)
    change = lt.level_tests(known) - lt.level_tests(free)
    np.testing.assert_allclose(change["statistic"], np.array([0, 2, 2]) * (free.objective - known.objective), atol=1e-6)
    assert change["df"].tolist() == [0, 1, 1]
    table = lt.level_tests(lt.fit(lt.Fixed(POWER, shape=1), FLUID))
    assert table.loc["common_shape"].isna().all()
    assert table["df"].tolist()[1:] == [5, 5]


def test_the_tests_of_competing_causes_are_the_sums_of_each_causes_own():
    life = lt.Competing(POWER)
    truth = {f"{cause}.{name}": value for cause in "ab" for name, value in TRUTH.items()}
    frame = lt.simulate(life, truth, lt.Complete(25), seed=1, covariates={"kv": [20, 30, 40]}).to_frame()
    frame = frame.rename(columns={"lower": "time"})
    alone = [lt.Sample(frame["time"], status=frame["cause"] == c, covariates=frame[["kv"]]) for c in "ab"]
    both = lt.Sample(frame["time"], cause=frame["cause"], covariates=frame[["kv"]])
    columns = ["statistic", "df"]
    np.testing.assert_allclose(
        lt.level_tests(lt.fit(life, both))[columns], sum(lt.level_tests(lt.fit(POWER, s))[columns] for s in alone), 1e-5
    )


def test_a_level_with_no_failures_counts_against_a_formula_that_expects_many():
    frame = pd.read_csv(FLUID).assign(status=1, count=1)
    frame.loc[len(frame)] = {"time": 100, "kv": 33, "status": 0, "count": 30}
    table = lt.level_tests(lt.fit(POWER, frame))
    assert table.loc["relation_given_shape", "df"] == 6
    assert table.loc["relation_given_shape", "p_value"] < 1e-6
    assert table.loc["common_shape", "statistic"] == pytest.approx(IN_R["insulating_fluid.csv"]["statistic"][0])


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda: lt.fit("weibull", FLUID), "does not depend on conditions"),
        (stepped, "Under steps"),
        (
            lambda: lt.fit(POWER, lt.Sample([9, 7, 8, 3, 4], covariates={"kv": [1, 2, 3, 4, 5]})),
            "do not fall into levels",
        ),
        (lambda: quiet_fit(lt.Regression("lindley", "I(kv - 32)"), FLUID), "no free scale"),
    ],
)
def test_a_test_that_is_not_defined_is_refused(fit, message):
    with pytest.raises(lt.DataError, match=message):
        lt.level_tests(fit())


def test_residuals_under_steps_are_the_cumulative_exposure():
    fit = stepped()
    table, (shape, scale, slope) = lt.residuals(fit), fit.params.values()
    spent = np.clip(table["time"].to_numpy()[:, None] - [0, 50, 90], 0, [50, 40, np.inf])
    np.testing.assert_allclose(table["cox_snell"], (spent @ np.array([20.0, 25, 32]) ** -slope / scale) ** shape)


def test_martingale_residuals_sum_to_zero_at_a_weibull_maximum_under_any_censoring():
    sample = lt.Sample(
        lower=[1, 0, 2, 3, 4, 2.5], upper=[1, 2, np.inf, 5, 4, 3], count=[2, 1, 3, 1, 1, 2], entry=[0, 0, 1, 2, 0, 0]
    )
    table = lt.residuals(lt.fit("weibull", sample))
    assert table["count"].sum() == 10
    assert table["martingale"] @ table["count"] == pytest.approx(0, abs=1e-5)


def test_the_life_stress_lines_are_the_quantiles_out_to_the_conditions_of_use():
    fit = fit_of("device_a.csv")
    ax = lt.plots.life_stress(fit, ax=Figure().subplots(), given={"celsius": 0}, quantiles=[0.1, 0.5])
    mu, sigma, energy = fit.params.values()
    for line, share in zip(ax.lines, [0.1, 0.5], strict=False):
        celsius, life = line.get_data()
        assert (celsius.min(), celsius.max()) == (0, 80)
        expected = mu + energy * 11604.518 / (celsius + 273.15) + sigma * stats.norm.ppf(share)
        np.testing.assert_allclose(np.log(life), expected)
        x, y = ax.transData.transform(line.get_xydata()).T
        assert np.corrcoef(x, y)[0, 1] == pytest.approx(-1, abs=1e-9)
