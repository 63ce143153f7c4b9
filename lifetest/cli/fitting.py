"""`lifetest fit`."""

from argparse import Namespace
from typing import Any

import pandas as pd

import lifetest as lt
from lifetest.cli import inputs
from lifetest.cli.conditions import against_of, as_record, given_of, table_of
from lifetest.cli.family import one_of
from lifetest.cli.output import announce, caution, print_json, say, show, unbounded, working
from lifetest.cli.values import named_texts, pairs
from lifetest.errors import DataError, chosen_seed, whole
from lifetest.inference.bayes.losses import Loss
from lifetest.inference.bayes.sampling import CHAINS
from lifetest.inference.fit import LIKELIHOODS, Fit
from lifetest.inference.intervals.calibrated import RESAMPLES
from lifetest.inference.intervals.confidence import Confidence
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.families.covariates.conditions import groupings_of, in_words, split_lots
from lifetest.likelihoods.families.covariates.tables import each_row
from lifetest.priors.quantities import conditions_of
from lifetest.priors.resolve import describe_all
from lifetest.problems.target_priors import checked
from lifetest.problems.targets import all_targets
from lifetest.samples.limits import MAX_DRAWS, MAX_RESAMPLES
from lifetest.samples.sample import Sample

Record = dict[str, Any]


def fit(options: Namespace) -> None:
    """Print the estimates and then the posterior, and write any files."""
    family = one_of(options)
    family, sample = prepare(family, inputs.sample_of(options, [family]))
    priors = pairs("--prior", options.prior)
    options.family = family
    # These faults are met now, and not after the sampling.
    options.against = against_of(options, family)
    options.table = table_of(options, family)
    options.given = given_of(options, family, bool(options.at or options.quantile) and options.table is None)
    options.target = named_texts("--target", options.target)
    first = options.given if options.table is None else each_row(options.table)[0]
    variables, _ = split_lots(family, first)
    all_targets(family, options.at, options.quantile, variables, options.target)
    options.priors_given = conditions_of(checked(family, priors, variables if options.table is None else None))
    Loss.parse(options.loss)
    if options.resamples is not None:
        whole("--resamples", options.resamples, most=MAX_RESAMPLES)
    if options.interval == "calibrated":  # so that the report has the intervals that are printed
        options.seed = chosen_seed(options.seed)
    whole("--draws", options.draws, least=10, most=MAX_DRAWS // CHAINS)
    inputs.check_writable(options.report, options.save, sources=inputs.files_of(options))
    if options.sampler == "none" and options.save:
        raise DataError("--save writes a posterior, so it needs a sampler.")
    lacks_priors = options.sampler != "none" and not (sample.failures or priors or options.save)

    if len(groupings_of(family)) > 1 and options.sampler != "none":
        _posterior_alone(options, sample, priors)
        return
    result, printed = _estimates(options, sample, priors)
    posterior = None
    printed["posterior"] = None
    if lacks_priors:
        why = "There is no posterior, since default priors take their place from the failures. For one, give --prior."
        say(why, stderr=options.json)
    elif options.sampler != "none":
        posterior, printed["posterior"] = _posterior(options, sample, priors)
    if posterior and options.save:
        posterior.save(options.save)
    if options.report:
        settings = {name: getattr(options, name) for name in ("interval", "loss", "credible", "resamples", "seed")}
        if options.resamples is None:
            settings["resamples"] = printed["fit"].get("resamples", RESAMPLES)
        lt.report(result, options.report, posterior, **_rows(options), **settings)
    say(*(f"Wrote {path}" for path in (options.save, options.report) if path), stderr=True)
    if options.json:
        print_json(printed)


def _rows(options: Namespace) -> Record:
    rows = {"at": options.at, "quantiles": options.quantile, "given": options.given, "targets": options.target}
    return rows | {"level": options.level, "side": options.side}


def _summary(options: Namespace, result: "Fit | lt.Posterior", **settings: Any) -> pd.DataFrame:
    """A result's summary, with the acceleration factor if it was asked for."""
    if options.table is not None:
        table = result.summary(**_rows(options) | {"given": options.table}, **settings)
        table.index = pd.Index([f"{number}:{name}" for number, name in table.index])
        return table
    table = result.summary(**_rows(options), **settings)
    if options.against is None:
        return table
    factors = lt.acceleration_factor(
        result, options.given, options.against, level=options.level, side=options.side, **settings
    )
    clashes = table.index.intersection(factors.index)
    if len(clashes):
        raise DataError(f"There is already a row called {clashes[0]}. Give the target another name.")
    meaning = f"The acceleration factor is the life at {in_words(options.given)} over that at "
    notes = [*table.attrs.get("notes", ()), *factors.attrs.get("notes", ()), f"{meaning}{in_words(options.against)}."]
    both = pd.concat([table, factors])
    both.attrs = {**table.attrs, "notes": list(dict.fromkeys(notes))}
    return both


def _described(options: Namespace, summary: pd.DataFrame) -> Record:
    """What JSON says of any summary."""
    notes = summary.attrs.get("notes", [])
    given = as_record(options.given) if options.table is None else options.table
    return {"given": given, "summary": summary, "unbounded": unbounded(summary), "notes": notes}


def _where(options: Namespace) -> str:
    if options.table is not None:
        return f", at each numbered row of {options.given_table}"
    return f", at {in_words(options.given)}" if options.given else ""


def _texts(priors: Record | None) -> dict[str, str] | None:
    return {name: prior.text() for name, prior in priors.items()} if priors else None


def _posterior_alone(options: Namespace, sample: Sample, priors: dict[str, str]) -> None:
    """Print and save the posterior of several groupings of lots, which have no fit."""
    if options.report:
        raise DataError("A report starts from a fit, which takes one grouping. Leave out --report, or a grouping.")
    read = announce(sample, options.json)
    say("There is no fit, since that takes one grouping.", stderr=options.json)
    posterior, record = _posterior(options, sample, priors)
    if options.save:
        posterior.save(options.save)
        say(f"Wrote {options.save}", stderr=True)
    if options.json:
        print_json({"sample": read, "fit": None, "posterior": record})


def _estimates(options: Namespace, sample: Sample, priors: dict[str, str]) -> tuple[Fit, Record]:
    with working() as warnings:
        # With no sampler, the only use that priors can have is the posterior mode.
        for_mode = priors if priors and options.sampler == "none" else None
        given = options.priors_given if for_mode else None
        result = lt.fit(options.family, sample, options.method, for_mode, given=given)
        interval = result.usual_interval if options.interval is None else options.interval
        summary = _summary(options, result, interval=interval, resamples=options.resamples, seed=options.seed)
    read = announce(sample, options.json)
    if not options.json:
        say("", f"{result.title()}: {result.status}, objective {result.objective:.4f}")
        if result.priors:
            say(describe_all(result.priors))
        kind = interval if sample.failures or result.priors else "exact"
        run = ", from {resamples:,} resamples with seed {seed}".format(**summary.attrs) if kind == "calibrated" else ""
        say(f"{Confidence(options.level, options.side).describe(kind)}s{_where(options)}{run}")
        show(summary)
        if result.has_few_failures and interval != "calibrated":
            say(result.advice())
    caution(warnings)
    record = {
        "family": result.family.name,
        "method": options.method,
        "status": result.status,
        "objective": result.objective,
        "priors": _texts(result.priors),
        "interval": interval,
        "level": options.level,
        "side": options.side,
        **_described(options, summary),
        "warnings": warnings,
    }
    return result, {"sample": read, "fit": record | summary.attrs}


def _posterior(options: Namespace, sample: Sample, priors: dict[str, str]) -> tuple["lt.Posterior", Record]:
    sampler = options.sampler
    basis = LIKELIHOODS.get(options.method, "likelihood")
    say(f"Sampling by {sampler}...", style="dim", stderr=True)
    with working() as warnings:
        run = {"draws": options.draws, "seed": options.seed, "progress": None}
        posterior = lt.posterior(options.family, sample, priors, sampler, basis, given=options.priors_given, **run)
        settings = {"loss": options.loss, "interval": options.credible}
        summary = _summary(options, posterior, **settings, detail=options.detail)
    if not options.json:
        say(posterior.title(), posterior.describe_priors())
        intervals = Confidence(options.level, options.side).describe(options.credible)
        say(f"{options.loss} estimates, {intervals}s{_where(options)}")
        show(summary)
    caution(warnings)
    record = {"sampler": sampler, "basis": basis, "seed": posterior.seed, "priors": _texts(posterior.priors)}
    return posterior, record | settings | _described(options, summary) | {"warnings": warnings}
