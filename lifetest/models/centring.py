"""The effects of lots in a PyMC model, each centred as far as its own data warrant.

A lot with few failures is sampled best by its standard score, and one with many by the life that its data measure
(Papaspiliopoulos, Roberts and Sköld, 2007). With the information I that a lot has on its effect, and the deviation σ,
the free variable here is the score times √(1 + Iσ²), plus the part of the other parameters' change that the lot's data
cannot tell from its effect. So it passes from one form to the other as σ varies. This is an exact change of variables:
a poor pilot fit costs only efficiency.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import deviation_of, effects_of
from lifetest.likelihoods.families.covariates.lots import Effect, Grouping
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.problems.pilot import Pilot, lot_count, lot_of_row
from lifetest.samples.rows import Array

ROW = "times_dim_0"


def dimension_of(family: Family, grouping: Grouping) -> str:
    """Return the model's dimension for the lots of a grouping. It cannot have the name of a variable."""
    is_taken = grouping.name in (*family.parameters, "chain", "draw", "times", ROW)
    return variable_name(f"{grouping.name} label" if is_taken else grouping.name)


def add_effects(pilot: Pilot, params: Mapping[str, Tensor]) -> list[Tensor]:
    """Add each effect to the current model, and return its score in each row, in the family's order."""
    family = pilot.family
    numbers = _add_lots(pilot)
    coarsest_first = sorted(effects_of(family), key=lambda effect: lot_count(family, effect))
    levels = [_Level(pilot, effect, params) for effect in coarsest_first]
    scores: dict[Effect, Tensor] = {}
    for place, level in enumerate(levels):
        finer = [other for other in levels[place + 1 :] if other.is_on(level)]
        shift = level.shift_by_parameters()
        for coarser in filter(level.is_on, levels[:place]):
            shift = shift + level.shift_by(coarser, coarser.deviation * scores[coarser.effect])
        # Finer lots that cross these ones follow the shift for them.
        if not all(level.holds(other) for other in finer):
            shift = pt.zeros(())
        scores[level.effect] = _add_score(level, _net_information(level, finer), shift)
    return [scores[effect][numbers[effect.grouping]] for effect in effects_of(family)]


def _add_lots(pilot: Pilot) -> dict[Grouping, Tensor]:
    """Add the labels of each grouping as coordinates, and return the number of each row's lot as data."""
    model = pm.Model.get_context()
    model.add_coord(ROW, range(pilot.rows.shape[1]))
    numbers = {}
    for grouping, effect in {effect.grouping: effect for effect in effects_of(pilot.family)}.items():
        dimension = dimension_of(pilot.family, grouping)
        model.add_coord(dimension, pilot.family.scope.lots[grouping.name])
        numbers[grouping] = pm.Data(f"{dimension} of each row", lot_of_row(pilot.rows, effect), dims=ROW)
    return numbers


def _add_score(level: "_Level", information: Tensor, shift: Tensor) -> Tensor:
    """Add the free variable of an effect and the effect itself, and return its standard normal score."""
    effect = level.effect
    dimension = dimension_of(level.pilot.family, effect.grouping)
    spread = pt.sqrt(1 + information * level.deviation**2)
    centre = information * level.deviation * shift / spread
    free = pm.Normal(variable_name(effect.name_of("free_effect")), centre, spread, dims=dimension)
    score = (free - centre) / spread
    pm.Deterministic(variable_name(effect.name_of("effect")), level.deviation * score, dims=dimension)
    return score


def _net_information(level: "_Level", finer: list["_Level"]) -> Tensor:
    """Return the information on each effect, less what the variation of lots that are nested in it takes away."""
    nested = [other for other in finer if level.holds(other)]
    if not nested:
        return pt.as_tensor(level.information)
    inner = nested[0]
    each = _net_information(inner, nested[1:])
    parents = inner.pairs(level)[0][1]
    return pt.zeros(level.count)[parents].inc(each / (1 + each * inner.deviation**2))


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
        self.slope = self.pilot.slope_in_effect(self.effect)
        self.information = np.bincount(self.lots, self.pilot.failures * self.slope**2, self.count)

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

    def _equivalent(self, slope: Array) -> Array:
        """Return each row's part in the change of its lot's effect that does the same as a slope."""
        return np.asarray(self.pilot.failures * self.slope * slope / np.maximum(self.information[self.lots], 1e-300))

    def shift_by_parameters(self) -> Tensor:
        """Return the change in each effect that would do the same as the parameters' change from the pilot fit."""
        family = self.pilot.family
        deviations = [effect.name for effect in effects_of(family)]
        shift = pt.zeros(())
        for name, limits in family.bounds.items():
            centre = limits.link(self.pilot.params[name])
            if name not in deviations and np.isfinite(centre):
                rate = np.bincount(self.lots, self._equivalent(self.pilot.slope_in_link(name)), self.count)
                shift = shift + rate * (limits.link(self.params[name], pt) - centre)
        return shift

    def shift_by(self, coarser: "_Level", effects: Tensor) -> Tensor:
        """Return the change in each effect that would do the same as the effects of some coarser lots."""
        (own, others), of_row = self.pairs(coarser)
        shares = np.bincount(of_row, self._equivalent(coarser.slope))
        return pt.zeros(self.count)[own].inc(shares * effects[others])
