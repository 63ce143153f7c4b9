"""The search for a plan at n = 100, m = 50, against 100,000 bootstrap refits of such a sample.

python benchmarks/plan_speed.py
"""

import warnings

import timing  # isort: skip

import lifetest as lt


def compare(family: str, truth: dict[str, float]) -> None:
    fit = lt.fit(family, lt.simulate(family, truth, "50,0*49", seed=1))
    refits = timing.seconds(lambda: fit.summary(interval="bootstrap_p", resamples=100_000, seed=1), 3)
    durations = lt.optimal_plan(family, truth, 100, 50).comparison["duration"]
    for cap in (None, (durations["first"] * durations["last"]) ** 0.5):
        search = timing.seconds(lambda cap=cap: lt.optimal_plan(family, truth, 100, 50, max_duration=cap), 3)
        timing.ratio(f"{family}{', capped' if cap else ''}", search, "refits", refits)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lt.LifetestWarning)
    compare("weibull", {"shape": 2, "scale": 100})
    compare("weighted_nadarajah_haghighi", {"shape": 0.3, "rate": 0.1})
