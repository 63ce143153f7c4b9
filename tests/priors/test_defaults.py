import numpy as np
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lifetest as lt
from lifetest.likelihoods.simulate import draw
from lifetest.problems.base_priors import base_priors
from lifetest.problems.default_priors import complete, fitted
from tests.support import CHEN, quietly

FIVE_OF_2000 = lt.simulate("weibull", {"shape": 0.5, "scale": 1e5}, lt.TypeII(2000, 5), seed=3)
FEW_EARLY = lt.Sample([3, 21, 60, 170, 390, 720, 1000], status=[1] * 6 + [0], count=[1] * 6 + [4994])
TIGHT = lt.Sample([880, 915, 950, 975, 995, 1010, 1030, 1060, 1090, 1120])
INSPECTED = lt.Sample(lower=[0, 100, 300, 900], upper=[100, 300, 900, np.inf], count=[4, 2, 3, 20_000])
GUMBEL = lt.Family("gumbel", lambda t, at, width: pt.exp(-at / width) - pt.exp((t - at) / width), real="at")
WEIBULL = lt.families.get("weibull")


def weibull_quadrature(sample, priors):
    """Shapes, scales and posterior weights, on a grid of the shape and the expected number of failures."""
    times, units, failed = sample.rows.time[0], sample.rows.units[0], sample.rows.full(sample.rows.failed)[0]
    shape, expected = np.geomspace(0.02, 300, 900)[:, None], np.geomspace(0.01, 100, 400)
    log_exposure = np.log((times / times.max()) ** shape @ units)[:, None] + shape * np.log(times.max())
    log_scale = (log_exposure - np.log(expected)) / shape
    log_density = failed.sum() * (np.log(shape) - shape * log_scale) + shape * (failed @ np.log(times)) - expected
    log_density += stats.norm(*priors["shape"].numbers).logpdf(np.log(shape)) - np.log(shape)
    log_density += stats.norm(*priors["scale"].numbers).logpdf(log_scale)
    weights = np.exp(log_density - log_density.max())
    return shape[:, 0], log_scale, weights / weights.sum()


@pytest.mark.parametrize(
    ("family", "sample"),
    [
        *[(name, FIVE_OF_2000) for name in ("exponential", "weibull", "lognormal", "generalized_exponential")],
        *[(name, FEW_EARLY) for name in ("weibull", "loglogistic", "inverse_weibull", "nadarajah_haghighi")],
        *[(name, TIGHT) for name in ("gamma", "gompertz", "kumaraswamy_inverse_rayleigh", GUMBEL)],
        *[(name, TIGHT) for name in ("rayleigh", "birnbaum_saunders", "inverse_gaussian", "chen")],
        ("rayleigh", FIVE_OF_2000),
        ("kumaraswamy", lt.Sample(TIGHT.times / 2000)),
        ("weibull", INSPECTED),
        (CHEN, FEW_EARLY),
    ],
    ids=lambda value: getattr(value, "name", None) or (value if isinstance(value, str) else value.n),
)
def test_the_default_posterior_follows_a_clear_peak_and_needs_no_warning(family, sample):
    medians = np.median(lt.posterior(family, sample, sampler="metropolis", seed=1).params, axis=0)
    profile = lt.fit(family, sample).summary(level=0.68)
    assert ((profile["lower"] < medians) & (medians < profile["upper"])).all()


@pytest.mark.parametrize("sampler", ["metropolis", "nuts"])
def test_samplers_follow_the_curved_posterior_of_few_failures(sampler):
    run = {"draws": 600, "chains": 2, "tune": 300} if sampler == "nuts" else {}
    with quietly():
        posterior = lt.posterior("weibull", FIVE_OF_2000, sampler=sampler, seed=1, **run)
    assert not any("diverged" in message for message in posterior.warnings)
    assert list(posterior.idata.posterior.data_vars) == ["shape", "scale"]
    shapes, log_scales, weights = weibull_quadrature(FIVE_OF_2000, posterior.priors)
    exact = weights.sum(axis=1) @ np.log(shapes), (weights * log_scales).sum()
    logs, error = np.log(posterior.params), (len(posterior.params) / 4) ** -0.5
    assert (np.abs(logs.mean(axis=0) - exact) < 3 * error * logs.std(axis=0)).all()


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "nadarajah_haghighi", "lehmann_frechet"])
@pytest.mark.parametrize("name", ["ball_bearings", "A3", "tumours-28-3"])
def test_ordinary_samples_and_ridges_keep_the_base_defaults(family, name):
    family, rows = lt.families.get(family), lt.datasets.load(name).rows
    assert complete(family, rows, None) == base_priors(family, rows)


def test_a_ridge_far_from_the_base_defaults_moves_them_and_keeps_their_widths():
    family, sample = lt.families.get("lehmann_frechet"), lt.datasets.load("appliances")
    with quietly():
        base, moved = (
            lt.posterior(family, sample, p, "metropolis", seed=1) for p in (base_priors(family, sample.rows), {})
        )
    assert [prior.sigma for prior in moved.priors.values()] == [1.5, 1.5, 2.5]
    assert ["the two conflict" in " ".join(p.warnings) for p in (base, moved)] == [True, False]
    assert "no finite estimate" in " ".join(moved.warnings)


@settings(max_examples=15)
@given(st.floats(0.3, 100), st.sampled_from([10, 300, 10_000]), st.integers(-9, 9), st.integers(0, 1000))
def test_defaults_follow_the_unit_of_time(shape, n, power, seed):
    sample, unit = lt.simulate("weibull", {"shape": shape, "scale": 1}, lt.TypeII(n, 6), seed), 10.0**power
    one, other = (complete(WEIBULL, lt.Sample(sample.times * u, sample.design).rows, None) for u in (1, unit))
    assert other["shape"].numbers == pytest.approx(one["shape"].numbers, rel=1e-3, abs=1e-5)
    assert (other["scale"].mu - np.log(unit), other["scale"].sigma) == pytest.approx(
        one["scale"].numbers, rel=1e-3, abs=1e-5
    )


def test_a_default_suits_the_priors_that_are_given():
    sample = lt.Sample([90, 100], lt.TypeII(10**6, 2))
    fit = lt.fit("weibull", sample, priors={"shape": lt.priors.LogNormal(np.log(0.5), 1e-3)})
    assert fit.priors["scale"].mu == pytest.approx(np.log(100 * (10**6 / 2) ** 2), abs=0.01)


def test_every_estimator_has_the_same_defaults():
    priors = lt.posterior("gamma", TIGHT, sampler="metropolis", basis="spacings", seed=1).priors
    assert priors != base_priors(lt.families.get("gamma"), TIGHT.rows)
    assert lt.fit("gamma", TIGHT, priors={}).priors == priors
    assert lt.lindley("gamma", TIGHT).equals(lt.lindley("gamma", TIGHT, priors))
    model = lt.model("gamma", TIGHT)
    for name, prior in priors.items():
        assert tuple(float(number.data) for number in model[name].owner.inputs[-2:]) == prior.numbers


def test_a_batch_has_each_samples_own_defaults():
    design = lt.TypeII(25, 5)
    times = draw(WEIBULL, (0.7, 1.0), design, 12, np.random.default_rng(1))
    rows = design.rows(times)
    batch = fitted(WEIBULL, rows, base_priors(WEIBULL, rows), {})
    assert 0 < (batch["scale"].sigma == 2.5).sum() < 12
    for i, row in enumerate(times):
        for name, prior in complete(WEIBULL, lt.Sample(row, design).rows, None).items():
            assert batch[name].take(i).numbers == pytest.approx(prior.numbers, rel=1e-2, abs=1e-3)


def test_default_intervals_cover_in_a_study_with_five_failures_in_2000():
    study = {"family": "weibull", "truth": {"shape": 0.5, "scale": 1e5}, "at": 100, "intervals": ["equal_tail"]}
    study |= {"estimators": ["bayes"], "designs": [{"scheme": "progressive", "removals": "0*4,1995"}]}
    coverage = lt.run_study(study, 1, replicates=100, draws=1000).query("metric == 'coverage'")["value"]
    assert coverage.min() > 0.95 - 3 * (0.95 * 0.05 / 100) ** 0.5
