import json

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.cli import main

SAMPLE = lt.datasets.load("ball_bearings")
ROWS = {"at": 50, "quantiles": 0.1}


@pytest.fixture(scope="module")
def fit():
    return lt.fit("lognormal", SAMPLE)


@pytest.fixture(scope="module")
def posterior():
    return lt.posterior("lognormal", SAMPLE, sampler="metropolis", seed=1)


@pytest.mark.parametrize("interval", ["profile", "wald", "log", "bootstrap_p", "bootstrap_t"])
def test_a_bound_is_an_end_of_the_central_interval_and_the_other_end_is_that_of_the_range(fit, interval):
    def summary(level, side):
        return fit.summary(**ROWS, interval=interval, level=level, side=side, resamples=199, seed=1)

    both, lower, upper = summary(0.8, "both"), summary(0.9, "lower"), summary(0.9, "upper")
    assert np.allclose(lower["lower"], both["lower"])
    assert np.allclose(upper["upper"], both["upper"])
    assert lower["upper"].tolist() == [np.inf, np.inf, 1, np.inf, np.inf]
    assert upper["lower"].tolist() == [-np.inf, 0, 0, 0, 0]
    assert np.allclose(summary(0.1, "lower")["lower"], both["upper"])


@pytest.mark.parametrize("level", [0.05, 0.4, 0.4999, 0.5, 0.505, 0.6, 0.99])
def test_the_profile_bound_of_a_normal_mean_is_its_closed_form_at_any_level(fit, level):
    logs, z = np.log(SAMPLE.times), stats.norm.ppf(level)
    exact = logs.mean() - np.sign(z) * logs.std() * np.sqrt(np.expm1(z**2 / len(logs)))
    assert fit.summary(side="lower", level=level).loc["mu", "lower"] == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize(("interval", "level"), [("hpd", 0.9), ("equal_tail", 0.9), ("hpd", 0.3), ("hpd", 0.5)])
def test_a_posterior_bound_is_a_quantile(posterior, interval, level):
    table = posterior.summary(interval=interval, level=level, side="upper")
    assert np.allclose(table["upper"], np.quantile(posterior.params, level, axis=0))
    assert table["lower"].tolist() == [-np.inf, 0]


@pytest.mark.parametrize("kind", ["fit", "posterior"])
def test_bands_mean_life_and_predictions_take_a_side(kind, request):
    result = request.getfixturevalue(kind)
    for work, limits in [
        (lambda **k: lt.band(result, "reliability", [0, 20, 80], **k), (0, 1)),
        (lambda **k: lt.band(result, "hazard", [20, 80], **k), (0, np.inf)),
        (lambda **k: lt.mean_life(result, **k), (0, np.inf)),
        (lambda **k: lt.predict(result, age=30, draws=501, seed=1, **k), (30, np.inf)),
    ]:
        both, lower, upper = work(level=0.8), work(level=0.9, side="lower"), work(level=0.9, side="upper")
        assert np.allclose([lower["lower"], upper["upper"]], [both["lower"], both["upper"]], rtol=2e-3)
        assert np.all(upper["lower"] == limits[0])
        assert np.all(lower["upper"] == limits[1])


def test_a_study_counts_the_coverage_of_one_bound_and_its_folder_knows_the_side(tmp_path):
    study = {"family": "exponential", "truth": {"rate": 1}, "designs": [{"scheme": "complete", "n": 5}]}
    study |= {"intervals": ["wald"], "level": 0.9, "side": "upper", "replicates": 4000}
    table = lt.run_study(study, 1, out=tmp_path).set_index("metric")
    exact = stats.gamma.cdf(5 * (1 + stats.norm.ppf(0.9) / 5**0.5), 5)
    assert table.loc["coverage", "value"] == pytest.approx(exact, abs=4 * table.loc["coverage", "mc_se"])
    assert table.loc["bound", "value"] == pytest.approx(1.25 * (1 + stats.norm.ppf(0.9) / 5**0.5), rel=0.04)
    with pytest.raises(lt.DataError, match="differs in: side"):
        lt.run_study(study | {"side": "lower"}, 1, out=tmp_path)


def test_the_command_takes_a_side(fit, capsys):
    assert (
        main(
            [
                "fit",
                "ball_bearings",
                "--family",
                "lognormal",
                "--at",
                "50",
                "--side",
                "lower",
                "--sampler",
                "none",
                "--json",
            ]
        )
        == 0
    )
    printed = json.loads(capsys.readouterr().out)["fit"]
    expected = fit.summary(at=50, level=0.9).loc["reliability(50)", "lower"]
    assert printed["side"] == "lower"
    assert [printed["summary"]["reliability(50)"][end] for end in ("lower", "upper")] == pytest.approx([expected, 1])


def test_an_unknown_side_is_refused(fit):
    with pytest.raises(lt.DataError, match="Did you mean 'lower'"):
        fit.summary(side="low")
