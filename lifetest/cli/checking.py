"""`lifetest check`, with its options."""

import argparse
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import lifetest as lt
from lifetest.cli import family
from lifetest.cli.values import METHODS, METHODS_HELP
from lifetest.errors import DataError, chosen_seed


def check_options(command: argparse.ArgumentParser, file_options: Callable[[argparse.ArgumentParser], None]) -> None:
    """The options of `lifetest check`."""
    family.add_options(command)
    add = command.add_argument
    add("--method", choices=METHODS, default="mle", help=METHODS_HELP)
    add("--resamples", type=int, default=2000, metavar="N", help="of the tests of fit (default 2000)")
    add("--seed", type=int, metavar="N", help="fixes the p-values")
    add("--residuals", metavar="OUT.csv", help="also write each row's residuals")
    add("--plot", metavar="OUT.png", help="also draw the probability plot, and any of the conditions and the causes")
    add("--given", action="append", default=[], metavar="NAME=VALUE", help="the conditions of use, for --plot")
    file_options(command)


def check(options: argparse.Namespace) -> None:
    """Print the tests that a fit can have, say why it cannot have the others, and write any files."""
    from lifetest.cli import conditions, inputs, output
    from lifetest.errors import whole
    from lifetest.files import csv_text, write_text
    from lifetest.likelihoods.families.covariates.conditions import groupings_of, variables_of
    from lifetest.samples.limits import MAX_RESAMPLES

    life = family.one_of(options)
    seed = chosen_seed(options.seed)
    resamples = whole("--resamples", options.resamples, least=19, most=MAX_RESAMPLES)
    inputs.check_writable(options.plot, options.residuals, sources=inputs.files_of(options))
    kind = output.kind_of_plot(options.plot)
    sample = inputs.sample_of(options, [life])
    if options.given and not options.plot:
        raise DataError("--given sets the conditions of --plot. The tests and the residuals take each unit's own.")
    tests: dict[str, Callable[..., Any]] = {"level_tests": lt.level_tests} if variables_of(life) else {}
    if groupings_of(life):
        tests |= {"lot_test": _lot_test, "effects": lt.effects}
    tests["goodness_of_fit"] = partial(lt.goodness_of_fit, resamples=resamples, seed=seed)
    tables = dict.fromkeys(tests)
    refused = {}
    with output.working() as warnings:
        fit = lt.fit(life, sample, options.method)
        if options.plot:
            output.save_plot(_figure(fit, conditions.given_of(options, fit.family, False)), options.plot, kind)
        if options.residuals:
            write_text(options.residuals, csv_text(lt.residuals(fit)))
        for name, test in tests.items():
            try:
                tables[name] = test(fit)
            except DataError as error:
                refused[name] = str(error)
    read = output.announce(sample, options.json)
    if options.json:
        notes = [note for table in tables.values() if table is not None for note in table.attrs.get("notes", ())]
        said = {"refused": refused, "notes": notes, "warnings": warnings}
        output.print_json({"sample": read, "family": fit.family.name, "seed": seed} | tables | said)
    else:
        titles = {
            "level_tests": "Tests of one shape and of the relation",
            "lot_test": "Test of whether the lots differ",
            "effects": "Effects of the lots, with 95% intervals",
            "goodness_of_fit": f"Tests of fit, seed {seed}",
        }
        output.say(fit.title())
        for name, table in tables.items():
            output.say("", titles[name] + (f": none. {refused[name]}" if table is None else ""))
            if table is not None:
                output.show(table)
    output.caution(warnings)
    output.say(*(f"Wrote {path}" for path in (options.residuals, options.plot) if path), stderr=True)


def _lot_test(fit: "lt.Fit") -> Any:
    return lt.lot_test(fit).to_frame().T


def _figure(fit: "lt.Fit", given: Mapping[str, Any] | None) -> Any:
    from matplotlib.figure import Figure

    from lifetest.diagnostics.plots.overview import overview

    panels = overview(fit, given) | ({"Residuals": partial(lt.plots.residuals, fit)} if fit.family.terms else {})
    drawn = Figure(figsize=(7.5, 4.2 * len(panels)), layout="constrained")
    for (title, plot), ax in zip(panels.items(), drawn.subplots(len(panels), squeeze=False).flat, strict=True):
        plot(ax=ax).set_title(title, loc="left", parse_math=False)
        if ax.get_legend() and ax.get_legend().get_title().get_text():  # this command has no --interval
            ax.get_legend().set_title(
                "With few failures, a safer\nbound comes from lifetest fit\n--interval calibrated."
            )
    return drawn
