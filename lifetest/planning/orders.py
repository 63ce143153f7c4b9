"""Progressive plans, through the ordinary order statistics of all n units.

Had nobody been withdrawn, the i-th failure of a progressive test would be one of the n ordered lifetimes.
Its law is therefore a mixture of theirs with positive weights, and these come from a
recursion that only moves probability between states. Nothing cancels, however large m is.
"""

import numpy as np
from scipy import special

from lifetest.engine.batch import outer
from lifetest.errors import DataError
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.numerics.quadrature import hazard_grid, tail_index
from lifetest.problems.parameters import FamilyParameters
from lifetest.samples.designs import at_risk
from lifetest.samples.rows import Array

MAX_UNITS = 20_000


@np.errstate(all="ignore")
def slopes(family: Family, params: Array, formula: str, times: Array) -> Array:
    """The gradient in the parameters of a family's formula at each time, or 0 where floats cannot hold it."""
    parameters = FamilyParameters.natural(family)
    derivatives = parameters.differentiate(
        formula,
        lambda t: getattr(family, formula)(t, *parameters.standard),
        np.tile(params, (len(times), 1)),
        1,
        times[:, None],
    )
    return np.nan_to_num(derivatives.gradient, posinf=0, neginf=0)


def failure_information(family: Family, params: Array, times: Array) -> Array:
    """What a failure at each time adds to the expected information: s·sᵀ, with s the gradient of log h.

    This holds under any right censoring that depends only on the past, since the score is a martingale.
    """
    score = slopes(family, params, "log_hazard", times)
    with np.errstate(over="ignore"):
        return np.nan_to_num(outer(score, score), posinf=0, neginf=0)


def order_density(rank: Array, n: int, hazard: Array) -> Array:
    """The density of the rank-th smallest of n unit exponentials, with a row for each rank."""
    rank = rank[:, None]
    return np.exp(
        (rank - 1) * np.log(-np.expm1(-hazard)) - (n - rank + 1) * hazard - special.betaln(rank, n - rank + 1)
    )


def order_grid(n: int) -> tuple[Array, Array]:
    """A grid fine enough for the narrowest of n order statistics."""
    return hazard_grid(min(0.15, 0.9 / np.sqrt(n)), low=1e-13 / n)


class Orders:
    """For each of some parameter sets, the expected information and time of each of n ordered lifetimes.

    `longest_share` is the part of the mean longest life that one parameter set supplies.
    """

    def __init__(self, family: Family, params: Array, n: int) -> None:
        if n > MAX_UNITS:
            raise DataError(f"Progressive plans are evaluated for up to {MAX_UNITS:,} units, not {n:,}.")
        hazard, weight = order_grid(n)
        times = family.lifetime(hazard[:, None], *params.T)
        information = np.stack(
            [failure_information(family, p, t) for p, t in zip(params, times.T, strict=True)], axis=1
        )
        integrands = np.column_stack([np.minimum(times, 1e300), information.reshape(len(hazard), -1)])
        ranks = np.array_split(np.arange(1.0, n + 1), 1 + n // 200)
        means = np.concatenate([(order_density(part, n, hazard) * weight) @ integrands for part in ranks])
        self.n, self._shape = n, information.shape[1:]
        self._times, self._information = means[:, : len(params)].mean(axis=1), means[:, len(params) :]
        self.longest_share = float(np.max(means[-1, : len(params)]) / np.sum(means[-1, : len(params)]))
        self._tail = np.nanmin(tail_index(family, params))

    def of(self, plans: Array) -> tuple[Array, Array]:
        """For plans in rows: the information under each parameter set, and the mean expected duration."""
        parts = [mixture_weights(part, self.n) for part in np.array_split(plans, 1 + plans.size // 40_000)]
        information = np.concatenate([seen.T @ self._information for seen, _ in parts]).reshape(-1, *self._shape)
        duration = np.concatenate([self._times @ last for _, last in parts])
        # The last failure is the first of its survivors, whose tail may be too heavy for a mean.
        return information, np.where(self._tail * (plans[:, -1] + 1) > 1 + 1e-9, duration, np.inf)


def mixture_weights(plans: Array, n: int) -> tuple[Array, Array]:
    """With a column for each plan: the chance that each ordered lifetime is seen, and that it is the last seen."""
    running, m = np.ascontiguousarray(at_risk(plans).T), plans.shape[1]
    state = np.zeros((m + 1, len(plans)))  # the chance that so many failures have been seen
    state[0] = 1
    seen, last = np.empty((n, len(plans))), np.zeros((n, len(plans)))
    for k in range(n):
        # The next of the n − k lifetimes is seen if it belongs to a unit that is still on test.
        low, high = max(0, k - (n - m)), min(k + 1, m)
        # The ratio comes first, so that a certain step empties its state exactly.
        flow = running[low:high] / (n - k)
        flow *= state[low:high]
        state[low:high] -= flow
        state[low + 1 : high + 1] += flow
        seen[k] = flow.sum(axis=0)
        if high == m:
            last[k] = flow[-1]
    return seen, last
