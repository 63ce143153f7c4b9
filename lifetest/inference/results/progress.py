"""A progress bar for work that may or may not take long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from lifetest.errors import flag

# Work that ends within this many seconds shows no bar unless one is asked for.
_PATIENCE = 2.0


@contextmanager
def steps(title: str, total: int, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """Yields a function that counts finished steps, and that may be called with 0 to show that work goes on.

    The bar is on standard error. With `shown` None it appears once the work proves long, in a terminal or a notebook.
    """
    is_watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    wanted = is_watched if shown is None else flag("progress", shown)
    due, done, bar = time.monotonic() + _PATIENCE * (shown is None), 0, None

    def advance(count: int) -> None:
        nonlocal done, bar
        done += count
        if bar is None and wanted and time.monotonic() >= due:
            from rich.console import Console
            from rich.progress import Progress

            # Rich's own display in a notebook needs widgets, and a notebook can redraw a line of text.
            console = Console(stderr=True, force_jupyter=False, force_terminal=is_watched or None)
            bar = Progress(console=console, transient=shown is None, redirect_stdout=False, redirect_stderr=False)
            stack.enter_context(bar).add_task(title, total=total)
        if bar:
            bar.update(bar.task_ids[0], completed=done)

    with ExitStack() as stack:
        yield advance
