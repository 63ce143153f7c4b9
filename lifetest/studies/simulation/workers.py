"""Running blocks on local cores or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import cache
from typing import Any

from lifetest.errors import DataError, shown, warn
from lifetest.studies.simulation.replicates import Key, Outcomes, run_block
from lifetest.studies.simulation.spec import Study

Task = tuple[int, int]
Finished = Generator[tuple[Task, Outcomes], None, None]

_SECONDS_TO_ANSWER = 10
_RESUMES = "If the study has a folder, its finished blocks are kept, and it resumes when it is run again."


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _OneBlasThread:
    """Holds BLAS to one thread while any block is running in this process.

    BLAS has one setting for the whole process. So the first block to start sets it, and the last to end puts it back.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._running:
                self._limit = _thread_pools().limit(limits=1, user_api="blas")
            self._running += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._running -= 1
            if not self._running:
                self._limit.restore_original_limits()


_ONE_BLAS_THREAD = _OneBlasThread()


def _work(study: Study, task: Task) -> tuple[Task, Outcomes]:
    # The matrices are tiny, and a sum that is split among threads would change the last digits.
    with _ONE_BLAS_THREAD:
        return task, run_block(study, task)


def _end_with(parent: int) -> None:
    """End this worker when the run that started it is killed, which joblib does not do."""
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(pid: int) -> None:
    """Wait for a process to end, and then end this one. `os.getppid` cannot tell: on Windows it never changes."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    os._exit(1)


def locally(study: Study, tasks: Sequence[Task], workers: int | None) -> Finished:
    """Blocks as they finish, on `workers` processes or on every core."""
    import joblib

    count = min(workers or joblib.cpu_count(), len(tasks))
    if count <= 1:
        yield from (_work(study, task) for task in tasks)
        return
    with joblib.parallel_config("loky", initializer=_end_with, initargs=(os.getpid(),)):
        pool = joblib.Parallel(count, return_as="generator_unordered", batch_size=1)
        try:
            yield from pool(joblib.delayed(_work)(study, task) for task in tasks)
        except BrokenExecutor as error:
            raise DataError(f"A worker process was killed. If memory ran out, use fewer workers. {_RESUMES}") from error


def _connect(scheduler: str) -> Any:
    """A client of the scheduler. Dask's own timeout does not cover a peer that accepts and then says nothing."""
    import distributed
    from distributed.utils import LoopRunner

    async def ask_who_it_is() -> None:
        settings = distributed.Security().get_connection_args("client")
        async with distributed.rpc(scheduler, connection_args=settings) as peer:
            await peer.identity()

    runner = LoopRunner()
    runner.start()
    try:
        runner.run_sync(ask_who_it_is, callback_timeout=_SECONDS_TO_ANSWER)
        return distributed.Client(scheduler, timeout=_SECONDS_TO_ANSWER, set_as_default=False)
    except Exception as error:  # a server of another kind can make Dask's decoder raise anything
        reason = str(error) or f"no reply in {_SECONDS_TO_ANSWER} s"
        raise DataError(
            f"No Dask scheduler answers at {scheduler} ({reason}). Start one with `dask scheduler`."
        ) from None
    finally:
        runner.stop()


def on_dask(study: Study, tasks: Sequence[Task], scheduler: str) -> Finished:
    """Blocks as they finish on a cluster. The scheduler gives a lost worker's blocks to another."""
    try:
        import distributed
    except ImportError:
        raise DataError("A scheduler needs Dask. Install it with: pip install 'dask[distributed]'.") from None
    address = getattr(scheduler, "scheduler_address", scheduler)  # Dask also takes a cluster object
    if not isinstance(address, str):
        raise DataError(f"scheduler is an address such as 'tcp://HOST:8786', not {shown(scheduler)}.")
    with _connect(address) as client:
        if tasks and not client.nthreads():
            warn(f"The scheduler at {scheduler} has no workers yet, so the study waits. Start some with `dask worker`.")
        pending = distributed.as_completed(
            [client.submit(_work, study, task, pure=False) for task in tasks], loop=client.loop
        )
        try:
            for future in pending:
                task, outcomes = future.result()
                yield task, {Key(*key): values for key, values in outcomes.items()}  # Dask sends plain tuples
                future.release()
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise DataError(f"The Dask cluster failed ({type(error).__name__}). {_RESUMES}") from error
