"""From columns of numbers, and any design given beside them, to a sample."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from lifetest.errors import DataError, option
from lifetest.samples.columns import counts_column, refuse, values_column
from lifetest.samples.designs import Adaptive, Design, Progressive, as_design
from lifetest.samples.designs.choosing import design_from
from lifetest.samples.plans import Plan, parse_plan
from lifetest.samples.reading.covariates import Covariates
from lifetest.samples.reading.planned import as_planned
from lifetest.samples.reading.ranked import RANKING, ranked_sample
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample

# The value of each column that says nothing: one unit, watched from new until it failed.
_NEUTRAL = {"status": 1, "count": 1, "entry": 0, "starts_in": 0}


def assemble(
    columns: dict[str, Array],
    design: Design | Plan | Mapping[str, Any] | None,
    removals: Plan | None,
    threshold: float | None,
    set_size: int | None,
    covariates: Covariates,
) -> Sample:
    """The sample that the columns and options describe together. Any conflict between them is refused."""
    beside: dict[str, Any] = {"cause": columns.pop("cause", None), "covariates": covariates}
    settings = design if isinstance(design, Mapping) else {}
    ranked = set_size is not None or "set_size" in settings or bool(set(RANKING) & set(columns))
    progressive = removals is not None or threshold is not None or "removed" in columns
    if design is None and not ranked and not progressive:
        return _unplanned(columns, beside)
    if (ranked and progressive) or (design is not None and (removals, threshold, set_size) != (None, None, None)):
        raise DataError("More than one design is given. Use removals, or ranks, or a design, but only one.")
    if {"weight", "right_truncation"} & set(columns):
        raise DataError("A planned test has no sampling weights or right truncation. Leave out those, or the design.")
    is_list = "time" in columns and all(
        (columns[n] == neutral).all() for n, neutral in _NEUTRAL.items() if n in columns
    )
    if not (is_list or ranked or progressive):
        return as_planned(_unplanned(columns, beside), partial(_completed, design))
    for name, neutral in _NEUTRAL.items():
        if name in columns:
            fault = f"the {name} is {{}}, but a planned test lists only its failures, one in each row."
            refuse(
                columns[name] != neutral,
                columns[name],
                f"{fault} To read every row as field data, leave out the design and any rank or removed column.",
            )
    if "time" not in columns:
        raise DataError("A planned test needs exact failure times in a time column, not lower and upper.")
    times = values_column("time", columns["time"])
    if ranked:
        return ranked_sample(times, columns, {"set_size": set_size} if set_size is not None else design, beside)
    listed = counts_column("removal", columns["removed"], len(times)) if "removed" in columns else None
    if design is None:
        if removals is None and listed is None:
            raise DataError(f"A threshold needs a plan. Give {option('removals')}, or a removed column.")
        plan: Any = listed if removals is None else parse_plan(removals)
        design = Progressive(plan) if threshold is None else Adaptive(plan, threshold)
    sample = Sample(times, _completed(design, len(times), listed), **beside)
    if listed is not None and not np.array_equal(
        listed, (getattr(sample.design, "removals", None) or ())[: len(times)]
    ):
        made = sample.removals
        refuse(
            listed != made if len(made) == len(listed) else listed >= 0,
            listed,
            "{} units are removed here, which the plan given does not do. Give only one of the two.",
        )
    return sample


def _completed(design: Any, failures: int, removals: Array | None = None) -> Design:
    """A design, or its settings, with what the table shows: the number of failures and the removals made."""
    if isinstance(design, Mapping):
        # A test that can end at a set time may not reach the end of its plan, so its removals do not show the plan.
        is_plan = removals is not None and not {"stop", "until"} & set(design)
        recorded = {"m": failures, "removals": removals} if is_plan else {"m": failures}
        return design_from({"m": failures} | dict(design) if set(design) == {"n"} else design, recorded)
    design = as_design(design)
    if removals is not None and any(setting.is_outcome for setting in design.options):
        return type(design)(**{"removals": removals} | design.settings())
    return design


def _unplanned(columns: dict[str, Array], beside: dict[str, Any]) -> Sample:
    has_status = "status" in columns
    for name, neutral in _NEUTRAL.items():
        if name in columns and (columns[name] == neutral).all():
            del columns[name]
    sample = Sample(columns.pop("time", None), **columns, **beside)  # type: ignore[arg-type]
    if has_status:  # which settles that ties at the longest time are failures
        sample.warnings = ()
    return sample
