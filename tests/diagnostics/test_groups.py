import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifetest as lt
from lifetest.cli import main
from tests.support import ROOT

MAKERS = pd.read_csv(ROOT / "examples" / "makers.csv")
UNFAILING = pd.concat([MAKERS, pd.DataFrame({"maker": ["D"] * 12, "time": 150, "status": 0})], ignore_index=True)


def censored(table):
    return stats.CensoredData.right_censored(table["time"], table["status"] == 0)


@pytest.fixture(scope="module")
def makers():
    return lt.compare_groups("weibull", MAKERS, by="maker", quantiles=0.1)


def test_the_tests_of_three_makers_have_their_reference_values(makers):
    assert makers.tests["statistic"].tolist() == pytest.approx([16.73496, 0.7224383, 16.01252, 14.72491], rel=1e-5)
    assert makers.tests["df"].tolist() == [4, 2, 2, 2]
    assert repr(makers).startswith("Life differs with maker (p = 0.0022): the ratio C / A is")


def test_each_group_has_the_summary_of_its_own_fit(makers):
    alone = lt.fit("weibull", MAKERS.query("maker == 'B'")[["time", "status"]]).summary(quantiles=0.1)
    assert makers.table.loc["B"].to_numpy() == pytest.approx(alone.to_numpy(), rel=1e-5)


def test_the_log_rank_test_of_two_groups_is_scipys():
    two = MAKERS.query("maker != 'B'")
    theirs = stats.logrank(*(censored(group) for _, group in two.groupby("maker")))
    ours = lt.compare_groups("lognormal", two, by="maker").tests.loc["log_rank"]
    assert ours.tolist() == pytest.approx([theirs.statistic**2, 1, theirs.pvalue])


def test_the_ratios_widen_by_tukeys_rule(makers):
    level = 2 * stats.norm.cdf(3.3145 / np.sqrt(2)) - 1
    alone = lt.acceleration_factor(makers.shared, {"maker": "C"}, {"maker": "A"}, level=level)
    assert makers.ratios.loc["C / A"].tolist() == pytest.approx(alone.drop(columns="se").iloc[0].tolist(), rel=1e-4)


def test_a_group_with_no_failure_keeps_its_exact_bound_and_spoils_no_other(makers):
    found = lt.compare_groups("weibull", UNFAILING, by="maker", at=150, quantiles=0.1, level=0.9, side="lower")
    assert found.table.loc[("D", "reliability(150)"), "lower"] == pytest.approx(0.1 ** (1 / 12), rel=1e-3)
    assert found.fits["A"].params == pytest.approx(makers.fits["A"].params)
    assert found.tests.loc["common_shape"].tolist() == pytest.approx(
        makers.tests.loc["common_shape"].tolist(), rel=1e-3
    )
    assert found.ratios.loc["D / A", "lower"] > 1
    assert found.plot(Figure().subplots()).get_legend_handles_labels()[1][-1] == "D: at most, at 90%"


def test_resampled_p_values_of_two_exponential_tests_are_those_of_the_exact_f_law():
    table = pd.DataFrame({"time": [1, 2, 4, 5, 12, 20], "removed": [2, 0, 1] * 2, "lot": list("AAABBB")})
    totals = (table["time"] * (table["removed"] + 1)).groupby(table["lot"]).sum()
    exact = 2 * stats.f(6, 6).cdf(totals["A"] / totals["B"])
    found = lt.compare_groups("exponential", table, by="lot", resamples=2000, seed=1)
    assert found.tests.loc["same_life", "p_value"] == pytest.approx(exact, abs=3 * np.sqrt(exact / 2000))
    assert found.tests.loc["common_shape"].isna().all()


def test_resampled_p_values_are_near_the_chi_square_ones_with_many_failures(makers):
    found = lt.compare_groups("weibull", MAKERS, by="maker", resamples=300, seed=1)
    assert found.tests["p_value"].tolist() == pytest.approx(makers.tests["p_value"].tolist(), abs=0.08)


def test_failures_in_intervals_have_no_log_rank_test_and_the_result_says_so():
    lower = MAKERS["time"] // 20 * 20
    sample = lt.Sample(lower=lower, upper=np.where(MAKERS["status"], lower + 20, np.inf), covariates=MAKERS[["maker"]])
    found = lt.compare_groups("weibull", sample, by="maker")
    assert found.tests["p_value"].isna().tolist() == [False, False, False, True]
    assert "log-rank test needs exact times" in repr(found)


@pytest.mark.parametrize(
    ("family", "table", "message"),
    [
        ("weibull", MAKERS.assign(maker="A"), "no groups to compare"),
        ("normal", MAKERS, "may be negative"),
        (lt.Regression("weibull", "maker"), MAKERS, "no formula"),
        ("weibull", MAKERS.assign(status=0), "(?i)none of|no unit"),
    ],
)
def test_what_cannot_be_compared_is_refused(family, table, message):
    with pytest.raises(lt.DataError, match=message):
        lt.compare_groups(family, table, by="maker")


def test_the_limits_of_the_kaplan_meier_curve_are_scipys():
    curve = lt.nonparametric(MAKERS[["time", "status"]], level=0.9)
    theirs = stats.ecdf(censored(MAKERS)).sf.confidence_interval(0.9, method="log-log")
    assert curve["lower"].tolist() == pytest.approx(theirs.low.evaluate(curve["time"]))
    assert curve["upper"].tolist() == pytest.approx(theirs.high.evaluate(curve["time"]))
    bound = lt.nonparametric(MAKERS[["time", "status"]], 0.95, side="lower")
    assert (bound["lower"].tolist(), set(bound["upper"])) == (pytest.approx(curve["lower"].tolist()), {1})
    with pytest.raises(lt.DataError, match="exact failure times"):
        lt.nonparametric(lt.Sample(lower=[1, 2], upper=[3, 4]), level=0.9)


@pytest.mark.parametrize(("plot", "height"), [("reliability", lambda x: x), ("probability", lambda x: 1 - x)])
def test_the_plots_draw_those_limits(makers, plot, height):
    fit = makers.fits["A"]
    ax = getattr(lt.plots, plot)(fit, Figure().subplots(), limits=True)
    (line,) = [line for line in ax.lines if line.get_label() == "95% limits, with no family"]
    assert line.get_ydata()[:-1] == pytest.approx(height(lt.nonparametric(fit.sample, 0.95)["lower"]), nan_ok=True)


@pytest.mark.slow
def test_the_report_of_a_model_with_categories_shows_every_group(makers, tmp_path):
    table = lt.forecast(makers.shared, 50, cost=10, seed=1)
    lt.report(makers.shared, tmp_path / "page.html", resamples=40, seed=1, forecast=table)
    page = (tmp_path / "page.html").read_text()
    assert all(f"With maker = {name}, the B10 life" in page for name in "ABC")
    assert "mildest" not in page
    assert "Life differs with maker" in page
    assert "Further failures of" in page


def test_a_report_takes_a_time_for_every_group_without_conditions(makers, tmp_path):
    lt.report(makers.shared, tmp_path / "page.html", at=100, interval="profile", resamples=40, seed=1)
    page = (tmp_path / "page.html").read_text()
    for name in "ABC":
        assert f"reliability at 100 is {makers.shared.reliability(100, given={'maker': name}):.1%}" in page


def test_the_command_gives_the_same_tests(makers, capsys):
    assert (
        main(["groups", str(ROOT / "examples" / "makers.csv"), "--family", "weibull", "--by", "maker", "--json"]) == 0
    )
    assert json.loads(capsys.readouterr().out)["tests"]["log_rank"] == pytest.approx(
        makers.tests.loc["log_rank"].to_dict()
    )


def test_units_with_their_own_steps_are_not_compared_as_if_their_stress_were_constant():
    rows = pd.DataFrame(
        {
            "id": [1, 1, 2, 2, 3, 4],
            "start": [0, 5, 0, 4, 0, 0],
            "stop": [5, 9, 4, 12, 7, 15],
            "status": [0, 1, 0, 1, 1, 1],
            "volts": [1, 2, 1, 3, 2, 1],
            "maker": list("aabbab"),
        }
    )
    sample = lt.read(rows, columns={"id": "id", "entry": "start", "time": "stop"})
    with pytest.raises(lt.DataError, match="step tests cannot be split"):
        lt.compare_groups("exponential", sample, by="maker")
