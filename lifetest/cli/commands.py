"""One function for each command."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import lifetest as lt
from lifetest.cli import inputs
from lifetest.cli.output import caution, print_json, say, show, working
from lifetest.errors import DataError, choose, whole
from lifetest.files import csv_text, replacing, write_text
from lifetest.samples.sample import Sample


def _announce(sample: Sample, options: Namespace) -> dict[str, Any]:
    say(sample.describe(), style="bold", stderr=options.json)
    say(*sample.notes, stderr=options.json)
    counts = {"units": sample.n, "failures": sample.failures, "withdrawals": sample.n - sample.failures}
    return counts | {"design": sample.design.describe(), "notes": sample.notes}


def fit(options: Namespace) -> None:
    """`lifetest fit`."""
    from lifetest.inference.bayes.losses import Loss
    from lifetest.inference.fit import METHODS
    from lifetest.priors.resolve import describe_all, resolve

    family, sample = lt.families.get(options.family), inputs.sample_of(options)
    priors = inputs.pairs("--prior", options.prior)
    resolve(family, sample.rows, priors)  # these faults are met now, and not after the sampling
    Loss.parse(options.loss)
    inputs.check_writable(options.report, options.save, source=options.file)
    whole("--draws", options.draws, least=10)
    if options.sampler == "none" and options.save:
        raise DataError("--save writes a posterior, so it needs a sampler.")
    asked, level = (
        {"at": options.at, "quantiles": options.quantile, "level": options.level},
        f"{100 * options.level:g}%",
    )
    with working() as warnings:
        # With no sampler, the only use that priors can have is the posterior mode.
        result = lt.fit(family, sample, options.method, priors if priors and options.sampler == "none" else None)
        summary = result.summary(**asked, interval=options.interval, resamples=options.resamples, seed=options.seed)
    printed: dict[str, Any] = {"sample": _announce(sample, options), "posterior": None}
    printed["fit"] = {
        "family": family.name,
        "method": options.method,
        "status": result.status,
        "objective": result.objective,
    }
    printed["fit"] |= {"priors": _texts(result.priors), "interval": options.interval, "level": options.level}
    printed["fit"] |= {"summary": summary, "warnings": warnings, **summary.attrs}
    if not options.json:
        say("", f"{result.title()}: {result.status}, objective {result.objective:.4f}")
        say(*[describe_all(result.priors)] if result.priors else [], f"{level} {options.interval} intervals")
        show(summary)
    caution(warnings)

    posterior = None
    if options.sampler != "none":
        say(
            f"Sampling by {options.sampler}{', after compiling the model' * (options.sampler == 'nuts')}...",
            style="dim",
            stderr=True,
        )
        with working() as warnings:
            basis, progress = METHODS[options.method], sys.stderr.isatty()
            posterior = lt.posterior(
                family, sample, priors, options.sampler, basis, options.draws, options.seed, progress=progress
            )
            summary = posterior.summary(**asked, loss=options.loss, interval=options.credible, detail=options.detail)
        printed["posterior"] = {
            "sampler": options.sampler,
            "basis": basis,
            "seed": posterior.seed,
            "priors": _texts(posterior.priors),
        }
        printed["posterior"] |= {
            "loss": options.loss,
            "interval": options.credible,
            "summary": summary,
            "warnings": warnings,
        }
        if not options.json:
            say(
                posterior.title(),
                describe_all(posterior.priors),
                f"{options.loss} estimates, {level} {options.credible} intervals",
            )
            show(summary)
        caution(warnings)
        if options.save:
            posterior.save(options.save)
    if options.report:
        kinds = {"interval": options.interval, "loss": options.loss, "credible": options.credible}
        lt.report(
            result,
            options.report,
            posterior,
            **asked,
            **kinds,
            resamples=options.resamples,
            seed=options.seed,
        )
    say(*(f"Wrote {path}" for path in (options.save, options.report) if path), stderr=True)
    if options.json:
        print_json({key: printed[key] for key in ("sample", "fit", "posterior")})


def _texts(priors: dict[str, Any] | None) -> dict[str, str] | None:
    return {name: prior.text() for name, prior in priors.items()} if priors else None


def compare(options: Namespace) -> None:
    """`lifetest compare`."""
    sample = inputs.sample_of(options)
    with working() as warnings:
        table = lt.compare(sample, options.family)
    read = _announce(sample, options)
    caution(warnings)
    if options.json:
        print_json({"sample": read, "comparison": table})
        return
    figures = {
        name: table[name].map("{:.2f}".format, na_action="ignore")
        for name in ("neg_loglik", "aic", "aicc", "bic", "hqic")
    }
    figures |= {name: table[name].map("{:.3f}".format, na_action="ignore") for name in ("weight", "ks")}
    show(table[["status"]].assign(**figures).rename(columns={"neg_loglik": "-log L"}))
    say(*(note for note in table["note"] if note))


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
    for (estimator, metric), shares in table[table["metric"].isin(["no_maximum", "poor_mixing"])].groupby(
        ["estimator", "metric"]
    )["value"]:
        if shares.max():
            say(
                f"{estimator}: "
                f"{metric} in {shares.mean():.2%} of replicates, and {shares.max():.2%} under the worst design."
            )
    say(f"Wrote results.csv, tables.md, tables.tex and heatmaps/ in {options.out}")


def plan(options: Namespace) -> None:
    """`lifetest plan`."""
    if options.posterior and options.param:
        raise DataError("Give --param or --posterior, but not both.")
    inputs.check_writable(options.plot, source=options.posterior)
    params = lt.load(options.posterior) if options.posterior else inputs.parameters(options.param)
    kind = choose("kind of plot file", Path(options.plot or "a.png").suffix.lower()[1:], ("png", "pdf", "svg"))
    best = lt.optimal_plan(
        options.family, params, options.n, options.m, options.criterion, max_duration=options.max_duration
    )
    if options.plot:
        from matplotlib.figure import Figure

        drawn = Figure(figsize=(6, 4), layout="constrained")
        best.plot(drawn.subplots())
        with replacing(options.plot) as scratch:
            drawn.savefig(scratch, format=kind, dpi=130)
    if options.json:
        print_json({name: value for name, value in vars(best).items() if name != "frontier"})
    else:
        say(*best.describe())
        show(best.comparison)


def simulate(options: Namespace) -> None:
    """`lifetest simulate`."""
    if Path(options.out or "").suffix.lower() in (".xlsx", ".xls"):
        raise DataError("simulate writes CSV. Give a name that ends in .csv.")
    sample = lt.simulate(options.family, inputs.parameters(options.param), inputs.design_of(options), options.seed)
    _print_csv(sample, options.out)


def _print_csv(sample: Sample, path: str | None = None) -> None:
    if path is None:
        sys.stdout.write(csv_text(sample.to_frame()))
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
