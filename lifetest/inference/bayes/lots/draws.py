"""The draws of each lot's effect, as `idata` holds them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifetest.errors import DataError, listed
from lifetest.inference.bayes.idata import stack
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import deviation_of, effects_of
from lifetest.likelihoods.families.built.scored import Scored
from lifetest.likelihoods.families.covariates.lots import Effect, Grouping
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.samples.rows import Array, Rows

# The scores of each effect, with a row for each draw and a column for each lot.
Scores = Mapping[Effect, Array]


def effect_draws(idata: Any, family: Family, effect: Effect) -> Array:
    """Return the draws of an effect by chain, draw and lot, or refuse draws that lack them."""
    name = variable_name(effect.name_of("effect"))
    labels = list(family.scope.lots[effect.grouping.name])
    variable = idata.posterior.data_vars.get(name)
    if variable is None or variable.ndim != 3 or variable.dims[:2] != ("chain", "draw"):
        raise DataError(f"These draws have no variable {name} by chain, draw and lot. Sample the model of lt.model.")
    if [str(label) for label in variable[variable.dims[2]].values] != labels:
        raise DataError(
            f"The draws of {name} are not labelled by this sample's lots, which start with {listed(labels[:3])}. Give "
            "the sample that the model had, and its lots as coordinates in that order."
        )
    return np.asarray(variable.values)


def _score_draws(idata: Any, family: Family, effect: Effect) -> Array:
    """Return the draws of an effect over its deviation, by chain, draw and lot."""
    values = {name: idata.posterior[variable_name(name)].values[..., None] for name in family.parameters}
    return np.asarray(effect_draws(idata, family, effect) / deviation_of(family, effect, values))


def scores_in(idata: Any, family: Family) -> dict[Effect, Array]:
    """Return the `Scores` of a family, whose rows are in the order of `Posterior.params`."""
    return {effect: np.concatenate(_score_draws(idata, family, effect)) for effect in effects_of(family)}


def score_conditions(scores: Scores, conditions: Mapping[str, Array]) -> dict[str, Array]:
    """Return some conditions with the score of each one's lot at each draw."""
    numbers = {effect: np.ravel(conditions[effect.grouping.condition]).astype(int) for effect in scores}
    return {**conditions, **{effect.condition: scores[effect][:, lots] for effect, lots in numbers.items()}}


def with_scores(rows: Rows, scores: Scores) -> Rows:
    """Return one sample's rows with the score of each one's lot at each draw."""
    return replace(rows, conditions=score_conditions(scores, rows.conditions))


def in_lots(idata: Any, family: Family, lots: Mapping[Grouping, int]) -> tuple[Family, Any]:
    """Return the family of a unit from some lots that were tested, and the draws of its parameters."""
    variables = {name: idata.posterior[name].values for name in map(variable_name, family.parameters)}
    of_new_lots = []
    for effect in effects_of(family):
        if effect.grouping in lots:
            scores = _score_draws(idata, family, effect)
            variables[variable_name(effect.condition)] = scores[..., lots[effect.grouping]]
        else:
            of_new_lots.append(effect)
    return Scored(family, of_new_lots), stack.from_groups({"posterior": stack.dataset(variables)})
