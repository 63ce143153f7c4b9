"""The chains of a life test. Each function turns the problem into the plain density that one sampler takes."""

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.problem import Problem
from lifetest.inference.bayes.geometry.peaks import Peaks
from lifetest.inference.bayes.geometry.straightening import Straightening
from lifetest.inference.bayes.samplers import gibbs, metropolis, nuts
from lifetest.inference.bayes.samplers.density import Chains, Run, density_of, peaks_in, to_points
from lifetest.inference.bayes.samplers.trajectories import Advance, WithGradient, no_progress
from lifetest.problems.life_test import LifeTest
from lifetest.problems.terms.condensed import Condensed


def by_metropolis(
    problem: LifeTest, peaks: Peaks, run: Run, straightening: Straightening | None = None, sample: int = 0
) -> Chains:
    """Sample one posterior of a batch by independence Metropolis."""
    density = density_of(Condensed(problem, sample), straightening)
    return metropolis.sample(density, peaks_in(straightening, peaks), run)


@np.errstate(all="ignore")
def by_gibbs(problem: LifeTest, peaks: Peaks, run: Run, sample: int = 0) -> Chains:
    """Sample one posterior of a batch by Metropolis with a conjugate step."""
    gibbs.check_conjugate(problem)
    density = gibbs.Collapsed(problem, sample, run.rng)
    return metropolis.sample(density, peaks.marginal(density.others), run)


@np.errstate(all="ignore")
def by_nuts(
    problem: LifeTest,
    peaks: Peaks,
    run: Run,
    straightening: Straightening | None = None,
    target_accept: float = nuts.TARGET_ACCEPT,
    advance: Advance = no_progress,
) -> Chains:
    """Sample the posterior of one sample by NUTS, on the problem's own gradients."""
    log_posterior = Condensed(problem, 0)
    sampler = nuts.Sampler(density_of(log_posterior, straightening), peaks_in(straightening, peaks), run)
    while True:
        shortest = log_posterior.problem
        log_density = _with_gradient(shortest.varied(jacobian=True, apart=True), straightening)
        chains = _as_points(sampler.sample(log_density, target_accept, advance), straightening)
        # A few weighted times may have stood for the rows. If they prove too few at the draws, all is done again.
        if log_posterior.holds(shortest, chains.points.reshape(-1, problem.parameters.count)):
            return chains


def _with_gradient(problem: Problem, straightening: Straightening | None) -> WithGradient:
    def log_density(coordinates: Array) -> tuple[Array, Array]:
        points, log_jacobian = to_points(coordinates, straightening)
        heights, gradients, _ = problem(points, 0, 1)
        if not straightening:
            return heights, gradients
        return heights + log_jacobian, straightening.gradients(coordinates, gradients)

    return log_density


def _as_points(chains: Chains, straightening: Straightening | None) -> Chains:
    """Return chains of straight coordinates as chains of points, with the log posterior there."""
    if not straightening:
        return chains
    shape = chains.points.shape
    points, log_jacobian = straightening.forward_with_jacobian(chains.points.reshape(-1, shape[-1]))
    log_posterior = chains.statistics["lp"] - log_jacobian.reshape(shape[:2])
    return Chains(points.reshape(shape), chains.statistics | {"lp": log_posterior})
