"""The guide of competing causes of failure."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.errors import listed
from lifetest.likelihoods import families
from lifetest.likelihoods.families import Limit
from lifetest.likelihoods.families.built import Competing
from lifetest.likelihoods.families.covariates.conditions import ALONE
from lifetest.problems.guides.built import BuiltGuide, with_failures_weighted
from lifetest.problems.guides.plain import IndependentPart, Starts, new_guide
from lifetest.samples.rows import CAUSE, Rows


@new_guide.register(Competing)
class CompetingGuide(BuiltGuide):
    """Starts each cause from its own failures. To one cause, a failure from another is a survivor."""

    family: Competing

    def rows_of_parts(self, values: Mapping[str, Any], rows: Rows) -> list[Rows]:
        return [_rows_of_cause(rows, code) for code in range(1, len(self.parts) + 1)]

    def guesses(self, rows: Rows, starts: Starts) -> Array:
        parts = self.family.families
        own_rows = [own if own.has_failures.all() else rows for own in self.rows_of_parts({}, rows)]
        from_its_own = self.table([starts(part, own) for part, own in zip(parts, own_rows, strict=True)])
        from_all = self.table([starts(part, rows) for part in parts])
        return np.vstack([from_its_own, from_all])

    def ceilings(self, rows: Rows) -> dict[str, float]:
        ceilings = super().ceilings(rows)
        for cause, (part, guide), own in zip(self.family.causes, self.parts, self.rows_of_parts({}, rows), strict=True):
            if self._failures[cause]:
                for name, high in guide.ceilings(own).items():
                    ceilings[part.names[name]] = min(high, ceilings.get(part.names[name], high))
        return ceilings

    def independent_parts(self, rows: Rows) -> list[IndependentPart]:
        if self.family.shared or not _separates_the_causes(rows):
            return []
        without_causes = {name: values for name, values in rows.conditions.items() if name != CAUSE}
        parts = []
        for code, part in enumerate(self.family.parts, 1):
            own_rows = replace(_rows_of_cause(rows, code), conditions=without_causes)
            names = {whole: own for own, whole in part.names.items()}
            parts.append(IndependentPart(part.family, own_rows, names, (ALONE, code)))
        return parts

    # Rare causes.

    @cached_property
    def _failures(self) -> dict[str, float]:
        seen = self.family.scope.causes or {}
        return {cause: seen.get(cause, 0) for cause in self.family.causes}

    @cached_property
    def _own_counts(self) -> dict[str, int]:
        """The number of parameters that each cause shares with no other."""
        pairs = zip(self.family.causes, self.family.families, strict=True)
        return {cause: len(set(part.parameters) - set(self.family.shared)) for cause, part in pairs}

    @cached_property
    def _rare(self) -> list[str]:
        """The causes that have no more failures than parameters of their own."""
        return [cause for cause, count in self._own_counts.items() if self._failures[cause] <= count]

    def doubts(self) -> list[str]:
        if not self._rare or len(self.family.causes) == 1:
            return super().doubts()
        failures = {cause: self._failures[cause] for cause in self._rare}
        counts = listed(f"{cause} has {count:g} failure{'s' * (count != 1)}" for cause, count in failures.items())
        advice = "Share a parameter with the other causes, fix one, or use a posterior."
        return [*super().doubts(), f"The cause {counts}: too few to rely on its own estimates. {advice}"]

    @cached_property
    def limit(self) -> Limit | None:
        """A constant hazard for each rare cause, whose own likelihood may have no maximum."""
        family = self.family
        rare = [cause for cause in self._rare if self._own_counts[cause] > 1]
        if not rare or len(rare) == len(family.causes):
            return None
        by_cause = dict(zip(family.causes, family.families, strict=True))
        of_the_others = {name for cause, part in by_cause.items() if cause not in rare for name in part.parameters}
        shared = tuple(name for name in family.shared if name in of_the_others and name != "rate")
        keywords = {"shared": shared} if shared else {}
        simpler = family.like(by_cause | dict.fromkeys(rare, families.get("exponential")), **keywords)

        of_the_rare = {name for cause in rare for name in family.parts[family.causes.index(cause)].names.values()}
        lost = of_the_rare - set(shared)
        keeps = tuple(name for name in simpler.parameters if name in family.parameters and name not in lost)
        reason = f"{listed(rare)} has too few failures, and is given a constant hazard in the place of its family"
        return Limit(simpler, min(lost), np.inf, keeps, stands_in=reason)


def _separates_the_causes(rows: Rows) -> bool:
    """Tell whether the likelihood holds only survival and known causes' hazards, and so has a factor for each cause."""
    masked = rows.failed * (rows.conditions.get(CAUSE, 0) == 0)
    return not any(array.any() for array in (masked, rows.left, rows.within, rows.cutoff, rows.misranked))


def _rows_of_cause(rows: Rows, code: int) -> Rows:
    """Return the rows as one cause sees them. If none is known to be of that cause, those of no cause count as its."""
    causes = rows.conditions.get(CAUSE, np.zeros((1, 1)))
    is_own = causes == code
    if not (is_own * (rows.units - rows.right)).any():
        is_own = is_own | (causes == 0)
    return with_failures_weighted(rows, is_own, rows.right + (rows.failed + rows.within) * ~is_own)
