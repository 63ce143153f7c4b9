"""How often 95% intervals cover the B10 life of a new lot.

The argument is the number of replicates in each cell of the slow methods. The quick ones have more.

An interval covers the truth if the test that it inverts accepts the truth, so no end is sought. The calibrated test
has 39 resamples, with which it has its level exactly. The posterior has the default priors. It is drawn by Metropolis
with the lots integrated out, which is the distribution that PyMC draws from, at a small part of the cost.
"""

import sys
import warnings

import timing  # noqa: F401

# isort: split
import numpy as np

import lifetest as lt
from lifetest.engine.maximum import estimate
from lifetest.engine.penalty import Penalty, profile_point
from lifetest.inference.bayes.chains import by_metropolis
from lifetest.inference.bayes.geometry.survey import peaks_of
from lifetest.inference.bayes.problem import posterior_problem
from lifetest.inference.bayes.samplers.density import Run
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.simulate import Lives, run
from lifetest.problems.default_priors import complete
from lifetest.problems.life_test import LifeTest
from lifetest.problems.targets import Reliability

LIFE = lt.Regression("weibull", "(1|lot)")
TRUTH = {"shape": 2.0, "scale": 100.0, "sd(lot)": 0.5}
DESIGN = lt.TypeII(8, 6)
RESAMPLES = 39


def in_lots(lots):
    """Return the family for a test of some lots, and a function that runs such tests under parameters."""
    sample = lt.simulate(LIFE, TRUTH, DESIGN, seed=0, covariates={"lot": [f"L{i}" for i in range(lots)]})
    family, sample = prepare(LIFE, sample)
    conditions = Lives.like(sample.rows, family, []).conditions
    return family, lambda params, size, rng: run(family, params, sample.design, size, rng, conditions)


def signed_roots(family, rows, b10):
    """Return each sample's signed root at a B10 life, and the parameters of its best fit that has that life."""
    problem = LifeTest(family, rows)
    found = estimate(problem)
    target = Reliability("", b10)
    link = np.full(problem.size, np.log(-np.log(0.9)))
    starts = problem.parameters.points(np.tile([TRUTH[name] for name in family.parameters], (problem.size, 1)))
    penalty = Penalty(target, link, np.full(problem.size, 1e4))
    held = profile_point(problem, penalty, starts, np.arange(problem.size)).search
    roots = np.sign(link - found.link(target)[0]) * np.sqrt(2 * np.maximum(found.value - held.value, 0))
    return roots, problem.parameters.values(held.point)


# Each method returns 1 for a sample whose interval lies above the truth, -1 for one below it, and 0 if it covers it.


def by_profile(family, rows, b10, *_):
    roots, _ = signed_roots(family, rows, b10)
    return np.sign(roots) * (np.abs(roots) > 1.96)


def ignoring_lots(_, rows, b10, *__):
    return by_profile(lt.families.get("weibull"), rows, b10)


def by_calibration(family, rows, b10, test, rng):
    roots, held = signed_roots(family, rows, b10)
    params = np.repeat(held, RESAMPLES, axis=0)
    resampled, _ = signed_roots(family, test(params.T[:, :, None], len(params), rng), b10)
    resampled = resampled.reshape(-1, RESAMPLES)
    return 1.0 * (roots > np.nanmax(resampled, axis=1)) - (roots < np.nanmin(resampled, axis=1))


def by_posterior(family, rows, b10, _, rng):
    problem = posterior_problem(family, rows, "likelihood", complete(family, rows, None))
    chains = by_metropolis(problem, peaks_of(estimate(problem))[0], Run(400, 200, 2, rng))
    params = problem.parameters.values(chains.points.reshape(-1, len(TRUTH)))
    below = np.mean(family.evaluate("log_survival", b10, *params.T) < np.log(0.9))
    return [int(below < 0.025) - int(below > 0.975)]


# Each method has the replicates in one batch, and its multiple of the replicates in a cell.
METHODS = {
    "profile, lots ignored": (ignoring_lots, 100, 10),
    "profile": (by_profile, 100, 4),
    "calibrated": (by_calibration, 4, 1),
    "posterior": (by_posterior, 1, 1),
}


def cell(method, size, lots, replicates):
    """Run the replicates in batches, and write their coverage with its error, and the share that lay too high."""
    family, test = in_lots(lots)
    truth = list(TRUTH.values())
    b10 = float(family.lifetime(-np.log(0.9), *truth))
    rng = np.random.default_rng(lots)
    sides = []
    while len(sides) < replicates:
        sides.extend(method(family, test(truth, size, rng), b10, test, rng))
    covered = np.mean(np.equal(sides, 0))
    # Two more hits and misses keep the error above 0 where few replicates all cover.
    adjusted = (covered * len(sides) + 2) / (len(sides) + 4)
    error = np.sqrt(adjusted * (1 - adjusted) / (len(sides) + 4))
    return f"{100 * covered:.1f} ± {100 * error:.1f} / {100 * np.mean(np.greater(sides, 0)):.1f} ({len(sides):,})"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    print("| Interval | 5 lots | 10 lots | 30 lots |\n|---|---|---|---|")
    for name, (method, size, multiple) in METHODS.items():
        cells = [cell(method, size, lots, multiple * replicates) for lots in (5, 10, 30)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
