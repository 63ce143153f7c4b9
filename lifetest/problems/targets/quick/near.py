"""A quantile that is known to lie near some time, which spares most of the steps of a numerical inversion."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from lifetest.engine.batch import Array
from lifetest.likelihoods.numerics.lowering import Kernel, scalars
from lifetest.problems.parameters import FamilyParameters, as_columns, derivatives_of
from lifetest.problems.targets.curves import Quantile

# Halley's method triples its digits at each step, so after one this short the error is that of rounding.
_LAST_STEP = 1e-4
_MOST_STEPS = 6


@dataclass(frozen=True)
class QuantileNear(Quantile):
    """A quantile that is sought from the log time `guess`. Where that fails, it is found in the usual way."""

    guess: float

    @np.errstate(all="ignore")
    def _log_time(self, parameters: FamilyParameters, points: Array, given: Mapping[str, float]) -> Array:
        kernel = parameters.kernel((QuantileNear, *given), lambda: _kernel(parameters, list(given)))
        conditions = [np.float64(value) for value in given.values()]
        wanted = np.log(-np.log1p(-self.p))
        log_time = np.full(len(points), self.guess)
        rows = np.arange(len(points))
        for _ in range(_MOST_STEPS):
            found = derivatives_of(kernel, log_time[rows, None], 2, *as_columns(points[rows]), *conditions)
            slope = found.gradient[:, 0]
            newton = (wanted - found.value) / slope
            bend = np.clip(newton * found.hessian[:, 0, 0] / slope / 2, -0.5, 1)
            log_time[rows] += newton / (1 + bend)
            rows = rows[~(np.abs(newton) * np.maximum(slope, 1) < _LAST_STEP)]
            if not rows.size:
                return log_time
        log_time[rows] = super()._log_time(parameters, points[rows], given)
        return log_time


def _kernel(parameters: FamilyParameters, conditions: list[str]) -> Kernel:
    """Return log(−log S) as a kernel of log time alone, which takes a point and the conditions as data."""
    log_time, *values = scalars(1 + len(conditions))
    named = dict(zip(conditions, values, strict=True))
    formula = parameters.family.log_cumulative_hazard(pt.exp(log_time), *parameters.standard, **named)
    return Kernel([formula], [log_time], [*parameters.symbols, *values])
