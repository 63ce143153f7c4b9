"""Every estimator takes the designs that end by a rule, draw their removals, rank imperfectly or inspect."""

import json
import math
import shutil

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import lifetest as lt
from lifetest.cli import main
from lifetest.likelihoods.simulate import run
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters
from tests.support import REFERENCE, quietly

TRUTH = {"shape": 1.5, "scale": 10}
LIFE = stats.weibull_min(1.5, scale=10)
PLAN = "2,0,3,0,0,2,0,3"
INSPECTED = lt.Inspections(30, [3, 6, 9, 14], removals=[2, 2, 2])
DESIGNS = {
    f"--removals {PLAN} --stop 9 --until 7 --at-least 4": lt.Hybrid(PLAN, stop=9, until=7, at_least=4),
    f"--removals {PLAN} --threshold 3 --stop 7": lt.Adaptive(PLAN, 3, stop=7),
    f"--removals {PLAN} --group-size 3": lt.Progressive(PLAN, group_size=3),
    "--n 18 --m 8 --p 0.3": lt.RandomRemovals(18, 8, 0.3),
    "--set-size 4 --cycles 3 --ranks median": lt.RankedSet(4, 3, "median"),
    "--set-size 4 --cycles 3 --ranks maximum --accuracy 0.7": lt.RankedSet(4, 3, "maximum", 0.7),
    "--n 30 --inspections 3,6,9,14 --removals 2,2,2": INSPECTED,
    "--records 7": lt.Records(7),
}
every_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=repr)


def textbook(sample):
    """The log-likelihood under the truth, as each design's literature writes it."""
    design, t = sample.design, sample.times
    if isinstance(design, lt.Records):
        return LIFE.logpdf(t).sum() - LIFE.logsf(t[:-1]).sum()
    if isinstance(design, lt.Inspections):
        ends, found = np.array([0, 3, 6, 9, 14]), [(t == end).sum() for end in (3, 6, 9, 14)]
        return found @ np.log(np.diff(LIFE.cdf(ends))) + [2, 2, 2, 24 - len(t)] @ LIFE.logsf(ends[1:])
    if isinstance(design, lt.RankedSet):
        j, k, right = design.ranks, design.sizes, design.accuracy
        density = right * stats.beta.pdf(LIFE.cdf(t), j, k - j + 1) + 1 - right
        constants = [right * b * math.comb(int(b) - 1, int(a) - 1) if b > 1 else 1 for a, b in zip(j, k, strict=True)]
        return np.log(LIFE.pdf(t) * density / constants).sum()
    removals, k = np.array(sample.removals), getattr(design, "group_size", 1)
    loglik = LIFE.logpdf(t).sum() + (k * (removals + 1) - 1) @ LIFE.logsf(t)
    if running := design.n - k * (removals + 1).sum():
        loglik += running * LIFE.logsf(design.stop if len(t) < 8 else design.until)
    return loglik


@every_design
def test_the_pymc_model_has_the_textbook_likelihood_and_draws_the_design(design, interpreted):
    sample = lt.simulate("weibull", TRUTH, design, seed=1)
    with pm.Model() as model:
        times = lt.observe("times", "weibull", sample, TRUTH)
    assert model.logp().eval() == pytest.approx(textbook(sample), abs=1e-9)
    for drawn in pm.draw(times, 5, random_seed=1):
        lt.Sample(design.trimmed(drawn), sample.design)


@every_design
def test_the_score_has_no_mean_and_its_variance_is_the_expected_information(design):
    size, truth, family = 10_000, np.array([1.5, 10.0]), lt.families.get("weibull")
    rows = run(family, truth, design, size, np.random.default_rng(1))
    score = LifeTest(family, rows, parameters=FamilyParameters.natural(family))(
        np.tile(truth, (size, 1)), np.arange(size), 1
    ).gradient
    assert (abs(score.mean(axis=0)) < 4 * score.std(axis=0) / size**0.5).all()
    ours, squares = (
        lt.expected_information(family, TRUTH, design, tests=2000, seed=2),
        score[:, None] * score[..., None],
    )
    error = np.hypot(squares.std(axis=0) / size**0.5, ours.attrs["mc_se"])
    assert (abs(ours.to_numpy() - squares.mean(axis=0)) < 4 * error).all()
    table = lt.expected_criteria(family, TRUTH, design, tests=2000, seed=2)
    failures = rows.full(rows.failed if rows.failed.any() else rows.left + rows.within).sum(axis=1)
    last_seen = (np.maximum(rows.time, rows.upper) * (rows.units > 0)).max(axis=1)
    for name, values in (("failures", failures), ("duration", last_seen)):
        value, error = table.loc[name]
        assert value == pytest.approx(values.mean(), abs=4 * np.hypot(values.std() / size**0.5, error))


@pytest.mark.parametrize(
    ("design", "is_finite"),
    [
        (lt.Hybrid("0*3", stop=2), True),
        (lt.Hybrid("0*3", stop=2, at_least=2), True),
        (lt.Hybrid("0*3", stop=2, at_least=3), False),
        (lt.RandomRemovals(9, 3, 0.5), False),
        (lt.RankedSet(3, ranks="median"), True),
        (lt.RankedSet(3, ranks="median", accuracy=0.9), False),
    ],
    ids=repr,
)
def test_a_heavy_tail_leaves_a_mean_duration_only_to_tests_that_do_not_wait_for_one_unit(design, is_finite):
    table = lt.expected_criteria("loglogistic", {"shape": 0.8, "scale": 1}, design, tests=100, seed=1)
    assert np.isfinite(table.loc["duration", "value"]) == is_finite


@every_design
def test_a_posterior_agrees_with_the_bootstrap_and_is_saved_whole(design, tmp_path):
    sample = lt.simulate("exponential", {"rate": 0.1}, design, seed=2)
    with quietly():
        posterior = lt.posterior("exponential", sample, sampler="metropolis", draws=200, seed=1)
        ours, theirs = (lt.predict(r, draws=800, seed=1) for r in (posterior, lt.fit("exponential", sample)))
    assert ours["median"] == pytest.approx(theirs["median"], rel=0.3)
    posterior.save(tmp_path / "p.nc")
    assert lt.load(tmp_path / "p.nc").sample.same_as(sample)
    if not isinstance(design, lt.Records):
        terms = posterior.with_log_likelihood(predictive=True).log_likelihood["times"].values[0, 0]
        whole = LifeTest(posterior.family, sample.rows, parameters=FamilyParameters.natural(posterior.family))(
            posterior.params[:1], 0, 0
        ).value
        assert (len(terms), terms.sum()) == (sample.n, pytest.approx(whole[0]))


@pytest.mark.parametrize(
    "design",
    [
        lt.Hybrid("2*40,40", stop=12),
        lt.RandomRemovals(120, 80, 0.05),
        lt.RankedSet(4, 25, "extreme", 0.9),
        lt.Inspections(100, [2, 5, 9, 14], [5, 5, 5]),
        lt.Records(40),
    ],
    ids=lambda design: design.scheme,
)
def test_a_test_of_fit_rejects_the_wrong_family_alone(design):
    sample = lt.simulate("weibull", {"shape": 2.5, "scale": 10}, design, seed=1)
    right, wrong = (lt.goodness_of_fit(lt.fit(f, sample), resamples=199, seed=1) for f in ("weibull", "exponential"))
    assert wrong["p_value"].max() <= 0.01 < right["p_value"].min()


def test_the_statistics_of_inspections_are_sums_over_the_life_table():
    fit = lt.fit("weibull", lt.Sample(INSPECTED.found([6, 0, 9, 4]), INSPECTED))
    fitted = stats.weibull_min.sf([3, 6, 9, 14], fit.params["shape"], scale=fit.params["scale"])
    gap = np.cumprod(1 - np.array([6 / 30, 0 / 22, 9 / 20, 4 / 9])) - fitted
    terms = 30 * gap**2 * -np.diff(fitted, prepend=1)
    wanted = [abs(gap).max(), (terms / fitted / (1 - fitted)).sum(), terms.sum()]
    assert lt.goodness_of_fit(fit, resamples=19, seed=1)["statistic"].tolist() == pytest.approx(wanted)


def test_a_family_that_can_match_every_inspection_is_not_tested():
    design = lt.Inspections(30, [3, 6])
    with pytest.raises(lt.DataError, match="can match any sample"):
        lt.goodness_of_fit(lt.fit("weibull", lt.Sample(design.found([6, 9]), design)))


def test_resamples_with_no_failure_are_counted():
    fit = lt.fit("exponential", lt.Sample([0.5], lt.Hybrid("0,0,7", stop=1)))
    with pytest.warns(lt.LifetestWarning, match="ended with no failure"):
        table = fit.summary(interval="bootstrap_p", resamples=1000, seed=1)
    assert table.attrs["resamples_without_failure"] / 1000 == pytest.approx(np.exp(-10 / 9.5), abs=0.06)
    for method in (lambda: lt.goodness_of_fit(fit, resamples=50, seed=1), lambda: lt.predict(fit, draws=50, seed=1)):
        with pytest.warns(lt.LifetestWarning, match="ended with no failure"):
            method()


STUDY = {
    "family": "exponential",
    "truth": {"rate": 0.1},
    "priors": {"vague": {"rate": "gamma(1, 1)"}},
    "designs": [
        {"scheme": "hybrid", "n": 10, "m": 3, "placement": "last", "stop": 1},
        {"scheme": "inspections", "n": 10, "inspections": [0.5, 2], "removal_shares": [0.5]},
        {"scheme": "random_removals", "n": 10, "share": 0.5, "p": 0.3},
        {"scheme": "ranked_set", "set_size": 3, "ranks": ["median", [1, 3]], "accuracy": 0.8},
        {"scheme": "records", "records": 5},
    ],
}


def test_a_study_counts_its_tests_with_no_failure():
    table = lt.run_study(STUDY, 1, replicates=2000).set_index(["metric", "design"])
    assert table.loc["no_failure", "value"].to_dict() == pytest.approx(
        {
            "hybrid n=10 m=3 last stop=1": np.exp(-1),
            "inspections n=10 inspections=0.5,2 removal_shares=0.5": np.exp(-0.5 - 5 * 0.15),
        },
        abs=0.04,
    )
    # Five failures of either kind give the rate the mean 5/4 of the truth.
    means = table.loc["mean", "value"]
    assert means["records records=5"] == pytest.approx(0.125, abs=0.007)
    assert means.filter(like="random_removals").item() == pytest.approx(0.125, abs=0.007)
    assert len(means.filter(like="ranked_set")) == 2


def test_stored_results_of_format_2_open(tmp_path, monkeypatch):
    assert lt.load(REFERENCE / "format2-hybrid.nc").sample.design == lt.Hybrid(PLAN, 9, 7, 4, group_size=2)
    shutil.copytree(REFERENCE / "study-format2", tmp_path / "out")
    monkeypatch.setattr("lifetest.studies.simulation.workers.run_block", None)
    table = lt.run_study(STUDY | {"designs": STUDY["designs"][0]}, 1, out=tmp_path / "out", replicates=3)
    assert table.set_index("metric").loc["no_failure", "used"] == 3


@pytest.mark.parametrize("options", DESIGNS)
def test_the_command_simulates_a_design_and_fits_its_file_with_or_without_it(options, tmp_path, capsys):
    path, sample = tmp_path / "s.csv", lt.simulate("weibull", TRUTH, DESIGNS[options], seed=1)
    simulate = "simulate --family weibull --param shape=1.5 --param scale=10 --seed 1"
    assert main([*simulate.split(), *options.split(), "--out", str(path)]) == 0
    for given in ("", options):
        assert main(["fit", str(path), *f"--family weibull --sampler none --interval wald --json {given}".split()]) == 0
        printed = json.loads(capsys.readouterr().out)
        assert printed["fit"]["objective"] == pytest.approx(lt.fit("weibull", sample).objective)
    assert printed["sample"]["design"] == sample.design.describe()


def test_the_command_takes_n_and_m_for_a_hybrid_test_with_its_removals_last(tmp_path, capsys):
    (path := tmp_path / "t.csv").write_text("time\n1\n2\n5\n")
    for rule in ("--stop 7", "--stop 7 --until 3 --at-least 2"):
        assert main(["fit", str(path), *f"--family weibull --sampler none --n 18 --m 8 {rule}".split()]) == 0
        assert "18 units, 3 failures, 15 withdrawals; hybrid, plan 0*7,10" in capsys.readouterr().out


def test_a_record_that_is_left_out_is_predicted_from_all_the_others():
    times = np.array([3.0, 8, 9, 20, 26])
    with quietly():
        posterior = lt.posterior("weibull", lt.Sample(times, lt.Records(5)), sampler="metropolis", draws=500, seed=1)
    idata = posterior.with_log_likelihood(predictive=True)
    terms, drawn = (
        group["times"].values.reshape(-1, 5) for group in (idata.log_likelihood, idata.posterior_predictive)
    )
    shape, scale = posterior.params.T
    ends = [0, *times, np.inf]

    def joint(time, i):
        t = np.where(np.arange(5) == i, time, times) / scale[0]
        return np.prod(t ** (shape[0] - 1)) * np.exp(-(t[-1] ** shape[0]))

    for i in range(5):
        total = integrate.quad(joint, ends[i], ends[i + 2], args=(i,), epsabs=0)[0]
        assert terms[0, i] == pytest.approx(np.log(joint(times[i], i) / total))
    # Given the others, the cumulative hazard of a middle record is uniform, and that of the last exponential.
    middle = (drawn[:, 2] ** shape - 8**shape) / (20**shape - 8**shape)
    last = (drawn[:, 4] ** shape - 20**shape) / scale**shape
    assert min(stats.kstest(middle, "uniform").pvalue, stats.kstest(last, "expon").pvalue) > 1e-3
