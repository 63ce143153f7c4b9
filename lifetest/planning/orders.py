"""Progressive plans, through the ordinary order statistics of all n units.

Had nobody been withdrawn, the i-th failure of a progressive test would be one of the n ordered lifetimes.
Its law is therefore a mixture of theirs with positive weights, and these come from a
recursion that only moves probability between states. Nothing cancels, however large m is.
"""

import numpy as np
from scipy import special

from lifetest.errors import DataError
from lifetest.likelihoods.numerics.quadrature import FAR, hazard_grid, tail_index
from lifetest.likelihoods.simulate import Lives
from lifetest.planning.information import failure_information, hazard_panels
from lifetest.samples.designs import at_risk
from lifetest.samples.rows import Array

MAX_UNITS = 20_000


def order_density(rank: Array, n: int, hazard: Array) -> Array:
    """The density of the rank-th smallest of n unit exponentials, with a row for each rank."""
    rank = rank[:, None]
    return np.exp(
        (rank - 1) * np.log(-np.expm1(-hazard)) - (n - rank + 1) * hazard - special.betaln(rank, n - rank + 1)
    )


def order_grid(n: int, lives: Lives | None = None) -> tuple[Array, Array]:
    """Return a grid that is fine enough for the narrowest of n order statistics, and that follows any steps."""
    spacing = min(0.15, 0.9 / np.sqrt(n))
    if lives is None or not lives.family.scope.starts:
        return hazard_grid(spacing, low=1e-13 / n)
    return hazard_panels(lives, 1e-13 / n, FAR, np.arange(-38, 30, spacing))


def order_means(n: int, hazard: Array, weight: Array, integrands: Array) -> Array:
    """Return the means of some columns of functions on a grid, with a row for each of n order statistics."""
    return np.concatenate([(order_density(ranks, n, hazard) * weight) @ integrands for ranks in _few_ranks(n)])


def _few_ranks(n: int) -> list[Array]:
    """Split the ranks from 1 to n into parts whose densities fit in memory."""
    return np.array_split(np.arange(1.0, n + 1), 1 + n // 200)


def chance_of_ending(removals: Array, by: Array) -> Array:
    """Return the chance that a progressive test has had its last failure by each of some cumulative hazards."""
    from scipy.interpolate import CubicSpline

    n = int(len(removals) + removals.sum())
    hazard, _ = order_grid(4 * n)
    is_last = mixture_weights(removals[None], n)[1][:, 0]
    density = sum(is_last[ranks.astype(int) - 1] @ order_density(ranks, n, hazard) for ranks in _few_ranks(n))
    cumulative = CubicSpline(np.log(hazard), hazard * density).antiderivative()
    return np.asarray(cumulative(np.log(np.clip(by, hazard[0], FAR))) / cumulative(np.log(FAR)))


def tail_indices(lives: Lives) -> Array:
    """Return the index of the far tail, for each parameter set of some lives under one condition."""
    conditions = {name: float(values.item()) for name, values in lives.conditions.items()}
    return tail_index(lives.family.under(conditions), np.column_stack(tuple(lives.params)))


class Orders:
    """The expected information and time of each of n ordered lifetimes. Each parameter may have several values.

    `longest_share` is the part of the mean longest life that one parameter set supplies.
    """

    def __init__(self, lives: Lives, n: int) -> None:
        if n > MAX_UNITS:
            raise DataError(f"Progressive plans are evaluated for up to {MAX_UNITS:,} units, not {n:,}.")
        hazard, weight = order_grid(n, lives)
        times = lives(hazard[:, None])
        sets = times.shape[1]
        information = failure_information(lives, times)
        integrands = np.column_stack([np.minimum(times, 1e300), information.reshape(len(hazard), -1)])
        means = order_means(n, hazard, weight, integrands)
        self.n = n
        self.longest_share = float(np.max(means[-1, :sets]) / np.sum(means[-1, :sets]))
        self._shape = information.shape[1:]
        self._times = means[:, :sets].mean(axis=1)
        self._information = means[:, sets:]
        self._tail = np.nanmin(tail_indices(lives))

    def of(self, plans: Array) -> tuple[Array, Array]:
        """For plans in rows: the information under each parameter set, and the mean expected duration."""
        parts = [mixture_weights(part, self.n) for part in np.array_split(plans, 1 + plans.size // 40_000)]
        information = np.concatenate([seen.T @ self._information for seen, _ in parts]).reshape(-1, *self._shape)
        duration = np.concatenate([self._times @ last for _, last in parts])
        # The last failure is the first of its survivors, whose tail may be too heavy for a mean.
        return information, np.where(self._tail * (plans[:, -1] + 1) > 1 + 1e-9, duration, np.inf)


def mixture_weights(plans: Array, n: int) -> tuple[Array, Array]:
    """With a column for each plan: the chance that each ordered lifetime is seen, and that it is the last seen."""
    running = np.ascontiguousarray(at_risk(plans).T)
    m = plans.shape[1]
    state = np.zeros((m + 1, len(plans)))  # the chance that so many failures have been seen
    state[0] = 1
    seen = np.empty((n, len(plans)))
    last = np.zeros((n, len(plans)))
    for k in range(n):
        # The next of the n − k lifetimes is seen if it belongs to a unit that is still on test.
        low = max(0, k - (n - m))
        high = min(k + 1, m)
        # The ratio comes first, so that a certain step empties its state exactly.
        flow = running[low:high] / (n - k)
        flow *= state[low:high]
        state[low:high] -= flow
        state[low + 1 : high + 1] += flow
        seen[k] = flow.sum(axis=0)
        if high == m:
            last[k] = flow[-1]
    return seen, last
