"""A family's distribution or survival function, typed as a paper prints it."""

import ast
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifetest.errors import DataError, listed, option, shown
from lifetest.expressions import Expression
from lifetest.likelihoods.families.definition import line, structure
from lifetest.likelihoods.families.definition.bounds import all_ranges, on_trials
from lifetest.likelihoods.families.definition.formulas import Formula, Stabilised, Support
from lifetest.likelihoods.families.definition.signature import check_name
from lifetest.likelihoods.numerics.lowering import Kernel, Tensor, double_precision, scalars
from lifetest.likelihoods.numerics.lowering.tails import as_double, betaln, log_ndtr
from lifetest.ranges import POSITIVE, REAL, Range
from lifetest.samples.rows import Array

# The Hessian's cost grows with the formula's length, and as the square of the parameters.
MAX_LENGTH = 1000
MAX_PARAMETERS = 12

# What rounding can do to a probability.
_ROUNDING = 1e-9

CONSTANTS = {"e": math.e, "pi": math.pi, "\u03c0": math.pi}
_SIGNS = {"[": "(", "{": "(", "]": ")", "}": ")", "\u00b7": "*", "\u00d7": "*", "\u2013": "-"}


def _of_one(function: Callable[[Tensor], Tensor]) -> Callable[[Tensor], Tensor]:
    return lambda x: function(as_double(x))


_PLAIN = ("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "abs", "erf", "erfc", "gamma", "gammaln")
_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

FUNCTIONS: dict[str, Callable[..., Tensor]] = {
    **{name: _of_one(getattr(pt, name)) for name in (*_PLAIN, *_CIRCULAR)},
    **{f"arc{name}": _of_one(getattr(pt, f"arc{name}")) for name in _CIRCULAR},
    "ln": _of_one(pt.log),
    "Phi": lambda z: pt.exp(log_ndtr(z)),
    "beta": lambda a, b: pt.exp(betaln(a, b)),
    "gammainc": lambda a, x: pt.gammainc(a, x),
    "gammaincc": lambda a, x: pt.gammaincc(a, x),
    "betainc": lambda a, b, x: pt.betainc(a, b, x),
    "min": lambda a, b: pt.minimum(a, b),
    "max": lambda a, b: pt.maximum(a, b),
}
_SPELLINGS = {"\u03a6": "Phi", "\u0393": "gamma", "Gamma": "gamma", "pnorm": "Phi", "normcdf": "Phi", "atan": "arctan"}


class Typed:
    """A typed formula, whose `kind` is "cdf" or "survival". Called, it gives log S."""

    def __init__(self, name: str, kind: str, text: str) -> None:
        if not name.strip() or not name.isprintable() or set(name) & set("\"'\\"):
            raise DataError(f"A typed family needs a name with no quotes or backslashes, not {shown(name)}.")
        self.name = name
        self.kind = kind
        self._expression = Expression(kind, text, _SIGNS)
        self.text = " ".join(text.split())
        if len(self.text) > MAX_LENGTH:
            raise DataError(f"The {kind} has {len(self.text):,} characters. The limit is {MAX_LENGTH:,}.")
        self.parameters = self._parameters()
        self._as_typed: structure.Numeric | None = None
        with double_precision():
            self(*scalars(1 + len(self.parameters)))  # refuses all that is not arithmetic

    def _function_nodes(self) -> list[ast.expr]:
        """Return the nodes that are called, with each name in its usual spelling. Refuse one that is no function."""
        expression = self._expression
        called = [node.func for node in ast.walk(expression.tree) if isinstance(node, ast.Call)]
        for node in called:
            if isinstance(node, ast.Name):
                node.id = _SPELLINGS.get(node.id, node.id)
            if not isinstance(node, ast.Name) or node.id not in FUNCTIONS:
                reason = f"{expression.source(node)} is no function. Write a product with *, or use {listed(FUNCTIONS)}"
                raise expression.refusal(node, reason)
        return called

    def _variables(self) -> list[str]:
        """Return the names that are neither functions nor constants, in the order of their first use."""
        called = self._function_nodes()
        nodes = [node for node in ast.walk(self._expression.tree) if isinstance(node, ast.Name) and node not in called]
        nodes.sort(key=lambda node: node.col_offset)
        for node in nodes:
            if not node.id.isidentifier():
                raise self._expression.refusal(node, "a parameter's name is one word, and a power is written with ^")
        return list(dict.fromkeys(node.id for node in nodes if node.id not in CONSTANTS))

    def _parameters(self) -> tuple[str, ...]:
        names = self._variables()
        subject = f"The {self.kind} {shown(self.text)}"
        if "t" not in names:
            instead = ", in the place of x" if "x" in names else ""
            raise DataError(f"{subject} has no t. Write the time as t{instead}.")
        parameters = tuple(check_name(name) for name in names if name != "t")
        if not 1 <= len(parameters) <= MAX_PARAMETERS:
            raise DataError(f"{subject} has {len(parameters)} parameters. It needs from 1 to {MAX_PARAMETERS}.")
        return parameters

    def value(self, t: Tensor, *params: Tensor) -> Tensor:
        """Return the function that was typed."""
        names = dict(zip(self.parameters, params, strict=True), t=t)
        names |= {name: np.float64(value) for name, value in CONSTANTS.items()}
        return self._expression.value(self._expression.tree, names.__getitem__, FUNCTIONS)

    def __call__(self, t: Tensor, *params: Tensor) -> Tensor:
        """Return log S(t), with no care for rounding."""
        value = self.value(t, *params)
        return pt.log(1 - value if self.kind == "cdf" else value)

    @property
    def survival(self) -> str:
        """The text of S(t)."""
        return f"1 - ({self.text})" if self.kind == "cdf" else self.text

    def call(self, ranges: Mapping[str, Range], support: Support | None) -> str:
        """Return a call that makes the family again. Its arguments are literals, so infinity is in quotes."""
        arguments = [f'"{self.name}"', f'{self.kind}="{self.text}"']
        if support:
            arguments.append(f"support={_written(support)}")
        real = [name for name, limits in ranges.items() if limits == REAL]
        stated = {name: limits for name, limits in ranges.items() if limits not in (REAL, POSITIVE)}
        if real or self.real_parameters(stated, support):
            arguments.append("real=[" + ", ".join(f'"{name}"' for name in real) + "]")
        if stated:
            items = ", ".join(f'"{name}": {_written(limits)}' for name, limits in stated.items())
            arguments.append(f"bounds={{{items}}}")
        return f"Family({', '.join(arguments)})"

    def real_parameters(self, stated: Mapping[str, Range], support: Support | None) -> list[str]:
        """Return the parameters with no stated bounds that can have either sign, as a lognormal's mu can."""

        def takes_either_sign(name: str) -> bool:
            ranges = list(all_ranges(self.parameters, [name], stated).values())
            formula = self._stabilised(self, ranges, support)
            probes = line if support == REAL else structure
            return probes.takes_either_sign(formula, len(ranges), self.parameters.index(name))

        return [name for name in self.parameters if name not in stated and takes_either_sign(name)]

    def _stabilised(self, formula: Formula, ranges: Sequence[Range], support: Support | None) -> structure.Numeric:
        # A parameter by which the formula divides stays positive, even if the formula has a limit at 0.
        formulas = Stabilised({"log_survival": formula}, ranges, support, takes_limits=False)
        return on_trials(self._numeric(lambda *args: formulas("log_survival", *args)), ranges)

    def overshoot(self, params: Sequence[float] | Array, times: Array) -> str:
        """Say where the formula lets more than all the units fail and then comes back, or return "" if it does not.

        A formula that passes that limit for good has only reached the end of its lives, as (t/b)^a does at b.
        """
        if self._as_typed is None:
            self._as_typed = self._numeric(self.value)
        value = self._as_typed(np.append(times, times[-1] * 1e6), *params)
        survival = 1 - value if self.kind == "cdf" else value
        is_negative = survival[:-1] < -_ROUNDING
        if not is_negative.any() or not abs(survival[-1]) < _ROUNDING:
            return ""
        fault = "is above 1" if self.kind == "cdf" else "is negative"
        return f"{fault} at time {times[is_negative.argmax()]:.3g}"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_as_typed": None}  # a kernel cannot be sent to another process

    def _numeric(self, formula: Callable[..., Tensor]) -> structure.Numeric:
        symbols = scalars(1 + len(self.parameters))
        with double_precision():
            kernel = Kernel([formula(*symbols)], [], symbols)

        @np.errstate(all="ignore")
        def numeric(t: Any, *params: Any) -> Array:
            (value,) = kernel(0, *np.broadcast_arrays(t, *params))
            return value + 0 * t  # a formula in which t cancels still has a value for each time

        return numeric

    def check_ends(self, ranges: Sequence[Range], support: Support) -> None:
        """Refuse a support at whose ends the formula does not run from no failures to all."""
        formula = on_trials(self._numeric(self.value), ranges)
        at_the_ends = (0, 1) if self.kind == "cdf" else (1, 0)
        for time, wanted in zip(support, at_the_ends, strict=True):
            if not 0 < time < math.inf:
                continue
            value = formula(time, *structure.ordinary(len(ranges)))
            if abs(value - wanted) > 1e-6:
                raise DataError(
                    f"The {self.kind} of {self.name} must be {wanted} at time {time:g}, which is an end of its "
                    f"support, but it can be {value:.6g} there.{self.advice(ranges, support)}"
                )

    def advice(self, ranges: Sequence[Range], support: Support | None) -> str:
        """Say what to do about a formula that is not of its kind under any parameters that were tried."""
        count = len(self.parameters)
        other = "survival" if self.kind == "cdf" else "cdf"
        swapped = self._stabilised(Typed(self.name, other, self.text), ranges, support)
        if structure.is_proper(line.unrolled(swapped) if support == REAL else swapped, structure.ordinary(count)):
            noun = "survival function" if other == "survival" else "cdf"
            return f" It is a {noun}: give it as {option(other)}."
        if structure.is_density(on_trials(self._numeric(self.value), ranges), count, support or (0, math.inf)):
            return f" It is a density: give its integral as {option('cdf')}."
        of_support = "" if support else f" If lives lie between two times, give those as {option('support')}."
        if not support:
            of_support += " For values of either sign, that is (-inf, inf)."
        return f"{of_support} If a parameter has a range, give it in {option('bounds')}."


def _written(ends: tuple[float, float]) -> str:
    """Write two ends as literals."""
    texts = (repr(end).removesuffix(".0") if math.isfinite(end) else f'"{end}"' for end in ends)
    return f"({', '.join(texts)})"


def typed_formula(name: str, log_survival: object, cdf: str | None, survival: str | None) -> Typed | None:
    """Return the one formula that a family was given, if it was typed."""
    if isinstance(log_survival, str):
        raise DataError(f"Say which function {shown(log_survival)} is, with cdf= or survival=.")
    given = {kind: text for kind, text in (("cdf", cdf), ("survival", survival)) if text is not None}
    if len(given) + (log_survival is not None) != 1:
        raise DataError(f"The family {name} needs one formula, and only one: {option('cdf')} or {option('survival')}.")
    return Typed(name, *given.popitem()) if given else None
