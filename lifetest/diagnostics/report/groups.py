"""What a report says of each group, where the model has categories."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from lifetest.diagnostics.groups import GroupComparison, compare_groups
from lifetest.diagnostics.residuals import variables_by_row
from lifetest.diagnostics.views import MOST_LEVELS
from lifetest.errors import DataError
from lifetest.inference.fit import Fit
from lifetest.inference.intervals.confidence import Confidence
from lifetest.likelihoods.families.built.base import with_formula
from lifetest.likelihoods.families.covariates.conditions import in_words, values_in, variables_of
from lifetest.problems.targets import LifeTarget, conditions_at


class Group(NamedTuple):
    """A group's name, whether the report's other figures are for it, and the table of its conclusions."""

    name: str
    is_given: bool
    table: pd.DataFrame


def categories_of(fit: Fit) -> list[str]:
    """Return the variables that put units in groups."""
    scope = fit.family.scope
    return [name for name in variables_of(fit.family) if name in scope.categories and name not in scope.stepped]


def each_group(fit: Fit, given: Mapping[str, Any], targets: list[LifeTarget], confidence: Confidence) -> list[Group]:
    """Return the profile intervals of some targets in each group that was tested, with all else as `given`."""
    names = categories_of(fit)
    tested = variables_by_row(fit)[names].drop_duplicates().sort_values(names).to_dict("records")
    if len(tested) > MOST_LEVELS:
        raise DataError(f"There are over {MOST_LEVELS} groups. Ask for each in a summary.")
    groups = []
    for own in tested:
        values = values_in(fit.family, {**given, **own})
        moved = [replace(target, given=conditions_at(fit.family, values)) for target in targets]
        name = in_words({name: values[name] for name in names})
        groups.append(Group(name, values == given, fit.table(moved, "profile", confidence)))
    return groups


def comparison_of(fit: Fit, level: float) -> GroupComparison:
    """Return the comparison of the groups of a model whose one variable is a category."""
    (by,) = variables_of(fit.family)
    return compare_groups(with_formula(fit.family, None), fit.sample.recorded, by, level=level)
