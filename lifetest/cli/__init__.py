"""The `lifetest` command: it parses, calls and prints."""

import gc
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from lifetest.cli.arguments import parser
from lifetest.errors import DataError, collecting, in_command, shown
from lifetest.interrupts import interruptible


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The exit status is 0, 2 for bad input, 1 for any other failure, or 130 if interrupted."""
    command = ""
    try:
        with interruptible(), _escaping(sys.stdout), _escaping(sys.stderr):
            options = parser().parse_args(argv)
            command = options.command
            with _uncollected() if argv is None else nullcontext():
                from lifetest.cli import commands, output  # after parsing, so that --help is instant

            with in_command(), collecting(lambda message: output.caution([message])):
                getattr(commands, command.replace("-", "_"))(options)
        sys.stdout.flush()
    except DataError as error:
        return _fail(str(error), 2)
    except KeyboardInterrupt:
        resumes = " The study resumes when it is run again with the same folder."
        return _fail("Interrupted." + resumes * (command == "study"), 130)
    except BrokenPipeError:
        _discard_output()
        return 1
    except OSError as error:
        return _fail_for_the_system(error)
    except MemoryError:
        return _fail("Out of memory. Use fewer draws, resamples or rows.", 1)
    except Exception as error:
        if os.environ.get("LIFETEST_DEBUG"):
            raise
        return _fail(f"Unexpected {type(error).__name__}: {error}. Set LIFETEST_DEBUG=1 for a traceback to report.", 1)
    if argv is None:
        gc.freeze()  # or the interpreter would search all that is left for cycles, only to exit
    return 0


@contextmanager
def _escaping(stream: object) -> Iterator[None]:
    """Have a stream write an escape for a character that its encoding lacks, where it would raise an error."""
    if not isinstance(stream, io.TextIOWrapper):
        yield
        return
    errors = stream.errors
    stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        stream.reconfigure(errors=errors)


@contextmanager
def _uncollected() -> Iterator[None]:
    """Spare the garbage collector all that is made inside. That is for a process that runs only this command."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _discard_output() -> None:
    """Send standard output nowhere, so that Python does not try to write what is left of it again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail_for_the_system(error: OSError) -> int:
    """Report a path that the system refused, or output that it could not take."""
    if error.filename is not None:
        return _fail(f"Cannot use {shown(str(error.filename))}: {error.strerror}.", 2)
    try:
        sys.stdout.flush()
    except OSError:
        _discard_output()
    return _fail(f"Cannot finish reading or writing: {error.strerror or error}.", 1)


def _fail(message: str, status: int) -> int:
    with _escaping(sys.stderr):
        print("lifetest:", "".join(c if c.isprintable() else " " for c in message), file=sys.stderr)
    return status
