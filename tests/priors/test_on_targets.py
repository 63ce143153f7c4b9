"""Priors on targets, held against quadrature over the quantities that have the priors, which needs no Jacobian."""

import json
import pickle

import numpy as np
import pymc as pm
import pytest
from matplotlib.figure import Figure
from scipy import optimize, special, stats

import lifetest as lt
from lifetest.cli import main
from lifetest.engine.maximum import estimate
from lifetest.inference.bayes.geometry.profiles import has_vague_priors
from lifetest.inference.bayes.prior_constant import _attained_targets
from lifetest.likelihoods.families.covariates.conditions import of_term
from lifetest.planning.values import parameter_sets
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.prior_density import log_prior_density
from lifetest.problems.prior_draws import attainable_share
from lifetest.problems.target_priors import checked
from lifetest.problems.targets.quick.table import Tabulated
from tests.support import REFERENCE, quiet_fit, quietly

FAILURES = np.array([31.0, 58.0, 74.0, 96.0])
SURVIVORS = 4
SAMPLE = lt.Sample(FAILURES, lt.TypeII(8, 4))
B10 = {"quantile(0.1)": "between(5, 100)", "shape": "between(1, 4)"}
SPENT = -np.log(0.9)


def between(low, high):
    return stats.lognorm(np.log(high / low) / (2 * special.ndtri(0.975)), scale=np.sqrt(low * high))


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


def by_b10(b10, shape):
    return weibull(shape, b10 / SPENT ** (1 / shape))


def by_two_quantiles(b10, median):
    shape = np.log(np.log(2) / SPENT) / np.log(median / b10)
    return by_b10(b10, np.where(shape > 0, shape, np.nan))


# Each case has a family, two priors as text and in SciPy, and the life that their two quantities give.
SHAPE = ("shape", "between(1, 4)", between(1, 4))
ON_B10 = ("quantile(0.1)", "between(5, 100)", between(5, 100))
CASES = {
    "quantile": ("weibull", ON_B10, SHAPE, by_b10),
    "reliability": (
        "weibull",
        ("reliability(40)", "beta(6, 2)", stats.beta(6, 2)),
        SHAPE,
        lambda share, shape: weibull(shape, 40 / (-np.log(share)) ** (1 / shape)),
    ),
    "mean": (
        "weibull",
        ("mean()", "inverse_gamma(3, 200)", stats.invgamma(3, scale=200)),
        SHAPE,
        lambda mean, shape: weibull(shape, mean / special.gamma(1 + 1 / shape)),
    ),
    "no closed quantile": (
        "gamma",
        ON_B10,
        SHAPE,
        lambda b10, shape: stats.gamma(shape, scale=b10 / stats.gamma.ppf(0.1, shape)),
    ),
    "in the shape's place": (
        "weibull",
        ON_B10,
        ("scale", "between(110, 200)", between(110, 200)),
        lambda b10, scale: weibull(np.log(SPENT) / np.log(b10 / scale), scale),
    ),
    "two targets": ("weibull", ON_B10, ("quantile(0.5)", "between(30, 300)", between(30, 300)), by_two_quantiles),
    "on the line": (
        "normal",
        ("quantile(0.9)", "gamma(30, 0.2)", stats.gamma(30, scale=5)),
        ("sigma", "between(20, 80)", between(20, 80)),
        lambda b90, sigma: stats.norm(b90 - sigma * special.ndtri(0.9), sigma),
    ),
    "edges": ("weibull", ("quantile(0.1)", "loguniform(45, 80)", stats.loguniform(45, 80)), SHAPE, by_b10),
}


def priors_of(case):
    return {name: text for name, text, _ in CASES[case][1:3]}


@np.errstate(all="ignore")
def log_likelihood(life):
    return np.nan_to_num(sum(life.logpdf(t) for t in FAILURES) + SURVIVORS * life.logsf(FAILURES[-1]), nan=-np.inf)


@np.errstate(all="ignore")
def exact(case):
    """The posterior mean and deviation of the log of each quantity, on a grid of equal prior masses."""
    _, first, second, life = CASES[case]
    shares = (np.arange(400) + 0.5) / 400
    grid = np.meshgrid(first[2].ppf(shares), second[2].ppf(shares))
    weights = special.softmax(log_likelihood(life(*grid)))
    logs = np.log(grid)
    means = (weights * logs).sum(axis=(1, 2))
    return means, np.sqrt((weights * logs**2).sum(axis=(1, 2)) - means**2)


def assert_matches_quadrature(case, idata, effective):
    means, deviations = exact(case)
    logs = np.log([idata.posterior[name].values.ravel() for name in priors_of(case)])
    assert (np.abs(logs.mean(axis=1) - means) < 4 * deviations / np.sqrt(effective)).all()
    np.testing.assert_allclose(logs.std(axis=1), deviations, rtol=4 / np.sqrt(effective))


def drawn(*args, **kwargs):
    with quietly():
        return lt.posterior(*args, **{"sampler": "metropolis", "seed": 1} | kwargs)


def axes():
    return Figure().subplots()


@pytest.mark.parametrize(
    ("case", "sampler"), [*((case, "metropolis") for case in CASES), ("quantile", "nuts"), ("reliability", "nuts")]
)
def test_a_posterior_matches_quadrature(case, sampler):
    posterior = drawn(CASES[case][0], SAMPLE, priors_of(case), sampler=sampler)
    assert set(posterior.priors) == set(priors_of(case))
    assert_matches_quadrature(case, posterior.idata, effective=2000)


@pytest.mark.slow
def test_pymc_samples_the_model_to_the_same_posterior():
    with quietly(), lt.model("weibull", SAMPLE, B10):
        idata = pm.sample(800, tune=300, chains=1, random_seed=1, progressbar=False, compute_convergence_checks=False)
    assert_matches_quadrature("quantile", idata, effective=200)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["no closed quantile", "mean"])
def test_the_gradient_of_a_model_with_no_formula_for_its_target_is_that_of_its_density(case, interpreted):
    model = lt.model(CASES[case][0], SAMPLE, priors_of(case))
    density = model.compile_logp()
    start = model.initial_point()
    slopes = [
        (density(start | {name: x + 1e-4}) - density(start | {name: x - 1e-4})) / 2e-4 for name, x in start.items()
    ]
    np.testing.assert_allclose(model.compile_dlogp()(start), slopes, rtol=1e-4, atol=1e-4)


def test_in_the_model_of_a_family_on_the_line_the_location_follows(interpreted):
    model = lt.model("normal", SAMPLE, priors_of("on the line"))
    b90, mu, sigma = pm.draw([model["quantile(0.9)"], model["mu"], model["sigma"]], random_seed=1)
    assert stats.norm(mu, sigma).ppf(0.9) == pytest.approx(b90)


def test_in_the_model_the_target_is_free_and_the_scale_follows(interpreted):
    model = lt.model("weibull", SAMPLE, B10)
    assert [variable.name for variable in model.free_RVs] == ["shape", "quantile(0.1)"]
    shape, b10, scale = pm.draw([model["shape"], model["quantile(0.1)"], model["scale"]], random_seed=1)
    assert weibull(shape, scale).ppf(0.1) == pytest.approx(b10)


def test_gibbs_has_the_conjugate_posterior_under_an_inverse_gamma_prior_on_the_mean():
    posterior = drawn("exponential", SAMPLE, {"mean()": "inversegamma(3, 200)"}, sampler="gibbs")
    conjugate = stats.gamma(3 + 4, scale=1 / (200 + FAILURES.sum() + 4 * 96))
    assert posterior.params.mean() == pytest.approx(conjugate.mean(), rel=0.02)
    assert posterior.params.std() == pytest.approx(conjugate.std(), rel=0.05)


def test_gibbs_takes_a_prior_on_a_target_when_nothing_failed():
    survivors = lt.Sample([50.0] * 4, status=[0] * 4)
    posterior = drawn("exponential", survivors, {"mean()": "inversegamma(2, 200)"}, sampler="gibbs")
    assert posterior.params.mean() == pytest.approx(2 / 400, rel=0.04)


def test_lindley_gives_the_same_for_a_prior_on_the_mean_as_for_its_equal_on_the_rate():
    with quietly():
        on_mean = lt.lindley("exponential", SAMPLE, {"mean()": "inversegamma(1.5, 200)"})
        on_rate = lt.lindley("exponential", SAMPLE, {"rate": "gamma(1.5, 200)"})
    np.testing.assert_allclose(on_mean, on_rate, rtol=1e-6)


@pytest.mark.parametrize("case", ["quantile", "reliability", "two targets", "edges"])
def test_the_mode_is_that_of_the_quantities_that_have_the_priors(case):
    family, first, second, life = CASES[case]

    def fall(x):
        return -(log_likelihood(life(*x)) + first[2].logpdf(x[0]) + second[2].logpdf(x[1]))

    start = [first[2].median(), second[2].median()]
    top = optimize.minimize(fall, start, method="Nelder-Mead", bounds=[first[2].support(), (0, None)], tol=1e-7).x
    fit = quiet_fit(family, SAMPLE, priors=priors_of(case))
    assert fit.quantile(0.3) == pytest.approx(life(*top).ppf(0.3), rel=1e-4)
    assert fit.status == ("boundary" if case == "edges" else "interior")
    assert ("quantile(0.1) at the edge of its prior" in "".join(fit.warnings)) == (case == "edges")


def test_metropolis_stands_in_for_nuts_at_the_edge_of_a_prior_and_says_so():
    posterior = drawn("weibull", SAMPLE, priors_of("edges"), sampler="nuts")
    assert posterior.sampler == "metropolis"
    assert "sharp edge of the prior on quantile(0.1)" in posterior.warnings[0]


def test_the_joint_density_of_the_parameters_is_normalised():
    family = lt.families.get("weibull")
    logs = np.stack(np.meshgrid(np.linspace(-1.5, 3, 200), np.linspace(-2, 14, 400)), axis=-1).reshape(-1, 2)
    for case in ("quantile", "reliability"):
        priors = quiet_fit(family, SAMPLE, priors=priors_of(case)).priors
        mass = np.exp(log_prior_density(family, priors, np.exp(logs)) + logs.sum(axis=1)).sum() * 4.5 / 199 * 16 / 399
        assert mass == pytest.approx(1, abs=2e-3)


def test_the_share_of_two_quantiles_that_are_in_the_wrong_order_is_measured_and_reported():
    posterior = drawn("weibull", SAMPLE, priors_of("two targets"))
    first, second = (between(5, 100), between(30, 300))
    in_order = special.ndtr(np.log(second.median() / first.median()) / np.hypot(first.args[0], second.args[0]))
    assert attainable_share(posterior.family, posterior.priors) == pytest.approx(in_order, abs=0.005)
    assert any("No parameters give about" in message for message in posterior.warnings)


@pytest.mark.parametrize("family", ["gamma", "lognormal", "generalized_gamma"])
@pytest.mark.parametrize("target", ["quantile(0.1)", "mean()"])
@np.errstate(all="ignore")
def test_the_quick_form_of_a_target_has_its_values_and_its_gradient(family, target):
    family = lt.families.get(family)
    (name,) = checked(family, {target: "between(5, 100)"})
    points = np.random.default_rng(0).normal(0, [[0.5]] * 20 + [[4]] * 5, (25, len(family.parameters)))
    parameters = FamilyParameters.of(family)
    quick, plain = (each.link(parameters, points, 1) for each in (name.quick, name.target))
    np.testing.assert_allclose(quick.value, plain.value, rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(quick.gradient, plain.gradient, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "life"),
    [("weibull", weibull), ("lognormal", lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)))],
)
def test_a_mean_and_a_coefficient_of_variation_with_priors_are_read_from_accurate_tables(name, life):
    family = lt.families.get(name)
    mean, variation = checked(family, {"mean()": "between(5, 100)", "sd()/mean()": "between(0.3, 1)"})
    params = np.random.default_rng(0).uniform(0.3, 3, (20, 2))
    exact = life(*params.T)
    assert isinstance(mean.quick, Tabulated)
    assert isinstance(variation.quick, Tabulated)
    np.testing.assert_allclose(mean.quick.values(family, params), exact.mean(), rtol=1e-7)
    np.testing.assert_allclose(variation.quick.values(family, params), exact.std() / exact.mean(), rtol=1e-7)


# Regressions.

LOADED = lt.Regression("weibull", "load")
AT_A_LOAD = B10 | {"load": "between(-1, 0)"}


@pytest.fixture(scope="module")
def loaded_sample():
    truth = {"shape": 2, "scale": 300, "load": -0.5}
    return lt.simulate(LOADED, truth, lt.Complete(3), seed=1, covariates={"load": [4, 6]})


@pytest.fixture(scope="module")
def loaded(loaded_sample):
    return drawn(LOADED, loaded_sample, AT_A_LOAD, given={"load": 2})


def test_under_a_regression_the_prior_holds_at_the_given_conditions(loaded):
    rng = np.random.default_rng(0)
    b10, shape = between(5, 100).rvs(200_000, rng), between(1, 4).rvs(200_000, rng)
    slope = rng.normal(-0.5, 0.5 / special.ndtri(0.975), 200_000)
    rows = loaded.sample.rows
    loads = loaded.sample.rows.conditions[of_term("load")]
    lives = by_b10(b10 * np.exp(slope * (loads.reshape(-1, 1) - 2)), shape)
    weights = special.softmax(lives.logpdf(rows.time.reshape(-1, 1)).sum(axis=0))
    found = np.log(loaded.draws_of("quantile(0.1)", given={"load": 2}))
    assert found.mean() == pytest.approx(weights @ np.log(b10), abs=4 * found.std() / np.sqrt(1500))
    assert "quantile(0.1) at load = 2 ~ between(5, 100)" in loaded.describe_priors()


def test_conditions_are_needed_for_a_target_and_refused_without_one(loaded_sample):
    with pytest.raises(lt.DataError, match="Say at which with"):
        lt.fit(LOADED, loaded_sample, priors=AT_A_LOAD)
    with pytest.raises(lt.DataError, match="no prior depends on it"):
        lt.fit(LOADED, loaded_sample, priors={"shape": "between(1, 4)"}, given={"load": 2})


def test_a_saved_posterior_and_a_pickled_fit_keep_the_target_and_its_conditions(loaded, loaded_sample, tmp_path):
    loaded.save(tmp_path / "p.nc")
    for again in (lt.load(tmp_path / "p.nc"), lt.load(REFERENCE / "format3-target.nc")):
        assert again.priors == loaded.priors
        assert again.describe_priors() == loaded.describe_priors()
    fit = lt.fit(LOADED, loaded_sample, priors=loaded.priors)
    assert pickle.loads(pickle.dumps(fit)).params == fit.params


# What is refused, and what is said.


@pytest.mark.parametrize(
    ("family", "priors", "words"),
    [
        ("weibull", B10 | {"scale": "flat"}, "leave one out"),
        ("burr_xii", {"quantile(0.1)": "flat", "scale": "flat"}, "all but one of power and shape"),
        ("inverse_gaussian", {"quantile(0.1)": "flat"}, "no single parameter scales time"),
        ("weibull", {"mean()": "flat", "scale": "flat"}, "different values of shape give the same mean"),
        ("weibull", {"B10": "flat"}, "can also be on a target, such as quantile"),
        ("weibull", {"reliability(100)": "flat", "cdf(100)": "flat"}, "different values of scale and shape"),
        ("weibull", {"quantile(0.1)": "flat", "quantile(0.10)": "flat"}, "two priors on quantile"),
        ("weibull", {"reliability(5)": "between(0.5, 1)"}, "must lie inside"),
        ("weibull", {"reliability(5)": "uniform(2, 3)"}, "no mass below 1"),
        ("weibull", {"shape": "between(0, 3)"}, "must lie inside"),
        ("weibull", {"shape": "between(3, 1)"}, "upper of a between prior"),
        ("weibull", {"shape": "between(1, 3, 95)"}, "share of a between prior"),
        ("weibull", {"shape": "loguniform(mean=1, variance=1)"}, "cannot be given by its mean"),
    ],
)
def test_priors_that_mean_nothing_are_refused_with_the_reason(family, priors, words):
    with pytest.raises(lt.DataError, match=words):
        lt.fit(family, SAMPLE, priors=priors)


@pytest.mark.parametrize(
    ("family", "target", "replaced"),
    [
        ("lognormal", "quantile(0.1)", "mu"),
        ("gompertz", "hazard(5)", "rate"),
        ("weibull", "sd()/mean()", "shape"),
        (lt.Shifted("weibull"), "quantile(0.1)", "scale"),
        (lt.Defective("weibull"), "reliability(5)", "scale"),
    ],
)
def test_a_target_replaces_the_scale_or_else_the_one_parameter_left(family, target, replaced):
    (name,) = checked(lt.families.get(family), {target: "flat"})
    assert name.replaces == replaced


@pytest.mark.parametrize(
    ("family", "name", "ends"),
    [("lognormal", "mu", (-1, 3)), ("weibull", "shape", (1, 4)), ("weibull", "cdf(5)", (0.01, 0.3))],
)
def test_between_holds_its_share_on_the_scale_of_its_quantity(family, name, ends):
    (prior,) = checked(lt.families.get(family), {name: lt.priors.Between(*ends, 0.8)}).values()
    link = {"mu": np.asarray, "shape": np.log, "cdf(5)": special.logit}[name]
    np.testing.assert_allclose(prior.distribution().cdf(ends), [0.1, 0.9])
    assert link(prior.distribution().median()) == pytest.approx(link(ends).mean())


def test_warnings_and_the_plot_speak_of_the_target():
    posterior = drawn("weibull", SAMPLE, B10 | {"quantile(0.1)": "between(30, 33)"})
    assert any("decides quantile(0.1)" in message for message in posterior.warnings)
    assert not any("scale" in message for message in posterior.warnings)
    ax = lt.plots.prior_posterior(posterior, ax=axes())
    x, density = ax.lines[0].get_data()
    assert ax.get_xlabel() == "quantile(0.1)"
    np.testing.assert_allclose(density, x * between(30, 33).pdf(x))


@pytest.mark.parametrize(("on_shape", "is_vague"), [("gamma(0.001, 0.001)", True), ("between(1, 4)", False)])
def test_a_firm_prior_on_a_target_does_not_hide_a_vague_one_on_the_shape(on_shape, is_vague):
    problem = quiet_fit("weibull", SAMPLE, priors=B10 | {"shape": on_shape}).estimates.problem
    assert has_vague_priors(estimate(problem.varied(jacobian=True)))[0] == is_vague


def test_the_band_before_the_data_meets_the_ends_of_the_range_of_the_b10_life():
    ax = lt.plots.prior_reliability("gamma", B10, axes())
    outline = ax.collections[0].get_paths()[0].vertices
    lower, upper = outline[1:201], outline[202:402][::-1]
    ends = [np.interp(-0.9, -edge[:, 1], edge[:, 0]) for edge in (lower, upper)]
    np.testing.assert_allclose(ends, [5, 100], rtol=0.02)
    with pytest.raises(lt.DataError, match="Give a prior for shape"):
        lt.plots.prior_reliability("gamma", {"quantile(0.1)": "between(5, 100)"}, axes())


# Planning, studies and the command.


def test_a_plan_spreads_its_parameters_over_the_targets_prior():
    shape, scale = parameter_sets(lt.families.get("weibull"), B10 | {"shape": 2}, 64).T
    assert (shape == 2).all()
    np.testing.assert_allclose(np.sort(weibull(2, scale).ppf(0.1)), between(5, 100).ppf((np.arange(64) + 0.5) / 64))


def test_a_study_gives_the_same_under_a_prior_on_the_mean_as_under_its_equal_on_the_rate():
    study = {
        "family": "exponential",
        "truth": {"rate": 0.01},
        "designs": [{"scheme": "complete", "n": 10}],
        "estimators": ["lindley"],
        "priors": {"a": {"mean()": "inversegamma(2, 150)"}, "b": {"rate": "gamma(2, 150)"}},
        "replicates": 20,
    }
    table = lt.run_study(study)
    np.testing.assert_allclose(*(table[table["prior"] == name]["value"] for name in "ab"), rtol=1e-6)


def test_the_command_takes_a_prior_on_a_target(capsys):
    path = REFERENCE / "models" / "bearing_cage.csv"
    priors = {"quantile(0.1)": "between(1000, 50000)", "shape": "between(1.5, 3)"}
    options = [word for pair in priors.items() for word in ("--prior", "=".join(pair))]
    assert main(["fit", str(path), "--family", "weibull", "--sampler", "metropolis", "--json", *options]) == 0
    assert json.loads(capsys.readouterr().out)["posterior"]["priors"]["quantile(0.1)"] == "between(1000.0, 50000.0)"


def test_the_evidence_leaves_out_the_shapes_under_which_a_mean_is_infinite():
    family = lt.families.get("loglogistic")
    priors = checked(family, {"mean()": "between(10, 300)", "shape": "between(0.5, 2)"})
    assert _attained_targets(family, priors).mean() == pytest.approx(0.5, abs=0.02)


@pytest.mark.filterwarnings("ignore:The posterior mean of scale does not exist")
def test_a_summary_at_other_conditions_leaves_the_draws_of_the_target_with_the_prior():
    sample = lt.Sample([10, 14, 19, 25, 31, 48, 62, 75, 90, 130], covariates={"maker": ["A"] * 5 + ["B"] * 5})
    priors = {"quantile(0.1)": "between(3, 30)", "shape": "between(2, 4)"}
    life = lt.Regression("weibull", "maker")
    posterior = lt.posterior(life, sample, priors, "metropolis", draws=2000, seed=1, given={"maker": "A"})
    of_a = posterior.idata.posterior["quantile(0.1)"].values.copy()
    table = posterior.summary(quantiles=0.1, given={"maker": "B"})
    of_b = of_a * np.exp(posterior.idata.posterior["maker[T.B]"].values)
    assert table.loc["quantile(0.1)", "estimate"] == pytest.approx(of_b.mean())
    np.testing.assert_array_equal(posterior.idata.posterior["quantile(0.1)"], of_a)
