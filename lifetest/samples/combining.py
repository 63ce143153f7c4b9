"""Taking several samples as one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, listed, shown
from lifetest.samples.columns import label
from lifetest.samples.combined import Combined, Part, parts_of, stacked
from lifetest.samples.reading import as_sample
from lifetest.samples.reading.units import known_unit
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample

# The covariate that holds the name of each unit's sample.
NAME = "sample"


def combine(samples: Mapping[Any, Any] | Sequence[Any]) -> Sample:
    """Take several independent tests as one sample, in which each keeps its own design.

    The log-likelihood is the sum of the tests' own, and a resample runs each test again under its own design.

    Parameters
    ----------
    samples : dict or list
        Each is a sample, a list of failure times, or anything that `read` takes. A dict's names become the covariate
        `sample`. Those of a list are "1", "2" and so on.

    Returns
    -------
    Sample
        It has the covariates and causes of all the tests, which must agree in their unit of time and their steps.

    Examples
    --------
    >>> old = lt.Sample([5, 11, 21, 31, 46], lt.Progressive([8, 0, 0, 0, 3]))
    >>> new = lt.Sample([14, 40, 77], lt.TypeI(10, stop=90))
    >>> both = lt.combine({"old": old, "new": new})
    >>> both.n, both.failures
    (26, 8)
    >>> fit = lt.fit(lt.Regression("exponential", "sample"), both)
    >>> round(fit.quantile(0.5, given={"sample": "new"}))
    176
    """
    named = {name: _sample(name, data) for name, data in _by_name(samples).items()}
    combined = Sample(
        np.concatenate([sample.times for sample in named.values()]),
        Combined.of(_parts(named)),
        cause=_causes(named),
        covariates=stacked([_with_name(sample.covariates, name) for name, sample in named.items()]),
        steps=_steps(named),
        unit=_unit(named),
        starts_in=_waits(named),
    )
    combined.reading = " ".join(f"{name}: {sample.reading}" for name, sample in named.items() if sample.reading)
    combined.notes = (*_remarks(named, "notes"), *_assumptions(named, combined))
    combined.warnings = _remarks(named, "warnings")
    return combined


def separated(sample: Sample) -> list[Sample]:
    """Return each part of a combined sample alone, with the conditions that a family has given its rows."""
    design = sample.design
    assert isinstance(design, Combined)
    samples = []
    for level, part in enumerate(design.parts):
        conditions = {name: x[0] for name, x in design.rows_of(level, sample.rows).conditions.items()}
        samples.append(Sample(sample.times[part.places], part.design).under(part.design, conditions))
    return samples


def _by_name(samples: Any) -> dict[str, Any]:
    if isinstance(samples, list | tuple):
        samples = dict(enumerate(samples, start=1))
    if not isinstance(samples, Mapping) or not samples:
        raise DataError(f"combine takes a dict or a list of samples, not {shown(samples)}.")
    named = {label(name if pd.api.types.is_scalar(name) else str(name)): data for name, data in samples.items()}
    if "" in named or len(named) < len(samples):
        raise DataError(f"The samples' names must be distinct and not empty, but they are {shown(list(samples))}.")
    return named


def _sample(name: str, data: Any) -> Sample:
    try:
        sample = as_sample(data).recorded
    except DataError as error:
        raise DataError(f"In the sample {shown(name)}: {error}") from None
    if sample.rows.weight.any():
        raise DataError(
            f"The sample {shown(name)} has sampling weights, which do not say how much it counts beside the others. "
            "List all the units in one table, with weights on one scale."
        )
    return sample


def _with_name(covariates: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return covariates with a sample's name. Any that were called `sample` become `subsample`, and so on."""
    renamed = {column: f"sub{column}" for column in covariates if str(column).replace("sub", "") == NAME}
    return covariates.rename(columns=renamed if NAME in covariates else {}).assign(**{NAME: name})


def _parts(named: Mapping[str, Sample]) -> list[Part]:
    parts = []
    start = 0
    for name, sample in named.items():
        for part in parts_of(name, sample.design, sample.covariates, start + np.arange(len(sample))):
            parts.append(part._replace(covariates=_with_name(part.covariates, name)))
        start += len(sample)
    return parts


def _causes(named: Mapping[str, Sample]) -> Array | None:
    if all(sample.cause is None for sample in named.values()):
        return None
    return np.concatenate([np.full(len(s), "", dtype=object) if s.cause is None else s.cause for s in named.values()])


def _waits(named: Mapping[str, Sample]) -> Array:
    return np.concatenate([np.zeros(len(s)) if s.starts_in is None else s.starts_in for s in named.values()])


def _unit(named: Mapping[str, Sample]) -> str:
    """Return the unit of time of those samples that state one."""
    units = {name: known_unit(sample.unit) or sample.unit for name, sample in named.items() if sample.unit}
    if len(set(units.values())) > 1:
        stated = listed(f"{unit} in {shown(name)}" for name, unit in units.items())
        raise DataError(f"The samples have different units of time: {stated}. Give all the times in one unit.")
    return next(iter(units.values()), "")


def _steps(named: Mapping[str, Sample]) -> pd.DataFrame | None:
    """Return the steps of stress that all the samples share."""
    for name, sample in named.items():
        if sample.histories:
            raise DataError(
                f"The units of {shown(name)} have their own steps of stress, so it cannot be combined. Put all the "
                "start-stop rows in one table, with an id for each unit, and read that."
            )
    first, *others = named
    for name in others:
        if not _are_alike(named[first].steps, named[name].steps):
            raise DataError(
                f"The samples {shown(first)} and {shown(name)} do not have the same steps of stress, and one sample "
                "has one set of steps. Fit them apart, or give each to lt.observe in one PyMC model."
            )
    return named[first].steps


def _are_alike(steps: pd.DataFrame | None, other: pd.DataFrame | None) -> bool:
    if steps is None or other is None:
        return steps is other
    return steps.sort_index(axis=1).equals(other.sort_index(axis=1))


def _remarks(named: Mapping[str, Sample], kind: str) -> tuple[str, ...]:
    """Return the notes or the warnings of all the samples, each with the name of its own."""
    return tuple(f"{name}: {remark}" for name, sample in named.items() for remark in getattr(sample, kind))


def _assumptions(named: Mapping[str, Sample], combined: Sample) -> list[str]:
    """Return a note on each thing that was assumed of a sample, or changed in it."""
    notes = []
    for name, sample in named.items():
        if combined.unit and not sample.unit:
            notes.append(f"{name}: No unit of time is stated, so its times are taken to be in {combined.unit}.")
        if combined.cause is not None and sample.cause is None and sample.failures:
            notes.append(f"{name}: No causes are given, so those of its failures count as masked.")
        if NAME in sample.covariates:
            notes.append(f"{name}: Its own covariate {NAME} is now called sub{NAME}.")
    return notes
