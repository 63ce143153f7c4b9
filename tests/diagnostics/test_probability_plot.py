"""The probability plot: its positions, its paper, its line and its band."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifetest as lt
from tests.support import REFERENCE, quiet_fit

TIMES = np.array([12.0, 30, 41, 55, 80, 95, 140])
POWER, TRUTH = lt.Regression("weibull", "log(kv)"), {"shape": 2, "scale": 1e6, "log(kv)": -3}


def drawn(fit, **settings):
    return lt.plots.probability(fit, Figure().subplots(), **settings)


def points_of(ax):
    return [line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"]


def test_a_complete_sample_stands_at_hazens_positions():
    (points,) = points_of(drawn(lt.fit("weibull", TIMES)))
    np.testing.assert_allclose(points, np.column_stack([TIMES, (np.arange(7) + 0.5) / 7]))


def test_withdrawals_raise_the_later_positions_as_kaplan_meier_does():
    removals = [3, 0, 0, 2, 0, 0, 1]
    data = stats.CensoredData(TIMES, right=np.repeat(TIMES, removals))
    cdf = stats.ecdf(data).cdf
    (points,) = points_of(drawn(lt.fit("weibull", lt.Sample(TIMES, removals))))
    np.testing.assert_allclose(points[:, 1], (cdf.evaluate(TIMES) + cdf.evaluate(TIMES - 1e-6)) / 2)


def test_failures_found_at_an_inspection_stand_at_the_share_failed_by_then():
    sample = lt.Sample(lower=[0, 10, 20, 30], upper=[10, 20, 30, np.inf], count=[1, 3, 2, 4])
    np.testing.assert_allclose(points_of(drawn(lt.fit("weibull", sample)))[0], [[10, 0.1], [20, 0.4], [30, 0.6]])


@pytest.mark.parametrize(
    ("family", "paper"),
    [
        ("exponential", "Weibull"),
        ("lognormal", "lognormal"),
        ("loglogistic", "loglogistic"),
        ("inverse_weibull", "Fréchet"),
        (lt.Fixed("gamma", shape=3), "the family's own"),
    ],
)
def test_a_family_is_straight_on_its_own_paper(family, paper):
    ax = drawn(lt.fit(family, TIMES))
    x, y = ax.transData.transform(ax.lines[1].get_xydata()).T
    assert ax.get_ylabel() == f"failed, on {paper} paper"
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(1, abs=1e-7)


def test_a_family_with_no_paper_is_drawn_on_weibull_paper_with_the_band_of_its_reliability():
    fit = lt.fit("gamma", TIMES)
    ax = drawn(fit, side="lower", level=0.9)
    (time, failed), bound = ax.lines[1].get_data(), ax.lines[2].get_ydata()
    assert ax.get_ylabel() == "failed, on Weibull paper"
    np.testing.assert_allclose(failed, stats.gamma.cdf(time, fit.params["shape"], scale=fit.params["scale"]))
    np.testing.assert_allclose(1 - bound, lt.band(fit, times=time, level=0.9, side="lower")["lower"])


@pytest.mark.parametrize(
    "design",
    [
        lt.Progressive("2,0*6,3"),
        lt.RankedSet(3, cycles=3, ranks="maximum"),
        lt.Records(5),
        lt.Inspections(20, [20, 60, 150]),
    ],
    ids=lambda design: design.scheme,
)
def test_each_level_has_the_points_that_it_has_alone(design):
    fit = quiet_fit(POWER, sample := lt.simulate(POWER, TRUTH, design, seed=1, covariates={"kv": [20, 26]}))
    for level, points in enumerate(points_of(drawn(fit))):
        alone = lt.Sample(sample.times[sample.design.levels == level], sample.design.designs[level])
        np.testing.assert_allclose(points, points_of(drawn(quiet_fit("exponential", alone)))[0])
    assert level == 1


def test_units_with_continuous_covariates_are_carried_to_the_given_conditions():
    kv = np.linspace(20, 40, 30)
    fit = lt.fit(POWER, sample := lt.simulate(POWER, TRUTH, lt.Complete(30), seed=1, covariates={"kv": kv}))
    (points,) = points_of(drawn(fit, given={"kv": 10}))
    np.testing.assert_allclose(points[:, 0], np.sort(sample.times * (10 / kv) ** fit.params["log(kv)"]))
    with pytest.raises(lt.DataError, match="given="):
        drawn(fit)


def test_a_test_with_no_failures_shows_its_exact_bound():
    fit = quiet_fit(lt.Fixed("weibull", shape=2), REFERENCE / "models" / "zero_failures.csv")
    time, failed = drawn(fit, side="lower", level=0.9).lines[0].get_data()
    np.testing.assert_allclose(1 - failed, 0.1 ** (time**2 / (6 * 1500**2 + 4 * 2000**2)), rtol=1e-4)
