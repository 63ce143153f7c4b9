"""From options to samples, designs and parameters."""

import os
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from lifetest.errors import DataError, choose, shown
from lifetest.samples import datasets
from lifetest.samples.designs import Adaptive, Complete, Design, Progressive, RankedSet, TypeI, TypeII
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.reading import ROLES, read
from lifetest.samples.reading.unused import TITLE_DOUBT
from lifetest.samples.sample import Sample

_PLAN = ("removals", "threshold", "set_size")
_READING = (
    "ignore",
    "failed",
    "decimal",
    "delimiter",
    "encoding",
    "sheet",
    "covariates",
    "as_of",
    "date_order",
    "unit",
)


def pairs(option: str, texts: Iterable[str]) -> dict[str, str]:
    """Repeated NAME=VALUE options as a dict."""
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not name.isidentifier():
            raise DataError(f"{option} takes NAME=VALUE, not {shown(text)}.")
        if name in found:
            raise DataError(f"{option} gives {name} twice. Keep one.")
        found[name] = value
    return found


def parameters(texts: Iterable[str]) -> dict[str, float | str]:
    """The --param options. What is not a number stays text, which may be a prior."""

    def value(text: str) -> float | str:
        try:
            return float(text)
        except ValueError:
            return text

    return {name: value(text) for name, text in pairs("--param", texts).items()}


def check_writable(*paths: str | None, source: str | None = None) -> None:
    """Refuse an output's path before the work, not after it."""
    taken = {Path(source).resolve()} if source else set()
    for path in (Path(path) for path in paths if path is not None):
        if not path.parent.is_dir():
            raise DataError(f"Cannot write {path}: there is no folder {path.parent}.")
        if path.is_dir() or path.resolve() in taken:
            raise DataError(f"Cannot write {path}: it is a folder, or another file of this command. Give a new name.")
        taken.add(path.resolve())


def sample_of(options: Namespace) -> Sample:
    """The sample that FILE and the options describe."""
    settings = {name: getattr(options, name) for name in (*_PLAN, *_READING)}
    columns = {role: name for role in ROLES if (name := getattr(options, f"{role}_column"))}
    if not os.path.exists(options.file) and not Path(options.file).suffix and os.sep not in options.file:
        sample = datasets.load(choose("file or data set", options.file, datasets.names()))
        if not (
            any(value not in (None, []) for value in settings.values()) or columns or options.units or options.stop
        ):
            return sample
        raise DataError(
            f"The data set {options.file} comes with its design. Leave out the options of design and reading."
        )
    sample = read(options.file, columns=columns, **settings)
    if options.units is None and options.stop is None:
        return sample
    if options.units is None:
        raise DataError("--stop needs --units, the number of units on test.")
    return _stopped(sample, options.units, options.stop)


def _stopped(sample: Sample, units: int, stop: float | None) -> Sample:
    """A file's sample as a Type-I or Type-II test. The file may list the survivors too, if they are the design's."""
    rows = sample.rows
    kept = np.repeat(np.arange(len(sample)), np.minimum(rows.full(rows.failed)[0], MAX_ROWS).astype(int))
    times, survivors = rows.time[0][kept], rows.time[rows.full(rows.right) > 0]
    design = TypeII(units, len(times)) if stop is None else TypeI(units, stop)
    is_plain = rows.only_right_censored and not rows.weight.any()
    agrees = is_plain and sample.n == units and (survivors == (stop or times.max())).all()
    if not (isinstance(sample.design, Complete) or agrees):
        raise DataError(
            f"The file ({sample.describe()}) is not a test of that design. Check which rows failed. "
            "If the file lists every unit, leave out --units and --stop."
        )
    cause = None if sample.cause is None else sample.cause[kept]
    planned = Sample(
        times, design, cause=cause, covariates=sample.covariates.iloc[kept], unit=sample.unit, label=sample.label
    )
    planned.reading, planned.notes = sample.reading, sample.notes
    planned.warnings = tuple(doubt for doubt in sample.warnings if doubt != TITLE_DOUBT)
    return planned


def design_of(options: Namespace) -> Design:
    """The design to simulate."""
    given = {
        name: value
        for name in (*_PLAN, "cycles", "units", "failures", "stop")
        if (value := getattr(options, name)) is not None
    }
    designs: dict[tuple[str, ...], type[Design]] = {
        ("removals",): Progressive,
        ("removals", "threshold"): Adaptive,
        ("set_size",): RankedSet,
        ("set_size", "cycles"): RankedSet,
        ("units",): Complete,
        ("units", "failures"): TypeII,
        ("units", "stop"): TypeI,
    }
    if tuple(given) not in designs:
        raise DataError(
            "Give one design: --removals [--threshold], --set-size [--cycles], or --units [--failures or --stop]."
        )
    return designs[tuple(given)](*given.values())
