"""Running blocks on local cores or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor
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


def _work(study: Study, task: Task) -> tuple[Task, Outcomes]:
    # One thread for each worker: the matrices are tiny, and a split sum would change the last digits.
    with _thread_pools().limit(limits=1):
        return task, run_block(study, task)


def _end_with(parent: int) -> None:
    """End this worker when the run that started it is killed, which joblib does not do."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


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
        raise DataError("A scheduler needs Dask. Install it with: pip install 'lifetest[dask]'.") from None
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
