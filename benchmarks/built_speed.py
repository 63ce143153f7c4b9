"""Warm fits of built families with Wald errors, from arrays, against other libraries.

python benchmarks/built_speed.py [regression] [growth] [populations]
"""

import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import timing  # isort: skip
import lifelines
import numpy as np
import pandas as pd
import surpyval
from surpyval.univariate.competing_risks import ParametricCompetingRisks

import lifetest as lt

MODELS = timing.HERE.parent / "tests" / "reference" / "models"


def accelerated(rows: int, covariates: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    x = rng.standard_normal((rows, covariates))
    life = 100 * np.exp(x @ np.linspace(-0.5, 0.5, covariates)) * rng.weibull(1.5, rows)
    seen = rng.uniform(0, 300, rows)
    table = pd.DataFrame(x).add_prefix("x")
    return table.assign(time=np.minimum(life, seen), status=(life <= seen).astype(int))


def our_regression(data: pd.DataFrame) -> float:
    names = list(data.columns[:-2])
    sample = lt.Sample(data["time"], status=data["status"], covariates=data[names])
    fit = lt.fit(lt.Regression("weibull", " + ".join(names)), sample)
    return fit.summary(interval="wald")["estimate"]["x0"]


def regression() -> None:
    for rows, covariates, repeats in ((100, 2, 21), (100_000, 8, 3)):
        data, work = accelerated(rows, covariates), f"{rows:,} rows, {covariates} covariates"
        x, time, censored = data.iloc[:, :-2].to_numpy(), data["time"].to_numpy(), 1 - data["status"].to_numpy()
        peers = {
            "surpyval": lambda: -surpyval.WeibullAFT.fit(time, x, censored).params[2],  # noqa: B023
            "lifelines": lambda: lifelines.WeibullAFTFitter().fit(data, "time", "status").params_["lambda_", "x0"],  # noqa: B023
        }
        taken = timing.seconds(lambda: our_regression(data), 3 * repeats)  # noqa: B023
        for name, peer in peers.items():
            assert abs(peer() / our_regression(data) - 1) < 1e-2, f"{name} must be solving the same problem"
            timing.ratio(work, taken, name, timing.seconds(peer, repeats))
        with tempfile.TemporaryDirectory() as folder:
            data.to_csv(Path(folder) / "data.csv", index=False)
            timing.ratio(work, taken, "survreg", timing.in_r("peer_survreg.R", Path(folder) / "data.csv")["survreg"])


def growth() -> None:
    for rows in (10_000, 100_000, 1_000_000):
        data = accelerated(rows, 8)
        taken = timing.seconds(lambda: our_regression(data), 3)  # noqa: B023
        tracemalloc.start()
        our_regression(data)
        print(
            f"{rows:>9,} rows, 8 covariates: {1e3 * taken:7.1f} ms, {tracemalloc.get_traced_memory()[1] / 1e6:5.0f} MB"
        )
        tracemalloc.stop()


def their_mixture(x: np.ndarray, c: np.ndarray, n: np.ndarray, _: object) -> object:
    model = surpyval.MixtureModel(dist=surpyval.Weibull, m=2)
    model.fit(x, c, n)
    return model


def populations() -> None:
    cases = {
        "device_g": (lt.Competing("weibull"), lambda x, c, n, e: ParametricCompetingRisks.fit(x, e, c, n)),
        "integrated_circuits_lfp": (
            lt.Defective("weibull"),
            lambda x, c, n, _: surpyval.Weibull.fit(x, c, n, lfp=True),
        ),
        "alloy_t7987": (lt.Shifted("weibull"), lambda x, c, n, _: surpyval.Weibull.fit(x, c, n, offset=True)),
        "mixture": (lt.Mixture("weibull", "weibull"), their_mixture),
    }
    for name, (family, peer) in cases.items():
        data = pd.read_csv(MODELS / f"{name}.csv")
        time, ones = data["time"].to_numpy(), np.ones(len(data), dtype=int)
        status, count = (np.asarray(data.get(column, ones)) for column in ("status", "count"))
        cause = np.where(status, data["mode"], None) if "mode" in data else None

        def ours() -> float:
            fit = lt.fit(family, lt.Sample(time, status=status, count=count, cause=cause))  # noqa: B023
            fit.summary(interval="wald")
            return fit.objective

        arguments = time, 1 - status, count, cause
        theirs = timing.seconds(lambda: peer(*arguments), 11)  # noqa: B023
        timing.ratio(family.name, timing.seconds(ours, 31), "surpyval", theirs)
        print(f"    log-likelihood {ours():.6f}, against {-peer(*arguments).neg_ll():.6f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"regression": regression, "growth": growth, "populations": populations}
    for part in sys.argv[1:] or parts:
        parts[part]()
