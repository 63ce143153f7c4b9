"""The differences between ArviZ 0.23 (with PyMC 5) and ArviZ 1 (with PyMC 6)."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from lifetest.samples.rows import Array
from lifetest.silencing import without_warnings

# Past this Pareto k the importance weights are too uneven for any practical number of draws.
LARGEST_K = 0.7


@cache
def arviz() -> Any:
    """Return ArviZ, which is imported on first use."""
    with without_warnings(FutureWarning):  # its notice of version 1
        import arviz

    return arviz


def is_tree() -> bool:
    """Tell whether results are DataTrees, as from ArviZ 1 on."""
    return not arviz().__version__.startswith("0.")


def from_groups(groups: dict[str, Any]) -> Any:
    """Return what `pm.sample` would, from an xarray Dataset for each group."""
    import xarray as xr

    idata = xr.DataTree.from_dict(groups) if is_tree() else arviz().InferenceData(**groups)
    if "posterior" in groups and library_of(idata):
        name_library(idata, library_of(idata))
    return idata


def to_groups(idata: Any) -> dict[str, Any]:
    """Return an xarray Dataset for each group."""
    if hasattr(idata, "children"):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def divergences(idata: Any) -> Array:
    """Tell whether each draw's trajectory diverged, by chain and draw. There are no rows if that was not recorded."""
    statistics = getattr(idata, "sample_stats", {})
    return statistics["diverging"].values.astype(bool) if "diverging" in statistics else np.zeros((0, 0), dtype=bool)


def name_library(idata: Any, library: str) -> None:
    """Record whose sampler made the draws, under the name that ArviZ's converters use."""
    idata.attrs["inference_library"] = library
    # A saved file keeps the attributes of its groups.
    idata.posterior.attrs["inference_library"] = library


def library_of(idata: Any) -> str:
    """Return whose sampler made the draws, or "" if that was not recorded."""
    return str(idata.posterior.attrs.get("inference_library", ""))


def dataset(variables: dict[str, Array], dims: tuple[str, ...] = ("chain", "draw")) -> Any:
    """Return the Dataset of a group."""
    import xarray as xr

    coords = dict(zip(dims, map(np.arange, next(iter(variables.values())).shape), strict=True))
    return xr.Dataset({name: (dims, values) for name, values in variables.items()}, coords)


def hdi(draws: Array, level: float) -> Array:
    """Return the shortest interval of some draws."""
    return np.asarray(arviz().hdi(draws.ravel(), **{"prob" if is_tree() else "hdi_prob": level}))


@np.errstate(all="ignore")
def mixing(draws: Array) -> tuple[float, float]:
    """Return the bulk effective size and the rank-normalised R-hat of draws of shape (chains, draws)."""
    halves = draws if len(draws) > 1 else draws[:, : draws.shape[1] // 2 * 2].reshape(2, -1)
    return float(arviz().ess(draws)), float(arviz().rhat(halves))


def summary(idata: Any, level: float) -> Any:
    """Return ArviZ's own summary, with HPD intervals at this level, under one set of columns."""
    options = {"ci_prob": level, "ci_kind": "hdi"} if is_tree() else {"hdi_prob": level}
    # Imported draws may come with arrays, such as a model's latent variables.
    names = [name for name, variable in idata.posterior.data_vars.items() if variable.dims == ("chain", "draw")]
    table = arviz().summary(idata, var_names=names, round_to="none", **options)
    ends = [name for name in table if name.startswith("hdi")]
    table = table.rename(columns=dict(zip(ends, ("lower", "upper"), strict=True)))
    # ArviZ 1 would take the tails from the user's settings.
    tails = arviz().ess(idata, var_names=names, method="tail", prob=(0.05, 0.95))
    table["ess_tail"] = [float(tails[name]) for name in table.index]
    return table[["mean", "sd", "lower", "upper", "mcse_mean", "mcse_sd", "ess_bulk", "ess_tail", "r_hat"]]


def pointwise_loo(draws: Iterable[Array], terms: Array) -> tuple[Array, Array]:
    """Return each observation's leave-one-out log density and Pareto k, from its column of log-likelihood `terms`.

    `draws` has each parameter by chain and draw. ArviZ's `loo` would follow the user's settings, and would warn.
    """
    from scipy.special import logsumexp

    efficiency = float(np.mean([arviz().ess(values, method="mean") for values in draws])) / len(terms)
    log_weights, pareto_k = _smoothed_log_weights(terms.T, efficiency)
    return logsumexp(log_weights + terms.T, axis=1), pareto_k


def smoothed(log_weights: Array) -> tuple[Array, float]:
    """Return some log weights with their tail smoothed, and its Pareto k."""
    smooth, pareto_k = _smoothed_log_weights(-log_weights.reshape(1, -1), 1.0)
    return smooth.reshape(log_weights.shape), float(pareto_k[0])


@np.errstate(all="ignore")
def power_sensitivity(draws: Array, log_density: Array) -> float:
    """Return ArviZ's index of how much a power of a density changes some draws. Both are by chain and draw."""
    idata = from_groups({"posterior": dataset({"x": draws}), "log_prior": dataset({"density": log_density})})
    if not is_tree():
        return float(arviz().psens(idata)["x"])
    with without_warnings(FutureWarning):  # ArviZ uses a name that xarray is giving up
        return float(arviz().psense(idata, sample_dims=["chain", "draw"])["x"])


@np.errstate(all="ignore")
def _smoothed_log_weights(terms: Array, efficiency: float) -> tuple[Array, Array]:
    """Return the Pareto-smoothed log weights that leave out each row of log-likelihoods, and each row's k."""
    if is_tree():
        from arviz_stats.base import array_stats

        log_weights, pareto_k = array_stats.psislw(terms, r_eff=efficiency)
    else:
        log_weights, pareto_k = arviz().psislw(-terms, reff=efficiency)
    return log_weights, pareto_k
