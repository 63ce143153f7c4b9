"""The log-likelihood and the log spacings of a sample, as blocks of rows that share one formula."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifetest.errors import DataError, choose
from lifetest.likelihoods.causes import log_cause_share
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import KNOWN_CAUSE
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import branch, log_extreme_cdf, logaddexp
from lifetest.likelihoods.spacings import spacing_rows
from lifetest.ranges import REAL
from lifetest.samples.rows import CAUSE, SOURCE, Array, Rows

BASES = ("likelihood", "spacings")

# An interval narrower than this share of its time is integrated, since S(a) − S(b) would lose its digits.
_NARROW = 1e-5

# The most rows for which a second pass of NumPy calls costs more than a wasted term.
_SMALL = 500

# The arrays of a block that weigh a log probability, in the order in which their terms are added.
_WEIGHTS = ("failed", "right", "left", "within", "narrow", "blamed")


@dataclass(frozen=True, eq=False)
class Block:
    """Some `columns` of a batch's rows, with the arrays that their formula takes, by name.

    `time` is always there. `failed`, `right`, `left`, `within` and `narrow` are weights, `upper` is an
    interval's end, and `exact` stands for `failed` where every weight is 1. `blamed` weighs the chance that a failure
    in an interval was of its cause. Names that start with @ are conditions.
    """

    columns: Array | slice
    data: dict[str, Array]
    exact: bool = False

    @cached_property
    def kind(self) -> tuple[str, ...]:
        """Blocks of one kind share a formula."""
        return (*self.data, "exact") if self.exact else tuple(self.data)


# What the rows of a block add to the objective.


def block_term(
    family: Family, params: list[Tensor], data: dict[str, Tensor], exact: bool, careful: bool = True
) -> Tensor:
    """Return what each row of a block adds to the objective.

    Unless `careful`, it is quicker, but is not finite where an interval lies far in the lower tail, nor where a
    weight of 0 meets an infinite term.
    """
    life = _Life(family, params, {name: value for name, value in data.items() if name.startswith("@")})
    terms = [_log_probability(life, "failed", data, careful)] if exact else []
    if "misranked" in data:
        ranked = block_term(family, params, _without(data, "failed", "misranked"), False, careful)
        terms.append(logaddexp(ranked, pt.log(data["misranked"])))
        data = _without(data, "right", "left")
    for kind in _WEIGHTS:
        if kind in data:
            term = data[kind] * _log_probability(life, kind, data, careful)
            terms.append(pt.switch(pt.eq(data[kind], 0), 0, term) if careful else term)
    return sum(terms[1:], terms[0])


def _without(data: dict[str, Tensor], *names: str) -> dict[str, Tensor]:
    return {name: value for name, value in data.items() if name not in names}


@dataclass(frozen=True)
class _Life:
    """A family at some parameters, under the conditions of a block's rows."""

    family: Family
    params: list[Tensor]
    conditions: dict[str, Tensor]

    def formula(self, name: str, time: Tensor, *, of_cause: bool = False) -> Tensor:
        """Return the named formula for all the causes together, or for each row's own cause."""
        conditions = self.conditions if of_cause else _without(self.conditions, CAUSE, KNOWN_CAUSE)
        return self.family.formula_of(name, time, *self.params, **conditions)


def _log_probability(life: _Life, kind: str, data: dict[str, Tensor], careful: bool) -> Tensor:
    """Return the log probability, or log density, that one of `_WEIGHTS` weighs."""
    time = data["time"]
    match kind:
        case "failed":
            return life.formula("log_density", time, of_cause=True)
        case "right":
            return life.formula("log_survival", time)
        case "left":
            return life.formula("log_cdf", time)
        case "within":
            return _log_between(life, time, data["upper"], careful or life.family.cancels)
        case "narrow":
            return _log_just_after(life, time, data["upper"] - time)
        case _:
            return log_cause_share(life.formula, time, data["upper"], logaddexp)


def _log_between(life: _Life, lower: Tensor, upper: Tensor, careful: bool) -> Tensor:
    """Return log(S(lower) − S(upper)). The log cumulative hazard holds the digits of whichever tail is nearer."""
    log_survival = life.formula("log_survival", lower)
    if not careful:
        return log_survival + pt.log1mexp(life.formula("log_survival", upper) - log_survival)
    low = life.formula("log_cumulative_hazard", lower)
    high = life.formula("log_cumulative_hazard", upper)
    return log_survival + branch(high < np.inf, _log_conditional_failure, _zero, low, high)


def _log_conditional_failure(low: Tensor, high: Tensor) -> Tensor:
    """Return the log chance that a survivor fails while the log cumulative hazard rises from `low` to `high`."""
    return log_extreme_cdf(high + pt.log1mexp(low - high))


def _zero(*_: Tensor) -> Tensor:
    return np.float64(0)


def _log_just_after(life: _Life, time: Tensor, width: Tensor) -> Tensor:
    """Return log(S(time) − S(time + width)), with the hazard integrated by the two-point Gauss-Legendre rule."""
    nodes = [np.float64(0.5 + side * 12**-0.5) for side in (-1, 1)]
    log_hazards = [life.formula("log_hazard", time + width * node) for node in nodes]
    log_integral = pt.log(width / 2) + logaddexp(*log_hazards)
    return life.formula("log_survival", time) + log_extreme_cdf(log_integral)


# How rows are split into blocks.


def blocks(rows: Rows, basis: str = "likelihood", *, apart: bool = False) -> list[Block]:
    """Split rows so that no formula is evaluated where it is not needed, nor where it is infinite.

    Formulas that have much in common share a block, in which some weights are 0, unless they are wanted `apart`.
    """
    if choose("basis", basis, BASES) == "spacings":
        return [block for part in spacing_rows(rows) for block in blocks(part, apart=apart)]
    return _point_blocks(rows, apart) + _interval_blocks(rows) + _cause_blocks(rows) + _truncation_blocks(rows)


def _point_blocks(rows: Rows, apart: bool) -> list[Block]:
    """Return the blocks of the failures, and of the units that are censored on one side."""
    time = rows.time
    has_begun = time != rows.origin
    is_positive = has_begun.all()
    # S(0) = 1, but many formulas and their derivatives are NaN at time 0.
    right = rows.right if is_positive else rows.right * has_begun
    is_misranked = _used(rows, rows.misranked)
    if is_misranked.any():
        weights = {"failed": rows.failed, "right": right, "left": rows.left, "misranked": rows.misranked}
        doubtful = _block(rows, is_misranked, time=time, **weights)
        others: dict[str, Any] = {name: weight * ~is_misranked for name, weight in weights.items()}
        return doubtful + _point_blocks(replace(rows, **others), apart)
    has_failed = _used(rows, rows.failed)
    has_right = _used(rows, right)
    has_left = _used(rows, rows.left)
    if is_positive and not apart and not has_left.any() and rows.shape[1] <= _SMALL and not rows.within.any():
        return _block(rows, has_failed | has_right, time=time, failed=rows.failed, right=right)
    is_shared = has_failed & has_begun.all(axis=0) & (has_right | has_left) & (not apart)
    # Only a failure of no known cause needs the sum of all the hazards.
    is_masked = _used(rows, rows.failed * (rows.conditions[CAUSE] == 0)) if CAUSE in rows.conditions else np.False_
    return [
        *_block(rows, is_shared, time=time, failed=rows.failed, right=right, left=rows.left),
        *_block(rows, has_failed & ~is_shared & ~is_masked, time=time, failed=rows.failed),
        *_block(rows, has_failed & ~is_shared & is_masked, time=time, failed=rows.failed),
        *_block(rows, has_right & ~is_shared, time=time, right=right),
        *_block(rows, has_left & ~is_shared, time=time, left=rows.left),
    ]


def _interval_blocks(rows: Rows) -> list[Block]:
    """Return the blocks of the units that failed within an interval."""
    if not rows.within.any():
        return []
    is_narrow = rows.upper - rows.time < _NARROW * _size_of_times(rows)
    wide = _interval_block(rows, "within", rows.within * ~is_narrow, stretch=1.01)
    narrow = _interval_block(rows, "narrow", rows.within * is_narrow, stretch=1 + _NARROW)
    return wide + narrow


def _size_of_times(rows: Rows) -> Array:
    """Return the length against which an interval is narrow: its own end, or on the whole line the values' spread."""
    return rows.moments(REAL)[1][:, None] if rows.origin.any() else rows.upper


def _interval_block(rows: Rows, kind: str, weight: Array, stretch: float) -> list[Block]:
    # A row with no weight still needs a finite term, so its interval ends at a multiple of its time.
    later = rows.time + (stretch - 1) * _size_of_times(rows) if rows.origin.any() else rows.time * stretch
    upper = np.where(weight > 0, rows.upper, later)
    return _block(rows, _used(rows, weight), time=rows.time, upper=upper, **{kind: weight})


def _cause_blocks(rows: Rows) -> list[Block]:
    """Return the block of the failures whose cause is known, but not their exact time."""
    if CAUSE not in rows.conditions:
        return []
    inexact = rows.within + rows.left * (rows.failed == 0)
    blamed = inexact * (rows.conditions[CAUSE] > 0)
    is_within = rows.within > 0
    lower = rows.time * is_within
    upper = np.where(is_within, rows.upper, rows.time)
    return _block(rows, _used(rows, blamed), time=lower, upper=upper, blamed=blamed)


def _truncation_blocks(rows: Rows) -> list[Block]:
    """Return the blocks that divide by each unit's chance of being in the sample. Their weights are negative."""
    is_late = rows.entry != 0
    is_cut = rows.cutoff != 0
    if not is_late.any() and not is_cut.any():
        return []
    has_units = _used(rows, rows.units)
    weight = -rows.units
    return [
        *_block(rows, _used(rows, is_late & ~is_cut) & has_units, time=rows.entry, right=weight),
        *_block(rows, _used(rows, is_cut & ~is_late) & has_units, time=rows.cutoff, left=weight),
        *_block(rows, _used(rows, is_cut & is_late) & has_units, time=rows.entry, upper=rows.cutoff, within=weight),
    ]


def _are_causes_known(data: dict[str, Array]) -> bool:
    """Tell whether every failure at an exact time has a cause, among the arrays of a block."""
    return not (data.get("failed", 0) * (data[CAUSE] == 0)).any()


def _used(rows: Rows, weight: Array) -> Array:
    """Return whether each column has weight in any sample of the batch."""
    used = np.asarray(weight.any(axis=0))
    return used.repeat(rows.shape[1]) if len(used) == 1 else used


def _block(rows: Rows, used: Array, **arrays: Array) -> list[Block]:
    """Return a list of the one block of the `used` columns, or an empty list if none is used."""
    if not used.any():
        return []
    columns = slice(None) if used.all() else np.flatnonzero(used)
    conditions = {name: values for name, values in rows.conditions.items() if name != SOURCE}
    data = {}
    for name, array in (arrays | conditions).items():
        taken = _columns_of(array, columns, len(used))
        if name in ("time", "upper") or name in conditions or taken.any():
            data[name] = taken
    if CAUSE in data and _are_causes_known(data):
        data[KNOWN_CAUSE] = data.pop(CAUSE)
    exact = "failed" in data and bool((data["failed"] == 1).all())
    if exact:
        del data["failed"]
    return [Block(columns, data, exact)]


def _columns_of(array: Array, columns: Array | slice, width: int) -> Array:
    if array.shape[1] != width:
        array = np.broadcast_to(array, (len(array), width))
    if isinstance(columns, slice):
        return np.ascontiguousarray(array[:, columns])
    return array.take(columns, axis=1)


# Whether a family can have produced the rows.


def check_support(family: Family, rows: Rows) -> None:
    """Refuse a sample that the family cannot have produced."""
    family.check_formula()
    if family.support == REAL:
        return
    if family.support != (0, np.inf):
        _check_ends(family, rows)
    if not rows.time.all():
        _check_times_of_zero(family, rows)


def _check_ends(family: Family, rows: Rows) -> None:
    start, end = family.support
    too_late = (rows.time >= end) * (rows.units - rows.left)
    too_early = (rows.time < start) * (rows.failed + rows.left) + (rows.upper <= start) * rows.within
    outside = too_late + too_early
    if outside.any():
        time = rows.full(rows.time)[rows.full(outside) > 0][0]
        raise DataError(
            f"The {family.name} family has lives between {start:g} and {end:g} only, and the sample has the time "
            f"{time:g}. Rescale the times, or use another family."
        )


def _check_times_of_zero(family: Family, rows: Rows) -> None:
    if (rows.failed * (rows.time == 0)).any() and not family.fails_at_zero:
        raise DataError(
            f"The sample has a failure at time 0, where the {family.name} density is zero or unbounded. Give it "
            "as left-censored (lower 0, upper the smallest time you can measure), or use a family whose density "
            "at 0 is finite and positive, such as exponential or nadarajah_haghighi."
        )
    if (rows.left * (rows.time == 0)).any():
        raise DataError("A time of 0 above the lowest rank has probability zero. Check the times and ranks.")
    if not (rows.time * rows.units).any() and not rows.upper.any():
        raise DataError("Every time in the sample is 0, so there is no lifetime to estimate.")
