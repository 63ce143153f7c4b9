"""A study's results as files: the long table, paper-style wide tables and heat maps."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lifetest.diagnostics.plots.canvas import literal
from lifetest.errors import DataError, choose
from lifetest.files import csv_text, make_folder, write_figure, write_text
from lifetest.inference.results.display import figure, latex

_LONGEST_NAME = 60
_MAPPED = ("rmse", "mab", "length", "bound", "coverage")


def wide(table: pd.DataFrame, target: str, metric: str, column: str = "value") -> pd.DataFrame:
    """One metric of one target, with a row for each design and a column for each method.

    Parameters
    ----------
    table : DataFrame
        The result of `run_study`.
    target, metric : str
        Such as "shape" and "rmse".
    column : {"value", "mc_se", "used"}, optional
        What the cells hold.

    Returns
    -------
    DataFrame
        As a paper would print it.

    Examples
    --------
    >>> study = {"family": "exponential", "truth": {"rate": 1}, "designs": [{"scheme": "complete", "n": [10, 40]}]}
    >>> lt.wide(lt.run_study(study, workers=1), "rate", "rmse").round(1)
    method         mle
    design
    complete n=10  0.4
    complete n=40  0.2
    """
    if not isinstance(table, pd.DataFrame) or not {"target", "metric"} <= set(table):
        raise DataError("This needs a study's table: the result of lt.run_study, or its results.csv in a DataFrame.")
    rows = table[table["target"] == choose("target", target, table["target"].dropna().unique())]
    rows = rows[rows["metric"] == choose("metric", metric, rows["metric"].unique())]
    method = [" ".join(filter(None, parts)) for parts in rows[["estimator", "prior", "variant"]].fillna("").to_numpy()]
    pivot = rows.assign(method=method).pivot(index="design", columns="method", values=column)
    return pivot.reindex(index=rows["design"].unique(), columns=list(dict.fromkeys(method)))


def _text_tables(table: pd.DataFrame) -> Iterator[tuple[str, list[list[str]]]]:
    """Each wide table's title and cells: value ± Monte Carlo error, and the replicates used if not all."""
    everyone = int(table["used"].max())
    cells = [
        f"{figure(value)} ± {error:.2g}" * bool(used) + f" ({used} used)" * (used < everyone)
        for value, error, used in zip(table["value"], table["mc_se"], table["used"], strict=True)
    ]
    table = table.assign(cell=cells)
    for target, rows in table.groupby("target", sort=False):
        for metric in rows["metric"].unique():
            block = wide(rows, target, metric, "cell").fillna("–").reset_index()
            yield f"{target}: {metric}", [list(block.columns), *block.to_numpy().tolist()]


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*|<>\[\]&#$~!]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))


def _documents(table: pd.DataFrame) -> tuple[str, str]:
    legend = (
        f"Each figure ± its Monte Carlo error, from {table['used'].max()} replicates unless it says how many were used."
    )
    markdown = [legend]
    tex = [f"% {latex(legend)}"]
    for title, (header, *rows) in _text_tables(table):
        lines = [f"| {' | '.join(map(_markdown, row))} |" for row in (header, *rows)]
        markdown += [
            "",
            f"## {_markdown(title)}",
            "",
            lines[0],
            "|---" + "|--:" * (len(header) - 1) + "|",
            *lines[1:],
        ]
        lines = [" & ".join(map(latex, row)) + r" \\" for row in (header, *rows)]
        tex += [
            "",
            r"\begin{table}",
            rf"\caption{{{latex(title)}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        ]
        tex += [r"\hline", lines[0], r"\hline", *lines[1:], r"\hline", r"\end{tabular}", r"\end{table}"]
    return "\n".join(markdown) + "\n", "\n".join(tex) + "\n"


def heat_map(table: pd.DataFrame, target: str, metric: str = "rmse", ax: Any = None, *, level: float = 0.95) -> Any:
    """A heat map of `wide`. Coverage is coloured by its distance from `level`, and all else on a log scale.

    Parameters
    ----------
    table : DataFrame
        The result of `run_study`.
    target, metric : str
        Such as "shape" and "rmse".
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    level : float, optional
        The study's level.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> study = {"family": "exponential", "truth": {"rate": 1}, "designs": [{"scheme": "complete", "n": [10, 40]}]}
    >>> ax = lt.heat_map(lt.run_study(study, workers=1), "rate")
    """
    from matplotlib import colors, pyplot

    values = wide(table, target, metric)
    ax = ax or pyplot.subplots(figsize=_size(*values.shape), layout="constrained")[1]
    data = np.ma.masked_invalid(values.to_numpy(dtype=float))
    if metric == "coverage":
        style = {"cmap": "RdBu", "norm": colors.Normalize(level - 0.1, level + 0.1)}
    else:  # the range is capped, so that one wild method does not flatten the rest
        logged = data.count() and data.min() > 0
        style = {
            "cmap": "YlGnBu",
            "norm": colors.LogNorm(data.min(), min(data.max(), 30 * data.min()) * 1.001) if logged else None,
        }
    image = ax.imshow(data, aspect="auto", **style)
    for (row, column), value in np.ndenumerate(values.to_numpy(dtype=float)):
        dark = np.isfinite(value) and np.dot(image.to_rgba(np.array([value]))[0, :3], [0.3, 0.6, 0.1]) < 0.5
        ax.text(
            column,
            row,
            "–" if np.isnan(value) else f"{value:.3g}",
            ha="center",
            va="center",
            size=7,
            color="white" if dark else "black",
        )
    ax.set_xticks(range(values.shape[1]), map(literal, values.columns), rotation=40, ha="right", size=8)
    ax.set_yticks(range(values.shape[0]), map(literal, values.index), size=8)
    ax.set_title(literal(f"{target}: {metric}"), size=10)
    return ax


def _size(rows: int, columns: int) -> tuple[float, float]:
    return 4 + 0.62 * columns, min(2.4 + 0.22 * rows, 100)


def _file_name(text: str, taken: set[str]) -> str:
    """Return a name that any file system takes. Targets such as a/b and a*b would share one, so later ones count up."""
    stem = re.sub(r"[^\w.]+", "-", text)[:_LONGEST_NAME].strip("-")
    name = stem
    count = 1
    while name.casefold() in taken:
        count += 1
        name = f"{stem}-{count}"
    return name


def write_outputs(table: pd.DataFrame, folder: Path, level: float) -> None:
    """Write results.csv, tables.md, tables.tex and heatmaps/METRIC-TARGET.png."""
    from matplotlib.figure import Figure

    write_text(folder / "results.csv", csv_text(table))
    for name, text in zip(("tables.md", "tables.tex"), _documents(table), strict=True):
        write_text(folder / name, text)
    make_folder(folder / "heatmaps")
    taken: set[str] = set()
    for target, metric in table.loc[table["metric"].isin(_MAPPED), ["target", "metric"]].drop_duplicates().to_numpy():
        drawn = Figure(figsize=_size(*wide(table, target, metric).shape), layout="constrained")
        heat_map(table, target, metric, drawn.subplots(), level=level)
        name = _file_name(f"{metric}-{target}", taken)
        taken.add(name.casefold())
        write_figure(folder / "heatmaps" / f"{name}.png", drawn, "png", dpi=110)
