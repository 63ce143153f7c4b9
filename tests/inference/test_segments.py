"""The package's own NUTS, against exact laws and PyMC's."""

import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import lifetest as lt
from lifetest.inference.bayes.geometry.straightening import Straightening
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.samplers import nuts
from lifetest.inference.bayes.samplers.density import density_of
from lifetest.inference.bayes.samplers.kernel import Kernel
from lifetest.inference.bayes.samplers.proposal import Proposal
from lifetest.inference.bayes.samplers.trajectories import MOST_DEPTH, transitions
from lifetest.problems.terms import condensed
from tests.support import ROOT, quietly

SCALES = np.array([1.0, 4.0])


def skewed(points):
    """The logs of two independent unit exponentials, stretched by `SCALES`."""
    x = points / SCALES
    return (x - np.exp(x)).sum(axis=1), (1 - np.exp(x)) / SCALES


def normal(points):
    return -np.vecdot(points, points) / 2, -points


def assert_mean(draws, expected):
    assert abs(draws.mean() - expected) < 4.5 * float(np.squeeze(stack.arviz().mcse(1.0 * draws)))


@pytest.mark.parametrize("step_size", [0.3, 1.3])
def test_transitions_leave_a_skewed_law_as_it_is(step_size):
    rng = np.random.default_rng(1)
    starts = np.log(rng.standard_exponential((4000, 2))) * SCALES
    ends = transitions(skewed, starts, 6, step_size, rng).points[:, -1]
    for before, after in zip((starts / SCALES).T, (ends / SCALES).T, strict=True):
        assert stats.kstest(after, stats.gumbel_l.cdf).pvalue > 1e-3
        assert abs(np.corrcoef(before, after)[0, 1]) < 0.5


def test_transitions_have_the_statistics_of_pymcs_at_the_same_step_size(interpreted):
    with pm.Model():
        pm.Normal("x", shape=3)
        step = pm.NUTS(scaling=np.ones(3), step_scale=0.8 * 3**0.25, adapt_step_size=False)
        theirs = pm.sample(500, tune=0, chains=1, step=step, random_seed=1, progressbar=False).sample_stats
    rng = np.random.default_rng(1)
    ours = transitions(normal, rng.standard_normal((200, 3)), 50, 0.8, rng).statistics
    assert set(ours.dtype.names) <= set(theirs)
    for name in ("acceptance_rate", "energy_error", "max_energy_error", "tree_depth", "n_steps"):
        assert_mean(theirs[name].values, ours[name].mean())
    assert_mean((theirs["energy"] + theirs["lp"]).values, (ours["energy"] + ours["lp"]).mean())


def test_a_trajectory_that_meets_a_wall_diverges_and_stays_inside():
    def half_normal(points):
        heights, gradients = normal(points)
        return np.where(points[:, 0] > 0, heights, np.nan), gradients

    rng = np.random.default_rng(1)
    made = transitions(half_normal, np.abs(rng.standard_normal((2000, 1))), 5, 0.3, rng)
    assert made.statistics["diverging"].mean() > 0.1
    assert stats.kstest(made.points[:, -1, 0], stats.halfnorm.cdf).pvalue > 1e-3


def test_a_trajectory_that_never_turns_ends_at_the_greatest_depth():
    made = transitions(normal, np.zeros((3, 2)), 1, 1e-4, np.random.default_rng(1)).statistics
    assert made["reached_max_treedepth"].all()
    assert (made["tree_depth"] == MOST_DEPTH).all()
    assert (made["n_steps"] == 2**MOST_DEPTH - 1).all()


def test_chains_are_right_when_the_proposal_of_their_jumps_is_wrong():
    # The steps are so long that most are refused, so a segment that was kept at its guess would show its start.
    rng = np.random.default_rng(1)
    proposal = Proposal.single(np.array([3.0]), np.array([[0.01]]))
    jumps = partial(nuts.Jumps, density_of(lambda x: normal(x)[0]), proposal, rng=rng)
    kernel = Kernel(normal, np.eye(1), 1.9)
    draws = nuts.chained(kernel, jumps, rng.standard_normal((32, 1)), 320, rng).points[..., 0]
    assert stats.kstest(draws[:, 32::32].ravel(), stats.norm.cdf).pvalue > 1e-3
    assert_mean(draws**2, 1)


def test_jumps_from_a_lopsided_proposal_leave_a_normal_law_as_it_is():
    rng = np.random.default_rng(1)
    proposal = Proposal.single(np.array([1.0]), np.array([[4.0]]))
    jumps = nuts.Jumps(density_of(lambda x: normal(x)[0]), proposal, 4000, rng)
    starts = rng.standard_normal((4000, 1))
    landings = jumps.landings(starts, normal(starts)[0])
    assert (landings != starts).mean() > 0.99
    assert stats.kstest(landings[:, 0], stats.norm.cdf).pvalue > 1e-3


def test_gradients_in_straight_coordinates_are_those_of_differences():
    rng = np.random.default_rng(1)
    straightening, points = Straightening(1, np.arange(-2.0, 3), rng.normal(0, 0.02, (7, 6))), rng.normal(size=(9, 3))

    def height(straight):
        at, log_jacobian = straightening.forward_with_jacobian(straight)
        return normal(at)[0] + log_jacobian

    slopes = [(height(points + step) - height(points - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    found = straightening.gradients(points, -straightening.forward(points))
    np.testing.assert_allclose(found, np.transpose(slopes), atol=1e-6)


@pytest.mark.parametrize(("draws", "tune", "chains"), [(10, 0, 1), (77, 3, 3), (1001, 1000, 2), (10, 10, 300)])
def test_any_lengths_give_that_many_draws_with_their_statistics(draws, tune, chains):
    with quietly():
        idata = lt.posterior("weibull", [1, 2, 4, 7], draws=draws, tune=tune, chains=chains, seed=1).idata
    assert np.isfinite(idata.posterior["shape"]).all()
    for name in ("diverging", "energy", "lp", "tree_depth", "n_steps", "step_size", "acceptance_rate"):
        assert idata.sample_stats[name].shape == idata.posterior["shape"].shape == (chains, draws)


@pytest.mark.parametrize("target", [0.7, 0.95, 0.99])
def test_tuning_reaches_the_target_acceptance(target):
    with quietly():
        found = lt.posterior("weibull", lt.datasets.load("B1"), draws=500, seed=1, target_accept=target)
    assert 1 - found.idata.sample_stats["acceptance_rate"].values.mean() == pytest.approx(1 - target, rel=0.3)


def test_a_seed_fixes_the_draws_with_or_without_a_progress_bar():
    one, same, other = (
        lt.posterior("weibull", lt.datasets.load("B1"), draws=500, seed=seed, progress=shown).params
        for seed, shown in [(1, False), (1, True), (2, False)]
    )
    assert np.array_equal(one, same)
    assert not np.array_equal(one, other)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_large_sample_in_any_unit_has_its_exact_posterior(unit, monkeypatch):
    monkeypatch.setattr(condensed, "_NODES", (2, 16))  # the first rule is too short
    times = unit * np.random.default_rng(1).standard_exponential(3000)
    draws = lt.posterior("exponential", times, {"rate": lt.priors.Gamma(1, unit)}, seed=1).idata.posterior["rate"]
    exact = stats.gamma(3001, scale=1 / (unit + times.sum()))
    for p in (0.025, 0.5, 0.975):
        assert_mean(draws.values < exact.ppf(p), p)


@pytest.mark.slow
def test_the_default_command_does_not_import_pymc():
    command = ["fit", str(ROOT / "examples" / "devices.csv"), "--family", "weibull", "--draws", "100"]
    code = f"import sys; from lifetest.cli import main; assert main({command!r}) == 0; assert 'pymc' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True, capture_output=True)


def test_a_regression_with_twenty_terms_has_its_exact_posterior():
    # Under very wide priors and a known sigma, the coefficients of a lognormal are normal about least squares.
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.normal(size=(60, 20)), columns=[f"x{i}" for i in range(20)])
    matrix, logs = np.column_stack([np.ones(60), table]), rng.normal(size=60)
    family = lt.Regression(lt.Fixed("lognormal", sigma=1), " + ".join(table))
    priors = dict.fromkeys(["mu", *table], "normal(0, 1000)")
    with quietly():
        found = lt.posterior(family, table.assign(time=np.exp(logs)), priors, draws=400, tune=400, seed=1)
    means, deviations = np.linalg.lstsq(matrix, logs)[0], np.diag(np.linalg.inv(matrix.T @ matrix)) ** 0.5
    for name, mean, deviation in zip(priors, means, deviations, strict=True):
        standard = (found.idata.posterior[name].values - mean) / deviation
        assert_mean(standard, 0)
        assert_mean(standard**2, 1)
