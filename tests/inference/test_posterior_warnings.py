import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.errors import collecting
from lifetest.inference.bayes.geometry.straightening import Straightening
from tests.support import quietly

VAGUE = dict.fromkeys(["shape", "rate"], "gamma(0.0001, 0.0001)")
BEARINGS = lt.datasets.load("ball_bearings")


def sampled(family, sample, priors=None, **options):
    """A posterior, and its warnings as one text."""
    with collecting() as messages:
        posterior = lt.posterior(family, sample, priors, **{"sampler": "metropolis", "seed": 1} | options)
    assert tuple(messages) == posterior.warnings
    return posterior, " ".join(messages)


def share_below(times, log_shape):
    """By quadrature, the two-parameter Lindley's mass below a log-shape under the vague priors."""
    logs, rate = np.linspace(log_shape, 15, 1500), np.geomspace(0.02, 1, 300)[:, None]
    shape = np.exp(logs)
    log_density = len(times) * np.log(rate**2 / (1 + shape * rate)) + np.log(shape + times[:, None]).sum(axis=0)
    log_density += 1e-4 * (logs + np.log(rate) - shape - rate) - rate * times.sum()
    marginal = np.exp(log_density - log_density.max()).sum(axis=0)
    return 1 / (1 + np.trapezoid(marginal, logs) / (marginal[0] / 1e-4))


@pytest.mark.parametrize("seed", range(10))
def test_a_sampler_finds_the_far_mass_or_says_how_much_it_missed(seed):
    times = np.round(np.sort(np.random.default_rng(seed).gamma(1.15, 10, 60)), 2) + 0.01
    posterior, warnings = sampled("two_parameter_lindley", times, VAGUE)
    lost = share_below(times, -30) - (posterior.params[:, 0] < np.exp(-30)).mean()
    if lost > 0.05:
        assert float(warnings.split("missed about ")[1].split("%")[0]) / 100 > lost - 0.05
    assert share_below(times, -30) > 0.02 or "missed" not in warnings


@pytest.mark.parametrize("family", ["weibull", "nadarajah_haghighi", "generalized_exponential"])
def test_vague_priors_with_no_far_mass_raise_no_alarm(family):
    assert (
        "missed" not in sampled(family, BEARINGS, dict.fromkeys(lt.families.get(family).parameters, VAGUE["rate"]))[1]
    )


def test_a_study_counts_the_replicates_that_miss_mass():
    study = {"family": "two_parameter_lindley", "truth": {"shape": 5, "rate": 0.15}, "estimators": ["bayes"]}
    study |= {"priors": {"vague": VAGUE, "usual": {}}, "designs": [{"scheme": "progressive", "removals": "0*40"}]}
    with pytest.warns(lt.LifetestWarning, match="priors 'vague', the sampler missed"):
        missed = lt.run_study(study, 1, replicates=10, draws=2000).query("metric == 'missed_mass'")
    assert missed["prior"].tolist() == ["vague"]
    assert missed["value"].item() > 0.3


def test_a_straightenings_jacobian_is_that_of_its_map():
    rng = np.random.default_rng(1)
    weights = 0.1 * rng.normal(size=(7, 6)) * (np.arange(6) != 4)
    weights[:, 1] = [0] * 6 + [0.3]  # the pivot is only rescaled
    straightening, points = Straightening(1, rng.normal(size=5), weights), rng.normal(size=(4, 3))
    moved = [[straightening.forward(points + h * unit) for h in (1e-6, -1e-6)] for unit in np.eye(3)]
    slopes = np.stack([(up - down) / 2e-6 for up, down in moved], axis=-1)
    assert np.linalg.slogdet(slopes)[1] - np.log(0.3) == pytest.approx(
        straightening.forward_with_jacobian(points)[1], abs=1e-6
    )


@pytest.mark.parametrize(("prior_rate", "moved"), [(100, False), (140, True), (55, True), (90, False)])
def test_a_prior_is_said_to_move_a_target_once_its_median_leaves_the_68_percent_interval(prior_rate, moved):
    times, median = np.full(50, 2.0), stats.gamma(100, scale=1 / (100 + prior_rate)).median()
    assert (2 * (50 * np.log(0.5 / median) - 50 + 100 * median) > 1) == moved
    posterior, warnings = sampled("exponential", times, {"rate": lt.priors.Gamma(50, prior_rate)})
    assert ("moves rate" in warnings) == moved
    with collecting() as messages:
        posterior.summary(at=3, quantiles=0.1)
    assert [name in " ".join(messages) for name in ("reliability(3)", "hazard(3)", "quantile(0.1)")] == [moved] * 3


def test_a_prior_that_moves_the_reliability_and_neither_parameter_is_a_warning():
    fit = lt.fit("gamma", BEARINGS)
    priors = {name: lt.priors.LogNormal(np.log(value) + 0.08, 0.01) for name, value in fit.params.items()}
    posterior, warnings = sampled("gamma", BEARINGS, priors)
    assert "moves reliability(" in warnings
    assert "moves shape" not in warnings
    with pytest.warns(lt.LifetestWarning, match=r"moves reliability\(70\)"):
        posterior.summary(at=70)
    with pytest.warns(lt.LifetestWarning, match="moves mean_life"):
        lt.mean_life(posterior)


def test_a_mean_that_does_not_exist_is_nan():
    # The posterior is gamma(1.0001, 3), and a quantile is a multiple of 1/rate. Three failures give it a mean.
    with quietly():
        one, three = (sampled("exponential", t, {"rate": "gamma(0.0001, 1)"})[0] for t in ([2], [1, 2, 3]))
    with pytest.warns(lt.LifetestWarning, match=r"no squared_error estimate of quantile\(0.5\)"):
        assert one.summary(quantiles=0.5)["estimate"].isna().tolist() == [False, True]
    assert three.summary(quantiles=0.5).iloc[1, 0] == pytest.approx(np.log(2) * 7 / 2, rel=0.05)


def test_a_mean_that_is_infinite_beyond_any_draw_is_flagged_for_just_those_targets():
    # A Weibull quantile is scale·H^(1/shape), which outgrows the prior as the shape falls if H > 1.
    with collecting() as messages:
        table = sampled("weibull", BEARINGS)[0].summary(at=50, quantiles=[0.9, 0.1, 0.3, 0.5, 0.8])
    assert len(messages) == 1
    assert "mean of quantile(0.9) and quantile(0.8) does not exist" in messages[0]
    assert table["estimate"].between(table["lower"], table["upper"]).all()


@pytest.mark.parametrize("length", [{"draws": 2_500_001}, {"tune": 10**11}, {"chains": 10**6, "draws": 10}])
def test_a_run_past_the_limits_is_refused(length):
    with pytest.raises(lt.DataError, match=rf"{next(iter(length))}.* must be a whole number from"):
        lt.posterior("weibull", BEARINGS, **length)


def test_a_summary_takes_the_time_zero():
    table = sampled("exponential", BEARINGS)[0].summary(at=np.linspace(0, 100, 3), detail=True)
    assert table.loc["reliability(0)", ["estimate", "sd", "lower", "upper"]].tolist() == [1, 0, 1, 1]
    assert table.loc["hazard(0)", "estimate"] == pytest.approx(table.loc["rate", "estimate"])


@pytest.mark.parametrize("detail", ["no", 2, 0.5, [True]])
def test_detail_is_true_or_false(detail):
    with pytest.raises(lt.DataError, match="detail must be True or False"):
        sampled("exponential", BEARINGS)[0].summary(detail=detail)


def test_a_posterior_shows_its_samples_unit_and_doubts():
    sample = lt.Sample([120, 340, 500, 710] + [1000] * 30, unit="hours")
    posterior, warnings = sampled("exponential", sample)
    assert sample.warnings[0] in warnings
    assert "Times are in hours." in repr(posterior)


def test_a_weighted_sample_gives_a_pseudo_posterior():
    assert "pseudo-posterior" in sampled("exponential", lt.Sample([1, 2, 3], weight=[0.5, 1.5, 2.5]))[1]


def test_right_truncated_rows_have_no_conjugate_step():
    with pytest.raises(lt.DataError, match="right-truncated"):
        lt.posterior("exponential", lt.Sample([1, 2, 3], right_truncation=[9, 9, 9]), sampler="gibbs")


def test_a_bounded_target_keeps_its_mean_along_the_plateau_of_a_vague_prior():
    times = np.round(np.sort(np.random.default_rng(7).gamma(1.15, 10, 60)), 2) + 0.01
    priors = dict.fromkeys(["shape", "rate"], "gamma(0.0001, 0.0001)")
    with pytest.warns(lt.LifetestWarning):
        posterior = lt.posterior("two_parameter_lindley", times, priors, "metropolis", draws=500, seed=1)
    # This family's hazard is below its rate, whose mean exists.
    means = posterior.summary(at=2)["estimate"]
    assert 0 < means["hazard(2)"] < means["rate"]


@pytest.mark.slow
def test_the_mass_on_a_spike_of_a_mixture_is_not_given_a_figure():
    # Two of the bearings failed at 68.64, so the likelihood grows as the square of a narrow part's shape.
    with quietly():
        posterior = lt.posterior(
            lt.Mixture("weibull", "weibull"), lt.datasets.load("ball_bearings"), sampler="metropolis", draws=300, seed=1
        )
    (warning,) = (text for text in posterior.warnings if "The sampler missed" in text)
    assert "an unknown share" in warning
    assert "shape" in warning
