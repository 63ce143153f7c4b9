"""The report's ranking of a fit's family among its rivals."""

import pandas as pd

from lifetest.diagnostics.comparison import compared
from lifetest.diagnostics.report.allowance import within
from lifetest.errors import DataError
from lifetest.inference.fit import Fit, quiet_fit
from lifetest.inference.fit.fitting import fit_condensed
from lifetest.likelihoods import families
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import built_on
from lifetest.likelihoods.families.lookup import names_on
from lifetest.problems.condensing import condense
from lifetest.ranges import REAL
from lifetest.samples.sample import Sample

# The work, in about seconds, that each rival may take.
_RIVAL = 0.3

# A sample of more rows than this is condensed to so many times of each kind, such as failures.
_MANY_ROWS = 1000
_NODES = 48

# These take the place of the families inside a regression or competing causes, in its comparison.
_CLASSICAL = ("weibull", "lognormal", "loglogistic", "exponential")


def ranking_of(own: Fit) -> tuple[pd.DataFrame, list[str]]:
    """Return the ranking of a fit's family among its rivals, and the names of those that are too slow to be in it."""
    rows = own.sample.rows
    short = condense(rows, _NODES) if rows.shape[1] > _MANY_ROWS else None
    slow = []

    def rival_fit(family: Family, sample: Sample) -> Fit:
        quick = fit_condensed(family, sample, short) if short else None
        return quick or quiet_fit(family, sample)

    def fitter(family: Family, sample: Sample) -> Fit:
        if family is own.family:
            return own if own.method == "mle" and not own.priors else quiet_fit(family, sample)
        done = within(_RIVAL, sample, lambda: rival_fit(family, sample))
        if not done:
            slow.append(family.name)
            raise DataError("")
        return done.kept()

    table = compared(own.sample, _rivals(own.family), fitter)
    return table.drop(slow), slow


def _rivals(family: Family) -> list[Family]:
    """A family, and those that it is compared with."""
    if not family.formulas and not family.causes:
        return [family, *(families.get(name) for name in names_on(family.time_range) if name != family.name)]
    rivals = {family.name: family}
    for name in names_on(REAL) if family.time_range == REAL else _CLASSICAL:
        try:
            rival = built_on(family, families.get(name)).within(family.scope)
        except DataError:  # it lacks a parameter that is fixed, is shared or has a formula
            continue
        rivals.setdefault(rival.name, rival)
    return list(rivals.values())
