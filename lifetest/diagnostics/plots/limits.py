"""The limits of a nonparametric curve, in a plot."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lifetest.diagnostics.nonparametric import with_limits
from lifetest.diagnostics.plots.canvas import Axes
from lifetest.diagnostics.plots.overlay import unless_listed
from lifetest.diagnostics.views import View
from lifetest.errors import DataError
from lifetest.inference.intervals.confidence import Confidence
from lifetest.samples.rows import Array


def draw_limits(
    ax: Axes, view: View, confidence: Confidence, colour: Any, height: Callable[[Array], Array] = np.asarray
) -> None:
    """Draw the limits of a view's curve as dotted steps, at the `height` of each reliability."""
    if view.remark:
        raise DataError("Units that were carried to these conditions have no limits of their own. Leave out limits.")
    curve = with_limits(view.curve, view.rows, confidence)
    if curve.empty:
        return
    times = np.append(curve["time"], view.last_time)
    for end in ("lower", "upper") if confidence.side == "both" else (confidence.side,):
        values = view.scaled(np.append(curve[end], curve[end].iloc[-1]))
        label = unless_listed(ax, f"{100 * confidence.level:g}% limits, with no family")
        ax.step(times, height(values), ":", where="post", lw=1, color=colour, label=label)
