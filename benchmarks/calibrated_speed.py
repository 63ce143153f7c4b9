"""Calibrated intervals for a Weibull's parameters and one reliability, against surpyval's likelihood-ratio bounds.

python benchmarks/calibrated_speed.py
"""

import timing  # isort: skip
import time

import numpy as np
import surpyval

import lifetest as lt
from lifetest.inference.intervals.confidence import Confidence
from lifetest.problems.targets import named


def compare(name: str, sample: lt.Sample) -> None:
    table = sample.to_frame()
    if "removed" in table:
        lives = np.repeat(table["time"], table["removed"] + 1).to_numpy()
        censored = (np.diff(lives, prepend=0) == 0).astype(int)
    else:
        each = table.loc[table.index.repeat(table.get("count", 1))]
        lives, censored = each["time"].to_numpy(), 1 - np.broadcast_to(each.get("status", 1), len(each))

    def ours(interval: str = "calibrated") -> np.ndarray:
        fit = lt.fit("weibull", sample)
        targets = [named(fit.family, target) for target in ("shape", "scale", "reliability(3)")]
        return fit.table(targets, interval, Confidence(), resamples=2000, seed=1)[["lower", "upper"]].to_numpy()

    def theirs() -> np.ndarray:
        fit = surpyval.Weibull.fit(lives, censored)
        ends = [fit.param_cb(parameter, method="lr") for parameter in ("beta", "alpha")]
        return np.sort(np.vstack([*ends, fit.cb([3], method="lr")]))

    assert np.allclose(theirs(), ours("profile"), rtol=0.01), "surpyval must be solving the same problem"
    taken = [timing.seconds(work, 3, clock=time.process_time) for work in (ours, theirs)]
    timing.ratio(name, taken[0], "surpyval", taken[1])


if __name__ == "__main__":
    for design in (lt.Complete(20), lt.TypeII(20, 5), lt.TypeI(20, 5)):
        compare(design.describe(), lt.simulate("weibull", {"shape": 1.5, "scale": 10}, design, seed=1))
