"""The log-likelihood of each whole lot at each draw, for leaving out one lot."""

from collections.abc import Iterable

import numpy as np

from lifetest.errors import DataError, choose, listed
from lifetest.inference.bayes.posterior import Posterior
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.covariates.conditions import groupings_of
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.pilot import lot_of_row
from lifetest.problems.terms.likelihood import pointwise
from lifetest.problems.terms.lots import MarginalLikelihood
from lifetest.samples.rows import Array

# The draws times rows that are evaluated at once.
_CELLS = 1_000_000


def lots_to_leave_out(posteriors: Iterable[Posterior], name: str) -> Array:
    """Return the number of each row's lot in the grouping of some name. It must be the only one that varies."""
    in_lots = [posterior for posterior in posteriors if effects_of(posterior.family)]
    if not in_lots:
        raise DataError("None of these posteriors has an effect of lots, so each leaves out a unit. Drop leave_out.")
    names = list(dict.fromkeys(each.name for posterior in in_lots for each in groupings_of(posterior.family)))
    if len(names) > 1:
        raise DataError(
            f"A lot can be left out only where there is one grouping, and these have {listed(names)}. Drop leave_out "
            "to leave out a unit."
        )
    choose("grouping", name, names)
    return lot_of_row(in_lots[0].sample.rows, effects_of(in_lots[0].family)[0])


@np.errstate(all="ignore")
def terms_of_lots(posterior: Posterior, lots: Array) -> Array:
    """Return the log-likelihood of each lot, with a row for each draw. Its effect, if it has one, is integrated out."""
    parameters = FamilyParameters.natural(posterior.family)
    rows = posterior.sample.rows
    if effects_of(posterior.family):
        return MarginalLikelihood(parameters, rows).by_lot(posterior.params)
    terms = np.zeros((len(posterior.params), lots.max() + 1))
    step = max(1, _CELLS // len(lots))
    for start in range(0, len(terms), step):
        draws = slice(start, start + step)
        np.add.at(terms[draws].T, lots, pointwise(parameters, rows, posterior.params[draws]).T)
    return terms
