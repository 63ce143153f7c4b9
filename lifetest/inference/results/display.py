"""How results show themselves, as text and in a notebook."""

from collections.abc import Iterable
from html import escape
from math import floor, log10

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "−": "$-$",
    "×": r"$\times$",
    "∞": r"$\infty$",
    "–": "--",
} | {mark: "\\" + mark for mark in "&%$#_{}"}


# The columns that say where a quantity lies, and those that say how closely it is known.
_PLACES = ("estimate", "mean", "median", "mode", "lower", "upper", "2.5%", "97.5%")
_SPREADS = ("se", "sd")

# A spread below this share of a value is only rounding.
_ROUNDING = 1e-12


def figure(value: object, spread: float = 0.0) -> str:
    """Write a table's cell with four significant digits, or as a dash if it has no value.

    If those would hide its `spread`, such as its standard error, it is written to the second digit of that.
    """
    if not isinstance(value, float | np.floating):
        return str(value)
    number = float(value)
    if np.isnan(number):
        return "–"
    is_whole = 1e3 <= abs(number) < 1e7
    coarsest = 10.0 if is_whole else abs(number) / 1e3
    if _ROUNDING * abs(number) < spread < coarsest:
        digits = 2 + floor(log10(abs(number))) - floor(log10(spread))
        return f"{number:,.{digits}g}"
    return f"{number:,.0f}" if is_whole else f"{number:.4g}"


def figures(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table as text, in which each estimate and its bounds have the digits that its error calls for."""
    text = table.astype(object).map(figure)
    spreads = [name for name in _SPREADS if name in table and is_float_dtype(table[name])]
    if not spreads:
        return text
    for name in table.columns.intersection(_PLACES):
        text[name] = list(map(figure, table[name], table[spreads[0]]))
    return text


def latex(text: str) -> str:
    """Return text on one line, written so that LaTeX prints it and obeys none of it."""
    return " ".join(text.split()).translate(str.maketrans(_LATEX))


def table_html(table: pd.DataFrame) -> str:
    """Return a table as HTML, with all its text escaped.

    The `to_html` of pandas follows the user's options, and for a moment changes those of every thread.
    """
    heading = "".join(_cell("th", name) for name in [table.index.name or "", *table.columns])
    rows = [_row(name, values) for name, *values in figures(table).itertuples(name=None)]
    lines = [
        '<table class="dataframe">',
        f"<thead><tr>{heading}</tr></thead>",
        "<tbody>",
        *rows,
        "</tbody>",
        "</table>",
    ]
    return "\n".join(lines)


def _row(name: object, values: Iterable[object]) -> str:
    cells = "".join(_cell("td", value) for value in values)
    return f"<tr>{_cell('th', name)}{cells}</tr>"


def _cell(tag: str, content: object) -> str:
    return f"<{tag}>{escape(str(content), quote=False)}</{tag}>"


class Noted(pd.DataFrame):
    """A table that shows all its columns, and any sentences of `attrs["notes"]` under them."""

    def __repr__(self) -> str:
        text = self.to_string(
            max_rows=pd.get_option("display.max_rows"),
            min_rows=pd.get_option("display.min_rows"),
            line_width=pd.get_option("display.width"),
            show_dimensions="truncate",
        )
        return "\n".join([text, *self.attrs.get("notes", ())])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.attrs.get("notes", ()))
        table = self.to_html(border=0, max_rows=pd.get_option("display.max_rows"))
        return f"{table}{notes}"


def noted(table: pd.DataFrame, notes: Iterable[str]) -> pd.DataFrame:
    """Return a table that shows some notes under it. Empty notes are passed over."""
    sentences = [note for note in notes if note]
    if not sentences:
        return table
    result = Noted(table)
    result.attrs = {**table.attrs, "notes": sentences}
    return result


class Displayed:
    """A result whose `repr` and HTML view are made from its heading, its table and its warnings."""

    def _view(self) -> tuple[list[str], pd.DataFrame, Iterable[str]]:
        """Return the lines of the heading, the table and the warnings."""
        raise NotImplementedError

    def __repr__(self) -> str:
        lines, table, warnings = self._view()
        notes = [f"Warning: {text}" for text in warnings]
        return "\n".join([*lines, figures(table).to_string(), *notes])

    def _repr_html_(self) -> str:
        lines, table, warnings = self._view()
        notes = "".join(f"<p><strong>Warning.</strong> {escape(text)}</p>" for text in warnings)
        heading = "<br>".join(escape(line) for line in lines)
        return f"<div><p>{heading}</p>{table_html(table)}{notes}</div>"
