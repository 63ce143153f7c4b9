"""Saved regressions of format 2 whose formulas mean something else today.

In that format, C(x) in one formula made x a category in all of them, and `a * 1/b` was one term. The draws are of that
model, so the file's contents are restated in a way that means the same today.
"""

import re
from collections.abc import Mapping
from typing import Any

from lifetest.samples.columns import label

# A number between a product's sign and a quotient's. Variables have a division sign in the place of the slash.
_NUMERATOR = re.compile(r"(?<!\*)(\* *)([-+]?[\d.]+(?:[eE][-+]?\d+)?)(?= *[/\u2215])")


def with_categories_as_labels(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return a file's entries with labels for each variable that was a category outside C()."""
    sample = dict(stored["sample"])
    for table in sample.keys() & {"covariates", "steps"}:
        sample[table] = {
            name: list(map(label, values)) if _was_a_category(name, stored["parameters"]) else values
            for name, values in sample[table].items()
        }
    return {**stored, "sample": sample}


def _was_a_category(variable: str, parameters: list[str]) -> bool:
    with_a_label = re.compile(rf"(^|[~:.]){re.escape(variable)}\[", re.IGNORECASE)
    return any(map(with_a_label.search, parameters))


def with_products_as_arithmetic(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return a file's entries with each `a * 1/b` kept as one term."""
    return {
        **stored,
        "family": _as_one_term(stored["family"]),
        "call": stored.get("call") and _as_one_term(stored["call"]),
        "parameters": list(map(_as_one_term, stored["parameters"])),
        "priors": {_as_one_term(name): prior for name, prior in stored["priors"].items()},
    }


def with_draws_renamed(draws: Any) -> Any:
    """Return the draws under the names that `with_products_as_arithmetic` gives the parameters."""
    return draws.rename_vars({name: _as_one_term(name) for name in draws.data_vars})


def _as_one_term(text: str) -> str:
    """Write `a * 1/b` as `a * (1)/b`, which is still read as arithmetic."""
    return _NUMERATOR.sub(r"\1(\2)", text)
