"""A target that is any arithmetic on the parameters and on the distribution of life."""

from dataclasses import dataclass, replace

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives, by_differences
from lifetest.likelihoods.families import Family
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets.base import LifeTarget
from lifetest.problems.targets.own.evaluation import Evaluation
from lifetest.problems.targets.own.ranges import must_not_vanish, range_of, ranges_in
from lifetest.problems.targets.own.reasons import reason_for_nan
from lifetest.problems.targets.own.tree import Node, nodes_of
from lifetest.ranges import Range


@dataclass(frozen=True)
class OwnTarget(LifeTarget):
    """The value of a `tree`, which lies within `bounds`."""

    tree: Node
    bounds: Range

    @property
    def range(self) -> Range:
        return self.bounds

    @property
    def mentions(self) -> frozenset[str]:
        return frozenset(node for node in nodes_of(self.tree) if isinstance(node, str))

    def link(self, parameters: FamilyParameters, points: Array, order: int) -> Derivatives:
        def link_at(near: Array) -> Array:
            params = parameters.values(near.reshape(-1, parameters.count))
            return self._under(parameters.family, params).link(self.tree, self.bounds).reshape(near.shape[:-1])

        return by_differences(link_at, points, parameters.difference_steps(points), order)

    @np.errstate(all="ignore")
    def values(self, family: Family, params: Array) -> Array:
        return self._under(family, params).value(self.tree)

    def singular_parts(self, family: Family) -> list[LifeTarget]:
        parts = [must_not_vanish(node, ranges_in(family)) for node in nodes_of(self.tree)]
        return [
            replace(self, tree=part, bounds=range_of(part, ranges_in(family))) for part in parts if part is not None
        ]

    @np.errstate(all="ignore")
    def why_undefined(self, family: Family, params: Array) -> str:
        if not self.mentions <= set(family.parameters):
            return ""
        is_undefined = np.isnan(self.values(family, params))
        if not is_undefined.any():
            return ""
        where = f" in {is_undefined.sum():,} of {len(params):,} draws" if len(params) > 1 else ""
        reason = reason_for_nan(self.tree, self._under(family, params[is_undefined][:1]))
        return f"The target {self.name} has no value{where}, and is given as NaN: {reason}."

    def _under(self, family: Family, params: Array) -> Evaluation:
        return Evaluation(family.under(dict(self.given)), params)
