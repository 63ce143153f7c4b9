"""The questions that estimators ask of any family, with the answers of one that is built from no others."""

from functools import cached_property
from typing import TYPE_CHECKING, cast

from lifetest.likelihoods.families.covariates.scope import Coefficient, Scope
from lifetest.likelihoods.families.wording import in_prose

if TYPE_CHECKING:
    from lifetest.likelihoods.families.covariates.terms import Term, Terms
    from lifetest.likelihoods.families.family import Family


class Plain:
    """A plain family has no conditions and no causes, and its likelihood is taken as it is. `Built` overrides these."""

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
