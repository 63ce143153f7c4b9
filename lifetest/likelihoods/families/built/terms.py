"""A regression formula, such as "arrhenius(celsius) + log(volts)", and the columns of its terms."""

import ast
import itertools
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from lifetest.errors import DataError, shown
from lifetest.expressions import Expression
from lifetest.samples.rows import Array

# The reciprocal of Boltzmann's constant in kelvin per electronvolt, and 0 °C in kelvin.
PER_ELECTRONVOLT, FREEZING = 11604.518, 273.15
MAX_COEFFICIENTS = 100


def _arrhenius(celsius: Array) -> Array:
    if np.any(celsius <= -FREEZING):
        raise DataError(f"takes degrees Celsius, and {np.min(celsius):g} is at or below absolute zero")
    return PER_ELECTRONVOLT / (celsius + FREEZING)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": lambda x: np.log(x),
    "log10": lambda x: np.log10(x),
    "log2": lambda x: np.log2(x),
    "exp": lambda x: np.exp(x),
    "sqrt": lambda x: np.sqrt(x),
    "arrhenius": _arrhenius,
    "I": lambda x: x,
}
# Python has no operator `:`, and braces are another way to write I().
_SIGNS = {":": "@"}


class Factor(NamedTuple):
    """A number that is worked out from `variables`, or one variable, which C() makes a category whatever it holds."""

    name: str
    node: ast.expr
    variables: tuple[str, ...]
    is_category: bool = False


class Term(NamedTuple):
    """One column: the product of its factors, each with the label that it stands for if it is a category."""

    expression: Expression
    factors: tuple[tuple[Factor, str | None], ...]
    name: str

    @property
    def variables(self) -> set[str]:
        """The variables that it is worked out from."""
        return {variable for factor, _ in self.factors for variable in factor.variables}

    @np.errstate(all="ignore")
    def values(self, variables: Mapping[str, Any]) -> Array:
        """The term, from an array or a value for each variable."""
        values = np.asarray(reduce(np.multiply, (self._of(*pair, variables) for pair in self.factors)), dtype=float)
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin())
            at = {name: np.broadcast_to(variables[name], values.shape).flat[row] for name in sorted(self.variables)}
            where = " and ".join(f"{name} is {shown(value)}" for name, value in at.items())
            raise DataError(f"The term {self.name} is not a finite number where {where}. Change the value or the term.")
        return values

    def _of(self, factor: Factor, label: str | None, variables: Mapping[str, Any]) -> Any:
        if label is not None:
            return 1.0 * (variables[factor.variables[0]] == label)
        try:
            return self.expression.value(factor.node, variables.__getitem__, FUNCTIONS)
        except DataError as error:
            raise DataError(f"The term {factor.name} {error}. Correct the value.") from None


class Terms:
    """The terms of a formula. `+` separates them, `a:b` is a product, and `a*b` stands for `a + b + a:b`."""

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        self._expression = Expression("formula", self.text.removeprefix("~"), _SIGNS)
        products = self._products(self._expression.tree)
        self.products = list({frozenset(f.name for f in product): product for product in products}.values())
        self.factors = list({factor.name: factor for product in self.products for factor in product}.values())

    def _products(self, node: ast.expr) -> list[tuple[Factor, ...]]:
        match node:
            case ast.BinOp(op=ast.Add()):
                return self._products(node.left) + self._products(node.right)
            case ast.BinOp(op=ast.Sub()):
                reason = "terms cannot be taken away, and there is no intercept. For a difference, write I(a - b)"
                raise self._expression.refusal(node, reason)
            case ast.BinOp(op=ast.Pow(), left=ast.BinOp(op=ast.Add())) if len(_names(node)) > 1:
                raise self._expression.refusal(node, "write a*b for an interaction, or I((a + b)^2) for a square")
            case ast.BinOp(op=ast.Mult() | ast.MatMult()) if all(map(_names, itertools.chain(*_chain(node)))):
                groups = [reduce(self._times, map(self._products, group)) for group in _chain(node)]
                return reduce(lambda left, right: left + right + self._times(left, right), groups)
        return [(self._factor(node),)]

    def _times(self, left: list[tuple[Factor, ...]], right: list[tuple[Factor, ...]]) -> list[tuple[Factor, ...]]:
        _check_count(self.text, len(left) * len(right))
        return [tuple({factor.name: factor for factor in a + b}.values()) for a in left for b in right]

    def _factor(self, node: ast.expr) -> Factor:
        source, variables = " ".join(self._expression.source(node).split()), _names(node)
        match node:
            case ast.Name():
                return Factor(node.id, node, variables)
            case ast.Call(func=ast.Name(id="C"), args=[ast.Name()], keywords=[]):
                return Factor(source, node, variables, is_category=True)
            case ast.Set(elts=[inner]):
                node = inner
        self._expression.value(node, lambda _: np.float64(1), {**FUNCTIONS, "arrhenius": lambda x: x})
        if not variables:
            reason = "a term needs a variable. A formula has no intercept, since the family's own parameters are that"
            raise self._expression.refusal(node, reason)
        return Factor(source, node, variables)

    def columns(self, categories: Mapping[str, tuple[str, ...]]) -> list[Term]:
        """A term for each coefficient. A category has one for each label but its first, which is the reference."""
        return _columns(self, tuple((name, labels) for name, labels in categories.items()))

    def _expanded(self, categories: Mapping[str, tuple[str, ...]]) -> Iterator[Term]:
        present = {frozenset(factor.name for factor in product) for product in self.products} | {frozenset[str]()}
        for product in self.products:
            names = frozenset(factor.name for factor in product)
            choices = [self._codes(f, categories, has_reference=names - {f.name} in present) for f in product]
            for choice in itertools.product(*choices):
                factors = tuple((factor, label) for factor, (label, _) in zip(product, choice, strict=True))
                yield Term(self._expression, factors, ":".join(name for _, name in choice))

    def _codes(
        self, factor: Factor, categories: Mapping[str, tuple[str, ...]], has_reference: bool
    ) -> list[tuple[str | None, str]]:
        """Each label of a factor, with the name of its column."""
        if not (texts := [name for name in factor.variables if name in categories]):
            return [(None, factor.name)]
        if not (factor.is_category or isinstance(factor.node, ast.Name)):
            example = shown(categories[texts[0]][-1])
            raise DataError(f"The term {factor.name} needs numbers, but {texts[0]} is a category, such as {example}.")
        labels = categories[texts[0]]
        if len(labels) == 1:
            raise DataError(f"The term {factor.name} is {shown(labels[0])} for every unit. Leave it out.")
        return [(label, f"{factor.name}[{'T.' * has_reference}{label}]") for label in labels[has_reference:]]


@lru_cache(maxsize=256)
def _columns(terms: Terms, categories: tuple[tuple[str, tuple[str, ...]], ...]) -> list[Term]:
    columns = list(itertools.islice(terms._expanded(dict(categories)), MAX_COEFFICIENTS + 1))
    _check_count(terms.text, len(columns))
    return columns


def _check_count(text: str, count: int) -> None:
    if count > MAX_COEFFICIENTS:
        raise DataError(
            f"The formula {shown(text)} has over {MAX_COEFFICIENTS} coefficients. Use fewer terms or labels."
        )


def _names(node: ast.expr) -> tuple[str, ...]:
    called = [inner.func for inner in ast.walk(node) if isinstance(inner, ast.Call)]
    return tuple(dict.fromkeys(n.id for n in ast.walk(node) if isinstance(n, ast.Name) and n not in called))


def _chain(node: ast.expr) -> list[list[ast.expr]]:
    """The operands of a run of `*` and `:`, in the groups that `:` joins, since it binds more tightly."""
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.MatMult)):
        return [[node]]
    is_bracketed = node.left.col_offset > node.col_offset
    *groups, last = [[node.left]] if is_bracketed else _chain(node.left)
    return [*groups, [*last, node.right]] if isinstance(node.op, ast.MatMult) else [*groups, last, [node.right]]


@lru_cache(maxsize=256)
def _parsed(text: str) -> Terms:
    return Terms(text)


def parse(text: object) -> Terms:
    """The terms of a user's formula."""
    if not isinstance(text, str):
        raise DataError(f"A formula is text, such as 'arrhenius(celsius) + log(volts)', not {shown(text)}.")
    return _parsed(text)
