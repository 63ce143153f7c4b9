"""What each column of a table means."""

import itertools
import re
import unicodedata
from collections.abc import Mapping, Sequence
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
    "entry": "entry entrytime entryage lefttruncation truncation",
    "lower": "lower left lowerbound",
    "upper": "upper right upperbound",
    "right_truncation": "righttruncation rtrunc",
    "weight": "samplingweight",
    "cause": "cause mode failuremode failurecause causeoffailure",
}
_ROLES = {name: role for role, names in NAMES.items() for name in names.split()}

# Names that hint at a role without settling it, each with the roles that would explain it away.
_SUSPECTS = {
    r"cens|inspect": (),
    r"remov|withdr|survivors|^r$": ("removed",),
    r"trunc|^start$": ("entry",),
    r"^(n|weights?|number(of|in)\w+)$": ("count",),
    r"^(?!.*(mode|cause|reason|date|id$)).*(status|suspen|event|fail|surviv|outcome|^c$)": (
        "status",
        "censored",
        "upper",
    ),
}
_LABELS = re.compile(r"(unit|serial|item|sample|part)?(id|no|number|name)?|notes?|comments?")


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


def _contradicts(name: Any, role: str) -> bool:
    """Whether the brackets of a header give its column another meaning than its name does."""
    bracket = "".join(re.findall(r"[(\[]([^)\]]*)", str(name)[:200].casefold()))
    if role in ("status", "censored") and re.search(r"\d *[=:]", bracket):
        one = "fail|event|dead|died|yes|true" if role == "status" else "cens|susp|yes|true"
        return not re.search(rf"1 *[=:] *({one})", bracket)
    return role == "count" and "hz" in bracket


def find_column(header: Sequence[Any], name: str) -> int:
    """The position of a column that the user named, by its header or as "column 2"."""
    texts = ["" if cell is None else str(cell).strip() for cell in header]
    for matches in (
        [i for i, t in enumerate(texts) if t == name],
        [i for i, t in enumerate(texts) if key(t) == key(name)],
    ):
        if len(matches) > 1:
            raise DataError(f"Several columns are called {shown(name)}. Rename or remove all but one.")
        if matches:
            return matches[0]
    if (position := re.fullmatch(r"column ([1-9]\d{0,5})", name)) and int(position[1]) <= len(header):
        return int(position[1]) - 1
    return texts.index(choose("column", name, filter(None, texts)))


def assign(header: Sequence[Any], named: Mapping[str, str], ignore: Sequence[str]) -> tuple[dict[str, int], list[int]]:
    """The column of each role, and the columns left over."""
    roles = {role: find_column(header, name) for role, name in named.items()}
    taken = {*roles.values(), *(find_column(header, name) for name in ignore)}
    settled = set(roles)
    if settled & {"status", "censored"}:
        settled |= {"status", "censored"}
    settled |= {"lower", "upper"} if "time" in named else {"time"} if settled & {"lower", "upper"} else set()
    for role in (role for role in NAMES if role not in settled):
        found = [i for i, name in enumerate(header) if i not in taken and name is not None and role_of(name) == role]
        own = [i for i in found if key(header[i]) == role]
        # Beside the time, other time-like columns (age, cycles) are covariates. A second status is a conflict.
        found = own if own and role == "time" else found
        if len(found) > 1:
            rivals = listed(shown(header[i]) for i in found)
            raise DataError(f"The columns {rivals} could each be the {role}. Name the right one with --{role}-column.")
        if found and _contradicts(header[found[0]], role):
            raise _unclear(header[found[0]])
        if found:
            roles[role] = found[0]
    for role, other in (("lower", "upper"), ("upper", "lower")):  # beside a time, a lone "left" is something else
        if "time" in roles and role in roles and other not in roles and key(header[roles[role]]) in ("left", "right"):
            del roles[role]
    spare = [i for i in range(len(header)) if i not in taken and i not in roles.values()]
    names = {i: key(header[i]) for i in spare if header[i] is not None}
    if len(header) == 1 and spare:
        return {"time": 0}, []
    for (i, name), (pattern, explained_by) in itertools.product(names.items(), _SUSPECTS.items()):
        if re.search(pattern, name) and not set(explained_by) & set(roles):
            raise _unclear(header[i])
    # An age is as often a covariate as a time, so it is the time only where nothing else could be.
    is_age = "time" in roles and "time" not in named and key(header[roles["time"]]) == "age"
    if not {"time", "lower", "upper"} & set(roles) or (is_age and not all(map(_LABELS.fullmatch, names.values()))):
        there = ", ".join(shown(name) for name in header[:20] if name is not None and str(name).strip())
        raise DataError(f"No column is called time (there are: {there}). Name the right one with --time-column.")
    return roles, spare


def _unclear(name: Any) -> DataError:
    return DataError(
        f"The column {shown(name)} may hold censoring or counts, but its name does not settle how. Name it with "
        "--status-column (1 = failed, or see --failed), --censored-column (1 = censored), --count-column, "
        "--removed-column, --entry-column or --time-column, or pass it to --ignore."
    )
