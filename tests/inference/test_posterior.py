import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter

import lifetest as lt
from lifetest.inference.bayes import credible
from lifetest.inference.bayes.checks.coverage import mixing_warnings
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.samplers import metropolis
from lifetest.problems.life_test import LifeTest
from lifetest.problems.terms.condensed import TOLERANCE, Condensed
from tests.support import CHEN, FAMILIES, quietly, reference, typical

THREE = ([1, 2, 3], {"rate": "gamma(1, 1)"})  # the posterior is gamma(4, 7)
CASES = [
    pytest.param(
        row,
        sampler,
        id=f"{row['sample']}-{row['basis']}-{sampler}",
    )
    for row in reference("posteriors")
    for sampler in ("nuts", "metropolis", "gibbs")
    if sampler != "gibbs" or row["family"] == "lehmann_frechet"
]


@pytest.mark.slow
@pytest.mark.parametrize(("row", "sampler"), CASES)
def test_posteriors_match_quadrature(row, sampler):
    priors = {name: lt.priors.Gamma(*numbers) for name, numbers in row["gamma_priors"].items()}
    run = {"draws": 4000} if sampler == "nuts" else {"draws": 10_000}
    with quietly():
        posterior = lt.posterior(
            row["family"], lt.datasets.load(row["sample"]), priors, sampler, row["basis"], seed=1, **run
        )
    table, entropy = (
        posterior.summary(at=row["mission_time"], loss=loss) for loss in ("squared_error", "general_entropy(-2)")
    )
    for name, exact in zip(table.index, row["posterior"].values(), strict=True):
        draws = posterior.idata.posterior[name].values
        checks = [(draws, exact["mean"]), (draws**2, exact["general_entropy(-2)"] ** 2)]
        checks += [(1.0 * (draws < end), p) for end, p in zip(exact["equal_tail"], (0.025, 0.975), strict=True)]
        checks += [(1.0 * ((draws > exact["hpd"][0]) & (draws < exact["hpd"][1])), 0.95)]
        for values, expected in checks:
            assert abs(values.mean() - expected) < 4.5 * float(np.squeeze(stack.arviz().mcse(values)))
        assert table.loc[name, "estimate"] == pytest.approx(draws.mean())
        assert entropy.loc[name, "estimate"] == pytest.approx(np.sqrt((draws**2).mean()))
        assert table.loc[name, "ess"] > 300
        assert (
            np.abs(table.loc[name, ["lower", "upper"]] - exact["hpd"]).max()
            < 12 * exact["sd"] / table.loc[name, "ess"] ** 0.4
        )


@pytest.mark.parametrize("sampler", ["metropolis", "gibbs"])
@pytest.mark.parametrize(
    ("prior", "exact"),
    [
        ("gamma(1, 1)", stats.gamma(4, scale=1 / 7)),
        ("flat", stats.gamma(4, scale=1 / 6)),
        ("gamma(0.0001, 0.0001)", stats.gamma(3, scale=1 / 6)),
    ],
)
def test_the_exponentials_posterior_is_the_conjugate_gamma(sampler, prior, exact):
    draws = lt.posterior("exponential", [1, 2, 3], {"rate": prior}, sampler, draws=10_000, seed=1).params[::8, 0]
    assert stats.kstest(draws, exact.cdf).pvalue > 1e-3


@pytest.mark.parametrize("sampler", ["metropolis", "gibbs"])
@pytest.mark.parametrize("text", ["uniform(0.2, 1.5)", "normal(0.1, 0.8)", "lognormal(0, 1.2)"])
def test_other_priors_match_quadrature(sampler, text):
    rate = np.linspace(1e-6, 8, 80_000)
    mean = np.average(rate, weights=rate**3 * np.exp(-6 * rate) * lt.priors.parse(text).distribution().pdf(rate))
    with quietly():
        row = (
            lt.posterior("exponential", [1, 2, 3], {"rate": text}, sampler, draws=10_000, seed=1).summary().loc["rate"]
        )
    assert abs(row["estimate"] - mean) < 4 * row["sd"] / row["ess"] ** 0.5


def test_losses_and_details_match_closed_forms():
    posterior, exact = (
        lt.posterior("exponential", *THREE, "gibbs", draws=50_000, seed=1),
        stats.gamma(4, scale=1 / 7),
    )
    assert posterior.summary(loss="linex(2)").iloc[0, 0] == pytest.approx(2 * np.log1p(2 / 7), rel=0.005)
    assert posterior.summary(loss="general_entropy(1)").iloc[0, 0] == pytest.approx(3 / 7, rel=0.005)
    row = posterior.summary(interval="equal_tail", level=0.9, detail=True).loc["rate"]
    assert row[["lower", "q1", "median", "q3", "upper"]].tolist() == pytest.approx(
        exact.ppf([0.05, 0.25, 0.5, 0.75, 0.95]), rel=0.01
    )
    assert row[["mode", "skewness"]].tolist() == pytest.approx([3 / 7, 1], rel=0.06)


@pytest.mark.parametrize(
    ("loss", "missing"),
    [
        ("general_entropy(5)", ["rate", "reliability(2)", "hazard(2)"]),
        ("general_entropy(4)", ["rate", "reliability(2)", "hazard(2)"]),
        ("linex(-8)", ["rate", "hazard(2)"]),
    ],
)
def test_an_estimate_whose_moment_is_infinite_is_nan(loss, missing):
    posterior = lt.posterior("exponential", *THREE, "metropolis", seed=1)
    with pytest.warns(lt.LifetestWarning, match="does not exist"):
        table = posterior.summary(at=2, loss=loss)
    assert table.index[table["estimate"].isna()].tolist() == missing


def test_a_quantiles_infinite_moment_is_found_before_the_quantile_underflows():
    posterior = lt.posterior(
        "weibull", lt.datasets.load("ball_bearings"), {"shape": "gamma(1, 1)"}, "metropolis", seed=1
    )
    with pytest.warns(lt.LifetestWarning, match=r"estimate of quantile\(0.1\): the posterior moment"):
        posterior.summary(quantiles=0.1, loss="general_entropy(1)")


def test_an_estimate_that_rests_on_a_few_draws_is_flagged():
    with pytest.warns(lt.LifetestWarning, match="few extreme draws"):
        lt.posterior("exponential", *THREE, "metropolis", seed=1).summary(loss="general_entropy(3.8)")


@pytest.mark.parametrize(
    ("name", "priors", "reason"),
    [
        ("A3", None, "shape and rate: the sample alone gives no finite estimate"),
        ("B1", {"shape": "gamma(500, 500)"}, "shape: the posterior is nearly as wide as the prior"),
        ("B1", dict.fromkeys(["shape", "rate"], "gamma(0.0001, 0.0001)"), "sets no bound"),
        ("tumours-28-3", {"shape": "gamma(50, 10)", "rate": "gamma(50, 5000)"}, "the two conflict"),
        ("tumours-28-3", {"shape": "flat", "rate": "flat"}, "improper"),
    ],
)
def test_a_posterior_says_when_the_prior_decides(name, priors, reason):
    with quietly():
        posterior = lt.posterior("nadarajah_haghighi", lt.datasets.load(name), priors, "metropolis", seed=1)
    assert reason in " ".join(posterior.warnings)
    assert reason in repr(posterior)


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (
            lambda: lt.posterior("nadarajah_haghighi", lt.datasets.load("A3"), {"shape": "flat", "rate": "flat"}),
            "improper",
        ),
        (lambda: lt.posterior("weibull", [1, 2], sampler="gibbs"), "no conjugate step"),
        (
            lambda: lt.posterior("exponential", lt.datasets.load("appliances-rss"), sampler="gibbs"),
            "No prior is conjugate",
        ),
        (
            lambda: lt.posterior("exponential", [1], {"rate": pm.HalfNormal.dist()}, "metropolis"),
            "only lt.model and NUTS",
        ),
        (lambda: lt.posterior("exponential", [1], sampler="nut"), "Did you mean 'nuts'"),
        (lambda: lt.posterior("exponential", [1], drawz=5), "Did you mean 'draws'"),
        (lambda: lt.posterior("exponential", *THREE, "gibbs").summary(loss="linex"), "needs one number"),
    ],
)
def test_what_cannot_be_sampled_is_refused(work, message):
    with pytest.raises(lt.DataError, match=message):
        work()


def test_divergences_and_poor_mixing_are_said_in_words():
    draws = np.random.default_rng(1).normal(size=(4, 500))
    assert mixing_warnings({"rate": draws}, 0) == []
    diverged, stuck = mixing_warnings({"rate": draws + np.arange(4)[:, None]}, 3)
    assert "diverged 3 times" in diverged
    assert "mixed poorly for rate" in stuck


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_metropolis_mixes_and_covers_the_truth_for_every_family(family):
    truth = typical(family)
    with quietly():
        table = lt.posterior(
            family, lt.simulate(family, truth, "10,0*59", seed=1), sampler="metropolis", seed=1
        ).summary(level=0.999)
    assert (table["ess"] > 400).all()
    assert ((table["lower"] < list(truth.values())) & (table["upper"] > list(truth.values()))).all()


def test_a_seed_fixes_the_draws_and_the_unit_of_time_only_rescales_them():
    base = lt.datasets.load("B1")
    one, same, scaled = (
        lt.posterior("weibull", lt.Sample(base.times * u, base.design), sampler="metropolis", seed=1)
        for u in (1, 1, 1e9)
    )
    assert np.array_equal(one.params, same.params)
    np.testing.assert_allclose(scaled.params / [1, 1e9], one.params, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.compiles
def test_nuts_takes_pymc_priors_and_own_families_and_returns_what_metropolis_does():
    sample, priors = lt.simulate(CHEN, typical(CHEN), "5,0*29", seed=1), {"shape": pm.HalfNormal.dist(2)}
    with quietly():
        one, same = (lt.posterior(CHEN, sample, priors, draws=300, tune=300, chains=2, seed=1, at=1) for _ in range(2))
    other = lt.posterior(CHEN, sample, {"shape": "normal(0, 2)"}, "metropolis", seed=1)
    assert np.array_equal(one.params, same.params)
    assert type(one.idata) is type(other.idata)
    assert "reliability(1)" in stack.arviz().summary(one.idata).index
    assert "PyMC halfnormal" in repr(one)
    ours, theirs = one.summary(), other.summary()
    assert (abs(ours["estimate"] - theirs["estimate"]) < 4.5 * ours["sd"] / ours["ess"] ** 0.5).all()


@pytest.mark.compiles
def test_nutpie_gives_the_same_posterior():
    pytest.importorskip("nutpie")
    row = lt.posterior("exponential", *THREE, seed=1, nuts_sampler="nutpie").summary().loc["rate"]
    assert abs(row["estimate"] - 4 / 7) < 4 * row["sd"] / row["ess"] ** 0.5


@given(st.integers(0, 10**6), st.floats(0.1, 6))
def test_the_scan_is_the_metropolis_hastings_loop(seed, spread):
    rng = np.random.default_rng(seed)
    log_weights = np.where(rng.random(200) < 0.05, -np.inf, spread * rng.normal(size=200))
    bars, path = log_weights + rng.exponential(size=200), [0]
    for i in range(1, 200):
        path.append(i if bars[i] > log_weights[path[-1]] else path[-1])
    assert metropolis.scan(log_weights, bars).tolist() == path


@given(st.integers(0, 10**6), st.floats(0.5, 0.99))
def test_the_batched_intervals_equal_arvizs_and_numpys(seed, level):
    draws = np.sort(np.random.default_rng(seed).gamma(2, size=(3, 501)))
    assert np.array_equal(credible.hpd(draws, level), [stack.hdi(row, level) for row in draws])
    np.testing.assert_allclose(
        credible.equal_tail(draws, level), np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], axis=1).T
    )


def test_the_effective_size_of_an_autoregression_is_its_closed_form():
    chains = lfilter([1], [1, -0.6], np.random.default_rng(1).normal(size=(40, 10_000)))
    assert credible.effective_size(chains).mean() == pytest.approx(10_000 * 0.4 / 1.6, rel=0.04)


@pytest.mark.parametrize(
    "family",
    [
        lt.families.get("weibull"),
        CHEN,
        lt.Family("kinked", lambda t, shape, rate: -rate * t - shape * pt.maximum(t - 1, 0)),
    ],
    ids=lambda family: family.name,
)
def test_condensed_rows_give_the_whole_samples_values(family):
    rng = np.random.default_rng(1)
    time = family.random(5000, rng, **typical(family))
    sample = lt.Sample(time, status=rng.random(5000) < 0.8, entry=time * rng.random(5000) * (rng.random(5000) < 0.3))
    fit = lt.fit(family, sample)
    points = rng.multivariate_normal(fit.estimates.search.point[0], 2 * fit.estimates.covariance[0], 500)
    objective = LifeTest(family, sample.rows)
    condensed = Condensed(objective, 0)
    np.testing.assert_allclose(condensed(points), objective(points, 0, 0).value, atol=3 * TOLERANCE, rtol=0)
    assert (condensed._short is None) == (family.name == "kinked")


def test_a_reliability_that_varies_only_in_its_last_digits_has_a_mode():
    with quietly():
        posterior = lt.posterior("exponential", [50, 100, 150], sampler="metropolis", draws=100, seed=1)
        table = posterior.summary(at=1e-12, detail=True)
    assert table["mode"].iloc[1] == pytest.approx(1, abs=1e-13)
