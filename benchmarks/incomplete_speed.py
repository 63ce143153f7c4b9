"""Regressions that need the incomplete gamma and beta functions, against R's flexsurv and the Weibull, in CPU time.

python benchmarks/incomplete_speed.py

The data are the 686 rows of the German breast cancer study, which R provides. The Weibull's calibrated summary is timed
on them too. It ends with the status 1 if a ratio is over its limit, or if the two sides differ in log-likelihood.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import timing  # isort: skip

import pandas as pd

import lifetest as lt

FORMULAS = {"group": "group", "8 covariates": "age + meno + size + grade + nodes + pgr + er + hormon"}
GENERALIZED_F = lt.Family("generalized_f", cdf="betainc(a, b, 1/(1 + (s/t)^c))")

# Each family, with its name in flexsurv and the limit of its ratio. `genf.orig` has the typed formula's parameters.
PEERS = [("generalized_gamma", "gengamma", 1), (GENERALIZED_F, "genf", 5), (GENERALIZED_F, "genf.orig", 5)]
SUMMARY_LIMIT = 25
CALIBRATED_LIMIT = 100

# flexsurv's optimiser stops up to this far short of the maximum, and is never above it by more than rounding.
SHORT = 0.05
ROUNDING = 1e-6


def in_flexsurv(distribution: str, formula: str) -> tuple[lt.Sample, dict[str, float]]:
    """Return the sample, and flexsurv's time and log-likelihood on it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        theirs = timing.in_r("peer_flexsurv.R", path, distribution, formula)
        table = pd.read_csv(path)
    return lt.Sample(table.time, status=table.status, covariates=table.drop(columns=["time", "status"])), theirs


def is_within(work: str, ratio: float, limit: float, note: str = "") -> bool:
    print(f"{work:66} {ratio:6.2f}×   limit {limit:2g}×   {note}", flush=True)
    return ratio <= limit


def keeps_up(model: lt.Family, sample: lt.Sample, theirs: dict[str, float], work: str, limit: float) -> bool:
    """Print a fit's time over flexsurv's, and tell whether it is within the limit and has the same maximum."""
    gain = lt.fit(model, sample).objective - theirs["loglik"]
    ours = min(timing.seconds(lambda: lt.fit(model, sample), 1, warm=False) for _ in range(3))
    note = f"{1e3 * ours:4.0f} ms against {1e3 * theirs['seconds']:4.0f} ms, log-likelihood {gain:+.1e}"
    return is_within(work, ours / theirs["seconds"], limit, note) and -ROUNDING < gain < SHORT


def summary_ratio(formula: str, sample: lt.Sample) -> float:
    """Return the time of the generalized gamma's fit and summary, over that of the Weibull's."""
    gamma = lt.Regression("generalized_gamma", formula)
    weibull = lt.Regression("weibull", formula)
    return timing.in_turns(lambda: lt.fit(gamma, sample).summary(), lambda: lt.fit(weibull, sample).summary())


def calibrated_ratio(formula: str, sample: lt.Sample) -> float:
    """Return the time of the Weibull's calibrated summary, over that of its profile one."""
    fit = lt.fit(lt.Regression("weibull", formula), sample)
    return timing.in_turns(lambda: fit.summary(interval="calibrated", seed=1), fit.summary, 3)


def main() -> int:
    warnings.simplefilter("ignore", lt.LifetestWarning)
    passes = []
    for label, formula in FORMULAS.items():
        for family, distribution, limit in PEERS:
            sample, theirs = in_flexsurv(distribution, formula)
            work = f"{label}: fit against flexsurv's {distribution}"
            passes.append(keeps_up(lt.Regression(family, formula), sample, theirs, work, limit))
        work = f"{label}: generalized gamma with summary against Weibull"
        passes.append(is_within(work, summary_ratio(formula, sample), SUMMARY_LIMIT))
        work = f"{label}: Weibull's calibrated summary against its profile"
        passes.append(is_within(work, calibrated_ratio(formula, sample), CALIBRATED_LIMIT))
    return int(not all(passes))


if __name__ == "__main__":
    sys.exit(main())
