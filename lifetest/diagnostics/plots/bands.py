"""How a plot draws a pointwise band."""

from typing import Any

from lifetest.diagnostics.bands import Band
from lifetest.diagnostics.plots.canvas import Axes, legend
from lifetest.inference.prediction import advice_on
from lifetest.samples.rows import Array


def label_of(band: Band) -> str:
    """Return a band's entry in a legend, such as "95% pointwise" or "90% calibrated lower bound"."""
    if band.confidence.side != "both":
        return band.confidence.describe(band.interval or "")
    return " ".join(filter(None, [f"{100 * band.confidence.level:g}% pointwise", band.interval]))


def draw_band(ax: Axes, x: Array, ends: Array, side: str, colour: Any, label: str | None = None) -> None:
    """Shade the space between the two columns of `ends`, or draw the one of them that is a bound."""
    lower, upper = ends.T
    if side == "both":
        ax.fill_between(x, lower, upper, color=colour, alpha=0.16, lw=0, label=label)
    else:
        ax.plot(x, lower if side == "lower" else upper, "--", color=colour, lw=1, label=label)


def legend_of(ax: Axes, band: Band, beside: bool = False) -> Axes:
    """Add the legend of a plot that has a band. With few failures it advises the safer interval."""
    return legend(ax, beside, advice_on(band.result, band.interval))
