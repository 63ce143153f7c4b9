"""Running blocks on local cores or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Generator, Sequence
from functools import cache
from typing import Any

from lifetest.errors import DataError, warn
from lifetest.studies.simulation.replicates import Key, Outcomes, run_block
from lifetest.studies.simulation.spec import Study

Task = tuple[int, int]
Finished = Generator[tuple[Task, Outcomes], None, None]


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
        yield from pool(joblib.delayed(_work)(study, task) for task in tasks)


def on_dask(study: Study, tasks: Sequence[Task], scheduler: str) -> Finished:
    """Blocks as they finish on a cluster. The scheduler gives a lost worker's blocks to another."""
    try:
        import distributed
    except ImportError:
        raise DataError("A scheduler needs Dask. Install it with: pip install 'lifetest[dask]'.") from None
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one with `dask scheduler`."
        ) from None
    with client:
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
            raise DataError(
                f"The Dask cluster failed ({type(error).__name__}). Run the study again to resume it."
            ) from error
