import json
import shlex

import numpy as np
import pytest
from scipy import optimize, special, stats

import lifetest as lt
from lifetest.cli import main
from lifetest.problems.targets import LifeTarget, named

TIMES = np.array([5, 11, 21, 31, 46, 98, 122, 165, 224, 293.0])
WEIBULL = lt.families.get("weibull")
STUDY = {
    "family": "exponential",
    "truth": {"rate": 0.5},
    "replicates": 2000,
    "designs": [{"scheme": "type_ii", "n": 30, "m": 25}],
}


@pytest.fixture(scope="module")
def fit():
    return lt.fit("weibull", TIMES)


def weibull_cv(shape):
    return np.sqrt(special.gamma(1 + 2 / shape) / special.gamma(1 + 1 / shape) ** 2 - 1)


def test_a_function_of_the_shape_has_the_shapes_interval(fit):
    table = fit.summary(targets={"cv": "sd()/mean()", "minus": "-shape"})
    shapes = table.loc["shape", ["estimate", "upper", "lower"]].to_numpy()
    ends = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(table.loc["cv", ends], weibull_cv(shapes), rtol=1e-5)
    np.testing.assert_allclose(table.loc["minus", ends], -shapes, rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_the_profile_of_a_difference_falls_by_the_cut_in_any_unit(unit):
    def deviance(gap):
        def loss(shape):
            standard = stats.weibull_min(shape)
            return -stats.weibull_min(shape, scale=gap / (standard.mean() - standard.median())).logpdf(TIMES).sum()

        return 2 * (optimize.minimize_scalar(loss, bounds=(0.2, 3)).fun + lt.fit("weibull", TIMES).objective)

    row = lt.fit("weibull", TIMES * unit).summary(targets=["mean() - quantile(0.5)"]).iloc[-1] / unit
    assert [deviance(row["lower"]), deviance(row["upper"])] == pytest.approx([3.841459] * 2, rel=1e-4)


@pytest.mark.parametrize("interval", ["profile", "wald", "log", "bootstrap_p", "bootstrap_t", "calibrated"])
def test_arithmetic_that_changes_nothing_changes_no_interval(fit, interval):
    settings = {"interval": interval, "resamples": 200, "seed": 1}
    table = fit.summary(quantiles=0.1, targets={"own": "1 * quantile(0.1)", "k": "shape"}, **settings).iloc[:, :4]
    np.testing.assert_allclose(table.loc["own"], table.loc["quantile(0.1)"], rtol=1e-3)
    np.testing.assert_allclose(table.loc["k"], table.loc["shape"])


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("cdf(1e-20)", 1e-42),
        ("1 - reliability(1e-20)", 1e-42),
        ("reliability(1000.5) / reliability(1000)", np.exp(-10.0025)),
        ("log(reliability(1000))", -1e4),
        ("hazard(quantile(0.1))", 0.2 * np.sqrt(-np.log(0.9))),
        ("quantile(cdf(50))", 50),
        ("reliability(mean())", np.exp(-np.pi / 4)),
        ("-scale^2 + sqrt(8 * shape) / exp(0)", -96),
        ("hazard(0) + cdf(0) + reliability(0)", 1),
    ],
)
def test_a_target_has_its_exact_value_even_far_in_a_tail(text, exact):
    assert named(WEIBULL, text).values(WEIBULL, np.array([[2.0, 10.0]]))[0] == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("text", "limits"),
    [
        ("sd()/mean()", (0, np.inf)),
        ("reliability(60)/reliability(10)", (0, 1)),
        ("reliability(10)/reliability(60)", (0, np.inf)),
        ("100 * (1 - reliability(5)^3)", (0, 100)),
        ("-1/shape", (-np.inf, 0)),
        ("(shape - 1)^2", (0, np.inf)),
        ("1/(shape - 1)", (-np.inf, np.inf)),
    ],
)
def test_a_targets_range_follows_from_its_text(text, limits):
    assert named(WEIBULL, text).range == limits


def random_text(rng, depth):
    if not depth:
        return rng.choice(["shape", "scale", "cdf(1)", "reliability(2)", "hazard(1)", "quantile(0.3)", "2", "(-3)"])
    form = rng.choice(["({} + {})", "({} - {})", "({} * {})", "({} / {})", "({} ^ {})", "log({})", "exp({})", "(-{})"])
    return form.format(random_text(rng, depth - 1), random_text(rng, rng.integers(depth)))


def test_random_targets_stay_in_their_ranges_and_their_links_lead_back():
    rng = np.random.default_rng(1)
    params = rng.lognormal(0, 0.4, size=(20, 2))
    checked = 0
    for _ in range(300):
        try:
            target = named(WEIBULL, str(random_text(rng, 3)))
        except lt.DataError:
            continue
        values = target.values(WEIBULL, params)
        is_ordinary = np.abs(values) < 1e6
        assert (values[is_ordinary] >= target.range.low - 1e-9).all(), target.name
        assert (values[is_ordinary] <= target.range.high + 1e-9).all(), target.name
        through_the_link = LifeTarget.values(target, WEIBULL, params)
        np.testing.assert_allclose(through_the_link[is_ordinary], values[is_ordinary], 1e-6, 1e-6, err_msg=target.name)
        checked += is_ordinary.any()
    assert checked > 150


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        (["shap + 1"], "Did you mean 'shape'"),
        (["maen()"], "Did you mean 'mean'"),
        (["mean"], "needs brackets"),
        (["mean(3)"], "takes no argument"),
        (["cdf()"], "takes one argument"),
        (["quantile(10)"], "between 0 and 1"),
        (["2 * hazard(-1)"], "0 or more"),
        (["shape / 0"], "not a finite number"),
        (["1 + 2"], "only a number"),
        (["0 * shape"], "does not vary"),
        (["cdf('a')"], "may hold only"),
        ([3], "must be text"),
        ({"": "mean()"}, "one line of text"),
        ({"shape": "mean()"}, "already a row"),
        ({"hazard(5)": "mean()"}, "already a row"),
        ({"chain": "mean()"}, "something else"),
    ],
)
def test_a_bad_target_is_refused_with_its_cause(fit, targets, message):
    with pytest.raises(lt.DataError, match=message):
        fit.summary(at=5, targets=targets)


def test_a_row_that_is_asked_for_twice_comes_once(fit):
    table = fit.summary(quantiles=0.1, targets=["shape", "quantile(0.1)", "mean()", "mean()"])
    assert list(table.index) == ["shape", "scale", "quantile(0.1)", "mean()"]


def test_a_missing_moment_is_infinite_and_a_ratio_of_two_says_why_it_is_nan():
    with pytest.warns(lt.LifetestWarning, match=r"sd\(\) and mean\(\) are infinite"):
        table = lt.fit("loglogistic", TIMES**2).summary(interval="wald", targets=["mean()", "sd()/mean()"])
    np.testing.assert_equal(table["estimate"].to_numpy()[2:], [np.inf, np.nan])


def test_a_divisor_that_may_be_zero_is_a_warning(fit):
    with pytest.warns(lt.LifetestWarning, match="allow to be 0"):
        fit.summary(targets=["1/(shape - 1)"])


def test_a_target_at_a_boundary_is_the_limits():
    with pytest.warns(lt.LifetestWarning, match="no maximum"):
        fit = lt.fit("gompertz", TIMES**2)
    row = fit.summary(interval="wald", targets=["sd()"]).loc["sd()"]
    assert row["estimate"] == pytest.approx(np.mean(TIMES**2), rel=1e-6)


def test_a_target_that_is_constant_under_the_limit_still_has_its_whole_interval():
    with pytest.warns(lt.LifetestWarning, match="no maximum"):
        fit = lt.fit("gompertz", TIMES**2)
    table = fit.summary(targets={"cv": "sd()/mean()"})
    furthest = stats.gompertz(table.loc["shape", "lower"])
    assert table.loc["cv", "lower"] == pytest.approx(furthest.std() / furthest.mean(), rel=1e-4)


def test_a_regression_needs_conditions_only_for_what_depends_on_them():
    sample = lt.Sample(TIMES, covariates={"kv": [3, 2, 3, 3, 2, 1, 2, 1, 2, 1]})
    fit = lt.fit(lt.Regression("weibull", "log(kv)"), sample)
    table = fit.summary(targets={"n": "-`log(kv)`"})
    assert table.loc["n", "lower"] == pytest.approx(-table.loc["log(kv)", "upper"], rel=1e-5)
    with pytest.raises(lt.DataError, match="given"):
        fit.summary(targets=["mean()"])
    shape, scale, power = fit.params.values()
    mean = fit.summary(targets=["mean()"], given={"kv": 4}).loc["mean()", "estimate"]
    assert mean == pytest.approx(scale * 4**power * special.gamma(1 + 1 / shape))


@pytest.mark.slow
def test_a_posterior_of_the_mean_life_is_the_conjugate_one():
    posterior = lt.posterior("exponential", TIMES, {"rate": "gamma(1, 100)"}, "gibbs", seed=1, targets={"x": "mean()"})
    rates = posterior.idata.posterior["rate"].values
    np.testing.assert_allclose(posterior.idata.posterior["x"], 1 / rates)
    np.testing.assert_allclose(posterior.draws_of("entropy()"), 1 - np.log(rates))
    row = posterior.summary(targets={"x": "2 * mean()"}).loc["x"]
    assert row["estimate"] == pytest.approx(2 * (100 + TIMES.sum()) / 10, abs=4 * row["sd"] / np.sqrt(row["ess"]))


def test_a_posterior_says_what_is_infinite_or_undefined():
    posterior = lt.posterior("loglogistic", lt.datasets.load("ball_bearings"), sampler="metropolis", draws=500, seed=1)
    with pytest.warns(lt.LifetestWarning) as issued:
        table = posterior.summary(targets=["mean()", "sd()", "log(shape - 3)"], detail=True)
    said = " ".join(str(warning.message) for warning in issued)
    assert "mean of mean() does not exist" in said
    assert "no squared_error estimate of sd()" in said
    assert "log(shape - 3) has no value in" in said
    assert np.isfinite(table.loc["sd()", "median"])
    assert table.loc["log(shape - 3)"].isna().all()


def test_lindleys_approximation_takes_own_targets():
    table = lt.lindley("weibull", TIMES, at=50, targets=["cdf(50)"])["estimate"]
    assert table["cdf(50)"] == pytest.approx(1 - table["reliability(50)"], rel=1e-6)
    with pytest.raises(lt.DataError, match="is infinite"):
        lt.lindley("loglogistic", TIMES**2, targets=["mean()"])


def test_a_plan_for_an_exponential_mean_has_the_textbook_size():
    assert lt.sample_size("exponential", {"rate": 0.1}, "mean()", width=4).n == np.ceil((2 * 1.959964 * 10 / 4) ** 2)
    with pytest.raises(lt.DataError, match="no variance"):
        lt.sample_size("loglogistic", {"shape": 0.5, "scale": 1}, "mean()", width=4)


def test_a_profile_plot_takes_an_own_target(fit):
    x, y = max((line.get_xydata() for line in lt.plots.profile(fit, "sd()/mean()").lines), key=len).T
    assert x[y.argmax()] == pytest.approx(weibull_cv(fit.params["shape"]), rel=0.03)


@pytest.mark.slow
def test_a_study_has_the_exact_error_and_its_folder_knows_the_text(tmp_path):
    study = STUDY | {"targets": {"a/b": "mean()", "a*b": "sd()"}}
    table = lt.run_study(study, workers=1, out=tmp_path)
    row = table.query("target == 'a/b' and metric == 'rmse'").iloc[0]
    assert row["value"] == pytest.approx(2 / np.sqrt(25), abs=4 * row["mc_se"])
    assert len(list(tmp_path.glob("heatmaps/rmse-*"))) == 3
    with pytest.raises(lt.DataError, match="differs in: targets"):
        lt.run_study(study | {"targets": {"a/b": "2 * mean()", "a*b": "sd()"}}, workers=1, out=tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"targets": {"all": "mean()"}}, "cannot be called all"),
        ({"family": "lomax", "truth": {"shape": 0.5, "scale": 1}, "targets": ["mean()"]}, "no error to study"),
        ({"stress_strength": {}, "targets": ["mean()"]}, "only parameters"),
    ],
)
def test_a_study_refuses_a_target_that_it_cannot_judge(changes, message):
    with pytest.raises(lt.DataError, match=message):
        lt.run_study(STUDY | changes, workers=1)


@pytest.mark.slow
def test_the_command_prints_and_reports_own_targets(capsys, tmp_path):
    page = tmp_path / "report.html"
    line = shlex.split("fit B1 --family weibull --sampler none --json --resamples 20 --interval profile --seed 1")
    assert main([*line, "--target", "<b>cv=sd()/mean()", "--target", "entropy()", "--report", str(page)]) == 0
    summary = json.loads(capsys.readouterr().out)["fit"]["summary"]
    assert summary["<b>cv"]["estimate"] == pytest.approx(weibull_cv(summary["shape"]["estimate"]))
    assert "entropy()" in summary
    assert "The target &lt;b&gt;cv is 0.966" in page.read_text(encoding="utf-8")
