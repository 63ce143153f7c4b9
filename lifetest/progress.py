"""One line on standard error that shows the progress of work that proves long.

A public call is marked `with_progress`, and a loop within it counts its `steps`. Kernels call `pulse`, so the line
appears and moves even within one long step, and no thread has to draw it.
"""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property, wraps
from inspect import signature
from typing import TYPE_CHECKING, Any, TypeVar, cast

if TYPE_CHECKING:
    from rich.progress import Progress

Item = TypeVar("Item")
Answer = TypeVar("Answer")
Function = TypeVar("Function", bound=Callable[..., Any])

# Work that ends within this many seconds shows no bar unless one is asked for.
_PATIENCE = 2.0
_SECONDS_BETWEEN_DRAWINGS = 0.1


@dataclass(eq=False)
class _Task:
    """Some work, of which so many steps are `done`. It has no `total` if its length cannot be known."""

    title: str
    total: int | None
    done: int = 0


class _Line:
    """The line of some nested `tasks`. Its bar is that of the outermost one whose length is known."""

    def __init__(self, shown: bool | None) -> None:
        self.tasks: list[_Task] = []
        self._shown = shown
        # A line that was asked for appears with the first work of a known length, and stays on the screen.
        self.is_asked_for = bool(shown)
        self._start = time.monotonic()
        self.due = self._start + _PATIENCE
        self._process = os.getpid()
        self._bar: Progress | None = None
        self._drawn: _Task | None = None

    @cached_property
    def is_wanted(self) -> bool:
        """Whether the line may be drawn. Quick work never has to ask."""
        return _is_watched() if self._shown is None else self._shown

    def draw(self) -> None:
        """Draw the line as the tasks now stand. A process that was forked from this one leaves it alone."""
        self.due = time.monotonic() + _SECONDS_BETWEEN_DRAWINGS
        if os.getpid() != self._process or not self.tasks:
            return
        if self._bar is None:
            self._bar = _new_bar(is_transient=not self.is_asked_for)
            self._drawn = None
        seconds = time.monotonic() - self._start
        outermost = self.tasks[0]
        task = next((task for task in self.tasks if task.total), outermost)
        if task is not self._drawn:
            for earlier in self._bar.task_ids:
                self._bar.remove_task(earlier)
            title = task.title if task is outermost else f"{outermost.title}: {task.title}"
            self._bar.add_task(title, total=task.total or None, seconds=seconds)
            self._drawn = task
        self._bar.update(self._bar.task_ids[0], completed=task.done, seconds=seconds)
        # The work goes on if its terminal has gone.
        with suppress(OSError):
            self._bar.start()
            self._bar.refresh()

    def finish(self, task: _Task) -> None:
        """Take away a task. A line that will stay on the screen first shows how far it came."""
        if task is self._drawn and self.is_asked_for:
            self.draw()
        self.tasks.remove(task)

    def close(self) -> None:
        """Stop drawing, until the next `draw`."""
        if self._bar is not None and os.getpid() == self._process:
            with suppress(OSError):
                self._bar.stop()
        self._bar = None


_LINE: ContextVar[_Line | None] = ContextVar("progress", default=None)


@contextmanager
def steps(title: str, total: int | None = None, shown: bool | None = None) -> Iterator[None]:
    """Show the progress of a block of work, which calls `advance` for each of a `total` of steps.

    With `shown` None the line appears once the work proves long, in a terminal or a notebook. Where work is nested,
    the outermost decides.
    """
    outer = _LINE.get()
    line = outer or _Line(shown)
    task = _Task(title, total)
    token = _LINE.set(line)
    line.tasks.append(task)
    try:
        if line.is_asked_for and total and not any(other.total for other in line.tasks[:-1]):
            line.draw()
        yield
    finally:
        _LINE.reset(token)
        line.finish(task)
        if outer is None:
            line.close()


def with_progress(title: str) -> Callable[[Function], Function]:
    """Return a decorator for a call that can take long. The call's own keyword `progress` says whether it is shown."""

    def decorate(function: Function) -> Function:
        option = signature(function).parameters.get("progress")
        by_default = option.default if option else None

        @wraps(function)
        def shown(*arguments: Any, **settings: Any) -> Any:
            with steps(title, shown=settings.get("progress", by_default)):
                return function(*arguments, **settings)

        return cast(Function, shown)

    return decorate


def in_steps(
    title: str, work: Callable[[Item], Answer], items: Iterable[Item], shown: bool | None = None
) -> list[Answer]:
    """Return the answer of some work for each item, each of which is one step."""
    every_item = list(items)
    answers = []
    with steps(title, len(every_item) if len(every_item) > 1 else None, shown):
        for item in every_item:
            answers.append(work(item))
            advance(1)
    return answers


def advance(count: int) -> None:
    """Count some finished steps of the innermost work."""
    line = _LINE.get()
    if line and line.tasks:
        line.tasks[-1].done += count
        pulse()


def pulse() -> None:
    """Draw the line if it is due."""
    line = _LINE.get()
    if line and time.monotonic() >= line.due and line.is_wanted:
        line.draw()


def show_now() -> None:
    """Draw the line without the usual wait, before long work that cannot `pulse`."""
    line = _LINE.get()
    if line and line.is_wanted:
        line.draw()


def make_room() -> None:
    """Leave the line, so that a message can be printed. The next `pulse` draws it again."""
    line = _LINE.get()
    if line:
        line.close()


def _is_watched() -> bool:
    """Tell whether standard error goes to a terminal or a notebook."""
    stream = sys.stderr
    if stream is None or getattr(stream, "closed", False):
        return False
    return "ipykernel" in sys.modules or (hasattr(stream, "isatty") and stream.isatty())


def _new_bar(*, is_transient: bool) -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    return Progress(
        "{task.description}",
        BarColumn(bar_width=20),
        "{task.fields[seconds]:.0f} s",
        TaskProgressColumn("{task.percentage:>3.0f}%, time left"),
        TimeRemainingColumn(),
        # Rich's own display in a notebook needs widgets, and a notebook can redraw a line of text.
        console=Console(stderr=True, force_jupyter=False, force_terminal=_is_watched() or None),
        transient=is_transient,
        auto_refresh=False,
        speed_estimate_period=600,
        # The streams belong to every thread.
        redirect_stdout=False,
        redirect_stderr=False,
    )
