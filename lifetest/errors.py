"""The error and the warning of the package, and the checks that every layer makes of its arguments."""

import difflib
import math
import numbers
import re
import secrets
import shlex
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from lifetest.progress import make_room

_IN_COMMAND = ContextVar("in_command", default=False)

# Where `warn` sends its messages inside `collecting`. Python's own filters would not do: all threads share them.
_COLLECTOR: ContextVar[Callable[[str], None] | None] = ContextVar("collector", default=None)


class DataError(ValueError):
    """Input that cannot be used. The message names the value and the way out.

    Examples
    --------
    >>> try:
    ...     lt.fit("weibull", [5, -1])
    ... except lt.DataError as error:
    ...     print(str(error).split(".")[0])
    Row 2: the time -1 is negative
    """


class LifetestWarning(UserWarning):
    """A result that needs care: no maximum, poor mixing, a moment that does not exist.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=lt.LifetestWarning):
    ...     fit = lt.fit("nadarajah_haghighi", [10, 11, 12, 13, 14, 15])
    >>> fit.status, len(fit.warnings)
    ('boundary', 1)
    """


def warn(message: str) -> None:
    """Issue a `LifetestWarning`, or hand its message to the innermost `collecting` block of this thread."""
    collect = _COLLECTOR.get()
    if collect is None:
        make_room()
        warnings.warn(message, LifetestWarning, stacklevel=_level_of_the_user())
    else:
        collect(message)


def _level_of_the_user() -> int:
    """Return the stack level, counted from this function's caller, of the frame that called into the package.

    Other libraries' frames, such as those of NumPy's decorators, can lie between the package's own.
    """
    package = str(Path(__file__).parent)
    frames = traceback.walk_stack(sys._getframe(1))
    own = [level for level, (frame, _) in enumerate(frames, 1) if frame.f_code.co_filename.startswith(package)]
    return own[-1] + 1


@contextmanager
def collecting(tell: Callable[[str], None] | None = None) -> Iterator[list[str]]:
    """Gather the messages that `warn` is given in this block, and issue none of them.

    `tell` is called with each message as it comes. Other threads are not affected, so a thread that the block starts
    issues its warnings as usual, unless it runs in a copy of the block's context (`contextvars.copy_context`).
    """
    messages: list[str] = []

    def collect(message: str) -> None:
        messages.append(message)
        if tell:
            tell(message)

    token = _COLLECTOR.set(collect)
    try:
        yield messages
    finally:
        _COLLECTOR.reset(token)


@contextmanager
def in_command() -> Iterator[None]:
    """A block in which messages name the command's options, and not Python's arguments."""
    token = _IN_COMMAND.set(True)
    try:
        yield
    finally:
        _IN_COMMAND.reset(token)


def option(name: str, value: str | int | list[str] | dict[str, str] | None = None) -> str:
    """An argument, with any value, as the user would type it: `as_of=` in Python and `--as-of` in the command."""
    if not _IN_COMMAND.get():
        return f"{name}={'' if value is None else repr(value)}"
    if isinstance(value, dict):
        return " ".join(option(f"{role}_column", header) for role, header in value.items())
    flag = "--covariate" if name == "covariates" else f"--{name.replace('_', '-')}"
    values = [str(value)] if isinstance(value, str | int) else value or []
    return " ".join(f"{flag}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}" for text in values) or flag


def spelt(in_python: str, in_the_command: str) -> str:
    """Advice in the form that the user can type."""
    return in_the_command if _IN_COMMAND.get() else in_python


def shown(value: object) -> str:
    """A value as a message quotes it: short, and on one line."""
    text = repr(value.item() if isinstance(value, np.generic) else value).replace("\n", " ")
    return text if len(text) <= 60 else text[:57] + "..."


def listed(names: Iterable[str]) -> str:
    """Names as a sentence lists them: "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def choose(what: str, name: object, known: Iterable[str]) -> str:
    """Return `name` if it is known, and otherwise refuse it with the nearest name that is."""
    known = list(known)
    if isinstance(name, str) and name in known:
        return name
    near = difflib.get_close_matches(str(name).lower()[:100], known, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise DataError(f"Unknown {what} {shown(name)}.{hint} Choose from: {', '.join(known)}.")


def number(what: str, value: Any, *, above: float = -math.inf, below: float = math.inf) -> float:
    """Return `value` as a finite float strictly between two bounds."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and abs(value) <= sys.float_info.max and above < value < below:
        return float(value)
    if below < math.inf:
        wanted = f"a number between {above:g} and {below:g}"
    else:
        wanted = f"a finite number above {above:g}" if above > -math.inf else "a finite number"
    raise DataError(f"{what} must be {wanted}, not {shown(value)}.")


def probability(what: str, value: Any) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    return number(what, value, above=0, below=1)


def whole(what: str, value: Any, *, least: int = 1, most: float = math.inf) -> int:
    """Return `value` as an integer from `least` to `most`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and least <= value <= most and value != math.inf and value == int(value):
        return int(value)
    wanted = f"from {least:,} to {most:,}" if most < math.inf else f"of at least {least:,}"
    raise DataError(f"{what} must be a whole number {wanted}, not {shown(value)}.")


def flag(what: str, value: object) -> bool:
    """Return `value` as a bool. Text is refused, since "no" would count as true."""
    if isinstance(value, numbers.Integral | np.bool_) and value in (0, 1):
        return bool(value)
    raise DataError(f"{what} must be True or False, not {shown(value)}.")


def chosen_seed(seed: int | None) -> int:
    """A user's seed, or a new one that a result can record."""
    return secrets.randbelow(2**31) if seed is None else whole("seed", seed, least=0)


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    """The random generator of a user's seed."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole("seed", seed, least=0))


def parse_call(what: str, text: object, known: Iterable[str]) -> tuple[str, list[float]]:
    """Split text such as "gamma(1, 10)" into a known name and its numbers. Nothing is evaluated."""
    match = re.fullmatch(r"(\w+) *(?:\(([^()]*)\))?", text.strip()) if isinstance(text, str) else None
    if match is None:
        raise DataError(f"Cannot read the {what} {shown(text)}. Write a name, then any numbers in brackets.")
    name = choose(what, match[1].lower(), known)
    try:
        return name, [float(part) for part in match[2].split(",")] if (match[2] or "").strip() else []
    except ValueError:
        raise DataError(f"The {what} {shown(text)} must hold only numbers, separated by commas.") from None
