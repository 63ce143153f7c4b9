"""Causes of failure that compete: a unit fails from whichever comes first."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifetest.errors import DataError, choose, listed, shown
from lifetest.likelihoods.families.built.base import Built, Own, Part, a_family, with_formula, without_lots
from lifetest.likelihoods.families.covariates.conditions import ALONE, KNOWN_CAUSE
from lifetest.likelihoods.families.definition.formulas import Support
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import log_extreme_cdf, logaddexp
from lifetest.samples.columns import label
from lifetest.samples.rows import CAUSE

MAX_CAUSES = 20

# Up to so many causes, `logaddexp` sums their hazards in the fewest operations.
_FEW_CAUSES = 4

_LARGEST = np.finfo(float).max


def _of_one(values: list[Tensor], cause: Tensor) -> Tensor:
    """Return the value of the cause with some number. As a sum, it has no mixed derivatives between the causes."""
    chosen = [pt.switch(pt.eq(cause, code), value, np.float64(0)) for code, value in enumerate(values, 1)]
    return _in_pairs(pt.add, chosen)


def _log_of_sum(logs: list[Tensor]) -> Tensor:
    """Return the log of a sum, from the logs of its terms.

    Many terms are scaled by one whole number near the largest log. That has no derivatives, so all the mixed
    derivatives have one short form, which a chain of `logaddexp` would not give them.
    """
    if len(logs) <= _FEW_CAUSES:
        return _in_pairs(logaddexp, logs)
    shift = pt.floor(pt.clip(_in_pairs(pt.maximum, logs), -_LARGEST, _LARGEST))
    return shift + pt.log(_in_pairs(pt.add, [pt.exp(log - shift) for log in logs]))


def _in_pairs(join: Callable[[Tensor, Tensor], Tensor], values: list[Tensor]) -> Tensor:
    """Join some values two at a time, so that each derivative passes through few joins."""
    if len(values) == 1:
        return values[0]
    half = len(values) // 2
    return join(_in_pairs(join, values[:half]), _in_pairs(join, values[half:]))


def _by_label(families: Mapping[Any, str | Family]) -> dict[str, Family]:
    """Return each cause's family, under the label that the cause has in a sample."""
    labelled = {label(cause): a_family(family) for cause, family in families.items()}
    if not labelled or len(labelled) < len(families) or "" in labelled:
        raise DataError(f"Each cause needs a label of its own, which {shown(list(families))} do not give.")
    return labelled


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

    _needs_lives = "Competing causes act on a unit from the start of its life"

    def __init__(self, families: str | Family | Mapping[Any, str | Family], shared: Iterable[str] = ()) -> None:
        given = _by_label(families) if isinstance(families, Mapping) else a_family(families)
        names = (shared,) if isinstance(shared, str) else tuple(map(str, shared or ()))
        super().__init__((given,), {"shared": names} if names else {})

    @property
    def takes_causes(self) -> bool:
        return True

    @property
    def shared(self) -> tuple[str, ...]:
        """The parameters that have one value for all the causes."""
        return self.keywords.get("shared", ())

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        families = {cause: family.within(self.scope) for cause, family in self._family_by_cause().items()}
        if any(family.takes_causes for family in families.values()):
            raise DataError("A cause cannot have causes of its own. Give each its own label in one Competing.")
        # Until a sample gives the causes and the categories, the names of the parameters are not all known.
        if self.scope.causes is not None or (families and not self.formulas):
            self._check_shared(list(families.values()))
        self.causes = tuple(families)
        return [Part.of(family, f"{cause}.", self.shared) for cause, family in families.items()], {}

    def _family_by_cause(self) -> Mapping[str, Family]:
        """Return the family of each cause. Where one family serves for all, the causes are those of the sample."""
        given = self.arguments[0]
        seen = self.scope.causes
        if not isinstance(given, Mapping):
            if seen is not None and not seen:
                raise DataError(f"{self.name} needs the cause of each failure. Give a cause column, or cause=.")
            given = dict.fromkeys(seen or (), given)
        for cause in seen or ():
            if cause not in given:
                raise DataError(f"The sample has the cause {shown(cause)}, which {self.name} lacks. Give it a family.")
        if len(given) > MAX_CAUSES:
            raise DataError(f"There are {len(given)} causes, and the limit is {MAX_CAUSES}. Group the rare ones.")
        return given

    def _check_shared(self, families: list[Family]) -> None:
        known = dict.fromkeys(name for family in families for name in family.parameters)
        for name in self.shared:
            choose("parameter to share", name, known)
            ranges = {family.bounds[name] for family in families if name in family.parameters}
            if len(ranges) > 1:
                raise DataError(f"{name} has another range in each cause's family, so it cannot be shared.")

    def _with_formula(self, formula: str | None) -> Family:
        shared = tuple(name for name in self.shared if not self._is_coefficient(name))
        return self._with_parts(lambda family: with_formula(family, formula), {"shared": shared} if shared else {})

    def _without_lots(self) -> Family:
        shared = tuple(name for name in self.shared if "sd(" not in name)
        return self._with_parts(without_lots, {"shared": shared} if shared else {})

    def _ordered(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(sorted(names, key=lambda name: name in self.shared))

    @property
    def in_words(self) -> str:
        given = self.arguments[0]
        shared = f", which share their {listed(self.shared)}" if self.shared else ""
        if isinstance(given, Mapping):
            return listed(f"{family.in_words} for {cause}" for cause, family in given.items()) + shared
        comma = "," if "," in given.in_words else ""
        return f"{given.in_words}{comma} for each of the causes{shared}"

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        if not self.parts:
            raise DataError(f"{self.name} has no causes until it meets a sample. Name them: Competing({{'a': ...}}).")
        if name == "log_density":
            return sum(self._formula(piece, t, values, conditions) for piece in ("log_hazard", "log_survival"))
        if name == "log_cdf":
            return log_extreme_cdf(self._formula("log_cumulative_hazard", t, values, conditions))
        of_each = [part.formula(name, t, values, conditions) for part in self.parts]
        if ALONE in conditions:
            return _of_one(of_each, conditions[ALONE])
        if name == "log_survival":
            return _in_pairs(pt.add, of_each)
        if name != "log_hazard" or not conditions.keys() & {CAUSE, KNOWN_CAUSE}:
            return _log_of_sum(of_each)
        if KNOWN_CAUSE in conditions:
            return _of_one(of_each, conditions[KNOWN_CAUSE])
        cause = conditions[CAUSE]
        return pt.switch(pt.eq(cause, 0), _log_of_sum(of_each), _of_one(of_each, cause))

    @cached_property
    def support(self) -> Support:
        starts, ends = zip(*(family.support for family in self.families), strict=True)
        return min(starts), min(ends)
