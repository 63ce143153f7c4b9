"""`lifetest plan` for an accelerated test, with its options."""

import argparse
from typing import Any

import lifetest as lt
from lifetest.cli import demonstrating
from lifetest.cli.splitting import by_term
from lifetest.cli.values import first_given, number_or_text
from lifetest.errors import DataError, listed, option

# The options that are passed on as they are.
_SETTINGS = ("target", "levels", "middle_share", "allocation", "min_failures", "stepped")
_OWN = ("use", "highest", "lowest", "allowed", "stop", *_SETTINGS, "simulate", "seed")
_OF_OTHER_PLANS = ("demonstrate", "m", "criterion", "max_duration", "given")


def add_options(command: argparse.ArgumentParser) -> None:
    """Add the options that plan an accelerated test."""
    add = command.add_argument_group("an accelerated test, which needs --formula and --n").add_argument
    by_name: dict[str, Any] = {"action": "append", "default": [], "metavar": "NAME=VALUE"}
    add("--use", **by_name, help="a variable's value in service; one for each")
    add("--highest", **by_name, help="the harshest value of a stress; give one stress or two")
    add("--stop", type=float, metavar="T", help="when the test ends; inf waits for every unit")
    add("--target", metavar="TEXT", help="what to estimate at the use condition (default 'quantile(0.1)')")
    add("--levels", type=int, metavar="K", help="2 for the most precise plan, or more for a compromise (default 3)")
    add("--middle-share", type=float, metavar="P", help="the share of the units at the middle levels (default 0.2)")
    add("--allocation", metavar="A:B:C", help="the proportions of the units, the mildest level first, such as 4:2:1")
    add("--allowed", **by_name, help="the only values of a stress, such as celsius=70,85,105,125")
    add("--lowest", **by_name, help="the mildest value of a stress (default: as in --use)")
    add("--min-failures", type=float, metavar="F", help="the least number of failures to expect at each level")
    add("--stepped", action="store_true", default=None, help="raise the stress on all the units, in two steps")
    add("--simulate", type=int, metavar="N", help="also run the plan N times, and fit each test")
    add("--seed", type=int, metavar="N", help="fixes the simulation")


def is_asked_for(options: argparse.Namespace) -> bool:
    """Tell whether the plan is for an accelerated test. A formula makes it so, unless removals are asked for."""
    has_only_a_formula = options.formula and options.m is None and options.demonstrate is None
    return bool(first_given(options, _OWN) or has_only_a_formula)


def _check(options: argparse.Namespace) -> None:
    """Refuse options of the other kinds of plan, and name all that are missing."""
    stray = first_given(options, [*_OF_OTHER_PLANS, *(name for name in demonstrating.OWN if name != "level")])
    if stray:
        raise DataError(f"{stray} has no part in an accelerated test, which --use and --highest describe.")
    missing = [option(name) for name in ("use", "highest", "n", "stop") if not first_given(options, [name])]
    if missing:
        raise DataError(f"To plan an accelerated test, give {listed(missing)} too. See `lifetest plan --help`.")
    if options.seed is not None and options.simulate is None:
        raise DataError("--seed fixes a simulation of the plan. Give --simulate with the number of tests.")


def _values(options: argparse.Namespace, name: str) -> dict[str, Any] | None:
    return {key: number_or_text(text) for key, text in by_term(option(name), getattr(options, name)).items()} or None


def _settings(options: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments of `accelerated_plan`."""
    lists = by_term("--allowed", options.allowed)
    settings = {name: getattr(options, name) for name in ("n", "stop", *_SETTINGS)}
    settings |= {name: _values(options, name) for name in ("use", "highest", "lowest")}
    settings["allowed"] = {name: list(map(number_or_text, text.split(","))) for name, text in lists.items()} or None
    settings["confidence"] = options.level
    return {name: value for name, value in settings.items() if value is not None}


def plan(options: argparse.Namespace) -> None:
    """Print the instructions for the test, and the precision to expect."""
    from lifetest.cli import family, inputs, output

    _check(options)
    params = inputs.planning_values(options)
    kind = output.kind_of_plot(options.plot)
    with output.working() as warnings:
        best = lt.accelerated_plan(family.one_of(options), params, **_settings(options))
        simulated = None if options.simulate is None else best.simulate(options.simulate, options.seed)
        if options.plot:
            output.save_one_plot(best.plot, options.plot, kind)
    if options.json:
        output.print_json(_record(best, simulated) | {"warnings": warnings})
    else:
        output.say(*best.describe())
        output.show(best.levels)
        if simulated:
            output.say(*simulated.describe())
            output.show(simulated.table)
    output.caution(warnings)


def _record(best: "lt.AcceleratedPlan", simulated: "lt.SimulatedPlan | None") -> dict[str, Any]:
    """Return a plan as JSON shows it."""
    record = {name: getattr(best, name) for name in ("target", "value", "se", "factor", "confidence", "params", "use")}
    record |= {"family": best.family.name, "levels": best.levels.to_dict("records"), "instructions": best.describe()}
    if simulated:
        record["simulated"] = {name: getattr(simulated, name) for name in ("se", "factor", "too_few", "seed")}
    return record
