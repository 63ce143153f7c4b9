"""Options of the form NAME=VALUE."""

from argparse import Namespace
from collections.abc import Iterable, Mapping

from lifetest.errors import DataError, number, option, shown

# The methods of a fit. They are written out here, so that the help need not import the estimators.
METHODS = ("mle", "mps", "rrx", "rry", "lse", "wlse", "cvm", "ad")
METHODS_HELP = (
    "likelihood (the default), product of spacings, rank regression on X or on Y, plain or weighted least squares, "
    "or the least Cramer-von Mises or Anderson-Darling statistic"
)


def first_given(options: Namespace, names: Iterable[str]) -> str | None:
    """Return the first of some options that was given, as it is typed."""
    values = ((name, getattr(options, name)) for name in names)
    return next((option(name) for name, x in values if x is not None and x is not False and x != []), None)


def pairs(option: str, texts: Iterable[str]) -> dict[str, str]:
    """Repeated NAME=VALUE options as a dict."""
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not name or name.count("(") != name.count(")"):
            raise DataError(f"{option} takes NAME=VALUE, not {shown(text)}.")
        if name in found:
            raise DataError(f"{option} gives {name} twice. Keep one.")
        found[name] = value
    return found


def named_texts(option: str, texts: Iterable[str]) -> dict[str, str]:
    """Return repeated NAME=TEXT options as a dict. A text that has no name is named by itself."""
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if name in found:
            raise DataError(f"{option} gives {name} twice. Keep one.")
        found[name] = value if equals else name
    return found


def number_or_text(text: str) -> float | str:
    """A number, if the text is one."""
    try:
        return float(text)
    except ValueError:
        return text


def numbers(option: str, texts: Mapping[str, str]) -> dict[str, float]:
    """The values of an option that takes only numbers."""
    return {name: number(f"{option} {name}", number_or_text(text)) for name, text in texts.items()}
