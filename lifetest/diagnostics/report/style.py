"""Matplotlib's default settings, for the thread that draws a report.

Matplotlib's own `rc_context` changes the settings of every thread, and two that overlap leave them changed. So the
settings are left as they are, and reading one gives its default while this thread draws. For that, `rcParams`
has a subclass as its class until the last report is drawn.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib

_IS_DRAWING = ContextVar("is_drawing", default=False)

# These remain the user's. The lists of fonts supply any letters of a label that the default font lacks.
_KEPT = {"backend", "font.sans-serif", "font.serif", "font.monospace", "font.cursive", "font.fantasy"}


class _Settings(matplotlib.RcParams):
    """Matplotlib's settings, which a thread that draws a report reads as their defaults."""

    def __getitem__(self, key: str) -> Any:
        own = super().__getitem__(key)
        if not _IS_DRAWING.get() or key in _KEPT:
            return own
        if key == "font.family":
            return list(dict.fromkeys(["DejaVu Sans", *own]))
        return matplotlib.rcParamsDefault.get(key, own)


_LOCK = threading.Lock()

# Each report that is being drawn adds the class that it found, so the first is the one to put back at the end.
_CLASSES_FOUND: list[type[matplotlib.RcParams]] = []


@contextmanager
def default_style() -> Iterator[None]:
    """Return a block in which this thread draws in Matplotlib's default style."""
    with _LOCK:
        _CLASSES_FOUND.append(type(matplotlib.rcParams))
        matplotlib.rcParams.__class__ = _Settings
    token = _IS_DRAWING.set(True)
    try:
        yield
    finally:
        _IS_DRAWING.reset(token)
        with _LOCK:
            matplotlib.rcParams.__class__ = _CLASSES_FOUND.pop()
