"""Censoring plans as text: "0*6,26,0*6" is six zeros, 26, six zeros."""

import re
from collections.abc import Iterable
from itertools import groupby

from lifetest.errors import DataError, choose, number, shown, whole
from lifetest.samples.limits import MAX_ROWS, MAX_UNITS, limited_list

Plan = str | Iterable[int]
PLACEMENTS = ("first", "middle", "last", "ends")


def parse_plan(plan: Plan) -> tuple[int, ...]:
    """The removals at each failure, from text or from a list."""
    if isinstance(plan, str):
        runs = [_run(part, plan) for part in plan.strip().strip("()[]").split(",")]
        length = sum(repeat for _, repeat in runs)
        if length > MAX_ROWS:
            raise DataError(f"The plan {shown(plan)} has {length:,} failures; the limit is {MAX_ROWS:,}.")
        removals = tuple(removal for removal, repeat in runs for _ in range(repeat))
    elif isinstance(plan, Iterable):
        removals = tuple(whole("A removal", removal, least=0) for removal in limited_list("The plan", plan))
    else:
        raise DataError(f"A plan is a list of removals or text such as '8,0*9', not {shown(plan)}.")
    if not removals:
        raise DataError("The plan is empty. Give one removal for each failure, as in '8,0*9'.")
    if sum(removals) > MAX_UNITS:
        raise DataError(f"The plan withdraws more than {MAX_UNITS:,} units, which is the limit.")
    return removals


def _run(part: str, plan: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,30})(?: *\* *([0-9]{1,30}))?", part.strip())
    if match is None:
        raise DataError(
            f"Cannot read {shown(part.strip())} in the plan {shown(plan)}. "
            "Write whole numbers of 0 or more between commas, with 0*6 for six zeros."
        )
    return int(match[1]), int(match[2] or 1)


def format_plan(removals: Iterable[int]) -> str:
    """The text that `parse_plan` reads back as `removals`."""
    runs = ((removal, len(list(run))) for removal, run in groupby(removals))
    return ",".join(f"{removal}*{repeat}" if repeat > 1 else str(removal) for removal, repeat in runs)


def check_sizes(n: int, m: int) -> tuple[int, int]:
    """Check that n units can give m failures."""
    n = whole("n", n, most=MAX_UNITS)
    m = whole("m", m, most=MAX_ROWS)
    if m > n:
        raise DataError(f"m = {m} failures cannot come from n = {n} units. Raise n or lower m.")
    return n, m


def placed_plan(n: int, m: int, placement: str) -> tuple[int, ...]:
    """The plan with all n − m removals at the "first", "middle" or "last" failure, or at both "ends"."""
    n, m = check_sizes(n, m)
    removals = [0] * m
    if choose("placement", placement, PLACEMENTS) == "ends":
        removals[0] += (n - m) - (n - m) // 2
        removals[-1] += (n - m) // 2
    else:
        removals[{"first": 0, "middle": (m - 1) // 2, "last": m - 1}[placement]] = n - m
    return tuple(removals)


def failures(n: int, share: float) -> int:
    """The m of a share of n units, with a half rounded up."""
    if number("share", share, above=0) > 1:
        raise DataError(f"share is the part of the units that fail, at most 1, not {shown(share)}.")
    return max(int(whole("n", n) * share + 0.5), 1)
