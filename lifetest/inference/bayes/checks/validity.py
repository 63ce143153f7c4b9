"""Whether a user's formula is a distribution under a posterior's draws."""

from lifetest.inference.fit import Fit
from lifetest.likelihoods.families.built.validity import objection_to
from lifetest.problems.validity import LONG_AFTER
from lifetest.samples.rows import Array

# This many draws are checked, and a warning needs more than this share of them.
_CHECKED = 200
_NEGLIGIBLE = 0.01


def validity_warnings(fit: Fit, params: Array) -> list[str]:
    """Say under what share of the draws, which are in rows, the formula is no distribution."""
    parameters = fit.estimates.parameters
    rows = fit.sample.rows
    until = LONG_AFTER * float(rows.latest.max())
    thinned = params[:: max(len(params) // _CHECKED, 1)]
    at_the_centre = parameters.standard_values(parameters.points(thinned))
    objections = list(filter(None, (objection_to(parameters.family, draw, until) for draw in at_the_centre)))
    share = len(objections) / len(thinned)
    if share <= _NEGLIGIBLE:
        return []
    return [
        f"The formula is no distribution under about {share:.0%} of the draws, so this posterior cannot be trusted. "
        f"{objections[0]}"
    ]
