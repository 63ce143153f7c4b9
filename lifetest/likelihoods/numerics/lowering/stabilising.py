"""Rewrites a formula so that it keeps its digits, however naively it was written.

Wherever the sign of a part is known, the part can be carried as its log. Powers then become products, sums become
`logaddexp`, and 1 − e^x becomes `expm1`, so that nothing overflows, underflows or cancels on the way to a result
that floating point can hold.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

from lifetest.likelihoods.numerics.lowering.graphs import scalars
from lifetest.likelihoods.numerics.lowering.kernel import Kernel
from lifetest.likelihoods.numerics.lowering.operations import OPERATIONS, Operation
from lifetest.likelihoods.numerics.lowering.program import Node, Program, in_order
from lifetest.likelihoods.numerics.lowering.signs import LOG_PROBABILITIES, Signs
from lifetest.likelihoods.numerics.lowering.tails import FORMS

_ROOT_TWO = math.sqrt(2)


@cache
def _kernel(name: str, count: int) -> Kernel:
    args = scalars(count)
    return Kernel([FORMS[name](*args)], [], args)


def _evaluate(name: str, *arrays: Any) -> Any:
    return _kernel(name, len(arrays))(0, *arrays)[0]


# The operations of a formula that is being stabilised. Each slope is written as an exponential, which shows its sign.
_RULES: dict[str, Callable[..., Any]] = {
    "log": lambda p, out, x, dx: p.exp(-out) * dx,
    "log1p": lambda p, out, x, dx: p.exp(-out) * dx,
    "log_ndtr": lambda p, out, z, dz: p.exp(-0.5 * (z * z) - out - math.log(2 * math.pi) / 2) * dz,
    "log_extreme_cdf": lambda p, out, y, dy: p.exp(y - out - p.exp(y)) * dy,
    "extreme_quantile": lambda p, out, x, dx: p.exp(x - out - p.log1mexp(x)) * dx,
    "log_softplus": lambda p, out, y, dy: p.exp(-p.softplus(-y) - out) * dy,
    "log_minus_log": lambda p, out, x, _, dx, __: -p.exp(-out) * dx,
}
STABILISING = OPERATIONS | {
    name: Operation(OPERATIONS[name].evaluate if name in OPERATIONS else partial(_evaluate, name), rule)
    for name, rule in _RULES.items()
}


class Stabiliser:
    """Stabilises the nodes of one program, whose operations are `STABILISING`.

    With `clipped_in`, the log or power of anything that varies with that input is taken of its positive part, so that
    a formula is carried on past the ends of its support.
    """

    def __init__(self, program: Program, positive: Iterable[Node], clipped_in: Node | None = None) -> None:
        self._p, self._signs, self._clipped_in = program, Signs(positive), clipped_in
        self._stabilised: dict[Node, Node] = {}
        self._plus_one: dict[Node, Node] = {}  # 1 + x, for an x whose stabilised form no longer shows it
        self.log, self.sign = cache(self._log), self._signs.of

    def __call__(self, node: Node) -> Node:
        """A node of the same value."""
        for old in in_order([node]):
            if old not in self._stabilised:
                self._stabilised[old] = (
                    self._rebuilt(old.op, *map(self._stabilised.__getitem__, old.args)) if old.args else old
                )
        for new in in_order([self._stabilised[node]]):
            self._stabilised.setdefault(new, new)
        return self._stabilised[node]

    def _rebuilt(self, op: str, x: Node, *rest: Node) -> Node:
        p = self._p
        match op:
            case "log":
                return self.log(x, 1)
            case "log1p":
                return self._log1p(x)
            case "log1mexp":
                return self.log1mexp(x)
            case "log_extreme_cdf":
                return self._log_extreme_cdf(x)
            case "extreme_quantile":
                return self.log(self.log1mexp(x), -1)
            case "exp":
                return self._exp(x)
            case "expm1":
                return self._expm1(x)
            case "erfc":
                return 2 * p.exp(p.log_ndtr(-_ROOT_TWO * x))
            case "add" | "sub":
                return self._sum(x, rest[0] if op == "add" else -rest[0])
            case "mul" | "truediv":
                return self._product(op, x, rest[0])
            case "pow" | "sqrt":
                return self._power(x, rest[0] if rest else p.constant(0.5))
            case "float":
                return p.switch(x, 1, 0)
            case "maximum" if 0 in (x.value, rest[0].value):
                return p.switch(p.gt(x + rest[0], 0), x + rest[0], 0)
            case "gammasgn" if self._signs.of(x) > 0:
                return p.constant(1)
        return p.apply(op, x, *rest)

    # Values.

    def _sum(self, a: Node, b: Node) -> Node:
        for first, second in ((a, b), (b, a)):
            factor, rest = _constant_factor(second)
            if first.value is not None and math.isclose(abs(factor), abs(first.value), rel_tol=1e-15):
                return first * self._one_plus(math.copysign(1, factor / first.value) * rest)
            if factor == -1 and rest.op == "softplus" and rest.args[0] is first:
                return -self._p.softplus(-first)
        return a + b

    def _one_plus(self, x: Node) -> Node:
        p, (factor, rest) = self._p, _constant_factor(x)
        if abs(factor) != 1:
            return 1 + x
        if x in self._plus_one:
            return self._plus_one[x]
        if rest.op == "erf":
            return self._rebuilt("erfc", -factor * rest.args[0])
        if rest.op == "tanh":
            return 2 * p.exp(-p.softplus(-2 * factor * rest.args[0]))
        if rest.op == "expm1" and factor == 1:
            return p.exp(rest.args[0])
        if factor == -1 and (inner := _beside_one(rest)):
            return -inner
        is_share = rest.op == "truediv" and rest.args[1].op == "add"
        if self._signs.of(x) < 0 and (self._signs.is_wild(x) or is_share):
            return -self._expm1(self.log(x, -1))
        return 1 + x

    def _product(self, op: str, a: Node, b: Node) -> Node:
        p, signs = self._p, self._signs
        # A part that is 0 outside some range goes outside, so that no log or power is taken of that 0.
        if _is_gated(a):
            return _each_branch(a, lambda x: x if x.value == 0 else self._product(op, x, b))
        if _is_gated(b) and op == "mul":
            return self._product(op, b, a)
        if op == "truediv" and signs.is_wild(b) and (rest := _remainder(b, a)) and signs.of(a) == signs.of(rest) == 1:
            return p.exp(-p.softplus(self.log(rest, 1) - self.log(a, 1)))
        node = p.apply(op, a, b)
        if signs.is_wild(a) and signs.is_wild(b) and signs.overflows(node) and (sign := signs.of(node)):
            node = sign * p.exp(self.log(node, sign))
        return self._half_logistic(node, a, x) if op == "truediv" and (x := _logistic_power(b)) else node

    def _half_logistic(self, node: Node, top: Node, x: Node) -> Node:
        """A quotient top/(1 + e^x). If it is the S or the F of a half-logistic, S gets a form that cannot cancel."""
        p, sign = self._p, self._signs.of(x)
        survival = p.exp(-sign * x - p.log1p(p.expm1(-sign * x) / 2))
        if sign and top is sign * p.expm1(x):
            self._plus_one[-node] = survival
        return survival if sign > 0 and top.value == 2 else node

    def _power(self, base: Node, power: Node) -> Node:
        p, signs = self._p, self._signs
        is_whole = power.value is not None and power.value.is_integer()
        if base.value == 0:
            above = p.constant(signs.of(power) > 0) if signs.of(power) else p.gt(power, 0)
            return p.switch(above, 0, math.inf)
        if _is_gated(base):
            return _each_branch(base, lambda x: self._power(x, power))
        if is_whole and not (signs.of(base) > 0 and signs.is_wild(base)):
            return p.pow(base, power)
        log_base = self.log(base, 1)
        if log_base.op == "switch" and log_base.args[1].value == -math.inf:
            return p.switch(log_base.args[0], self._power(p.constant(0), power), p.exp(power * log_base.args[2]))
        return p.exp(power * log_base)

    def _exp(self, x: Node) -> Node:
        factor, rest = _constant_factor(x)
        if factor == -1 and rest.op in ("log", "log1p") and self._signs.of(rest.args[0]) > 0:
            return 1 / (rest.args[0] + (rest.op == "log1p"))
        return self._p.exp(x)

    def _expm1(self, x: Node) -> Node:
        if x.op in ("log1p", "softplus"):
            return x.args[0] if x.op == "log1p" else self._p.exp(x.args[0])
        return -self._p.exp(rest) if (rest := self._complement(x)) else self._p.expm1(x)

    # Logs.

    def _complement(self, x: Node) -> Node | None:
        """log(1 − e^x), where it is as plain as x itself."""
        p, (factor, rest) = self._p, _constant_factor(x)
        if factor == -1 and rest.op == "softplus":
            return -p.softplus(-rest.args[0])
        match x.op, x.args:
            case "log1mexp", (inner,):
                return inner
            case "log_extreme_cdf", (y,):
                return -p.exp(y)
            case "log_ndtr", (z,):
                return p.log_ndtr(-z)
            case "log_gamma_tail", (a, log_x, upper, _):
                return p.log_gamma_tail(a, log_x, 1 - upper, 0)
            case "log_beta_tail", (a, b, log_x, _, _):
                return p.log_beta_tail(b, a, self.log1mexp(log_x), 0, 0)
            case "log1p", (inner,) if self._signs.of(inner) < 0:
                return self.log(inner, -1)
        return None

    def log1mexp(self, x: Node) -> Node:
        """log(1 − e^x), of a stabilised node."""
        if rest := self._complement(x):
            return rest
        if x.op == "switch":
            return _each_branch(x, self.log1mexp)
        if self._signs.is_wild(x):
            return self._log_extreme_cdf(self.log(x, -1))
        return self._clipped(-x, self._p.log1mexp(x))

    def _log_extreme_cdf(self, y: Node) -> Node:
        if y.op in ("extreme_quantile", "log_minus_log"):
            return y.args[-1]
        return _each_branch(y, self._log_extreme_cdf) if y.op == "switch" else self._p.log_extreme_cdf(y)

    def _log1p(self, x: Node) -> Node:
        signs = self._signs
        if _is_gated(x):
            return _each_branch(x, self._log1p)
        if signs.of(x) > 0:
            return self._p.softplus(self.log(x, 1)) if signs.overflows(x) else self._p.log1p(x)
        total = self._one_plus(x)
        return self._clipped(total, self._p.log1p(x)) if total is 1 + x else self.log(total, 1)

    def _log(self, x: Node, sign: int) -> Node:
        """log(sign·x), of a stabilised node that is taken to have that sign."""
        p, signs, op, args = self._p, self._signs, x.op, x.args
        known = [signs.of(arg) for arg in args]
        if x.value is not None or signs.of(x) == -sign:
            return self._clipped(sign * x, p.log(sign * x))
        if op == "switch":
            return _each_branch(x, lambda branch: self.log(branch, sign))
        if op in ("mul", "truediv") and any(known):
            a, b = self.log(args[0], known[0] or sign * known[1]), self.log(args[1], known[1] or sign * known[0])
            return _joined(self._sum, a, b if op == "mul" else -b)
        if op == "pow" and known[0] > 0:
            return args[1] * self.log(args[0], 1)
        if op == "expm1":
            return self.log1mexp(args[0]) if sign < 0 else _joined(self._sum, args[0], self.log1mexp(-args[0]))
        if op in ("sinh", "cosh") and (y := args[0] * (sign if op == "sinh" else 1)):
            return (y + self.log1mexp(-2 * y) if op == "sinh" else p.logaddexp(y, -y)) - math.log(2)
        if op == "softplus":
            return p.log_softplus(args[0])
        if op == "log1p" and known[0] and signs.is_wild(x):
            return (p.log_softplus if sign > 0 else p.extreme_quantile)(self.log(args[0], sign))
        if op in LOG_PROBABILITIES:
            return p.extreme_quantile(args[0]) if op == "log1mexp" else p.log_minus_log(x, self._complement(x))
        if sign > 0 and (inner := _beside_one(x)):
            return self._log1p(inner)
        if op in ("add", "sub") and signs.of(x) and (signs.overflows(x) or all(map(signs.is_wild, args))):
            return p.logaddexp(self.log(args[0], known[0]), self.log(args[1], known[1]))
        digits, scale = self._scaled(x) if op in ("add", "sub", "mul", "truediv") and not signs.of(x) else (x, 0)
        return self._clipped(sign * digits, scale + p.log(sign * digits))

    def _scaled(self, x: Node) -> tuple[Node, Node]:
        """Digits of an ordinary size, and the log of the scale that multiplies them, for a node of either sign."""
        p, signs = self._p, self._signs
        if signs.is_wild(x) and (sign := signs.of(x)):
            return p.constant(sign), self.log(x, sign)
        if not signs.is_wild(x) or x.op not in ("add", "sub", "mul", "truediv"):
            return x, p.constant(0)
        (a, a_scale), (b, b_scale) = map(self._scaled, x.args)
        if x.op in ("mul", "truediv"):
            return p.apply(x.op, a, b), a_scale + b_scale if x.op == "mul" else a_scale - b_scale
        scale = a_scale if a_scale is b_scale else p.maximum(a_scale, b_scale)
        return p.apply(x.op, a * p.exp(a_scale - scale), b * p.exp(b_scale - scale)), scale

    def _clipped(self, argument: Node, log: Node) -> Node:
        """The `log` of an argument, or −∞ where the argument has left its range."""
        if self._signs.of(argument) > 0 or self._clipped_in not in in_order([argument]):
            return log
        return self._p.switch(self._p.le(argument, 0), -math.inf, log)


def _constant_factor(x: Node) -> tuple[float, Node]:
    if x.op == "mul" and x.args[0].value is not None:
        return x.args[0].value, x.args[1]
    return 1.0, x


def _beside_one(x: Node) -> Node | None:
    """The y of a node that is written 1 + y."""
    if x.op in ("add", "sub") and x.args[0].value == 1:
        return x.args[1] if x.op == "add" else -x.args[1]
    return None


def _remainder(whole: Node, part: Node) -> Node | None:
    """The y of a whole that is written part + y."""
    return whole.args[whole.args[0] is part] if whole.op == "add" and part in whole.args else None


def _logistic_power(denominator: Node) -> Node | None:
    """The x of a node that is written 1 + e^x."""
    beside = _beside_one(denominator)
    return beside.args[0] if beside and beside.op == "exp" else None


def _is_gated(x: Node) -> bool:
    return x.op == "switch" and 0 in (x.args[1].value, x.args[2].value)


def _each_branch(switch: Node, function: Callable[[Node], Node]) -> Node:
    return switch.program.switch(switch.args[0], *map(function, switch.args[1:]))


def _joined(add: Callable[[Node, Node], Node], a: Node, b: Node) -> Node:
    """The sum of two logs, inside the branch in which they are finite if one of them is −∞ in the other."""
    for first, second in ((a, b), (b, a)):
        if first.op == "switch" and -math.inf in (first.args[1].value, first.args[2].value):
            return _each_branch(first, lambda x: x if x.value == -math.inf else _joined(add, x, second))  # noqa: B023
    return add(a, b)
