"""Many integrals at once, each on panels that are halved until it is accurate."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from lifetest.samples.rows import Array

# From the numbers of some integrals, and nodes of shape (panels, 1, nodes), values of shape (panels, members, nodes).
Integrand = Callable[[Array, Array], Array]

# A panel is halved while its two rules differ by this share of the integral. The finer rule is then far closer.
_TOLERANCE, _MOST_HALVINGS = 1e-6, 45
# The members that are integrated at once, and the panels for each integral past which its values are only noise.
_BATCH, _MOST_PANELS = 1000, 200


def _clenshaw_curtis(count: int) -> tuple[Array, Array]:
    nodes, moments = chebyshev.chebpts2(count), np.zeros(count)
    moments[::2] = 1 / (1 - np.arange(0, count, 2) ** 2)
    return (nodes + 1) / 2, np.linalg.solve(chebyshev.chebvander(nodes, count - 1).T, moments)


# The rules have nodes at a panel's ends, so they cannot miss a step in a function that only rises or only falls.
(_NODES, _FINE), _COARSE = _clenshaw_curtis(17), _clenshaw_curtis(9)[1]


def integrate(integrand: Integrand, edges: Sequence[float], chosen: Array, members: int = 1) -> Array:
    """The `chosen` integrals of a positive function, each to its own relative accuracy, with a column for each member.

    The members of one integral share their nodes, so the differences between them are as smooth as the function is.
    """
    step = max(1, _BATCH // members)
    parts = [_batch(integrand, np.array(edges), chosen[i : i + step], members) for i in range(0, len(chosen), step)]
    return np.concatenate([np.zeros((0, members)), *parts])


@np.errstate(all="ignore")
def _batch(integrand: Integrand, edges: Array, chosen: Array, members: int) -> Array:
    size, total = len(chosen), np.zeros((len(chosen), members))
    owner, low, width = (
        np.repeat(np.arange(size), len(edges) - 1),
        np.tile(edges[:-1], size),
        np.tile(np.diff(edges), size),
    )
    for halvings in range(_MOST_HALVINGS + 1):
        values = integrand(chosen[owner], (low[:, None] + width[:, None] * _NODES)[:, None])
        fine, coarse = (width[:, None] * sums for sums in (values @ _FINE, values[..., ::2] @ _COARSE))
        so_far = total.copy()
        np.add.at(so_far, owner, fine)
        is_rough = (np.abs(fine - coarse) > _TOLERANCE * so_far[owner]).any(axis=1)
        is_rough &= (np.bincount(owner)[owner] < _MOST_PANELS) & (halvings < _MOST_HALVINGS)
        np.add.at(total, owner[~is_rough], fine[~is_rough])
        if not is_rough.any():
            break
        half = width[is_rough] / 2
        owner, low, width = (
            np.tile(owner[is_rough], 2),
            np.append(low[is_rough], low[is_rough] + half),
            np.tile(half, 2),
        )
    return total
