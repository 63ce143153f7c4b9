"""The ends of one fit's intervals, with the warnings that they deserve."""

from collections.abc import Sequence

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.problem import Target
from lifetest.errors import generator, listed, warn
from lifetest.inference.intervals.bootstrap import Resampled, bootstrap_interval, of_which_empty, resample
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.intervals.direct import from_links
from lifetest.inference.intervals.parts import Profiles
from lifetest.problems.boundaries.bounds import sides_reached
from lifetest.problems.life_test import Fits
from lifetest.problems.verdict import in_doubt
from lifetest.progress import in_steps
from lifetest.samples.designs import Design


def by_profile(found: Fits, targets: Sequence[Target], confidence: Confidence) -> Array:
    """Return the ends of each target's profile interval, and warn of any that the search could not show."""
    profiles = Profiles(found, confidence)
    ends = in_steps("Profiling", lambda target: (target, profiles.ends(target)), targets)
    spiked = [target.name for target, own in ends if own.is_spiked.any()]
    unproven = [target.name for target, own in ends if own.is_unproven.any()]
    if spiked and not in_doubt(found):
        warn(
            f"The profile of {listed(spiked)} meets a spike of the likelihood before it meets the chi-square cut, "
            "which then does not hold. That end is at least as far out as the Wald interval's, and is only rough."
        )
    if unproven and found.interior[0]:
        warn(
            f"The profile of {listed(unproven)} was still inside the cut where floating point could follow it no "
            "further. That end is given as unbounded, and the data may bound it."
        )
    return np.concatenate([from_links(target, own.link) for target, own in ends])


def by_bootstrap(
    found: Fits,
    design: Design,
    targets: Sequence[Target],
    interval: str,
    confidence: Confidence,
    resamples: int,
    seed: int | None,
) -> tuple[Array, dict[str, int]]:
    """Return the ends of each target's bootstrap interval, and the counts of the resamples."""
    resampled = resample(found, design, targets, resamples, generator(seed))
    _warn_of_bounds(found, resampled, resamples)
    _warn_of_ridges(resampled, resamples, interval)
    ends = [bootstrap_interval(found, resampled, target, interval, confidence) for target in targets]
    counts = {"resamples": resamples, "resamples_without_maximum": resampled.without_maximum}
    if resampled.without_failure:
        counts["resamples_without_failure"] = resampled.without_failure
    return np.array(ends), counts


def _warn_of_bounds(found: Fits, resampled: Resampled, resamples: int) -> None:
    """Warn of an estimate on or near a bound, where the bootstrap is inconsistent."""
    if resampled.on_a_bound or sides_reached(found).any():
        warn(
            f"{resampled.on_a_bound:,} of {resamples:,} resamples have their maximum on a parameter's bound. On or "
            "near a bound a bootstrap's interval can be too short, so use the profile or the calibrated interval."
        )


def _warn_of_ridges(resampled: Resampled, resamples: int, interval: str) -> None:
    count = resampled.without_maximum - resampled.on_a_bound
    if not count:
        return
    if interval == "bootstrap_t":
        fate = "has no standard error there, and leaves them out"
    else:
        fate = "counts as 0 or infinite there"
    warn(
        f"{count:,} of {resamples:,} resamples have no maximum.{of_which_empty(resampled.without_failure)} "
        "Reliability, hazard and quantiles take their limit where there is one, and leave the resample out where not. "
        f"A parameter that runs off {fate}."
    )
