"""Stated distributions, which have no sample and no band, in the plots of fitted ones."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from lifetest.diagnostics.plots.canvas import Axes, axes, entry, legend
from lifetest.diagnostics.plots.overlay import colours_for, given_names
from lifetest.diagnostics.plots.paper import PAPERS, on_paper, paper_of, rule
from lifetest.errors import choose
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.fixed import stated

Plot = TypeVar("Plot", bound=Callable[..., Axes])

# A stated distribution is drawn between these quantiles.
_SHOWN = (0.005, 0.995)
_POINTS = 200


def takes_stated(plot: Plot) -> Plot:
    """Let a plot of the reliability, the hazard, the density or the probability take stated distributions too."""

    @wraps(plot)
    def either(result: Any, ax: Axes | None = None, **settings: Any) -> Axes:
        each = _listed(result)
        if not any(isinstance(one, Family) for one in each):
            return plot(result, ax, **settings)
        label = settings.pop("label", None)
        if label is None and isinstance(result, Mapping):
            label = list(result)
        names: list[Any] = [None] * len(each) if label is None else given_names(label, len(each))
        layers = list(zip(each, names, colours_for(ax, settings.pop("color", None), len(each)), strict=True))
        for one, name, colour in layers:
            if not isinstance(one, Family):
                ax = plot(one, ax, label=name, color=colour, **settings)
        for one, name, colour in layers:
            if isinstance(one, Family):
                style = {"color": colour, "ls": "--", "label": entry(name or one.name)}
                ax = _draw(plot.__name__, stated(one, "a plot", settings.get("given")), ax, style, settings)
        return legend(cast(Axes, ax))

    return cast(Plot, either)


def _listed(result: Any) -> list[Any]:
    if isinstance(result, Mapping):
        return list(result.values())
    return list(result) if isinstance(result, list | tuple) else [result]


def _draw(curve: str, family: Family, ax: Axes | None, style: dict[str, Any], settings: Mapping[str, Any]) -> Axes:
    if curve == "probability":
        return _draw_on_paper(family, ax, style, settings.get("paper"))
    times = settings.get("times")
    if times is None:
        times = np.linspace(*_span(family), _POINTS)
    if ax is None or not ax.has_data():
        ax = axes(ax, "time", curve)
    ax.plot(times, getattr(family, curve)(times), **style)
    ax.autoscale()
    ax.set_ylim(bottom=0)
    return ax


def _draw_on_paper(family: Family, ax: Axes | None, style: dict[str, Any], name: str | None) -> Axes:
    if ax is None or not ax.has_data():
        paper = PAPERS[choose("paper", name, PAPERS)] if name else paper_of(family, np.zeros(0), {})
        ax = on_paper(ax, "", paper)
        rule(ax, paper, *_SHOWN)
        low, high = _span(family)
        ax.set_xlim(low if low > paper.times.low else high / 1000, high)
    scale = ax.xaxis.get_transform()
    left, right = scale.transform(ax.get_xlim())
    times = scale.inverted().transform(np.linspace(left, right, _POINTS))
    ax.plot(times, np.clip(family.cdf(times), 1e-30, 1 - 1e-15), **style)
    return ax


def _span(family: Family) -> tuple[float, float]:
    """Return the times between which nearly all the failures lie. Some units may never fail."""
    times = family.quantile(np.linspace(*_SHOWN, _POINTS))
    times = times[np.isfinite(times)]
    return (times[0], times[-1]) if len(times) > 1 else (0.0, 1.0)
