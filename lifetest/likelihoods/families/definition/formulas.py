"""All the formulas of a family, derived from those that were given."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.utils import MethodNotDefined

from lifetest.likelihoods.families.definition import line, structure
from lifetest.likelihoods.families.definition.bounds import from_trial, on_trials
from lifetest.likelihoods.families.definition.singularities import find_singularities, with_limits
from lifetest.likelihoods.numerics.lowering import Tensor, double_precision, scalars
from lifetest.likelihoods.numerics.lowering.graphs import CannotLower, read, write
from lifetest.likelihoods.numerics.lowering.nodes import DATA, Node, in_order
from lifetest.likelihoods.numerics.lowering.printing import as_function
from lifetest.likelihoods.numerics.lowering.program import Program
from lifetest.likelihoods.numerics.lowering.stabilising import STABILISING, Stabiliser
from lifetest.likelihoods.numerics.lowering.tails import as_double, branch
from lifetest.ranges import POSITIVE, REAL, Range
from lifetest.samples.rows import Array

Formula = Callable[..., Tensor]
Support = tuple[float, float]

# Each formula's value before the support and after it.
OUTSIDE = {
    "log_survival": (0.0, -math.inf),
    "log_cdf": (-math.inf, 0.0),
    "log_cumulative_hazard": (-math.inf, math.inf),
    "log_hazard": (-math.inf, math.inf),
    "log_density": (-math.inf, -math.inf),
}

# A log S this near to 0 has lost half of its digits if it is a difference.
_CANCELLED = 1e-8
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(6)


def derive(given: Mapping[str, Formula], ranges: Sequence[Range], support: Support | None) -> "Stabilised | AsWritten":
    """Return a family's formulas. They are stabilised, unless they hold an operation that cannot be lowered."""
    try:
        return Stabilised(given, ranges, support)
    except CannotLower:
        return AsWritten(given, support)


class Stabilised:
    """Formulas that were read into a `Program`, and are written back in forms that keep their digits.

    With `takes_limits`, a formula that is 0/0 at some value of a parameter has its limit there.
    """

    def __init__(
        self,
        given: Mapping[str, Formula],
        ranges: Sequence[Range],
        support: Support | None,
        *,
        takes_limits: bool = True,
    ) -> None:
        self._program = Program(STABILISING)
        self._time = self._program.input(DATA)
        self._ranges = {self._program.input(DATA): limits for limits in ranges}
        self._is_real = [limits == REAL for limits in ranges]
        self._given = self._read(given)
        self._derived: dict[str, Node] = {}

        self._starts_at_zero = support != REAL
        positive = [self._time] if self._starts_at_zero else []
        positive += [parameter for parameter, limits in self._ranges.items() if limits.low >= 0]
        self._stabilise = Stabiliser(self._program, positive)
        log_survival = self._numeric(self.log_survival())
        self._singularities = []
        if takes_limits:
            self._singularities = find_singularities(self._given["log_survival"], log_survival, self._ranges)
        probed = on_trials(log_survival, ranges)
        everywhere = probed if self._starts_at_zero else line.unrolled(probed)
        self._is_clipped = structure.leaves_its_domain(everywhere, self._is_real)
        if self._is_clipped:
            self._stabilise = Stabiliser(self._program, positive, clipped_in=self._time)

        self.support = support or (0.0, structure.fixed_end(self._probed(self._log_minus_log_survival()), len(ranges)))
        self.is_smooth = not any(map(_levels_off, in_order([self.log_survival()])))

    def __call__(self, name: str, *args: Tensor) -> Tensor:
        """Return the named formula of a time, or of a cumulative hazard, and then of the parameters."""
        if name not in self._derived:
            self._derived[name] = self._lifetime() if name == "lifetime" else self._at_any_time(name)
        inputs = dict(zip(self._program.inputs, map(as_double, args), strict=True))
        return write(self._derived[name], inputs)

    def _read(self, given: Mapping[str, Formula]) -> dict[str, Node]:
        symbols = scalars(len(self._program.inputs))
        nodes = dict(zip(symbols, self._program.inputs, strict=True))
        with double_precision():
            return {name: read(pt.as_tensor(f(*symbols)), self._program, nodes) for name, f in given.items()}

    def _numeric(self, node: Node) -> structure.Numeric:
        """Return a node as a function of arrays: a time, and then the parameters."""
        function = as_function([node])

        @np.errstate(all="ignore")
        def formula(*arrays: Any) -> Array:
            full = np.broadcast_arrays(*arrays)
            (value,) = function(*full)
            return value + np.zeros(full[0].shape)

        return formula

    def _probed(self, node: Node) -> structure.Numeric:
        """Return a node as a function of a time and of the trial numbers that `structure` gives."""
        return on_trials(self._numeric(node), list(self._ranges.values()))

    # The formulas inside the support.

    def log_survival(self) -> Node:
        """Return log S."""
        return self._stabilise(self._given["log_survival"])

    def log_cdf(self) -> Node:
        """Return log F."""
        if self.cancels or "log_cumulative_hazard" in self._given:
            return self._program.log_extreme_cdf(self.log_cumulative_hazard())
        return self._stabilise.log1mexp(self.log_survival())

    def log_cumulative_hazard(self) -> Node:
        """Return log(−log S)."""
        if "log_cumulative_hazard" in self._given:
            return self._stabilise(self._given["log_cumulative_hazard"])
        if not self.cancels:
            return self._log_minus_log_survival()
        is_cancelled = self._program.gt(self.log_survival(), -_CANCELLED)
        return self._program.switch(is_cancelled, self._log_area_under_hazard(), self._log_minus_log_survival())

    def log_hazard(self) -> Node:
        """Return log h."""
        return self._stabilise(self._log_hazard_from(self.log_survival()))

    def log_density(self) -> Node:
        """Return log f."""
        if "log_density" in self._given:
            return self._stabilise(self._given["log_density"])
        return self.log_hazard() + self.log_survival()

    @cached_property
    def cancels(self) -> bool:
        """Whether log S is a difference that loses its digits near time 0, even when it is stabilised."""
        if not self._starts_at_zero:
            return False
        if "log_cumulative_hazard" in self._given or self._stabilise.sign(self.log_survival()):
            return False
        log_cumulative_hazard = self._probed(self._log_minus_log_survival())
        return structure.cancels(log_cumulative_hazard, self._probed(self.log_hazard()), self._is_real)

    def _log_minus_log_survival(self) -> Node:
        return self._stabilise.log(self.log_survival(), -1)

    def _log_hazard_from(self, log_survival: Node) -> Node:
        if "log_hazard" in self._given:
            return self._given["log_hazard"]
        if "log_density" in self._given:
            return self._given["log_density"] - log_survival
        return self._program.log(-self._program.derivative(log_survival, self._time))

    def _log_area_under_hazard(self) -> Node:
        """Return the log of the cumulative hazard, by the Gauss-Laguerre rule backwards in log time."""
        program = self._program
        log_time = program.log(self._time)

        def log_height(back: Node | float) -> Node:
            earlier = program.exp(log_time - back)
            return program.replaced(self.log_hazard(), {self._time: earlier}) - back

        decay = (log_height(0) - log_height(1e-3)) / 1e-3
        rule = zip(_LAGUERRE_NODES.tolist(), _LAGUERRE_WEIGHTS.tolist(), strict=True)
        terms = (log_height(x / decay) + (x + math.log(weight)) for x, weight in rule)
        return reduce(program.logaddexp, terms) + log_time - program.log(decay)

    # The formulas at any time, and under any parameters.

    def _lifetime(self) -> Node:
        given = self._given["lifetime"]
        return with_limits(self._stabilise(given), given, self._singularities)

    def _at_any_time(self, name: str) -> Node:
        """Return the named formula, carried to time 0 and past the ends of the support."""
        program = self._program
        start, end = self.support
        before, after = OUTSIDE[name]
        node = getattr(self, name)()
        if name in ("log_hazard", "log_density"):
            node = self._with_value_at_zero(node)
            if self._is_clipped:
                node = program.switch(program.eq(self.log_survival(), -math.inf), after, node)
        node = with_limits(node, self._given["log_survival"], self._singularities)
        if start > 0:
            node = program.switch(program.lt(self._time, start), before, node)
        if end < math.inf:
            node = program.switch(program.ge(self._time, end), after, node)
        return node

    def _with_value_at_zero(self, node: Node) -> Node:
        """Make a log hazard or density right at time 0, where the logs that stabilising brings in are infinite."""
        if not self._starts_at_zero or self._log_hazard_at_zero is None or self._is_finite_throughout_at_zero(node):
            return node
        return self._program.switch(self._program.gt(self._time, 0), node, self._log_hazard_at_zero)

    @cached_property
    def _log_hazard_at_zero(self) -> Node | None:
        """The log hazard at time 0, from the formula as it was given, or None if that is not finite."""
        node = self._log_hazard_from(self._given["log_survival"])
        if not structure.is_finite_at_zero(self._probed(node), len(self._ranges)):
            return None
        return self._program.replaced(node, {self._time: self._program.constant(0)})

    @np.errstate(all="ignore")
    def _is_finite_throughout_at_zero(self, node: Node) -> bool:
        """Say whether every step on the way to a node is finite at time 0, so that its derivatives are too."""
        steps = [step for step in in_order([node]) if step.args]
        params = [from_trial(1.1, limits) for limits in self._ranges.values()]
        values = as_function(steps)(*np.array([0, *params])[:, None])
        return all(np.isfinite(value).all() for value in values)


def _levels_off(node: Node) -> bool:
    """Say whether a node can stop varying, as at a threshold. A switch between two formulas cannot."""
    if node.op == "switch":
        _, if_true, if_false = node.args
        return (if_true.value is None) != (if_false.value is None)
    return node.op in ("maximum", "minimum")


class AsWritten:
    """Formulas that PyTensor must compile and differentiate, just as they were given."""

    # Nothing can be told of either from a formula that cannot be read.
    is_smooth = True
    cancels = False

    def __init__(self, given: Mapping[str, Formula], support: Support | None) -> None:
        self._given = given
        self.support = support or (0.0, math.inf)

    def __call__(self, name: str, t: Tensor, *params: Tensor) -> Tensor:
        """Return the named formula of a time, or of a cumulative hazard, and then of the parameters."""
        with double_precision():
            if name == "lifetime" or self.support in (POSITIVE, REAL):
                return self._inside(name, t, *params)
            start, end = map(np.float64, self.support)
            before, after = OUTSIDE[name]
            is_inside = (t >= start) & (t < end)
            outside = pt.switch(t < start, before, after)
            return branch(is_inside, partial(self._inside, name), lambda *_: outside, t, *params)

    def _inside(self, name: str, *args: Tensor) -> Tensor:
        """Return the named formula inside the support."""
        if name in self._given:
            return self._given[name](*args)
        log_survival = self._given["log_survival"](*args)
        if name == "log_cdf":
            return pt.log1mexp(log_survival)
        if name == "log_cumulative_hazard":
            return pt.log(-log_survival)
        if name == "log_density":
            return self._inside("log_hazard", *args) + log_survival
        if "log_density" in self._given:
            return self._given["log_density"](*args) - log_survival
        symbols = scalars(len(args))
        inputs = dict(zip(symbols, map(pt.as_tensor, args), strict=True))
        return vectorize_graph(pt.log(self._hazard(*symbols)), inputs)

    def _hazard(self, t: Tensor, *params: Tensor) -> Tensor:
        """Return −d log S/dt. A difference stands in where PyTensor has no derivative, or a switch makes it NaN."""
        log_survival = self._given["log_survival"]
        step = 1e-5 * (abs(t) + 1 if self.support == REAL else abs(t))
        difference = (log_survival(t - step, *params) - log_survival(t + step, *params)) / (2 * step)
        try:
            exact = -pt.grad(log_survival(t, *params), t)
        except (NullTypeGradError, NotImplementedError, MethodNotDefined):
            return difference
        return pt.switch(pt.isnan(exact), difference, exact)
