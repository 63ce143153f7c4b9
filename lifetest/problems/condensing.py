"""A few weighted times that stand for all the rows of one sample.

A sum over rows is an integral of a smooth function of log time against the sample's own measure. The Gauss
rule of that measure gives it from a few nodes, however many rows there are.
"""

from typing import Any

import numpy as np

from lifetest.ranges import Range
from lifetest.samples.rows import Array, Rows


def gauss_rule(x: Array, weight: Array, size: int) -> tuple[Array, Array]:
    """Return nodes and weights that sum every polynomial of degree below 2·size exactly (Golub and Welsch)."""
    centre = x.mean()
    total = weight.sum()
    nodes, vectors = np.linalg.eigh(_jacobi_matrix(x - centre, weight / total, size))
    return nodes + centre, total * vectors[0] ** 2


def _jacobi_matrix(x: Array, shares: Array, size: int) -> Array:
    """Return the lower triangle of a measure's Jacobi matrix, by the Lanczos recurrence. Few points make it smaller."""
    matrix = np.zeros((size, size))
    current = np.sqrt(shares)
    previous = np.zeros(len(x))
    norm = 0.0
    for i in range(size):
        following = x * current - norm * previous
        matrix[i, i] = following @ current
        following -= matrix[i, i] * current
        norm = np.sqrt(following @ following)
        if i + 1 == size or norm < 1e-12:
            break
        matrix[i + 1, i] = norm
        previous = current
        current = following / norm
    return matrix[: i + 1, : i + 1]


def condense(rows: Rows, size: int) -> Rows | None:
    """Return rows with nearly the same likelihood, or None if they cannot be had or would save too little work."""
    is_plain = not (rows.conditions or rows.within.any() or rows.cutoff.any() or rows.misranked.any())
    if rows.shape[1] < 2 * size or not is_plain or not (rows.time != rows.origin).all():
        return None
    # A late entry counts as a negative survivor.
    sums = [
        ("failed", rows.time, rows.failed, 1),
        ("right", rows.time, rows.right, 1),
        ("left", rows.time, rows.left, 1),
        ("right", rows.entry, rows.units * (rows.entry != 0), -1),
    ]
    scale = Range(float(rows.origin.min()), np.inf)
    parts = []
    for kind, time, weight, sign in sums:
        if weight.any():
            nodes, weights = _few_times(rows.full(time)[0], rows.full(weight)[0], size, scale)
            counts: dict[str, Any] = {kind: sign * weights[None]}
            parts.append(Rows(nodes[None], **counts))
    return Rows.joined(parts).from_origin(scale.low)


def _few_times(time: Array, weight: Array, size: int, scale: Range) -> tuple[Array, Array]:
    is_used = weight > 0
    if is_used.sum() <= size:
        return time[is_used], weight[is_used]
    links, weights = gauss_rule(scale.link(time[is_used]), weight[is_used], size)
    return scale.value(links), weights
