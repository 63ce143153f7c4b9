"""The guide of a family with a threshold."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.likelihoods.families import Limit
from lifetest.likelihoods.families.built import Shifted
from lifetest.problems.guides.built import BuiltGuide, aged
from lifetest.problems.guides.plain import Edge, Starts, new_guide
from lifetest.samples.rows import Rows

# Starting thresholds, as shares of the time of the first failure.
_SHARES_OF_THE_FIRST = (0.3, 0.8, 0.97)

# Lives may begin long after time 0. The threshold then lies before the first failure by some share of their spread.
_SHARES_OF_THE_SPREAD = (0.02, 0.3)

_ABRUPT = (
    "Failures may begin too abruptly at the threshold for the usual theory, as with a Weibull shape of 2 or less. "
    "The intervals of the threshold and of early quantiles are then only rough."
)


@new_guide.register(Shifted)
class ShiftedGuide(BuiltGuide):
    """Starts from several thresholds. The family inside sees each time less the threshold."""

    is_irregular = True

    @property
    def _inner(self) -> Any:
        return self.family.families[0]

    @cached_property
    def limit(self) -> Limit:
        inner = self._inner
        return Limit(inner, "threshold", np.inf, inner.parameters, shrinks=("threshold",), lacks="threshold")

    def rows_of_parts(self, values: Mapping[str, Any], rows: Rows) -> list[Rows]:
        return [aged(rows, lambda time: np.maximum(time - values["threshold"], 0))]

    def guesses(self, rows: Rows, starts: Starts) -> Array:
        first = rows.first_failure()[0]
        spread = rows.failure_times()[0].max() - first
        thresholds = {first * share for share in _SHARES_OF_THE_FIRST}
        thresholds |= {first - share * spread for share in _SHARES_OF_THE_SPREAD}
        tables = []
        for threshold in sorted(threshold for threshold in thresholds if 0 < threshold < first):
            own = {"threshold": threshold}
            (own_rows,) = self.rows_of_parts(own, rows)
            tables.append(self.table([starts(self._inner, own_rows)[:2]], own))
        return np.vstack(tables)

    def edges(self, params: Any, rows: Rows) -> list[Edge]:
        threshold = self.family.named(params)["threshold"]
        gaps = np.where(rows.failed > 0, np.log(rows.time / threshold), np.inf)
        return [Edge(gaps, self._inner.fails_at_zero), *super().edges(params, rows)]

    def ceilings(self, rows: Rows) -> dict[str, float]:
        ceilings = super().ceilings(rows)
        if rows.shape[0] == 1:
            ceilings["threshold"] = float(rows.first_failure()[0])
        return ceilings

    def cautions(self, params: Array | None) -> list[str]:
        own = [] if self._starts_gently(params) else [_ABRUPT]
        return own + super().cautions(params)

    def _starts_gently(self, params: Array | None) -> bool:
        """Tell whether the cumulative hazard starts as a power of time above 2."""
        if params is None or self._inner.terms:
            return False
        early, later = np.log(self._inner.lifetime(np.array([1e-12, 1e-12 * math.e]), *params[:-1]))
        return bool(later - early < 0.5)
