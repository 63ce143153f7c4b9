"""The notation of a formula, which is Wilkinson and Rogers's (1973) as R and formulaic have it.

Plain arithmetic, such as `1/kelvin`, is also a term. Where R would read such a term otherwise, it has a caution.
"""

import ast
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from lifetest.errors import DataError, shown
from lifetest.expressions import Expression
from lifetest.likelihoods.families.covariates import temperatures
from lifetest.likelihoods.families.covariates.lots import Grouping
from lifetest.likelihoods.families.covariates.temperatures import UNITS
from lifetest.samples.columns import label

MAX_COEFFICIENTS = 100

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": lambda x: np.log(x),
    "log10": lambda x: np.log10(x),
    "log2": lambda x: np.log2(x),
    "exp": lambda x: np.exp(x),
    "sqrt": lambda x: np.sqrt(x),
    "arrhenius": lambda x: temperatures.arrhenius(x),
    "I": lambda x: x,
}

# Python has no operator `:`.
_SIGNS = {":": "@", "|": "|"}
_QUOTED = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'""")

NESTING = "For b nested within a, write a + a:b"
_CATEGORY = 'write C(column) for a category, or C(column, "label") to choose its reference'
_INTERCEPT = "the family's own parameters are the intercept, so it cannot be taken away. Leave out the 0 or the -1"
_LOTS = "write (1|lot) as a term of its own, (1|plant/lot) for nested lots, or (1|lot) + (1|oven) for crossed ones"

# What R or formulaic has and this notation lacks, with the way out.
_FOREIGN = {
    r"\b(factor|ordered|relevel|as\.character|Treatment|Categorical)\s*\(|\bcontr\.": _CATEGORY,
    r"%in%": f"there is no %in%. {NESTING}",
    r"\b(np|numpy|math)\.": "write a function with no prefix, as in log(volts)",
    r"\bpoly\s*\(": "write each power as a term, as in x + I(x^2)",
    r"\boffset\s*\(": "write an offset as a term, and fix its coefficient at 1",
    r"\bstrata\s*\(": "for a shape in each group, put a formula on that parameter",
    r"\|\s*\|": _LOTS,
    r"~": "give only the terms after the ~, since the sample has the times",
    r"(^|[\s+(])\.($|[\s+)^-])": "a dot does not stand for the other columns. Name each one",
}


class Factor(NamedTuple):
    """A factor is one variable, or a number that is worked out from `variables`.

    C() makes a variable a category whatever it holds, and can name its `reference`.
    """

    name: str
    node: ast.expr
    variables: tuple[str, ...]
    is_category: bool = False
    reference: str | None = None


Product = tuple[Factor, ...]


def names_of(product: Iterable[Factor]) -> frozenset[str]:
    """Return what identifies a product, whatever the order of its factors."""
    return frozenset(factor.name for factor in product)


def check_count(text: str, count: int) -> None:
    """Refuse a formula that has too many coefficients."""
    if count > MAX_COEFFICIENTS:
        raise DataError(
            f"The formula {shown(text)} has over {MAX_COEFFICIENTS} coefficients. Use fewer terms or labels."
        )


class Formula:
    """A formula's text, read as a sum of `products` of factors, and of an effect for each of its `groupings`.

    `ambiguities` has a message for each term that R would read otherwise. `wrong_units` has one for each temperature
    whose name states another unit than the formula takes it in.
    """

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        self.ambiguities: list[str] = []
        self.wrong_units: list[str] = []
        self.groupings: list[Grouping] = []
        self._of_lots: list[str] = []
        self._functions = dict(FUNCTIONS)
        terms = self.text.removeprefix("~")
        for pattern, way_out in _FOREIGN.items():
            if re.search(pattern, _QUOTED.sub("x", terms)):
                raise DataError(f"Cannot read the formula {shown(self.text)}: {way_out}.")
        self._expression = Expression("formula", terms, _SIGNS)
        self.products = _distinct(self._sum(self._expression.tree))
        if not self.products and not self.groupings:
            raise DataError(f"The formula {shown(self.text)} has no terms left. Give one, or leave out the formula.")

    def value(self, factor: Factor, variable: Callable[[str], Any]) -> Any:
        """Work out a factor that is a number, from the value of each `variable`."""
        return self._expression.value(factor.node, variable, self._functions)

    @property
    def without_lots(self) -> str:
        """The text with its groupings left out. It is "" if nothing else is in it."""
        text = self.text
        for source in self._of_lots:
            text = re.sub(rf"\s*\+?\s*\(\s*{re.escape(source)}\s*\)", "", text)
        return text.lstrip("~+ ") if self.products else ""

    # Lots.

    def _take_lots(self, node: ast.BinOp) -> None:
        """Read a term such as `(1|lot)`."""
        if not (isinstance(node.left, ast.Constant) and node.left.value == 1):
            raise self._expression.refusal(node, f"a lot has one effect, and no slope of its own: {_LOTS}")
        self._of_lots.append(self._expression.source(node))
        for variables in self._nested(node.right):
            if all(set(variables) != set(grouping.variables) for grouping in self.groupings):
                self.groupings.append(Grouping(tuple(dict.fromkeys(variables))))

    def _nested(self, node: ast.expr) -> list[tuple[str, ...]]:
        """Return the variables of each grouping after a bar, where `a/b` stands for both `a` and `a:b`."""
        match node:
            case ast.Name():
                return [(node.id,)]
            case ast.BinOp(op=ast.MatMult() | ast.Div(), right=ast.Name(id=inner)):
                *outer, last = self._nested(node.left)
                kept = [last] if isinstance(node.op, ast.Div) else []
                return [*outer, *kept, (*last, inner)]
        raise self._expression.refusal(node, f"lots are named by columns: {_LOTS}")

    # Terms.

    def _sum(self, node: ast.expr) -> list[Product]:
        """Read the outermost sum, in which a 1 stands for the intercept that every family has already."""
        match node:
            case ast.Constant(value=1):
                return []
            case ast.BinOp(op=ast.BitOr()):
                self._take_lots(node)
                return []
            case ast.BinOp(op=ast.Add()):
                return self._sum(node.left) + self._sum(node.right)
            case ast.BinOp(op=ast.Sub()):
                return self._without(self._sum(node.left), node.right)
        return self._products(node)

    def _products(self, node: ast.expr) -> list[Product]:
        node = _with_reciprocals_bound(node)
        match node:
            case ast.BinOp(op=ast.Add()):
                return self._products(node.left) + self._products(node.right)
            case ast.BinOp(op=ast.Sub()):
                return self._without(self._products(node.left), node.right)
            case ast.BinOp(op=ast.Pow(), left=ast.BinOp(op=ast.Add())) if len(_variables(node)) > 1:
                return self._power(node)
            case ast.BinOp(op=ast.Mult() | ast.MatMult()) if all(_variables(x) for run in _runs(node) for x in run):
                groups = [reduce(self._interaction, map(self._products, run)) for run in _runs(node)]
                return reduce(self._crossing, groups)
        return [(self._factor(node),)]

    def _interaction(self, left: list[Product], right: list[Product]) -> list[Product]:
        """Return the terms of `left:right`."""
        check_count(self.text, len(left) * len(right))
        return [_times(a, b) for a in left for b in right]

    def _crossing(self, left: list[Product], right: list[Product]) -> list[Product]:
        """Return the terms of `left*right`."""
        return left + right + self._interaction(left, right)

    def _power(self, node: ast.BinOp) -> list[Product]:
        """Return the terms of `(a + b)^n`, which are the interactions of up to n of them."""
        order = _order(node)
        if order is None:
            raise self._expression.refusal(node, "a sum of terms takes a whole power. For arithmetic, put it in I()")
        terms = _distinct(self._products(node.left))
        crossed: list[Product] = []
        for size in range(1, min(order, len(terms)) + 1):
            check_count(self.text, len(crossed) + math.comb(len(terms), size))
            crossed += [reduce(_times, chosen) for chosen in itertools.combinations(terms, size)]
        return crossed

    def _without(self, products: list[Product], node: ast.expr) -> list[Product]:
        """Return the terms of `products - node`."""
        if isinstance(node, ast.Constant) and node.value == 1:
            raise self._expression.refusal(node, f"{_INTERCEPT}. For a difference, write I(a - 1)")
        removed = set(map(names_of, self._products(node))) if _variables(node) else set()
        if not removed or not removed <= set(map(names_of, products)):
            reason = (
                "a minus takes away a term, and this is not among those before it. For a difference, write I(a - b)"
            )
            raise self._expression.refusal(node, reason)
        return [product for product in products if names_of(product) not in removed]

    # Factors.

    def _source(self, node: ast.expr) -> str:
        return " ".join(self._expression.source(node).split())

    def _factor(self, node: ast.expr) -> Factor:
        name = self._source(node)
        if any(isinstance(inner, ast.BitOr) for inner in ast.walk(node)):
            raise self._expression.refusal(node, _LOTS)
        match node:
            case ast.Name():
                return Factor(node.id, node, (node.id,))
            case ast.Call(func=ast.Name(id="C")):
                return self._category(node)
            case ast.Set(elts=[inner]):  # braces are formulaic's other way to write I()
                return self._number(name, inner)
        factor = self._number(name, node)
        if _is_ambiguous(node):
            self.ambiguities.append(
                f"The term {name} is taken as arithmetic, and has one coefficient. In R and formulaic, "
                f"{_meaning_in_r(node)}. Write I({name}) if arithmetic is meant."
            )
        return factor

    def _category(self, node: ast.Call) -> Factor:
        match node:
            case ast.Call(args=[ast.Name(id=variable)], keywords=[]):
                reference = None
            case ast.Call(args=[ast.Name(id=variable), chosen], keywords=[]) if _is_literal(chosen):
                reference = label(ast.literal_eval(chosen))
            case _:
                raise self._expression.refusal(node, _CATEGORY)
        return Factor(self._source(node), node, (variable,), is_category=True, reference=reference)

    def _number(self, name: str, node: ast.expr) -> Factor:
        if _calls(node, "C"):
            raise self._expression.refusal(node, f"a category cannot be part of arithmetic. {NESTING}")
        units = [(call, self._take_unit(call)) for call in _calls(node, "arrhenius")]
        self._expression.value(node, lambda _: np.float64(1), {**FUNCTIONS, "arrhenius": lambda x: x})
        if not _variables(node):
            reason = _INTERCEPT if name in ("0", "-1") else "a term needs a variable. For arithmetic, put it in I()"
            raise self._expression.refusal(node, reason)
        for call, unit in units:
            self._check_unit(call, unit)
            self._bind_unit(call, unit or "C")
        self._check_added_freezing(name, node)
        return Factor(name, node, _variables(node))

    # Temperatures.

    def _take_unit(self, call: ast.Call) -> str | None:
        """Take the unit out of a call of arrhenius, whose other argument is arithmetic, and return it."""
        match call:
            case ast.Call(args=[_], keywords=[]):
                return None
            case ast.Call(args=[_, ast.Constant(value=str(unit))], keywords=[]) if unit.upper() in UNITS:
                call.args.pop()
                return unit.upper()
        reason = 'write arrhenius(x) for degrees Celsius, arrhenius(x, "K") for kelvin, or arrhenius(x, "F")'
        raise self._expression.refusal(call, reason)

    def _bind_unit(self, call: ast.Call, unit: str) -> None:
        """Point a call of arrhenius at the function for its unit."""
        call.func = ast.Name(f"arrhenius in {unit}")
        self._functions[call.func.id] = lambda x: temperatures.arrhenius(x, unit)

    def _check_unit(self, call: ast.Call, unit: str | None) -> None:
        """Note a unit that its column's name contradicts. A unit that is given outweighs a mere letter in the name."""
        column = call.args[0]
        if not isinstance(column, ast.Name):
            return
        stated = temperatures.unit_spelt_in(column.id) if unit else temperatures.unit_in(column.id)
        if stated and stated != (unit or "C"):
            self.wrong_units.append(
                f"The term {self._source(call)} takes {column.id} to be in {UNITS[unit or 'C']}, but that name says "
                f"{UNITS[stated]}, which would make its coefficient wrong. Give the unit, as in "
                f'arrhenius({self._source(column)}, "{stated}").'
            )

    def _check_added_freezing(self, name: str, node: ast.expr) -> None:
        """Note a column that is turned from degrees Celsius to kelvin by hand, although its name has another unit."""
        for inner in ast.walk(node):
            match inner:
                case ast.BinOp(ast.Name(column), ast.Add(), ast.Constant(273 | 273.15 | 273.16)) | ast.BinOp(
                    ast.Constant(273 | 273.15 | 273.16), ast.Add(), ast.Name(column)
                ):
                    stated = temperatures.unit_in(column)
                    if stated and stated != "C":
                        self.wrong_units.append(
                            f"The term {name} takes {column} to be in degrees Celsius, but that name says "
                            f"{UNITS[stated]}, which would make its coefficient wrong. Correct the term or the name."
                        )


def _times(left: Product, right: Product) -> Product:
    return tuple({factor.name: factor for factor in left + right}.values())


def _distinct(products: list[Product]) -> list[Product]:
    return list({names_of(product): product for product in products}.values())


def _calls(node: ast.expr, function: str) -> list[ast.Call]:
    calls = (inner for inner in ast.walk(node) if isinstance(inner, ast.Call))
    return [call for call in calls if isinstance(call.func, ast.Name) and call.func.id == function]


def _variables(node: ast.expr) -> tuple[str, ...]:
    called = [inner.func for inner in ast.walk(node) if isinstance(inner, ast.Call)]
    return tuple(dict.fromkeys(n.id for n in ast.walk(node) if isinstance(n, ast.Name) and n not in called))


def _is_literal(node: ast.expr) -> bool:
    """Say whether a node is text in quotes, or a number with any sign."""
    match node:
        case ast.Constant() | ast.UnaryOp(operand=ast.Constant(value=int() | float())):
            return True
    return False


def _order(power: ast.BinOp) -> int | None:
    """Return a power's exponent if it is a positive whole number."""
    match power.right:
        case ast.Constant(value=int(order)) if order > 0:
            return order
    return None


def _has_bracketed_left(node: ast.BinOp) -> bool:
    return node.left.col_offset > node.col_offset


def _runs(node: ast.expr) -> list[list[ast.expr]]:
    """Return the operands of a chain of `*` and `:` in the runs that `:` joins, since it binds more tightly."""
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.MatMult)):
        return [[node]]
    *runs, last = [[node.left]] if _has_bracketed_left(node) else _runs(_with_reciprocals_bound(node.left))
    if isinstance(node.op, ast.MatMult):
        return [*runs, [*last, node.right]]
    return [*runs, last, [node.right]]


def _with_reciprocals_bound(node: ast.expr) -> ast.expr:
    """Read `a * 1/b` as `a * (1/b)`, so that a product is the same in either order."""
    match node:
        case ast.BinOp(ast.BinOp(first, ast.Mult() | ast.MatMult() as sign, number) as left, ast.Div(), divisor):
            is_bare = not _has_bracketed_left(node) and number.end_col_offset == left.end_col_offset
            if is_bare and _is_literal(number) and _variables(first) and _variables(divisor):
                reciprocal = ast.copy_location(ast.BinOp(number, ast.Div(), divisor), node)
                reciprocal.col_offset = number.col_offset
                return ast.copy_location(ast.BinOp(first, sign, reciprocal), node)
    return node


def _operations(node: ast.expr) -> Iterator[ast.BinOp | ast.UnaryOp]:
    """Yield the operations of a term that stand outside every function, where R does not take them as arithmetic."""
    if isinstance(node, ast.BinOp | ast.UnaryOp):
        yield node
        for operand in (node.left, node.right) if isinstance(node, ast.BinOp) else (node.operand,):
            yield from _operations(operand)


def _is_ambiguous(node: ast.expr) -> bool:
    """Say whether arithmetic could be taken for notation.

    An operation between two variables could. Any other number than a whole power shows that arithmetic is meant, as
    in `1/kelvin^2`.
    """
    binary = [operation for operation in _operations(node) if isinstance(operation, ast.BinOp)]
    if any(_variables(operation.left) and _variables(operation.right) for operation in binary):
        return True
    is_power = (isinstance(operation.op, ast.Pow) and _order(operation) for operation in binary)
    return isinstance(node, ast.BinOp | ast.UnaryOp) and all(is_power)


def _meaning_in_r(node: ast.expr) -> str:
    match node:
        case ast.UnaryOp(op=ast.USub()):
            return "a minus takes a term away, as a - b does here"
        case ast.BinOp(op=ast.Div()):
            return "a/b nests b within a, which is a + a:b here"
        case ast.BinOp(op=ast.Pow()):
            return "a power crosses terms, so that x^2 is only x"
    return "its signs join terms"
