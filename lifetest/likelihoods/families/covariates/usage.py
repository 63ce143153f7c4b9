"""Use under several conditions: a duty, which each unit goes through, and a fleet, whose units each stay at one.

The formulas take either as further conditions. Those of its first *member* keep their usual names. Every other member
adds, under a prefix, the conditions in which the members differ, and each adds the log of its share.
"""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifetest.errors import DataError, shown
from lifetest.samples.columns import column

# Each member is one more copy of a formula.
MAX_MEMBERS = 50

# Shares that were rounded to three places, such as thirds, may miss 1 by this much.
_ROUNDING = 0.002


class Member(NamedTuple):
    """One of the conditions of a duty or a fleet, as the formulas take it."""

    log_share: Any
    conditions: dict[str, Any]


class Usage(Mapping[str, tuple[Any, ...]]):
    """Several conditions, each with a share. It maps each variable to its value under every one of them."""

    prefix = ""
    whole = ""

    def __init__(self, conditions: Mapping[str, Any] | pd.DataFrame, shares: Any = None) -> None:
        self._columns = _columns(conditions)
        count = len(next(iter(self._columns.values())))
        self.shares = _shares(shares, count)

    def __getitem__(self, name: str) -> tuple[Any, ...]:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __repr__(self) -> str:
        columns = {name: list(values) for name, values in self.items()}
        return f"{type(self).__name__}({columns}, shares={list(self.shares)})"


def rows_of(usage: Usage) -> list[dict[str, Any]]:
    """Return the value of each variable, for each of a usage's conditions."""
    return [dict(zip(usage, values, strict=True)) for values in zip(*usage.values(), strict=True)]


def with_rows(usage: Usage, rows: Sequence[Mapping[str, Any]]) -> Usage:
    """Return a usage with other values under each of its conditions. Those that are then equal become one."""
    shares: dict[tuple[Any, ...], float] = {}
    for row, share in zip(rows, usage.shares, strict=True):
        if share:
            values = tuple(row.values())
            shares[values] = shares.get(values, 0.0) + share
    if len(shares) > MAX_MEMBERS:
        raise DataError(
            f"A {type(usage).__name__} can have {MAX_MEMBERS} different conditions, and this has {len(shares):,}. "
            "Round the values, so that those which are near each other become one."
        )
    changed = copy.copy(usage)
    changed._columns = dict(zip(rows[0], zip(*shares, strict=True), strict=True))
    changed.shares = tuple(shares.values())
    return changed


class Duty(Usage):
    """Conditions among which every unit divides its time. It goes wherever `given` does.

    A unit changes between them often in its life, and so ages at the mean of their rates (cumulative exposure). The
    variables that differ must therefore be in the formula on time, or else in that on the hazard.

    Parameters
    ----------
    conditions : dict or DataFrame
        A list of values for each variable, or one value for a variable that stays the same.
    shares : list of float, optional
        The share of the time under each condition. They add up to 1, and by default are equal.

    Examples
    --------
    >>> sample = lt.Sample([950, 1400, 2100, 160, 250, 410], covariates={"celsius": [60, 60, 60, 90, 90, 90]})
    >>> fit = lt.fit(lt.Regression("lognormal", "arrhenius(celsius)"), sample)
    >>> round(fit.quantile(0.5, given=lt.Duty({"celsius": [60, 90]}, shares=[0.8, 0.2])))
    738
    """

    prefix = "@duty "
    whole = "the time"


class Fleet(Usage):
    """Conditions among which the units are divided, each staying at its own. It goes wherever `given` does.

    The life is that of a unit which is drawn from the fleet at random, so its reliability is the mean of theirs.

    Parameters
    ----------
    conditions : dict or DataFrame
        A list of values for each variable, or one value for a variable that all units share.
    shares : list of float, optional
        The share of the units under each condition. They add up to 1, and by default are equal.

    Examples
    --------
    >>> sample = lt.Sample([950, 1400, 2100, 160, 250, 410], covariates={"celsius": [60, 60, 60, 90, 90, 90]})
    >>> fit = lt.fit(lt.Regression("lognormal", "arrhenius(celsius)"), sample)
    >>> round(fit.reliability(600, given=lt.Fleet({"celsius": [60, 90]}, shares=[0.8, 0.2])), 2)
    0.8
    """

    prefix = "@fleet "
    whole = "the units"


def _columns(conditions: object) -> dict[str, tuple[Any, ...]]:
    """Return a user's conditions as columns of one length."""
    if not isinstance(conditions, Mapping | pd.DataFrame) or not len(conditions.keys()):
        raise DataError(f"The conditions must be a table such as {{'celsius': [10, 50]}}, not {shown(conditions)}.")
    given = {str(name): values for name, values in conditions.items()}
    lists = {name: _listed(name, values) for name, values in given.items() if pd.api.types.is_list_like(values)}
    lengths = {len(values) for values in lists.values()} or {1}
    if len(lengths) > 1 or 0 in lengths:
        raise DataError("Each variable needs a value for every one of the conditions, or one value for them all.")
    (count,) = lengths
    return {name: lists.get(name, (value,) * count) for name, value in given.items()}


def _listed(name: str, values: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(values, Mapping | set | frozenset):
        raise DataError(f"The values of {name} must be a list in the order of the shares, not {shown(values)}.")
    return tuple(value.item() if isinstance(value, np.generic) else value for value in values)


def _shares(shares: Any, count: int) -> tuple[float, ...]:
    if shares is None:
        return (1 / count,) * count
    values = column("shares", shares)
    if len(values) != count:
        raise DataError(f"There are {len(values)} shares for {count} conditions. Give one for each.")
    if not (values >= 0).all() or abs(values.sum() - 1) > _ROUNDING:
        raise DataError(
            f"The shares must be 0 or more and add up to 1, which {shown(values.tolist())} do not. "
            "Divide any counts or percentages by their total."
        )
    return tuple((values / values.sum()).tolist())


def joined(usage: Usage, each: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the conditions of a duty or a fleet, from those of each of its members."""
    conditions = dict(each[0])
    differing = [name for name in conditions if any(np.any(own[name] != conditions[name]) for own in each)]
    if not differing:
        return conditions
    for number, (share, own) in enumerate(zip(usage.shares, each, strict=True)):
        conditions[_share_of(usage.prefix, number)] = np.log(share)
        if number:
            conditions |= {f"{usage.prefix}{number} {name}": own[name] for name in differing}
    return conditions


def members(kind: type[Usage], conditions: Mapping[str, Any]) -> list[Member]:
    """Return the members of the duty or the fleet that some conditions hold, if they hold one of that kind."""
    common = {name: value for name, value in conditions.items() if not name.startswith(kind.prefix)}
    found: list[Member] = []
    while _share_of(kind.prefix, len(found)) in conditions:
        prefix = f"{kind.prefix}{len(found)} "
        own = {name.removeprefix(prefix): value for name, value in conditions.items() if name.startswith(prefix)}
        found.append(Member(conditions[_share_of(kind.prefix, len(found))], common | own))
    return found


def _share_of(prefix: str, number: int) -> str:
    return f"{prefix}share {number}"
