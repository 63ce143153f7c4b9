"""`lifetest groups`, with its options."""

import argparse
from collections.abc import Callable

import lifetest as lt
from lifetest.cli import family


def groups_options(command: argparse.ArgumentParser, file_options: Callable[[argparse.ArgumentParser], None]) -> None:
    """Add the options of `lifetest groups`."""
    family.add_options(command)
    add = command.add_argument
    add("--by", required=True, metavar="COLUMN", help="the column that names the groups; for several files, sample")
    add("--at", type=float, action="append", metavar="T", help="add the reliability at this time; may be repeated")
    add("--quantile", type=float, action="append", metavar="P", help="add the time by which this share fails")
    add("--level", type=float, default=0.95, help="of the intervals (default 0.95)")
    add("--side", choices=["both", "lower", "upper"], default="both", help="give each group one bound (default both)")
    add("--resamples", type=int, metavar="N", help="find the p-values by running the test again so many times")
    add("--seed", type=int, metavar="N", help="fixes those p-values")
    add("--plot", metavar="OUT.png", help="also draw every group on one probability plot")
    file_options(command)


def groups(options: argparse.Namespace) -> None:
    """Print whether the groups differ, and the tables that show it."""
    from lifetest.cli import inputs, output

    life = family.one_of(options)
    inputs.check_writable(options.plot, sources=inputs.files_of(options))
    kind = output.kind_of_plot(options.plot)
    sample = inputs.sample_of(options, [life, lt.Regression("weibull", f"C(`{options.by}`)")])
    settings = {name: getattr(options, name) for name in ("level", "side", "resamples", "seed")}
    with output.working() as warnings:
        found = lt.compare_groups(life, sample, options.by, options.at, options.quantile, **settings)
        if options.plot:
            output.save_one_plot(found.plot, options.plot, kind)
    if options.json:
        tables = {name: found.table.loc[name] for name in found.table.index.unique(0)}
        record = {"sample": output.announce(sample, True), "family": life.name, "by": found.by, **settings}
        record |= {"seed": found.seed, "answer": found.answer, "groups": tables, "tests": found.tests}
        record |= {"ratios": found.ratios, "notes": found.notes, "warnings": warnings}
        output.print_json(record)
    else:
        output.say(found.answer, "", style="bold")
        output.announce(sample, False)
        for title, table in found.sections().items():
            output.say("", title)
            output.show(table)
        output.say(*found.notes)
    output.caution(warnings)
