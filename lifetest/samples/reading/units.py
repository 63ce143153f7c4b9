"""The unit of time that a header states."""

import re

_SPELLINGS = {
    "milliseconds": "ms msec",
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour std stunden heures horas",
    "days": "d day tage jours",
    "weeks": "wk wks week",
    "months": "mo mos month",
    "years": "y yr yrs year",
    "cycles": "cyc cycle",
    "kilocycles": "kcycles",
    "megacycles": "mcycles",
    "kilohours": "khours",
    "kilomiles": "kmiles",
    "km": "kilometers kilometres",
    "miles": "mi mile",
    "revolutions": "rev revs",
    "operations": "ops",
    **dict.fromkeys(["starts", "flights", "landings", "actuations", "demands", "shots", "rounds", "strokes"], ""),
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}
_MULTIPLE = re.compile(r"hundred|thousand|million|\b10+\b|\d[e^]\d|[×⁰-⁹²³]|\bx ?\d|\bk\b")
_CLOCKS = {r"h+\]?:mm": "hours", r"m+\]?:ss": "minutes"}


def known_unit(text: str) -> str:
    """The full name of a unit, such as "hours" for "hr", or "" if the text is not one."""
    return _UNITS.get(text.strip(" .()[]").casefold(), "")


def unit_of(title: str) -> str:
    """The unit in a header such as "Life in days" or "Time (1000 h)", or "" if it states none."""
    title = title[:200].casefold()
    clock = next((unit for form, unit in _CLOCKS.items() if re.search(form, title)), None)
    if clock:
        return clock
    brackets = [text.strip() for text in re.findall(r"[(\[]([^)\]]*)", title)]
    spelt_out = re.search(r"(hundreds|thousands|millions) of (\w+)", title)
    if spelt_out and known_unit(spelt_out[2]):
        return spelt_out[0]
    if _MULTIPLE.search(title):
        return next((text for text in brackets if any(map(known_unit, text.split()))), "")
    words = re.findall(r"[^\W\d_]+", title)
    # Outside brackets short forms are often something else, as in "Time to F or S" and "Sample D".
    is_suffix = words[:-1] in (["time"], ["duration"], ["life"]) and words[-1] in ("h", "s", "min")
    words = [word for word in words if is_suffix or (len(word) > 1 and word not in ("min", "second"))]
    return next(filter(None, map(known_unit, [*brackets, *words])), "")
