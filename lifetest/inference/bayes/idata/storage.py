"""Posteriors as NetCDF.

The file has ArviZ's groups. The root attribute `lifetest_format` is its version, and the group `lifetest`
holds all else as UTF-8 JSON in the byte array `json`: an attribute would be too small for a large sample.
From version 2 it holds the call of a built or typed family, which is parsed and never run.
From version 3 it holds a fingerprint of the family's formula, which is the log-likelihood at a few of the draws,
the parameters' bounds, and the origins of any variables that a regression does not measure from 0.
From then, too, a prior can be on a target, and `priors_given` holds the conditions at which it was set. A posterior of
lots has each effect, such as `effect(lot)`, by chain, draw and lot.
`placed_priors` names the defaults that the data placed. A file without it opens, but has no evidence.
"""

import io
import json
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetest.errors import DataError, collecting, shown
from lifetest.files import PathLike, named, reason_for, write_bytes
from lifetest.inference.bayes.idata import earlier_formulas, stack
from lifetest.likelihoods import families
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.priors import Prior
from lifetest.priors.quantities import conditions_of
from lifetest.priors.resolve import describe
from lifetest.problems.life_test import LifeTest
from lifetest.problems.origins import measured_from
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.pilot import pilot_rows
from lifetest.problems.target_priors import checked
from lifetest.samples.limits import MAX_DRAWS
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample

FORMAT = 3

# Each entry that every version's JSON has, with its type.
_ENTRIES = {
    "sampler": str,
    "basis": str,
    "seed": int,
    "warnings": list,
    "family": str,
    "built_in": bool,
    "parameters": list,
    "sample": dict,
    "priors": dict,
}
_PLAIN = ("sampler", "basis", "seed")
_FINGERPRINT_DRAWS = 5

# Python raises these when a value of an edited file is not of the kind that was saved.
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)
_DAMAGED = "its lifetest group is damaged. Open the draws with arviz.from_netcdf."


# Writing.


def write(path: PathLike, posterior: Mapping[str, Any]) -> None:
    """Save a posterior's fields."""
    import xarray as xr

    groups = {name: _storable(group) for name, group in stack.to_groups(posterior["idata"]).items()}
    text = json.dumps(_description(posterior, groups["posterior"]))
    groups["lifetest"] = xr.Dataset({"json": ("byte", np.frombuffer(text.encode(), dtype=np.uint8))})
    write_bytes(path, _netcdf(groups))


def _storable(group: Any) -> Any:
    """Return a group with its attributes, and any variable of Python objects, as values that NetCDF can hold."""
    group = group.assign({name: v.astype(str) for name, v in group.data_vars.items() if v.dtype == object})
    group.attrs = {
        k: v if isinstance(v, str | float | int) and not isinstance(v, bool) else str(v) for k, v in group.attrs.items()
    }
    return group.drop_encoding()


def _description(posterior: Mapping[str, Any], draws: Any) -> dict[str, Any]:
    """Return all of a posterior but its draws, as JSON can hold it."""
    family = posterior["family"]
    priors = posterior["priors"]
    return {name: posterior[name] for name in (*_PLAIN, "warnings")} | {
        "family": family.name,
        "built_in": families.is_built_in(family),
        "call": family.text,
        "parameters": family.parameters,
        "origins": dict(family.scope.origins),
        "bounds": {name: list(map(float, limits)) for name, limits in family.bounds.items()},
        "sample": posterior["sample"].to_dict(),
        "priors": {name: p.text() if isinstance(p, Prior) else describe(p) for name, p in priors.items()},
        "priors_given": conditions_of(priors),
        "placed_priors": posterior["placed_priors"],
        "fingerprint": _fingerprint(family, posterior["sample"], draws),
    }


def _fingerprint(family: Family, sample: Sample, draws: Any) -> dict[str, Any]:
    """Return a few of the draws with the log-likelihood at each. Another formula would give other values."""
    columns = [draws[variable_name(name)].values.ravel() for name in family.parameters]
    chosen = np.linspace(0, len(columns[0]) - 1, _FINGERPRINT_DRAWS).astype(int)
    points = np.stack([column[chosen] for column in columns], axis=1).astype(float)
    return {"points": points.tolist(), "log_likelihood": _log_likelihood(family, sample, points).tolist()}


def _log_likelihood(family: Family, sample: Sample, points: Array) -> Array:
    rows = pilot_rows(family, sample.rows)
    return LifeTest(family, rows, parameters=FamilyParameters.natural(family))(points, order=0).value


def _netcdf(groups: Mapping[str, Any]) -> bytes:
    """Return the bytes of a NetCDF file. They are made in memory, since HDF5 crashes after a write that fails."""
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs["lifetest_format"] = FORMAT
        for name, group in groups.items():
            group.dump_to_store(H5NetCDFStore(file.create_group(name), mode="w"))
    return buffer.getvalue()


# Reading.


def read(path: PathLike, family: Family | None) -> dict[str, Any]:
    """Return the fields of a saved posterior. A `family` that is given must have the formula that was saved."""
    if not isinstance(path, str | os.PathLike) and not hasattr(path, "read"):
        raise DataError(f"Give the path of a saved posterior, not {shown(path)}.")
    try:
        return _fields(_groups(path), family)
    except DataError as error:
        raise DataError(f"Cannot load {named(path)}: {error}") from error.__cause__
    except _MALFORMED as error:
        raise DataError(f"Cannot load {named(path)}: {_DAMAGED}") from error


def _groups(path: PathLike) -> dict[str, Any]:
    """Return each group of a file as a Dataset in memory."""
    import xarray as xr

    _check_is_file(path)
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            _check_version(tree.attrs.get("lifetest_format"))
            for group in tree.children.values():
                _check_size(group)
            return {name: group.to_dataset().load() for name, group in tree.children.items()}
    except DataError:
        raise
    except (OSError, RuntimeError, *_MALFORMED) as error:
        raise DataError("it is damaged, or not NetCDF.") from error


def _check_is_file(path: PathLike) -> None:
    if hasattr(path, "read"):
        return
    path = os.path.expanduser(path)
    try:
        os.stat(path)
    except FileNotFoundError:
        raise DataError("there is no such file.") from None
    except (OSError, ValueError) as error:
        raise DataError(f"{reason_for(error)}.") from None
    if not os.path.isfile(path):
        raise DataError("it is a folder, a pipe or a device. Give the path of a file.")
    if not os.access(path, os.R_OK):
        raise DataError("you have no permission to read it.")


def _check_version(version: object) -> None:
    if version is None:
        raise DataError("it was not saved by lifetest. Open it with arviz.from_netcdf.")
    if not isinstance(version, numbers.Integral) or int(version) < 1:
        raise DataError(f"its lifetest_format is {shown(version)}, which no release of lifetest writes.")
    if int(version) > FORMAT:
        raise DataError(f"it has format {version}, and this lifetest reads up to {FORMAT}. Upgrade lifetest.")


def _check_size(group: Any) -> None:
    count = group.sizes.get("chain", 1) * group.sizes.get("draw", 1)
    if count > MAX_DRAWS:
        raise DataError(f"it has {count:,} draws, and the limit is {MAX_DRAWS:,}. Open it with arviz.from_netcdf.")


def _fields(groups: dict[str, Any], given: Family | None) -> dict[str, Any]:
    stored = json.loads(groups.pop("lifetest")["json"].values.tobytes())
    _check_entries(stored)
    if "fingerprint" not in stored and not _has_its_parameters(stored, given):
        stored = earlier_formulas.with_categories_as_labels(stored)
        if not _has_its_parameters(stored, given):
            stored = earlier_formulas.with_products_as_arithmetic(stored)
            groups["posterior"] = earlier_formulas.with_draws_renamed(groups["posterior"])
    family, sample = _prepared(stored, given)
    _check_draws(groups.get("posterior"), family)
    if given is not None:
        _check_bounds(stored, family)
        _check_formula(stored, groups["posterior"], family, sample)
    return {name: stored[name] for name in _PLAIN} | {
        "family": family,
        "sample": sample,
        "priors": _priors(stored, family),
        "idata": stack.from_groups(groups),
        "warnings": tuple(stored["warnings"]),
        "placed_priors": _placed_priors(stored),
    }


def _placed_priors(stored: Mapping[str, Any]) -> tuple[str, ...] | None:
    placed = stored.get("placed_priors")
    return None if placed is None else tuple(map(str, placed))


def _priors(stored: Mapping[str, Any], family: Family) -> dict[str, Any]:
    """Return the saved priors. Only the description of a PyMC prior was saved, and it stays text."""
    texts = stored["priors"]
    readable = {name: "flat" if text.startswith("PyMC") else text for name, text in texts.items()}
    priors = checked(family, readable, stored.get("priors_given"))
    return {name: texts[name] if texts[name].startswith("PyMC") else prior for name, prior in priors.items()}


def _check_entries(stored: Mapping[str, Any]) -> None:
    is_whole = (
        all(isinstance(stored[name], kind) for name, kind in _ENTRIES.items())
        and all(isinstance(warning, str) for warning in stored["warnings"])
        and stored["basis"] in ("likelihood", "spacings")
        and stored["seed"] >= 0
        and len(stored["priors"]) == len(stored["parameters"])
    )
    if not is_whole:
        raise DataError(_DAMAGED)


def _saved_family(stored: Mapping[str, Any]) -> str | None:
    """Return the name or the call that gives the saved family again, or None if it was written in PyTensor."""
    return stored.get("call") or (stored["family"] if stored["built_in"] else None)


def _prepared(stored: Mapping[str, Any], given: Family | str | None) -> tuple[Family, Sample]:
    """Return the family, which is the saved one unless another is given, and the saved sample as it takes it."""
    source = _saved_family(stored) if given is None else given
    if source is None:
        raise DataError(f"it is of your own family {stored['family']!r}. Pass that again: load(path, family=...).")
    family = measured_from(families.get(source), stored.get("origins", {}))
    family, sample = prepare(family, Sample.from_dict(stored["sample"]))
    if family.name != stored["family"] or list(family.parameters) != stored["parameters"]:
        saved = f"{stored['family']}({', '.join(stored['parameters'])})"
        raise DataError(f"it is of {saved}, not of {family.name}({', '.join(family.parameters)}).")
    return family, sample


def _has_its_parameters(stored: Mapping[str, Any], given: Family | None) -> bool:
    """Return whether the family, as it is read today, has the parameters that were saved."""
    try:
        with collecting():
            _prepared(stored, given)
    except DataError:
        return False
    return True


def _check_draws(draws: Any, family: Family) -> None:
    """Refuse draws that no sampler can have made for this family."""
    for name in family.parameters:
        flaw = flaw_in_draws(draws, family, name)
        if flaw:
            raise DataError(f"{flaw}. If the file was edited, open it with arviz.from_netcdf.")


def flaw_in_draws(draws: Any, family: Family, name: str) -> str:
    """Say what is wrong with the draws of one parameter, or return "" if nothing is."""
    if draws is None or variable_name(name) not in draws.data_vars:
        return f"it has no draws of {name}"
    variable = draws[variable_name(name)]
    if variable.dims != ("chain", "draw") or variable.dtype.kind != "f" or not variable.size:
        return f"its draws of {name} are not a table of real numbers by chain and draw"
    values = variable.values
    low, high = family.bounds[name]
    is_possible = (low <= values) & (values <= high)
    if not family.coefficients:  # a regression's scale at covariates of 0 can be beyond floating point
        is_possible &= np.isfinite(values)
    if not is_possible.all():
        return f"it has a draw of {values[~is_possible][0]:g} for {name}, which must lie between {low:g} and {high:g}"
    return ""


def _check_bounds(stored: Mapping[str, Any], family: Family) -> None:
    """Refuse a family whose parameters have other ranges than the saved ones."""
    for name, (low, high) in stored.get("bounds", {}).items():
        if family.bounds[name] != (low, high):
            raise DataError(f"it was drawn with the bounds ({low:g}, {high:g}) for {name}. Give the family the same.")


def _check_formula(stored: Mapping[str, Any], draws: Any, family: Family, sample: Sample) -> None:
    """Refuse a family whose likelihood is not the saved one.

    A file from before version 3 has no fingerprint. Its call gives one, unless its family was written in PyTensor.
    """
    fingerprint = stored.get("fingerprint")
    saved = _saved_family(stored)
    if fingerprint is None and saved is None:
        return
    if fingerprint is None:
        fingerprint = _fingerprint(*_prepared(stored, None), draws)
    found = _log_likelihood(family, sample, np.array(fingerprint["points"], dtype=float))
    if not np.allclose(found, fingerprint["log_likelihood"], rtol=1e-9, atol=1e-6):
        advice = f"It is of {saved}, so leave out the family." if saved else "Pass the family as it was then."
        raise DataError(f"it was drawn under another formula than this {family.name}'s. {advice}")
