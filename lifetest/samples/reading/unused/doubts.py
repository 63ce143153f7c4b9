"""Why a column that has no role stops the reading, or puts the fit in doubt."""

import re

from lifetest.samples.reading.headers import LABELS, role_of
from lifetest.samples.reading.statuses import FAILURES, records_censoring
from lifetest.samples.reading.unused.advice import WEIGHT, possible_roles, tested_once_advice
from lifetest.samples.reading.unused.column import CUTOFF, ENTRY, RECORDS, WORKING, Column
from lifetest.samples.reading.values import Uncalculated

# Names that hint at a role without settling it, each with the roles that would explain it away.
_SUSPECTS = {
    r"cens|inspect(?!or)": (),
    r"remov|withdr|survivors|^r$": ("removed", "survivor_count"),
    r"trunc|^l?trun(time|age)?$|^start$": ("entry", "right_truncation"),
    r"^(n|weights?|number(of|in)\w+)$": ("count", "weight"),
    r"^(?!.*(mode|cause|reason|date|id$)).*(status|suspen|event|fail|surviv|outcome|^c$)": RECORDS,
}
# Weaker hints, which give a warning.
_FATE = re.compile(
    r"result|reason|flag|indicator|state$|broke|fault|defect|damage|fail|runout|fractur|crack|ausfall|zustand|zens"
)
_PART = re.compile(r"component|^part$|symptom|problem|finding|origin|diagnos")
_COUNT = re.compile(r"(freq|count|qty|quantity)(?!ry|er|y)|^(n|num|units|anzahl|pcs|pieces)\d*$|^(no|num|number|n)of")
_OTHERS = re.compile(
    r"atrisk|tested|ontest$|samplesize|^(n|no|num|number)?pass(ed|es)?$|suspen|surviv|exclu|invalid|^(un)?failed|^failures"
)


def fault(column: Column) -> str | None:
    """Say why the table cannot be read while a column has no role."""
    roles = column.roles
    is_mass = re.search(r"[(\[] *(k?g|mg|lbs?|oz|t)\b", roles.title(column.place).lower())
    # Beside a status, the dates of removals and inspections add nothing.
    if is_mass or column.repeats_the_status or (column.is_dated and roles.has(*RECORDS, "failure_date")):
        return None
    if any(re.search(name, column.key) and not roles.has(*known) for name, known in _SUSPECTS.items()):
        return "may hold censoring or counts, but its name does not settle how"
    is_recorded = roles.has(*RECORDS, "removed") or column.has_survivors
    return "looks like a record of censoring" if records_censoring(column.codes) and not is_recorded else None


def doubt(column: Column) -> str | None:
    """Say why the fit may be wrong while a column has no role."""
    roles = column.roles
    is_recorded = roles.has(*RECORDS, "removed", "rank") or roles.options.planned or column.has_survivors
    if column.calls_a_failure_a_survivor():
        return "says that units survived which count as failures"
    if column.holds_signs():
        return "has signs that may mark censored times"
    if not is_recorded and any(isinstance(cell, Uncalculated) for cell in column.some):
        return "has formulas that were never calculated"
    if column.may_be_a_cause():
        return "may mark failures that count as survivors"
    if column.repeats_the_status or (len(column.codes) == 1 and not column.is_numeric):
        return None
    if column.is_dated:
        return _doubt_dates(column, is_recorded)
    names_failures = column.codes & FAILURES - {"f", "exact", "observed"} and len(column.codes - {""}) > 1
    if names_failures and not roles.has(*RECORDS):
        return "may say which units failed"
    return (None if is_recorded else _doubt_that_all_failed(column)) or _doubt_numbers(column)


def _doubt_dates(column: Column, is_recorded: bool) -> str | None:
    is_unexplained = "" in column.codes and (not is_recorded or "start_date" in column.roles)
    is_entry = "start_date" in column.roles and re.search("entry|enrol|observ|monitor", column.key)
    return "has dates that may start or end a unit's record" if is_unexplained or is_entry else None


def _doubt_that_all_failed(column: Column) -> str | None:
    has_gaps = "" in column.codes
    if _FATE.search(column.key) and (has_gaps or 1 < len(column.codes) <= 5):
        return "may say which units failed"
    if _PART.search(column.key) and has_gaps and not column.is_numeric:
        return "may say which units failed"
    if column.caps_the_times():
        return "may say when each unit's test was stopped"
    is_chosen = "time" in column.roles.options.named  # one of several samples, side by side
    if (not is_chosen or WORKING.search(column.key)) and column.is_a_second_list():
        return "may list other units"
    return None


def _doubt_numbers(column: Column) -> str | None:
    roles = column.roles
    key = column.key
    speaks_of_others = _OTHERS.search(key) and (column.is_numeric or "exclu" in key or "invalid" in key)
    if speaks_of_others or tested_once_advice(column):
        return "may speak of other units than those that were read"
    if not column.is_numeric or column.codes <= {"1", ""} or (LABELS.fullmatch(key) and key != "number"):
        return None
    is_an_age = (
        ENTRY.search(key)
        or (CUTOFF.search(key) and not column.has_survivors)
        or ("upper" in roles and role_of(column.name) == "time")
        or column.bounds_the_times()
    )
    if is_an_age and {"entry", "right_truncation"} & set(possible_roles(column)):
        return "may say when units could be seen"
    is_bare = not re.search(r"[(\[]|hz", roles.title(column.place).lower())
    if is_bare and (_COUNT.search(key) or WEIGHT.fullmatch(key) or key == "number") and possible_roles(column):
        is_serial = len(column.codes) == min(len(roles.table), 200) > 2 and key in ("number", "num", "units")
        return None if is_serial else "may hold counts or weights"
    return None
