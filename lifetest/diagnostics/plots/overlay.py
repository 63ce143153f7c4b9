"""Several results on one pair of axes, whether one call draws them or several do."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from lifetest.diagnostics.plots.canvas import DATA, MODEL, Axes, colours, entry
from lifetest.errors import DataError, listed, shown
from lifetest.inference.fit import Fit
from lifetest.inference.prediction import Result, check_result
from lifetest.inference.results.reach import lots_in_words
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.samples.rows import Array

Results = Result | Sequence[Result] | Mapping[str, Result]
Labels = str | Sequence[str] | None
Points = tuple[Array, Array]

_NAMED_COLOURS = 7
# Hues that are this share of the circle apart stay distinct, however many there are.
_GOLDEN = 0.618034


class Layer(NamedTuple):
    """One result in a plot, with its name in the legend and its colour."""

    result: Result
    name: str
    colour: Any


def layers_of(
    results: Results, ax: Axes | None, color: Any, label: Labels, name_of: Callable[[Result], str]
) -> list[Layer]:
    """Return each result with a name and a colour that `ax` does not have yet, unless the user chose them."""
    if isinstance(results, Mapping):
        label = list(map(str, results)) if label is None else label
        results = list(results.values())
    each: list[Any] = list(results) if isinstance(results, list | tuple) else [results]
    if not each:
        raise DataError("The list of results is empty. Give one or more results of lt.fit or lt.posterior.")
    for result in each:
        check_result(result)
    units = sorted({result.sample.unit for result in each} - {""})
    if len(units) > 1:
        raise DataError(f"These results have times in {listed(units)}. Read their samples with one unit.")

    lines = getattr(ax, "lines", ())
    names = _distinct_names(each, name_of, lines) if label is None else given_names(label, len(each))
    return list(map(Layer, each, names, colours_for(ax, color, len(each))))


def unit_of(layers: list[Layer]) -> str:
    """Return the unit of time of some layers, if any of them knows it."""
    return max(layer.result.sample.unit for layer in layers)


def colours_for(ax: Axes | None, color: Any, wanted: int) -> list[Any]:
    """Return the user's colours, or else the first of the palette that no line on the axes has."""
    if color is None:
        return list(islice(_unused_colours(getattr(ax, "lines", ())), wanted))
    return _given_colours(color, wanted)


def given_names(label: Any, wanted: int) -> list[str]:
    """Return the user's labels, of which there must be so many."""
    names = list(label) if np.iterable(label) and not isinstance(label, str) else [label]
    if len(names) != wanted:
        raise DataError(f"Give one label for each of the {wanted} results, not {shown(label)}.")
    return list(map(str, names))


def _distinct_names(results: list[Result], name_of: Callable[[Result], str], lines: Sequence[Any]) -> list[str]:
    """Name results by whatever tells them apart: the family, the method, the sample, or else a number."""
    names = list(map(name_of, results))
    if len(results) > 1:
        families = [result.family.name for result in results]
        methods = list(map(_method_in_words, results))
        samples = [result.sample.label for result in results]
        names = next((own for own in (families, methods, samples) if all(own) and len(set(own)) == len(own)), names)

    names = list(map(_with_its_lot, names, results))
    taken = {line.get_label() for line in lines}
    distinct = []
    for name in names:
        numbered = (name if number == 1 else f"{name} ({number})" for number in count(1))
        distinct.append(next(text for text in numbered if entry(text) not in taken))
        taken.add(entry(distinct[-1]))
    return distinct


def _with_its_lot(name: str, result: Result) -> str:
    """Add to a curve's name whether it is for a new lot or a named one, if its family has lots."""
    return f"{name}, {lots_in_words(result.family, result.lots)}" if effects_of(result.family) else name


def _method_in_words(result: Result) -> str:
    if isinstance(result, Fit):
        return f"{result.family.name}, {'posterior mode' if result.priors else result.method}"
    return f"{result.family.name}, posterior" + (", spacings" if result.basis == "spacings" else "")


def _given_colours(color: Any, wanted: int) -> list[Any]:
    from matplotlib.colors import is_color_like

    if is_color_like(color):
        return [color] * wanted
    if not isinstance(color, list | tuple | np.ndarray) or len(color) != wanted or not all(map(is_color_like, color)):
        raise DataError(f"color must be a Matplotlib colour, or one for each of {wanted} results, not {shown(color)}.")
    return list(color)


def _unused_colours(lines: Sequence[Any]) -> Iterator[str]:
    from matplotlib.colors import to_hex

    used = {to_hex(line.get_color()) for line in lines}
    return (colour for colour in _endless_palette() if colour not in used)


def _endless_palette() -> Iterator[str]:
    from matplotlib.colors import hsv_to_rgb, to_hex

    yield MODEL
    yield from colours(_NAMED_COLOURS, are_kinds=True)
    for number in count():
        yield to_hex(tuple(hsv_to_rgb((number * _GOLDEN % 1, 0.6, 0.55 + 0.15 * (number % 3)))))


def unless_listed(ax: Axes, label: str) -> str | None:
    """Return a label for the legend, or None if the legend has it already."""
    return None if entry(label) in ax.get_legend_handles_labels()[1] else entry(label)


def new_data(
    ax: Axes, layers: list[Layer], data: list[Points], names: list[str]
) -> Iterator[tuple[Points, dict[str, Any]]]:
    """Yield each layer's data that are not drawn yet, with their `color` and `label`.

    The first data are black if all the layers share them. Any others take the colour and the name of their layer.
    """
    are_shared = all(_are_same(points, data[0]) for points in data)
    for layer, points, name in zip(layers, data, names, strict=True):
        drawn = list(_drawn_on(ax))
        if any(_are_same(points, other) for other, _ in drawn):
            continue
        if are_shared and DATA not in [colour for _, colour in drawn]:
            yield points, {"color": DATA, "label": entry(name)}
        else:
            yield points, {"color": layer.colour, "label": entry(f"{layer.name}: {name}")}


def is_drawn(ax: Axes, points: Points) -> bool:
    """Tell whether a line or a histogram on the axes has just these points."""
    return any(_are_same(points, other) for other, _ in _drawn_on(ax))


def _drawn_on(ax: Axes) -> Iterator[tuple[Points, str]]:
    """Yield the points and the colour of each line and each histogram."""
    from matplotlib.colors import to_hex
    from matplotlib.patches import StepPatch

    for line in ax.lines:
        yield line.get_data(), to_hex(line.get_color())
    for patch in ax.patches:
        if isinstance(patch, StepPatch):
            heights, edges, _ = patch.get_data()
            yield (edges, heights), to_hex(patch.get_edgecolor())


def _are_same(first: Points, second: Points) -> bool:
    return all(map(np.array_equal, first, second))
