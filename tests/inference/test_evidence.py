"""The evidence against closed forms and quadrature, which use SciPy alone."""

import itertools

import numpy as np
import pytest
from scipy import integrate, special, stats

import lifetest as lt
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::lifetest.LifetestWarning")

TIMES = np.array([12.0, 35, 58, 81, 95, 140])
CLUSTERS = np.array([0.4, 0.9, 1.3, 2.2, 3.0, 60, 110, 170, 260, 420])


def drawn(family, sample, priors, seed=1, **settings):
    return lt.posterior(family, sample, priors, "metropolis", draws=200, seed=seed, **settings)


def assert_evidence(posterior, exact):
    estimate, se = posterior.evidence()
    assert 0 < se < 0.03
    assert estimate == pytest.approx(exact, abs=4 * se)


def conjugate(shape, rate, failures, exposure):
    """The log evidence of exponential lives under a gamma prior."""
    gammas = special.gammaln(shape + failures) - special.gammaln(shape)
    return gammas + shape * np.log(rate) - (shape + failures) * np.log(rate + exposure)


def between(low, high):
    return stats.norm(np.log(low * high) / 2, np.log(high / low) / 2 / stats.norm.ppf(0.975))


def grid(distribution, size=300):
    """Equally probable values of a prior."""
    return distribution.ppf((np.arange(size) + 0.5) / size)


def log_mean(log_likelihood):
    return special.logsumexp(log_likelihood) - np.log(log_likelihood.size)


@pytest.mark.parametrize(
    ("sample", "failures", "exposure"),
    [
        (lt.Sample([5, 11, 21, 31, 46], [8, 0, 0, 0, 3]), 5, 292),
        (lt.Sample([14, 40, 77], lt.TypeI(10, stop=90)), 3, 761),
        (lt.Sample([50], status=[0], count=[4]), 0, 200),
        (lt.Sample([30, 50], status=[1, 0], entry=[10, 5]), 1, 65),
        (lt.Sample([14, 40, 77], lt.Records(3)), 3, 77),
        (lt.combine([lt.Sample([10, 20]), lt.Sample([14], lt.TypeI(3, stop=50))]), 3, 144),
    ],
)
def test_every_design_has_the_conjugate_evidence(sample, failures, exposure):
    assert_evidence(drawn("exponential", sample, {"rate": "gamma(2, 30)"}), conjugate(2, 30, failures, exposure))


def test_the_standard_error_is_the_spread_over_seeds():
    base = drawn("exponential", TIMES, {"rate": "gamma(2, 30)"})
    fields = (base.family, base.sample, base.priors, base.sampler, base.basis)
    runs = np.array([lt.Posterior(*fields, seed, base.idata, (), ()).evidence() for seed in range(40)])
    errors = (runs[:, 0] - conjugate(2, 30, 6, TIMES.sum())) / runs[:, 1]
    assert abs(errors.mean()) < 0.5
    assert 0.7 < errors.std() < 1.4


def test_truncated_priors_are_normalised_over_what_is_left():
    shape = grid(stats.truncnorm(-0.25, np.inf, 0.5, 2))[:, None, None]
    scale = grid(stats.uniform(20, 50))[:, None]
    exact = log_mean(stats.weibull_min.logpdf(TIMES, shape, scale=scale).sum(axis=-1))
    assert_evidence(drawn("weibull", TIMES, {"shape": "normal(0.5, 2)", "scale": "uniform(20, 70)"}), exact)


@pytest.mark.parametrize("target", ["quantile(0.1)", "reliability(30)"])
def test_a_prior_on_a_target_has_the_evidence_of_quadrature(target):
    shape = np.exp(grid(between(1, 3)))[:, None, None]
    if target == "quantile(0.1)":
        prior = "between(5, 100)"
        scale = np.exp(grid(between(5, 100)))[:, None] / (-np.log(0.9)) ** (1 / shape)
    else:
        prior = "beta(6, 2)"
        scale = 30 / (-np.log(grid(stats.beta(6, 2))[:, None])) ** (1 / shape)
    exact = log_mean(stats.weibull_min.logpdf(TIMES, shape, scale=scale).sum(axis=-1))
    assert_evidence(drawn("weibull", TIMES, {target: prior, "shape": "between(1, 3)"}), exact)


def test_the_thin_bent_ridge_of_two_failures_has_the_evidence_of_quadrature():
    log_shape, log_scale = np.meshgrid(np.linspace(-4, 3, 400), np.linspace(3, 30, 2000))
    life = stats.weibull_min(np.exp(log_shape), scale=np.exp(log_scale))
    log_prior = stats.norm.logpdf(log_shape, 0, 1) + stats.norm.logpdf(log_scale, 8, 5)
    exact = log_mean(life.logpdf(40) + life.logpdf(90) + 500 * life.logsf(100) + log_prior) + np.log(7 * 27)
    sample = lt.Sample([40, 90, 100], status=[1, 1, 0], count=[1, 1, 500])
    assert_evidence(drawn("weibull", sample, {"shape": "lognormal(0, 1)", "scale": "lognormal(8, 5)"}), exact)


def test_priors_that_a_family_cannot_attain_are_cut_off():
    median = np.exp(grid(between(5, 200), 600))[:, None, None]
    threshold = grid(stats.uniform(0, 30), 600)[:, None]
    is_possible = (median > threshold)[..., 0]
    with np.errstate(invalid="ignore"):
        log_likelihood = stats.expon.logpdf(TIMES, threshold, (median - threshold) / np.log(2)).sum(axis=-1)
    posterior = drawn(
        lt.Shifted("exponential"), TIMES, {"quantile(0.5)": "between(5, 200)", "threshold": "uniform(0, 30)"}
    )
    assert is_possible.mean() < 0.8
    assert_evidence(posterior, log_mean(log_likelihood[is_possible]))


@pytest.mark.parametrize("second", [(1.5, 20), (2, 100)], ids=["symmetric", "unequal peaks"])
def test_a_mixture_has_the_evidence_of_all_its_allocations(second):
    is_first = (np.arange(2 ** len(CLUSTERS))[:, None] >> np.arange(len(CLUSTERS))) % 2
    count = is_first.sum(axis=1)
    rest = len(CLUSTERS) - count
    terms = conjugate(1.5, 20, count, is_first @ CLUSTERS) + conjugate(*second, rest, (1 - is_first) @ CLUSTERS)
    exact = special.logsumexp(terms + special.betaln(count + 1, rest + 1))
    priors = {"1.rate": "gamma(1.5, 20)", "2.rate": f"gamma{second}"}
    assert_evidence(drawn(lt.Mixture("exponential", "exponential"), CLUSTERS, priors), exact)


def test_the_shares_of_three_parts_have_a_prior_that_adds_up_to_one():
    times = CLUSTERS[::2]
    parts = np.array(list(itertools.product(range(3), repeat=len(times))))
    counts = np.array([(parts == part).sum(axis=1) for part in range(3)])
    terms = sum(conjugate(1.5, 20, counts[part], (parts == part) @ times) for part in range(3))
    dirichlet = np.log(2) + special.gammaln(counts + 1).sum(axis=0) - special.gammaln(len(times) + 3)
    priors = {f"{part}.rate": "gamma(1.5, 20)" for part in (1, 2, 3)}
    assert_evidence(drawn(lt.Mixture(*["exponential"] * 3), times, priors), special.logsumexp(terms + dirichlet))


def test_two_peaks_are_both_counted():
    family = lt.Family("folded", survival="exp(-t * (0.01 + (a - 1)**2 / 100))", real=["a"])
    times = TIMES / 10

    def integrand(a):
        return stats.norm.pdf(a, 2, 4) * stats.expon.pdf(times, scale=1 / (0.01 + (a - 1) ** 2 / 100)).prod()

    exact = np.log(integrate.quad(integrand, -20, 20, points=[-3, 1, 5], epsabs=0)[0])
    assert_evidence(drawn(family, times, {"a": "normal(2, 4)"}), exact)


def test_a_regression_has_its_prior_at_the_given_conditions():
    volts = np.array([30, 30, 20, 20, 10, 10])
    slope = grid(stats.norm(-0.05, 0.05))[:, None, None]
    median = np.exp(grid(between(30, 900)))[:, None]
    exact = log_mean(stats.expon.logpdf(TIMES, scale=median * np.exp(slope * (volts - 5)) / np.log(2)).sum(axis=-1))
    sample = lt.Sample(TIMES, covariates={"volts": volts})
    priors = {"quantile(0.5)": "between(30, 900)", "volts": "normal(-0.05, 0.05)"}
    assert_evidence(drawn(lt.Regression("exponential", "volts"), sample, priors, given={"volts": 5}), exact)


def test_bayes_factors_come_only_where_every_model_has_an_evidence():
    pair = {rate: drawn("exponential", TIMES, {"rate": f"gamma(2, {rate})"}) for rate in (30, 150)}
    factor = np.exp(conjugate(2, 30, 6, TIMES.sum()) - conjugate(2, 150, 6, TIMES.sum()))
    assert lt.compare_posteriors(pair)["bayes_factor"].to_dict() == pytest.approx({30: factor, 150: 1}, rel=0.03)
    assert lt.average(pair, "evidence").weights[150] == pytest.approx(1 / (1 + factor), abs=0.01)

    pair["defaults"] = drawn("exponential", TIMES, None)
    assert "bayes_factor" not in lt.compare_posteriors(pair)
    with pytest.raises(lt.DataError, match="The posterior defaults has no evidence"):
        lt.average(pair, "evidence")


@pytest.mark.parametrize(
    ("priors", "basis", "reason"),
    [
        (None, "likelihood", "default prior on shape and scale was placed by the data"),
        ({"shape": "gamma(2, 1)"}, "likelihood", "default prior on scale was placed"),
        ({"shape": "flat", "scale": "gamma(2, 0.1)"}, "likelihood", "flat prior on shape"),
        ({"shape": "gamma(2, 1)", "scale": "gamma(2, 0.1)"}, "spacings", "product of spacings"),
    ],
)
def test_an_evidence_that_means_nothing_is_refused_even_after_saving(priors, basis, reason, tmp_path):
    posterior = drawn("weibull", TIMES, priors, basis=basis)
    posterior.save(tmp_path / "saved.nc")
    for each in (posterior, lt.load(tmp_path / "saved.nc")):
        with pytest.raises(lt.DataError, match=reason):
            each.evidence()


def test_saved_and_imported_draws_have_the_same_evidence(tmp_path):
    priors = {"quantile(0.1)": "between(5, 100)", "shape": "between(1, 3)"}
    posterior = drawn("weibull", TIMES, priors)
    posterior.save(tmp_path / "saved.nc")
    for other in (
        lt.load(tmp_path / "saved.nc"),
        lt.Posterior.from_idata(posterior.idata, "weibull", TIMES, priors, seed=1),
    ):
        assert other.evidence().tolist() == pytest.approx(posterior.evidence().tolist())
    with pytest.raises(lt.DataError, match="was not stated"):
        lt.Posterior.from_idata(posterior.idata, "weibull", TIMES).evidence()


def test_a_file_that_does_not_name_its_defaults_has_no_evidence():
    with pytest.raises(lt.DataError, match="which priors were defaults"):
        lt.load(ROOT / "tests" / "reference" / "format2-built.nc").evidence()
