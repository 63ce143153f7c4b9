"""A progress bar for work that may or may not take long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from lifetest.errors import flag

if TYPE_CHECKING:
    from rich.progress import Progress

# Work that ends within this many seconds shows no bar unless one is asked for.
_PATIENCE = 2.0


@contextmanager
def steps(title: str, total: int, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished steps, and that may be called with 0 to show that work goes on.

    The bar is on standard error. With `shown` None it appears once the work proves long, in a terminal or a notebook.
    """
    is_wanted = _is_watched() if shown is None else flag("progress", shown)
    due = time.monotonic()
    if shown is None:
        due += _PATIENCE
    done = 0
    bar: Progress | None = None

    def advance(count: int) -> None:
        nonlocal done, bar
        done += count
        if bar is None and is_wanted and time.monotonic() >= due:
            bar = _new_bar(title, total, is_transient=shown is None)
            bar.start()
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.stop()


def _is_watched() -> bool:
    """Tell whether standard error goes to a terminal or a notebook."""
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    return is_terminal or "ipykernel" in sys.modules


def _new_bar(title: str, total: int, is_transient: bool) -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    # Rich's own display in a notebook needs widgets, and a notebook can redraw a line of text.
    console = Console(stderr=True, force_jupyter=False, force_terminal=_is_watched() or None)
    bar = Progress(console=console, transient=is_transient, redirect_stdout=False, redirect_stderr=False)
    bar.add_task(title, total=total)
    return bar
