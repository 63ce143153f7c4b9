"""The questions that estimators ask of any family, with the answers of one that is built from no others."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from lifetest.likelihoods.families.guesses import grid
from lifetest.likelihoods.families.ridges import Limit
from lifetest.likelihoods.families.scope import Coefficient, Scope
from lifetest.likelihoods.families.wording import in_prose
from lifetest.samples.rows import Array, Rows

if TYPE_CHECKING:
    from lifetest.likelihoods.families.built.terms import Term, Terms
    from lifetest.likelihoods.families.family import Family


class Plain:
    """A plain family has no conditions and no causes, and its likelihood is taken as it is. `Built` overrides these."""

    limit: Limit | None
    scope = Scope()

    @cached_property
    def causes(self) -> tuple[str, ...]:
        """The labels of the causes of failure that it tells apart."""
        return ()

    @cached_property
    def coefficients(self) -> tuple[Coefficient, ...]:
        """Those of all its formulas."""
        return ()

    @cached_property
    def terms(self) -> "dict[str, Term]":
        """The terms of all its formulas, by name."""
        return {}

    @property
    def formulas(self) -> "list[Terms]":
        """The regression formulas in it."""
        return []

    @property
    def takes_causes(self) -> bool:
        """Whether it has causes, or will take them from a sample."""
        return False

    @property
    def has_spikes(self) -> bool:
        """Whether its likelihood can be unbounded at an edge, so that the estimate is the highest regular peak."""
        return False

    @property
    def unplanned(self) -> str:
        """Why a test of it cannot be planned from one expected information, or "" if it can."""
        return ""

    def within(self, scope: Scope) -> "Family":
        """The family for the categories, steps and causes of a sample."""
        return cast("Family", self)

    def built_on(self, base: "Family") -> "Family":
        """The family with another in the place of each plain one in it, before it meets a sample."""
        return base

    @property
    def in_words(self) -> str:
        """What it is, to follow "the model is"."""
        from lifetest.likelihoods import families

        family = cast("Family", self)
        return in_prose(family.name) if families.is_built_in(family) else family.name

    def with_formula(self, formula: str | None) -> "Family":
        """The family with this formula on time in the place of all its own, or with none, before it meets a sample."""
        return cast("Family", self)

    def guesses(self, rows: Rows, starts: Callable[["Family", Rows], Array]) -> Array:
        """Parameters to start from for one sample, in rows. `starts` gives the best few of another family's."""
        return grid(cast("Family", self), rows)

    def is_regular(self, params: Array, rows: Rows) -> Array:
        """For each row of parameters, whether it is clear of the spikes of its sample's likelihood."""
        return np.ones(len(params), dtype=bool)

    def corners(self, params: Array, rows: Rows) -> Array:
        """Of each parameter that has run into an edge at which the likelihood is bounded, that edge. Otherwise NaN."""
        return np.full(params.shape, np.nan)

    def in_order(self, params: Array) -> Array:
        """Rows of parameters with any parts that could swap their labels in the order of their medians."""
        return params

    def ceilings(self, rows: Rows) -> dict[str, float]:
        """The highest possible value of each parameter that has one."""
        return {}

    def reductions(self) -> "list[tuple[str, Family]]":
        """What it adds to a simpler family, such as a threshold, each with the family that lacks it."""
        return [(self.limit.lacks, self.limit.family)] if self.limit and self.limit.lacks else []

    def doubts(self) -> list[str]:
        """Warnings that any fit to the sample of its scope deserves."""
        return []

    def cautions(self, params: Array | None) -> list[str]:
        """Why the usual theory of intervals may not hold at these parameters."""
        return []
