"""Each built-in family's warm `summary(at=...)`, with profile intervals, against the Weibull's.

python benchmarks/summary_speed.py [FAMILY ...]
"""

import statistics
import sys
import warnings

import timing  # isort: skip

import lifetest as lt

DEVICES = timing.HERE.parent / "examples" / "devices.csv"
SAMPLES = {"devices": (lt.read(DEVICES), 50), "ball_bearings": (lt.datasets.load("ball_bearings"), 50)}


def ratio(name: str, sample: lt.Sample, at: float) -> float:
    if lt.families.get(name).support[1] <= 1:
        sample, at = lt.Sample(sample.times / 400, sample.design), at / 400
    fit, weibull = lt.fit(name, sample), lt.fit("weibull", sample)
    return timing.in_turns(lambda: fit.summary(at=at), lambda: weibull.summary(at=at), 9)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lt.LifetestWarning)
    for title, (sample, at) in SAMPLES.items():
        ratios = {name: ratio(name, sample, at) for name in sys.argv[1:] or lt.families.names()}
        slowest = ", ".join(f"{name} {ratios[name]:.1f}×" for name in sorted(ratios, key=ratios.get)[::-1][:4])
        weibull = timing.seconds(lambda: lt.fit("weibull", sample).summary(at=at))  # noqa: B023
        print(f"{title}: Weibull {1e3 * weibull:.0f} ms, median {statistics.median(ratios.values()):.1f}×, {slowest}")
    fits = [lt.fit(name, SAMPLES["devices"][0]) for name in ("lehmann_frechet", "weibull")]
    theirs, ours = (timing.seconds(lambda fit=fit: lt.predict(fit, seed=1), 3) for fit in fits)
    print(f"predict on devices: lehmann_frechet {theirs:.2f} s, {theirs / ours:.1f}× the Weibull's")
