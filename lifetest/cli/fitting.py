"""`lifetest fit`."""

import sys
from argparse import Namespace
from typing import Any

import lifetest as lt
from lifetest.cli import inputs
from lifetest.cli.family import one_of
from lifetest.cli.output import announce, caution, print_json, say, show, working
from lifetest.errors import DataError, whole
from lifetest.inference.bayes.losses import Loss
from lifetest.inference.bayes.sampling import CHAINS
from lifetest.inference.confidence import Confidence
from lifetest.inference.fit import METHODS, Fit
from lifetest.priors.resolve import checked, describe_all
from lifetest.samples.limits import MAX_DRAWS, MAX_RESAMPLES
from lifetest.samples.sample import Sample

Record = dict[str, Any]


def fit(options: Namespace) -> None:
    """Print the estimates and then the posterior, and write any files."""
    options.family = family = one_of(options)
    sample = inputs.sample_of(options)
    priors = inputs.pairs("--prior", options.prior)
    # These faults are met now, and not after the sampling.
    checked(family, priors)
    Loss.parse(options.loss)
    whole("--resamples", options.resamples, most=MAX_RESAMPLES)
    whole("--draws", options.draws, least=10, most=MAX_DRAWS // CHAINS)
    inputs.check_writable(options.report, options.save, source=options.file)
    if options.sampler == "none" and options.save:
        raise DataError("--save writes a posterior, so it needs a sampler.")

    result, printed = _estimates(options, sample, priors)
    posterior, printed["posterior"] = (None, None) if options.sampler == "none" else _posterior(options, sample, priors)
    if posterior and options.save:
        posterior.save(options.save)
    if options.report:
        settings = {name: getattr(options, name) for name in ("interval", "loss", "credible", "resamples", "seed")}
        lt.report(result, options.report, posterior, **_rows(options), **settings)
    say(*(f"Wrote {path}" for path in (options.save, options.report) if path), stderr=True)
    if options.json:
        print_json(printed)


def _rows(options: Namespace) -> Record:
    return {"at": options.at, "quantiles": options.quantile, "level": options.level, "side": options.side}


def _texts(priors: Record | None) -> dict[str, str] | None:
    return {name: prior.text() for name, prior in priors.items()} if priors else None


def _estimates(options: Namespace, sample: Sample, priors: dict[str, str]) -> tuple[Fit, Record]:
    with working() as warnings:
        # With no sampler, the only use that priors can have is the posterior mode.
        for_mode = priors if priors and options.sampler == "none" else None
        result = lt.fit(options.family, sample, options.method, for_mode)
        settings = {name: getattr(options, name) for name in ("interval", "resamples", "seed")}
        summary = result.summary(**_rows(options), **settings)
    read = announce(sample, options.json)
    if not options.json:
        say("", f"{result.title()}: {result.status}, objective {result.objective:.4f}")
        if result.priors:
            say(describe_all(result.priors))
        say(f"{Confidence(options.level, options.side).describe(options.interval)}s")
        show(summary)
    caution(warnings)
    record = {
        "family": result.family.name,
        "method": options.method,
        "status": result.status,
        "objective": result.objective,
        "priors": _texts(result.priors),
        "interval": options.interval,
        "level": options.level,
        "side": options.side,
        "summary": summary,
        "warnings": warnings,
    }
    return result, {"sample": read, "fit": record | summary.attrs}


def _posterior(options: Namespace, sample: Sample, priors: dict[str, str]) -> tuple["lt.Posterior", Record]:
    sampler, basis = options.sampler, METHODS[options.method]
    say(f"Sampling by {sampler}{', after compiling the model' * (sampler == 'nuts')}...", style="dim", stderr=True)
    with working() as warnings:
        run = {"draws": options.draws, "seed": options.seed, "progress": sys.stderr.isatty()}
        posterior = lt.posterior(options.family, sample, priors, sampler, basis, **run)
        settings = {"loss": options.loss, "interval": options.credible}
        summary = posterior.summary(**_rows(options), **settings, detail=options.detail)
    if not options.json:
        say(posterior.title(), posterior.describe_priors())
        say(f"{options.loss} estimates, {Confidence(options.level, options.side).describe(options.credible)}s")
        show(summary)
    caution(warnings)
    record = {"sampler": sampler, "basis": basis, "seed": posterior.seed, "priors": _texts(posterior.priors)}
    return posterior, record | settings | {"summary": summary, "warnings": warnings}
