"""The effects of lots in a PyMC model, each centred as far as its own data warrant.

A lot with few failures is sampled best by its standard score, and one with many by the life that its data measure
(Papaspiliopoulos, Roberts and Sköld, 2007). The pilot fit gives each lot a parabola for its log-likelihood in its
effect u: pull·u − information·u²/2, where the pull changes with the other parameters. Under that parabola and the
deviation, the lot's score is normal. The free variable here is the score less that normal's mean, over its standard
deviation. So it is nearly independent of every parameter, and passes from one form to the other as the deviation
varies. This is an exact change of variables: a poor pilot fit costs only efficiency.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import deviation_of, effects_of
from lifetest.likelihoods.families.covariates.lots import Effect, Grouping
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.problems.pilot import Pilot, lot_count, lot_of_row
from lifetest.samples.rows import Array, Rows

ROW = "times_dim_0"


def dimension_of(family: Family, grouping: Grouping) -> str:
    """Return the model's dimension for the lots of a grouping. It cannot have the name of a variable."""
    is_taken = grouping.name in (*family.parameters, "chain", "draw", "times", ROW)
    return variable_name(f"{grouping.name} label" if is_taken else grouping.name)


def add_effects(pilot: Pilot, params: Mapping[str, Tensor]) -> dict[Effect, Tensor]:
    """Add each effect to the current model, and return its score in each of its lots."""
    family = pilot.family
    coarsest_first = sorted(effects_of(family), key=lambda effect: lot_count(family, effect))
    levels = [_Level(pilot, effect, params) for effect in coarsest_first]
    scores: dict[Effect, Tensor] = {}
    for place, level in enumerate(levels):
        coarser = [(other, other.deviation * scores[other.effect]) for other in levels[:place] if other.is_on(level)]
        finer = [other for other in levels[place + 1 :] if other.is_on(level)]
        scores[level.effect] = _add_score(level, _parabola(level, coarser, finer))
    return scores


def add_lots(family: Family, rows: Rows) -> dict[Grouping, Tensor]:
    """Add the labels of each grouping as coordinates, and return the number of each row's lot as data."""
    model = pm.Model.get_context()
    model.add_coord(ROW, range(rows.shape[1]))
    numbers = {}
    for grouping, effect in {effect.grouping: effect for effect in effects_of(family)}.items():
        dimension = dimension_of(family, grouping)
        model.add_coord(dimension, family.scope.lots[grouping.name])
        numbers[grouping] = pm.Data(f"{dimension} of each row", lot_of_row(rows, effect), dims=ROW)
    return numbers


class _Parabola(NamedTuple):
    """Each lot's log-likelihood in its effect: the slope at an effect of 0, and the downward curvature."""

    pull: Tensor
    information: Tensor


def _add_score(level: "_Level", parabola: _Parabola) -> Tensor:
    """Add the free variable of an effect and the effect itself, and return its standard normal score."""
    effect = level.effect
    dimension = dimension_of(level.pilot.family, effect.grouping)
    spread = pt.sqrt(1 + parabola.information * level.deviation**2)
    centre = -parabola.pull * level.deviation / spread
    free = pm.Normal(variable_name(effect.name_of("free_effect")), centre, spread, dims=dimension)
    score = (free - centre) / spread
    pm.Deterministic(variable_name(effect.name_of("effect")), level.deviation * score, dims=dimension)
    return score


def _parabola(level: "_Level", coarser: list[tuple["_Level", Tensor]], finer: list["_Level"]) -> _Parabola:
    """Return the parabola of a level's lots, given the effects of `coarser` ones, with `finer` ones integrated out."""
    information = pt.as_tensor(level.total(level.information))
    if not all(map(level.holds, finer)):
        # Finer lots that cross these ones follow the parameters for them, so they stay near the pilot fit.
        return _Parabola(pt.as_tensor(level.total(level.slope)), information)
    if not finer:
        pull = level.pull()
        for other, effects in coarser:
            pull = pull - level.pull_of(other, effects)
        return _Parabola(pull, information)
    inner, *innermost = finer
    each = _parabola(inner, coarser, innermost)
    kept = 1 / (1 + each.information * inner.deviation**2)
    parents = inner.pairs(level)[0][1]
    return _Parabola(*(pt.zeros(level.count)[parents].inc(kept * part) for part in each))


@dataclass(eq=False)
class _Level:
    """What the pilot fit says of one effect's lots."""

    pilot: Pilot
    effect: Effect
    params: Mapping[str, Tensor]

    def __post_init__(self) -> None:
        self.count = lot_count(self.pilot.family, self.effect)
        self.deviation = deviation_of(self.pilot.family, self.effect, self.params)
        self.lots = lot_of_row(self.pilot.rows, self.effect)
        self.slope = self.pilot.slope(self.effect)
        self.information = self.pilot.information(self.effect)

    def total(self, by_row: Array) -> Array:
        """Return the sum of some values over each lot's rows."""
        return np.bincount(self.lots, by_row, self.count)

    def is_on(self, other: "_Level") -> bool:
        """Tell whether another effect is in the same formula."""
        return self.effect.name.partition("sd(")[0] == other.effect.name.partition("sd(")[0]

    def holds(self, finer: "_Level") -> bool:
        """Tell whether each of some finer lots lies within one of these."""
        return finer.pairs(self)[0].shape[1] == finer.count

    def pairs(self, other: "_Level") -> tuple[Array, Array]:
        """Return a column for each pair of a lot and another's lot that share a row, and the pair of each row."""
        pairs, of_row = np.unique([self.lots, other.lots], axis=1, return_inverse=True)
        return pairs, of_row.ravel()

    def pull(self) -> Tensor:
        """Return the slope of each lot's log-likelihood where all the effects in its formula are 0."""
        family = self.pilot.family
        deviations = [effect.name for effect in effects_of(family)]
        pull = pt.as_tensor(self.total(self.slope + self.information * self.pilot.effect_by_row(self.effect)))
        for name, limits in family.bounds.items():
            centre = limits.link(self.pilot.params[name])
            if name not in deviations and np.isfinite(centre):
                rate = self.total(self.pilot.shared_information(self.effect, name))
                pull = pull - rate * (limits.link(self.params[name], pt) - centre)
        return pull

    def pull_of(self, coarser: "_Level", effects: Tensor) -> Tensor:
        """Return the part of each lot's pull that the effects of some coarser lots take up."""
        (own, others), of_row = self.pairs(coarser)
        information = np.bincount(of_row, self.information)
        return pt.zeros(self.count)[own].inc(information * effects[others])
