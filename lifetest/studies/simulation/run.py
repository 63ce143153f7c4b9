"""Running a study."""

from contextlib import closing

import pandas as pd

from lifetest.errors import DataError, whole
from lifetest.files import PathLike
from lifetest.progress import advance, steps, with_progress
from lifetest.studies.simulation import workers as pools
from lifetest.studies.simulation.folder import Folder
from lifetest.studies.simulation.outputs import write_outputs
from lifetest.studies.simulation.own import warn_of_errors
from lifetest.studies.simulation.replicates import Outcomes
from lifetest.studies.simulation.source import Spec
from lifetest.studies.simulation.spec import Study, parse
from lifetest.studies.simulation.table import COLUMNS, cell_rows, joined, warn_of_missed_mass


@with_progress("Running the study")
def run_study(
    spec: Spec,
    workers: int | None = None,
    *,
    out: PathLike | None = None,
    scheduler: str | None = None,
    replicates: int | None = None,
    draws: int | None = None,
    resamples: int | None = None,
    seed: int | None = None,
    progress: bool | None = False,
) -> pd.DataFrame:
    """Run a simulation study.

    The numbers are the same however many workers run it.

    Parameters
    ----------
    spec : path, str or dict
        A TOML file, a bundled study's name, or the same keys in a dict. Among a dict's `estimators` may be functions
        of your own, each of which takes a `Sample` and returns a dict of estimates by row. Among its `designs` may be
        designs themselves, such as that of an `accelerated_plan`.
    workers : int, optional
        By default every local core.
    out : path, optional
        A folder for tables and heat maps. A run that was cut short resumes from it.
    scheduler : str, optional
        The address of a Dask cluster, in the place of `workers`.
    replicates, draws, resamples, seed : int, optional
        These override the study's own.
    progress : bool, optional
        Whether to show progress. With None it shows in a terminal or a notebook, once the work proves long.

    Returns
    -------
    DataFrame
        One long table, of `design`, `estimator`, `prior`, `variant`, `target`, `metric`, `value`, `mc_se` and `used`.

    Examples
    --------
    >>> study = {"family": "exponential", "truth": {"rate": 1}, "designs": [{"scheme": "complete", "n": 10}]}
    >>> table = lt.run_study(study, workers=1)
    >>> table.query("metric == 'bias'")["value"].round(1).tolist()
    [0.1]
    """
    study = parse(spec, replicates=replicates, draws=draws, resamples=resamples, seed=seed)
    if workers is not None and scheduler is not None:
        raise DataError("Give workers or a scheduler, but not both: a cluster has its own workers.")
    workers = None if workers in (None, -1) else whole("workers", workers)
    first_errors = _try_own_estimators(study, is_sent=workers != 1)
    folder = None if out is None else Folder(out, study)
    study = folder.study if folder else study
    counts = [study.blocks(cell) for cell in study.cells]
    waiting: dict[int, dict[int, Outcomes]] = {cell: {} for cell in range(len(counts))}
    rows = {}

    def keep(task: tuple[int, int], outcomes: Outcomes) -> None:
        # A cell is reduced to its rows as soon as it is whole, so memory holds only the cells under way.
        cell, block = task
        waiting[cell][block] = outcomes
        if len(waiting[cell]) == counts[cell]:
            parts = [part for _, part in sorted(waiting.pop(cell).items())]
            rows[cell] = list(cell_rows(study, study.cells[cell], joined(parts)))

    tasks = []
    for task in ((cell, block) for cell, count in enumerate(counts) for block in range(count)):
        stored = folder and folder.load(task)
        if stored:
            keep(task, stored)
        else:
            tasks.append(task)
    finished = pools.locally(study, tasks, workers) if scheduler is None else pools.on_dask(study, tasks, scheduler)
    with steps("Simulating", len(tasks)), closing(finished):
        for task, outcomes in finished:
            if folder:
                folder.save(task, outcomes)
            keep(task, outcomes)
            advance(1)
    table = pd.DataFrame([row for cell in sorted(rows) for row in rows[cell]], columns=COLUMNS)
    if folder:
        write_outputs(table, folder.path, study.level)
    warn_of_missed_mass(table)
    warn_of_errors(table, first_errors)
    return table


def _try_own_estimators(study: Study, *, is_sent: bool) -> dict[str, str]:
    """Meet now any fault in a user's estimators, and return the first error that each raised on a few samples."""
    errors = {}
    for estimator in study.own_estimators:
        if is_sent:
            estimator.check_can_be_sent()
        errors[estimator.name] = next(filter(None, study.trial_of(estimator).errors), "")
    return errors
