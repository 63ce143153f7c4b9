"""The `lifetest` command: it parses, calls and prints."""

import gc
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from lifetest.cli.arguments import parser
from lifetest.errors import DataError, collecting, in_command
from lifetest.interrupts import interruptible


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The exit status is 0, 2 for bad input, 1 for any other failure, or 130 if interrupted."""
    command = ""
    try:
        with interruptible():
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
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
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
def _uncollected() -> Iterator[None]:
    """Spare the garbage collector all that is made inside. That is for a process that runs only this command."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _fail(message: str, status: int) -> int:
    print("lifetest:", "".join(c if c.isprintable() else " " for c in message), file=sys.stderr)
    return status
