"""A time in each row, with a status, a failure mode or a mark such as + to say which units survived."""

import re

import numpy as np

from lifetest.samples.columns import refuse
from lifetest.samples.reading import flags, outcomes
from lifetest.samples.reading.layouts import side_by_side
from lifetest.samples.reading.roles import STATUSES, Records, Roles
from lifetest.samples.reading.statuses import FAILED, INTERVAL, LEFT, SURVIVED, says_survived
from lifetest.samples.reading.values import ABOVE, BELOW
from lifetest.samples.rows import Array


def read(roles: Roles) -> Records:
    """Return the records of a table with a time column."""
    roles.give("left_censored", (i for i in roles.matching(flags.LEFT_CENSORED) if flags.is_flag(roles, i)))
    roles.complete(but=("lower", "upper"))
    roles.need_time()
    side_by_side.trim(roles)
    time, marks = roles.times("time", plus=True)
    outcome = _outcomes(roles, time, marks)
    if outcome is None:
        return Records({"time": time})
    refuse(outcome == INTERVAL, time, "the unit failed in an interval. Give its ends as lower and upper columns.")
    if (outcome == LEFT).any():
        refuse(np.isnan(time), time, "the time is missing. Fill it in.")
        return Records({"lower": time * (outcome != LEFT), "upper": np.where(outcome == SURVIVED, np.inf, time)})
    return Records({"time": time, "status": outcome.astype(float)})


def _outcomes(roles: Roles, time: Array, marks: Array) -> Array | None:
    """Return what became of each row's units, or None if nothing says."""
    outcome = outcomes.from_statuses(roles)
    is_above = marks == ABOVE
    if is_above.any():
        if outcome is None:
            outcome = np.where(is_above, SURVIVED, FAILED)
        refuse(is_above & (outcome != SURVIVED), time, "the time {}+ is marked as censored, but its status is failed.")
    # A planned test lists only failures, so there an empty mode is a cause that is not known.
    lists_failures = roles.options.planned or roles.has("removed", "rank", "right_truncation", "survivor_count")
    if outcome is None and ("failure_date" not in roles or roles.options.failed is not None):
        outcome = outcomes.from_modes(roles, by_word_only=lists_failures)
    is_left = marks == BELOW
    if "left_censored" in roles:
        is_left |= flags.raised(roles, roles.places["left_censored"])
    if not is_left.any():
        return outcome
    if outcome is None:
        outcome = np.full(len(time), FAILED)
    # Beside a mark of left censoring, a status of 0 may say only that the failure was not seen.
    is_running = is_above | ((outcome == SURVIVED) & _names_survivors(roles))
    refuse(is_left & is_running, time, "the unit failed before {}, and survived too. Correct one of the two.")
    return np.where(is_left, LEFT, outcome)


def _names_survivors(roles: Roles) -> bool:
    """Say whether a status says in so many words that units survived, and not only that they were censored."""
    for place in (roles.places[role] for role in STATUSES if role in roles):
        codes = {code for code in roles.codes(place) if code not in ("censored", "cens")}
        if re.search("right|susp", roles.keys[place]) or "s" in codes or any(map(says_survived, codes)):
            return True
    return False
