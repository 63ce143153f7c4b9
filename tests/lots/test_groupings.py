"""A posterior of several groupings, sampled to the end.

With lognormal lives, no censoring and known deviations, the posterior of the effects is normal and has a closed form.
"""

import importlib.util

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifetest as lt

DEVIATIONS = {"plant": 0.4, "plant:lot": 0.3, "oven": 0.2}
SIGMA = 0.25
LIBRARIES = ["pymc", *["nutpie"] * bool(importlib.util.find_spec("nutpie"))]

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*(R-hat|effective)")]


def lives():
    """Return five plants of two lots each, whose units are spread over five ovens."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"plant": np.repeat(list("ABCDE"), 10), "lot": list("xy") * 25, "oven": list("pqrst") * 10})
    labels = table.assign(**{"plant:lot": table["plant"] + ":" + table["lot"]})
    design = pd.concat({name: pd.get_dummies(labels[name], dtype=float) for name in DEVIATIONS}, axis=1)
    deviations = np.array([DEVIATIONS[name] for name, _ in design])
    table["time"] = np.exp(4 + design.to_numpy() @ rng.normal(0, deviations) + rng.normal(0, SIGMA, 50))
    return table, design, deviations


def exact_posterior(table, design, deviations):
    """Return the mean and the covariance of mu and then of every effect, under a normal(4, 1) prior on mu."""
    x = np.column_stack([np.ones(len(table)), design])
    covariance = np.linalg.inv(x.T @ x / SIGMA**2 + np.diag(np.append(1, deviations) ** -2.0))
    mean = covariance @ x.T @ (np.log(table["time"].to_numpy()) - 4) / SIGMA**2
    mean[0] += 4
    return mean, covariance


@pytest.mark.parametrize("library", LIBRARIES)
def test_nested_and_crossed_lots_have_the_exact_posterior_after_saving(library, tmp_path):
    table, design, deviations = lives()
    mean, covariance = exact_posterior(table, design, deviations)
    known = {f"sd({name})": value for name, value in DEVIATIONS.items()} | {"sigma": SIGMA}
    priors = {name: lt.priors.LogNormal(np.log(value), 0.01) for name, value in known.items()} | {"mu": "normal(4, 1)"}
    life = lt.Regression("lognormal", "(1|plant/lot) + (1|oven)")
    sampled = lt.posterior(life, table, priors, draws=300, tune=150, chains=2, seed=1, nuts_sampler=library)
    sampled.save(tmp_path / "lots.nc")
    posterior = lt.load(tmp_path / "lots.nc")
    assert not posterior.idata.sample_stats["diverging"].any()

    # A third of a posterior deviation is four Monte Carlo errors of 150 effective draws.
    errors = np.sqrt(np.diag(covariance)) / 3
    effects = lt.effects(posterior)["estimate"].loc[[(f"sd({name})", lot) for name, lot in design]]
    estimates = np.append(posterior.summary().loc["mu", "estimate"], effects)
    assert (np.abs(estimates - mean) < errors).all()

    # A unit of lot B:y in a new oven has a normal log life.
    chosen = np.append(1, [lot in ("B", "B:y") for _, lot in design])
    spread = np.sqrt(chosen @ covariance @ chosen + DEVIATIONS["oven"] ** 2 + SIGMA**2)
    time = np.exp(chosen @ mean - spread)
    summary = posterior.summary(at=time, given={"plant": "B", "lot": "y"})
    assert summary["estimate"].iloc[-2] == pytest.approx(stats.norm.cdf(1), abs=0.03)
    assert "a new oven" in summary.attrs["notes"][0]
