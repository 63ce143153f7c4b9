"""Options that build on a family: formulas, known values, causes and populations."""

import argparse

import lifetest as lt
from lifetest.cli.splitting import by_term, split
from lifetest.cli.values import numbers
from lifetest.errors import DataError, whole


def add_options(command: argparse.ArgumentParser) -> None:
    """The options that `built` reads."""
    add = command.add_argument_group("building on the family (on each, where there are several)").add_argument
    add(
        "--formula",
        action="append",
        default=[],
        metavar="TERMS",
        help="how life depends on conditions, such as 'arrhenius(celsius) + log(volts)'; "
        "again as 'shape~log(volts)' for a parameter",
    )
    add("--fix", action="append", default=[], metavar="NAME=VALUE", help="a known parameter; may be repeated")
    add("--competing", action="store_true", help="one of the family for each cause of failure")
    add(
        "--cause",
        action="append",
        default=[],
        metavar="LABEL=FAMILY",
        help="a family for one cause, in the place of --family; one for each",
    )
    add("--shared", action="append", default=[], metavar="NAME", help="a parameter that all causes share")
    add("--defective", action="store_true", help="only a share of the units can fail")
    add("--mixture", type=int, metavar="N", help="N populations of the family")
    add("--shifted", action="store_true", help="nothing fails before a threshold")


def _formulas(texts: list[str]) -> dict[str, str]:
    """Each formula by its parameter. That on time is under "formula"."""
    found: dict[str, str] = {}
    for text in texts:
        subject, terms = split(text, "~=") or ("", text)
        key = "formula" if subject in ("", "time") else subject
        if key in found:
            raise DataError(f"--formula is given twice for {subject or 'time'}. Join the terms with +.")
        found[key] = terms
    return found


def built(families: "lt.Family | dict[str, lt.Family]", options: argparse.Namespace) -> "lt.Family":
    """A family, or one for each cause, with all that the options build on it."""
    formulas = _formulas(options.formula)
    known = numbers("--fix", by_term("--fix", options.fix))
    shared = [name.strip() for names in options.shared for name in names.split(",")]
    competes = options.competing or bool(shared) or isinstance(families, dict)
    fixed_in_parts = set[str]()

    def of_one_cause(family: "lt.Family") -> "lt.Family":
        # Where causes or populations each have a parameter, its bare name stands for all of them.
        bare = known.keys() & (set(family.parameters) - {*formulas, *shared})
        if (competes or options.mixture) and bare:
            fixed_in_parts.update(bare)
            family = lt.Fixed(family, {name: known[name] for name in sorted(bare)})
        if options.shifted:
            family = lt.Shifted(family)
        if options.mixture is not None:
            family = lt.Mixture(*[family] * whole("--mixture", options.mixture, least=2, most=100))
        if options.defective:
            family = lt.Defective(family)
        return lt.Regression(family, **formulas) if formulas else family

    if isinstance(families, dict):
        family: lt.Family = lt.Competing({cause: of_one_cause(own) for cause, own in families.items()}, shared)
    else:
        family = lt.Competing(of_one_cause(families), shared) if competes else of_one_cause(families)
    rest = {name: value for name, value in known.items() if name not in fixed_in_parts}
    return lt.Fixed(family, rest) if rest else family
