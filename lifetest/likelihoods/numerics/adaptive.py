"""Many integrals at once, each on panels that are halved until it is accurate."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from lifetest.samples.rows import Array

# An integrand takes the number of each panel's integral, and nodes of shape (panels, 1, nodes).
# It returns values of shape (panels, members, nodes).
Integrand = Callable[[Array, Array], Array]

# A panel is halved while its two rules differ by this share of the integral. The finer rule is then far closer.
_TOLERANCE = 1e-6
_MOST_HALVINGS = 45
# An integral that needs more panels than this is only following noise.
_MOST_PANELS = 200
# So many members are integrated at once.
_BATCH = 1000


def _clenshaw_curtis(count: int) -> tuple[Array, Array]:
    """Return the nodes and the weights of the Clenshaw-Curtis rule from 0 to 1."""
    nodes = chebyshev.chebpts2(count)
    moments = np.zeros(count)
    moments[::2] = 1 / (1 - np.arange(0, count, 2) ** 2)
    weights = np.linalg.solve(chebyshev.chebvander(nodes, count - 1).T, moments)
    return (nodes + 1) / 2, weights


# The rules have nodes at a panel's ends, so they cannot miss a step in a function that only rises or only falls.
# The coarse rule takes every other node of the fine one.
_NODES, _FINE = _clenshaw_curtis(17)
_, _COARSE = _clenshaw_curtis(9)


class _Panels(NamedTuple):
    """Some panels, each with the place of its integral in the batch, its lower end and its width."""

    integral: Array
    low: Array
    width: Array

    @classmethod
    def between(cls, edges: Array, count: int) -> "_Panels":
        """Return the first panels of `count` integrals."""
        integral = np.repeat(np.arange(count), len(edges) - 1)
        return cls(integral, np.tile(edges[:-1], count), np.tile(np.diff(edges), count))

    def halves(self, which: Array) -> "_Panels":
        """Return both halves of some of the panels."""
        low = self.low[which]
        half = self.width[which] / 2
        return _Panels(np.tile(self.integral[which], 2), np.append(low, low + half), np.tile(half, 2))


def integrate(integrand: Integrand, edges: Sequence[float], chosen: Array, members: int = 1) -> Array:
    """Return the `chosen` integrals of a function, with a column for each member.

    Each has its own relative accuracy. The members of one integral share their nodes, so the differences between them
    are as smooth as the function is.
    """
    totals = np.zeros((len(chosen), members))
    size = max(1, _BATCH // members)
    for start in range(0, len(chosen), size):
        batch = slice(start, start + size)
        totals[batch] = _integrate_batch(integrand, np.array(edges), chosen[batch], members)
    return totals


@np.errstate(all="ignore")
def _integrate_batch(integrand: Integrand, edges: Array, chosen: Array, members: int) -> Array:
    totals = np.zeros((len(chosen), members))
    panels = _Panels.between(edges, len(chosen))
    for halvings in range(_MOST_HALVINGS + 1):
        areas, errors = _areas(integrand, chosen, panels)
        is_rough = _is_rough(panels, areas, errors, totals) & (halvings < _MOST_HALVINGS)
        np.add.at(totals, panels.integral[~is_rough], areas[~is_rough])
        if not is_rough.any():
            break
        panels = panels.halves(is_rough)
    return totals


def _areas(integrand: Integrand, chosen: Array, panels: _Panels) -> tuple[Array, Array]:
    """Return the area of each panel and member by the fine rule, and its distance from that by the coarse one."""
    width = panels.width[:, None]
    nodes = panels.low[:, None] + width * _NODES
    values = integrand(chosen[panels.integral], nodes[:, None])
    fine = width * (values @ _FINE)
    coarse = width * (values[..., ::2] @ _COARSE)
    return fine, np.abs(fine - coarse)


def _is_rough(panels: _Panels, areas: Array, errors: Array, finished: Array) -> Array:
    """Mark the panels that should be halved. `finished` holds the areas of those that needed no more halving."""
    estimates = finished.copy()
    np.add.at(estimates, panels.integral, areas)
    is_inexact = (errors > _TOLERANCE * np.abs(estimates[panels.integral])).any(axis=1)
    has_room = np.bincount(panels.integral)[panels.integral] < _MOST_PANELS
    return is_inexact & has_room
