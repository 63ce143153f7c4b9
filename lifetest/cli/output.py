"""Printing: tables for people, JSON for programs, and warnings on standard error."""

import json
import math
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from lifetest.errors import choose, collecting
from lifetest.files import write_figure
from lifetest.inference.results.display import figure, figures
from lifetest.progress import make_room
from lifetest.samples.sample import Sample


def _console(stderr: bool = False) -> Console:
    # With no markup, a file's name or a header stays text.
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(*lines: str, style: str | None = None, stderr: bool = False) -> None:
    """Print lines of text."""
    console = _console(stderr)
    for line in lines:
        text = "".join(c if c.isprintable() else " " for c in line)
        console.print(_encodable(text, console), style=style, soft_wrap=True)


def _encodable(text: str, console: Console) -> str:
    """Return text as the console can show it. A character that it lacks becomes an escape, so labels stay distinct."""
    if console.encoding.startswith("utf"):
        return text
    plain = text.translate(str.maketrans("−–×·", "--x*"))
    return plain.encode(console.encoding, "backslashreplace").decode(console.encoding)


def print_data(text: str) -> None:
    """Print the content of a file. It is UTF-8 whatever the console's encoding, so that no label is changed."""
    if hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode("utf-8", "backslashreplace"))
        sys.stdout.buffer.flush()
    else:
        sys.stdout.write(text)


def _is_figure(text: str) -> bool:
    return re.fullmatch(r"-?(\d[\d,]*(\.\d+)?(e[-+]\d+)?|inf)|[–-]", text) is not None


def show(table: pd.DataFrame) -> None:
    """Print a table. Prose wraps, but a number is never cut to fit."""
    console = _console()
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    columns = [
        (str(table.index.name or ""), list(table.index)),
        *((str(name), list(cells)) for name, cells in figures(table).items()),
    ]
    cells = []
    needed = 2
    for header, values in columns:
        name = _encodable(header, console)
        texts = [_encodable(figure(value), console) for value in values]
        prose = any(" " in text for text in texts)
        shown.add_column(
            name,
            justify="right" if all(map(_is_figure, texts)) else "left",
            no_wrap=not prose,
            overflow="fold",
        )
        needed += 2 + min(max(map(len, [name, *texts])), 30 if prose else 1000)
        cells.append(texts)
    for row in zip(*cells, strict=True):
        shown.add_row(*row)
    console.width = max(console.width, needed)
    console.print(shown)
    say(*table.attrs.get("notes", ()))


def announce(sample: Sample, as_json: bool) -> dict[str, Any]:
    """Say what was read, and return the same for JSON."""
    first, *others = sample.heading()
    say(first, style="bold", stderr=as_json)
    say(*others, stderr=as_json)
    counts = {"units": sample.n, "failures": sample.failures, "withdrawals": sample.n - sample.failures}
    said = {name: getattr(sample, name) for name in ("unit", "reading", "notes", "warnings")}
    return counts | {"design": sample.design.describe()} | said


def _strict(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _strict(value.to_dict("index"))
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def unbounded(table: pd.DataFrame) -> dict[str, list[str]]:
    """The columns in which each row is infinite. JSON has null for those, as it has for a value that is missing."""
    is_infinite = table.abs() == math.inf
    return {str(name): list(row.index[row]) for name, row in is_infinite.iterrows() if row.any()}


def print_json(value: Any) -> None:
    """Print strict JSON, in which NaN and infinity are null."""
    print(json.dumps(_strict(value), indent=2, allow_nan=False))


def kind_of_plot(path: str | None) -> str:
    """The format that the name of a plot's file asks for."""
    return choose("kind of plot file", Path(path or "a.png").suffix.lower()[1:], ("png", "pdf", "svg"))


def save_plot(drawn: Any, path: str, kind: str) -> None:
    """Write a Matplotlib figure."""
    write_figure(path, drawn, kind, dpi=130)


def save_one_plot(plot: Callable[..., Any], path: str, kind: str) -> None:
    """Write the figure of one plot, which takes its `ax`."""
    from matplotlib.figure import Figure

    drawn = Figure(figsize=(7.5, 4.2), layout="constrained")
    plot(ax=drawn.subplots())
    save_plot(drawn, path, kind)


@contextmanager
def working() -> Iterator[list[str]]:
    """A block of work, which yields its warnings. All that it prints goes to standard error."""
    with collecting() as messages, redirect_stdout(sys.stderr):
        yield messages


def caution(messages: list[str]) -> None:
    """Print warnings."""
    make_room()
    say(*(f"Warning: {message}" for message in dict.fromkeys(messages)), style="yellow", stderr=True)
