"""Whether the intervals, samplers and tests of fit keep their promises. It prints Markdown tables.

    python benchmarks/calibration.py [few] [coverage] [defaults] [samplers] [tests]

tests/test_calibration.py runs a slice of it.
"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import lifetest as lt
from lifetest.errors import collecting
from lifetest.problems.guides import guide_of

INTERVALS = ["profile", "wald", "log", "bootstrap_p", "bootstrap_t", "equal_tail", "hpd"]

# Each paper's family and truth, and a time near its median life.
CASES = {
    "weighted_nadarajah_haghighi": ({"shape": 0.3, "rate": 0.1}, 50),
    "nadarajah_haghighi": ({"shape": 0.5, "rate": 1.5}, 0.5),
    "lehmann_frechet": ({"power": 0.5, "shape": 2.5, "scale": 0.5}, 0.7),
    "modified_lindley": ({"rate": 0.5}, 1.5),
}

# Both parts of a mixture have the same priors, so a truth can be numbered in the order of its medians, as draws are.
MIXTURE_PRIORS = {
    "1.mu": lt.priors.Normal(0, 2),
    "1.sigma": lt.priors.LogNormal(-0.7, 0.5),
    "2.mu": lt.priors.Normal(0, 2),
    "2.sigma": lt.priors.LogNormal(-0.7, 0.5),
    "1.share": lt.priors.Beta(2, 2),
}

# Priors on targets, each with the scale at which a Weibull of some shape has a value of that target.
ON_TARGETS = {
    "quantile(0.1)": (lt.priors.Gamma(2, 4), lambda b10, shape: b10 / (-np.log(0.9)) ** (1 / shape)),
    "reliability(1)": (lt.priors.Beta(3, 2), lambda share, shape: (-np.log(share)) ** (-1 / shape)),
}

WEIBULL = {"family": "weibull", "truth": {"shape": 1.5, "scale": 10}, "at": 3}
FIVE_OF_20 = {"scheme": "progressive", "n": 20, "m": 5, "placement": "last"}
ACCELERATED = {
    "family": lt.Regression("weibull", "log(kv)"),
    "truth": {"shape": 1.5, "scale": 1e6, "log(kv)": -3},
    "covariates": {"kv": [20, 30, 40]},
    "given": {"kv": 10},
    "at": 300,
}

# The grid on which the default priors are tried. A lognormal's shape is 1/sigma.
SHARES = (0.001, 0.01, 0.1, 0.5, 1)
SHAPES = {"weibull": (0.3, 1, 3, 10, 100), "lognormal": (0.3, 3, 100), "gamma": (0.3, 3, 100)}


def designs(family: str, m: int) -> Iterator[dict[str, Any]]:
    """The family's designs in the papers, with m failures."""
    plan = {"n": 2 * m, "m": m, "placement": "middle"}
    if family == "nadarajah_haghighi":
        yield {"scheme": "adaptive", "threshold": 0.5, **plan}
        yield {"scheme": "ranked_set", "set_size": 5, "cycles": m // 5}
    else:
        yield {"scheme": "progressive", **plan}


def coverage(family: str, m: int, replicates: int, intervals: list[str] = INTERVALS) -> pd.DataFrame:
    """The coverage rows of a study of every interval method, with the default priors."""
    truth, at = CASES[family]
    estimators = ["mle", "bayes"] if "hpd" in intervals else ["mle"]
    study = {"family": family, "truth": truth, "at": at, "designs": list(designs(family, m)), "intervals": intervals}
    table = lt.run_study(study | {"estimators": estimators}, 1, replicates=replicates, draws=4000, resamples=199)
    return table[table["metric"].isin(["coverage", "no_maximum"])]


def few_failures() -> Iterator[tuple[str, dict[str, Any], int]]:
    """The studies with few failures: a name, the settings, and the number of replicates."""
    yield "weibull, 5 of 20", WEIBULL | {"designs": [FIVE_OF_20]}, 4000
    yield "gamma, 5 of 20", WEIBULL | {"family": "gamma", "at": 5, "designs": [FIVE_OF_20]}, 1000
    yield "weibull, Type-I, 6 of 20 on average", WEIBULL | {"designs": [{"scheme": "type_i", "n": 20, "stop": 5}]}, 2000
    yield "weibull, 3 of 8 at each of 3 stresses", ACCELERATED | {"designs": [FIVE_OF_20 | {"n": 8, "m": 3}]}, 2000
    for family, (truth, at) in CASES.items():
        for design in designs(family, 10):
            study = {"family": family, "truth": truth, "at": at, "designs": [design]}
            yield f"{family}, {design['scheme']}, m = 10", study, 1000 if family == "lehmann_frechet" else 2000


def misses(study: dict[str, Any], replicates: int, resamples: int = 39) -> pd.DataFrame:
    """How often the truth is beyond the lower and the upper end of 95% intervals, by their kind and target."""
    study = study | {"intervals": ["profile", "calibrated"], "level": 0.975}
    tables = {
        side: lt.run_study(study | {"side": side}, 1, replicates=replicates, resamples=resamples)
        .query("metric == 'coverage'")
        .set_index(["variant", "target"])
        for side in ("lower", "upper")
    }
    return pd.DataFrame(
        {side: 1 - table["value"] for side, table in tables.items()} | {"used": tables["lower"]["used"]}
    )


def field_misses(replicates: int, resamples: int = 39) -> pd.DataFrame:
    """`misses` for 30 units that went into service evenly over 7 units of time, of which 6 fail on average."""
    rng, life, rows = np.random.default_rng(1), stats.weibull_min(1.5, scale=10), []
    truth = pd.Series(
        [1.5, 10, life.sf(3), life.pdf(3) / life.sf(3)], ["shape", "scale", "reliability(3)", "hazard(3)"]
    )
    for run in range(replicates):
        lives, ages = life.rvs(30, random_state=rng), rng.uniform(0, 7, 30)
        if not (lives <= ages).any():
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lt.LifetestWarning)
            fit = lt.fit("weibull", lt.Sample(np.minimum(lives, ages), status=lives <= ages))
            for kind in ("profile", "calibrated"):
                ends = fit.summary(at=3, interval=kind, resamples=resamples, seed=run).dropna(subset=["lower", "upper"])
                rows += [(kind, t, ends["lower"][t] > truth[t], ends["upper"][t] < truth[t]) for t in ends.index]
    groups = pd.DataFrame(rows, columns=["variant", "target", "lower", "upper"]).groupby(["variant", "target"])
    return groups.mean().assign(used=groups.size())


def default_coverage(family: str, shape: float, share: float, replicates: int) -> pd.Series:
    """The coverage of default posteriors, for each parameter and B10, with 5 failures or all of 20."""
    truth = {"mu": 0, "sigma": 1 / shape} if family == "lognormal" else {"shape": shape, "scale": 1}
    m = 5 if share < 1 else 20
    design = {"scheme": "progressive", "n": round(m / share), "m": m, "placement": "last"}
    study = {"family": family, "truth": truth, "quantiles": 0.1, "designs": [design], "intervals": ["equal_tail"]}
    table = lt.run_study(study | {"estimators": ["bayes"]}, 1, replicates=replicates, draws=2000)
    return table[table["metric"] == "coverage"].set_index("target")["value"]


def sampler_case(name: str) -> tuple[lt.Family, dict[str, lt.priors.Prior], lt.Design, float]:
    """Return the family, the priors, the design and the mission time on which the samplers are calibrated."""
    if name == "mixture":
        return lt.Mixture("lognormal", "lognormal"), MIXTURE_PRIORS, lt.TypeII(20, 18), 1.0
    if name in ON_TARGETS:
        priors = {"shape": lt.priors.Gamma(8, 4), name: ON_TARGETS[name][0]}
        # So few failures leave much to the priors, and so to their Jacobian.
        return lt.families.get("weibull"), priors, lt.TypeII(6, 2), 1.0
    truth, at = CASES[name]
    priors = {parameter: lt.priors.Gamma(4, 4 / value) for parameter, value in truth.items()}
    design = lt.Adaptive("0*4,10,0*5", 0.5) if name == "nadarajah_haghighi" else lt.Progressive("0*4,10,0*5")
    return lt.families.get(name), priors, design, at


def rank_shares(name: str, sampler: str, runs: int) -> np.ndarray:
    """Simulation-based calibration: the share of each posterior below a truth that was drawn from its prior.

    For a correct sampler these are uniform, for each parameter and for the reliability.
    """
    family, priors, design, at = sampler_case(name)
    rng = np.random.default_rng(1)
    tune = 300 if sampler == "nuts" else None
    shares = []
    for run in range(runs):
        values = np.array([[prior.distribution().rvs(random_state=rng) for prior in priors.values()]])
        if name in ON_TARGETS:
            values[0, 1] = ON_TARGETS[name][1](values[0, 1], values[0, 0])
        truth = dict(zip(family.parameters, guide_of(family).in_order(values)[0], strict=True))
        sample = lt.simulate(family, truth, design, rng)
        with collecting():  # every run counts, whatever it warns of
            posterior = lt.posterior(family, sample, priors, sampler, draws=500, seed=run, chains=1, tune=tune, at=at)
        truth[f"reliability({at:g})"] = family.reliability(at, **truth)
        below = [(posterior.idata.posterior[target].values < value).sum() for target, value in truth.items()]
        shares.append((below + rng.random(len(below))) / 501)
    return np.array(shares)


def rejections(design: lt.Design, family: str, truth: dict[str, float], runs: int, resamples: int = 199) -> np.ndarray:
    """How often each 5% test rejects `family` on Weibull samples."""
    fits = (lt.fit(family, lt.simulate("weibull", truth, design, run)) for run in range(runs))
    tests = (lt.goodness_of_fit(fit, resamples=resamples, seed=10**6 + run) for run, fit in enumerate(fits))
    return sum((test["p_value"] <= 0.05).to_numpy(dtype=int) for test in tests)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_misses(name: str, table: pd.DataFrame) -> None:
    def cells(tails: pd.DataFrame) -> tuple[str, str]:
        covered = 100 * (1 - tails.sum(axis=1))
        return f"{covered.min():.1f} to {covered.max():.1f}", f"{100 * tails.to_numpy().max():.1f}"

    each = (table.loc[kind, ["lower", "upper"]] for kind in ("profile", "calibrated"))
    row(name, f"{table['used'].min():,}", *(cell for tails in each for cell in cells(tails)))


def print_few() -> None:
    row("Case", "Replicates", "Profile", "Its worst tail", "Calibrated", "Its worst tail")
    for name, study, replicates in few_failures():
        print_misses(name, misses(study, replicates))
    print_misses("weibull, field data, 6 of 30 on average", field_misses(1000))


def print_coverage() -> None:
    row("Family, design", "m", "No maximum", *INTERVALS)
    for family in CASES:
        tables = {m: coverage(family, m, 200 if family == "lehmann_frechet" else 1000) for m in (10, 30, 100)}
        for scheme in (design["scheme"] for design in designs(family, 10)):
            for m, table in tables.items():
                table = table[table["design"].str.startswith(scheme)]
                is_reliability = table["target"].str.startswith("reliability")
                worst = table[table["target"].isin(CASES[family][0])].groupby("variant")["value"].min()
                reliability = table[is_reliability].set_index("variant")["value"]
                cells = (f"{100 * reliability[i]:.0f} / {100 * worst[i]:.0f}" for i in INTERVALS)
                ridges = table.loc[table["metric"] == "no_maximum", "value"].item()
                row(f"{family}, {scheme}", m, f"{ridges:.0%}", *cells)


def print_defaults() -> None:
    row("Family", "Shape", *(f"{100 * share:g}%" for share in SHARES))
    for family, shapes in SHAPES.items():
        for shape in shapes:
            cells = (default_coverage(family, shape, share, 400) for share in SHARES)
            row(family, f"{shape:g}", *(f"{100 * c.iloc[-1]:.0f} / {100 * c.iloc[:-1].min():.0f}" for c in cells))


def print_samplers() -> None:
    row("Family", "Sampler", "Runs", "Uniformity p-values")
    for family in (*CASES, "mixture", *ON_TARGETS):
        for sampler, runs in (("metropolis", 300), ("gibbs", 300), ("nuts", 100)):
            if sampler != "gibbs" or family == "lehmann_frechet":
                p_values = stats.kstest(rank_shares(family, sampler, runs), "uniform").pvalue
                row(family, sampler, runs, ", ".join(f"{p:.2f}" for p in p_values))


def print_tests() -> None:
    row("Design", "Size: KS, AD, CvM", "Power: KS, AD, CvM")
    for design in (lt.Progressive("5,0*18,5"), lt.Adaptive("0*5,1*10,0*5", 0.6), lt.RankedSet(4, 5)):
        counts = (rejections(design, family, {"shape": 1.8, "scale": 1}, 2000) for family in ("weibull", "exponential"))
        row(design.describe(), *(", ".join(f"{count / 2000:.1%}" for count in each) for each in counts))


if __name__ == "__main__":
    parts = {
        "few": print_few,
        "coverage": print_coverage,
        "defaults": print_defaults,
        "samplers": print_samplers,
        "tests": print_tests,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
