"""The ways to number the parts of a mixture.

A mixture's likelihood is the same however its like parts are numbered, so each of its peaks has mirror images.
Priors that differ between the parts give those images different masses.
"""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from lifetest.samples.rows import Array

# A parameter of a part, such as "2.scale", after the prefix of any family that holds the mixture.
_OF_A_PART = re.compile(r"(?P<prefix>(?:.*?\.)??)(?P<part>[1-9])\.(?P<name>.+)")


def relabellings(names: Sequence[str], params: Array) -> Array:
    """Return rows of parameters under every numbering of a mixture's parts, the present one first.

    A value moves only to a parameter of the same name, so for unlike parts the rows are merely other guesses.
    """
    matches = [match for match in map(_OF_A_PART.fullmatch, names) if match]
    for prefix in dict.fromkeys(match["prefix"] for match in matches):
        own = [match for match in matches if match["prefix"] == prefix]
        parts = sorted({match["part"] for match in own})
        if any(match["name"] == "share" for match in own) or len(parts) == 2:
            params = np.vstack(list(_permuted(names, params, prefix, parts)))
    return params


def _permuted(names: Sequence[str], params: Array, prefix: str, parts: list[str]) -> Iterator[Array]:
    values = dict(zip(names, params.T, strict=True))
    *shares, last_share = (f"{prefix}{part}.share" for part in parts)
    if all(share in values for share in shares):
        values.setdefault(last_share, 1 - sum(values[share] for share in shares))
    for order in itertools.permutations(parts):
        moved = dict(values)
        for old, new in zip(parts, order, strict=True):
            for name in values:
                if name.startswith(f"{prefix}{old}."):
                    moved[prefix + new + name.removeprefix(prefix + old)] = values[name]
        yield np.column_stack([moved[name] for name in names])
