"""The ends of one fit's intervals, with the warnings that they deserve."""

from functools import partial
from itertools import compress

import numpy as np

from lifetest.errors import DataError, generator, listed, warn
from lifetest.inference.confidence import Confidence
from lifetest.inference.engine.bootstrap import Resampled, of_which_empty, resample
from lifetest.inference.engine.estimates import Estimates
from lifetest.inference.engine.profile import profile
from lifetest.inference.engine.targets import Target
from lifetest.inference.intervals import bootstrap_interval, from_links, in_order, normal_quantile
from lifetest.inference.verdict import in_doubt
from lifetest.samples.designs import Design
from lifetest.samples.rows import Array


@np.errstate(all="ignore")
def without_failures(found: Estimates, targets: list[Target], interval: str, confidence: Confidence) -> Array:
    """With no failure, a bound is where the chance that nothing fails has fallen to that of the interval's tail."""
    if interval not in ("profile", "calibrated"):
        raise DataError(f"No unit failed, so there is no {interval} interval. Leave it out for the exact bound.")
    tail, rows = (1 - confidence.level) / (2 if confidence.side == "both" else 1), []
    for target in targets:
        (ends,) = from_links(target, profile(found, target, np.sqrt(-2 * np.log(tail))).links)
        is_open = [confidence.side == "upper", confidence.side == "lower"]
        rows.append(np.where(is_open, target.range, ends))
    return np.array(rows)


def by_profile(found: Estimates, targets: list[Target], confidence: Confidence) -> Array:
    """The profile's ends, with a warning for any that the search could not show."""

    def central(target: Target, level: float) -> Array:
        ends = profile(found, target, normal_quantile(level))
        flags = [in_order(target, flag) for flag in (ends.unproven, ends.spiked)]
        return np.concatenate([from_links(target, ends.links), *flags])

    both = np.array([confidence.ends(partial(central, t), [t.range, *[(False, False)] * 2]) for t in targets])
    unproven, spiked = ([t.name for t in compress(targets, map(np.any, both[:, i]))] for i in (1, 2))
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
    return both[:, 0]


def by_bootstrap(
    found: Estimates,
    design: Design,
    targets: list[Target],
    interval: str,
    confidence: Confidence,
    resamples: int,
    seed: int | None,
) -> tuple[Array, dict[str, int]]:
    """A bootstrap's ends, and the counts of its resamples."""
    studentised = interval == "bootstrap_t"
    resampled = resample(found, design, targets, resamples, generator(seed))
    _warn_of_bounds(found, resampled, resamples)
    count = resampled.without_maximum - resampled.on_a_bound
    if count:
        use = "has no standard error there, and leaves them out" if studentised else "counts as 0 or infinite there"
        warn(
            f"{count:,} of {resamples:,} resamples have no maximum.{of_which_empty(resampled.without_failure)} "
            "Reliability, hazard and quantiles take their "
            f"limit where there is one, and leave the resample out where not. A parameter that runs off {use}."
        )
    ends = [bootstrap_interval(found, resampled, t, interval, confidence) for t in targets]
    empty = {"resamples_without_failure": resampled.without_failure} if resampled.without_failure else {}
    return np.array(ends), {"resamples": resamples, "resamples_without_maximum": resampled.without_maximum} | empty


def _warn_of_bounds(found: Estimates, resampled: Resampled, resamples: int) -> None:
    """Warn of an estimate on or near a bound, where the bootstrap is inconsistent."""
    if resampled.on_a_bound or found.sides_reached.any():
        warn(
            f"{resampled.on_a_bound:,} of {resamples:,} resamples have their maximum on a parameter's bound. On or "
            "near a bound a bootstrap's interval can be too short, so use the profile or the calibrated interval."
        )
