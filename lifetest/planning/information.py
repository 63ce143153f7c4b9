"""What one unit adds to the expected information, under any conditions and with any causes of failure.

The parameters and the conditions of `Lives` may be arrays, which broadcast against the times.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lifetest.likelihoods.families.covariates.conditions import start_of_step
from lifetest.likelihoods.numerics.quadrature import FAR
from lifetest.likelihoods.simulate import Lives
from lifetest.problems.parameters import FamilyParameters
from lifetest.samples.rows import CAUSE, Array, Rows

# The nodes of a quadrature, as the log odds of their places in a panel. A search can do with five digits.
FINE = np.arange(-38, 30, 0.1)
COARSE = np.arange(-22, 16, 0.6)


class Record(NamedTuple):
    """One way to record a failure: its chance at each time, and the gradient there of the log of its hazard."""

    chance: Array
    score: Array


@np.errstate(all="ignore")
def slopes(lives: Lives, formula: str, times: Array) -> Array:
    """Return the gradient of a formula in the parameters, as a last axis. It is 0 where floats cannot hold it."""
    count = len(lives.params)
    arrays = np.broadcast_arrays(times, *lives.params, *lives.conditions.values())
    time, *columns = (array.reshape(-1, 1) for array in arrays)
    conditions = dict(zip(lives.conditions, columns[count:], strict=True))
    parameters = FamilyParameters.natural(lives.family)
    gradient = parameters.formula_at(formula, np.hstack(columns[:count]), 1, time, conditions).gradient
    return _finite(gradient).reshape(*arrays[0].shape, count)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)


def log_hazard(lives: Lives, times: Array) -> Array:
    """Return log h at some times."""
    return lives.family.evaluate("log_hazard", times, *lives.params, **lives.conditions)


def hazard_by(lives: Lives, time: Any) -> Array:
    """Return the cumulative hazard at a time, or that by which every unit has failed if it is lower."""
    return np.where(time == np.inf, FAR, np.minimum(-lives.log_survival(time), FAR))


def _records(lives: Lives, times: Array) -> Iterator[Record]:
    """Yield the record of a failure with no cause, and then that of each cause."""
    causes = lives.family.causes
    if lives.masked or not causes:
        yield Record(np.array(lives.masked if causes else 1.0), slopes(lives, "log_hazard", times))
    for code in range(1, len(causes) + 1):
        of_cause = replace(lives, conditions={**lives.conditions, CAUSE: np.array(float(code))})
        share = _finite(np.exp(log_hazard(of_cause, times) - log_hazard(lives, times)))
        yield Record((1 - lives.masked) * share, slopes(of_cause, "log_hazard", times))


@np.errstate(all="ignore")
def failure_information(lives: Lives, times: Array) -> Array:
    """Return what a failure at each time adds to the expected information: s·sᵀ, with s the gradient of log h.

    This holds under any right censoring that depends only on the past, since the score is a martingale. Where causes
    compete, it is the mean over the hazards of the causes that the failure could have.
    """
    each = [chance[..., None, None] * _outer(score) for chance, score in _records(lives, times)]
    return _finite(np.sum(each, axis=0))


def _outer(score: Array) -> Array:
    return score[..., :, None] * score[..., None, :]


@np.errstate(all="ignore")
def summed_information(lives: Lives, times: Array, weights: Array) -> Array:
    """Return the weighted sum of `failure_information` along the last axis of the times, without holding its terms."""
    sums = [(score.mT * (weights * chance)[..., None, :]) @ score for chance, score in _records(lives, times)]
    return _finite(np.sum(sums, axis=0))


def hazards_at_steps(lives: Lives) -> list[Array]:
    """Return the cumulative hazard at each change of stress."""
    steps = range(1, len(lives.family.scope.starts))
    return [hazard_by(lives, lives.conditions[start_of_step(step)]) for step in steps]


def hazard_panels(lives: Lives, first: Any, last: Any, nodes: Array = FINE) -> tuple[Array, Array]:
    """Return the nodes and weights of a quadrature between two cumulative hazards.

    The hazard jumps where the stress changes, so each step has its own panel. The logistic map makes an integrand
    vanish smoothly at both ends of a panel.
    """
    edges = np.broadcast_arrays(first, *(np.clip(edge, first, last) for edge in hazards_at_steps(lives)), last)
    place = special.expit(nodes)
    slope = (nodes[1] - nodes[0]) * place * special.expit(-nodes)
    hazards = [low + (high - low) * place for low, high in pairwise(edges)]
    weights = [(high - low) * slope for low, high in pairwise(edges)]
    return np.concatenate(hazards, axis=-1), np.concatenate(weights, axis=-1)


@np.errstate(all="ignore")
def unit_information(lives: Lives, stop: float, nodes: Array = FINE) -> Array:
    """Return the information of one unit that is watched until it fails, or until the time `stop`."""
    hazard, weight = hazard_panels(lives, 0.0, hazard_by(lives, stop), nodes)
    return summed_information(lives, lives(hazard), weight * np.exp(-hazard))


@np.errstate(all="ignore")
def interval_information(lives: Lives, rows: Rows) -> Array:
    """Return the sum of s·sᵀ over units that are each known to fail between two times, with s a unit's score."""
    units = rows.full(rows.units)
    ends, interval = np.unique([end[units > 0] for end in rows.bounds()], axis=1, return_inverse=True)
    counts = np.bincount(interval.ravel(), units[units > 0])
    is_inside = (ends > rows.origin) & (ends < np.inf)
    log_survival = np.where(ends > rows.origin, -np.inf, 0)
    log_survival[is_inside] = lives.log_survival(ends[is_inside])
    slope = np.zeros((*ends.shape, len(lives.params)))
    slope[is_inside] = slopes(lives, "log_survival", ends[is_inside])
    score = slope[0] + (slope[0] - slope[1]) / np.expm1(log_survival[0] - log_survival[1])[:, None]
    information = (score.T * counts) @ score
    if lives.family.causes:
        has_failed = is_inside[1]
        of_causes = _cause_information(lives, *-log_survival[:, has_failed, None])
        information += np.tensordot(counts[has_failed], of_causes, 1)
    return np.asarray(information)


def _cause_information(lives: Lives, first: Array, last: Array) -> Array:
    """Return what its cause adds to a failure that is known to lie between each pair of cumulative hazards."""
    hazard, weight = hazard_panels(lives, first, np.minimum(last, FAR), COARSE)
    times = lives(hazard)
    density = weight * np.exp(first - hazard)
    density /= density.sum(axis=-1, keepdims=True)
    of_survival = slopes(lives, "log_survival", times)
    chances = []
    scores = []
    for record in _records(lives, times):
        mass = density * record.chance
        chances.append(mass.sum(axis=-1, keepdims=True))
        scores.append(_finite(np.einsum("in,inp->ip", mass, record.score + of_survival) / chances[-1]))
    deviations = np.array(scores) - np.sum(np.multiply(chances, scores), axis=0)
    return _finite(np.einsum("rip,riq->ipq", np.multiply(chances, deviations), deviations))
