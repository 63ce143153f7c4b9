"""Posteriors with several peaks, and what a result says of its sampler."""

from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import lifetest as lt
from lifetest.errors import collecting
from lifetest.inference.bayes.geometry import explore
from lifetest.inference.bayes.geometry.labels import relabellings
from lifetest.inference.bayes.geometry.peaks import Peaks, distinct, starts_apart
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.samplers import importance, metropolis, nuts
from lifetest.inference.bayes.samplers.density import Run, density_of
from lifetest.inference.bayes.samplers.proposal import Proposal
from tests.support import quietly

CLUSTERS = lt.read(Path(__file__).with_name("three_clusters.csv"))
MIXTURE = lt.Mixture("lognormal", "lognormal")
PRIORS = {
    "1.mu": "normal(2, 3)",
    "2.mu": "normal(2, 3)",
    "1.sigma": "lognormal(-0.5, 0.7)",
    "2.sigma": "lognormal(-0.5, 0.7)",
    "1.share": "beta(2, 2)",
}
TIGHT = [0.9, 1.0, 1.1, 1.05, 0.95]
VAGUE = "gamma(0.0001, 0.0001)"


def sampled(*arguments, **options):
    with quietly():
        return lt.posterior(*arguments, seed=1, **options)


def assert_mean(draws, expected, error_of_expected=0.0):
    error = float(np.squeeze(stack.arviz().mcse(1.0 * draws)))
    assert abs(draws.mean() - expected) < 4.5 * np.hypot(error, error_of_expected)


def two_normals(share):
    """Return the log-density of two normals that lie far apart, and its peaks with the wrong heights."""

    def log_density(points):
        heavy = np.log(1 - share) + stats.norm.logpdf(points, 0, 1).sum(axis=1)
        light = np.log(share) + stats.norm.logpdf(points, 30, 0.2).sum(axis=1)
        return np.logaddexp(heavy, light)

    tops = np.array([[0.0, 0.0], [30.0, 30.0]])
    heights = log_density(tops) + np.array([0, 1])
    return log_density, Peaks(tops, heights, np.array([np.eye(2), 0.04 * np.eye(2)]))


@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
def test_both_peaks_of_a_mixture_of_three_clusters_get_their_share(sampler):
    posterior = sampled(MIXTURE, CLUSTERS, PRIORS, sampler)
    assert_mean(posterior.idata.posterior["1.share"].values, 0.520, 0.001)
    assert "peak" not in " ".join(posterior.warnings)
    assert "mixed poorly" not in " ".join(posterior.warnings)


@pytest.mark.parametrize("share", [0.015, 0.3])
def test_a_peak_gets_its_share_although_its_mass_was_misjudged(share):
    log_density, peaks = two_normals(share)
    density = density_of(log_density)
    chains = metropolis.sample(density, peaks, Run(draws=4000, tune=2000, chains=4, rng=np.random.default_rng(1)))
    assert_mean(chains.points[..., 0] > 15, share)


@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
def test_two_peaks_that_a_conflicting_prior_makes_match_quadrature(sampler):
    # A loglogistic with a free shape has heavy tails, so it can side with the data or with the prior.
    priors = {"shape": "lognormal(1, 1.5)", "scale": "lognormal(6.5, 1)"}
    log_shape = np.linspace(-6, 6, 500)[:, None]
    log_scale = np.linspace(-2, 12, 4000)
    heights = stats.norm.logpdf(log_shape, 1, 1.5) + stats.norm.logpdf(log_scale, 6.5, 1)
    for time in TIGHT:
        heights = heights + stats.logistic.logpdf(np.log(time), log_scale, np.exp(-log_shape))
    exact = special.softmax(heights)[:, log_scale < 1].sum()
    assert 0.05 < exact < 0.95
    draws = sampled("loglogistic", TIGHT, priors, sampler).idata.posterior["scale"].values
    assert_mean(draws < np.e, exact)


def test_a_peak_that_was_found_and_not_visited_is_a_warning(monkeypatch):
    sample = metropolis.sample
    monkeypatch.setattr(metropolis, "sample", lambda density, peaks, run: sample(density, peaks.take([0]), run))
    monkeypatch.setattr(metropolis, "tuned", lambda target, peaks, tune, rng: (narrow(peaks), 1.0))

    def narrow(peaks):
        return Proposal.single(peaks.points[0], peaks.covariances[0] / 4)

    with collecting() as messages:
        lt.posterior(MIXTURE, CLUSTERS, PRIORS, "metropolis", draws=200, seed=1)
    assert "several peaks, and the draws miss about" in " ".join(messages)


def test_pymcs_chains_start_on_both_peaks_and_come_with_a_warning(monkeypatch):
    def stay_at_the_starts(initvals, draws, **options):
        kept = {name: np.tile([[start[name]] for start in initvals], draws) for name in initvals[0]}
        statistics = {"diverging": np.zeros((len(initvals), draws), dtype=bool)}
        return stack.from_groups({"posterior": stack.dataset(kept), "sample_stats": stack.dataset(statistics)})

    monkeypatch.setattr(pm, "sample", stay_at_the_starts)
    posterior = sampled(MIXTURE, CLUSTERS, PRIORS, draws=10, nuts_sampler="pymc")
    assert "seldom leaves the peak where it starts" in " ".join(posterior.warnings)
    assert (posterior.idata.posterior["1.sigma"] < posterior.idata.posterior["2.sigma"]).mean() == 0.5


def test_chains_that_cannot_jump_are_shared_out_by_mass():
    peaks = Peaks(np.array([[0.0], [9.0], [20.0]]), np.log([0.7, 0.28, 0.02]), np.ones((3, 1, 1)))
    assert peaks.in_proportion(4).points.ravel().tolist() == [0, 0, 0, 9]


def test_no_chain_is_trapped_on_a_light_peak():
    # Under these priors the Lehmann-Fréchet has a second, narrow peak near its Pareto limit.
    priors = dict.fromkeys(["power", "shape", "scale"], VAGUE)
    for name in ("bearings-1", "bearings-3", "precipitation-2"):
        shapes = sampled("lehmann_frechet", lt.datasets.load(name), priors, "metropolis").params[:, 1]
        assert (shapes > 20).mean() < 0.1


def test_chains_start_on_every_peak_and_more_widely_than_draws():
    log_density, peaks = two_normals(0.3)
    starts = starts_apart(log_density, peaks, 400, np.random.default_rng(1))
    is_light = starts[:, 0] > 15
    assert is_light.mean() == 0.5
    assert (starts[~is_light].std(axis=0) > 1).all()


def test_r_hat_shows_a_proposal_that_lacks_a_peak(monkeypatch):
    log_density, peaks = two_normals(0.3)
    monkeypatch.setattr(metropolis, "tuned", lambda *arguments: (Proposal.about(peaks.take([0])), 1.0))
    density = density_of(log_density)
    chains = metropolis.sample(density, peaks, Run(draws=500, tune=0, chains=4, rng=np.random.default_rng(1)))
    assert stack.mixing(chains.points[..., 0])[1] > 1.3


def test_the_chains_of_nuts_start_on_different_peaks(monkeypatch):
    monkeypatch.setattr(nuts.Jumps, "landings", lambda jumps, starts, heights: starts.copy())
    priors = {"shape": "lognormal(1, 1.5)", "scale": "lognormal(6.5, 1)"}
    scales = sampled("loglogistic", TIGHT, priors, draws=10, tune=10).idata.posterior["scale"].values
    assert (np.median(scales, axis=1) < np.e).tolist() in ([True, False] * 2, [False, True] * 2)


def test_a_tuned_proposal_still_covers_a_peak_that_proved_light():
    log_density, peaks = two_normals(0.0002)
    density = density_of(log_density)
    proposal, _ = importance.tuned(density, peaks, 2000, np.random.default_rng(1))
    _, (heavy, light) = importance.weigh(density, proposal, peaks.points.T)
    assert light < heavy + 1


def test_lp_follows_the_draws_of_a_mixture_when_its_parts_are_put_in_order():
    times = np.array([0.3, 0.8, 1.1, 2.0, 4.5, 7.0])
    priors = {"1.rate": "lognormal(0, 1)", "2.rate": "lognormal(-0.5, 0.7)", "1.share": "beta(2, 3)"}
    posterior = sampled(lt.Mixture("exponential", "exponential"), times, priors, "metropolis", draws=100)
    first, second, share = posterior.params.T
    exact = sum(np.log(share * first * np.exp(-first * t) + (1 - share) * second * np.exp(-second * t)) for t in times)
    exact += stats.norm.logpdf(np.log(first), 0, 1) + stats.norm.logpdf(np.log(second), -0.5, 0.7)
    exact += stats.beta.logpdf(share, 2, 3) + np.log(share * (1 - share))
    assert np.ptp(posterior.idata.sample_stats["lp"].values.ravel() - exact) < 1e-6


def test_a_peak_that_many_searches_reach_counts_once():
    points = np.array([[0.0], [0.01], [9.0], [20.0]])
    peaks = distinct(Peaks(points, np.array([0, -0.001, 0, -30]), np.array([1.0, 1, 9, 1])[:, None, None]))
    assert peaks.points.ravel().tolist() == [9, 0]
    assert peaks.shares == pytest.approx([0.75, 0.25])


def test_relabelling_swaps_the_parts_and_their_shares():
    names = ["1.rate", "2.rate", "1.share"]
    assert relabellings(names, np.array([[1, 2, 0.25]])).tolist() == [[1, 2, 0.25], [2, 1, 0.75]]


@pytest.mark.parametrize(
    ("sampler", "library"), [("nuts", None), ("metropolis", None), ("nuts", "pymc")], ids=["nuts", "metropolis", "pymc"]
)
def test_lp_is_the_log_posterior_up_to_a_constant_in_straight_coordinates(sampler, library, monkeypatch, interpreted):
    straightenings = []
    straighten = explore.straighten

    def recorded(*arguments):
        straightenings.append(straighten(*arguments))
        return straightenings[-1]

    monkeypatch.setattr(explore, "straighten", recorded)
    sample = lt.Sample([3, 7, 10], status=[1, 1, 0], count=[1, 1, 50])
    priors = {"shape": "lognormal(0, 1)", "scale": "lognormal(4, 3)"}
    posterior = sampled("weibull", sample, priors, sampler, draws=10, tune=10, chains=2, **nuts_library(library))
    assert straightenings[0] is not None
    shape, scale = posterior.params.T
    life = stats.weibull_min(shape, scale=scale)
    exact = life.logpdf(3) + life.logpdf(7) + 50 * life.logsf(10)
    exact += stats.norm.logpdf(np.log(shape), 0, 1) + stats.norm.logpdf(np.log(scale), 4, 3)
    assert np.ptp(posterior.idata.sample_stats["lp"].values.ravel() - exact) < 1e-6


def nuts_library(library):
    return {"nuts_sampler": library} if library else {}


def test_the_jumps_are_marked_at_the_starts_of_segments():
    jumped = sampled("weibull", [1, 2, 4, 7], draws=10 * nuts._SEGMENT).idata.sample_stats["jumped"].values
    assert set(np.nonzero(jumped)[1]) == set(nuts._SEGMENT * np.arange(1, 10))


@pytest.mark.parametrize(("library", "printed"), [(None, "by lifetest's nuts"), ("pymc", "by PyMC's nuts")])
def test_a_result_says_whose_sampler_ran_even_after_saving(library, printed, tmp_path, interpreted):
    posterior = sampled("exponential", [1, 2, 3], draws=10, tune=10, chains=1, **nuts_library(library))
    posterior.save(tmp_path / "posterior.nc")
    for result in (posterior, lt.load(tmp_path / "posterior.nc")):
        assert result.idata.attrs["inference_library"] == (library or "lifetest")
        assert printed in repr(result)


def test_a_summarys_hpd_interval_is_arvizs():
    posterior = sampled("exponential", [1, 2, 3], sampler="metropolis")
    theirs = stack.summary(posterior.idata, 0.9).loc["rate", ["lower", "upper"]]
    assert posterior.summary(level=0.9).loc["rate", ["lower", "upper"]].tolist() == pytest.approx(theirs.tolist())


@pytest.mark.parametrize(("name", "time"), [("bearings-1", 50), ("bearings-2", 50), ("precipitation-1", 1)])
def test_the_lehmann_frechets_hazard_has_its_finite_mean_under_vague_priors(name, time):
    priors = dict.fromkeys(["power", "shape", "scale"], VAGUE)
    posterior = sampled("lehmann_frechet", lt.datasets.load(name), priors, "metropolis")
    with quietly():
        estimate = posterior.summary(at=time).loc[f"hazard({time})", "estimate"]
    assert estimate == pytest.approx(posterior.idata.posterior[f"hazard({time})"].values.mean())
    if name == "bearings-1":
        assert estimate == pytest.approx(0.02026, rel=0.05)
