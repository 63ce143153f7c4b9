"""The look that all plots share."""

import textwrap
from typing import Any

import numpy as np

from lifetest.errors import DataError, shown

Axes = Any

MODEL = "#1f6fb2"
DATA = "#222222"
GUIDE = "#8a8a8a"
SECOND = "#d1701c"
MARKERS = "osD^vP<>Xh"
_LEVELS = (MODEL, "#1a9a80", "#c9a000", "#c0312b")
_KINDS = (SECOND, "#1a9a80", "#8a4fb0", "#c0312b", "#7a5a2a", "#d45fa8", "#6b8e23")

# A line of the advice above a legend has at most this many characters.
_ADVICE_WIDTH = 32


def literal(text: str) -> str:
    """Text that Matplotlib will not read as a formula."""
    return text.replace("$", r"\$")


def entry(text: str) -> str:
    """Return text as a label for the legend. Matplotlib would leave out one that starts with an underscore."""
    return literal(f" {text}" if text.startswith("_") else text)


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


def colours(count: int, are_kinds: bool = False) -> list[Any]:
    """Colours for some levels, which run from blue to red in their order, or for kinds that have no order."""
    from matplotlib.colors import LinearSegmentedColormap

    if are_kinds:
        return [_KINDS[i % len(_KINDS)] for i in range(count)]
    return list(map(tuple, LinearSegmentedColormap.from_list("levels", _LEVELS)(np.linspace(0, 1, count))))


def log_axis(ax: Axes, axis: str = "x") -> Axes:
    """Make an axis logarithmic, with plain numbers at 1, 2 and 5 times the powers of 10 where there is room."""
    from matplotlib.ticker import FuncFormatter, NullFormatter

    getattr(ax, f"set_{axis}scale")("log")
    scale = getattr(ax, f"{axis}axis")
    scale.set_major_locator(_round_numbers(scale))
    scale.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.10g}" if 1e-4 <= x < 1e7 else f"{x:.6g}"))
    scale.set_minor_formatter(NullFormatter())
    return ax


def _round_numbers(axis: Any) -> Any:
    from matplotlib.ticker import Locator, LogLocator, MaxNLocator

    class RoundNumbers(Locator):
        def __call__(self) -> Any:
            low, high = sorted(axis.get_view_interval())
            # Matplotlib leaves room for labels of about four characters, and those of long lives are wider.
            is_wide = axis.axis_name == "x" and not 1e-2 < low < high < 1e4
            room = int(np.clip(axis.get_tick_space() * (0.7 if is_wide else 1), 3, 9))
            decades = np.log10(high / low)
            if decades < 1:
                return MaxNLocator(min(room, 5), steps=[1, 2, 5, 10]).tick_values(low, high)
            if 3 * decades < room:
                return LogLocator(subs=(1, 2, 5), numticks=9).tick_values(low, high)
            every = np.ceil(decades / room)
            return 10 ** (every * np.arange(np.ceil(np.log10(low) / every), np.log10(high) // every + 1))

    return RoundNumbers()


def legend(ax: Axes, beside: bool = False, advice: str = "") -> Axes:
    """Add the legend under any advice, and `beside` the plot if that is too full to hold it."""
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {}
    heading = {"title": textwrap.fill(advice, _ADVICE_WIDTH), "title_fontsize": "x-small", "alignment": "left"}
    align_entries(ax.legend(frameon=False, fontsize="small", **place, **heading))
    return ax


def align_entries(drawn: Any) -> None:
    """Take from a legend the spaces that `entry` put in."""
    for text in drawn.get_texts():
        if text.get_text().startswith(" _"):
            text.set_text(text.get_text().removeprefix(" "))
