"""Which of a fleet's units run under conditions at which nothing has failed."""

from dataclasses import replace

import numpy as np

from lifetest.inference.fit import Fit
from lifetest.inference.fit.unfailing import has_unfailing_group
from lifetest.inference.forecast.failing_share import FailingShare
from lifetest.inference.forecast.fleet import Fleet, Period
from lifetest.inference.results.kinds import Result
from lifetest.samples.rows import Array

# Units that meet more cumulative hazard than this, in the length of the test, have not been given endless lives.
_SOME_HAZARD = 1e-3


def without_estimate(result: Result, fleet: Fleet) -> Array:
    """Tell which groups of a fleet have no estimate of their failures, because none like them has failed."""
    is_unfailing = np.zeros(len(fleet.age), dtype=bool)
    if not isinstance(result, Fit) or not has_unfailing_group(result.estimates):
        return is_unfailing
    # The fleet itself is asked, and not the family, since its conditions may change from now on.
    rows = result.sample.rows
    length = Period(0, float(rows.latest.max()))
    started = replace(fleet, wait=np.zeros(len(fleet.age)), warranty=np.inf)
    hazards = started.hazards(*result.distributions("a forecast"), length)[0]
    # Under new conditions a life may run off towards 0 as well.
    is_moved = fleet.scope is not None
    suspects = np.flatnonzero(is_moved | (hazards < _SOME_HAZARD))
    for alike in _by_conditions(fleet, suspects):
        link, _ = result.estimates.link(FailingShare("", started.take(alike[:1]), length))
        is_unfailing[alike] = not np.isfinite(link[0])
    return is_unfailing


def _by_conditions(fleet: Fleet, groups: Array) -> list[Array]:
    """Split the indices of some groups into sets that have the same conditions."""
    sets: dict[tuple[float, ...], list[int]] = {}
    for group in groups:
        key = tuple(values[group] for values in fleet.conditions.values())
        sets.setdefault(key, []).append(group)
    return [np.array(alike) for alike in sets.values()]
