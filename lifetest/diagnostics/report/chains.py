"""The report's picture of a sampler's chains. ArviZ's plots would go through pyplot, which all threads share."""

from typing import Any

import numpy as np

from lifetest.diagnostics.plots.canvas import axes, colours
from lifetest.diagnostics.plots.draws import draw_autocorrelations
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.posterior import Posterior
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.samples.rows import Array

_MOST_POINTS = 1000
_BINS = 30


def draw_chains(figure: Any, posterior: Posterior, names: list[str]) -> None:
    """Draw a row for each parameter, with the density, the trace and the autocorrelation of each chain."""
    rows = figure.subplots(len(names), 3, squeeze=False, width_ratios=[1, 2, 1])
    for name, (density, trace, correlation) in zip(names, rows, strict=True):
        chains, label = _as_drawn(posterior.idata.posterior[variable_name(name)].values, name)
        _draw_densities(axes(density, label, "density"), chains)
        _draw_traces(axes(trace, "draw", ""), chains)
        draw_autocorrelations(axes(correlation, "lag", "autocorrelation"), chains)
        trace.set_title(density.get_xlabel(), fontsize="medium")
        trace.plot(*_divergences(posterior, chains), "x", color="black", ms=4)


def _as_drawn(chains: Array, name: str) -> tuple[Array, str]:
    """Return the draws and their label. Positive ones that span many powers of 10 are drawn as their logs."""
    if (chains > 0).all() and chains.max() / 1000 > chains.min():
        chains = np.log10(chains)
        name = f"log10 of {name}"
    return np.where(np.isfinite(chains), chains, np.nan), name


def _draw_densities(ax: Any, chains: Array) -> None:
    edges = np.histogram_bin_edges(chains[np.isfinite(chains)], _BINS)
    for chain, colour in zip(chains, colours(len(chains)), strict=True):
        counts, _ = np.histogram(chain, edges)
        ax.stairs(counts / len(chain) / np.diff(edges), edges, color=colour, lw=0.9)


def _draw_traces(ax: Any, chains: Array) -> None:
    shown = np.arange(0, chains.shape[1], 1 + (chains.shape[1] - 1) // _MOST_POINTS)
    for chain, colour in zip(chains, colours(len(chains)), strict=True):
        ax.plot(shown, chain[shown], color=colour, lw=0.5, alpha=0.6)


def _divergences(posterior: Posterior, chains: Array) -> tuple[Array, Array]:
    """Return the number and the value of each draw whose trajectory diverged."""
    chain, draw = np.nonzero(stack.divergences(posterior.idata))
    return draw, chains[chain, draw]
