"""Likelihood-ratio tests of a regression against fits that take each level of stress as it comes."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from lifetest.diagnostics.views import MOST_LEVELS, Level, levels_of
from lifetest.engine.maximum import estimate
from lifetest.errors import DataError, listed
from lifetest.inference.fit import Fit
from lifetest.inference.results.display import noted
from lifetest.likelihoods.binding import bind, measure
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import refuse_lots, with_formula
from lifetest.likelihoods.families.covariates.conditions import variables_of
from lifetest.problems.boundaries.no_failures import unfailing_groups
from lifetest.problems.fitted import innermost
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.problems.terms.likelihood import pointwise
from lifetest.problems.verdict import judge
from lifetest.progress import with_progress
from lifetest.samples.rows import CAUSE, Rows

TESTS = ("common_shape", "relation", "relation_given_shape")

# With fewer failures than this for each parameter of the separate fits, the chi-square law is a rough guide.
_ENOUGH = 5


class _Model(NamedTuple):
    """A maximum of the log-likelihood and its number of parameters, or the difference between two such."""

    loglik: float
    parameters: float

    def minus(self, other: "_Model") -> "_Model":
        return _Model(self.loglik - other.loglik, self.parameters - other.parameters)


_NONE = _Model(math.nan, math.nan)


def _with_own_scales(fit: Fit, levels: list[Level]) -> Fits:
    """The fit to some levels in which each has a scale of time of its own, and all else is common."""
    rows = Rows.joined([level.rows for level in levels])
    labels = np.repeat([f"at {i:02}" for i in range(len(levels))], [level.rows.shape[1] for level in levels])
    family = with_formula(fit.family, "level" if len(levels) > 1 else None)
    failures = rows.full(rows.failure_times()[1])
    causes = {c: float((failures * (rows.conditions[CAUSE] == i)).sum()) for i, c in enumerate(fit.family.causes, 1)}
    family, conditions = bind(family, pd.DataFrame({"level": labels}), None, causes)
    if any(coefficient.absorbers is None for coefficient in family.coefficients):
        raise DataError(
            f"The family inside {fit.family.name} has no free scale of time, so fits at each level do not contain the "
            "regression as a special case. Set it against other formulas with compare."
        )
    own = {CAUSE: rows.conditions[CAUSE]} if causes else {}
    rows = replace(rows, conditions=own | {name: values[None] for name, values in conditions.items()})
    measure(family, rows)
    return estimate(LifeTest(family, rows))


def _model(found: Fits) -> _Model:
    """A fit's maximum or supremum, if it has a finite one at which all its parameters count."""
    verdict = judge(found)
    is_usable = verdict.estimable and verdict.status != "unidentified" and found.settled[0] and not found.is_replaced[0]
    return _Model(verdict.objective, _parameters_spent(found)) if is_usable else _NONE


def _parameters_spent(found: Fits) -> int:
    """Count a fit's parameters, less those that only give endless lives to groups in which nothing failed."""
    at_the_end = innermost(found)
    unspent = at_the_end.ridge_count[0] if unfailing_groups(at_the_end, 0) else 0
    return found.parameters.count - int(unspent)


def _acts_on_scale(family: Family, with_scales: Family) -> bool:
    """Whether a family's formulas move only what a change in the scale of time does."""
    scales = {frozenset(dict(c.absorbers or ())) for c in with_scales.coefficients}
    return all(not c.absorbers or frozenset(dict(c.absorbers)) in scales for c in family.coefficients)


def _levels(fit: Fit) -> list[Level]:
    if not isinstance(fit, Fit):
        raise DataError(f"A likelihood-ratio test needs the result of lt.fit, not a {type(fit).__name__}.")
    if not fit.family.terms:
        raise DataError(f"The {fit.family.name} family does not depend on conditions. Fit a Regression.")
    instead = "Check the fit by its residuals, and against a formula with a further term."
    refuse_lots(fit.family, "A fit at each level", instead)
    if fit.family.scope.stepped:
        raise DataError(f"Under steps a unit meets several stresses, so no level has a fit of its own. {instead}")
    levels = levels_of(fit)
    if not levels:
        raise DataError(
            f"The units do not fall into levels of {listed(variables_of(fit.family))}: there are over {MOST_LEVELS} "
            f"distinct conditions, or under two units to each. {instead}"
        )
    if fit.sample.rows.weight.any():
        raise DataError(f"With sampling weights a likelihood ratio has no chi-square law. {instead}")
    if sum(bool(level.rows.has_failures[0]) for level in levels) < 2:
        raise DataError("Units failed at fewer than two levels, so there are no separate fits to compare.")
    return levels


@with_progress("Testing the levels")
def level_tests(fit: Fit) -> pd.DataFrame:
    """Likelihood-ratio tests of the two things that an accelerated test assumes: one shape, and the formula.

    A level with no failures counts against a formula that expects some there. A level with too few for a fit of its own
    keeps the common shape. The tests always use the likelihood, whatever the fit's method.

    Parameters
    ----------
    fit : Fit
        Of a `Regression`, on units that were tested at a few constant levels.

    Returns
    -------
    DataFrame
        The `statistic`, its degrees of freedom `df` and its chi-square `p_value`, which are NaN where there is nothing
        to test. `common_shape` sets a scale for each level against separate fits, `relation` sets the regression
        against separate fits, and `relation_given_shape` sets it against a scale for each level.

    Examples
    --------
    >>> hours = [950, 1400, 2100, 420, 610, 800, 160, 250, 410]
    >>> sample = lt.Sample(hours, covariates={"celsius": [60] * 3 + [75] * 3 + [90] * 3})
    >>> lt.level_tests(lt.fit(lt.Regression("lognormal", "arrhenius(celsius)"), sample))["df"].tolist()
    [2.0, 3.0, 1.0]
    """
    levels = _levels(fit)
    failing = [level for level in levels if level.rows.has_failures[0]]
    found = estimate(LifeTest(fit.family, fit.sample.rows)) if fit.priors or fit.method != "mle" else fit.estimates
    scaled = _with_own_scales(fit, failing)
    alone = [_with_own_scales(fit, [level]) for level in failing]
    own = [(level, model) for level, model in zip(failing, map(_model, alone), strict=True) if model is not _NONE]
    shape = _Model(0, 0)
    if len(own) > 1:
        common = scaled if len(own) == len(failing) else _with_own_scales(fit, [level for level, _ in own])
        shape = _Model(*np.sum([model for _, model in own], axis=0)).minus(_model(common))

    # On its own, a level with no failures has a likelihood of 1. Its scale counts as a parameter only where it could
    # well have mattered, which is where the regression made a failure more likely than not.
    empty = [level for level in levels if not level.rows.has_failures[0]]
    surprising = sum(
        pointwise(found.parameters, level.rows, found.search.point).sum() < -math.log(2) for level in empty
    )
    each = (scaled.parameters.count - alone[0].parameters.count) / (len(failing) - 1)
    scale = _model(scaled).minus(_model(found)).minus(_Model(0, -each * surprising))
    whole = _Model(*np.add(scale, shape))
    notes = [_left_out([level.name for level in failing if not any(level is other for other, _ in own)])]
    if not _acts_on_scale(fit.family, scaled.problem.family):
        scale = _NONE
        whole = whole if len(own) == len(failing) else _NONE
        notes.append("The formulas change the shape too, so the relation cannot be tested under a common shape.")

    table = pd.DataFrame([(2 * max(gain, 0), df) for gain, df in (shape, whole, scale)], TESTS, ["statistic", "df"])
    if (table["df"] <= 0).any():
        notes.append("Where the two models have as many parameters, there is nothing to test. More levels would help.")
    if any(_model(each) is _NONE for each in (found, scaled)):
        notes.append("The regression, or the fit with a scale for each level, has no maximum to compare.")
    if fit.sample.failures < _ENOUGH * len(failing) * alone[0].parameters.count:
        notes.append("With so few failures at each level the p-values are rough, and tend to be too small.")
    table = table.where(table["df"] > 0).astype(float)
    return noted(table.assign(p_value=special.chdtrc(table["df"], table["statistic"])), notes)


def _left_out(names: list[str]) -> str:
    return f"There is no separate fit at {'; '.join(names)}, which says nothing of the shape." if names else ""
