"""The conjugate step for a parameter that multiplies log S, such as an exponential's rate.

Given the other parameters, that multiplier has a gamma distribution. Under the likelihood and a gamma prior the draw
is exact, and cancels from the importance weight. Under spacings, another prior or further terms it is a close
proposal, which the weight corrects. Metropolis proposes the other parameters.
"""

from dataclasses import replace

import numpy as np

from lifetest.engine.batch import Array
from lifetest.errors import DataError
from lifetest.inference.bayes.samplers.density import Evaluated
from lifetest.priors import Gamma
from lifetest.problems.life_test import LifeTest
from lifetest.problems.terms.condensed import Condensed
from lifetest.samples.rows import Rows


def check_conjugate(problem: LifeTest) -> None:
    """Refuse Gibbs sampling where there is no conjugate step."""
    rows = problem.rows
    if problem.family.multiplier is None:
        raise DataError(
            f"The {problem.family.name} family has no conjugate step, since none of its parameters multiplies log S "
            "and is free to take any positive value. Use the metropolis sampler."
        )
    if rows.left.any() or rows.within.any() or rows.misranked.any():
        raise DataError(
            "No prior is conjugate for ranked sets or for left- or interval-censored rows. Use the metropolis sampler."
        )
    if rows.cutoff.any():
        raise DataError("No prior is conjugate for right-truncated rows. Use the metropolis sampler.")


class Collapsed:
    """One sample's density in the coordinates `others`. Each call draws the multiplier from its gamma conditional."""

    def __init__(self, problem: LifeTest, sample: int, rng: np.random.Generator) -> None:
        parameters = problem.parameters
        name = parameters.family.multiplier
        assert name is not None
        rows = problem.rows.take(slice(sample, sample + 1))
        prior = (problem.priors or {}).get(name)
        prior_shape, prior_rate = prior.numbers if isinstance(prior, Gamma) else (0.0, 0.0)

        self._place = parameters.family.parameters.index(name)
        self._range = parameters.ranges[self._place]
        # With no failure and no gamma prior there is no conditional, and an exponential serves as the proposal.
        self._shape = prior_shape + rows.full(rows.failed).sum() or 1.0
        self._prior_rate = prior_rate
        self._multiplier_at_zero = parameters.values(np.zeros((1, parameters.count)))[0, self._place]
        self._log_survival = _total_log_survival(problem, rows)
        self._log_posterior = Condensed(problem, sample)
        self._rng = rng
        self.others = np.delete(np.arange(parameters.count), self._place)

    def __call__(self, proposed: Array) -> Evaluated:
        points = np.zeros((proposed.shape[1], len(self.others) + 1))
        points[:, self.others] = proposed.T
        standard = self._rng.standard_gamma(self._shape, len(points))
        exposure = -self._log_survival(points) / self._multiplier_at_zero
        coordinate, log_jacobian = self._coordinate_of(standard / (self._prior_rate + exposure))
        points[:, self._place] = coordinate
        log_proposal = self._shape * np.log(standard) - standard + log_jacobian
        heights = self._log_posterior(points)
        return Evaluated(points, heights, heights - log_proposal)

    def _coordinate_of(self, multiplier: Array) -> tuple[Array, Array | float]:
        """Return a multiplier's coordinate, and the log of the slope of the multiplier's log in that coordinate."""
        low, high = self._range
        if high == np.inf:
            return np.log(multiplier), 0.0
        above = multiplier - low
        below = high - multiplier
        return np.log(above / below), np.log(above * below / multiplier)


def _total_log_survival(problem: LifeTest, rows: Rows) -> Condensed:
    """Return the sum of log S over all the units, which is the likelihood that they would have as survivors."""
    survivors = replace(rows, failed=np.zeros((1, 1)), right=rows.units)
    return Condensed(LifeTest(problem.family, survivors, parameters=problem.parameters), 0)
