"""Whether a user's formula is a distribution at the parameters that a fit has reached."""

from lifetest.errors import DataError
from lifetest.likelihoods.families.built.validity import objection_to
from lifetest.problems.life_test import Fits

# A fitted formula has to be a distribution for this many times the length of the test.
LONG_AFTER = 1e6


def check_validity(found: Fits) -> str:
    """Refuse one fit if its formula is no distribution within the test. Return a warning if it fails only later."""
    parameters = found.parameters
    if parameters.family.is_always_valid:
        return ""
    rows = found.problem.rows
    last_time = float(rows.latest.max())
    # At the far end of a ridge, rounding can spoil a sound formula.
    point = found.search.point if found.interior[0] else found.search.approach
    (params,) = parameters.standard_values(point)

    within_the_test = objection_to(parameters.family, params, last_time)
    if within_the_test:
        raise DataError(within_the_test)
    later = objection_to(parameters.family, params, last_time * LONG_AFTER)
    if later:
        return f"The fitted formula is no distribution after the end of the test. {later}"
    return ""
