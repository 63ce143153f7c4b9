"""What a header's name means."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from lifetest.errors import DataError, choose, listed, shown

NAMES = {
    "time": "time times t duration durations hours hour hrs days minutes months years weeks cycles life lifetime "
    "lifetimes age miles km failuretime failuretimes timetofailure ttf survivaltime futime operatinghours",
    "status": "status event events failed failure fail observed eventobserved state delta dead died death fustat",
    "censored": "censored iscensored rightcensored suspended suspension",
    "count": "count counts quantity qty frequency freq",
    "removed": "removed removals removal withdrawn withdrawals",
    "rank": "rank",
    "set_size": "setsize",
    "ranking_accuracy": "rankingaccuracy",
    "entry": "entry entrytime entryage lefttruncation truncation",
    "lower": "lower left lowerbound",
    "upper": "upper right upperbound",
    "right_truncation": "righttruncation rtrunc righttrunc truncright righttruncated righttruncationtime "
    "righttruncationage uppertruncation truncationupper truncationright",
    "weight": "samplingweight samplingweights surveyweight surveyweights pweight",
    "starts_in": "startsin",
    # These roles have no name of their own: a layout finds them, or the user names them.
    **dict.fromkeys(["cause", "survivor_time", "survivor_count", "start_date", "failure_date", "end_date"], ""),
    **dict.fromkeys(["left_censored", "tested", "id"], ""),
}
_ROLES = {name: role for role, names in NAMES.items() for name in names.split()}

# A word for a length of life.
SPAN = r"(?:times?|ages?|life|lives|hours?|hrs|h|days?|weeks?|months?|years?|minutes|seconds|cycles|km|miles|mileage)"

# Longer names, which take a role only if no column has one of the names above.
LONGER_NAMES = {
    "time": re.compile(
        rf"(event|test|run|running|service|operating|elapsed|observed|stateend|exit|survival|failure|fail){SPAN}"
        rf"(in)?{SPAN}?|{SPAN}(to|at|of|until)(fors|fail(ure)?|event|exit|state)(or(susp|cens)\w+)?(in)?{SPAN}?"
        rf"|{SPAN}(failed|inservice|ontest|run)|mileage|kilomet(er|re)s|seconds|elapsed"
        rf"|(kilo|mega|k|(hundreds|thousands|millions)of)(cycles|miles|hours|km|revolutions)((to|at)fail(ure)?)?"
    ),
    "count": re.compile(r"(number|no|num|n|qty|quantity)(instate|ingroup|(of)?(events|units|items|parts|specimens))"),
    "entry": re.compile(rf"{SPAN}atentry|entry{SPAN}|l(eft)?trunc(ated|ation{SPAN})?|trunc(ation)?left"),
    "cause": re.compile(
        r"(root|failure|fail|fault|defect)?(cause|mode|mechanism)s?(offail(ure)?|ofdeath)?(code|id|name)?"
        r"|(failure|fail|fault|defect)(reason|type|code)|(reason|type)(for|of)failure"
    ),
}
LABELS = re.compile(r"(unit|serial|item|sample|part|specimen)?(id|no|number|name)?|notes?|comments?")


def key(name: Any) -> str:
    """A header without its case, spacing, punctuation or bracketed unit."""
    text = unicodedata.normalize("NFKC", str(name)[:200]).casefold()
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[][^)\]]*[)\]]", "", text))


def role_of(name: Any) -> str | None:
    """The role that a header's name has by itself."""
    word = key(name)
    timed = re.fullmatch(
        r"(?:time|duration|age|life|lifetime)(?:in)?(?:h|s|sec|seconds|min|(\w+))|(\w+)tofailure", word
    )
    if timed and _ROLES.get(timed[1] or timed[2] or "time") == "time":
        return "time"
    return _ROLES.get(word)


def named_roles(names: Iterable[Any]) -> set[str]:
    """Return the roles that some headers have by themselves."""
    return {role for role in map(role_of, names) if role}


def words_of(line: str) -> list[str]:
    """Split a line of names at any separator. A unit in brackets stays with its name."""
    return re.findall(r"[^\s,;|]+(?: [(\[][^)\]]*[)\]])?", line)


def is_prose(line: str) -> bool:
    """Say whether a line reads as a title, such as "Failure times in hours", and not as names of columns."""
    return bool(re.search(r"(?i)\w (in|of|for|the|at|on|and|with) \w|\bfailure (times|data)\b|:", line))


def is_place(name: str) -> bool:
    """Say whether a name, such as "column 2", gives a column by its place."""
    return bool(re.fullmatch(r"column [1-9]\d{0,5}", name))


def stem(name: Any) -> str:
    """A header without what tells one sample from the next, as in "Cens100", "Status B" and "time.1"."""
    return key(re.sub(r"\d+ ?°?[a-zA-Z]{0,3}\b|[ _.-][a-zA-Z]$|(?<=[a-z])[A-Z]$", "", str(name)[:200].strip()))


def role_in_legend(title: str) -> str | None:
    """What a legend such as "(1 = failed)" makes of a column: "status", "censored", "" if unclear, None if none."""
    legend = " ".join(re.findall(r"[(\[]([^)\]]*)", title[:200].casefold()))
    if not re.search(r"\d *[=:]", legend):
        return None
    failed = "fail|event|dead|died"
    survived = "cens|susp|surv|run"
    for role, one, zero in (("status", failed, survived), ("censored", survived, failed)):
        if re.search(rf"1 *[=:] *({one})|0 *[=:] *({zero})", legend) and not re.search(r"[2-9] *[=:]", legend):
            return role
    return (role_of(title) or "") if re.search(r"1 *[=:] *(yes|true)", legend) else ""


def find_column(header: Sequence[Any], name: str) -> int:
    """The position of a column that the user named, by its header or as "column 2"."""
    texts = ["" if cell is None else str(cell).strip() for cell in header]
    for matches in (
        [i for i, t in enumerate(texts) if t == name],
        [i for i, t in enumerate(texts) if key(t) == key(name) != ""],
    ):
        if len(matches) > 1:
            places = listed(shown(f"column {i + 1}") for i in matches)
            raise DataError(f"Several columns are called {shown(name)}. Name one by its place: they are {places}.")
        if matches:
            return matches[0]
    if is_place(name) and int(name.split()[1]) <= len(header):
        return int(name.split()[1]) - 1
    return texts.index(choose("column", name, filter(None, texts)))
