"""Keeping other libraries quiet, in one thread alone.

Python's `catch_warnings` and a logger's level hold for the whole process. They would silence other threads too, and
two blocks that overlap would put back each other's settings. The filters here are never taken away. Each one acts
only inside a block of the thread that meets the warning or the log record.
"""

import copyreg
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

_ACTIVE: ContextVar[frozenset[object]] = ContextVar("active_filters", default=frozenset())


@contextmanager
def _activated(key: object) -> Iterator[None]:
    token = _ACTIVE.set(_ACTIVE.get() | {key})
    try:
        yield
    finally:
        _ACTIVE.reset(token)


class _WhileActive(type):
    """The type of a class that counts its base's subclasses as its own, but only while it is active."""

    message: str

    def __subclasscheck__(cls, category: type) -> bool:
        return cls in _ACTIVE.get() and issubclass(category, cls.__bases__[0])


@cache
def _stand_in(category: type, message: str) -> Any:
    """Return the category of the filter for these warnings. Each message has its own, so that it is switched alone."""
    return _WhileActive(f"Silenced{category.__name__}", (category,), {"message": message})


# Libraries such as scikit-learn send `warnings.filters` to their workers, which cannot find these classes by name.
copyreg.pickle(_WhileActive, lambda stand_in: (_stand_in, (stand_in.__bases__[0], stand_in.message)))


@contextmanager
def without_warnings(category: type = Warning, message: str = "") -> Iterator[None]:
    """Ignore this thread's warnings of a category, if their start matches the regular expression `message`."""
    stand_in = _stand_in(category, message)
    warnings.filterwarnings("ignore", message, stand_in)
    with _activated(stand_in):
        yield


def _is_logged(record: logging.LogRecord) -> bool:
    package = record.name.partition(".")[0]
    return record.levelno >= logging.ERROR or package not in _ACTIVE.get()


@contextmanager
def without_logs(package: str) -> Iterator[None]:
    """Drop what an imported package logs from this thread, unless it is an error."""
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] == package:
            logging.getLogger(name).addFilter(_is_logged)
    with _activated(package):
        yield
