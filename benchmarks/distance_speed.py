"""The time of a study by rank regression or least distance, over that of the same study by maximum likelihood.

python benchmarks/distance_speed.py

It ends with the status 1 if any takes more than three times as long, as the gamma does.
"""

import sys
from functools import partial

import timing  # isort: skip

import lifetest as lt

MOST = 3.0
ON_PAPER = ("rrx", "rry")
CENSORED = ("lse", "wlse")
COMPLETE = ("lse", "wlse", "cvm", "ad")

WEIBULL = ("weibull", {"shape": 2, "scale": 100})
STUDIES = [
    (*WEIBULL, {"scheme": "complete", "n": 20}, ON_PAPER + COMPLETE),
    (*WEIBULL, {"scheme": "complete", "n": 200}, ON_PAPER + COMPLETE),
    (*WEIBULL, {"scheme": "progressive", "removals": "20,0*29"}, ON_PAPER + CENSORED),
    (*WEIBULL, {"scheme": "type_i", "n": 50, "stop": 80}, ON_PAPER + CENSORED),
    ("exponential", {"rate": 1}, {"scheme": "complete", "n": 50}, ON_PAPER + COMPLETE),
    ("lognormal", {"mu": 3, "sigma": 1}, {"scheme": "complete", "n": 50}, ON_PAPER + COMPLETE),
    ("nadarajah_haghighi", {"shape": 0.5, "rate": 1}, {"scheme": "complete", "n": 50}, COMPLETE),
    ("weighted_nadarajah_haghighi", {"shape": 0.3, "rate": 0.1}, {"scheme": "complete", "n": 100}, COMPLETE),
    ("gamma", {"shape": 2, "scale": 1}, {"scheme": "type_ii", "n": 50, "m": 40}, CENSORED),
    ("gamma", {"shape": 2, "scale": 1}, {"scheme": "complete", "n": 50}, COMPLETE),
]


def main() -> int:
    worst = 0.0
    for family, truth, design, methods in STUDIES:
        study = {"family": family, "truth": truth, "designs": [design], "quantiles": 0.1, "replicates": 2000}
        runs = {name: partial(lt.run_study, study | {"estimators": [name]}, 1) for name in ("mle", *methods)}
        ratios = {name: timing.in_turns(runs[name], runs["mle"]) for name in methods}
        label = " ".join(map(str, [family, *design.values()]))
        print(f"{label:42}", *(f"{name} {ratio:.2f}×" for name, ratio in ratios.items()), sep="  ", flush=True)
        worst = max(worst, *ratios.values())
    print(f"The slowest takes {worst:.2f} times as long as the MLE, and the limit is {MOST:g}.")
    return int(worst > MOST)


if __name__ == "__main__":
    sys.exit(main())
