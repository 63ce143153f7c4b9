"""The log-likelihood and the log spacings of a sample, as blocks of rows that share one formula."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifetest.errors import DataError, choose
from lifetest.likelihoods.causes import log_cause_share
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import branch, log_extreme_cdf, logaddexp
from lifetest.samples.rows import CAUSE, SOURCE, STRESS, Array, Rows

BASES = ("likelihood", "spacings")

# An interval narrower than this share of its time is integrated, since S(a) − S(b) would lose its digits.
_NARROW = 1e-5

# The most rows for which a second pass of NumPy calls costs more than a wasted term.
_SMALL = 500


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
        return (*self.data, *["exact"] * self.exact)


def block_term(
    family: Family, params: list[Tensor], data: dict[str, Tensor], exact: bool, careful: bool = True
) -> Tensor:
    """What each row of a block adds to the objective.

    Unless `careful`, it is quicker, but is not finite where an interval lies far in the lower tail, nor where a
    weight of 0 meets an infinite term.
    """
    t = data["time"]
    conditions = {name: value for name, value in data.items() if name.startswith("@")}

    def of(formula: str, time: Tensor = t, *, of_cause: bool = False) -> Tensor:
        return family.formula_of(
            formula, time, *params, **{n: c for n, c in conditions.items() if of_cause or n != CAUSE}
        )

    terms = [of("log_density", of_cause=True)] if exact else []
    if "misranked" in data:
        ranked = block_term(
            family, params, {n: data[n] for n in data if n not in ("failed", "misranked")}, False, careful
        )
        terms.append(logaddexp(ranked, pt.log(data["misranked"])))
        data = {name: value for name, value in data.items() if name not in ("right", "left")}
    for name, formula in (
        ("failed", lambda: of("log_density", of_cause=True)),
        ("right", lambda: of("log_survival")),
        ("left", lambda: of("log_cdf")),
        ("within", lambda: _log_between(of, t, data["upper"], careful or family.cancels)),
        ("narrow", lambda: _log_just_after(of, t, data["upper"] - t)),
        ("blamed", lambda: log_cause_share(of, t, data["upper"], logaddexp)),
    ):
        if name in data:
            term = data[name] * formula()
            terms.append(pt.switch(pt.eq(data[name], 0), 0, term) if careful else term)
    return sum(terms[1:], terms[0])


def _log_between(of: Callable[..., Tensor], t: Tensor, upper: Tensor, careful: bool) -> Tensor:
    """log(S(t) − S(upper)). The log cumulative hazard holds the digits of whichever tail is nearer."""
    log_s = of("log_survival")
    if not careful:
        return log_s + pt.log1mexp(of("log_survival", upper) - log_s)
    low, high = (of("log_cumulative_hazard", end) for end in (t, upper))
    return log_s + branch(high < np.inf, lambda a, b: log_extreme_cdf(b + pt.log1mexp(a - b)), _zero, low, high)


def _zero(*_: Tensor) -> Tensor:
    return np.float64(0)


def _log_just_after(of: Callable[..., Tensor], t: Tensor, width: Tensor) -> Tensor:
    """log(S(t) − S(t + width)), with the hazard integrated by the two-point Gauss-Legendre rule."""
    log_hazards = (of("log_hazard", t + width * np.float64(0.5 + side * 12**-0.5)) for side in (-1, 1))
    return of("log_survival") + log_extreme_cdf(pt.log(width / 2) + logaddexp(*log_hazards))


def blocks(rows: Rows, basis: str = "likelihood", *, apart: bool = False) -> list[Block]:
    """Split rows so that no formula is evaluated where it is not needed, nor where it is infinite.

    Formulas that have much in common share a block, in which some weights are 0, unless they are wanted `apart`.
    """
    if choose("basis", basis, BASES) == "spacings":
        return [block for part in _spacings(rows) for block in blocks(part, apart=apart)]
    width, conditions = rows.shape[1], {name: values for name, values in rows.conditions.items() if name != SOURCE}

    def wide(array: Array) -> Array:
        return array if array.shape[1] == width else np.broadcast_to(array, (len(array), width))

    def block(used: Array, **arrays: Array) -> list[Block]:
        if not used.any():
            return []
        columns: Any = slice(None) if used.all() else np.flatnonzero(used)
        data = {name: np.ascontiguousarray(wide(array)[:, columns]) for name, array in (arrays | conditions).items()}
        data = {name: array for name, array in data.items() if name == "time" or name in conditions or array.any()}
        if exact := "failed" in data and bool((data["failed"] == 1).all()):
            del data["failed"]
        return [Block(columns, data, exact)]

    def used(weight: Array) -> Array:
        return np.asarray(weight.any(axis=0) | np.zeros(width, dtype=bool))

    # S(0) = 1, but many formulas and their derivatives are NaN at time 0.
    time = rows.time
    positive = time.all()
    right = rows.right if positive else rows.right * (time > 0)
    failed, left = used(rows.failed), used(rows.left)
    if (doubtful := used(rows.misranked)).any():
        found = block(doubtful, time=time, failed=rows.failed, right=right, left=rows.left, misranked=rows.misranked)
        found += block(~doubtful, time=time, failed=rows.failed)
    elif positive and not apart and not left.any() and width <= _SMALL and not rows.within.any():
        found = block(failed | used(right), time=time, failed=rows.failed, right=right)
    else:
        shared = failed & (time > 0).all(axis=0) & (used(right) | left) & (not apart)
        found = block(shared, time=time, failed=rows.failed, right=right, left=rows.left)
        found += block(failed & ~shared, time=time, failed=rows.failed)
        found += block(used(right) & ~shared, time=time, right=right)
        found += block(left & ~shared, time=time, left=rows.left)
    if rows.within.any():
        narrow = rows.upper - time < _NARROW * rows.upper
        for name, weight, stretch in (
            ("within", rows.within * ~narrow, 1.01),
            ("narrow", rows.within * narrow, 1 + _NARROW),
        ):
            upper = np.where(weight > 0, rows.upper, time * stretch)  # any finite term, where it has no weight
            found += block(used(weight), time=time, upper=upper, **{name: weight})
    if (
        CAUSE in conditions
        and (blamed := (rows.within + rows.left * (rows.failed == 0)) * (conditions[CAUSE] > 0)).any()
    ):
        is_within = rows.within > 0
        found += block(used(blamed), time=time * is_within, upper=np.where(is_within, rows.upper, time), blamed=blamed)
    cut, late = rows.cutoff > 0, rows.entry > 0
    if late.any():
        found += block(used(late & ~cut) & used(rows.units), time=rows.entry, right=-rows.units)
    if cut.any():
        found += block(used(cut & ~late) & used(rows.units), time=rows.cutoff, left=-rows.units)
        found += block(used(cut & late) & used(rows.units), time=rows.entry, upper=rows.cutoff, within=-rows.units)
    return found


def _spacings(rows: Rows) -> list[Rows]:
    """Rows whose likelihood is the product of spacings, with the density in the place of a zero spacing."""
    if STRESS in rows.conditions and np.ptp(side := rows.full(rows.conditions[STRESS])[0]):
        return [part for code in (0, 1) for part in _spacings(rows.columns(side == code))]
    if not rows.only_right_censored:
        raise DataError(
            "Spacings need one ordered sample of exact failure times, watched from time 0. Ranked sets, records, "
            "and truncated, left- or interval-censored rows have none: use the likelihood."
        )
    if rows.weight.any():
        raise DataError("Spacings cannot take sampling weights: use the likelihood.")
    if CAUSE in rows.conditions or any(np.ptp(x) for name, x in rows.conditions.items() if name != SOURCE):
        raise DataError("Spacings need one distribution for all the units, and no causes: use the likelihood.")
    failed = rows.full(rows.failed)
    order = np.argsort(np.where(failed > 0, rows.time, np.inf), axis=1, kind="stable")
    order = order[:, : max(1, (failed > 0).sum(axis=1).max())]
    failed = np.take_along_axis(failed, order, axis=1)
    time = np.take_along_axis(rows.full(rows.time), order, axis=1)
    # Where a sample has fewer failures than the others, its last one is repeated with no weight.
    time = np.maximum.accumulate(np.where((failed > 0) | (np.arange(time.shape[1]) == 0), time, 0), axis=1)
    gap = (failed > 0) & (np.diff(time, axis=1, prepend=0) > 0)
    after_zero = np.pad(time[:, :-1] == 0, ((0, 0), (1, 0)), constant_values=True)
    parts = [
        Rows(time, failed=failed - gap, left=1.0 * (gap & after_zero)),
        Rows(time[:, -1:], right=np.ones((1, 1))),
        replace(rows, failed=np.zeros((1, 1))),
    ]
    if time.shape[1] > 1:
        parts.append(Rows(time[:, :-1], within=1.0 * (gap & ~after_zero)[:, 1:], upper=time[:, 1:]))
    return [replace(part, conditions={name: x[:1, :1] for name, x in rows.conditions.items()}) for part in parts]


def _outside(rows: Rows, start: float, end: float) -> Array:
    """The units of each row that cannot have lived between two times."""
    too_late = (rows.time >= end) * (rows.units - rows.left)
    return too_late + (rows.time < start) * (rows.failed + rows.left) + (rows.upper <= start) * rows.within


def check_support(family: Family, rows: Rows) -> None:
    """Refuse a sample that the family cannot have produced."""
    family.check_formula()
    start, end = family.support
    if (start, end) != (0, np.inf) and (outside := _outside(rows, start, end)).any():
        raise DataError(
            f"The {family.name} family has lives between {start:g} and {end:g} only, and the sample has the time "
            f"{rows.full(rows.time)[rows.full(outside) > 0][0]:g}. Rescale the times, or use another family."
        )
    if rows.time.all():
        return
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
