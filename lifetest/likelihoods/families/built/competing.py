"""Causes of failure that compete: a unit fails from whichever comes first."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifetest.errors import DataError, choose, listed, shown
from lifetest.likelihoods.families.built.base import Built, Own, Part, Starts, a_family
from lifetest.likelihoods.families.classical import exponential
from lifetest.likelihoods.families.conditions import ALONE
from lifetest.likelihoods.families.family import Family, Limit
from lifetest.likelihoods.families.formulas import Support
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import log_extreme_cdf, logaddexp
from lifetest.samples.columns import label
from lifetest.samples.rows import CAUSE, Array, Rows

MAX_CAUSES = 20

# The log of a hazard that is left out. It is finite, since two of −inf have no derivative when they are added.
_ABSENT = np.float64(-1e30)


class Competing(Built):
    """Independent causes of failure, each with its own family. A failure with no cause takes the sum of the hazards.

    A summary with `at` also has, for each cause, its reliability were it the only one, and its incidence: the
    chance of failing from it by then.

    Parameters
    ----------
    families : str, Family or dict
        One family for every cause in the sample, or a family for each cause by its label.
    shared : list of str, optional
        Parameters that have one value for all the causes.

    Examples
    --------
    >>> times, cause = [12, 30, 41, 55, 80, 95, 110, 130], ["seal"] * 3 + ["bearing", "seal"] + ["bearing"] * 3
    >>> list(lt.fit(lt.Competing("weibull", shared=["shape"]), lt.Sample(times, cause=cause)).params)
    ['seal.scale', 'bearing.scale', 'shape']
    """

    def __init__(self, families: str | Family | Mapping[Any, str | Family], shared: Iterable[str] = ()) -> None:
        given: Any = families
        if isinstance(families, Mapping):
            given = {label(cause): a_family(family) for cause, family in families.items()}
            if len(given) < max(len(families), 1) or "" in given:
                raise DataError(f"Each cause needs a label of its own, which {shown(list(families))} do not give.")
        names = (shared,) if isinstance(shared, str) else tuple(map(str, shared or ()))
        super().__init__(
            (given if isinstance(given, Mapping) else a_family(given),), {"shared": names} if names else {}
        )

    @property
    def takes_causes(self) -> bool:
        return True

    @property
    def _shared(self) -> tuple[str, ...]:
        return self._keywords.get("shared", ())

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        given, seen = self._arguments[0], self.scope.causes
        if not isinstance(given, Mapping):
            if seen is not None and not seen:
                raise DataError(f"{self.name} needs the cause of each failure. Give a cause column, or cause=.")
            given = dict.fromkeys(seen or (), given)
        if unknown := [cause for cause in seen or () if cause not in given]:
            raise DataError(f"The sample has the cause {shown(unknown[0])}, which {self.name} lacks. Give it a family.")
        if len(given) > MAX_CAUSES:
            raise DataError(f"There are {len(given)} causes, and the limit is {MAX_CAUSES}. Group the rare ones.")
        families = {cause: family.within(self.scope) for cause, family in given.items()}
        if any(family.takes_causes for family in families.values()):
            raise DataError("A cause cannot have causes of its own. Give each its own label in one Competing.")
        for name in self._shared if seen is not None or (families and not self.formulas) else ():
            choose("parameter to share", name, dict.fromkeys(n for f in families.values() for n in f.parameters))
            if len({f.bounds[name] for f in families.values() if name in f.parameters}) > 1:
                raise DataError(f"{name} has another range in each cause's family, so it cannot be shared.")
        self.causes = tuple(families)
        return [Part.of(family, f"{cause}.", self._shared) for cause, family in families.items()], {}

    def with_formula(self, formula: str | None) -> Family:
        shared = tuple(name for name in self._shared if not self._is_coefficient(name))
        return self._with_parts(lambda family: family.with_formula(formula), {"shared": shared} if shared else {})

    def _ordered(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(sorted(names, key=lambda name: name in self._shared))

    @property
    def in_words(self) -> str:
        given, shared = self._arguments[0], f", which share their {listed(self._shared)}" if self._shared else ""
        if isinstance(given, Mapping):
            return listed(f"{family.in_words} for {cause}" for cause, family in given.items()) + shared
        return f"{given.in_words}{',' * (',' in given.in_words)} for each of the causes{shared}"

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        def each(formula: str, absent: np.float64, *selectors: str) -> Iterable[Tensor]:
            for code, part in enumerate(self.parts, 1):
                value = part.family.formula_of(formula, t, *part.arguments(values), **conditions)
                for chosen in (conditions[key] for key in selectors if key in conditions):
                    value = pt.switch(pt.eq(chosen, 0) | pt.eq(chosen, code), value, absent)
                yield value

        if not self.parts:
            raise DataError(f"{self.name} has no causes until it meets a sample. Name them: Competing({{'a': ...}}).")
        if name == "log_survival":
            return reduce(pt.add, each(name, np.float64(0), ALONE))
        if name == "log_hazard":
            return reduce(logaddexp, each(name, _ABSENT, ALONE, CAUSE))
        if name == "log_density":
            return sum(self._formula(piece, t, values, conditions) for piece in ("log_hazard", "log_survival"))
        log_cumulative = reduce(logaddexp, each("log_cumulative_hazard", _ABSENT, ALONE))
        return log_extreme_cdf(log_cumulative) if name == "log_cdf" else log_cumulative

    @property
    def unplanned(self) -> str:
        return "its information depends on which causes are recorded"

    @property
    def support(self) -> Support:
        starts, ends = zip(*(family.support for family in self._families), strict=True)
        return min(starts), min(ends)

    def _of_cause(self, rows: Rows, code: int) -> Rows:
        """The rows as one cause sees them: a failure from another is a survivor."""
        causes = rows.conditions.get(CAUSE, np.zeros((1, 1)))
        own = causes == code
        own = own if (own * (rows.units - rows.right)).any() else own | (causes == 0)
        kept = {name: getattr(rows, name) * own for name in ("failed", "left", "within")}
        return replace(rows, right=rows.right + (rows.failed + rows.within) * ~own, **kept)

    def guesses(self, rows: Rows, starts: Starts) -> Array:
        own = [self._of_cause(rows, code) for code in range(1, len(self.parts) + 1)]
        own = [part if part.has_failures.all() else rows for part in own]
        return np.vstack(
            [
                self._table([starts(f, r) for f, r in zip(self._families, each, strict=True)])
                for each in (own, [rows] * len(own))
            ]
        )

    def is_regular(self, params: Array, rows: Rows) -> Array:
        each = (
            part.family.is_regular(self._part_params(part, params), self._of_cause(rows, code))
            for code, part in enumerate(self.parts, 1)
        )
        return reduce(np.logical_and, each)

    def ceilings(self, rows: Rows) -> dict[str, float]:
        found = super().ceilings(rows)
        for code, part in enumerate(self.parts, 1):
            if (self.scope.causes or {}).get(self.causes[code - 1]):
                for own, high in part.family.ceilings(self._of_cause(rows, code)).items():
                    found[part.names[own]] = min(high, found.get(part.names[own], high))
        return found

    @cached_property
    def _rare(self) -> dict[str, float]:
        """The failures of each cause that has no more of them than it has parameters of its own."""
        failures = {cause: (self.scope.causes or {}).get(cause, 0) for cause in self.causes}
        pairs = zip(self.causes, self._families, strict=True)
        return {c: failures[c] for c, f in pairs if failures[c] <= len(set(f.parameters) - set(self._shared))}

    def doubts(self) -> list[str]:
        if not self._rare or len(self._rare) == len(self.causes) == 1:
            return super().doubts()
        counts = listed(f"{cause} has {count:g} failure{'s' * (count != 1)}" for cause, count in self._rare.items())
        advice = "Share a parameter with the other causes, fix one, or use a posterior."
        return [*super().doubts(), f"The cause {counts}: too few to rely on its own estimates. {advice}"]

    @cached_property
    def limit(self) -> Limit | None:  # type: ignore[override]
        """A constant hazard for each rare cause, whose own likelihood may have no maximum."""
        families = dict(zip(self.causes, self._families, strict=True))
        rare = [cause for cause in self._rare if len(set(families[cause].parameters) - set(self._shared)) > 1]
        if not rare or len(rare) == len(families):
            return None
        others = {name for cause, family in families.items() if cause not in rare for name in family.parameters}
        shared = tuple(name for name in self._shared if name in others and name != "rate")
        simpler = self._like(families | dict.fromkeys(rare, exponential), **{"shared": shared} if shared else {})
        lost = {name for cause in rare for name in self.parts[self.causes.index(cause)].sources} - set(shared)
        keeps = tuple(name for name in simpler.parameters if name in self.parameters and name not in lost)
        reason = f"{listed(rare)} has too few failures, and is given a constant hazard in the place of its family"
        return Limit(simpler, str(min(lost, key=str)), np.inf, keeps, stands_in=reason)
