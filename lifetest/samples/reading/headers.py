"""What each column of a table means."""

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
}
_ROLES = {name: role for role, names in NAMES.items() for name in names.split()}

# Words that mark a column as censoring or weighting without saying how.
_SUSPECT = re.compile(
    r"cens|status|suspen|event|fail|surviv|remov|withdr|trunc|outcome|^(n|c|weights?|start|numberinstate)$"
)


def key(name: Any) -> str:
    """A header without its case, spacing, punctuation or bracketed unit."""
    text = unicodedata.normalize("NFKC", str(name)[:200]).casefold()
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[][^)\]]*[)\]]", "", text))


def role_of(name: Any) -> str | None:
    """The role that a header's name has by itself."""
    unit = re.fullmatch(r"(?:time|duration|age|life|lifetime)(?:in)?(?:h|s|sec|seconds|min|(\w+))", key(name))
    if unit and (unit[1] is None or _ROLES.get(unit[1]) == "time"):
        return "time"
    return _ROLES.get(key(name))


def find_column(header: Sequence[Any], name: str) -> int:
    """The position of a column that the user named."""
    texts = ["" if cell is None else str(cell).strip() for cell in header]
    for matches in (
        [i for i, t in enumerate(texts) if t == name],
        [i for i, t in enumerate(texts) if key(t) == key(name)],
    ):
        if len(matches) > 1:
            raise DataError(f"Several columns are called {shown(name)}. Rename or remove all but one.")
        if matches:
            return matches[0]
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
            names = listed(shown(header[i]) for i in found)
            raise DataError(f"The columns {names} could each be the {role}. Name the right one with --{role}-column.")
        roles |= {role: i for i in found}
    if "time" in roles:  # beside a time, a lone "left" or "right" is something else
        roles = {
            r: i
            for r, i in roles.items()
            if not (
                key(header[i]) in ("left", "right") and r in ("lower", "upper") and not {"lower", "upper"} <= set(roles)
            )
        }
    spare = [i for i in range(len(header)) if i not in taken and i not in roles.values()]
    for i in spare:
        if header[i] is not None and _SUSPECT.search(key(header[i])) and not _is_explained(key(header[i]), roles):
            raise DataError(
                f"The column {shown(header[i])} may hold censoring or counts, but its name does not say how. "
                "Name it with "
                "--status-column (1 = failed), --censored-column (1 = censored), --count-column, --removed-column, "
                "--entry-column or --time-column, or pass it to --ignore."
            )
    return roles, spare


def _is_explained(name: str, roles: Mapping[str, int]) -> bool:
    """Whether the job that a suspect column might have is already another column's."""
    if re.search("remov|withdr", name):
        return "removed" in roles
    if re.search("trunc|^start$", name):
        return "entry" in roles
    if name in ("n", "weight", "weights", "numberinstate"):
        return "count" in roles
    return bool(re.search("mode|cause|reason|date|id$", name) and "cens" not in name) or bool(
        {"status", "censored", "upper"} & set(roles)
    )
