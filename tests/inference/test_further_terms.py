"""The samplers on a problem that has a term beside its likelihood and its parameters' priors."""

import numpy as np
import pytest
from scipy import stats

import lifetest as lt
from lifetest.engine.maximum import estimate
from lifetest.inference.bayes import chains
from lifetest.inference.bayes.geometry.profiles import has_vague_priors
from lifetest.inference.bayes.geometry.survey import peaks_of
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.problem import posterior_problem
from lifetest.inference.bayes.samplers.density import Run
from lifetest.likelihoods.binding import prepare
from lifetest.problems.life_test import LifeTest
from lifetest.problems.terms.likelihood import Likelihood
from lifetest.problems.terms.priors import ParameterPriors

TIMES = np.linspace(0.1, 4, 40)  # enough to be condensed


def exponential_with(prior):
    family, sample = prepare("exponential", TIMES)
    return posterior_problem(family, sample.rows, "likelihood", {"rate": prior})


def times_gamma(problem, shape, rate):
    return problem.plus(lambda parameters: ParameterPriors(parameters, {"rate": lt.priors.Gamma(shape, rate)}))


@pytest.mark.parametrize("sampler", [chains.by_metropolis, chains.by_gibbs, chains.by_nuts])
def test_every_sampler_draws_from_a_further_term_too(sampler):
    problem = times_gamma(exponential_with(lt.priors.Gamma(2, 1)), 11, 10)
    found = sampler(problem, peaks_of(estimate(problem))[0], Run(500, 200, 4, np.random.default_rng(1)))
    rates = problem.parameters.values(found.points.reshape(-1, 1)).reshape(4, 500)
    exact = stats.gamma(2 + 10 + len(TIMES), scale=1 / (1 + 10 + TIMES.sum()))
    assert abs(rates.mean() - exact.mean()) < 4.5 * float(np.squeeze(stack.arviz().mcse(rates)))


def test_a_further_term_can_make_a_vague_prior_firm():
    vague = exponential_with(lt.priors.Gamma(0.001, 0.001))
    assert has_vague_priors(estimate(vague))[0]
    assert not has_vague_priors(estimate(times_gamma(vague, 11, 10)))[0]


def test_a_term_that_does_not_say_how_it_is_resampled_is_not_frozen_in_a_bootstrap():
    rows = lt.Sample([12, 30, 41]).rows
    problem = LifeTest(lt.families.get("exponential"), rows)
    with pytest.raises(NotImplementedError, match="resample"):
        problem.plus(lambda parameters: Likelihood(parameters, rows)).on(rows)
