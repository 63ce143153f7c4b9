"""What the user said about a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pandas.api.types import is_dict_like, is_list_like, is_scalar

from lifetest.errors import DataError, choose, option, shown
from lifetest.samples.reading.headers import NAMES


@dataclass(frozen=True)
class Options:
    """The arguments of `read` that say what a table means. `planned` is whether they give a design."""

    named: Mapping[str, str]
    ignore: Sequence[str]
    covariates: Sequence[str]
    failed: Sequence[Any] | None
    decimal: str | None
    as_of: Any
    date_order: str | None
    unit: str
    planned: bool
    literal: Sequence[str]
    cause_flags: Sequence[str]
    ages: str | None
    warranty: float | None


def naming(**headers: str) -> str:
    """The option that gives each role to a header, as the user would type it."""
    return option("columns", headers)


def headers(argument: str, given: Any) -> list[str]:
    """An argument that holds a header, or a list of them."""
    names = [] if given is None else [given] if isinstance(given, str) else given
    is_list = is_list_like(names) and not isinstance(names, Mapping) and getattr(names, "ndim", 1) == 1
    names = list(names) if is_list else []
    if not is_list or not all(map(is_scalar, names)):
        raise DataError(f"{argument} must be a list of headers, such as ['celsius'], not {shown(given)}.")
    return [str(name) for name in names]


def codes(given: Any) -> list[Any] | None:
    """Return an argument that holds a code, or a list of them, as a list."""
    if given is None:
        return None
    return list(given) if is_list_like(given) else [given]


def headers_by_role(given: Any) -> dict[str, str]:
    """The argument `columns`, which holds a header for each role."""
    if given is None:
        return {}
    if not is_dict_like(given) or not all(is_scalar(name) and name is not None for _, name in given.items()):
        raise DataError(f"columns must be a dict of one header a role, such as {{'time': 'km'}}, not {shown(given)}.")
    return {choose("column role", role, NAMES): str(name) for role, name in given.items()}
