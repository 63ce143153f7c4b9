"""Causes of failure that compete: a unit fails from whichever comes first."""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifetest.errors import DataError, choose, listed, shown
from lifetest.likelihoods.families.built.base import Built, Own, Part, a_family, with_formula
from lifetest.likelihoods.families.covariates.conditions import ALONE
from lifetest.likelihoods.families.definition.formulas import Support
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import log_extreme_cdf, logaddexp
from lifetest.samples.columns import label
from lifetest.samples.rows import CAUSE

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
    def shared(self) -> tuple[str, ...]:
        return self.keywords.get("shared", ())

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        given, seen = self.arguments[0], self.scope.causes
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
        for name in self.shared if seen is not None or (families and not self.formulas) else ():
            choose("parameter to share", name, dict.fromkeys(n for f in families.values() for n in f.parameters))
            if len({f.bounds[name] for f in families.values() if name in f.parameters}) > 1:
                raise DataError(f"{name} has another range in each cause's family, so it cannot be shared.")
        self.causes = tuple(families)
        return [Part.of(family, f"{cause}.", self.shared) for cause, family in families.items()], {}

    def _with_formula(self, formula: str | None) -> Family:
        shared = tuple(name for name in self.shared if not self._is_coefficient(name))
        return self._with_parts(lambda family: with_formula(family, formula), {"shared": shared} if shared else {})

    def _ordered(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(sorted(names, key=lambda name: name in self.shared))

    @property
    def in_words(self) -> str:
        given, shared = self.arguments[0], f", which share their {listed(self.shared)}" if self.shared else ""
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
        starts, ends = zip(*(family.support for family in self.families), strict=True)
        return min(starts), min(ends)
