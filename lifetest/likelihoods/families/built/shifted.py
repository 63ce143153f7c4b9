"""A time before which nothing fails."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lifetest.likelihoods.families.built.base import Built, Own, Part, Starts, a_family, refuse_steps
from lifetest.likelihoods.families.family import Family, Limit
from lifetest.likelihoods.families.formulas import OUTSIDE, Support
from lifetest.likelihoods.numerics.lowering import Tensor
from lifetest.likelihoods.numerics.lowering.tails import as_double, branch
from lifetest.ranges import POSITIVE
from lifetest.samples.rows import Array, Rows

# Starting thresholds, as shares of the time of the first failure.
_SHARES = (0.3, 0.8, 0.97)

# A threshold nearer than this share to the first failure has run into it.
_TOUCHING, _JUST_BEFORE = 1e-6, 1 - 1e-12


class Shifted(Built):
    """Nothing fails before `threshold`: S(t) = S₀(t − threshold).

    The estimate is the highest regular peak of the likelihood, which can be unbounded where the threshold meets the
    first failure. Where it is bounded there, as an exponential's is, the threshold can be that failure's time.

    Parameters
    ----------
    family : str or Family
        The life after the threshold.

    Examples
    --------
    >>> life = lt.Shifted("weibull")
    >>> sample = lt.simulate(life, {"shape": 2, "scale": 50, "threshold": 100}, lt.Complete(500), seed=1)
    >>> round(lt.fit(life, sample).params["threshold"], -1)
    100.0
    """

    def __init__(self, family: str | Family) -> None:
        super().__init__((a_family(family),), {})

    def _assemble(self) -> tuple[list[Part], dict[str, Own]]:
        family = self._arguments[0].within(self.scope)
        refuse_steps("a threshold", family)
        return [Part.of(family)], {"threshold": Own(POSITIVE, power=1)}

    @property
    def in_words(self) -> str:
        return f"{self._families[0].in_words}, after a threshold"

    def _formula(self, name: str, t: Tensor, values: Mapping[str, Tensor], conditions: Mapping[str, Tensor]) -> Tensor:
        age = t - values["threshold"]
        return branch(
            age > 0,
            lambda *args: self._families[0].formula_of(name, *args, **conditions),
            lambda *_: np.float64(OUTSIDE[name][0]),
            age,
            *map(as_double, self.parts[0].arguments(values)),
        )

    def _lifetime(self, hazard: Array, values: Mapping[str, Any], conditions: Mapping[str, Any]) -> Array:
        return values["threshold"] + self._families[0].lifetime(hazard, *self.parts[0].arguments(values), **conditions)

    @property
    def unplanned(self) -> str:
        return "a threshold has no regular information"

    @property
    def support(self) -> Support:
        return 0.0, math.inf

    @property
    def is_smooth(self) -> bool:
        return False

    @property
    def has_spikes(self) -> bool:
        return True

    @cached_property
    def fails_at_zero(self) -> bool:
        return False

    @cached_property
    def limit(self) -> Limit:  # type: ignore[override]
        family = self._families[0]
        return Limit(family, "threshold", np.inf, family.parameters, shrinks=("threshold",), lacks="threshold")

    @staticmethod
    def _aged(rows: Rows, threshold: Any) -> Rows:
        names = ("time", "upper", "entry", "cutoff")
        return replace(rows, **{name: np.maximum(getattr(rows, name) - threshold, 0) for name in names})

    def guesses(self, rows: Rows, starts: Starts) -> Array:
        first, last = rows.first_failure()[0], rows.failure_times()[0].max()
        # Lives may begin long after time 0, and then the threshold lies within their own spread of the first.
        thresholds = {first * share for share in _SHARES} | {first - share * (last - first) for share in (0.02, 0.3)}
        usable = sorted(threshold for threshold in thresholds if 0 < threshold < first)
        return np.vstack(
            [self._table([starts(self._families[0], self._aged(rows, x))[:2]], {"threshold": x}) for x in usable]
        )

    @staticmethod
    def _touched(params: Array, rows: Rows) -> Array:
        """The time of the failure that each threshold has run into, or infinity."""
        is_touching = (rows.failed > 0) & (np.abs(rows.time - params[:, -1:]) < _TOUCHING * params[:, -1:])
        return np.asarray(np.where(is_touching, rows.time, np.inf).min(axis=1))

    def is_regular(self, params: Array, rows: Rows) -> Array:
        is_clear = np.isinf(self._touched(params, rows)) | (self._families[0].fails_at_zero)
        return is_clear & super().is_regular(params, self._aged(rows, params[:, -1:]))

    def corners(self, params: Array, rows: Rows) -> Array:
        found, touched = np.full(params.shape, np.nan), self._touched(params, rows)
        if self._families[0].fails_at_zero:
            found[:, -1] = np.where(np.isinf(touched), np.nan, touched * _JUST_BEFORE)
        return found

    def ceilings(self, rows: Rows) -> dict[str, float]:
        return super().ceilings(rows) | ({"threshold": float(rows.first_failure()[0])} if rows.shape[0] == 1 else {})

    def cautions(self, params: Array | None) -> list[str]:
        family = self._families[0]
        if params is not None and not family.terms:
            early = np.log(family.lifetime(np.array([1e-12, 1e-12 * math.e]), *params[:-1]))
            if early[1] - early[0] < 0.5:  # the cumulative hazard starts as a power above 2
                return super().cautions(params)
        return [
            "Failures may begin too abruptly at the threshold for the usual theory, as with a Weibull shape of 2 or "
            "less. The intervals of the threshold and of early quantiles are then only rough.",
            *super().cautions(params),
        ]
