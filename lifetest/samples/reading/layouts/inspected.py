"""Weibull++'s sheet for inspections: a failure lies between the last inspection and the end time."""

import re

import numpy as np

from lifetest.samples.columns import refuse
from lifetest.samples.reading import outcomes
from lifetest.samples.reading.headers import SPAN
from lifetest.samples.reading.roles import Records, Roles
from lifetest.samples.reading.statuses import SURVIVED

HEADERS = {
    "lower": re.compile(rf"{SPAN}?(of|at)?(last|previous|prior)(inspect(ed|ion)|good|ok|seen(good|ok))(at)?{SPAN}?")
}
_END = re.compile(rf"end{SPAN}")


def read(roles: Roles) -> Records | None:
    """The records of a table with a last inspection and a time."""
    if "upper" in roles or roles.candidates("upper"):
        return None
    last = roles.only("lower", (i for i in roles.matching(HEADERS["lower"]) if not roles.holds_dates(i)))
    if last is None:
        return None
    time = roles.only("time", roles.candidates("time") or roles.matching(_END))
    if time is None:
        return None
    roles.places |= {"lower": last, "time": time}
    roles.complete()
    lower = roles.times("lower")[0]
    end = roles.times("time")[0]
    outcome = outcomes.from_statuses(roles)
    outcome = outcomes.from_modes(roles) if outcome is None else outcome
    survived = np.zeros(len(end), dtype=bool) if outcome is None else outcome == SURVIVED
    end = np.where(survived & np.isnan(end), lower, end)
    refuse(np.isnan(end), end, "the time is missing. Fill it in.")
    way_out = "Give 0 if the unit was never inspected, or the time of its failure if that is exact."
    refuse(np.isnan(lower) & ~survived, lower, f"the last inspection is missing. {way_out}")
    refuse(lower > end, lower, "the last inspection, {}, is after the row's time. Correct one of the two.")
    return Records({"lower": np.where(survived, end, lower), "upper": np.where(survived, np.inf, end)})
