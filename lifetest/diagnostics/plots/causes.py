"""The fitted incidence of each cause against the sample's own."""

from collections.abc import Iterable

import numpy as np

from lifetest.diagnostics.bands import Band, pointwise
from lifetest.diagnostics.incidence import aalen_johansen
from lifetest.diagnostics.plots.bands import draw_band, label_of, legend_of
from lifetest.diagnostics.plots.canvas import DATA, Axes, axes, colours, entry, in_unit
from lifetest.diagnostics.plots.named_lots import takes_lots
from lifetest.diagnostics.views import View, level_at, levels_of, view_at, view_of, with_lots
from lifetest.errors import DataError, warn
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.prediction import Result
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.problems.targets import Incidence, LifeTarget

_MOST_STEPS = 1000
# Each incidence is an integral, so a posterior's band comes from fewer draws than usual.
_DRAWS = 400


def _times(end: float, starts: tuple[float, ...]) -> np.ndarray:
    """Times that crowd at 0 and after each step of stress, where an incidence bends most."""
    edges = np.array([0, *(start for start in starts[1:] if start < end), end])
    shares = np.linspace(0, 1, max(36 // len(edges), 4) * 2)[1:] ** 2
    return (edges[:-1, None] + np.diff(edges)[:, None] * shares).ravel()


def _targets(times: Iterable[float], code: int, view: View) -> list[LifeTarget]:
    return [Incidence("incidence", time, code, given=view.conditions) for time in times]


@takes_lots
def incidence(
    result: Result,
    ax: Axes | None = None,
    *,
    given: Given = None,
    level: float = 0.95,
    side: str = "both",
    interval: str | None = None,
    resamples: int | None = None,
    seed: int | None = None,
) -> Axes:
    """The fitted chance of failing from each cause, with its pointwise band, over the Aalen-Johansen estimate.

    Parameters
    ----------
    result : Fit or Posterior
        Of `Competing` causes.
    ax : Axes, optional
    given : dict, optional
        The conditions, under a regression. The estimate is that of the units that were tested at just these, if any
        were. Without them, a test in steps is shown as it was run.
    level, side, interval, resamples, seed : optional
        As in `band`. A fit has by default the Wald band, and a bound is on the chance of failing.

    Returns
    -------
    Axes

    Examples
    --------
    >>> sample = lt.Sample([12, 30, 41, 55, 80, 95], cause=["seal", "seal", "bearing"] * 2)
    >>> lt.plots.incidence(lt.fit(lt.Competing("exponential"), sample)).get_ylabel()
    'chance of failing from the cause'
    """
    band = Band(result, Confidence(level, side), interval, resamples, seed)
    causes = result.family.causes
    if not causes:
        raise DataError(f"The {result.family.name} family does not tell causes apart. Fit Competing causes.")
    levels = levels_of(result)
    tested = levels[0] if given is None and len(levels) == 1 else level_at(result, given)
    view = view_of(result, tested) if tested else view_at(result, given)
    estimate = None
    if tested:
        try:
            estimate = aalen_johansen(view.curve, tested.rows, causes)
        except DataError as error:
            warn(f"The plot has no Aalen-Johansen estimate. {error}")

    ax = axes(ax, in_unit("time", result.sample.unit), with_lots("chance of failing from the cause", result))
    times = _times(1.05 * view.last_time, result.family.scope.starts)
    for code, (cause, colour) in enumerate(zip(causes, colours(len(causes), True), strict=True), 1):
        values = band.along(_targets(times, code, view), times, _DRAWS)
        values = np.vstack([np.zeros(3), values])
        ax.plot(np.append(0, times), values[:, 0], color=colour, label=entry(cause))
        draw_band(ax, np.append(0, times), values[:, 1:], side, colour)
        if estimate is not None:
            # Under truncation the fit supplies what came before the first entry, and the share that could be seen.
            start, end = view.curve.attrs["between"]
            seen = view.reliability(np.array([start]))[0] - (
                view.reliability(np.array([end]))[0] if end < np.inf else 0
            )
            own = estimate[cause].iloc[:: 1 + len(estimate) // _MOST_STEPS]
            before = pointwise(result, _targets([start], code, view), band.confidence, _DRAWS)[0, 0] if start else 0
            heights = before + seen * np.append(0, own)
            x = np.hstack([start, own.index, view.last_time])
            ax.step(x, np.append(heights, heights[-1]), where="post", color=colour, lw=1, alpha=0.9)
    if estimate is not None:
        scaled = ", scaled for truncation" * (view.curve.attrs["between"] != (0, np.inf))
        ax.step([], [], color=DATA, lw=1, label=f"steps: Aalen-Johansen{scaled}")
    if side != "both":
        ax.plot([], [], "--", color=DATA, lw=1, label=label_of(band))
    ax.set(xlim=(0, times[-1]), ylim=(0, None))
    return legend_of(ax, band)
