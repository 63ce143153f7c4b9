"""Resampling a fit under its sample's own design."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lifetest.inference.engine.estimates import Estimates, estimate
from lifetest.inference.engine.profile import has_crests
from lifetest.inference.engine.starts import spread_starts
from lifetest.inference.engine.targets import Target
from lifetest.likelihoods.rerun import Rerun
from lifetest.samples.designs import Design
from lifetest.samples.rows import Array

# Times held at once, which bounds memory whatever the number of resamples.
_TIMES = 400_000


def batches(tests: int, width: int) -> Iterator[range]:
    """The numbers of some tests with so many rows, in batches of bounded memory."""
    step = max(1, _TIMES // width)
    return (range(done, min(done + step, tests)) for done in range(0, tests, step))


def refits(
    found: Estimates,
    design: Design,
    resamples: int,
    rng: np.random.Generator,
    draw: Rerun | None = None,
    *,
    curves_only: bool = False,
) -> Iterator[Estimates]:
    """Refits of one fit's resamples, a batch at a time. With no `draw`, field data are resampled unit by unit.

    With `curves_only`, a search need not run to the end of a ridge, since the distribution hardly changes along it.
    """
    objective, (family, params) = found.objective, found.model()
    draw = draw or Rerun(design, objective.rows)
    near = found.chart.to_params(found.search.point)[0] if found.interior[0] else _off_the_ridge(found)
    central = spread_starts(objective, 0)[:1] if curves_only and has_crests(found.chart.family) else None
    for size in map(len, batches(resamples, draw.width)):
        rows, second = draw(family, params, size, rng), None if central is None else central.repeat(size, axis=0)
        yield estimate(found.chart.family, rows, objective.basis, objective.priors, near=near, second=second)


def of_which_empty(count: int) -> str:
    """A sentence to follow a count of resamples that have no fit."""
    return f" In {count:,} of them the test ended with no failure." if count else ""


def _off_the_ridge(found: Estimates) -> Array:
    """Parameters that fit nearly as well as a ridge's far end, from which a search can go either way."""
    return found.chart.to_params(spread_starts(found.objective, 0)[:1])[0]


@dataclass(frozen=True, eq=False)
class Resampled:
    """Each target's link and its standard error in each resample, and how many had no maximum or no failure.

    A target that runs off along a resample's ridge has an infinite link; one that is undefined has NaN. Of those
    `without_maximum`, the number `on_a_bound` are highest on a parameter's bound.
    """

    links: dict[Target, Array]
    errors: dict[Target, Array]
    without_maximum: int
    without_failure: int = 0
    on_a_bound: int = 0


@np.errstate(all="ignore")
def resample(
    found: Estimates, design: Design, targets: Sequence[Target], resamples: int, rng: np.random.Generator
) -> Resampled:
    """Bootstrap one fit."""
    parts: dict[Target, list[tuple[Array, Array]]] = {target: [] for target in targets}
    without_maximum = without_failure = on_a_bound = 0
    for batch in refits(found, design, resamples, rng):
        without_maximum += int((~batch.interior).sum())
        on_a_bound += int(batch.sides_reached.any(axis=1).sum())
        without_failure += batch.objective.rows.without_failure
        for target in targets:
            link, error = batch.link(target)
            if (lost := np.flatnonzero(np.isnan(link) & batch.settled)).size:
                moved = target.link(batch.chart, batch.search.point[lost], 0).value - found.link(target)[0]
                link[lost] = moved * np.inf
            parts[target].append((link, error))
    links, errors = ({t: np.concatenate([part[i] for part in parts[t]]) for t in targets} for i in (0, 1))
    return Resampled(links, errors, without_maximum, without_failure, on_a_bound)


def _tails(values: Array, level: float) -> Array:
    # Order statistics, since interpolating towards an infinite value gives NaN.
    values = np.sort(values[~np.isnan(values)])
    if not len(values):
        return np.full(2, np.nan)
    rank = max(int((len(values) + 1) * (1 - level) / 2 + 1e-9), 1)
    return values[[rank - 1, -rank]]


@np.errstate(all="ignore")
def bootstrap_links(found: Estimates, resampled: Resampled, target: Target, level: float, studentised: bool) -> Array:
    """The percentile interval, or the one in which each resample is scaled by its own standard error."""
    (link,), (error,) = found.link(target)
    if np.isnan(link):
        return np.full(2, np.nan)
    if not studentised or np.isinf(link):
        return _tails(resampled.links[target], level)
    return link - error * _tails((resampled.links[target] - link) / resampled.errors[target], level)[::-1]
