"""The command's options."""

import argparse
from typing import Any, NoReturn

from lifetest import __version__
from lifetest.cli import accelerating, checking, demonstrating, family, grouping, outlook, usage
from lifetest.cli.values import METHODS, METHODS_HELP
from lifetest.errors import DataError, choose
from lifetest.samples.designs.choosing import OPTIONS

_COLUMNS = {
    "time": "the times",
    "status": "1 for failed, 0 for censored",
    "censored": "1 for censored, 0 for failed",
    "left_censored": "1 for a failure before the row's time",
    "tested": "the units tested once, where the count is that of those that had failed",
    "count": "the units in each row",
    "removed": "the units withdrawn at each failure",
    "rank": "the ranks of a ranked set",
    "set_size": "the size of each value's set",
    "ranking_accuracy": "the chance that a set is ranked rightly",
    "entry": "the ages at late entry, or the starts of start-stop rows",
    "id": "the unit of each start-stop row",
    "lower": "the lower ends of intervals",
    "upper": "the upper ends of intervals",
    "right_truncation": "the ages by which units had to fail to be seen",
    "weight": "sampling weights",
    "starts_in": "the times from now until planned units start",
    "cause": "the failure modes",
    "survivor_time": "a separate list of the survivors' times",
    "survivor_count": "the numbers of survivors, where the count is that of failures",
    "start_date": "the dates of installation",
    "failure_date": "the dates of failure, empty for a survivor",
    "end_date": "the dates on which units were last seen",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # No abbreviations: a new option would break a script that used one.
        super().__init__(**settings, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter)

    def error(self, message: str) -> NoReturn:
        raise DataError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None:
            choose(action.dest, value, action.choices)


def _design_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("design (the options that are given decide which)").add_argument
    for key, setting in OPTIONS.items():
        add(*setting.flags, dest=key, type=setting.parse, metavar=setting.metavar, help=setting.help)


def _steps_option(command: argparse.ArgumentParser) -> None:
    command.add_argument("--steps", metavar="FILE", help="step stress: a table with start, and each stress from then")


def _given_option(command: argparse.ArgumentParser, purpose: str) -> None:
    command.add_argument("--given", action="append", default=[], metavar="NAME=VALUE", help=purpose)


def _files_options(command: argparse.ArgumentParser) -> None:
    """Add the options of a command that combines several files into one sample."""
    _file_options(command)
    purpose = "further files, each a test of its own; their names are the covariate `sample`"
    command.add_argument("more_files", nargs="*", default=[], metavar="FILE", help=purpose)


def _file_options(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "file",
        metavar="FILE",
        help="a text table, a workbook, a Parquet file, a list of times, or a name from `lifetest datasets`",
    )
    _design_options(command)
    _steps_option(command)
    add = command.add_argument_group("reading the file (needed only where it is ambiguous)").add_argument
    for role, meaning in _COLUMNS.items():
        add(f"--{role.replace('_', '-')}-column", metavar="NAME", help=f"the column that holds {meaning}")
    add("--ignore", action="append", default=[], metavar="NAME", help="a column to pass over; may be repeated")
    add("--covariate", action="append", default=[], dest="covariates", metavar="NAME", help="a column of conditions")
    add("--literal", action="append", default=[], metavar="LABEL", help="a label, such as NA, that is no missing value")
    add("--cause-flags", action="append", default=[], metavar="NAME", help="one cause's 0/1 column; may be repeated")
    add("--as-of", metavar="DATE", help="the date on which the records end, such as 2025-12-31")
    add("--date-order", metavar="ORDER", help="how to read 01/02/2024: dmy, mdy or ymd")
    add("--unit", metavar="NAME", help="the unit of time, into which dates and durations are turned")
    add("--ages", metavar="RULE", help="when a Nevada chart's shipments start: start, middle or end; or exact ages")
    add("--warranty", type=float, metavar="AGE", help="the age after which a failure would not have been recorded")
    add("--failed", action="append", metavar="CODE", help="a status code that means failed; may be repeated")
    add("--decimal", metavar="MARK", help="the decimal mark: '.' or ','")
    add("--delimiter", metavar="MARK", help="the separator: one character, 'tab' or 'space'")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1251")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def _fit(command: argparse.ArgumentParser) -> None:
    family.add_options(command)
    add = command.add_argument
    add(
        "--method",
        choices=METHODS,
        default="mle",
        help=f"{METHODS_HELP}. The posterior is on the spacings for mps, and otherwise on the likelihood",
    )
    add(
        "--at",
        type=float,
        action="append",
        metavar="T",
        help="give reliability and hazard at time T; may be repeated",
    )
    add(
        "--quantile",
        type=float,
        action="append",
        metavar="P",
        help="give the time by which a share P fails; may be repeated",
    )
    add(
        "--target",
        action="append",
        default=[],
        metavar="NAME=TEXT",
        help="give a target of your own, such as 'cv=sd()/mean()' or just 'mean()'; may be repeated",
    )
    _given_option(command, "the conditions of --at, --quantile, --target and the report; one for each variable")
    usage.add_options(command)
    add("--given-table", metavar="FILE", help="a table of conditions, with an answer for each of its rows")
    add(
        "--against",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="give the acceleration factor of these conditions over those of --given; may be repeated",
    )
    add(
        "--interval",
        metavar="KIND",
        help="profile (the default), calibrated (safer with few failures), wald, log, bootstrap_p or bootstrap_t; "
        "for a method with no likelihood the default is bootstrap_p",
    )
    add("--level", type=float, default=0.95, help="of every interval (default 0.95)")
    add("--side", choices=["both", "lower", "upper"], default="both", help="give one bound alone (default both)")
    add("--resamples", type=int, metavar="N", help="of a bootstrap (default 10000) or a calibrated interval (2000)")
    add("--seed", type=int, metavar="N", help="fixes every random result")
    add("--report", metavar="OUT.html", help="also write a self-contained report")
    add = command.add_argument_group("posterior").add_argument
    add(
        "--sampler",
        choices=["nuts", "metropolis", "gibbs", "none"],
        default="nuts",
        help="how the posterior is sampled, or none for the fit alone (default nuts)",
    )
    add(
        "--prior",
        action="append",
        default=[],
        metavar="NAME=SPEC",
        help="such as 'rate=gamma(1, 10)' or 'quantile(0.1)=between(1000, 50000)'; may be repeated",
    )
    add("--draws", type=int, default=2000, metavar="N", help="in each of four chains (default 2000)")
    add(
        "--loss",
        default="squared_error",
        help="squared_error (the default), 'general_entropy(C)' or 'linex(C)'",
    )
    add(
        "--credible",
        choices=["hpd", "equal_tail"],
        default="hpd",
        help="the kind of credible interval (default hpd)",
    )
    add("--detail", action="store_true", help="add the mode, quartiles and skewness")
    add("--save", metavar="OUT.nc", help="also write the posterior as NetCDF")
    _files_options(command)


def _compare(command: argparse.ArgumentParser) -> None:
    family.add_options(command, "only these, or common; may be repeated. A lone typed family meets all the others")
    add = command.add_argument
    add("--detail", action="store_true", help="add the estimates, and the tests of fit with their p-values")
    add("--resamples", type=int, default=1000, metavar="N", help="of each family's tests (default 1000; 0 for none)")
    add("--seed", type=int, metavar="N", help="fixes the p-values")
    add("--latex", metavar="OUT.tex", help="also write the table as LaTeX")
    _files_options(command)


def _study(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "spec",
        metavar="FILE|NAME",
        help="a TOML file, or one of: lehmann_frechet, modified_lindley, nh_adaptive, nh_ranked_set, wnh",
    )
    add(
        "--out",
        required=True,
        metavar="DIR",
        help="the folder for the results; a run that was cut short resumes from it",
    )
    for name in ("replicates", "draws", "resamples", "seed"):
        add(f"--{name}", type=int, metavar="N", help=f"override the study's {name}")
    add("--workers", type=int, metavar="N", help="local processes (default: every core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def _truth_options(command: argparse.ArgumentParser, param_help: str) -> None:
    family.add_options(command)
    command.add_argument("--param", action="append", default=[], metavar="NAME=VALUE", help=param_help)


def _plan(command: argparse.ArgumentParser) -> None:
    _truth_options(
        command,
        "a planning value or its prior, such as shape=2, 'shape=between(1, 3)' or 'cdf(183, celsius=120)=0.9'; "
        "one for each parameter",
    )
    add = command.add_argument
    _given_option(command, "for removals under --formula, the conditions of the test; one for each variable")
    add("--posterior", metavar="FILE.nc", help="average over a saved posterior, in the place of --param")
    add("--n", "--units", type=int, help="units on test")
    add("--m", "--failures", type=int, help="failures to observe")
    add(
        "--criterion",
        help="det_covariance (the default), trace_covariance, trace_information, "
        "'var_log_quantile(P)' or integrated_var_log_quantile",
    )
    add("--max-duration", type=float, metavar="T", help="a cap on the expected duration")
    add("--plot", metavar="OUT.png", help="also plot precision against duration, or against the lowest level")
    accelerating.add_options(command)
    demonstrating.add_options(command)


def _simulate(command: argparse.ArgumentParser) -> None:
    _truth_options(command, "a parameter's value; one for each")
    _design_options(command)
    _given_option(command, "the levels at which the design is run, such as kv=20,30,40; one for each variable")
    _steps_option(command)
    add = command.add_argument
    add("--masked", type=float, default=0.0, metavar="P", help="the chance that a failure's cause is not recorded")
    add("--seed", type=int, metavar="N", help="fixes the sample")
    add("--out", metavar="FILE", help="write the CSV here, not to standard output")


def _censor(command: argparse.ArgumentParser) -> None:
    command.add_argument("--seed", type=int, metavar="N", help="fixes the sample")
    command.add_argument("--out", metavar="FILE", help="write the CSV here, not to standard output")
    _file_options(command)


def _datasets(command: argparse.ArgumentParser) -> None:
    command.add_argument("name", nargs="?", metavar="NAME", help="print this one as CSV")


_COMMANDS = {
    "fit": (
        _fit,
        "estimate a family from a sample, and draw its posterior",
        "fit test.csv --family weibull --removals '8,0*9' --at 50",
    ),
    "compare": (_compare, "rank families on a sample", "compare test.csv"),
    "check": (
        lambda command: checking.check_options(command, _files_options),
        "test a fit, and draw its probability plot",
        "check hot.csv --family lognormal --formula 'arrhenius(celsius)' --given celsius=10 --plot checks.png",
    ),
    "groups": (
        lambda command: grouping.groups_options(command, _files_options),
        "test whether the lives of some groups differ",
        "groups makers.csv --family weibull --by maker --plot makers.png",
    ),
    "forecast": (
        lambda command: outlook.forecast_options(command, _files_options),
        "forecast the failures of the units that are still running",
        "forecast fleet.csv --family weibull --horizon 300 --horizon 600",
    ),
    "stress-strength": (
        lambda command: outlook.stress_strength_options(command, _file_options),
        "find the chance that strengths exceed a stress",
        "stress-strength strengths.csv loads.csv --family weibull --stress '--family lognormal' -s 2 -k 4",
    ),
    "study": (_study, "run a simulation study", "study nh_ranked_set --out results --replicates 200"),
    "plan": (
        _plan,
        "plan an accelerated test, the removals of a test, or a demonstration of reliability",
        "plan --family weibull --param shape=2 --param scale=100 --n 20 --m 8",
    ),
    "simulate": (
        _simulate,
        "draw a life test, as CSV",
        "simulate --family weibull --param shape=2 --param scale=100 --removals '8,0*9'",
    ),
    "censor": (_censor, "run a design on real, complete lives, as CSV", "censor lives.csv --removals '8,0*9'"),
    "families": (lambda command: None, "list the families", "families"),
    "datasets": (_datasets, "list the bundled samples, or print one", "datasets B1 > test.csv"),
}


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command."""
    top = _Parser(prog="lifetest", description="Inference from life tests: any family under any design.")
    top.add_argument("--version", action="version", version=f"lifetest {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (add_options, purpose, example) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose.capitalize()}.",
            epilog=f"example:\n  lifetest {example}",
        )
        add_options(command)
        if name not in ("study", "simulate", "censor"):
            command.add_argument(
                "--json", action="store_true", help="print strict JSON, with all else on standard error"
            )
    return top
