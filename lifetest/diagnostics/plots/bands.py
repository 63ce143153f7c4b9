"""How a plot draws a pointwise band."""

from dataclasses import replace
from typing import Any

from lifetest.diagnostics.bands import Band
from lifetest.diagnostics.plots.canvas import Axes, legend
from lifetest.diagnostics.plots.overlay import Layer
from lifetest.errors import flag
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.prediction import advice_on
from lifetest.samples.rows import Array


def label_of(band: Band) -> str:
    """Return a band's entry in a legend, such as "95% pointwise" or "90% calibrated lower bound"."""
    if band.confidence.side != "both":
        return band.confidence.describe(band.interval or "")
    return " ".join(filter(None, [f"{100 * band.confidence.level:g}% pointwise", band.interval]))


def bands_of(layers: list[Layer], is_drawn: bool, confidence: Confidence, **interval: Any) -> list[Band]:
    """Return the band of each layer. One that is not drawn gives only the estimate, and so is the quickest kind."""
    bands = [Band(layer.result, confidence, **interval) for layer in layers]
    return bands if flag("band", is_drawn) else [replace(band, interval=None) for band in bands]


def opacity(among: int) -> float:
    """Return the opacity of a band among several, which together must not hide their curves."""
    return float(0.16 / among**0.5)


def draw_band(
    ax: Axes, x: Array, ends: Array, side: str, colour: Any, label: str | None = None, among: int = 1
) -> None:
    """Shade the space between the two columns of `ends`, or draw the one of them that is a bound."""
    lower, upper = ends.T
    if side == "both":
        ax.fill_between(x, lower, upper, color=colour, alpha=opacity(among), lw=0, label=label)
    else:
        ax.plot(x, lower if side == "lower" else upper, "--", color=colour, lw=1, label=label)


def legend_of(ax: Axes, *bands: Band, beside: bool = False) -> Axes:
    """Add the legend of a plot that has bands. With few failures it advises the safer interval."""
    advice = (advice_on(band.result, band.interval) for band in bands)
    return legend(ax, beside, next(filter(None, advice), ""))
