"""Calibrated intervals on the targets' own scales, with their checks, errors and warnings."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from lifetest.errors import DataError, chosen_seed, option, warn, whole
from lifetest.inference import progress
from lifetest.inference.confidence import Confidence
from lifetest.inference.engine.calibration import Calibration, fewest_resamples
from lifetest.inference.engine.endless import may_be_endless, of_endless_lives
from lifetest.inference.engine.estimates import Estimates
from lifetest.inference.engine.profile import on_profile
from lifetest.inference.engine.targets import Quantile, Target
from lifetest.inference.intervals import from_links, in_order
from lifetest.samples.limits import MAX_RESAMPLES
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample

RESAMPLES = 2000

# Below this many failures for each parameter, a tail of the profile interval can miss half again as often as it says.
_FEW_FAILURES = 15

# The most points of a curve that are calibrated.
_MOST_KNOTS = 9


def is_advised(sample: Sample, parameters: int) -> bool:
    """Whether a sample has so few failures that the profile interval is in doubt, and can be run again."""
    return 0 < sample.failures < _FEW_FAILURES * parameters and sample.design.is_repeatable


def fewest_for(confidence: Confidence) -> int:
    """The fewest resamples that can place the ends."""
    return max(19, *(fewest_resamples(share) for share in confidence.shares if 0 < share < 1))


def enough(resamples: int | None, confidence: Confidence) -> int:
    """A user's number of resamples, or the default, if it can place the ends."""
    fewest = fewest_for(confidence)
    count = whole("resamples", max(RESAMPLES, 5 * fewest) if resamples is None else resamples, most=MAX_RESAMPLES)
    if count < fewest:
        raise DataError(
            f"A {confidence.describe('calibrated')} needs at least {fewest:,} resamples, not "
            f"{count:,}. Raise {option('resamples')}."
        )
    return count


def roots_of(calibration: Calibration, target: Target, confidence: Confidence) -> Array:
    """For each sample, the roots of the lower and upper end of the target's link; and then their errors."""
    size, shares = calibration.found.objective.size, np.array(confidence.shares)
    link_shares = shares if in_order(target, np.arange(2))[0] == 0 else 1 - shares[::-1]
    ends = [
        calibration.end(target, share) if 0 < share < 1 else (np.full(size, (share - 0.5) * np.inf), np.zeros(size))
        for share in link_shares
    ]
    return np.stack(ends, axis=-1)


def _links_at(found: Estimates, target: Target, roots: Array) -> tuple[Array, Array]:
    """The links at which each fit has its two roots, and the slopes of the root there."""
    links, steepness = np.where(found.settled[:, None], roots, np.nan), np.ones(roots.shape)
    for link, slope in zip(links.T, steepness.T, strict=True):
        if (lanes := np.flatnonzero(np.isfinite(link))).size:
            held = on_profile(found.take(lanes), target, link[lanes])
            link[lanes], slope[lanes] = held.link, held.steepness
    return links, steepness


def _of_endless_lives(fit: Estimates, target: Quantile, links: Array, roots: Array) -> Array:
    """One fit's two links, mended as a profile's are. A later quantile goes with a lower cumulative hazard."""
    mended, _ = of_endless_lives(fit, target, links[None], lambda _, of: _links_at(fit, of, -roots[None, ::-1])[0])
    return np.asarray(mended[0])


@np.errstate(all="ignore")
def ends_at(found: Estimates, target: Target, roots: Array, errors: Array) -> Array:
    """Each fit's two ends and then their Monte Carlo errors, from those of the roots."""
    links, steepness = _links_at(found, target, roots)
    if isinstance(target, Quantile) and may_be_endless(found):
        for i in np.flatnonzero(found.settled):
            one, own = found.take(np.array([i])), links[i].copy()
            links[i] = _of_endless_lives(one, target, own, roots[i])
            if np.isinf(own[0]) and np.isfinite(links[i, 0]) and (error := errors[i, 0]):
                steepness[i, 0] = error / (links[i, 0] - _of_endless_lives(one, target, own, roots[i] - error)[0])
    errors = np.where(np.isinf(links), 0, np.abs(target.unlink(links)[1]) * errors / steepness)
    return np.hstack([from_links(target, links), in_order(target, errors)])


@contextmanager
def calibrating(
    found: Estimates,
    sample: Sample,
    targets: int,
    confidence: Confidence,
    resamples: int | None,
    seed: int | None,
    shown: bool | None,
) -> Iterator[Calibration]:
    """The calibration of so many targets of one fit, with its progress and its warning."""
    count, seed = enough(resamples, confidence), chosen_seed(seed)
    with progress.steps("Calibrating", targets * (2 if confidence.side == "both" else 1), shown) as advance:
        calibration = Calibration(found, sample.design, count, seed, advance)
        yield calibration
    if (spikes := calibration.counts["without_supremum"]) > calibration.counts["run"] * (1 - confidence.level) / 2:
        warn(
            f"In {spikes:,} of the {calibration.counts['run']:,} tests that were run again the likelihood rises "
            "without bound. They count as the chi-square law has them, so the interval is only partly calibrated."
        )
    if stopped := calibration.counts["stopped_by_a_spike"]:
        warn(
            f"The profile meets a spike of the likelihood before {stopped} of these ends, so there is no fit under "
            "which to run the test again. Such an end is the profile interval's or wider, and is only rough."
        )
    if lost := calibration.counts["beyond_floating_point"]:
        warn(
            f"{lost:,} of the {calibration.counts['run']:,} tests that were run again are beyond floating point. They "
            "count against the bound, so the calibrated interval may be wider than it need be."
        )


def along(
    found: Estimates,
    sample: Sample,
    targets: Sequence[Target],
    places: Array,
    confidence: Confidence,
    resamples: int | None,
    seed: int | None,
) -> Array:
    """The two ends of one fit's targets at ascending `places` of a curve, along which the cut changes slowly."""
    knots = np.unique(np.linspace(0, len(targets) - 1, _MOST_KNOTS).round().astype(int))
    with calibrating(found, sample, len(knots), confidence, resamples, seed, None) as calibration:
        at_knots = np.concatenate([roots_of(calibration, targets[i], confidence)[0] for i in knots])
    with np.errstate(invalid="ignore"):
        roots = np.column_stack([np.interp(places, places[knots], end) for end in at_knots.T])
    return np.concatenate(
        [ends_at(found, t, root[None], np.zeros((1, 2)))[:, :2] for t, root in zip(targets, roots, strict=True)]
    )


def intervals(
    found: Estimates,
    sample: Sample,
    targets: Sequence[Target],
    confidence: Confidence,
    resamples: int | None,
    seed: int | None,
    shown: bool | None = None,
) -> tuple[Array, dict[str, int]]:
    """For each target of one fit, its two ends and their Monte Carlo errors; and the seed and counts of the run."""
    with calibrating(found, sample, len(targets), confidence, resamples, seed, shown) as calibration:
        rows = [ends_at(found, target, *roots_of(calibration, target, confidence)) for target in targets]
    counts = calibration.counts
    return np.concatenate(rows), {
        "resamples": calibration.resamples,
        "seed": calibration.seed,
        "tests_run": counts["run"],
        "tests_without_maximum": counts["without_maximum"],
        "tests_without_failure": counts["without_failure"],
    }
