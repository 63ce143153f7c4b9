"""What the user said about a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lifetest.errors import option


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


def naming(**headers: str) -> str:
    """The option that gives each role to a header, as the user would type it."""
    return option("columns", headers)
