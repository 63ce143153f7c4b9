"""One function for each command."""

from argparse import Namespace
from pathlib import Path

import lifetest as lt
from lifetest.cli import accelerating, conditions, demonstrating, family, inputs
from lifetest.cli.checking import check as check
from lifetest.cli.grouping import groups as groups
from lifetest.cli.outlook import forecast as forecast
from lifetest.cli.outlook import stress_strength as stress_strength
from lifetest.cli.output import (
    announce,
    caution,
    kind_of_plot,
    print_data,
    print_json,
    save_plot,
    say,
    show,
    unbounded,
    working,
)
from lifetest.errors import DataError
from lifetest.files import csv_text, write_text
from lifetest.samples.sample import Sample


def fit(options: Namespace) -> None:
    """`lifetest fit`."""
    from lifetest.cli import fitting  # which the commands that only list things need not wait for

    fitting.fit(options)


def compare(options: Namespace) -> None:
    """`lifetest compare`."""
    from lifetest.diagnostics.comparison import pointer_to_common

    inputs.check_writable(options.latex, sources=inputs.files_of(options))
    chosen = family.to_compare(options)
    sample = inputs.sample_of(options, chosen)
    if not options.families and sample.rows.origin.any():
        chosen = family.to_compare(options, on_the_line=True)
    with working() as warnings:
        table = lt.compare(sample, chosen, detail=options.detail, resamples=options.resamples, seed=options.seed)
    read = announce(sample, options.json)
    caution(warnings)
    if options.latex:
        table.to_latex(options.latex)
    if options.json:
        result = {"sample": read, "comparison": table, "unbounded": unbounded(table.select_dtypes("number"))}
        print_json(result | {"notes": table.attrs.get("notes", [])})
        return
    show(table.formatted().drop(columns="parameters").rename(columns={"neg_loglik": "-log L"}))
    if not options.families and not options.cause and not sample.rows.origin.any():
        say(pointer_to_common())


def study(options: Namespace) -> None:
    """`lifetest study`."""
    settings = {
        name: getattr(options, name) for name in ("out", "scheduler", "replicates", "draws", "resamples", "seed")
    }
    table = lt.run_study(options.spec, options.workers, **settings, progress=True)
    say(
        f"{table['design'].nunique()} designs, {table['used'].max():,} replicates of each. "
        "RMSE, averaged over the designs:"
    )
    errors = table[table["metric"] == "rmse"]
    method = (errors["estimator"] + " " + errors["prior"] + " " + errors["variant"]).str.split().str.join("/")
    show(errors.assign(method=method).pivot_table("value", "method", "target", sort=False))
    mishaps = table[table["metric"].isin(["no_failure", "no_maximum", "poor_mixing"])]
    for (estimator, metric), shares in mishaps.groupby(["estimator", "metric"])["value"]:
        if shares.max():
            say(f"{estimator}: {metric} in {shares.mean():.2%} of replicates, and at worst {shares.max():.2%}.")
    say(f"Wrote results.csv, tables.md, tables.tex and heatmaps/ in {options.out}")


def plan(options: Namespace) -> None:
    """`lifetest plan`."""
    if accelerating.is_asked_for(options):
        accelerating.plan(options)
        return
    if demonstrating.is_asked_for(options):
        demonstrating.plan(options)
        return
    if options.n is None or options.m is None:
        raise DataError("Give the units and the failures, with --n and --m; or a reliability, with --demonstrate.")
    params = inputs.planning_values(options)
    kind = kind_of_plot(options.plot)
    life = family.one_of(options)
    if not isinstance(params, dict) and params.family.name == life.name:
        life = params.family  # which knows its sample's categories and causes
    life = life.given(conditions.given_of(options, life, True))
    criterion = "det_covariance" if options.criterion is None else options.criterion
    best = lt.optimal_plan(life, params, options.n, options.m, criterion, max_duration=options.max_duration)
    if options.plot:
        from matplotlib.figure import Figure

        drawn = Figure(figsize=(6, 4), layout="constrained")
        best.plot(drawn.subplots())
        save_plot(drawn, options.plot, kind)
    if options.json:
        print_json({name: value for name, value in vars(best).items() if name != "frontier"})
    else:
        say(*best.describe())
        show(best.comparison)


def simulate(options: Namespace) -> None:
    """`lifetest simulate`."""
    _refuse_a_workbook(options)
    life = family.one_of(options)
    if options.masked and not life.takes_causes:
        raise DataError("--masked hides causes of failure, so it needs --competing or --cause.")
    sample = lt.simulate(
        life,
        inputs.parameters(options.param),
        inputs.design_of(options),
        options.seed,
        covariates=conditions.levels_of(options, life),
        steps=conditions.steps_of(options, [life]),
        masked=options.masked,
    )
    _print_csv(sample, options.out)


def censor(options: Namespace) -> None:
    """`lifetest censor`."""
    _refuse_a_workbook(options)
    inputs.check_writable(options.out, sources=inputs.files_of(options))
    lives = inputs.lives_of(options)
    sample = lt.censor(lives, inputs.design_for(lives, options), options.seed)
    _print_csv(sample, options.out)
    say(*lives.notes, *sample.notes, stderr=True)
    caution(list(sample.warnings))


def _refuse_a_workbook(options: Namespace) -> None:
    if Path(options.out or "").suffix.lower() in (".xlsx", ".xls"):
        raise DataError(f"{options.command} writes CSV. Give a name that ends in .csv.")


def _print_csv(sample: Sample, path: str | None = None) -> None:
    if path is None:
        print_data(csv_text(sample.to_frame()))
    else:
        write_text(path, csv_text(sample.to_frame()))
    say(sample.describe(), stderr=True)


def families(options: Namespace) -> None:
    """`lifetest families`."""
    table = lt.families.table()
    if options.json:
        print_json(table)
        return
    show(table.assign(unit_free=table["unit_free"].map({True: "yes", False: "no"})))
    say("A family that is not unit-free gives a different fit in hours than in days.")
    say(*(f"{alias} is another name for {name}." for alias, name in lt.families.ALIASES.items()))


def datasets(options: Namespace) -> None:
    """`lifetest datasets`."""
    if options.name is None:
        table = lt.datasets.table()
        if options.json:
            print_json(table)
        else:  # a censored sample's full credit repeats that of its data set, which is listed above it
            show(table.assign(credit=table["credit"].str.replace(r"^(Drawn from [^.]*\.).*", r"\1", regex=True)))
    elif options.json:
        print_json(lt.datasets.load(options.name).to_dict() | {"credit": lt.datasets.credit(options.name)})
    else:
        _print_csv(lt.datasets.load(options.name))
        say(lt.datasets.credit(options.name), stderr=True)
