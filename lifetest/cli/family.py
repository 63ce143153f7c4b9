"""The options that name a family, or type one."""

import argparse
from typing import Any

import lifetest as lt
from lifetest.cli import building
from lifetest.cli.values import pairs
from lifetest.errors import DataError, listed, shown, warn

_PURPOSE = "a name from `lifetest families`, or a call such as 'Mixture(weibull, lognormal)'"
_FORMULA = {
    "cdf": ("FORMULA", "its distribution function of t, such as '1 - (1 + (t/scale)^c)^(-k)'"),
    "survival": ("FORMULA", "its survival function, in the place of --cdf"),
    "support": ("FIRST,LAST", "the times between which its units fail, such as 0,1, or (-inf,inf)"),
    "real": ("NAMES", "its parameters of either sign, with commas between (default: found from the formula)"),
    "bounds": ("NAME=LOW,HIGH", "the range of a parameter, such as lam=-1,1; may be repeated"),
}


class _Gather(argparse.Action):
    """Keeps each family's options together. One that is given again begins the next family."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, flag: str | None = None) -> None:
        key = str(flag).removeprefix("--")
        groups = namespace.families = namespace.families or [{}]
        if key == "bounds":
            groups[-1].setdefault(key, []).append(value)
            return
        if key in groups[-1] or (key in ("cdf", "survival") and {"cdf", "survival"} & set(groups[-1])):
            groups.append({})
        groups[-1][key] = value


def add_options(command: argparse.ArgumentParser, purpose: str = _PURPOSE) -> None:
    """--family, the options of a typed formula, and those that build on a family."""
    gathered: dict[str, Any] = {"action": _Gather, "dest": "families"}
    command.add_argument("--family", **gathered, metavar="NAME", help=purpose)
    add = command.add_argument_group("your own family, which the --family before it names").add_argument
    for key, (metavar, meaning) in _FORMULA.items():
        add(f"--{key}", **gathered, metavar=metavar, help=meaning)
    building.add_options(command)


def _items(text: str) -> list[str]:
    return text.strip("()[] ").replace(",", " ").split()


def _family(given: dict[str, Any]) -> "lt.Family":
    if set(given) == {"family"}:
        return lt.families.get(given["family"])
    settings: dict[str, Any] = {key: given[key] for key in _FORMULA if key in given}
    for key in {"support", "real"} & set(given):
        settings[key] = _items(given[key])
    if "bounds" in given:
        settings["bounds"] = {name: _items(ends) for name, ends in pairs("--bounds", given["bounds"]).items()}
    return lt.Family(given.get("family", "typed"), **settings)


def all_of(options: argparse.Namespace) -> "list[lt.Family]":
    """Each family that the options give."""
    families = [building.built(_family(given), options) for given in options.families or []]
    causes = pairs("--cause", options.cause)
    if causes:
        families.append(building.built({cause: lt.families.get(name) for cause, name in causes.items()}, options))
    return families


def _with_common_spelt_out(options: argparse.Namespace) -> argparse.Namespace:
    """Return the options with a --family for each of the common families, in the place of --family common."""
    from lifetest.diagnostics.comparison import COMMON

    families = []
    for given in options.families or []:
        families += [{"family": name} for name in COMMON] if given == {"family": "common"} else [given]
    return argparse.Namespace(**vars(options) | {"families": families})


def to_compare(options: argparse.Namespace, *, on_the_line: bool = False) -> "list[lt.Family]":
    """The families that the options give. Where that is none, or one of the user's own, the built-in ones join in."""
    options = _with_common_spelt_out(options)
    chosen = all_of(options)
    given = [_family(given) for given in options.families]
    if len(chosen) > 1 or options.cause or any(map(lt.families.is_built_in, given)):
        return chosen
    from lifetest.likelihoods.families.lookup import names_on
    from lifetest.ranges import POSITIVE, REAL

    refusals = {}
    on_the_line = on_the_line or any(family.time_range == REAL for family in given)
    time_range = REAL if on_the_line else POSITIVE
    for name in (name for name in names_on(time_range) if name not in [family.name for family in given]):
        try:
            chosen.append(building.built(lt.families.get(name), options))
        except DataError as error:
            refusals[name] = error
    if not chosen:
        raise refusals.get("weibull", next(iter(refusals.values())))
    if refusals:
        warn(f"Left out, since they cannot take these options: {listed(refusals)}.")
    return chosen


def one_of(options: argparse.Namespace) -> "lt.Family":
    """The one family that the options give."""
    families = all_of(options)
    if not families:
        raise DataError("Give --family with a name from `lifetest families`, or type a formula with --cdf.")
    if len(families) > 1 and options.cause:
        raise DataError("--cause takes the place of --family. Give a --cause for each cause, or use --competing.")
    if len(families) > 1:
        raise DataError(f"This command takes one family, but it was given {shown([f.name for f in families])}.")
    return families[0]
