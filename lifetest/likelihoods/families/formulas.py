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

from lifetest.likelihoods.families import structure
from lifetest.likelihoods.families.bounds import from_trial, on_trials
from lifetest.likelihoods.numerics.lowering import Tensor, double_precision, scalars
from lifetest.likelihoods.numerics.lowering.graphs import CannotLower, read, write
from lifetest.likelihoods.numerics.lowering.program import DATA, Node, Program, in_order
from lifetest.likelihoods.numerics.lowering.stabilising import STABILISING, Stabiliser
from lifetest.likelihoods.numerics.lowering.tails import as_double, branch
from lifetest.ranges import REAL, Range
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
_LAGUERRE = np.array(np.polynomial.laguerre.laggauss(6)).tolist()


def derive(given: Mapping[str, Formula], ranges: Sequence[Range], support: Support | None) -> "Stabilised | AsWritten":
    """A family's formulas, stabilised unless they hold an operation that cannot be lowered."""
    try:
        return Stabilised(given, ranges, support)
    except CannotLower:
        return AsWritten(given, support)


def _levels_off(node: Node) -> bool:
    """Whether a node can stop varying, as at a threshold. A switch between two formulas, such as a series, cannot."""
    if node.op == "switch":
        return (node.args[1].value is None) != (node.args[2].value is None)
    return node.op in ("maximum", "minimum")


class Stabilised:
    """Formulas that were read into a `Program`, and are written back in forms that keep their digits."""

    def __init__(self, given: Mapping[str, Formula], ranges: Sequence[Range], support: Support | None) -> None:
        self._program = program = Program(STABILISING)
        self._ranges = ranges
        real = [limits == REAL for limits in ranges]
        self._time, *params = self._inputs = [program.input(DATA) for _ in range(1 + len(real))]
        symbols = scalars(len(self._inputs))
        nodes = dict(zip(symbols, self._inputs, strict=True))
        with double_precision():
            self._given = {name: read(pt.as_tensor(f(*symbols)), program, nodes) for name, f in given.items()}
        self._real, self._nodes = real, dict[str, Node]()
        positive = [self._time, *(param for param, limits in zip(params, ranges, strict=True) if limits.low >= 0)]
        self._stabilise = Stabiliser(program, positive)
        self._clipped = structure.leaves_its_domain(self._numeric(self.log_survival), real)
        if self._clipped:
            self._stabilise = Stabiliser(program, positive, clipped_in=self._time)
        direct = self._numeric(self._stabilise.log(self.log_survival(), -1))
        self.support = support or (0.0, structure.fixed_end(direct, len(real)))
        self.is_smooth = not any(map(_levels_off, in_order([self.log_survival()])))

    def __call__(self, name: str, *args: Tensor) -> Tensor:
        """The named formula of a time, or of a cumulative hazard, and then of the parameters."""
        if name not in self._nodes:
            self._nodes[name] = self._stabilise(self._given[name]) if name == "lifetime" else self._on_support(name)
        return write(self._nodes[name], dict(zip(self._inputs, map(as_double, args), strict=True)))

    def _numeric(self, node: Node | Callable[[], Node]) -> structure.Numeric:
        function = np.errstate(all="ignore")(self._program.function([node if isinstance(node, Node) else node()]))

        def formula(*arrays: Any) -> Array:
            return function(*np.broadcast_arrays(*arrays))[0] + np.zeros(np.broadcast(*arrays).shape)

        return on_trials(formula, self._ranges)

    def _on_support(self, name: str) -> Node:
        p, (start, end), (before, after) = self._program, self.support, OUTSIDE[name]
        node = getattr(self, name)()
        if name in ("log_hazard", "log_density"):
            node = self._from_zero(node)
            if self._clipped:
                node = p.switch(p.eq(self.log_survival(), -math.inf), after, node)
        if start > 0:
            node = p.switch(p.lt(self._time, start), before, node)
        return p.switch(p.ge(self._time, end), after, node) if end < math.inf else node

    def log_survival(self) -> Node:
        """log S inside the support, as the four that follow are."""
        return self._stabilise(self._given["log_survival"])

    def log_cumulative_hazard(self) -> Node:
        """log(−log S)."""
        if given := self._given.get("log_cumulative_hazard"):
            return self._stabilise(given)
        direct = self._stabilise.log(self.log_survival(), -1)
        if not self.cancels:
            return direct
        return self._program.switch(self._program.gt(self.log_survival(), -_CANCELLED), self._log_area(), direct)

    def log_cdf(self) -> Node:
        """log F."""
        if self.cancels or "log_cumulative_hazard" in self._given:
            return self._program.log_extreme_cdf(self.log_cumulative_hazard())
        return self._stabilise.log1mexp(self.log_survival())

    @cached_property
    def cancels(self) -> bool:
        """Whether log S is a difference that loses its digits near time 0, even when stabilised."""
        log_s = self.log_survival()
        if "log_cumulative_hazard" in self._given or self._stabilise.sign(log_s):
            return False
        return structure.cancels(
            self._numeric(self._stabilise.log(log_s, -1)), self._numeric(self.log_hazard), self._real
        )

    def _log_area(self) -> Node:
        """The log of the area under the hazard so far, by the Gauss-Laguerre rule backwards in log time."""
        p = self._program

        def log_height(back: Node | float) -> Node:
            return p.replaced(self.log_hazard(), {self._time: p.exp(p.log(self._time) - back)}) - back

        decay = (log_height(0) - log_height(1e-3)) / 1e-3
        terms = (log_height(x / decay) + (x + math.log(w)) for x, w in zip(*_LAGUERRE, strict=True))
        return reduce(p.logaddexp, terms) + p.log(self._time) - p.log(decay)

    def log_hazard(self) -> Node:
        """log h."""
        return self._stabilise(self._log_hazard(self.log_survival()))

    def log_density(self) -> Node:
        """log f."""
        given = self._given.get("log_density")
        return self._stabilise(given) if given else self.log_hazard() + self.log_survival()

    def _log_hazard(self, log_survival: Node) -> Node:
        if "log_hazard" in self._given:
            return self._given["log_hazard"]
        if "log_density" in self._given:
            return self._given["log_density"] - log_survival
        return self._program.log(-self._program.derivative(log_survival, self._time))

    @cached_property
    def _log_hazard_at_zero(self) -> Node | None:
        node = self._log_hazard(self._given["log_survival"])
        finite = structure.is_finite_at_zero(self._numeric(node), len(self._real))
        return self._program.replaced(node, {self._time: self._program.constant(0)}) if finite else None

    def _from_zero(self, node: Node) -> Node:
        """A log hazard or density that is right at time 0, where the logs that stabilising brings in are infinite."""
        if self._log_hazard_at_zero is None:
            return node
        steps = [step for step in in_order([node]) if step.args]
        params = [from_trial(1.1, limits) for limits in self._ranges]
        with np.errstate(all="ignore"):
            values: Array = np.hstack([0, *self._program.function(steps)(*np.array([[0, *params]]).T)])
        if np.isfinite(values).all():
            return node
        return self._program.switch(self._program.gt(self._time, 0), node, self._log_hazard_at_zero)


class AsWritten:
    """Formulas that PyTensor must compile and differentiate, just as they were given."""

    def __init__(self, given: Mapping[str, Formula], support: Support | None) -> None:
        self._given, self.support = given, support or (0.0, math.inf)
        self.is_smooth, self.cancels = True, False  # as far as can be told

    def __call__(self, name: str, t: Tensor, *params: Tensor) -> Tensor:
        """The named formula of a time, or of a cumulative hazard, and then of the parameters."""
        with double_precision():
            if name == "lifetime" or self.support == (0, math.inf):
                return self._inside(name, t, *params)
            (start, end), (before, after) = map(np.float64, self.support), OUTSIDE[name]
            outside = pt.switch(t < start, before, after)
            return branch((t >= start) & (t < end), partial(self._inside, name), lambda *_: outside, t, *params)

    def _inside(self, name: str, *args: Tensor) -> Tensor:
        if name in self._given:
            return self._given[name](*args)
        log_survival = self._given["log_survival"](*args)
        if name in ("log_cdf", "log_cumulative_hazard"):
            return pt.log1mexp(log_survival) if name == "log_cdf" else pt.log(-log_survival)
        if name == "log_density":
            return self._inside("log_hazard", *args) + log_survival
        if "log_density" in self._given:
            return self._given["log_density"](*args) - log_survival
        inputs = scalars(len(args))
        return vectorize_graph(pt.log(self._hazard(*inputs)), dict(zip(inputs, map(pt.as_tensor, args), strict=True)))

    def _hazard(self, t: Tensor, *params: Any) -> Tensor:
        """PyTensor's derivative, or a difference where it has none or a switch leaks a NaN into it."""
        log_survival, step = self._given["log_survival"], 1e-5 * t
        difference = (log_survival(t - step, *params) - log_survival(t + step, *params)) / (2 * step)
        try:
            exact = -pt.grad(log_survival(t, *params), t)
        except (NullTypeGradError, NotImplementedError, MethodNotDefined):
            return difference
        return pt.switch(pt.isnan(exact), difference, exact)
