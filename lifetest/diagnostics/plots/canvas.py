"""The look that all plots share."""

from typing import Any

from lifetest.errors import DataError, shown

Axes = Any

MODEL, DATA, GUIDE, SECOND = "#1f6fb2", "#222222", "#8a8a8a", "#d1701c"


def literal(text: str) -> str:
    """Text that Matplotlib will not read as a formula."""
    return text.replace("$", r"\$")


def in_unit(name: str, unit: str, power: int = 1) -> str:
    """The label of an axis of times, or with a `power` of -1 of rates, with the unit if it is known."""
    return f"{name} ({'1/' * (power < 0)}{unit})" if unit else name


def axes(ax: Axes | None, x: str, y: str) -> Axes:
    """`ax`, or new axes, with these labels."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(5.5, 3.8), layout="constrained")[1]
    elif not hasattr(ax, "spines"):
        raise DataError(f"ax must be one Matplotlib Axes, not {shown(ax)}.")
    ax.set(xlabel=literal(x), ylabel=literal(y))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes) -> Axes:
    """Add the legend."""
    ax.legend(frameon=False, fontsize="small")
    return ax
