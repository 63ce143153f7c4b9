"""How a plan's precision changes with its lowest level, and when its planning values are wrong."""

from dataclasses import replace

import numpy as np

from lifetest.diagnostics.plots.canvas import DATA, MODEL, SECOND, Axes, axes, legend, log_axis
from lifetest.planning.accelerated.layouts import Candidates, Layout
from lifetest.planning.accelerated.mistakes import mistaken_sets
from lifetest.planning.accelerated.region import Region
from lifetest.samples.rows import Array

# The lowest levels that are drawn, as shares of the way from the mildest condition to the harshest.
_PROGRESS = np.linspace(0, 0.97, 98)

# The axis ends at the factor of a standard error that is this many times the plan's, at its worst.
_HEADROOM = 1.6

# A curve is capped at this, so that it can be drawn.
_HIGHEST = 1e40


def plot_precision(layout: Layout, region: Region, plan: Candidates, confidence: float, ax: Axes | None) -> Axes:
    """Draw the factor of a plan as its lowest level moves, with a curve for each way of being wrong."""
    goal = layout.goal.of_life
    layout = replace(layout, goal=goal, paths=replace(region, allowed={}).paths())
    moved, places, own_place = _moved(layout, plan)
    one_stress = len(layout.paths) == 1
    across = f"lowest level of {goal.stresses[0]}" if one_stress else "lowest levels, in % of the way to the highest"
    ax = axes(ax, across, f"{goal.scale.reach_name} of the {100 * confidence:g}% interval for {goal.target.name}")
    curves = {"planning values": goal.sets, **dict(mistaken_sets(goal, region.mildest, region.harshest))}
    least = []
    for name, sets in curves.items():
        errors = _errors(layout.under(sets), moved)
        ax.plot(places, np.minimum(goal.scale.reach(errors, confidence), _HIGHEST), label=name, **_style(name))
        least.append(np.nanmin(errors, initial=np.inf))
    own = _errors(layout, plan)[0]
    ax.plot(own_place, goal.scale.reach(own, confidence), "*", color=DATA, ms=13, label="this plan")
    bottom = 0.9 * min(*least, own)
    top = max(_HEADROOM * own, 1.2 * max(filter(np.isfinite, least)))
    log_axis(ax, "y").set_ylim(np.minimum(goal.scale.reach(np.array([bottom, top]), confidence), _HIGHEST))
    return legend(ax, beside=True)


def _moved(layout: Layout, plan: Candidates) -> tuple[Candidates, Array, float]:
    """Return the plan with its lowest level at each of some places, those places, and the plan's own.

    The two lowest conditions of two stresses move together.
    """
    if len(layout.paths) == 1:
        stresses = layout.stresses_from(layout.paths[0].nearest(_PROGRESS)[:, None])
        return plan.with_stresses(stresses), stresses[:, 0, 0], float(plan.stresses[0, 0, 0])
    own = np.array([path.progress_of(lowest) for path, lowest in zip(layout.paths, plan.stresses[0], strict=False)])
    progress = _PROGRESS[:, None] + own - own.mean()
    is_inside = ((progress >= 0) & (progress <= _PROGRESS[-1])).all(axis=1)
    lowest = np.column_stack([path.nearest(x) for path, x in zip(layout.paths, progress[is_inside].T, strict=True)])
    return plan.with_stresses(layout.stresses_from(lowest)), 100 * _PROGRESS[is_inside], 100 * own.mean()


def _errors(layout: Layout, plans: Candidates) -> Array:
    return layout.goal.error(layout.information(plans))


def _style(name: str) -> dict[str, object]:
    """Return the look of a curve. A colour stands for what is wrong, and a kind of line for the way in which it is."""
    if name == "planning values":
        return {"color": DATA, "lw": 2}
    is_longer = "×" in name or "+" in name
    return {"color": MODEL if name.startswith("all") else SECOND, "ls": "--" if is_longer else ":", "lw": 1.4}
