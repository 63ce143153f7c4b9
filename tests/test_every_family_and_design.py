"""One suite for every family under every design."""

import numpy as np
import pymc as pm
import pytest

import lifetest as lt
from lifetest.engine.maximum import estimate
from lifetest.likelihoods.simulate import draw
from lifetest.problems.life_test import LifeTest
from tests.support import DESIGNS, FAMILIES, quiet_fit, quietly, textbook_loglik, typical

pytestmark = [pytest.mark.parametrize("design", DESIGNS), pytest.mark.parametrize("family", FAMILIES)]


def test_the_fit_is_a_maximum_of_the_textbook_likelihood(family, design):
    truth = typical(family)
    sample = lt.simulate(family, truth, design, seed=1)
    fit = quiet_fit(family, sample)
    assert fit.objective >= textbook_loglik(family, sample, truth.values())
    if fit.status != "interior":
        assert np.isnan(list(fit.params.values())).any()
        return
    best = np.array(list(fit.params.values()))
    assert fit.objective == pytest.approx(textbook_loglik(family, sample, best), abs=1e-7)
    for step in 1e-3 * np.vstack([np.eye(len(best)), -np.eye(len(best))]):
        assert textbook_loglik(family, sample, best * (1 + step)) < fit.objective + 1e-9


@pytest.mark.slow
def test_the_pymc_model_has_the_textbook_likelihood_and_draws_the_design(family, design, interpreted):
    truth = typical(family)
    sample = lt.simulate(family, truth, design, seed=1)
    with pm.Model() as model:
        times = lt.observe("times", family, sample, truth)
    assert model.logp().eval() == pytest.approx(textbook_loglik(family, sample, truth.values()), abs=1e-8)
    lt.Sample(design.trimmed(pm.draw(times, random_seed=1)), design)


@pytest.mark.slow
def test_a_batch_gives_the_fits_of_its_samples(family, design):
    truth = np.array(list(typical(family).values()))
    times = draw(family, truth, design, 3, np.random.default_rng(2))
    for basis, method in [("likelihood", "mle"), ("spacings", "mps")][: 1 if design.scheme == "ranked_set" else 2]:
        batch = estimate(LifeTest(family, design.rows(times), basis), near=truth)
        with quietly():
            alone = lt.fit(family, lt.Sample(design.trimmed(times[1]), design), method)
        assert batch.value[1] == pytest.approx(alone.objective, abs=1e-4 if alone.status == "interior" else 0.02)
