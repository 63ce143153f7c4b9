"""PyTensor's settings, overridden for one thread alone.

PyTensor's own `change_flags` changes a setting for the whole process. Another thread sees that change, and two blocks
that overlap put back each other's values. So here a setting is never changed. It is read through an `_Overridable`,
which gives another value only inside an `overriding` block of the same thread.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import pytensor


class _Overridable:
    """Stands in for the descriptor through which `pytensor.config` reads and writes one setting."""

    def __init__(self, name: str) -> None:
        self._setting = vars(type(pytensor.config))[name]
        self._override: ContextVar[Any] = ContextVar(name, default=None)
        setattr(type(pytensor.config), name, self)

    def __get__(self, config: Any, owner: Any = None) -> Any:
        value = self._override.get()
        return self._setting.__get__(config, owner) if value is None else value

    def __set__(self, config: Any, value: Any) -> None:
        self._setting.__set__(config, value)

    @contextmanager
    def overriding(self, value: Any) -> Iterator[None]:
        """Give the setting this value inside the block, for this thread alone."""
        token = self._override.set(value)
        try:
            yield
        finally:
            self._override.reset(token)


_FLOAT_TYPE = _Overridable("floatX")
_TRACEBACK_LIMIT = _Overridable("traceback__limit")


@contextmanager
def double_precision() -> Iterator[None]:
    """Keep every digit of the numbers in the formulas that are built inside, whatever `floatX` is."""
    with _FLOAT_TYPE.overriding("float64"):
        yield


@contextmanager
def without_tracebacks() -> Iterator[None]:
    """Spare PyTensor from noting the stack at each new variable, which is slow."""
    with _TRACEBACK_LIMIT.overriding(0):
        yield
