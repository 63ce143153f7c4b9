"""Effective draws a second for lots, against PyMC models that are written by hand. Compiling counts, importing not.

There are 20 lots, first of 50 units and then of 4. The samplers draw four chains of 2,000 after their default tuning,
and take turns to go first. The argument is the number of seeds. PyTensor keeps compiled code on disk, so run it
twice to leave out the first compilation of its common operations.
"""

import gc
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
RUN = {"draws": 2000, "chains": 4}
QUIET = {"progressbar": False, "compute_convergence_checks": False}


def simulated(units):
    """Return each unit's lot, its time, and whether it failed. About two thirds fail."""
    rng = np.random.default_rng(1)
    lot = np.repeat(np.arange(LOTS), units)
    life = 100 * np.exp(rng.normal(0, 0.5, LOTS)[lot]) * rng.weibull(2, len(lot))
    return lot, np.minimum(life, 110), life < 110


def by_lifetest(lot, time, failed, seed):
    sample = lt.Sample(time, status=1 * failed, covariates={"lot": lot})
    return lt.posterior(lt.Regression("weibull", "(1|lot)"), sample, PRIORS, seed=seed, **RUN).idata


def by_hand(lot, time, failed, seed, tune=1000):
    """Sample the form that suits the data: centred with many failures in a lot, and else not.

    The centred form is quickest at PyMC's usual acceptance. The other diverges there, and needs shorter steps.
    """
    is_centred = failed.sum() > 5 * LOTS
    acceptance = 0.8 if is_centred else 0.9
    with pm.Model():
        shape = pm.LogNormal("shape", 0, 1)
        log_scale = pm.Normal("scale", 5, 2)
        deviation = pm.Exponential("sd(lot)", 1)
        if is_centred:
            of_lots = pm.Normal("of_lots", log_scale, deviation, shape=LOTS)
        else:
            of_lots = log_scale + deviation * pm.Normal("scores", shape=LOTS)
        log_hazard = shape * (np.log(time) - of_lots[lot])
        pm.Potential("times", failed * (pm.math.log(shape) + log_hazard) - pm.math.exp(log_hazard))
        return pm.sample(
            cores=1, tune=tune, random_seed=seed, target_accept=acceptance, nuts_sampler="pymc", **QUIET, **RUN
        )


def by_hand_with_short_tuning(lot, time, failed, seed):
    return by_hand(lot, time, failed, seed, tune=300)


def start_pymc():
    """Sample a model that shares nothing with these, so that neither pays for what PyMC and ArviZ load at first use."""
    with pm.Model():
        pm.Normal("x", shape=2)
        idata = pm.sample(draws=20, tune=20, chains=2, cores=1, nuts_sampler="pymc", **QUIET)
    az.summary(idata)


def measured(sampler, units, seed):
    """Return one run's least effective draws of any parameter, its seconds, and its divergences."""
    gc.collect()  # so that neither clears up after the other
    start = with_children()
    idata = sampler(*simulated(units), seed)
    seconds = with_children() - start
    least = min(float(az.ess(idata.posterior[name].values)) for name in PRIORS)
    return least, seconds, int(idata.sample_stats["diverging"].sum())


def compare(units, samplers, seeds):
    runs = {sampler: [] for sampler in samplers}
    for seed in range(seeds):
        for sampler in reversed(runs) if seed % 2 else runs:
            runs[sampler].append(measured(sampler, units, seed))
    for sampler, results in runs.items():
        least, seconds, divergences = np.mean(results, axis=0)
        speed = f"{least:,.0f} effective draws in {seconds:.1f} s, {least / seconds:,.0f} a second"
        print(f"lots of {units}, {sampler.__name__}: {speed}, {divergences:.1f} divergences a run", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    start_pymc()
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 3
    compare(50, [by_lifetest, by_hand, by_hand_with_short_tuning], seeds)
    compare(4, [by_lifetest, by_hand], seeds)
