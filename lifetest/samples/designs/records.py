"""The values of a sequence that exceed all before them."""

from typing import Any

import numpy as np

from lifetest.errors import DataError, whole
from lifetest.samples.designs.design import Dependent, Lifetime
from lifetest.samples.designs.options import Option
from lifetest.samples.rows import Array, Rows

# The last of so many records has a reliability near the least that floating point holds.
_MOST_RECORDS = 500


class Records(Dependent):
    """Upper record values: the first of a sequence of lives, and each one that is longer than all before it.

    Parameters
    ----------
    records : int
        How many records are waited for.

    Examples
    --------
    >>> round(lt.fit("exponential", lt.Sample([3, 8, 20], lt.Records(3))).params["rate"], 4)
    0.15
    """

    scheme = "records"
    options = (Option("records", int, "M", "the times are M upper record values"),)
    shares_parameters = True

    def __init__(self, records: int) -> None:
        self.n = whole("records", records, most=_MOST_RECORDS)

    def check(self, times: Array) -> None:
        self._check_length(times, self.n, "Give the records alone, from the sequence's first value.")
        low = np.flatnonzero(np.diff(times) <= 0)
        if low.size:
            i = low[0]
            raise DataError(
                f"An upper record exceeds the one before it, but {times[i + 1]:g} follows {times[i]:g} (row {i + 2}). "
                "Give only the records, in the order in which they came."
            )

    def rows(self, times: Array) -> Rows:
        # A record is a life that is known to exceed the record before it.
        return Rows(time=times, failed=np.ones((1, self.n)), entry=np.pad(times[:, :-1], ((0, 0), (1, 0))))

    def draw(self, lifetime: Lifetime, size: int, rng: np.random.Generator) -> Array:
        return lifetime(np.cumsum(rng.standard_exponential((size, self.n)), axis=1))

    def left_out(self, hazards: Array) -> Array:
        # These are a Poisson process: each is uniform between its neighbours, and the last is an exponential later.
        before = np.pad(hazards[:, :-1], ((0, 0), (1, 0)))
        return np.hstack([-np.log(hazards[:, 1:] - before[:, :-1]), before[:, -1:] - hazards[:, -1:]])

    def redrawn(self, hazards: Array, rng: np.random.Generator) -> Array:
        before = np.pad(hazards[:, :-1], ((0, 0), (1, 0)))
        between = (hazards[:, 1:] - before[:, :-1]) * rng.random((len(hazards), self.n - 1))
        return before + np.hstack([between, rng.standard_exponential((len(hazards), 1))])

    def measured(self, rows: Rows) -> Rows:
        # On average each record adds 1 to the cumulative hazard.
        running = self.n * np.exp(-np.arange(self.n + 1.0))[None]
        return Rows(time=rows.time, failed=-np.diff(running), right=running[:, 1:] * (np.arange(self.n) == self.n - 1))

    @property
    def curve_name(self) -> str:
        return "Nelson-Aalen"

    def tested(self, curve: Array, log_survival: Array) -> tuple[Array, Array]:
        # The reliability is nearly 0 after a few records, and would hide the others. Given the last record, the
        # cumulative hazards of the others are ordered uniforms below its own.
        even = np.broadcast_to(1 - np.arange(1, self.n) / (self.n - 1), (len(curve), self.n - 1))
        return even, np.log1p(-log_survival[:, :-1] / log_survival[:, -1:])

    @property
    def degrees_of_freedom(self) -> float:
        return self.n

    def table(self, times: Array) -> dict[str, Any]:
        return {"time": times, "entry": self.rows(times[None]).entry[0]}

    def describe(self) -> str:
        return "upper record values"

    def settings(self) -> dict[str, Any]:
        return {"records": self.n}
