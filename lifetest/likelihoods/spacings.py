"""The product of a sample's spacings, as rows whose likelihood it is."""

from dataclasses import replace

import numpy as np

from lifetest.errors import DataError
from lifetest.samples.rows import CAUSE, SOURCE, STRESS, Array, Rows


def spacing_rows(rows: Rows) -> list[Rows]:
    """Return rows whose likelihood is the product of spacings, with the density in the place of a zero spacing."""
    if STRESS in rows.conditions:
        side = rows.full(rows.conditions[STRESS])[0]
        if np.ptp(side):
            return spacing_rows(rows.columns(side == 0)) + spacing_rows(rows.columns(side == 1))
    _check_has_spacings(rows)
    time, failed = _ordered_failures(rows)
    origin = float(rows.origin.min())
    has_gap = (failed > 0) & (np.diff(time, axis=1, prepend=origin) > 0)
    follows_zero = np.pad(time[:, :-1] == origin, ((0, 0), (1, 0)), constant_values=True)
    first_and_ties = Rows(time, failed=failed - has_gap, left=1.0 * (has_gap & follows_zero))
    after_the_last = Rows(time[:, -1:], right=np.ones((1, 1)))
    survivors = replace(rows, failed=np.zeros((1, 1)))
    parts = [first_and_ties, after_the_last, survivors]
    if time.shape[1] > 1:
        is_between = (has_gap & ~follows_zero)[:, 1:]
        parts.append(Rows(time[:, :-1], within=1.0 * is_between, upper=time[:, 1:]))
    constants = {name: values[:1, :1] for name, values in rows.conditions.items()}
    return [replace(part, conditions=constants).from_origin(origin) for part in parts]


def check_one_ordered_sample(rows: Rows, *, if_unordered: str, if_weighted: str, if_mixed: str) -> None:
    """Refuse rows whose failures are not the order statistics of one distribution, with the message for the cause."""
    if not rows.only_right_censored:
        raise DataError(if_unordered)
    if rows.weight.any():
        raise DataError(if_weighted)
    conditions_vary = any(np.ptp(values) for name, values in rows.conditions.items() if name != SOURCE)
    if CAUSE in rows.conditions or conditions_vary:
        raise DataError(if_mixed)


def _check_has_spacings(rows: Rows) -> None:
    check_one_ordered_sample(
        rows,
        if_unordered="Spacings need one ordered sample of exact failure times, watched from time 0. Ranked sets, "
        "records, and truncated, left- or interval-censored rows have none: use the likelihood.",
        if_weighted="Spacings cannot take sampling weights: use the likelihood.",
        if_mixed="Spacings need one distribution for all the units, and no causes: use the likelihood.",
    )


def _ordered_failures(rows: Rows) -> tuple[Array, Array]:
    """Return each sample's failure times in order, and the number of failures at each."""
    failed = rows.full(rows.failed)
    most = max(1, (failed > 0).sum(axis=1).max())
    order = np.argsort(np.where(failed > 0, rows.time, np.inf), axis=1, kind="stable")[:, :most]
    failed = np.take_along_axis(failed, order, axis=1)
    time = np.take_along_axis(rows.full(rows.time), order, axis=1)
    # Where a sample has fewer failures than the others, its last one is repeated with no weight.
    is_kept = (failed > 0) | (np.arange(time.shape[1]) == 0)
    return np.maximum.accumulate(np.where(is_kept, time, -np.inf), axis=1), failed
