"""A family with bounds, in a study's file and in a saved posterior."""

import numpy as np
import pytest

import lifetest as lt
from tests.support import quietly

CDF = "(1 + lam)*(1 - exp(-rate*t)) - lam*(1 - exp(-rate*t))^2"
STUDY = f"""
truth = {{ lam = -0.6, rate = 0.5 }}
replicates = 40
estimators = ["mle", "bayes"]
draws = 300
tune = 200
designs = [{{ scheme = "complete", n = 300 }}]

[family]
name = "transmuted"
cdf = "{CDF}"
bounds = {{ lam = [-1, 1], rate = [0, inf] }}
"""


def run(text, folder, **options):
    path = folder / "study.toml"
    path.write_text(text, encoding="utf-8")
    with quietly():
        return lt.run_study(path, workers=1, **options)


def test_a_study_recovers_a_negative_truth_inside_the_bounds(tmp_path):
    table = run(STUDY, tmp_path)
    means = table.query("target == 'lam' and metric == 'mean'")
    assert list(means["estimator"]) == ["mle", "bayes"]
    assert means["value"].to_numpy() == pytest.approx(-0.6, abs=0.1)


def test_a_truth_outside_the_bounds_is_refused(tmp_path):
    with pytest.raises(lt.DataError, match="lam must be from -1 to 1"):
        run(STUDY.replace("-0.6", "-1.5"), tmp_path)


def test_a_study_is_not_resumed_under_other_bounds(tmp_path):
    short = STUDY.replace(', "bayes"', "")
    run(short, tmp_path, out=tmp_path / "results", replicates=2)
    with pytest.raises(lt.DataError, match=r"differs in: .*bounds"):
        run(short.replace("[-1, 1]", "[-1, 0]"), tmp_path, out=tmp_path / "results", replicates=2)


def test_a_posterior_is_loaded_with_its_bounds_and_under_no_others(tmp_path):
    family = lt.Family("transmuted", cdf=CDF, bounds={"lam": (-1, 1), "rate": (0.1, None)})
    with quietly():
        posterior = lt.posterior(family, family.random(60, seed=1, lam=-0.6, rate=0.5), draws=100, seed=1)
    posterior.save(tmp_path / "p.nc")
    loaded = lt.load(tmp_path / "p.nc")
    assert loaded.family.bounds == {"lam": (-1, 1), "rate": (0.1, np.inf)}
    assert loaded.priors == posterior.priors
    with quietly():
        assert loaded.summary(at=2).equals(posterior.summary(at=2))
    with pytest.raises(lt.DataError, match="bounds"):
        lt.load(tmp_path / "p.nc", lt.Family("transmuted", cdf=CDF, bounds={"lam": (-2, 2), "rate": (0.1, None)}))
