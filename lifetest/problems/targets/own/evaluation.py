"""A target's tree, worked out on an array of parameters."""

from functools import cached_property

import numpy as np

from lifetest.engine.batch import Array
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.numerics.quadrature import Lifetimes, Values, distribution_of_life
from lifetest.problems.targets.own.ranges import range_of, ranges_in
from lifetest.problems.targets.own.tree import ARITHMETIC, OF_A_TIME, Call, Node
from lifetest.ranges import POSITIVE, SHARE, Range

# Where a hazard has no formula at time 0, its course between these two times tells whether it starts from infinity.
_JUST_AFTER_ZERO = (1e-100, 1e-50)


class Evaluation:
    """Works out nodes under each row of `params`, for a family whose conditions are settled.

    Products, ratios and powers of positive quantities are taken on the log scale. So the ratio of two reliabilities
    keeps its digits where both are below floating point, and so does a chance that is next to 1.
    """

    def __init__(self, family: Family, params: Array) -> None:
        self.family = family
        self.params = params

    def link(self, node: Node, limits: Range) -> Array:
        """Return the link of a node whose range is `limits`."""
        if limits == POSITIVE:
            return self.log(node)
        if limits == SHARE:
            log_chance = np.minimum(self.log(node), 0)
            return np.asarray(log_chance - _log_of_the_rest(log_chance))
        return np.asarray(limits.link(np.clip(self.value(node), *limits)))

    def value(self, node: Node) -> Array:
        """Return the value of a node."""
        if isinstance(node, str):
            return self.params[:, self.family.parameters.index(node)]
        if not isinstance(node, Call):
            return np.full(len(self.params), node)
        if node.function == "log":
            return self.log(node.arguments[0])
        if node.function in OF_A_TIME or self._has_a_rule_for_its_log(node):
            return np.exp(self.log(node))
        if node.function in ARITHMETIC:
            return np.asarray(ARITHMETIC[node.function](*map(self.value, node.arguments)))
        if node.function == "quantile":
            return self._quantile(node.arguments[0])
        return np.asarray(getattr(self._lifetimes, node.function))

    def log(self, node: Node) -> Array:
        """Return the log of a node."""
        if isinstance(node, Call) and node.function in OF_A_TIME:
            return self._log_at(node.function, self.value(node.arguments[0]))
        if isinstance(node, Call) and self._has_a_rule_for_its_log(node):
            return self._log_of_arithmetic(node.function, *node.arguments)
        return np.log(self.value(node))

    # Arithmetic on the log scale.

    def _has_a_rule_for_its_log(self, call: Call) -> bool:
        match call:
            case Call("*" | "/", (first, second)):
                return self._range(first).low >= 0 and self._range(second).low >= 0
            case Call("^", (base, _)):
                return self._range(base).low >= 0
            case Call("-", (1.0, chance)):
                return self._range(chance) == SHARE
        return call.function == "exp"

    def _log_of_arithmetic(self, function: str, first: Node, second: Node = 0.0) -> Array:
        if function == "*":
            return np.asarray(self.log(first) + self.log(second))
        if function == "/":
            return np.asarray(self.log(first) - self.log(second))
        if function == "^":
            return np.asarray(self.log(first) * self.value(second))
        if function == "-":
            return _log_of_the_rest(self.log(second))
        return self.value(first)

    def _range(self, node: Node) -> Range:
        return range_of(node, ranges_in(self.family))

    # The distribution of life.

    @cached_property
    def _lifetimes(self) -> Lifetimes | Values:
        return distribution_of_life(self.family, self.params)

    def _formula(self, name: str, time: Array | float) -> Array:
        return self.family.evaluate(name, time, *self.params.T)

    def _log_at(self, function: str, time: Array) -> Array:
        """Return the log of the reliability, the cdf or the hazard at a time for each row."""
        if function == "hazard":
            return self._log_hazard(time)
        first, last = self.family.support
        # Some units may never fail, so an infinite time is not known to lie past every life.
        outside = [time <= first, (time >= last) & (last < np.inf)]
        if function == "cdf":
            return np.select(outside, [-np.inf, 0.0], self._formula("log_cdf", time))
        return np.select(outside, [0.0, -np.inf], self._formula("log_survival", time))

    def _log_hazard(self, time: Array) -> Array:
        log_hazard = np.where(time < self.family.time_range.low, -np.inf, self._formula("log_hazard", time))
        if time.all() or self.family.fails_at_zero:
            return log_hazard
        earlier, later = (self._formula("log_hazard", moment) for moment in _JUST_AFTER_ZERO)
        return np.where(time == 0, np.where(earlier > later, np.inf, -np.inf), log_hazard)

    def _quantile(self, share: Node) -> Array:
        hazard = -_log_of_the_rest(self.log(share))
        is_a_share = hazard >= 0
        return np.where(is_a_share, self.family.lifetime(np.where(is_a_share, hazard, 1), *self.params.T), np.nan)


def _log_of_the_rest(log_chance: Array) -> Array:
    """Return log(1 − p) from log p, with its digits at both ends."""
    return np.where(log_chance < -np.log(2), np.log1p(-np.exp(log_chance)), np.log(-np.expm1(log_chance)))
