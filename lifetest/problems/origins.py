"""Where a regression's own parameters are given.

They are those at x = 0. For a variable such as a calendar year, that is so far from the data that a Weibull scale there
is beyond floating point. Such a variable is measured from an origin among the data, which leaves the model as it was.
"""

import math
from dataclasses import replace

from lifetest.engine.maximum import estimate
from lifetest.engine.newton import INVALID
from lifetest.errors import DataError, listed
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.covariates.conditions import in_words
from lifetest.likelihoods.families.covariates.scope import Coefficient, Origins, Scope
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.problems.targets import Parameter
from lifetest.samples.sample import Sample

# Floating point holds a positive number whose log is within the first of these, and tells a parameter from a bound
# other than 0 while its link is within the second.
_LARGEST_LOG = 700.0
_LARGEST_LOG_ODDS = 36.0

# Intervals and posterior draws reach about this many standard errors from an estimate.
_REACH = 5.0


def estimate_with_origins(family: Family, sample: Sample, basis: str) -> tuple[Family, Sample, Fits]:
    """Fit what `prepare` gives, and return it with any origins that its parameters need, and with the estimates."""
    while True:
        found = estimate(LifeTest(family, sample.rows, basis))
        _check_known_slopes(family, found)
        origins = {**family.scope.origins, **_further_origins(family, found)}
        if origins == family.scope.origins:
            return family, sample, found
        family, sample = prepare(measured_from(family, origins), sample)


def with_origins(family: Family, sample: Sample, basis: str) -> tuple[Family, Sample]:
    """Return what `prepare` gives with any origins that it needs. Only a regression has to be fitted to tell.

    One with several effects of lots may have no fit, and keeps the origins that it has.
    """
    if not family.terms or not sample.failures or len(effects_of(family)) > 1:
        return family, sample
    family, sample, _ = estimate_with_origins(family, sample, basis)
    return family, sample


def measured_from(family: Family, origins: Origins) -> Family:
    """Return a family with these origins, which `prepare` keeps."""
    return family.within(replace(family.scope, origins=origins))


def origin_warnings(family: Family) -> list[str]:
    """Return a sentence on which parameters are not those at x = 0, if there are any."""
    moved = [c for c in family.coefficients if family.terms[c.term].origin]
    names = list(dict.fromkeys(name for c in moved for name, _ in c.absorbers or ()))
    if not names:
        return []
    verb = "is" if len(names) == 1 else "are"
    return [
        f"The {listed(names)} {verb} given at {in_words(family.scope.origins)}, since 0 is too far from the data for "
        "floating point. Any prior is on the value there. The coefficients and all predictions are unchanged."
    ]


def _further_origins(family: Family, found: Fits) -> Origins:
    """Return origins for the variables of the term that carries a parameter farthest beyond floating point."""
    suspects = [c for c in family.coefficients if _is_far(family, c) and _loses_a_parameter(family, found, c)]
    if not suspects:
        return {}
    farthest = max(suspects, key=lambda coefficient: _leverage(family, found, coefficient))
    variables = sorted(family.terms[farthest.term].variables)
    origins = {name: _amid_the_data(family.scope, name) for name in variables}
    _check_can_move(family, origins, farthest.term)
    return origins


def _is_far(family: Family, coefficient: Coefficient) -> bool:
    """Return whether a coefficient's term, or a variable in it, has all its values on one side of 0."""
    scope = family.scope
    ranges = [scope.ranges[name] for name in family.terms[coefficient.term].variables if name in scope.ranges]
    scale = scope.scales[coefficient.term]
    return any(low > 0 or high < 0 for low, high in [*ranges, (scale.low, scale.high)])


def _loses_a_parameter(family: Family, found: Fits, coefficient: Coefficient) -> bool:
    """Return whether a parameter that depends on the origin of a coefficient's term is beyond floating point."""
    names = [name for name, _ in coefficient.absorbers or () if name not in family.real]
    return any(_is_beyond_floating_point(found, Parameter.of(family, name)) for name in names)


def _is_beyond_floating_point(found: Fits, parameter: Parameter) -> bool:
    """Return whether floating point cannot hold a parameter's variance, or the ends of its intervals."""
    (link,), (error,) = found.link(parameter)
    if not math.isfinite(link):
        return False
    nearer_end = parameter.range[int(link > 0)]
    if 0 < abs(nearer_end) < math.inf and abs(link) > _LARGEST_LOG_ODDS:
        return True
    return bool(2 * abs(link) > _LARGEST_LOG or abs(link) + _REACH * error > _LARGEST_LOG)


def _leverage(family: Family, found: Fits, coefficient: Coefficient) -> float:
    """Return how far a coefficient can move x·β between the data and the origin of its term."""
    (slope,), (error,) = found.estimate(Parameter.of(family, str(coefficient.name)))
    reach = abs(slope) + _REACH * error
    return float(reach * abs(family.scope.scales[coefficient.term].centre)) if math.isfinite(reach) else 0.0


def _amid_the_data(scope: Scope, variable: str) -> float | str:
    """Return a round number near the middle of a variable's range, or the first label of a category."""
    if variable in scope.categories:
        return scope.categories[variable][0]
    low, high = scope.ranges[variable]
    if low == high:
        return low
    return float(round((low + high) / 2, -math.floor(math.log10(high - low))))


def _check_can_move(family: Family, origins: Origins, term: str) -> None:
    """Refuse origins that would change the model, since no free parameter can take up the change in some term."""
    moved = {*family.scope.origins, *origins}
    if any(c.absorbers is None and family.terms[c.term].variables <= moved for c in family.coefficients):
        raise _too_far(family, term)


def _check_known_slopes(family: Family, found: Fits) -> None:
    """Name the cause when a known slope puts the parameters at x = 0 beyond floating point."""
    known = [each for each in family.coefficients if each.name is None and _is_far(family, each)]
    if not known:
        return
    positive = [Parameter.of(family, name) for name in family.parameters if name not in family.real]
    if found.search.outcome[0] == INVALID or any(_is_beyond_floating_point(found, each) for each in positive):
        raise _too_far(family, known[0].term)


def _too_far(family: Family, term: str) -> DataError:
    return DataError(
        f"The parameters at {term} = 0 are beyond floating point, since that is so far from the data. Measure it "
        f"from a nearer origin, as in I({term} - {family.scope.scales[term].centre:.4g})."
    )
