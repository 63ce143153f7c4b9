"""A warm censored Weibull fit with Wald errors, from arrays, against other libraries.

python benchmarks/fit_speed.py
"""

import tempfile
from pathlib import Path

import timing  # isort: skip
import lifelines
import numpy as np
import pandas as pd
import surpyval
from scipy import stats

import lifetest as lt


def compare(rows: int) -> None:
    rng = np.random.default_rng(1)
    life, seen = 100 * rng.weibull(1.5, rows), rng.uniform(0, 250, rows)
    time, failed = np.minimum(life, seen), (life <= seen).astype(int)
    repeats = 51 if rows < 1000 else 3

    def ours() -> float:
        return lt.fit("weibull", lt.Sample(time, status=failed)).summary(interval="wald")["estimate"].iloc[0]

    peers = {
        "surpyval": lambda: surpyval.Weibull.fit(time, 1 - failed).beta,
        "lifelines": lambda: lifelines.WeibullFitter().fit(time, failed).rho_,
        "SciPy": lambda: stats.weibull_min.fit(stats.CensoredData.right_censored(time, failed == 0), floc=0)[0],
    }
    taken = timing.seconds(ours, 5 * repeats)
    for name, peer in peers.items():
        assert abs(peer() / ours() - 1) < 1e-3, f"{name} must be solving the same problem"
        timing.ratio(f"{rows:,} rows", taken, name, timing.seconds(peer, repeats))
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame({"time": time, "status": failed}).to_csv(Path(folder) / "data.csv", index=False)
        timing.ratio(
            f"{rows:,} rows",
            taken,
            "survreg",
            timing.in_r("peer_survreg.R", Path(folder) / "data.csv")["survreg"],
        )


if __name__ == "__main__":
    compare(100)
    compare(100_000)
