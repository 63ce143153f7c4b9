"""Posteriors as NetCDF.

The file has ArviZ's groups. The root attribute `lifetest_format` is its version, and the group `lifetest`
holds all else as UTF-8 JSON in the byte array `json`: an attribute would be too small for a large sample.
From version 2 it holds the call of a built or typed family, which is parsed and never run.
"""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetest.errors import DataError, shown
from lifetest.files import PathLike, replacing
from lifetest.inference.bayes import stack
from lifetest.likelihoods import families
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.families import Family
from lifetest.priors import Prior, parse
from lifetest.priors.resolve import describe
from lifetest.samples.sample import Sample

FORMAT = 2
_PLAIN = ("sampler", "basis", "seed")


def _storable(group: Any) -> Any:
    """A group with its attributes, and any variable of Python objects, as values that NetCDF can hold."""
    group = group.assign({name: v.astype(str) for name, v in group.data_vars.items() if v.dtype == object})
    group.attrs = {
        k: v if isinstance(v, str | float | int) and not isinstance(v, bool) else str(v) for k, v in group.attrs.items()
    }
    return group.drop_encoding()


def write(path: PathLike, posterior: Mapping[str, Any]) -> None:
    """Save a posterior's fields."""
    import xarray as xr

    family = posterior["family"]
    stored = {name: posterior[name] for name in (*_PLAIN, "warnings")} | {
        "family": family.name,
        "built_in": families.is_built_in(family),
        "call": family.text,
        "parameters": family.parameters,
        "sample": posterior["sample"].to_dict(),
        "priors": {n: p.text() if isinstance(p, Prior) else describe(p) for n, p in posterior["priors"].items()},
    }
    groups = {name: _storable(group) for name, group in stack.to_groups(posterior["idata"]).items()}
    groups["lifetest"] = xr.Dataset({"json": ("byte", np.frombuffer(json.dumps(stored).encode(), dtype=np.uint8))})
    with replacing(path) as scratch:
        xr.DataTree.from_dict({"/": xr.Dataset(attrs={"lifetest_format": FORMAT}), **groups}).to_netcdf(
            scratch, engine="h5netcdf"
        )


def read(path: PathLike, family: Family | None) -> dict[str, Any]:
    """A posterior's fields."""
    import xarray as xr

    if not isinstance(path, str | os.PathLike) and not hasattr(path, "read"):
        raise DataError(f"Give the path of a saved posterior, not {shown(path)}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            version, groups = (
                tree.attrs.get("lifetest_format"),
                {n: g.to_dataset().load() for n, g in tree.children.items()},
            )
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        reason = "there is no such file" if isinstance(error, FileNotFoundError) else "it is damaged, or not NetCDF"
        raise DataError(f"Cannot load {path}: {reason}.") from error
    if version is None:
        raise DataError(f"{path} was not saved by lifetest. Open it with arviz.from_netcdf.")
    if version not in range(1, FORMAT + 1):
        raise DataError(f"{path} has format {version}, and this lifetest reads up to {FORMAT}. Upgrade lifetest.")
    try:
        stored = json.loads(groups.pop("lifetest")["json"].values.tobytes())
        family, sample = _prepared(stored, family)
        return {name: stored[name] for name in _PLAIN} | {
            "family": family,
            "sample": sample,
            "priors": {n: text if text.startswith("PyMC") else parse(text) for n, text in stored["priors"].items()},
            "idata": stack.from_groups(groups),
            "warnings": tuple(stored["warnings"]),
        }
    except (KeyError, TypeError, json.JSONDecodeError, UnicodeError) as error:
        raise DataError(
            f"Cannot load {path}: its lifetest group is damaged. Open the draws with arviz.from_netcdf."
        ) from error


def _prepared(stored: Mapping[str, Any], given: Family | None) -> tuple[Family, Sample]:
    if given is None and not stored["built_in"] and not stored.get("call"):
        raise DataError(
            f"This posterior is of your own family {stored['family']!r}. Pass it again: load(path, family=...)."
        )
    family, sample = prepare(given or stored.get("call") or stored["family"], Sample.from_dict(stored["sample"]))
    if (family.name, list(family.parameters)) != (stored["family"], stored["parameters"]):
        raise DataError(
            f"This posterior is of {stored['family']}({', '.join(stored['parameters'])}), not of {family.name}."
        )
    return family, sample
