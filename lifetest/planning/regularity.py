"""Lives that strain large-sample theory: those that may never end, and those that start at a threshold."""

from collections.abc import Iterator

import numpy as np

from lifetest.errors import DataError
from lifetest.likelihoods.families.built import Shifted
from lifetest.likelihoods.families.built.base import Built
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.simulate import Lives
from lifetest.planning.information import slopes
from lifetest.samples.rows import Array

# The cumulative hazards at which the start of life is examined, as shares of the units that can fail.
_EARLY = np.geomspace(1e-10, 0.1, 10)

# What the earliest of those says of a parameter may be at most this share of what the most telling one says.
_MOST_FROM_THE_START = 0.2


def unplannable(family: Family, reason: str, way_out: str = "Plan with a simpler family") -> DataError:
    """Return the refusal of a test that has no expected information to plan with."""
    return DataError(
        f"A test of {family.name} cannot be planned from its expected information: {reason}. {way_out}, or compare "
        "the designs in a simulation study."
    )


@np.errstate(all="ignore")
def share_that_can_fail(lives: Lives) -> Array:
    """Return the share of the units that fail in the end, which is 1 for most families."""
    return np.asarray(np.nan_to_num(-np.expm1(lives.log_survival(np.array(np.inf))), nan=1.0))


def time_to_fail(lives: Lives, share: Array | float) -> Array:
    """Return the time by which a share has failed, of the units that can fail."""
    return lives(-np.log1p(-share * share_that_can_fail(lives)))


def check_is_regular(lives: Lives, *, has_a_stop: bool) -> None:
    """Refuse a test that may never end, or whose estimate of a threshold has no large-sample theory."""
    if not has_a_stop and (share_that_can_fail(lives) < 1).any():
        reason = "some of its units never fail, so a test that waits for failures may never end"
        raise unplannable(lives.family, reason, "Plan a test that stops at a set time")
    if _has_a_threshold(lives.family):
        _check_threshold(lives)


def _within(family: Family) -> Iterator[Family]:
    """Yield a family, and every family that it is built of."""
    yield family
    for part in family.families if isinstance(family, Built) else ():
        yield from _within(part)


def _has_a_threshold(family: Family) -> bool:
    return any(isinstance(each, Shifted) for each in _within(family))


def _check_threshold(lives: Lives) -> None:
    composites = [each for each in _within(lives.family) if isinstance(each, Built) and len(each.families) > 1]
    if any(map(_has_a_threshold, composites)):
        reason = "a threshold of one part can fall among the failures of another, and the quadrature cannot follow that"
        raise unplannable(lives.family, reason)
    abrupt = _told_by_the_first_failure(lives)
    if abrupt:
        reason = (
            f"its failures start so abruptly that the first one settles {abrupt[0]}, whose estimate then has no "
            "large-sample theory. A Weibull or a gamma after a threshold needs a shape above about 2.2"
        )
        raise unplannable(lives.family, reason, "Take the threshold as known with lt.Fixed")


@np.errstate(all="ignore")
def _told_by_the_first_failure(lives: Lives) -> list[str]:
    """Return the parameters whose information does not fade towards the start of life.

    A count of the failures by an early time has the information H·(∂ log H)². If the hazard after a threshold rises as
    the power k − 1 of the age, that is H^(1 − 2/k), which fades only for k > 2.
    """
    hazard = _EARLY * share_that_can_fail(lives)
    told = slopes(lives, "log_survival", lives(hazard)) ** 2 / hazard[..., None]
    # A time that rounding cannot tell from the threshold has no slope, and is passed over.
    earliest = np.take_along_axis(told, (told > 0).argmax(axis=-2, keepdims=True), axis=-2)
    lasts = earliest > _MOST_FROM_THE_START * told.max(axis=-2, keepdims=True)
    return [name for place, name in enumerate(lives.family.parameters) if lasts[..., place].any()]
