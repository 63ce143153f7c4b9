"""The largest inputs that are accepted. docs/data.md states them."""

from collections.abc import Iterable, Sized
from itertools import islice
from typing import Any

from lifetest.errors import DataError

MAX_ROWS = 2_000_000
MAX_UNITS = 10**12
MAX_FILE_BYTES = 100_000_000
MAX_CELLS = 20_000_000
MAX_XLSX_BYTES = 200_000_000

# The draws of all chains together, and the resamples of one bootstrap.
MAX_DRAWS = 10_000_000
MAX_CHAINS = 1000
MAX_RESAMPLES = 10_000_000

# Each failure of field data takes a row in every sample that runs them again.
MAX_RERUN_FAILURES = 100_000


def check_length(name: str, values: Any) -> None:
    """Refuse a list that is longer than the limit. A range takes no memory until it is copied, so ask first."""
    if not isinstance(values, Sized) or getattr(values, "ndim", 1) == 0:
        return
    first = values[: MAX_ROWS + 1] if isinstance(values, range) else values  # Python cannot measure every range
    if len(first) > MAX_ROWS:
        raise DataError(f"{name} has more than {MAX_ROWS:,} values, which is the limit. Give fewer; counts hold ties.")


def limited_list(name: str, values: Iterable[Any]) -> list[Any]:
    """Return the values as a list. An iterator may be endless, so it is read only as far as the limit."""
    check_length(name, values)
    items = list(islice(values, MAX_ROWS + 1))
    check_length(name, items)
    return items
