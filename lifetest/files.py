"""Writing files safely: whole or not at all, and with text that stays text."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from lifetest.errors import DataError, shown

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike, *, keep_existing: bool = False) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block succeeds.

    With `keep_existing`, a file that is there stays, even one that another process writes at the same instant.
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Give the path of the file to write, not {shown(path)}.")
    target = Path(path)
    if not target.parent.is_dir():
        raise DataError(f"Cannot write {target}: there is no folder {target.parent}.")
    scratch = target.parent / f".{uuid.uuid4().hex}.partial"
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        if keep_existing:
            with suppress(FileExistsError):
                _create(scratch, target)
        else:
            scratch.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {target}: {error.strerror or error}.") from error
    finally:
        scratch.unlink(missing_ok=True)


def _create(scratch: Path, target: Path) -> None:
    """Give `target` the content of `scratch`, or raise `FileExistsError`."""
    try:
        os.link(scratch, target)
    except FileExistsError:
        raise
    except OSError:  # a file system with no hard links: one writer still wins, but its file is briefly empty
        with target.open("xb") as file:
            file.write(scratch.read_bytes())


def write_text(path: PathLike, text: str, *, keep_existing: bool = False) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path, keep_existing=keep_existing) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell

    safe = table.apply(lambda column: column if column.dtype.kind in "biuf" else column.map(inert))
    return safe.rename(columns=inert).to_csv(index=False, lineterminator="\n")
