"""The fitted incidence of each cause against the sample's own."""

import numpy as np

from lifetest.diagnostics.bands import pointwise
from lifetest.diagnostics.incidence import aalen_johansen
from lifetest.diagnostics.plots.canvas import DATA, Axes, axes, colours, in_unit, legend, literal
from lifetest.diagnostics.views import level_at, levels_of, view_at, view_of
from lifetest.errors import DataError, warn
from lifetest.inference.confidence import Confidence
from lifetest.inference.engine.targets import Incidence, Target
from lifetest.inference.prediction import Result, check_result
from lifetest.likelihoods.families.conditions import Given

_MOST_STEPS = 1000
# Each incidence is an integral, so a posterior's band comes from fewer draws than usual.
_DRAWS = 400


def _times(end: float, starts: tuple[float, ...]) -> np.ndarray:
    """Times that crowd at 0 and after each step of stress, where an incidence bends most."""
    edges = np.array([0, *(start for start in starts[1:] if start < end), end])
    shares = np.linspace(0, 1, max(36 // len(edges), 4) * 2)[1:] ** 2
    return (edges[:-1, None] + np.diff(edges)[:, None] * shares).ravel()


def incidence(result: Result, ax: Axes | None = None, *, given: Given = None, level: float = 0.95) -> Axes:
    """The fitted chance of failing from each cause, with its pointwise band, over the Aalen-Johansen estimate.

    Parameters
    ----------
    result : Fit or Posterior
        Of `Competing` causes.
    ax : Axes, optional
    given : dict, optional
        The conditions, under a regression. The estimate is that of the units that were tested at just these, if any
        were. Without them, a test in steps is shown as it was run.
    level : float, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> sample = lt.Sample([12, 30, 41, 55, 80, 95], cause=["seal", "seal", "bearing"] * 2)
    >>> lt.plots.incidence(lt.fit(lt.Competing("exponential"), sample)).get_ylabel()
    'chance of failing from the cause'
    """
    check_result(result)
    if not (causes := result.family.causes):
        raise DataError(f"The {result.family.name} family does not tell causes apart. Fit Competing causes.")
    confidence, levels = Confidence(level), levels_of(result)
    tested = levels[0] if given is None and len(levels) == 1 else level_at(result, given)
    view = view_of(result, tested) if tested else view_at(result, given)
    estimate = None
    if tested:
        try:
            estimate = aalen_johansen(view.curve, tested.rows, causes)
        except DataError as error:
            warn(f"The plot has no Aalen-Johansen estimate. {error}")

    ax = axes(ax, in_unit("time", result.sample.unit), "chance of failing from the cause")
    times = _times(1.05 * view.last_time, result.family.scope.starts)
    for code, (cause, colour) in enumerate(zip(causes, colours(len(causes), True), strict=True), 1):

        def fitted(at: np.ndarray, code: int = code) -> np.ndarray:
            targets: list[Target] = [Incidence("incidence", time, code, given=view.conditions) for time in at]
            return pointwise(result, targets, confidence, _DRAWS)

        middle, lower, upper = np.vstack([np.zeros(3), fitted(times)]).T
        ax.plot(np.append(0, times), middle, color=colour, label=literal(cause))
        ax.fill_between(np.append(0, times), lower, upper, color=colour, alpha=0.14, lw=0)
        if estimate is not None:
            # Under truncation the fit supplies what came before the first entry, and the share that could be seen.
            start, end = view.curve.attrs["between"]
            seen = view.reliability(np.array([start]))[0] - (
                view.reliability(np.array([end]))[0] if end < np.inf else 0
            )
            own = estimate[cause].iloc[:: 1 + len(estimate) // _MOST_STEPS]
            heights = (fitted(np.array([start]))[0, 0] if start else 0) + seen * np.append(0, own)
            x = np.hstack([start, own.index, view.last_time])
            ax.step(x, np.append(heights, heights[-1]), where="post", color=colour, lw=1, alpha=0.9)
    if estimate is not None:
        scaled = ", scaled for truncation" * (view.curve.attrs["between"] != (0, np.inf))
        ax.step([], [], color=DATA, lw=1, label=f"steps: Aalen-Johansen{scaled}")
    ax.set(xlim=(0, times[-1]), ylim=(0, None))
    return legend(ax)
