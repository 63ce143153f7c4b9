"""Rewriting a formula so that it keeps its digits, however naively it was written.

Wherever the sign of a part is known, the part can be carried as its log. Powers then become products, sums become
`logaddexp`, and 1 − e^x becomes `expm1`, so that nothing overflows, underflows or cancels on the way to a result
that floating point can hold.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

from lifetest.likelihoods.numerics.lowering.graphs import scalars
from lifetest.likelihoods.numerics.lowering.incomplete import beta_slope, gamma_slope
from lifetest.likelihoods.numerics.lowering.kernel import Kernel
from lifetest.likelihoods.numerics.lowering.nodes import Node, in_order
from lifetest.likelihoods.numerics.lowering.operations import OPERATIONS, Operation
from lifetest.likelihoods.numerics.lowering.patterns import (
    added_to_one,
    constant_factor,
    has_branch_of,
    in_each_branch,
    logistic_exponent,
    other_term,
    sum_of_logs,
)
from lifetest.likelihoods.numerics.lowering.program import Program
from lifetest.likelihoods.numerics.lowering.signs import LOG_PROBABILITIES, Signs
from lifetest.likelihoods.numerics.lowering.tails import FORMS

_ARITHMETIC = ("add", "sub", "mul", "truediv")


@cache
def _kernel(name: str, count: int) -> Kernel:
    args = scalars(count)
    return Kernel([FORMS[name](*args)], [], args)


def _evaluate_form(name: str, *arrays: Any) -> Any:
    """Evaluate an operation that only `tails` defines."""
    (value,) = _kernel(name, len(arrays))(0, *arrays)
    return value


def _in_a_shape(p: Any, log_tail: Callable[[Node], Node], shape: Node) -> Any:
    """Return the slope of a log tail in a shape that varies with time, as a fourth-order difference.

    A hazard holds this slope, and must itself be differentiated twice and written for PyTensor.
    """
    step = 2e-3 * shape / p.sqrt(1 + shape)
    near = log_tail(shape + step) - log_tail(shape - step)
    far = log_tail(shape + 2 * step) - log_tail(shape - 2 * step)
    return (8 * near - far) / (12 * step)


def _gamma_rule(p: Any, out: Any, a: Any, log_x: Any, upper: Any, da: Any, dx: Any, _: Any) -> Any:
    by_a = _in_a_shape(p, lambda shape: p.log_gamma_tail(shape, log_x, upper), a)
    return by_a * da + gamma_slope(p, a, log_x, upper, out) * dx


def _beta_rule(p: Any, out: Any, a: Any, b: Any, log_x: Any, da: Any, db: Any, dx: Any) -> Any:
    by_a = _in_a_shape(p, lambda shape: p.log_beta_tail(shape, b, log_x), a)
    by_b = _in_a_shape(p, lambda shape: p.log_beta_tail(a, shape, log_x), b)
    return by_a * da + by_b * db + beta_slope(p, a, b, log_x, out) * dx


# While a formula is stabilised, these slopes are written as exponentials, which shows their signs.
_RULES: dict[str, Callable[..., Any]] = {
    "log": lambda p, out, x, dx: p.exp(-out) * dx,
    "log1p": lambda p, out, x, dx: p.exp(-out) * dx,
    "log_ndtr": lambda p, out, z, dz: p.exp(-0.5 * (z * z) - out - math.log(2 * math.pi) / 2) * dz,
    "log_extreme_cdf": lambda p, out, y, dy: p.exp(y - out - p.exp(y)) * dy,
    "extreme_quantile": lambda p, out, x, dx: p.exp(x - out - p.log1mexp(x)) * dx,
    "log_softplus": lambda p, out, y, dy: p.exp(-p.softplus(-y) - out) * dy,
    "log_minus_log": lambda p, out, x, _, dx, __: -p.exp(-out) * dx,
    "log_gamma_tail": _gamma_rule,
    "log_beta_tail": _beta_rule,
}
STABILISING = OPERATIONS | {
    name: Operation(OPERATIONS[name].evaluate if name in OPERATIONS else partial(_evaluate_form, name), rule)
    for name, rule in _RULES.items()
}


class Stabiliser:
    """A rewriter of the nodes of one program, whose operations must be `STABILISING`.

    A call takes any node. Every other method takes nodes that are stable already. With `clipped_in`, the log or power
    of anything that varies with that input is taken of its positive part, so that a formula is carried on past the
    ends of its support.
    """

    def __init__(self, program: Program, positive: Iterable[Node], clipped_in: Node | None = None) -> None:
        self._program = program
        self._signs = Signs(positive)
        self._clipped_in = clipped_in
        self._stable: dict[Node, Node] = {}
        # This holds 1 + x for each x whose stable form no longer shows it.
        self._plus_one: dict[Node, Node] = {}
        self.sign = self._signs.of
        self.log = cache(self._log)

    def __call__(self, node: Node) -> Node:
        """Return a stable node of the same value."""
        for old in in_order([node]):
            if old not in self._stable:
                args = [self._stable[arg] for arg in old.args]
                self._stable[old] = self._apply(old.op, *args) if args else old
        for new in in_order([self._stable[node]]):
            self._stable.setdefault(new, new)
        return self._stable[node]

    def _apply(self, op: str, *args: Node) -> Node:
        """Return the stable form of one operation."""
        p = self._program
        match op, args:
            case "add", (a, b):
                return self._sum(a, b)
            case "sub", (a, b):
                return self._sum(a, -b)
            case "mul", (a, b):
                return self._product(a, b)
            case "truediv", (a, b):
                return self._quotient(a, b)
            case "pow", (base, exponent):
                return self._power(base, exponent)
            case "sqrt", (x,):
                return self._power(x, p.constant(0.5))
            case "exp", (x,):
                return self._exp(x)
            case "expm1", (x,):
                return self._expm1(x)
            case "erfc", (x,):
                return self._erfc(x)
            case "log", (x,):
                return self.log(x, 1)
            case "log1p", (x,):
                return self._log1p(x)
            case "log1mexp", (x,):
                return self.log1mexp(x)
            case "log_extreme_cdf", (x,):
                return self._log_extreme_cdf(x)
            case "extreme_quantile", (x,):
                return self.log(self.log1mexp(x), -1)
            case "float", (test,):
                return p.switch(test, 1, 0)
            case "maximum", (a, b) if 0 in (a.value, b.value):
                return p.switch(p.gt(a + b, 0), a + b, 0)
            case "gammasgn", (x,) if self.sign(x) > 0:
                return p.constant(1)
        return p.apply(op, *args)

    # Sums.

    def _sum(self, a: Node, b: Node) -> Node:
        return self._sum_that_may_cancel(a, b) or self._sum_that_may_cancel(b, a) or a + b

    def _sum_that_may_cancel(self, first: Node, second: Node) -> Node | None:
        """Rewrite c ± c·x as c·(1 ± x), and x − softplus(x) as −softplus(−x). Return None for any other sum."""
        factor, rest = constant_factor(second)
        if first.value is not None and math.isclose(abs(factor), abs(first.value), rel_tol=1e-15):
            return first * self._one_plus(math.copysign(1, factor / first.value) * rest)
        if factor == -1 and rest.op == "softplus" and rest.args[0] is first:
            return -self._program.softplus(-first)
        return None

    def _one_plus(self, x: Node) -> Node:
        """Return 1 + x, in a form that keeps its digits as x nears −1."""
        p = self._program
        factor, rest = constant_factor(x)
        if abs(factor) != 1:
            return 1 + x
        if x in self._plus_one:
            return self._plus_one[x]
        if rest.op == "erf":
            return self._erfc(-factor * rest.args[0])
        if rest.op == "tanh":
            return 2 * p.exp(-p.softplus(-2 * factor * rest.args[0]))
        if rest.op == "expm1" and factor == 1:
            return p.exp(rest.args[0])
        term = added_to_one(rest)
        if term and factor == -1:
            return -term
        is_share = rest.op == "truediv" and rest.args[1].op == "add"
        if self.sign(x) < 0 and (self._signs.is_exponential(x) or is_share):
            return -self._expm1(self.log(x, -1))
        return 1 + x

    # Products and powers. A switch that is 0 in one branch goes outside them, so that no log is taken of that 0.

    def _product(self, a: Node, b: Node) -> Node:
        if has_branch_of(a, 0):
            return in_each_branch(a, lambda x: x if x.value == 0 else self._product(x, b))
        if has_branch_of(b, 0):
            return self._product(b, a)
        return self._through_its_log(a * b, a, b)

    def _quotient(self, a: Node, b: Node) -> Node:
        p = self._program
        if has_branch_of(a, 0):
            return in_each_branch(a, lambda x: x if x.value == 0 else self._quotient(x, b))
        rest = other_term(b, a)
        if rest and self._signs.is_exponential(b) and self.sign(a) == self.sign(rest) == 1:
            # The share a/(a + rest) is a logistic function of log(a/rest).
            return p.exp(-p.softplus(self.log(rest, 1) - self.log(a, 1)))
        quotient = self._through_its_log(a / b, a, b)
        exponent = logistic_exponent(b)
        return self._half_logistic(quotient, a, exponent) if exponent else quotient

    def _through_its_log(self, node: Node, a: Node, b: Node) -> Node:
        """Return a product or a quotient of a and b as the exponential of its log, if it could be 0·∞ or ∞/∞."""
        signs = self._signs
        if signs.is_exponential(a) and signs.is_exponential(b) and signs.overflows(node) and self.sign(node):
            return self.sign(node) * self._program.exp(self.log(node, self.sign(node)))
        return node

    def _half_logistic(self, quotient: Node, numerator: Node, x: Node) -> Node:
        """Return numerator/(1 + e^x). If that is a half-logistic's S or F, then S gets a form that cannot cancel."""
        p = self._program
        sign = self.sign(x)
        survival = p.exp(-sign * x - p.log1p(p.expm1(-sign * x) / 2))
        is_cdf = sign and numerator is sign * p.expm1(x)
        if is_cdf:
            self._plus_one[-quotient] = survival
        is_survival = sign > 0 and numerator.value == 2
        return survival if is_survival else quotient

    def _power(self, base: Node, exponent: Node) -> Node:
        p = self._program
        if base.value == 0:
            return self._power_of_zero(exponent)
        if has_branch_of(base, 0):
            return in_each_branch(base, lambda x: self._power(x, exponent))
        is_whole = exponent.value is not None and exponent.value.is_integer()
        if is_whole and not (self.sign(base) > 0 and self._signs.is_exponential(base)):
            return p.pow(base, exponent)
        log_base = self.log(base, 1)
        if log_base.op == "switch" and log_base.args[1].value == -math.inf:
            is_zero, _, finite_log = log_base.args
            return p.switch(is_zero, self._power_of_zero(exponent), p.exp(exponent * finite_log))
        return p.exp(exponent * log_base)

    def _power_of_zero(self, exponent: Node) -> Node:
        p = self._program
        if self.sign(exponent):
            return p.constant(0 if self.sign(exponent) > 0 else math.inf)
        return p.switch(p.gt(exponent, 0), 0, math.inf)

    # Exponentials.

    def _exp(self, x: Node) -> Node:
        factor, rest = constant_factor(x)
        if factor == -1 and rest.op in ("log", "log1p") and self.sign(rest.args[0]) > 0:
            (inner,) = rest.args
            return 1 / (inner if rest.op == "log" else inner + 1)
        return self._program.exp(x)

    def _expm1(self, x: Node) -> Node:
        p = self._program
        if x.op == "log1p":
            return x.args[0]
        if x.op == "softplus":
            return p.exp(x.args[0])
        log_complement = self._log_complement(x)
        return -p.exp(log_complement) if log_complement else p.expm1(x)

    def _erfc(self, x: Node) -> Node:
        p = self._program
        return 2 * p.exp(p.log_ndtr(-math.sqrt(2) * x))

    # Logs of probabilities.

    def log1mexp(self, x: Node) -> Node:
        """Return log(1 − e^x)."""
        log_complement = self._log_complement(x)
        if log_complement:
            return log_complement
        if x.op == "switch":
            return in_each_branch(x, self.log1mexp)
        if self._signs.is_exponential(x):
            return self._log_extreme_cdf(self.log(x, -1))
        return self._clipped(-x, self._program.log1mexp(x))

    def _log_complement(self, x: Node) -> Node | None:
        """Return log(1 − e^x) if it has a form that is as plain as that of x, and otherwise None."""
        p = self._program
        factor, rest = constant_factor(x)
        if factor == -1 and rest.op == "softplus":
            return -p.softplus(-rest.args[0])
        match x.op, x.args:
            case "log1mexp", (inner,):
                return inner
            case "log_extreme_cdf", (y,):
                return -p.exp(y)
            case "log_ndtr", (z,):
                return p.log_ndtr(-z)
            case "log_gamma_tail", (a, log_x, upper):
                return p.log_gamma_tail(a, log_x, 1 - upper)
            case "log_beta_tail", (a, b, log_x):
                return p.log_beta_tail(b, a, self.log1mexp(log_x))
            case "log1p", (inner,) if self.sign(inner) < 0:
                return self.log(inner, -1)
        return None

    def _log_extreme_cdf(self, y: Node) -> Node:
        """Return log(1 − exp(−e^y))."""
        if y.op in ("extreme_quantile", "log_minus_log"):
            return y.args[-1]
        if y.op == "switch":
            return in_each_branch(y, self._log_extreme_cdf)
        return self._program.log_extreme_cdf(y)

    # Other logs.

    def _log1p(self, x: Node) -> Node:
        p = self._program
        if has_branch_of(x, 0):
            return in_each_branch(x, self._log1p)
        if self.sign(x) > 0:
            return p.softplus(self.log(x, 1)) if self._signs.overflows(x) else p.log1p(x)
        total = self._one_plus(x)
        has_better_form = total is not 1 + x
        return self.log(total, 1) if has_better_form else self._clipped(total, p.log1p(x))

    def _log(self, x: Node, sign: int) -> Node:
        """Return log(sign·x), of a node that is taken to have that sign."""
        if x.value is not None or self.sign(x) == -sign:
            return self._plain_log(sign * x)
        if x.op == "switch":
            return in_each_branch(x, lambda branch: self.log(branch, sign))
        if x.op in ("mul", "truediv"):
            return self._log_of_product(x, sign)
        if x.op in ("add", "sub"):
            return self._log_of_sum(x, sign)
        return self._log_of_function(x, sign)

    def _log_of_product(self, x: Node, sign: int) -> Node:
        """Take the log of a product or a quotient. The sign of one factor gives that of the other."""
        a, b = x.args
        if not self.sign(a) and not self.sign(b):
            return self._log_with_scale_outside(x, sign)
        log_a = self.log(a, self.sign(a) or sign * self.sign(b))
        log_b = self.log(b, self.sign(b) or sign * self.sign(a))
        return sum_of_logs(self._sum, log_a, log_b if x.op == "mul" else -log_b)

    def _log_of_sum(self, x: Node, sign: int) -> Node:
        """Take the log of a sum or a difference."""
        signs = self._signs
        term = added_to_one(x)
        if term and sign > 0:
            return self._log1p(term)
        if self.sign(x) and (signs.overflows(x) or all(map(signs.is_exponential, x.args))):
            return self._program.logaddexp(*(self.log(arg, self.sign(arg)) for arg in x.args))
        return self._log_with_scale_outside(x, sign)

    def _log_of_function(self, x: Node, sign: int) -> Node:
        p = self._program
        match x.op, x.args:
            case "pow", (base, exponent) if self.sign(base) > 0:
                return exponent * self.log(base, 1)
            case "expm1", (y,) if sign < 0:
                return self.log1mexp(y)
            case "expm1", (y,):
                return sum_of_logs(self._sum, y, self.log1mexp(-y))
            case "sinh", (y,):
                return sign * y + self.log1mexp(-2 * (sign * y)) - math.log(2)
            case "cosh", (y,):
                return p.logaddexp(y, -y) - math.log(2)
            case "softplus", (y,):
                return p.log_softplus(y)
            case "log1p", (y,) if self.sign(y) and self._signs.is_exponential(x):
                log_y = self.log(y, sign)
                return p.log_softplus(log_y) if sign > 0 else p.extreme_quantile(log_y)
            case "log1mexp", (y,):
                return p.extreme_quantile(y)
            case op, _ if op in LOG_PROBABILITIES:
                return p.log_minus_log(x, self._log_complement(x))
        return self._plain_log(sign * x)

    def _log_with_scale_outside(self, x: Node, sign: int) -> Node:
        """Take the log of some arithmetic. If its terms can differ in sign, their common scale is taken out first."""
        if self.sign(x):
            return self._plain_log(sign * x)
        mantissa, log_scale = self._scaled(x)
        return self._clipped(sign * mantissa, log_scale + self._program.log(sign * mantissa))

    def _scaled(self, x: Node) -> tuple[Node, Node]:
        """Split a node of either sign into a mantissa of an ordinary size, and the log of the scale that it takes."""
        p = self._program
        is_exponential = self._signs.is_exponential(x)
        if is_exponential and self.sign(x):
            return p.constant(self.sign(x)), self.log(x, self.sign(x))
        if not is_exponential or x.op not in _ARITHMETIC:
            return x, p.constant(0)
        a, a_scale = self._scaled(x.args[0])
        b, b_scale = self._scaled(x.args[1])
        if x.op == "mul":
            return a * b, a_scale + b_scale
        if x.op == "truediv":
            return a / b, a_scale - b_scale
        scale = a_scale if a_scale is b_scale else p.maximum(a_scale, b_scale)
        return p.apply(x.op, a * p.exp(a_scale - scale), b * p.exp(b_scale - scale)), scale

    def _plain_log(self, x: Node) -> Node:
        return self._clipped(x, self._program.log(x))

    def _clipped(self, argument: Node, log: Node) -> Node:
        """Return the `log` of an argument, or −∞ where the argument has left its range."""
        if self._clipped_in is None or self.sign(argument) > 0 or self._clipped_in not in in_order([argument]):
            return log
        return self._program.switch(self._program.le(argument, 0), -math.inf, log)
