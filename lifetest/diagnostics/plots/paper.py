"""Probability paper: a scale of probability on which a family is a straight line against time or its log."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lifetest.diagnostics.plots.canvas import Axes, axes, in_unit, log_axis
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.wording import in_prose
from lifetest.ranges import POSITIVE, REAL, Range
from lifetest.samples.rows import Array

_TRIED = np.array([0.003, 0.05, 0.3, 0.6, 0.9, 0.995])
# The marks of the axis, in the order in which they are given room.
_MARKS = (0.1, 0.5, 0.9, 0.01, 0.99, 1e-3, 0.999, *10.0 ** -np.arange(4, 13), 0.05, 0.02, 0.2, 0.3, 0.7, 0.005, 0.002)
_FINE_MARKS = (5e-4, 2e-4, 0.95, 0.8, 0.4, 0.6, 0.03, 0.07, 0.15)
_EDGE = 1e-15


class Paper(NamedTuple):
    """The `height` of each failed share, and the `share` at each height. Its other axis is the link of `times`."""

    name: str
    height: Callable[[Array], Array]
    share: Callable[[Array], Array]
    times: Range = POSITIVE


PAPERS = {
    "weibull": Paper("Weibull", lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y))),
    "lognormal": Paper("lognormal", special.ndtri, special.ndtr),
    "loglogistic": Paper("loglogistic", special.logit, special.expit),
    "frechet": Paper("Fréchet", lambda p: -np.log(-np.log(p)), lambda y: np.exp(-np.exp(-y))),
}
# Each family on the whole line is that of the logs of one of those.
_OF_LOGS = {
    "smallest_extreme_value": "weibull",
    "normal": "lognormal",
    "logistic": "loglogistic",
    "largest_extreme_value": "frechet",
}
PAPERS |= {name: PAPERS[twin]._replace(name=in_prose(name), times=REAL) for name, twin in _OF_LOGS.items()}


def _is_straight(x: Array, y: Array) -> bool:
    slopes = np.diff(y) / np.diff(x)
    return bool(np.isfinite(slopes).all() and np.allclose(slopes, slopes[0], rtol=1e-6, atol=0))


@np.errstate(all="ignore")
def paper_of(family: Family, params: Array, conditions: dict[str, float]) -> Paper:
    """The paper on which a family is straight whatever its parameters are, or else Weibull or normal paper."""
    times = family.time_range
    usual = PAPERS["normal" if times == REAL else "weibull"]

    def log_quantile(p: Array, factors: Any = 1.0) -> Array:
        return times.link(family.lifetime(-np.log1p(-p), *(params * factors), **conditions))

    own = log_quantile(_TRIED)
    weibull = PAPERS["weibull"]
    if not _is_straight(own, log_quantile(_TRIED, 0.9 - 0.02 * np.arange(len(params)) / len(params))):
        return usual
    for paper in PAPERS.values():
        if paper.times == times and _is_straight(own, paper.height(_TRIED)):
            return paper
    grid = np.linspace(-35, 3.5, 800)
    heights = log_quantile(weibull.share(grid))
    if not (np.isfinite(heights).all() and (np.diff(heights) > 0).all()):
        return usual
    return Paper(
        "the family's own",
        lambda p: np.interp(weibull.height(p), grid, heights),
        lambda y: weibull.share(np.interp(y, heights, grid)),
        times,
    )


def is_ruled(ax: Axes | None) -> bool:
    """Tell whether the axes hold a probability plot already."""
    return ax is not None and hasattr(ax, "spines") and ax.has_data() and ax.get_yscale() == "function"


def paper_on(ax: Any) -> Paper | None:
    """Return the named paper of a probability plot that the axes hold already."""
    if not is_ruled(ax):
        return None
    return next((paper for paper in PAPERS.values() if ax.get_ylabel() == _axis_label(paper)), None)


def _axis_label(paper: Paper) -> str:
    return f"failed, on {paper.name} paper"


def on_paper(ax: Axes | None, unit: str, paper: Paper) -> Axes:
    """Return axes with the labels of a paper, and with its scale of time."""
    ax = axes(ax, in_unit("time", unit), _axis_label(paper))
    return ax if paper.times == REAL else log_axis(ax)


def rule(ax: Axes, paper: Paper, lowest: float, highest: float) -> None:
    """Make the vertical axis one of failed shares on this paper, with a margin beyond two of them."""

    def height(p: Array) -> Array:
        return paper.height(np.clip(p, _EDGE**2, 1 - _EDGE))

    ax.set_yscale("function", functions=(height, lambda y: paper.share(np.minimum(y, height(np.ones(1))[0]))))
    low, high = height(np.array([lowest, highest]))
    span = high - low
    low -= 0.08 * span
    high += 0.05 * span
    marks: dict[float, float] = {}
    for mark, y in ((mark, float(height(np.array(mark)))) for mark in (*_MARKS, *_FINE_MARKS)):
        if low < y < high and all(abs(y - other) > (high - low) / 16 for other in marks.values()):
            marks[mark] = y
    ax.set_yticks(
        sorted(marks), [f"{np.format_float_positional(round(100 * p, 12), trim='-')}%" for p in sorted(marks)]
    )
    ax.set_ylim(*paper.share(np.array([low, high])))
    ax.grid(color="#e6e6e6", lw=0.6)
    ax.set_axisbelow(True)
