"""The replicates of a study as `Sample`s, which is how a user's own estimator takes them."""

from collections import defaultdict
from collections.abc import Iterator
from copy import deepcopy
from typing import TYPE_CHECKING

import numpy as np

from lifetest.errors import DataError
from lifetest.samples.designs import Design
from lifetest.samples.levels import Levels
from lifetest.samples.rows import CAUSE, SOURCE, Array, Rows
from lifetest.samples.sample import Sample

if TYPE_CHECKING:
    from lifetest.studies.simulation.spec import Cell, Study


def samples_of(study: "Study", cell: "Cell", size: int, rng: np.random.Generator) -> Iterator[Sample]:
    """Yield the very tests whose rows `study.run` would draw with this generator."""
    rows = study.run(cell, size, deepcopy(rng))
    lives = study.lives(cell)
    for index, (times, design) in enumerate(cell.design.records(lives, size, rng)):
        if not np.isfinite(times).all():
            raise DataError(
                f"In the design {cell.label!r}, a test waits for a unit that never fails, so it has no sample to give "
                "to your estimator. Use a design that stops at a set time."
            )
        labels = study.family.causes
        cause = _causes(times, design, rows.take(slice(index, index + 1)), labels) if labels else None
        covariates = None if isinstance(design, Levels) else study.one_level
        yield Sample(times, design, cause=cause, covariates=covariates, steps=study.steps)


def _causes(times: Array, design: Design, rows: Rows, labels: tuple[str, ...]) -> list[str]:
    """Return the cause at each recorded time, from the rows of the same test. It is "" where there is none."""
    _, failures = rows.failure_times()
    found_at = np.where(rows.within > 0, rows.upper, rows.time)
    level_of_rows = rows.conditions.get(SOURCE, np.zeros((1, 1)))
    columns = (rows.full(each)[0] for each in (level_of_rows, found_at, rows.conditions[CAUSE], failures))
    causes: dict[tuple[float, float], list[str]] = defaultdict(list)
    for level, time, code, count in zip(*columns, strict=True):
        causes[float(level), time] += [("", *labels)[int(code)]] * round(count)

    levels = design.levels if isinstance(design, Levels) else np.zeros(len(times))
    return [causes[key].pop() if causes[key] else "" for key in zip(levels.tolist(), times.tolist(), strict=True)]
