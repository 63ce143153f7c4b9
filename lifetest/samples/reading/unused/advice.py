"""What a user can do about a column that has no role."""

import re

from lifetest.errors import listed, option, shown
from lifetest.samples.reading import flags, outcomes
from lifetest.samples.reading.layouts import one_shot
from lifetest.samples.reading.options import naming
from lifetest.samples.reading.roles import STATUSES
from lifetest.samples.reading.statuses import YES, are_answers, word_meanings
from lifetest.samples.reading.unused.column import CUTOFF, RECORDS, Column
from lifetest.samples.reading.values import are_counts

WEIGHT = re.compile(r"(sample|case|design|ip)?(weights?|wts?|wgt|w)\d*")
_NUMBERS = re.compile(r"^n$|weight|^wt|^r$|remov|number|failures|^n(um|o)?fail|freq|count|qty")
_FAILURES = re.compile(r"fail|crack|dead|death|broke|defect|^[rdn]$")


def advice(column: Column) -> str:
    """Return the options that would give a column a role, each with when it is right."""
    if column.holds_signs():
        return f"If they belong to the times, join the two, as in <260 and >500. {_set_aside(column)}"
    if column.caps_the_times():
        return f"If the units that reached it survived, add a status that is 0 for them. {_set_aside(column)}"
    # Advice for one column alone would leave the other of a pair, or of a set of flags, unexplained.
    together = tested_once_advice(column) or _flag_advice(column)
    if together:
        return f"{together} {_set_aside(column)}"
    if _could_be_the_status(column):
        return _status_advice(column)
    if column.is_dated:
        choices = {"failure_date": "the date of failure, empty for a survivor"}
    else:
        choices = possible_roles(column)
    offers = [f"If it is {what}, give {naming(**{role: column.name})}." for role, what in choices.items()]
    if "survivor_count" in choices:
        offers.append("If each row's units were tested once, replace it by their total, with the header 'tested'.")
    return f"{' '.join(offers) or 'If it matters, work it into the times and the status.'} {_set_aside(column)}"


def _set_aside(column: Column) -> str:
    return f"If it says nothing of which units failed or when, give {option('ignore', [column.name])}."


def _could_be_the_status(column: Column) -> bool:
    if column.is_dated or column.roles.has(*STATUSES):
        return False
    return not column.is_numeric or (column.codes <= {"", "-1", "0", "1", "2"} and not _NUMBERS.search(column.key))


def _status_advice(column: Column) -> str:
    name = column.name
    given = column.codes - {""}
    as_status = naming(status=name)
    if given <= word_meanings(column.codes).keys() and column.codes != {"", "f"}:
        are_letters = max(map(len, given), default=0) == 1
        return f"Give {as_status}. {_set_aside(column)}" if are_letters else f"Give {as_status}."
    if "" in column.codes and len(given) > 1 and "cause" not in column.roles:
        choice = f"If it holds failure modes, with none for a survivor, give {naming(cause=name)}."
    elif not are_answers(column.codes):
        choice = f"Give {as_status}, and every code that means a failure with {option('failed')}."
        if "" in column.codes:
            choice += f" For an empty cell that is {option('failed', [''])}."
    else:
        yes = shown(min(given & YES, default="1"))
        choice = f"If {yes} means failed, give {as_status}; if it means survived, {naming(censored=name)}."
    return choice if re.search("cens|status|suspen", column.key) else f"{choice} {_set_aside(column)}"


def _flag_advice(column: Column) -> str | None:
    """Return the advice for a flag that cannot be the status, or cannot be all of it."""
    roles = column.roles
    if not flags.is_flag(roles, column.place):
        return None
    if re.search("left|below|before|^lcens", column.key):
        return f"If it marks failures before their time, give {naming(left_censored=column.name)}."
    if "interval" in column.key:
        return "If it marks failures between inspections, give lower and upper columns."
    if flags.NO_CAUSE.search(column.key) or (roles.has(*RECORDS) and not column.may_be_a_cause()):
        return None
    is_status_a_flag = "status" in roles and flags.is_flag(roles, roles.places["status"])
    if roles.has(*STATUSES) and not is_status_a_flag:
        return "If it marks failures from another cause, give those the status of a failure."
    names = [roles.name(place) for place in _set_of_causes(column)]
    if len(names) == 1:
        return None
    return f"If {listed(map(shown, names))} each mark a cause of failure, give {option('cause_flags', names)}."


def _set_of_causes(column: Column) -> list[int]:
    """Gather a flag, those that already say which units failed, and any others that would go with them."""
    roles = column.roles
    places = [column.place, *roles.cause_flags]
    if "status" in roles:
        places.append(roles.places["status"])
    for other in flags.possible_causes(roles):
        are_named = all(flags.CAUSE.search(roles.keys[i]) for i in (column.place, other))
        if other != column.place and (are_named or flags.are_exclusive(roles, [*places, other])):
            places.append(other)
    return sorted(places)


def tested_once_advice(column: Column) -> str | None:
    """Return the advice for a column that may be one of a pair: the units tested once, and those that failed."""
    roles = column.roles
    if not column.is_numeric or "time" not in roles:
        return None
    if "status" in roles and one_shot.HEADERS["tested"].fullmatch(column.key):
        candidates = [roles.places["status"]]
    elif roles.has(*RECORDS):
        return None
    else:
        counted = [i for role, i in roles.places.items() if role == "count"]
        candidates = [i for i in (*counted, *roles.free) if _FAILURES.search(roles.keys[i])]
    if not are_counts(roles.peek(column.place)):
        return None
    for failures in candidates:
        for total in outcomes.totals_beside(roles, failures):
            if column.place in (failures, total):
                return outcomes.tested_once(roles, failures, total)
    return None


def possible_roles(column: Column) -> dict[str, str]:
    """Return the roles that a column's numbers could have, each with what the column would then be."""
    values = column.roles.peek(column.place)
    found = {}
    if values is None:
        return {}
    if column.is_a_second_list():
        found["survivor_time"] = "a separate list of the survivors' times"
    if re.search("inspect", column.key):
        found["lower"] = "the last time at which a unit was seen working"
    elif column.time is not None and (column.is_named_as_an_age() or column.bounds_the_times()):
        if not ((values > column.time) & (column.time > 0)).any() and (values < column.time)[values > 0].any():
            found["entry"] = "the age at which a unit came under observation"
        if not (values < column.time).any() and (CUTOFF.search(column.key) or column.bounds_the_times()):
            found["right_truncation"] = "the age by which a unit had to fail to be seen"
    elif re.search("remov|withdr|^r$", column.key) and are_counts(values):
        found["removed"] = "the units withdrawn at each failure"
    elif re.search("cens|suspen|surviv", column.key):
        found["survivor_time"] = "a separate list of the survivors' times"
        if are_counts(values):
            found["survivor_count"] = "the number withdrawn at the row's time (not the number still on test)"
    elif not (found or re.search("atrisk|tested|ontest|samplesize|exclu|invalid|cum", column.key)):
        if are_counts(values):
            found["count"] = f"the number of units {'that failed ' * ('fail' in column.key)}in each row"
        if WEIGHT.fullmatch(column.key):
            found["weight"] = "a sampling weight"
    return {role: what for role, what in found.items() if role not in column.roles}
