"""Calibrated intervals, against those that are known exactly."""

import json

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from benchmarks import calibration
from lifetest.cli import main
from lifetest.inference.intervals.confidence import Confidence
from lifetest.problems.targets import named
from tests.support import REFERENCE, quiet_fit, quietly

EXACT = json.loads((REFERENCE / "exact_intervals.json").read_text())
TIMES = [112, 260, 305, 418, 760]


def assert_within_error(table, name, side, exact):
    ends = ["lower", "upper"] if side == "both" else [side]
    found, errors = table.loc[name, ends].to_numpy(), table.loc[name, [f"{end}_mc_se" for end in ends]].to_numpy()
    assert (np.abs(found - exact) < 3.5 * errors).all(), (found, exact, errors)
    assert (errors < 0.08 * np.abs(found)).all()


@pytest.mark.parametrize("case", EXACT, ids=lambda case: f"{case['family']}-{case['side']}")
def test_calibrated_intervals_are_the_exact_ones(case):
    fit = lt.fit(case["family"], lt.Sample(case["times"], case.get("removals")))
    table = fit.summary(None, 0.1, "calibrated", case["level"], side=case["side"], resamples=10_000, seed=1)
    for name, ends in case["ends"].items():
        assert_within_error(table, name, case["side"], ends)
    assert case["side"] == "both" or (table["upper"] == np.inf).all()


def test_a_regressions_slope_has_students_interval():
    x, times = [1, 2, 3, 4, 5, 6], np.array([90, 260, 150, 418, 760, 600])
    fit = lt.fit(lt.Regression("lognormal", "x"), lt.Sample(times, covariates={"x": x}))
    line = stats.linregress(x, np.log(times))
    table = fit.table([named(fit.family, "x")], "calibrated", Confidence(), resamples=10_000, seed=1)
    assert_within_error(table, "x", "both", stats.t.interval(0.95, 4, line.slope, line.stderr))


@pytest.mark.parametrize("n", [32, 100])
def test_with_many_failures_the_intervals_are_still_the_exact_ones(n):
    times = np.random.default_rng(1).lognormal(3, 0.5, n)
    logs = np.log(times)
    table = lt.fit("lognormal", times).summary(interval="calibrated", resamples=20_000, seed=1)
    assert_within_error(table, "mu", "both", stats.t.interval(0.95, n - 1, logs.mean(), stats.sem(logs)))
    assert_within_error(table, "sigma", "both", np.sqrt(n * logs.var() / stats.chi2.ppf([0.975, 0.025], n - 1)))


def test_a_group_with_few_failures_in_a_large_sample_has_its_exact_interval():
    times = np.random.default_rng(1).exponential(1, 103)
    groups = ["a"] * 100 + ["b"] * 3
    fit = lt.fit(lt.Regression("exponential", "group"), lt.Sample(times, covariates={"group": groups}))
    table = fit.summary(at=1, given={"group": "b"}, interval="calibrated", resamples=20_000, seed=1)
    assert_within_error(table, "hazard(1)", "both", stats.gamma.ppf([0.025, 0.975], 3) / times[100:].sum())


def test_the_monte_carlo_error_is_the_spread_over_seeds():
    fit = lt.fit("exponential", TIMES)
    tables = [fit.summary(interval="calibrated", resamples=400, seed=seed).iloc[0] for seed in range(40)]
    for end in ("lower", "upper"):
        stated = np.mean([table[f"{end}_mc_se"] for table in tables])
        assert 0.7 < np.std([table[end] for table in tables]) / stated < 1.4


def test_the_recorded_seed_repeats_an_interval_whatever_else_is_asked():
    fit = lt.fit("gamma", TIMES)
    table = fit.summary(interval="calibrated", resamples=99)
    again = fit.summary(at=200, interval="calibrated", resamples=99, seed=table.attrs["seed"])
    assert table.equals(again.iloc[:2])
    assert {"lower", "upper"} < set(repr(again).split())


def test_too_few_resamples_for_the_level_are_refused():
    with pytest.raises(lt.DataError, match="at least 199 resamples, not 100"):
        lt.fit("weibull", TIMES).summary(interval="calibrated", level=0.99, resamples=100)


def test_only_a_fit_with_few_failures_advises_the_calibrated_interval():
    assert "calibrated interval is the safer one" in repr(lt.fit("weibull", TIMES))
    assert "calibrated" not in repr(lt.fit("weibull", np.arange(1, 101)))


def test_the_command_prints_the_calibrated_interval_of_the_library(tmp_path, capsys):
    (path := tmp_path / "t.csv").write_text("\n".join(map(str, ["time", *TIMES])))
    options = "--family weibull --sampler none --interval calibrated --resamples 99 --seed 3 --json"
    assert main(["fit", str(path), *options.split()]) == 0
    printed = json.dumps(json.loads(capsys.readouterr().out)["fit"])
    table = lt.fit("weibull", TIMES).summary(interval="calibrated", resamples=99, seed=3)
    assert repr(float(table.loc["shape", "lower"]))[:8] in printed


def test_one_inspection_gives_clopper_and_pearsons_interval():
    fit = lt.fit("exponential", lt.Sample(lower=[0, 5], upper=[5, np.inf], count=[2, 18]))
    table = fit.summary(at=5, interval="calibrated", seed=1)
    assert_within_error(table, "reliability(5)", "both", stats.binomtest(18, 20).proportion_ci())


def test_a_quantile_with_an_infinite_estimate_has_the_bound_of_the_reliability():
    life = lt.Defective("exponential")
    fit = lt.fit(life, lt.simulate(life, {"rate": 0.2, "share": 0.3}, lt.TypeI(40, 40), seed=1))
    settings = {"interval": "calibrated", "side": "lower", "resamples": 199, "seed": 1}
    row = fit.summary(quantiles=0.37, **settings).iloc[-1]
    assert row["estimate"] == np.inf > row["lower"]
    assert fit.summary(at=row["lower"], **settings)["lower"].iloc[-2] == pytest.approx(0.63, abs=0.005)


def test_a_doubtful_mixtures_interval_holds_that_of_one_population():
    sample = lt.simulate("weibull", {"shape": 1.5, "scale": 10}, lt.TypeI(25, 15), seed=1)
    with quietly():
        two, one = (
            lt.band(lt.fit(life, sample), "reliability", 5, interval="calibrated", resamples=39, seed=1).iloc[0]
            for life in (lt.Mixture("weibull", "weibull"), "weibull")
        )
    assert two["lower"] <= one["lower"] + 1e-3 < one["upper"] <= two["upper"] + 1e-3


def test_a_study_finds_that_calibrated_intervals_cover_where_profiles_do_not():
    table = calibration.misses(calibration.WEIBULL | {"designs": [calibration.FIVE_OF_20], "at": None}, 300)
    assert table.loc[("profile", "shape"), "lower"] > 0.06
    counts = (300 * table.loc["calibrated", ["lower", "upper"]]).round().astype(int).to_numpy().ravel()
    assert min(stats.binomtest(count, 300, 0.025).pvalue for count in counts) > 1e-3


@pytest.mark.parametrize(
    "design",
    [lt.Progressive("1*5", group_size=3), lt.RandomRemovals(12, 5, 0.3), lt.Records(5), lt.Adaptive("2*5", 1)],
    ids=repr,
)
def test_five_exponential_failures_have_the_chi_square_interval_under_any_design_that_waits_for_them(design):
    fit = lt.fit("exponential", lt.simulate("exponential", {"rate": 0.1}, design, seed=1))
    exact = fit.params["rate"] * stats.chi2.ppf([0.025, 0.975], 10) / 10
    assert_within_error(fit.summary(interval="calibrated", seed=1), "rate", "both", exact)


def test_the_share_of_an_exponential_cause_has_a_binomial_interval():
    # With the total rate out of the way, the share of a cause is binomial.
    fit = lt.fit(lt.Competing("exponential"), lt.Sample(np.arange(1, 13), cause=list("aaabbbbbbbbb")))
    table = fit.table([named(fit.family, "a.incidence(1e6)")], "calibrated", Confidence(0.9), resamples=499, seed=1)
    exact = [stats.beta.ppf([0.05, 0.95], [3 + more, 4 - more], [10 - more, 9 + more]) for more in (0, 1)]
    (widest, narrowest), errors = exact, table[["lower_mc_se", "upper_mc_se"]].iloc[0].to_numpy()
    assert widest[0] - 3 * errors[0] < table["lower"].item() < narrowest[0]
    assert narrowest[1] < table["upper"].item() < widest[1] + 3 * errors[1]


def test_a_band_and_a_mean_life_of_the_exponential_follow_from_its_rate():
    fit, times, settings = lt.fit("exponential", TIMES), np.linspace(10, 900, 12), {"resamples": 99, "seed": 1}
    rates = fit.summary(interval="calibrated", **settings).loc["rate", ["upper", "lower"]].to_numpy()
    band = lt.band(fit, "reliability", times, interval="calibrated", **settings)
    np.testing.assert_allclose(band[["lower", "upper"]], np.exp(-times[:, None] * rates), rtol=5e-3)
    life = lt.mean_life(fit, interval="calibrated", **settings).loc["mean_life", ["lower", "upper"]]
    np.testing.assert_allclose(life, 1 / rates, rtol=5e-3)


def test_progress_goes_to_standard_error_and_only_when_wanted(capsys):
    for shown in (None, True):
        lt.fit("exponential", TIMES).summary(interval="calibrated", resamples=39, progress=shown)
        printed = capsys.readouterr()
        assert (printed.out, "Calibrating" in printed.err) == ("", bool(shown))


@pytest.mark.slow
def test_a_fit_held_on_a_threshold_ridge_has_no_less_than_the_chi_square_cut():
    design = lt.Progressive("0*4,10,0*5")
    fit = quiet_fit("lehmann_frechet", lt.Sample([0.33, 0.34, 0.37, 0.45, 0.6, 0.9, 2.1, 5.5, 19, 260], design))
    with quietly():
        profile, calibrated = (
            fit.summary(at=0.7, side="upper", interval=kind, resamples=199, seed=1).loc["hazard(0.7)", "upper"]
            for kind in ("profile", "calibrated")
        )
    assert fit.status == "boundary"
    assert profile * 0.999 < calibrated < profile * 1.2


def test_many_failures_under_a_bent_likelihood_have_the_bound_of_fitting_every_resample():
    times = 3 + np.random.default_rng(4).exponential(0.3, 40)
    fit = lt.fit("weibull", lt.Sample(times, entry=np.full(40, 3.0)))
    shape = [named(fit.family, "shape")]
    confidence = Confidence(0.975, "upper")
    assert fit.estimates.problem.is_nearly_normal
    quick = fit.table(shape, "calibrated", confidence, resamples=999, seed=1).iloc[0]
    fit.estimates.problem.is_nearly_normal = False
    full = fit.table(shape, "calibrated", confidence, resamples=999, seed=1).iloc[0]
    assert abs(quick["upper"] - full["upper"]) < full["upper_mc_se"] / 5
