"""The largest studies that are accepted. docs/studies.md states them."""

from lifetest.errors import DataError

MAX_FILE_BYTES = 1_000_000
MAX_DEPTH = 10
MAX_CELLS = 10_000
MAX_ROWS = 20_000_000
MAX_BLOCKS = 1_000_000


def check_cells(count: int) -> None:
    """Refuse a study with too many pairs of a design and a scenario."""
    if count > MAX_CELLS:
        raise DataError(
            f"The study has {count:,} designs, counting each scenario's, and the limit is {MAX_CELLS:,}. Each list in "
            "a design multiplies their number, so shorten the lists or split the study."
        )


def check_rows(count: int) -> None:
    """Refuse a study whose designs, with one sample of each, have too many rows in all."""
    if count > MAX_ROWS:
        raise DataError(
            f"One sample of each of the study's designs has over {MAX_ROWS:,} rows in all, which is the limit. "
            "Use fewer or smaller designs, or split the study."
        )


def check_blocks(count: int) -> None:
    """Refuse a study with too many tasks to keep track of."""
    if count > MAX_BLOCKS:
        raise DataError(
            f"The study has {count:,} blocks of replicates, and the limit is {MAX_BLOCKS:,}. Use fewer replicates or "
            "designs, or split the study."
        )
