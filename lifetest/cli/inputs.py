"""From options to samples, designs and parameters."""

import copy
import os
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import lifetest as lt
from lifetest.cli.conditions import steps_of
from lifetest.cli.splitting import by_term
from lifetest.cli.values import number_or_text
from lifetest.errors import DataError, choose
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import columns_of, matching
from lifetest.samples import datasets
from lifetest.samples.combining import NAME, combine
from lifetest.samples.designs import Design
from lifetest.samples.designs.choosing import OPTIONS, design_from
from lifetest.samples.reading import ROLES, read
from lifetest.samples.reading.planned import as_planned
from lifetest.samples.sample import Sample

_READ_TAKES = {"removals", "threshold", "set_size"}
# Settings that say only how a test ended. Its file often lists the survivors too, and so is read as field data first.
_ONLY_THE_END = {"n", "m", "stop"}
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
    "literal",
    "cause_flags",
    "ages",
    "warranty",
)


def parameters(texts: Iterable[str]) -> dict[str, float | str]:
    """The --param options. What is not a number stays text, which may be a prior."""
    return {name: number_or_text(text) for name, text in by_term("--param", texts).items()}


def planning_values(options: Namespace) -> Any:
    """Return the values of --param or the posterior of --posterior, once it is known that any plot can be written."""
    if options.posterior and options.param:
        raise DataError("Give --param or --posterior, but not both.")
    check_writable(options.plot, sources=filter(None, [options.posterior]))
    return lt.load(options.posterior) if options.posterior else parameters(options.param)


def check_writable(*paths: str | None, sources: Iterable[str] = ()) -> None:
    """Refuse an output's path before the work, not after it."""
    taken = {Path(source).resolve() for source in sources}
    for path in (Path(path) for path in paths if path is not None):
        if not path.parent.is_dir():
            raise DataError(f"Cannot write {path}: there is no folder {path.parent}.")
        if path.is_dir() or path.resolve() in taken:
            raise DataError(f"Cannot write {path}: it is a folder, or another file of this command. Give a new name.")
        taken.add(path.resolve())


def _design_settings(options: Namespace) -> dict[str, Any]:
    return {key: getattr(options, key) for key in OPTIONS if getattr(options, key) is not None}


def sample_of(options: Namespace, families: list[Family]) -> Sample:
    """The sample that FILE and the options describe, with the variables of some families' formulas as covariates."""
    steps = steps_of(options, families)
    variables = (name for family in families for name in columns_of(family))
    sample = _read_all(options, [name for name in variables if steps is None or not matching(name, steps)])
    if steps is not None:
        sample = copy.copy(sample)
        sample.steps = steps
    return sample


def files_of(options: Namespace) -> list[str]:
    """Return FILE, and any further files of a command that takes several."""
    return [options.file, *getattr(options, "more_files", [])]


def _read_all(options: Namespace, variables: list[str]) -> Sample:
    """Return the sample of one file, or that of several combined. Those are named by their stems, or else in full."""
    files = files_of(options)
    if len(files) == 1:
        return _read(options, variables)
    if len({Path(file).resolve() for file in files}) < len(files):
        raise DataError("A file is given twice, so its units would count twice. Give each once.")
    stems = [Path(file).stem for file in files]
    names = stems if len(set(stems)) == len(stems) else files
    columns = [name for name in variables if name.casefold() != NAME]
    samples = {}
    for name, file in zip(names, files, strict=True):
        try:
            samples[name] = _read(Namespace(**vars(options) | {"file": file}), columns)
        except DataError as error:
            raise DataError(f"In {file}: {error}") from None
    return combine(samples)


def _read(options: Namespace, variables: list[str]) -> Sample:
    design = _design_settings(options)
    settings = {name: getattr(options, name) for name in _READING}
    names = {role: getattr(options, f"{role}_column") for role in ROLES}
    columns = {role: name for role, name in names.items() if name}
    if not os.path.exists(options.file) and not Path(options.file).suffix and os.sep not in options.file:
        sample = datasets.load(choose("file or data set", options.file, datasets.names()))
        if not (any(value not in (None, []) for value in settings.values()) or columns or design):
            return sample
        raise DataError(
            f"The data set {options.file} comes with its design. Leave out the options of design and reading."
        )
    settings["covariates"] = list(dict.fromkeys([*options.covariates, *variables]))
    if set(design) <= _READ_TAKES:
        return read(options.file, columns=columns, **design, **settings)
    if set(design) <= _ONLY_THE_END:
        sample = read(options.file, columns=columns, **settings)
        return as_planned(sample, lambda m: design_from(design if "stop" in design else {"m": m} | design, {}))
    return read(options.file, design, columns=columns, **settings)


def design_of(options: Namespace) -> Design:
    """The design to simulate."""
    return design_from(_design_settings(options))


def lives_of(options: Namespace) -> Sample:
    """The lives in FILE, where the design's options describe a test that is yet to be run on them."""
    reading = vars(options) | dict.fromkeys(OPTIONS)
    return sample_of(Namespace(**reading), [])


def design_for(lives: Sample, options: Namespace) -> Design:
    """The design to run on some lives. Unless the options say otherwise, it has a unit for each."""
    settings = _design_settings(options)
    if "m" in settings:
        settings.setdefault("n", lives.n)
    return design_from(settings, {"n": lives.n})
