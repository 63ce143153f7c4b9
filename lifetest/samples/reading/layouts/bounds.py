"""The two ends of an interval, as Minitab, JMP, R and WeibullR write them, with or without a kind of censoring."""

import re

import numpy as np

from lifetest.errors import DataError, shown
from lifetest.samples.columns import refuse
from lifetest.samples.reading import outcomes
from lifetest.samples.reading.headers import SPAN
from lifetest.samples.reading.layouts import side_by_side
from lifetest.samples.reading.options import naming
from lifetest.samples.reading.roles import Records, Roles
from lifetest.samples.reading.statuses import FAILED, INTERVAL, LEFT, SURVIVED
from lifetest.samples.rows import Array

_OF = rf"(?:{SPAN}|t|interval|inspection|bound|limit|end(?:point)?)*"
HEADERS = {
    "lower": re.compile(rf"{_OF}(lower|left|low|lo|start|begin|from){_OF}|{SPAN}?l|[xt]l|lb"),
    "upper": re.compile(rf"{_OF}(upper|right|high|hi|end|stop|to){_OF}|{SPAN}?[ur]|[xt][ur]|ub"),
}
_START = re.compile("start|begin|from")

# WeibullR's upper end for a survivor.
_OPEN = -1


def find(roles: Roles) -> dict[str, int]:
    """The columns of the two ends, if the table has both."""
    named = roles.options.named
    if "time" in named and not roles.has("lower", "upper"):
        return {}
    times = [] if roles.has("lower", "upper") else roles.candidates("time")
    ends = {}
    for role, pattern in HEADERS.items():
        found = roles.candidates(role)
        if not found and all(roles.keys[i] == "t" for i in times):
            found = [i for i in roles.matching(pattern) if not roles.holds_dates(i)]
        place = roles.only(role, found)
        if place is not None:
            ends[role] = place
    if len(ends) == 1:
        ((role, place),) = ends.items()
        if role in named or roles.keys[place].startswith(role):  # a lone "left" or "start" is something else
            raise DataError(
                f"The column {shown(roles.name(place))} is one end of an interval, but there is no other. Name both, "
                f"as in {naming(**{'lower': 'NAME', 'upper': 'NAME', role: roles.name(place)})}."
            )
        return {}
    if ends and (times or "time" in named):
        return _beside_a_time(roles, ends, roles.places["time"] if "time" in named else times[0])
    return ends


def _beside_a_time(roles: Roles, ends: dict[str, int], place: int) -> dict[str, int]:
    time, lower, upper = (roles.peek(i) for i in (place, *ends.values()))
    are_guessed = not roles.has("lower") and not roles.candidates("lower")
    if are_guessed and (lower is None or upper is None or ((lower > upper) & (upper != _OPEN)).any()):
        return {}
    name = roles.name(place)
    names = {role: roles.name(i) for role, i in ends.items()}
    advice = f"If the interval is what was recorded, give {naming(**names)}."
    if time is not None and lower is not None and not ((time > lower) & (lower > 0)).any() and (time < lower).any():
        advice = f"If {shown(name)} is the age at entry, give {naming(**names, entry=name)}."
    raise DataError(
        f"There is a time column, {shown(name)}, beside the ends of an interval, {shown(names['lower'])} and "
        f"{shown(names['upper'])}. {advice} If the times are exact, remove the columns of the interval."
    )


def read(roles: Roles) -> Records | None:
    """The records of a table with a lower and an upper end."""
    ends = find(roles)
    if not ends:
        return None
    roles.places |= ends
    roles.complete(but=("time",))
    side_by_side.trim(roles)
    lower = roles.times("lower")[0]
    upper = roles.times("upper")[0]
    is_open = (upper == _OPEN) & ~(lower < 0).any()
    if is_open.any():
        roles.notes.append(f"An upper end of {_OPEN} marked the survivors.")
        upper[is_open] = np.inf
    is_guess = "lower" not in roles.options.named and bool(_START.search(roles.keys[ends["lower"]]))
    outcome = _outcomes(roles, lower, upper)
    if is_guess:
        _doubt_start(roles, lower, upper, outcome)
    if outcome is not None:
        lower, upper = _with_outcomes(lower, upper, outcome)
    roles.note_empty("lower", lower)
    finite = np.unique(upper[np.isfinite(upper)])
    if len(finite) > 1 and re.fullmatch(r"9{4,}|1e\+\d\d+", f"{finite[-1]:.9g}") and finite[-1] > 2 * finite[-2]:
        roles.warnings.append(
            f"The upper end {finite[-1]:.9g} may stand for none, but was read as a time. Leave a survivor's empty."
        )
    return Records({"lower": lower, "upper": upper})


def _outcomes(roles: Roles, lower: Array, upper: Array) -> Array | None:
    known = {"left": LEFT, "l": LEFT, "interval": INTERVAL, "i": INTERVAL, "r": SURVIVED}
    if "status" in roles and {"3"} <= roles.codes(roles.places["status"]) <= set("0123"):
        is_interval = roles.peek(roles.places["status"]) == INTERVAL
        is_wide = np.isfinite(upper) & (lower < upper)
        if is_wide[is_interval].all() and not (is_wide & (lower > 0))[~is_interval].any():
            known |= {"2": LEFT, "3": INTERVAL}
            roles.notes.append("The status was read as in R: 0 survived, 1 failed, 2 left-censored and 3 an interval.")
    outcome = outcomes.from_statuses(roles, known)
    if outcome is None and (np.isfinite(upper).all() or roles.options.failed) and "survivor_count" not in roles:
        outcome = outcomes.from_modes(roles, by_word_only=True)
    return outcome


def _doubt_start(roles: Roles, start: Array, end: Array, outcome: Array | None) -> None:
    """A start and an end may also be when a unit was watched, or two readings of a clock."""
    if not (np.isfinite(end) & (start < end)).all():
        return
    first = roles.name("lower")
    last = roles.name("upper")
    choices = (
        f"If each unit failed between the two, give {naming(lower=first, upper=last)}. "
        f"If it was watched from the one age to the other, give {naming(entry=first, time=last)}."
    )
    if outcome is not None and (outcome <= FAILED).all():
        raise DataError(f"The columns {shown(first)} and {shown(last)} can be read in two ways. {choices}")
    if outcome is None and "count" not in roles and not np.isin(start, end).any():
        roles.warnings.append(f"{shown(first)} and {shown(last)} were read as the ends of intervals. {choices}")


def _with_outcomes(lower: Array, upper: Array, outcome: Array) -> tuple[Array, Array]:
    """The ends, where a status says which of them count."""
    origin = -np.inf if (lower < 0).any() or (upper < 0).any() else 0.0
    has_lower = lower > origin
    has_upper = np.isfinite(upper)
    survived = outcome == SURVIVED
    left = outcome == LEFT
    is_wide = has_lower & has_upper & (lower < upper)
    way_out = "Put the last time at which it was seen working in both columns."
    refuse(survived & is_wide, upper, f"the unit survived, but its two ends differ. {way_out}")
    refuse(left & is_wide, lower, "the unit is left-censored, but has the lower end {}. Correct one of the two.")
    # A table may give a second time only for an interval. Otherwise an open end contradicts a failure.
    one_time = np.isnan(upper) & ~has_upper[survived].any() & (outcome != INTERVAL)
    refuse(~survived & ~has_upper & ~one_time, lower, "the unit failed, but its upper end is open. Correct one.")
    time = np.where(has_upper & ~(survived & has_lower), upper, lower)
    refuse(np.isnan(time), time, "both lower and upper are missing.")
    return np.where(left, origin, np.where(survived, time, lower)), np.where(survived, np.inf, time)
