"""The base defaults: proper, weakly informative priors that follow the unit of time."""

import numpy as np

from lifetest.engine.batch import Array
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.location import locations, real_powers
from lifetest.priors.distributions import CENTRED, Gamma, LogNormal, Normal, Prior, Uniform
from lifetest.problems.guides import guide_of
from lifetest.ranges import POSITIVE, REAL, Range
from lifetest.samples.rows import Rows

# Deviations of a log. They put 95% within a factor of 134 of the centre, and within a factor of 19.
_WIDTH_OF_A_TIME = 2.5
_WIDTH_OF_A_NUMBER = 1.5

# The same for the change that one deviation of a term makes in a log time, and in the log of any other parameter.
_WIDTH_ON_TIME = 2.5
_WIDTH_ON_A_PARAMETER = 1.0

# On the whole line, this many spreads of the values take the place of one unit of a log.
_SPREADS = 4.0


def base_priors(family: Family, rows: Rows) -> dict[str, Prior]:
    """Return the base defaults of a batch of samples. `default_priors.py` then fits them to the likelihood.

    With T the geometric mean of the failure times, a parameter in units of time is centred on T, a rate on 1/T and a
    pure number on 1. Under a regression that holds at the centre of the conditions, and a coefficient is centred on 0.
    A parameter between two finite ends is uniform, and one with a single bound has its centre moved into its range.
    The deviation of lots is exponential with a mean of one unit of a log, which is level near 0.

    On the whole line, T is the spread of the values, and a location is centred on their mean.
    """
    centre, spread = rows.moments(family.time_range)
    log_time = np.log(spread) if family.time_range == REAL else centre
    ceilings = guide_of(family).ceilings(rows)
    widths = {name: _WIDTH_OF_A_TIME if power else _WIDTH_OF_A_NUMBER for name, power in family.units.items()}
    at_centre: set[str] = set()
    for name, term, absorbers, _ in family.coefficients:
        if name and term in family.scope.scales:
            width = _WIDTH_ON_A_PARAMETER if name.endswith(f"~{term}") else _WIDTH_ON_TIME
            widths[name] = width / family.scope.scales[term].spread
            at_centre.update(absorber for absorber, _ in absorbers or ())

    priors = {}
    for name, limits in family.bounds.items():
        possible = Range(limits.low, ceilings.get(name, limits.high))
        prior = _within(possible, family.units[name] * log_time, widths[name])
        if name in real_powers(family):
            unit = (_SPREADS * spread) ** family.units[name]
            prior = Normal.of_batch(centre * (name in locations(family)) + 0.0, widths[name] * unit)
        priors[name] = CENTRED[type(prior)].of_batch(*prior.numbers) if name in at_centre else prior
    for name in {effect.name for effect in effects_of(family)} & priors.keys():
        priors[name] = Gamma.of_batch(np.ones_like(spread), (_SPREADS * spread) ** -family.units[name])
    return priors


def _within(limits: Range, centres: Array, width: float) -> Prior:
    """Return the default in a range. `centres` and `width` are those of the log, if no value is negative."""
    if limits.is_finite:
        return Uniform(*limits)
    with np.errstate(divide="ignore"):
        ends = limits.without_bounds.link(np.array(limits))
    kind = LogNormal if limits.without_bounds == POSITIVE else Normal
    # Adding 0 turns a centre of -0 into one that prints as 0.
    return kind.of_batch(np.clip(centres, *ends) + 0.0, np.full_like(centres, width))
