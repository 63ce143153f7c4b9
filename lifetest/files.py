"""Writing files safely: whole or not at all, and with text that stays text.

Every writer makes its content in memory and hands it to `write_bytes`. So no library ever meets a full disk, which
some of them, such as HDF5, do not survive.
"""

import errno
import io
import os
import stat
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from lifetest.errors import DataError, shown

PathLike = str | os.PathLike[str]

_SECONDS_FOR_A_READER = 2


def write_bytes(path: PathLike, content: bytes, *, keep_existing: bool = False) -> None:
    """Write a file whole, or raise a `DataError` and leave any earlier file as it was.

    An earlier file keeps its permissions. A symbolic link stays, and the file that it points to is written. A pipe or a
    device is written to, and not replaced. With `keep_existing`, a file that is there stays, even one that another
    process writes at the same instant.
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Give the path of the file to write, not {shown(path)}.")
    try:
        earlier = _status(path)
        if earlier is None or stat.S_ISREG(earlier.st_mode):
            _write_file(Path(os.path.realpath(path)), content, earlier, keep_existing)
        else:
            _write_stream(path, content, earlier)
    except FileNotFoundError as error:
        raise DataError(f"Cannot write {named(path)}: there is no folder {named(_folder_of(path))}.") from error
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot write {named(path)}: {reason_for(error)}.") from error


def write_text(path: PathLike, text: str, *, keep_existing: bool = False) -> None:
    """Write text as UTF-8, in the way of `write_bytes`."""
    write_bytes(path, text.encode("utf-8", "backslashreplace"), keep_existing=keep_existing)


def write_figure(path: PathLike, figure: Any, kind: str, dpi: int) -> None:
    """Write a Matplotlib figure as a file of this kind, such as "png", in the way of `write_bytes`."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi)
    write_bytes(path, buffer.getvalue())


def make_folder(path: Path) -> None:
    """Make a folder and any that it lies in, unless it is there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot make the folder {named(path)}: {reason_for(error)}.") from error


def named(path: object) -> str:
    """Return a path as a message names it. One that is very long or unprintable is quoted in short."""
    text = str(path)
    return text if text.isprintable() and 0 < len(text) <= 250 else shown(text)


def reason_for(error: OSError | ValueError) -> str:
    """Say why the system refused a path. Python raises a `ValueError` for one that it cannot pass to the system."""
    if isinstance(error, OSError):
        return error.strerror or str(error)
    return "the path holds a character that no file's name can, such as NUL"


def _status(path: PathLike) -> os.stat_result | None:
    """Return the status of what is at a path, after any links, or None if nothing is there."""
    try:
        return os.stat(path)
    except FileNotFoundError:
        return None


def _folder_of(path: PathLike) -> Path:
    return Path(os.path.realpath(path) if os.path.islink(path) else path).parent


def _write_file(target: Path, content: bytes, earlier: os.stat_result | None, keep_existing: bool) -> None:
    """Write a scratch file beside the target, and then give it the target's name in one step."""
    if earlier and not keep_existing and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "the file is read-only")
    scratch = target.parent / f".{uuid.uuid4().hex}.partial"
    try:
        with scratch.open("xb") as file:
            if earlier:
                _copy_permissions(earlier, scratch)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if keep_existing:
            with suppress(FileExistsError):
                _create(scratch, target)
        else:
            scratch.replace(target)
    finally:
        with suppress(OSError):
            scratch.unlink()


def _copy_permissions(earlier: os.stat_result, scratch: Path) -> None:
    """Give a file the mode, group and owner of an earlier one, as far as the user and the file system allow."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(scratch, -1, earlier.st_gid)
            os.chown(scratch, earlier.st_uid, -1)
    with suppress(OSError):
        scratch.chmod(stat.S_IMODE(earlier.st_mode))


def _create(scratch: Path, target: Path) -> None:
    """Give `target` the content of `scratch`, or raise `FileExistsError`."""
    try:
        os.link(scratch, target)
    except FileExistsError:
        raise
    except OSError:  # a file system with no hard links: one writer still wins, but its file is briefly empty
        with target.open("xb") as file:
            file.write(scratch.read_bytes())


def _write_stream(path: PathLike, content: bytes, status: os.stat_result) -> None:
    """Write to a pipe or a device."""
    if stat.S_ISDIR(status.st_mode):
        raise IsADirectoryError(errno.EISDIR, "it is a folder. Give the name of a file")
    is_named_pipe = stat.S_ISFIFO(status.st_mode) and os.name == "posix"
    with open(path, "wb", opener=_open_pipe if is_named_pipe else None) as stream:
        stream.write(content)


def _open_pipe(path: str, flags: int) -> int:
    """Open a pipe for writing. A plain `open` would wait for ever if nothing came to read from it."""
    deadline = time.monotonic() + _SECONDS_FOR_A_READER
    while time.monotonic() < deadline:
        try:
            descriptor = os.open(path, flags | os.O_NONBLOCK)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
            time.sleep(0.02)
        else:
            os.set_blocking(descriptor, True)
            return descriptor
    raise OSError(errno.ENXIO, "it is a pipe that nothing reads from. Start its reader first")


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell

    safe = table.apply(lambda column: column if column.dtype.kind in "biuf" else column.map(inert))
    return safe.rename(columns=inert).to_csv(index=False, lineterminator="\n")
