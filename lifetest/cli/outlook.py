"""`lifetest forecast` and `lifetest stress-strength`, with their options."""

import argparse
import shlex
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import lifetest as lt
from lifetest.cli import family, usage
from lifetest.cli.values import number_or_text, pairs
from lifetest.errors import DataError, chosen_seed

if TYPE_CHECKING:
    from lifetest.inference.prediction import Result

Options = argparse.Namespace
Adder = Callable[[argparse.ArgumentParser], None]
_ROLES = ("strength", "stress")


def _model_options(command: argparse.ArgumentParser, given: str) -> None:
    family.add_options(command)
    add = command.add_argument
    add("--given", action="append", default=[], metavar="NAME=VALUE", help=f"{given}; may be repeated")
    add("--method", choices=["mle", "mps"], default="mle", help="likelihood (the default) or product of spacings")
    add("--prior", action="append", default=[], metavar="NAME=SPEC", help="as in `lifetest fit`; may be repeated")


def _run_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--level", type=float, default=0.95, help="of the limits (default 0.95)")
    add("--side", choices=["both", "lower", "upper"], default="both", help="give one bound alone (default both)")
    samplers = ["none", "metropolis", "gibbs", "nuts"]
    add("--sampler", choices=samplers, default="none", help="use a posterior in the place of the fit (default none)")
    add("--draws", type=int, default=2000, metavar="N", help="in each of a posterior's four chains (default 2000)")
    add("--seed", type=int, metavar="N", help="fixes every random result")


def forecast_options(command: argparse.ArgumentParser, file_options: Adder) -> None:
    """The options of `lifetest forecast`."""
    purpose = "count the failures within this further time in service; may be repeated"
    command.add_argument("--horizon", type=float, action="append", required=True, metavar="T", help=purpose)
    add = command.add_argument
    add(
        "--shipments",
        action="append",
        default=[],
        metavar="T=UNITS",
        help="new units that start T from now; may be repeated",
    )
    add("--per-period", action="store_true", help="count each horizon from the one before")
    add("--cost", type=float, metavar="C", help="the cost of each failure")
    add("--replaced", action="store_true", help="a new unit takes each failed one's place, and can fail too")
    add("--plot", metavar="OUT.png", help="also draw the failures so far, and the forecast")
    add("--report", metavar="OUT.html", help="also write the fit's report, with the forecast in it")
    _model_options(command, "a variable's value from now on (default: each unit's own)")
    usage.add_options(command)
    _run_options(command)
    file_options(command)


def stress_strength_options(command: argparse.ArgumentParser, file_options: Adder) -> None:
    """The options of `lifetest stress-strength`."""
    add = command.add_argument
    one_side = type(command)(prog=command.prog, add_help=False)
    for parser in (command, one_side):
        _model_options(parser, "a variable's value")
        file_options(parser)
    add("stress_file", metavar="STRESS_FILE", help="the stresses, where FILE holds the strengths")
    add("-s", "--s", type=int, default=1, help="the strengths that must exceed the stress (default 1)")
    add("-k", "--k", type=int, default=1, help="the strengths in the system (default 1)")
    for role in _ROLES:
        add(
            f"--{role}",
            default="",
            metavar="'OPTIONS'",
            help=f"options of family, design or reading for the {role} alone; for a single word, --{role}=--shifted",
        )
    add("--interval", metavar="KIND", help="profile (the default) or logit; with a sampler, hpd or equal_tail")
    add("--loss", help="with a sampler: squared_error (the default), 'general_entropy(C)' or 'linex(C)'")
    _run_options(command)
    command.set_defaults(one_side=one_side)


def _result(options: Options, seed: int) -> "tuple[Result, dict[str, Any]]":
    """The fit or the posterior that the options ask for, which is announced; and what JSON says of it."""
    from lifetest.cli import inputs, output
    from lifetest.inference.fit import METHODS

    life = family.one_of(options)
    priors = pairs("--prior", options.prior)
    sample = inputs.sample_of(options, [life])
    given = _where_priors_hold(options, life, sample, priors)
    result: Result
    with output.working() as warnings:
        if options.sampler == "none":
            result = lt.fit(life, sample, options.method, priors or None, given=given)
        else:
            run: dict[str, Any] = {"draws": options.draws, "seed": seed, "progress": None}
            result = lt.posterior(life, sample, priors, options.sampler, METHODS[options.method], given=given, **run)
    record = {"sample": output.announce(result.sample, options.json), "family": result.family.name}
    output.say(result.title(), "", stderr=options.json)
    output.caution(warnings)
    return result, record | {"warnings": warnings}


def _where_priors_hold(options: Options, life: Any, sample: Any, priors: dict[str, str]) -> dict[str, Any] | None:
    """Return the values of --given if a prior on a target holds at them, and otherwise None."""
    from lifetest.cli import conditions
    from lifetest.errors import collecting
    from lifetest.likelihoods.binding import prepare
    from lifetest.priors.quantities import conditions_of
    from lifetest.problems.target_priors import checked

    if not priors or not options.given:
        return None
    with collecting():  # The fit gives the same warnings.
        life, _ = prepare(life, sample)
    return conditions_of(checked(life, priors, conditions.given_of(options, life, False, partly=True)))


def _settings(options: Options, seed: int) -> dict[str, Any]:
    return {name: getattr(options, name) for name in ("sampler", "level", "side")} | {"seed": seed}


def _terms(options: Options) -> dict[str, Any]:
    """Return what a forecast counts. --warranty ends both the watch of the sample and the claims."""
    shipments = {
        number_or_text(time): number_or_text(units) for time, units in pairs("--shipments", options.shipments).items()
    }
    if len(shipments) < len(options.shipments):
        raise DataError("--shipments gives one time twice. Add those units together.")
    terms = {name: getattr(options, name) for name in ("warranty", "per_period", "cost", "replaced")}
    return terms | {"shipments": shipments}


def _write_files(options: Options, result: "Result", table: Any, seed: int) -> None:
    from lifetest.cli import output

    if options.plot:
        output.save_one_plot(partial(lt.plots.forecast, result, table), options.plot, output.kind_of_plot(options.plot))
    if options.report:
        fit = result if isinstance(result, lt.Fit) else lt.fit(result.family, result.sample, options.method)
        posterior = result if isinstance(result, lt.Posterior) else None
        lt.report(fit, options.report, posterior, level=options.level, seed=seed, forecast=table)


def forecast(options: Options) -> None:
    """Print the failures that are expected within each horizon."""
    from lifetest.cli import conditions, inputs, output
    from lifetest.inference.intervals.confidence import Confidence
    from lifetest.likelihoods.families.covariates.conditions import in_words

    seed = chosen_seed(options.seed)
    confidence = Confidence(options.level, options.side)
    inputs.check_writable(options.plot, options.report, sources=inputs.files_of(options))
    output.kind_of_plot(options.plot)
    terms = _terms(options)
    result, record = _result(options, seed)
    given = conditions.given_of(options, result.family, False, partly=True)
    with output.working() as warnings:
        horizons = list(dict.fromkeys(options.horizon))
        table = lt.forecast(result, horizons, options.level, side=options.side, given=given, seed=seed, **terms)
        _write_files(options, result, table, seed)
    table.index = table.index.map("{:.12g}".format)
    if options.json:
        said = {
            "running": table.attrs["running"],
            "given": conditions.as_record(given),
            "notes": table.attrs.get("notes", []),
        }
        every = {"forecast": table, "warnings": record["warnings"] + warnings}
        output.print_json(record | _settings(options, seed) | terms | said | every)
    else:
        where = f", at {in_words(given)} from now on" if given else ""
        limits = f"{confidence.describe('prediction')}s, seed {seed}"
        output.say(f"{table.attrs['counted']}{where}: {limits}")
        output.show(table)
    output.caution(warnings)


def _sides(options: Options) -> list[Options]:
    """The options of each sample. Those of its own take the place of the common ones."""
    common = options.families or [{}]
    if len(common) > len(_ROLES):
        raise DataError("Give one --family for both samples, or two: the strength's and then the stress's.")
    sides = []
    for role, file, named in zip(_ROLES, (options.file, options.stress_file), (common[0], common[-1]), strict=True):
        try:
            words = shlex.split(getattr(options, role))
        except ValueError as error:
            raise DataError(f"Cannot read the options in --{role}: {error}.") from None
        unset = dict.fromkeys(vars(options.one_side.parse_args(["--", file])))
        own = vars(options.one_side.parse_args([*words, "--", file], Options(**unset)))
        changed = {key: value for key, value in own.items() if value is not None}
        sides.append(Options(**vars(options) | {"file": file, "families": [named] if named else None} | changed))
    return sides


def stress_strength(options: Options) -> None:
    """Print the chance that enough of the strengths exceed the stress, and the chance that they do not."""
    import pandas as pd

    from lifetest.cli import conditions, output
    from lifetest.inference.intervals.confidence import Confidence

    seed = chosen_seed(options.seed)
    confidence = Confidence(options.level, options.side)
    sides = _sides(options)
    # One regression under two conditions is one fit, whose two sides share their errors.
    is_one = vars(sides[0]) | {"given": None} == vars(sides[1]) | {"given": None}
    first = _result(sides[0], seed)
    strength, of_strength = first
    stress, of_stress = first if is_one else _result(sides[1], seed + 1)
    settings: dict[str, Any] = {name: getattr(options, name) for name in ("s", "k", "level", "side", "loss")} | {
        "interval": options.interval,
        "strength_given": conditions.given_of(sides[0], strength.family, True),
        "stress_given": conditions.given_of(sides[1], stress.family, True),
    }
    with output.working() as warnings:
        row = lt.stress_strength(strength, stress, **settings)
    interval = settings["interval"] = row.attrs["interval"]
    if options.json:
        said = {"stress_strength": row.to_dict(), "notes": row.attrs.get("notes", []), "warnings": warnings}
        output.print_json({"strength": of_strength, "stress": of_stress} | _settings(options, seed) | settings | said)
    else:
        output.say(f"At least {row.name} strengths exceed the stress: {confidence.describe(interval)}")
        both = [row.iloc[:4].tolist(), row[["failure", "se", "failure_lower", "failure_upper"]].tolist()]
        output.show(pd.DataFrame(both, ["reliability", "failure"], row.index[:4]))
        output.say(*row.attrs.get("notes", ()))
    output.caution(warnings)
