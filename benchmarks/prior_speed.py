"""The time of a posterior with a prior on the B10 life, against one with priors on the parameters alone.

Run `python benchmarks/prior_speed.py`. It fails if the first takes more than twice as long as the second.
"""

import sys
import time
import warnings

import lifetest as lt

MOST = 2.0
TURNS = 7
B10 = {"quantile(0.1)": "between(5, 100)"}

# Each family has a prior on its shape, and on its scale the prior that the B10 life's replaces.
CASES = {
    "weibull": ({"shape": "between(1, 4)"}, {"scale": "between(15, 300)"}),
    "lognormal": ({"sigma": "between(0.2, 2)"}, {"mu": "between(2.5, 5.5)"}),
    "gamma": ({"shape": "between(1, 10)"}, {"scale": "between(3, 100)"}),
}


def seconds(family: str, sample: lt.Sample, priors: dict[str, str], sampler: str) -> float:
    """Return the processor time of one posterior."""
    start = time.process_time()
    lt.posterior(family, sample, priors, sampler, seed=1)
    return time.process_time() - start


def main() -> int:
    """Print the shortest time of each kind of posterior, which are run in turns."""
    warnings.simplefilter("ignore", lt.LifetestWarning)
    sample = lt.datasets.load("ball_bearings")
    ratios = []
    print("| Family | Sampler | On parameters | On the B10 life | Ratio |\n|---|---|---|---|---|")
    for family, (shape, scale) in CASES.items():
        for sampler in ("nuts", "metropolis"):
            turns = [[seconds(family, sample, shape | other, sampler) for other in (scale, B10)] for _ in range(TURNS)]
            plain, on_target = map(min, zip(*turns, strict=True))
            ratios.append(on_target / plain)
            print(f"| {family} | {sampler} | {plain:.3f} s | {on_target:.3f} s | {ratios[-1]:.2f} |")
    return int(max(ratios) > MOST)


if __name__ == "__main__":
    sys.exit(main())
