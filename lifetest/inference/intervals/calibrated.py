"""Calibrated intervals on the targets' own scales, with their checks, errors and warnings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.problem import Target
from lifetest.engine.profile import exact_roots, profile
from lifetest.errors import DataError, chosen_seed, option, warn, whole
from lifetest.inference.intervals.calibration import Calibration, fewest_resamples
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.intervals.direct import from_links, in_order, link_shares
from lifetest.problems.life_test import FEW_FAILURES, Fits
from lifetest.progress import advance, steps
from lifetest.samples.limits import MAX_RESAMPLES
from lifetest.samples.sample import Sample

RESAMPLES = 2000
_FEWEST_RESAMPLES = 19

# The most points of a curve that are calibrated.
_MOST_KNOTS = 9


def is_advised(sample: Sample, parameters: int) -> bool:
    """Tell whether a sample has so few failures that the profile interval is in doubt, and can be run again."""
    return 0 < sample.failures < FEW_FAILURES * parameters and sample.design.is_repeatable


def fewest_for(confidence: Confidence) -> int:
    """Return the fewest resamples that can place the ends."""
    bounds = [share for share in confidence.shares if 0 < share < 1]
    return max(_FEWEST_RESAMPLES, *map(fewest_resamples, bounds))


def enough(resamples: int | None, confidence: Confidence) -> int:
    """Return a user's number of resamples, or the default, if it can place the ends."""
    fewest = fewest_for(confidence)
    if resamples is None:
        resamples = max(RESAMPLES, 5 * fewest)
    count = whole("resamples", resamples, most=MAX_RESAMPLES)
    if count < fewest:
        raise DataError(
            f"A {confidence.describe('calibrated')} needs at least {fewest:,} resamples, not "
            f"{count:,}. Raise {option('resamples')}."
        )
    return count


def roots_of(calibration: Calibration, target: Target, confidence: Confidence) -> tuple[Array, Array]:
    """Return each sample's signed roots at the lower and the upper end of a target's link, and their errors."""
    shares = link_shares(target, confidence)
    roots = exact_roots(calibration.found, target, shares)
    errors = np.zeros(roots.shape)
    for column, share in enumerate(shares):
        is_wanted = np.isnan(roots[:, column])
        if 0 < share < 1:
            root, error = calibration.end(target, share, is_wanted)
            roots[is_wanted, column] = root[is_wanted]
            errors[is_wanted, column] = error[is_wanted]
        else:
            roots[:, column] = np.inf if share else -np.inf
    return roots, errors


@np.errstate(all="ignore")
def ends_at(found: Fits, target: Target, roots: Array, errors: Array) -> Array:
    """Return each fit's two ends and then their Monte Carlo errors, from those of the roots."""
    ends = profile(found, target, roots)
    _, slope, _ = target.unlink(ends.link)
    errors = np.where(np.isinf(ends.link), 0, np.abs(slope) * errors / ends.steepness)
    return np.hstack([from_links(target, ends.link), in_order(target, errors)])


@contextmanager
def calibrating(
    found: Fits,
    sample: Sample,
    targets: int,
    confidence: Confidence,
    resamples: int | None,
    seed: int | None,
    shown: bool | None,
) -> Iterator[Calibration]:
    """Yield the calibration of so many targets of one fit, with its progress and its warning."""
    count = enough(resamples, confidence)
    ends = targets * (2 if confidence.side == "both" else 1)
    with steps("Calibrating", ends, shown):
        calibration = Calibration(found, sample.design, count, chosen_seed(seed), advance)
        yield calibration
    _warn_of_resamples(calibration.counts, confidence)


def _warn_of_resamples(counts: Counter[str], confidence: Confidence) -> None:
    of_the_tests = f"of the {counts['run']:,} tests that were run again"
    if counts["without_supremum"] > counts["run"] * (1 - confidence.level) / 2:
        warn(
            f"In {counts['without_supremum']:,} {of_the_tests} the likelihood rises without bound. They count as the "
            "chi-square law has them, so the interval is only partly calibrated."
        )
    if counts["stopped_by_a_spike"]:
        warn(
            f"The profile meets a spike of the likelihood before {counts['stopped_by_a_spike']} of these ends, so "
            "there is no fit under which to run the test again. Such an end is the profile interval's or wider, and "
            "is only rough."
        )
    if counts["beyond_floating_point"]:
        warn(
            f"{counts['beyond_floating_point']:,} {of_the_tests} are beyond floating point. They count against the "
            "bound, so the calibrated interval may be wider than it need be."
        )


def along(
    found: Fits,
    sample: Sample,
    targets: Sequence[Target],
    places: Array,
    confidence: Confidence,
    resamples: int | None,
    seed: int | None,
) -> Array:
    """Return the two ends of one fit's targets at ascending `places` of a curve, along which the cut changes slowly."""
    knots = np.unique(np.linspace(0, len(targets) - 1, _MOST_KNOTS).round().astype(int))
    with calibrating(found, sample, len(knots), confidence, resamples, seed, None) as calibration:
        at_knots = np.concatenate([roots_of(calibration, targets[i], confidence)[0] for i in knots])
    with np.errstate(invalid="ignore"):
        roots = np.column_stack([np.interp(places, places[knots], end) for end in at_knots.T])
    no_errors = np.zeros((1, 2))
    rows = [ends_at(found, target, root[None], no_errors) for target, root in zip(targets, roots, strict=True)]
    return np.concatenate(rows)[:, :2]


def intervals(
    found: Fits,
    sample: Sample,
    targets: Sequence[Target],
    confidence: Confidence,
    resamples: int | None,
    seed: int | None,
    shown: bool | None = None,
) -> tuple[Array, dict[str, int]]:
    """Return each target's two ends and their Monte Carlo errors, for one fit, and the seed and counts of the run."""
    with calibrating(found, sample, len(targets), confidence, resamples, seed, shown) as calibration:
        rows = [ends_at(found, target, *roots_of(calibration, target, confidence)) for target in targets]
    return np.concatenate(rows), _record_of(calibration)


def _record_of(calibration: Calibration) -> dict[str, int]:
    """Return the seed and the counts of a run, for a table's `attrs`."""
    counts = calibration.counts
    return {
        "resamples": calibration.resamples,
        "seed": calibration.seed,
        "tests_run": counts["run"],
        "tests_without_maximum": counts["without_maximum"],
        "tests_without_failure": counts["without_failure"],
    }
