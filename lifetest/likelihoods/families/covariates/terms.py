"""The columns of a regression formula, such as "arrhenius(celsius) + log(volts)"."""

import ast
import itertools
from collections.abc import Iterator, Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose, shown
from lifetest.likelihoods.families.covariates.notation import (
    MAX_COEFFICIENTS,
    NESTING,
    Factor,
    Formula,
    Product,
    check_count,
    names_of,
)
from lifetest.likelihoods.families.covariates.scope import Origins, Scope
from lifetest.samples.rows import Array

# A coding says of each category in a block of columns whether its reference is left out.
Coding = dict[str, bool]


class Term(NamedTuple):
    """One column: the product of its factors, each with the label that it stands for if it is a category.

    The product is measured from its `origin`.
    """

    formula: Formula
    factors: tuple[tuple[Factor, str | None], ...]
    name: str
    origin: float = 0.0

    @property
    def variables(self) -> set[str]:
        """The variables that it is worked out from."""
        return {variable for factor, _ in self.factors for variable in factor.variables}

    @np.errstate(all="ignore")
    def values(self, variables: Mapping[str, Any]) -> Array:
        """Work out the term from an array or a value for each variable."""
        values = np.asarray(reduce(np.multiply, (self._of(*pair, variables) for pair in self.factors)), dtype=float)
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin())
            at = {name: np.broadcast_to(variables[name], values.shape).flat[row] for name in sorted(self.variables)}
            where = " and ".join(f"{name} is {shown(value)}" for name, value in at.items())
            raise DataError(f"The term {self.name} is not a finite number where {where}. Change the value or the term.")
        return values - self.origin

    def measured_from(self, origins: Origins) -> "Term":
        """Return the term that is 0 at some origins, if all its variables have one."""
        if not self.variables <= origins.keys():
            return self
        return self._replace(origin=float(self.values(origins)))

    def _of(self, factor: Factor, label: str | None, variables: Mapping[str, Any]) -> Any:
        if label is not None:
            return 1.0 * (variables[factor.variables[0]] == label)
        try:
            # A number comes as a label if another term takes it for a category.
            return self.formula.value(factor, lambda name: np.asarray(variables[name], dtype=float))
        except DataError as error:
            raise DataError(f"The term {factor.name} {error}. Correct the value.") from None


class Terms(Formula):
    """A formula, with the columns that it has for the categories of a sample."""

    @property
    def factors(self) -> list[Factor]:
        """The distinct factors of all its products."""
        return list({factor.name: factor for product in self.products for factor in product}.values())

    def columns(self, scope: Scope) -> list[Term]:
        """Return a term for each coefficient."""
        labels = ((factor.name, _labels(factor, scope)) for factor in self.factors)
        columns = _columns(self, tuple(pair for pair in labels if pair[1]))
        return [term.measured_from(scope.origins) for term in columns]


def _labels(factor: Factor, scope: Scope) -> tuple[str, ...]:
    """Return the labels of a factor that is a category, and none for one that is a number."""
    categories = [name for name in factor.variables if name in scope.categories]
    if not factor.is_category:
        categories = [name for name in categories if name not in scope.numbered]
    if not categories:
        return ()
    labels = scope.categories[categories[0]]
    if not (factor.is_category or isinstance(factor.node, ast.Name)):
        raise DataError(
            f"The term {factor.name} needs numbers, but {categories[0]} is a category, such as {shown(labels[-1])}."
            + _way_to_numbers(factor, labels)
        )
    if len(labels) == 1:
        raise DataError(f"The term {factor.name} is {shown(labels[0])} for every unit. Leave it out.")
    if factor.reference is not None:
        choose(f"reference category of {categories[0]}:", factor.reference, labels)
    return labels


def _way_to_numbers(factor: Factor, labels: tuple[str, ...]) -> str:
    """Return any advice for a factor that does arithmetic on a category."""
    is_quotient = isinstance(factor.node, ast.BinOp) and isinstance(factor.node.op, ast.Div)
    advice = f" {NESTING}." if is_quotient and len(factor.variables) > 1 else ""
    if np.isfinite(pd.to_numeric(list(labels), errors="coerce")).all():
        advice += " If its labels are measurements, give the column as numbers, as astype(float) does."
    return advice


@lru_cache(maxsize=256)
def _columns(terms: Terms, labels: tuple[tuple[str, tuple[str, ...]], ...]) -> list[Term]:
    categories = dict(labels)
    codings = _codings(terms, categories)
    each = (
        column
        for product in terms.products
        for coding in codings[names_of(product)]
        for column in _block(terms, product, coding, categories)
    )
    columns = list(itertools.islice(each, MAX_COEFFICIENTS + 1))
    check_count(terms.text, len(columns))
    return columns


def _codings(terms: Terms, categories: Mapping[str, tuple[str, ...]]) -> dict[frozenset[str], list[Coding]]:
    """Code each product so that it spans what it would with all its labels, and repeats nothing of a simpler one.

    With all its labels, a product spans one effect for each subset of its categories. The intercept is the effect of
    no factor. A product keeps the effects that none before it has, which is the rule of Patsy and formulaic.
    """
    spanned = {frozenset[str]()}
    codings = {}
    for product in sorted(terms.products, key=len):
        own = [factor.name for factor in product if factor.name in categories]
        numbers = names_of(product) - set(own)
        check_count(terms.text, 2 ** len(own) - 1)
        subsets = (frozenset(x) for size in range(len(own) + 1) for x in itertools.combinations(own, size))
        effects = {subset for subset in subsets if subset | numbers not in spanned}
        spanned |= {subset | numbers for subset in effects}
        codings[names_of(product)] = _spanning(own, effects)
    return codings


def _spanning(categories: list[str], effects: set[frozenset[str]]) -> list[Coding]:
    """Return codings that span some effects. All a category's labels span the effects both with and without it."""
    if not effects or not categories:
        return [{}] if effects else []
    first, *rest = categories
    with_first = {effect - {first} for effect in effects if first in effect}
    without_first = {effect for effect in effects if first not in effect}
    if with_first == without_first:
        return [{first: False} | coding for coding in _spanning(rest, with_first)]
    return _spanning(rest, without_first) + [{first: True} | coding for coding in _spanning(rest, with_first)]


def _block(terms: Terms, product: Product, coding: Coding, categories: Mapping[str, tuple[str, ...]]) -> Iterator[Term]:
    """Yield the columns of a product under one coding."""
    factors = [factor for factor in product if factor.name in coding or factor.name not in categories]
    choices = (_codes(factor, categories.get(factor.name), coding.get(factor.name, False)) for factor in factors)
    for choice in itertools.product(*choices):
        labels, names = zip(*choice, strict=True)
        yield Term(terms, tuple(zip(factors, labels, strict=True)), ":".join(names))


def _codes(factor: Factor, labels: tuple[str, ...] | None, has_reference: bool) -> list[tuple[str | None, str]]:
    """Return each label of a factor that has a column, with the name of that column."""
    if labels is None:
        return [(None, factor.name)]
    if not has_reference:
        return [(label, f"{factor.name}[{label}]") for label in labels]
    reference = factor.reference or labels[0]
    return [(label, f"{factor.name}[T.{label}]") for label in labels if label != reference]


@lru_cache(maxsize=256)
def _parsed(text: str) -> Terms:
    return Terms(text)


def parse(text: object) -> Terms:
    """Return the terms of a user's formula."""
    if not isinstance(text, str):
        raise DataError(f"A formula is text, such as 'arrhenius(celsius) + log(volts)', not {shown(text)}.")
    return _parsed(text)
