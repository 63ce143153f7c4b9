"""Ctrl-C, which some libraries swallow."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


class _Stop(BaseException):
    """Passes through the handlers of `KeyboardInterrupt` and of `Exception`."""


@contextmanager
def interruptible() -> Iterator[Callable[..., None]]:
    """A block that ends in `KeyboardInterrupt` after Ctrl-C, even if the code in it catches that and goes on.

    It yields a function that leaves the block at once if Ctrl-C has come, for use as a library's callback.
    """
    previous = signal.getsignal(signal.SIGINT)
    interrupted = False

    def note(number: int, frame: FrameType | None) -> None:
        nonlocal interrupted
        try:
            previous(number, frame)  # type: ignore[misc, operator]
        except KeyboardInterrupt:
            interrupted = True
            raise

    def stop_if_interrupted(*_: object, **__: object) -> None:
        if interrupted:
            raise _Stop

    # Only the main thread receives signals, and a program may have chosen to ignore this one.
    listens = callable(previous) and threading.current_thread() is threading.main_thread()
    if listens:
        signal.signal(signal.SIGINT, note)
    try:
        yield stop_if_interrupted
    finally:
        if listens:
            signal.signal(signal.SIGINT, previous)
        if interrupted:
            raise KeyboardInterrupt from None
