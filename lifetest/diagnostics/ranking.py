"""The table of rival fits, as it is printed and as LaTeX."""

import math
import re
from html import escape
from typing import Any

import pandas as pd

from lifetest.errors import DataError, choose, shown
from lifetest.files import write_text
from lifetest.inference.results.display import figure, latex, table_html

_CRITERIA = ("neg_loglik", "aic", "aicc", "bic", "hqic")
_SHARES = ("weight", "ks", "ks_p", "ks_textbook_p", "ad", "ad_p", "ad_textbook_p")
_ESTIMATES = "estimates (se)"
_LATEX_HEADINGS = {
    "family": "Family",
    "status": "Status",
    "parameters": "$k$",
    _ESTIMATES: "Estimates (SE)",
    "neg_loglik": r"$-\log L$",
    "aic": "AIC",
    "aicc": "AICc",
    "bic": "BIC",
    "hqic": "HQIC",
    "weight": "Weight",
    "ks": "KS",
    "ks_p": "$p$",
    "ks_textbook_p": "Textbook $p$",
    "ad": "AD",
    "ad_p": "$p$",
    "ad_textbook_p": "Textbook $p$",
}


def estimate_columns(parameter: str) -> tuple[str, str]:
    """Return the names of the columns that hold a parameter's estimate and its standard error."""
    return f"estimate({parameter})", f"se({parameter})"


class Ranking(pd.DataFrame):
    """The result of `compare`. It shows itself as a paper would print it, and any part of it is a plain DataFrame."""

    def formatted(self) -> pd.DataFrame:
        """Return the table as text, with each family's estimates in one cell and the notes in `attrs["notes"]`."""
        parameters = self.attrs.get("parameters", {})
        gathered = [column for names in parameters.values() for name in names for column in estimate_columns(name)]
        kept = [name for name in self.columns if name not in (*gathered, "loglik", "note")]
        text = pd.DataFrame({name: [_cell(name, value) for value in self[name]] for name in kept}, self.index)
        if parameters:
            estimates = [_estimates_in_words(row, parameters.get(family, [])) for family, row in self.iterrows()]
            text.insert(min(2, len(kept)), _ESTIMATES, estimates)
        text.attrs["notes"] = [*self._notes_of_rows(), *self.attrs.get("notes", ())]
        return text

    def _notes_of_rows(self) -> list[str]:
        """Return each distinct note once, after the names of the families that have it."""
        families: dict[str, list[str]] = {}
        for family, note in self.get("note", {}).items():
            if note:
                families.setdefault(note, []).append(str(family))
        return [f"{', '.join(names)}: {note}" for note, names in families.items()]

    def to_latex(self, buf: Any = None, **options: Any) -> Any:  # type: ignore[override]
        """Write the table as LaTeX that needs no package, or return it if there is no `buf`. All text is escaped.

        With any option but `columns`, `caption` and `label`, the numbers are written as pandas writes them.
        """
        if set(options) - {"columns", "caption", "label"}:
            return super().to_latex(buf, **{"escape": True, **options})
        text = self.formatted()
        columns = [choose("column", name, text.columns) for name in options.get("columns") or text.columns]
        document = _latex_table(text[columns], text.attrs["notes"], options.get("caption"), options.get("label"))
        if buf is None:
            return document
        if hasattr(buf, "write"):
            buf.write(document)
        else:
            write_text(buf, document)
        return None

    def __repr__(self) -> str:
        text = self.formatted()
        return "\n".join([text.to_string(), *text.attrs["notes"]])

    def _repr_html_(self) -> str:
        text = self.formatted()
        return table_html(text) + "".join(f"<p>{escape(note)}</p>" for note in text.attrs["notes"])


def _cell(column: str, value: Any) -> str:
    if column in _CRITERIA and pd.notna(value):
        return f"{value:.2f}"
    if column in _SHARES and pd.notna(value):
        return f"{value:.3f}"
    return figure(value)


def _estimates_in_words(row: pd.Series, parameters: list[str]) -> str:
    """Return text such as "shape 2.1 (0.33), scale 81.9 (8.6)". A parameter with no estimate has a dash."""
    parts = []
    for name in parameters:
        estimate, error = (row.get(column, math.nan) for column in estimate_columns(name))
        in_brackets = f" ({figure(error)})" if pd.notna(error) else ""
        parts.append(f"{name} {figure(estimate, error)}{in_brackets}")
    return ", ".join(parts) or "–"


def _latex_table(text: pd.DataFrame, notes: list[str], caption: str | None, label: str | None) -> str:
    text = text.reset_index()
    alignment = "".join("l" if name in ("family", "status", _ESTIMATES) else "r" for name in text)
    headings = [_LATEX_HEADINGS.get(name) or latex(str(name)) for name in text]
    # Without the braces, a name that starts with [ or * would be an argument of the line break before it.
    rows = [["{" + latex(str(name)) + "}", *map(latex, cells)] for name, *cells in text.itertuples(index=False)]
    lines = [r"\begin{table}", r"\footnotesize"]
    if caption:
        lines.append(rf"\caption{{{latex(str(caption))}}}")
    if label:
        lines.append(rf"\label{{{_checked_label(label)}}}")
    lines += [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", _latex_row(headings), r"\hline"]
    lines += map(_latex_row, rows)
    lines += [r"\hline", r"\end{tabular}"]
    lines += [rf"\par {latex(note)}" for note in notes]
    return "\n".join([*lines, r"\end{table}", ""])


def _latex_row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _checked_label(label: str) -> str:
    """Return a label for cross-references. LaTeX has no way to escape one."""
    if not re.fullmatch(r"[\w:.-]+", str(label), re.ASCII):
        raise DataError(f"A LaTeX label has only letters, digits and the marks : . - and _, unlike {shown(label)}.")
    return label
