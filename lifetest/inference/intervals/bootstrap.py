"""Resampling a fit under its sample's own design."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.maximum import estimate, estimate_heights
from lifetest.engine.problem import Target
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.intervals.direct import from_links
from lifetest.likelihoods.rerun import Rerun
from lifetest.problems.boundaries.bounds import sides_reached
from lifetest.problems.boundaries.lots import have_equal_lots
from lifetest.problems.fitted import distribution_of
from lifetest.problems.life_test import Fits
from lifetest.progress import advance, steps
from lifetest.samples.designs import Design

# The times that are held at once. This bounds the memory, whatever the number of resamples.
_TIMES = 400_000


def batches(tests: int, width: int) -> Iterator[range]:
    """Yield the numbers of some tests with so many rows, in batches of bounded memory."""
    step = max(1, _TIMES // width)
    for done in range(0, tests, step):
        yield range(done, min(done + step, tests))


def refits(
    found: Fits,
    design: Design,
    resamples: int,
    rng: np.random.Generator,
    draw: Rerun | None = None,
    *,
    curves_only: bool = False,
) -> Iterator[Fits]:
    """Yield refits of one fit's resamples, a batch at a time. With no `draw`, field data are resampled unit by unit.

    With `curves_only`, a search need not run to the end of a ridge, since the distribution hardly changes along it.
    Each resample is a step of the caller's progress.
    """
    problem = found.problem
    family, params = distribution_of(found)
    draw = draw or Rerun.for_bootstrap(design, problem.rows)
    # From the far end of a ridge, a search could not find its way back.
    start = found.search.point if found.interior[0] else problem.spread_starts(0)[:1]
    (near,) = problem.parameters.values(start)
    for tests in batches(resamples, draw.width):
        resampled = problem.on(draw(family, params, len(tests), rng))
        if curves_only and problem.has_branches:
            yield estimate_heights(resampled, near, problem.spread_starts(0)[:1].repeat(len(tests), axis=0))
        else:
            yield estimate(resampled, near)
        advance(len(tests))


def of_which_empty(count: int) -> str:
    """Return a sentence to follow a count of resamples that have no fit."""
    return f" In {count:,} of them the test ended with no failure." if count else ""


@dataclass(frozen=True, eq=False)
class Resampled:
    """Each target's link and its standard error in each resample, and counts of the resamples that had no maximum.

    A target that runs off along a resample's ridge has an infinite link, and one that is undefined has NaN. Of those
    `without_maximum`, some were `without_failure`, and some are highest `on_a_bound` of a parameter.
    """

    links: dict[Target, Array]
    errors: dict[Target, Array]
    without_maximum: int
    without_failure: int
    on_a_bound: int


@np.errstate(all="ignore")
def resample(
    found: Fits, design: Design, targets: Sequence[Target], resamples: int, rng: np.random.Generator
) -> Resampled:
    """Bootstrap one fit."""
    with steps("Resampling", resamples):
        return gathered(found, refits(found, design, resamples, rng), targets)


@np.errstate(all="ignore")
def gathered(found: Fits, refitted: Iterable[Fits], targets: Sequence[Target]) -> Resampled:
    """Return some targets in the batches of one fit's refits."""
    parts: dict[Target, list[Array]] = {target: [] for target in targets}
    counts: Counter[str] = Counter()
    for batch in refitted:
        counts.update(
            without_maximum=int((~batch.interior).sum()),
            without_failure=batch.problem.rows.without_failure,
            on_a_bound=int((sides_reached(batch).any(axis=1) | have_equal_lots(batch)).sum()),
        )
        for target in targets:
            parts[target].append(_links_and_errors(found, batch, target))
    links = {target: np.hstack(own)[0] for target, own in parts.items()}
    errors = {target: np.hstack(own)[1] for target, own in parts.items()}
    return Resampled(links, errors, **counts)


def _links_and_errors(found: Fits, batch: Fits, target: Target) -> Array:
    """Return a target's links in a batch of refits, over their errors. One that has run off is infinite."""
    link, error = batch.link(target)
    has_run_off = np.isnan(link) & batch.settled
    if has_run_off.any():
        last = target.link(batch.parameters, batch.search.point[has_run_off], 0).value
        link[has_run_off] = (last - found.link(target)[0]) * np.inf
    return np.stack([link, error])


@np.errstate(all="ignore")
def bootstrap_interval(
    found: Fits, resampled: Resampled, target: Target, interval: str, confidence: Confidence
) -> Array:
    """Return one fit's percentile interval, "bootstrap_p", or its studentised one, "bootstrap_t"."""
    (link,), (error,) = found.link(target)

    def central(level: float) -> Array:
        if np.isnan(link):
            return np.full(2, np.nan)
        if interval == "bootstrap_p" or np.isinf(link):
            return from_links(target, _tails(resampled.links[target], level))
        pivots = (resampled.links[target] - link) / resampled.errors[target]
        return from_links(target, link - error * _tails(pivots, level)[::-1])

    return confidence.ends(central, target.range)


def _tails(values: Array, level: float) -> Array:
    """Return the two order statistics that hold a central share. Interpolating towards infinity would give NaN."""
    values = np.sort(values[~np.isnan(values)])
    if not len(values):
        return np.full(2, np.nan)
    rank = max(int((len(values) + 1) * (1 - level) / 2 + 1e-9), 1)
    return values[[rank - 1, -rank]]
