"""`lifetest plan --demonstrate`, with its options."""

import argparse

import lifetest as lt
from lifetest.cli import family
from lifetest.cli.values import first_given
from lifetest.errors import DataError

OWN = ("at", "level", "duration", "shape", "replaced", "true_reliability", "power")
_OF_REMOVALS = ("param", "posterior", "criterion", "max_duration", "plot", "given")
_NEED_A_FAMILY = ("fix", "formula", "competing", "shared", "defective", "mixture", "shifted")


def add_options(command: argparse.ArgumentParser) -> None:
    """The options that plan a demonstration, in the place of removals."""
    add = command.add_argument_group("a demonstration test, in which --failures is the most that may fail").add_argument
    add("--demonstrate", type=float, metavar="R", help="the reliability that a pass is to show")
    add("--at", type=float, metavar="T", help="the time of that reliability")
    add("--level", "--confidence", type=float, metavar="P", help="the confidence (default 0.95)")
    add("--duration", type=float, metavar="T", help="how long each unit runs (default: --at, or found from --n)")
    add("--shape", type=float, help="a Weibull life's known shape; or give --family, and --fix all but one parameter")
    add("--replaced", action="store_true", default=None, help="each unit that fails is replaced")
    purpose = "give the chance that such a product passes; may be repeated"
    add("--true-reliability", type=float, action="append", metavar="R", help=purpose)
    add("--power", type=float, metavar="P", help="allow enough failures for that chance to reach P")


def is_asked_for(options: argparse.Namespace) -> bool:
    """Whether the plan is a demonstration. The options of the other kind of plan are refused."""
    is_a_demonstration = options.demonstrate is not None
    stray = first_given(options, _OF_REMOVALS if is_a_demonstration else OWN)
    if stray and not is_a_demonstration:
        raise DataError(f"{stray} is for a demonstration test. Give --demonstrate with the reliability to show.")
    if stray:
        raise DataError(f"{stray} is for finding removals, and has no part in --demonstrate. Leave it out.")
    return is_a_demonstration


def plan(options: argparse.Namespace) -> None:
    """Print the test, and the chances that products pass it."""
    from lifetest.cli import output

    has_family = options.families or options.cause or first_given(options, _NEED_A_FAMILY)
    life = family.one_of(options) if has_family else None
    settings = {name: getattr(options, name) for name in OWN if getattr(options, name) is not None}
    test = lt.demonstration(options.demonstrate, n=options.n, failures=options.m, family=life, **settings)
    passing = test.passing.rename("{:.12g}".format)
    if options.json:
        public = {name: value for name, value in vars(test).items() if not name.startswith("_")}
        output.print_json(public | {"confidence": test.confidence, "passing": passing["chance_of_passing"].to_dict()})
    else:
        output.say(*test.describe())
        output.show(passing)
