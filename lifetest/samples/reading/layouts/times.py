"""A time in each row, with a status, a failure mode or a plus to say which units survived."""

import numpy as np

from lifetest.samples.columns import refuse
from lifetest.samples.reading import outcomes
from lifetest.samples.reading.layouts import side_by_side
from lifetest.samples.reading.roles import Records, Roles
from lifetest.samples.reading.statuses import FAILED, INTERVAL, LEFT, SURVIVED


def read(roles: Roles) -> Records:
    """The records of a table with a time column."""
    roles.complete(but=("lower", "upper"))
    roles.need_time()
    side_by_side.trim(roles)
    time, plus = roles.times("time", plus=True)
    outcome = outcomes.from_statuses(roles)
    if plus.any():
        if outcome is not None:
            refuse(plus & (outcome != SURVIVED), time, "the time {}+ is marked as censored, but its status is failed.")
        outcome = np.where(plus, SURVIVED, FAILED) if outcome is None else outcome
    # A planned test lists only failures, so there an empty mode is a cause that is not known.
    lists_failures = roles.options.planned or roles.has("removed", "rank", "right_truncation", "survivor_count")
    if outcome is None and ("failure_date" not in roles or roles.options.failed is not None):
        outcome = outcomes.from_modes(roles, by_word_only=lists_failures)
    if outcome is None:
        return Records({"time": time})
    refuse(outcome == INTERVAL, time, "the unit failed in an interval. Give its ends as lower and upper columns.")
    if (outcome == LEFT).any():
        refuse(np.isnan(time), time, "the time is missing. Fill it in.")
        return Records({"lower": time * (outcome != LEFT), "upper": np.where(outcome == SURVIVED, np.inf, time)})
    return Records({"time": time, "status": outcome.astype(float)})
