"""What `structure` finds out about a formula of positive times, for a formula on the whole line."""

import itertools
from collections.abc import Sequence

import numpy as np

from lifetest.likelihoods.families.definition import structure
from lifetest.likelihoods.families.definition.structure import Numeric
from lifetest.samples.rows import Array

WIDE_VALUES = np.concatenate([-structure.WIDE_TIMES[::-1], structure.WIDE_TIMES])
_VALUES = np.array([-0.37, 0.91, 1.73])

# Rounding can move log S by this much.
_ROUNDING = 1e-9
# A formula may leave this share of the units beyond the lowest value that is tried.
_LOST = 1e-3
# With more parameters than this, their units are not searched for.
_MOST_PARAMETERS = 6


def unrolled(formula: Numeric) -> Numeric:
    """Return a formula on the whole line as one of a positive number, which runs over the line as it grows."""

    @np.errstate(divide="ignore")
    def of_a_positive(positive: Array, *params: Array) -> Array:
        return formula(positive - 1 / positive, *params)

    return of_a_positive


def flaw(log_survival: Numeric, params: Sequence[float] | Array, kind: str = "log_survival") -> str:
    """Say why a formula is no log survival function on the whole line, or return "" if it is one."""
    wording = structure.WORDINGS[kind]
    values = log_survival(WIDE_VALUES, *params)
    known = values[~np.isnan(values)]
    if not known.size:
        return "is undefined at every time"
    is_above = values > _ROUNDING
    if is_above.any():
        return wording.above.format(time=WIDE_VALUES[is_above.argmax()])
    rises = structure.rises(values)
    if rises.any():
        return wording.rises.format(time=WIDE_VALUES[rises.argmax()])
    if known[0] < -_LOST:
        return f"leaves a share of {-np.expm1(known[0]):.3g} below every value"
    return "" if known[-1] < 0 else "lets no unit fail"


def takes_either_sign(log_survival: Numeric, count: int, index: int) -> bool:
    """Say whether a parameter gives a new and proper distribution at 0 and below it."""
    sets = np.tile(structure.ordinary(count), (5, 1))
    sets[:, index] = [1.13, -1.13, 0, -0.2, -4]
    if structure.same(log_survival(_VALUES, *sets[0]), log_survival(_VALUES, *sets[1])):
        return False
    return all(_is_proper(log_survival, params) for params in sets)


def _is_proper(log_survival: Numeric, params: Array) -> bool:
    values = log_survival(WIDE_VALUES, *params)
    is_spread = ((values < -0.1) & (values > -3)).any()
    return bool(is_spread and (values < -5).any() and not flaw(log_survival, params))


def time_powers(log_survival: Numeric, real: Sequence[bool]) -> tuple[int, ...] | None:
    """Return the power of the values' unit in each parameter's, or None if the formula depends on that unit.

    A change of unit multiplies a real parameter too. The real ones with the power 1 must be locations.
    """
    if len(real) > _MOST_PARAMETERS:
        return None
    params = structure.ordinary(len(real))
    unchanged = log_survival(_VALUES, *params)
    for powers in itertools.product((0, 1, -1), repeat=len(real)):
        if structure.same(log_survival(np.e * _VALUES, *(params * np.exp(powers))), unchanged):
            is_location = np.array(real) & np.equal(powers, 1)
            shifted = log_survival(_VALUES + is_location.any(), *(params + is_location))
            return powers if structure.same(shifted, unchanged) else None
    return None
