"""The plot of the lots' effects."""

import numpy as np

from lifetest.diagnostics.plots.canvas import GUIDE, MODEL, Axes, axes, literal
from lifetest.errors import choose
from lifetest.inference import lots
from lifetest.inference.lots.effects import effects_in
from lifetest.inference.results.kinds import Result

# The labels of more lots than this would overlap, and are left out.
_MOST_LABELS = 25


def effects(result: Result, ax: Axes | None = None, *, level: float = 0.95, effect: str | None = None) -> Axes:
    """Plot each lot's effect with its interval, from the lowest to the highest.

    Parameters
    ----------
    result : Fit or Posterior
        Of a family with a term such as ``(1|lot)``.
    ax : Axes, optional
    level : float, optional
        The chance that a lot's effect lies in its interval.
    effect : str, optional
        Of several effects, the name of one's deviation, such as "sd(oven)". The default is the first.

    Returns
    -------
    Axes

    Examples
    --------
    >>> life, truth = lt.Regression("weibull", "(1|lot)"), {"shape": 2, "scale": 100, "sd(lot)": 0.6}
    >>> sample = lt.simulate(life, truth, lt.Complete(8), seed=1, covariates={"lot": list("ABCDEFGHIJ")})
    >>> lt.plots.effects(lt.fit(life, sample)).get_ylabel()
    'lot'
    """
    table = lots.effects(result, level)
    by_name = {each.name: each for each in effects_in(result)}
    name = next(iter(by_name)) if effect is None else choose("effect", effect, by_name)
    if len(by_name) > 1:
        table = table.loc[[name]].droplevel(0)
    table = table.sort_values("estimate", kind="stable")
    has_labels = len(table) <= _MOST_LABELS
    grouping = by_name[name].grouping.name

    ax = axes(ax, f"{_meaning(name)}, with its {100 * level:g}% interval", grouping + ", in order" * (not has_labels))
    places = np.arange(1, len(table) + 1)
    ax.axvline(0, color=GUIDE, linewidth=0.8)
    ax.hlines(places, table["lower"], table["upper"], color=MODEL, alpha=1 if has_labels else 0.3, linewidth=1.2)
    ax.plot(table["estimate"], places, "o", color=MODEL, markersize=4 if has_labels else 1.5)
    if has_labels:
        ax.set_yticks(places, map(literal, table.index), fontsize="small")
    return ax


def _meaning(name: str) -> str:
    """Say what an effect acts on, from the name of its deviation."""
    before = name.rpartition("sd(")[0]
    if before.endswith("~"):
        return f"effect on {before.removesuffix('~')}"
    return "effect on log life" + (f" for {before.removesuffix('.')}" if before else "")
