"""What a test is expected to yield, before it is run."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from lifetest.errors import DataError, generator, whole
from lifetest.inference.engine.targets import Times
from lifetest.likelihoods import families
from lifetest.likelihoods.families.family import Family, Params
from lifetest.likelihoods.quadrature import FAR, has_no_mean, tail_index
from lifetest.likelihoods.simulate import draw
from lifetest.samples.designs import Adaptive, Complete, Design, Progressive, RankedSet, TypeI, as_design
from lifetest.samples.plans import Plan
from lifetest.samples.rows import Array
from lifetest.studies.planning.criteria import PAPERS_QUANTILES, every_criterion, inverse
from lifetest.studies.planning.orders import Orders, failure_information, order_grid, slopes

_BATCHES = 20


class Expected(NamedTuple):
    """The information and the duration: one of each from quadrature, or one for each simulated batch."""

    information: Array
    duration: Array


def _watched_until(family: Family, params: Array, stop: float) -> tuple[Array, Array, Array]:
    """One unit's information if it is watched up to the cumulative hazard `stop`, and the grid used."""
    # The logistic map makes the integrand vanish smoothly at the stop as well as at 0.
    share = special.expit(np.arange(-38, 30, 0.1))
    hazard, weight = stop * share, 0.1 * stop * share * (1 - share)
    each = failure_information(family, params, family.lifetime(hazard, *params))
    return np.tensordot(weight * np.exp(-hazard), each, 1), hazard, weight


def unit_information(family: Family, params: Array) -> Array:
    """The information in one complete lifetime."""
    return _watched_until(family, params, FAR)[0]


@np.errstate(all="ignore")
def _mean_time(family: Family, params: Array, hazard: Array, weight: Array, log_ended: Array | float) -> float:
    """The mean of a time, from the log-probability that it has passed at each cumulative hazard."""
    log_rate = family.evaluate("log_hazard", family.lifetime(hazard, *params), *params)
    return float(np.nansum(weight * np.exp(np.log(-np.expm1(log_ended)) - log_rate)))


@np.errstate(all="ignore")
def _unwithdrawn(family: Family, params: Array, design: Complete | TypeI) -> Expected:
    stop = (
        FAR if isinstance(design, Complete) else min(-family.evaluate("log_survival", design.stop, *params).item(), FAR)
    )
    information, hazard, weight = _watched_until(family, params, stop)
    log_cdf = -np.log1p(1 / np.expm1(hazard))
    if isinstance(design, Complete) and has_no_mean(tail_index(family, params[None])[0]):
        return Expected(design.n * information[None], np.array([np.inf]))
    # The last of n lifetimes has the density n·F^(n−1)·S on the hazard scale.
    ending = weight * design.n * np.exp((design.n - 1) * log_cdf - hazard)
    duration = np.nansum(ending * family.lifetime(hazard, *params))
    if isinstance(design, TypeI):
        duration += design.stop * -np.expm1(design.n * log_cdf[-1])
    return Expected(design.n * information[None], np.array([duration]))


@np.errstate(all="ignore")
def _ranked(family: Family, params: Array, design: RankedSet) -> Expected:
    k, (hazard, weight) = design.set_size, order_grid(design.set_size)
    times, cdf = family.lifetime(hazard, *params), -np.expm1(-hazard)
    # Knowing its rank adds (k − 1)·E[∇F·∇Fᵀ/(F·S)] to the information in a value.
    slope = slopes(family, params, "log_survival", times)
    gain = (slope.T * (weight * np.exp(-2 * hazard) / cdf)) @ slope
    information = design.n * (unit_information(family, params) + (k - 1) * gain)
    # The sets run side by side, each until the failure of its own rank.
    log_ended = design.cycles * sum(np.log1p(-special.betainc(k - j + 1, j, np.exp(-hazard))) for j in range(1, k + 1))
    heavy = has_no_mean(tail_index(family, params[None])[0])
    return Expected(
        information[None],
        np.array([np.inf if heavy else times[0] + _mean_time(family, params, hazard, weight, log_ended)]),
    )


def _simulated(family: Family, params: Array, design: Adaptive, tests: int, rng: np.random.Generator) -> Expected:
    information, duration = [], []
    for _ in range(_BATCHES):
        sizes = map(len, np.array_split(np.arange(tests // _BATCHES), 1 + tests * design.m // (_BATCHES * 200_000)))
        total, last = 0.0, []
        for times in (draw(family, params, design, size, rng) for size in sizes if size):
            total = total + failure_information(family, params, times.ravel()).sum(axis=0)
            last.append(times[:, -1])
        information.append(total / (tests // _BATCHES))
        duration.append(np.concatenate(last).mean())
    heavy = has_no_mean(tail_index(family, params[None])[0] * (design.removals[-1] + 1))
    return Expected(np.array(information), np.array(duration) + (np.inf if heavy else 0))


def expected(family: Family, params: Array, design: Design, tests: int = 20_000, seed: int | None = None) -> Expected:
    """The expected information and duration of any planned design."""
    if isinstance(design, Adaptive):
        found = _simulated(family, params, design, whole("tests", tests, least=_BATCHES), generator(seed))
    elif isinstance(design, Progressive):
        information, duration = Orders(family, params[None], design.n).of(np.array([design.removals]))
        found = Expected(information[0], duration)
    elif isinstance(design, RankedSet):
        found = _ranked(family, params, design)
    elif isinstance(design, Complete | TypeI):
        found = _unwithdrawn(family, params, design)
    else:
        raise DataError(f"Only a planned design has an expected information; this is {design.describe()}.")
    if np.isnan(inverse(found.information.mean(axis=0))).any():
        raise singular(family)
    return found


def singular(family: Family) -> DataError:
    """The refusal of a design that cannot estimate every parameter."""
    return DataError(
        f"The expected information is singular: such a test cannot tell the parameters of {family.name} apart. "
        "Plan with a family that has fewer parameters, or with other values of them."
    )


def expected_information(
    family: str | Family,
    params: Params,
    design: Design | Plan,
    *,
    tests: int = 20_000,
    seed: int | None = None,
) -> pd.DataFrame:
    """The expected Fisher information of a whole test. `attrs["mc_se"]` is its error, where it is simulated."""
    family = families.get(family)
    batches = expected(family, np.array(family.values(params)), as_design(design), tests, seed).information
    table = pd.DataFrame(batches.mean(axis=0), family.parameters, family.parameters)
    table.attrs["mc_se"] = _error(batches).tolist()
    return table


def _error(batches: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return batches.std(axis=0, ddof=1) / np.sqrt(len(batches)) if len(batches) > 1 else np.zeros(batches.shape[1:])


def expected_criteria(
    family: str | Family,
    params: Params,
    design: Design | Plan,
    quantiles: Times = PAPERS_QUANTILES,
    *,
    tests: int = 20_000,
    seed: int | None = None,
) -> pd.DataFrame:
    """The five criteria from a design's expected information, and its expected `duration`.

    They come from quadrature, with an `mc_se` of 0, except under an adaptive design, which is simulated
    `tests` times.
    """
    family = families.get(family)
    values = np.array(family.values(params))
    information, duration = expected(family, values, as_design(design), tests, seed)
    rows = {}
    for criterion in every_criterion(quantiles):
        weights = criterion.weights(family, values)
        rows[str(criterion)] = (
            criterion.value(information.mean(axis=0), weights),
            _error(criterion.value(information, weights)),
        )
    rows["duration"] = duration.mean(), _error(duration)
    return pd.DataFrame(rows, index=["value", "mc_se"], dtype=float).T
