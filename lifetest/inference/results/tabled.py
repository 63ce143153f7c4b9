"""Answers for each row of a table of conditions."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, TypeVar, cast

import pandas as pd

from lifetest.errors import chosen_seed, collecting, warn
from lifetest.inference.results.display import noted
from lifetest.inference.results.reach import note_on_rows
from lifetest.likelihoods.families.covariates.tables import checked_columns, each_row, table_in
from lifetest.progress import in_steps

Answer = TypeVar("Answer", bound=Callable[..., Any])

_EXTRAPOLATION = "This is an extrapolation"


def for_each_row(answer: Answer) -> Answer:
    """Let a function of a result take a table as `given`. The answers are stacked under the table's own index."""

    @wraps(answer)
    def answer_each(*arguments: Any, **settings: Any) -> Any:
        result = arguments[0] if arguments else settings.get("result")
        family = getattr(result, "family", None)
        table = None if family is None else table_in(family, settings.get("given"))
        if family is None or table is None:
            return answer(*arguments, **settings)
        checked_columns(family, table)
        rows = each_row(table)
        distinct = {tuple(row.values()): row for row in rows}
        if "seed" in signature(answer).parameters:
            settings["seed"] = chosen_seed(settings.get("seed"))

        def answer_at(row: Any) -> Any:
            return answer(*arguments, **settings | {"given": row})

        with collecting() as issued:
            each = in_steps("Answering each row", answer_at, distinct.values(), settings.get("progress"))
        answers = dict(zip(distinct, each, strict=True))
        for message in _but_for_reach(issued):
            warn(message)
        notes = [note for each in answers.values() for note in each.attrs.get("notes", ())]
        stacked = _stacked([answers[tuple(row.values())] for row in rows], table.index)
        stacked.attrs = _shared_attrs(list(answers.values()))
        return noted(stacked, [note_on_rows(family, table), *_but_for_reach(notes)])

    return cast(Answer, answer_each)


def _but_for_reach(sentences: list[str]) -> list[str]:
    """Return the distinct sentences, without those on one row's extrapolation. One sentence tells of all the rows."""
    return list(filter(None, dict.fromkeys(each.partition(_EXTRAPOLATION)[0].strip() for each in sentences)))


def _shared_attrs(answers: list[Any]) -> dict[str, Any]:
    """Return what the first answer says of its run, such as its number of resamples."""
    return {name: value for name, value in answers[0].attrs.items() if name != "notes"}


def _stacked(answers: list[Any], index: pd.Index) -> pd.DataFrame:
    if isinstance(answers[0], pd.Series):
        return pd.DataFrame(answers, index=index)
    return pd.concat(answers, keys=index)
