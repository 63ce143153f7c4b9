"""Effective draws a second for lots, against PyMC models that are written by hand. Compiling counts, importing not.

There are 20 lots, first of 4 units and then of 50. The argument is the draws in each chain. PyTensor keeps
compiled code on disk, so run it twice to leave out the first compilation of its common operations.
"""

import logging
import sys
import warnings

from timing import with_children

# isort: split
import arviz as az
import numpy as np
import pymc as pm

import lifetest as lt
import lifetest.inference.bayes.sampling
import lifetest.models

LOTS = 20
PRIORS = {"shape": "lognormal(0, 1)", "scale": "lognormal(5, 2)", "sd(lot)": "gamma(1, 1)"}
QUIET = {"progressbar": False, "compute_convergence_checks": False}


def simulated(units):
    """Return each unit's lot, its time, and whether it failed. About two thirds fail."""
    rng = np.random.default_rng(1)
    lot = np.repeat(np.arange(LOTS), units)
    life = 100 * np.exp(rng.normal(0, 0.5, LOTS)[lot]) * rng.weibull(2, len(lot))
    return lot, np.minimum(life, 110), life < 110


def by_lifetest(lot, time, failed, run):
    sample = lt.Sample(time, status=1 * failed, covariates={"lot": lot})
    return lt.posterior(lt.Regression("weibull", "(1|lot)"), sample, PRIORS, seed=1, **run).idata


def by_hand(lot, time, failed, run):
    """Sample the form that suits the data: centred with many failures in a lot, and else not."""
    with pm.Model():
        shape = pm.LogNormal("shape", 0, 1)
        log_scale = pm.Normal("scale", 5, 2)
        deviation = pm.Exponential("sd(lot)", 1)
        if failed.sum() > 5 * LOTS:
            of_lots = pm.Normal("of_lots", log_scale, deviation, shape=LOTS)
        else:
            of_lots = log_scale + deviation * pm.Normal("scores", shape=LOTS)
        log_hazard = shape * (np.log(time) - of_lots[lot])
        pm.Potential("times", failed * (pm.math.log(shape) + log_hazard) - pm.math.exp(log_hazard))
        return pm.sample(cores=1, random_seed=1, target_accept=0.9, nuts_sampler="pymc", **QUIET, **run)


def start_pymc():
    """Sample a model that shares nothing with these, so that neither pays for what PyMC and ArviZ load at first use."""
    with pm.Model():
        pm.Normal("x", shape=2)
        idata = pm.sample(draws=20, tune=20, chains=2, cores=1, nuts_sampler="pymc", **QUIET)
    az.summary(idata)


def compare(units, draws):
    run = {"draws": draws, "tune": draws // 2, "chains": 2}
    for sampler in (by_lifetest, by_hand):
        start = with_children()
        idata = sampler(*simulated(units), run)
        seconds = with_children() - start
        least = min(float(az.ess(idata.posterior[name].values)) for name in PRIORS)
        divergences = int(idata.sample_stats["diverging"].sum())
        speed = f"{least:,.0f} effective draws in {seconds:.1f} s, {least / seconds:.0f} a second"
        print(f"lots of {units}, {sampler.__name__}: {speed}, {divergences} divergences", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    start_pymc()
    for units in (4, 50):
        compare(units, int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
