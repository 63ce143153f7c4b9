"""The time of the evidence as a share of that of its posterior. It should be at most 1.

python benchmarks/evidence_speed.py
"""

import sys
import warnings
from dataclasses import replace

import timing  # isort: skip

import lifetest as lt

EXAMPLES = timing.HERE.parent / "examples"
SAMPLERS = ("nuts", "metropolis")

CAGE = lt.read(EXAMPLES / "bearing_cage.csv")
B10 = {"quantile(0.1)": "between(1000, 50000)"}
LARGE = lt.simulate("weibull", {"shape": 2, "scale": 5000}, lt.Complete(20_000), seed=1)
HOT = {"quantile(0.1)": "between(1e4, 1e6)", "sigma": "between(0.5, 2)", "arrhenius(celsius)": "between(0.3, 1)"}
TWO = {"1.shape": 2, "1.scale": 10, "2.shape": 5, "2.scale": 100, "1.share": 0.3}
MIXTURE = lt.Mixture("weibull", "weibull")
LIKE_PARTS = {name: "between(1, 8)" if "shape" in name else "between(3, 300)" for name in TWO if name != "1.share"}

# Each case has a family, a sample, priors, and the conditions of a prior on a target.
CASES = {
    "Weibull, bearing cage": ("weibull", CAGE, B10 | {"shape": "between(1.5, 3)"}, None),
    "gamma, bearing cage": ("gamma", CAGE, B10 | {"shape": "between(1.5, 3)"}, None),
    "prior on a reliability": ("weibull", CAGE, {"reliability(2000)": "beta(40, 2)", "shape": "gamma(4, 2)"}, None),
    "Weibull, 20,000 times": ("weibull", LARGE, B10 | {"shape": "between(1.5, 3)"}, None),
    "regression": (lt.Regression("lognormal", "arrhenius(celsius)"), EXAMPLES / "device_a.csv", HOT, {"celsius": 10}),
    "mixture": (MIXTURE, lt.simulate(MIXTURE, TWO, lt.Complete(60), seed=1), LIKE_PARTS, None),
}


def share(case: tuple, sampler: str) -> float:
    family, sample, priors, given = case

    def run() -> lt.Posterior:
        return lt.posterior(family, sample, priors, sampler, seed=1, given=given)

    posterior = run()
    # A copy has not kept the evidence, nor the mode that it starts from.
    return timing.in_turns(lambda: replace(posterior).evidence(), run, 3)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lt.LifetestWarning)
    slowest = 0.0
    for title, case in CASES.items():
        shares = {sampler: share(case, sampler) for sampler in SAMPLERS}
        print(f"{title:26}", *(f"{value:.2f} of {sampler}" for sampler, value in shares.items()), sep="   ", flush=True)
        slowest = max(slowest, *shares.values())
    sys.exit(slowest > 1)
