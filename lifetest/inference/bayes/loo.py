"""Ranking posteriors by leave-one-out, with one table under every version of ArviZ."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from lifetest.errors import listed, warn
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.idata.pointwise import terms_of
from lifetest.inference.bayes.lots.left_out import lots_to_leave_out, terms_of_lots
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.results.display import noted
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.problems.units import units_of
from lifetest.samples.rows import Array

_OF_A_UNIT = (
    "This leaves out one unit, not a whole lot. So it ranks predictions for the lots that were tested. To rank those "
    'for a new lot, give its name as in leave_out="lot".'
)
_OF_A_LOT = "This leaves out one whole {0}, so it ranks predictions for a new {0}."


def _terms_of_units(posterior: Posterior) -> Array:
    """Return the log-likelihood of each kind of unit given its lot's effect, with a row for each draw."""
    units = units_of(posterior.sample, posterior.basis)
    return terms_of(units, posterior.idata, posterior.family, posterior.params)


def _leave_one_out(posterior: Posterior, terms: Array) -> tuple[Array, Array, Array]:
    """Return the log predictive density of each of `terms` when it is left out and when kept in, and its Pareto k."""
    from scipy.special import logsumexp

    kept_in = logsumexp(terms, axis=0) - np.log(len(terms))
    left_out = kept_in.copy()
    k = np.zeros_like(kept_in)
    # ArviZ can fit no tail to a term that is the same at nearly every draw, and leaving its unit out changes nothing.
    varies = np.ptp(terms, axis=0) > np.sqrt(np.finfo(float).eps)
    if varies.any():
        draws = [posterior.idata.posterior[variable_name(name)].values for name in posterior.family.parameters]
        left_out[varies], k[varies] = stack.pointwise_loo(draws, terms[:, varies])
    return left_out, kept_in, k


def _stacking_weights(left_out: Array, count: Array) -> Array:
    """Return the mixture of the models, one in each row, that best predicts the units left out."""
    from scipy.optimize import minimize

    density = np.exp(left_out - left_out.max(axis=0))
    models = len(left_out)

    # Taking away the sum of the weights makes them add up to 1 at the best point, with no constraint.
    def loss(weights: Array) -> tuple[float, Array]:
        mixed = np.maximum(weights @ density, np.finfo(float).tiny ** 0.5)
        value = count.sum() * weights.sum() - count @ np.log(mixed)
        gradient = count.sum() - density @ (count / mixed)
        return value, gradient

    start = np.full(models, 1 / models)
    bounds = [(0, None)] * models
    weights = minimize(loss, start, jac=True, bounds=bounds, method="L-BFGS-B", options={"ftol": 0, "gtol": 1e-8}).x
    return np.asarray(weights / weights.sum())


def _standard_error(terms: Array, count: Array) -> Array:
    """Return the standard error of each row's sum over the units."""
    return np.asarray(np.sqrt((terms - np.average(terms, axis=1, weights=count)[:, None]) ** 2 @ count))


def ranking(posteriors: Mapping[str, Posterior], leave_out: str | None = None) -> pd.DataFrame:
    """Return the table of `compare_posteriors`. Like units are computed once, so their number costs nothing."""
    # This refuses spacings and weights, of which nothing can be left out.
    units = [units_of(posterior.sample, posterior.basis) for posterior in posteriors.values()]
    if leave_out is None:
        count = units[0].count
        terms = map(_terms_of_units, posteriors.values())
        has_lots = any(effects_of(posterior.family) for posterior in posteriors.values())
        return noted(_table(posteriors, terms, count, "unit"), [_OF_A_UNIT * has_lots])
    lots = lots_to_leave_out(posteriors.values(), leave_out)
    terms = map(partial(terms_of_lots, lots=lots), posteriors.values())
    return noted(_table(posteriors, terms, np.ones(lots.max() + 1), leave_out), [_OF_A_LOT.format(leave_out)])


def _table(posteriors: Mapping[str, Posterior], terms: Iterable[Array], count: Array, what: str) -> pd.DataFrame:
    """Rank posteriors from the `terms` of each. There are `count` like ones of `what` is left out."""
    left_out, kept_in, k = np.stack(list(map(_leave_one_out, posteriors.values(), terms)), axis=1)
    elpd = left_out @ count
    largest_k = k.max(axis=1)
    # Few draws can follow only a lighter tail.
    draws = np.array([len(posterior.params) for posterior in posteriors.values()])
    is_doubtful = ~(largest_k <= np.minimum(1 - 1 / np.log10(draws), stack.LARGEST_K))
    columns = {
        "elpd": elpd,
        "p": (kept_in - left_out) @ count,
        "elpd_diff": elpd.max() - elpd,
        "weight": _stacking_weights(left_out, count),
        "se": _standard_error(left_out, count),
        "dse": _standard_error(left_out - left_out[elpd.argmax()], count),
        "warning": is_doubtful,
        "scale": "log",
        "pareto_k": largest_k,
    }
    table = pd.DataFrame(columns, index=list(posteriors)).sort_values("elpd", ascending=False, kind="stable")
    table.insert(0, "rank", range(len(table)))
    if is_doubtful.any():
        warn(
            f"Leave-one-out is unreliable for {listed(map(str, table.index[table['warning']]))}: leaving out one "
            f"{what} moves the posterior too far (Pareto k up to {largest_k.max():.2f}). Use more draws, or lt.compare."
        )
    return table
