"""A study's replicate and a bootstrap, against R and against a loop over pm.sample, on one core each.

python benchmarks/study_speed.py [--quick]
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import timing  # isort: skip
import numpy as np

import lifetest as lt

FAMILY, TRUTH, PLAN = "weighted_nadarajah_haghighi", {"shape": 0.3, "rate": 0.1}, "20,0*79"
PRIORS = {"shape": "gamma(1.5, 5)", "rate": "gamma(0.5, 5)"}
STUDY = {"family": FAMILY, "truth": TRUTH, "at": 5, "designs": [{"scheme": "progressive", "removals": PLAN}]}
MLE = STUDY | {"estimators": ["mle"], "intervals": ["wald"]}
BAYES = STUDY | {"estimators": ["bayes"], "intervals": ["hpd"], "priors": {"loose": PRIORS}}


def main() -> None:
    warnings.simplefilter("ignore", lt.LifetestWarning)
    samples = [lt.simulate(FAMILY, TRUTH, PLAN, seed) for seed in range(500)]
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder) / "samples.csv", [sample.times for sample in samples], delimiter=",")
        r = timing.in_r("peer_study.R", Path(folder) / "samples.csv")
    fit = lt.fit(FAMILY, samples[0])
    assert abs(fit.objective - r["first_loglik"]) < 1e-5, "R must be solving the same problem"

    # Our times include drawing the samples and tabulating the results; R's do not.
    mle = timing.seconds(lambda: lt.run_study(MLE, 1, replicates=10_000)) / 10_000
    timing.ratio("MLE, errors and Wald intervals, a replicate", mle, "maxLik", r["maxlik"])
    timing.ratio("", mle, "optim", r["optim"])
    refits = timing.seconds(lambda: fit.summary(interval="bootstrap_t", seed=1))
    timing.ratio("10,000 bootstrap refits", refits, "maxLik", 10_000 * r["maxlik_fit"])
    bayes = timing.seconds(lambda: lt.run_study(BAYES, 1, replicates=100), 3) / 100
    timing.ratio("12,000-draw posterior and HPD, a replicate", bayes, "R loop", r["metropolis"])
    ess = (
        lt.run_study(BAYES, 1, replicates=100).query("metric == 'ess' and target in ('shape', 'rate')")["value"].mean()
    )
    timing.ratio(
        f"1,000 effective draws ({ess:.0f} against {r['ess']:.0f})",
        1000 * bayes / ess,
        "R loop",
        1000 * r["metropolis"] / r["ess"],
    )
    if "--quick" in sys.argv:
        return

    fresh = iter(samples)
    nuts = timing.seconds(
        lambda: lt.posterior(
            FAMILY, next(fresh), PRIORS, draws=10_000, tune=2000, chains=1, seed=1, nuts_sampler="pymc"
        ),
        3,
    )
    timing.ratio("12,000-draw posterior, a replicate", bayes, "pm.sample", nuts)
    one, two = (
        timing.seconds(lambda n=n: lt.run_study(BAYES, n, replicates=1000), 3, clock=time.perf_counter) for n in (1, 2)
    )
    timing.ratio("1,000 posteriors on two workers", two, "one worker", one)
    for name, spec, replicates in (("MLE", MLE, 20_000), ("posterior", BAYES, 200)):
        small, large = (
            timing.in_child(f"lt.run_study({spec!r}, 1, replicates={n})")[1] for n in (replicates, 10 * replicates)
        )
        print(
            f"Peak memory, {name}: {small:.0f} MB at {replicates:,} replicates, {large:.0f} MB at {10 * replicates:,}"
        )


if __name__ == "__main__":
    main()
