"""How a posterior changes when its prior or its likelihood is raised to a power (Kallioinen and others, 2024)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lifetest.engine.batch import Array
from lifetest.errors import listed, warn
from lifetest.inference.bayes.idata import stack
from lifetest.inference.results.display import noted

# Kallioinen and others call a target sensitive from this index on.
_SENSITIVE = 0.05


def power_scaled(draws: Mapping[str, Array], log_densities: Mapping[str, Array], power: float) -> pd.DataFrame:
    """Return the table of `Posterior.sensitivity`.

    `log_densities` holds those of the "prior" and the "likelihood". They and the draws are by chain and draw.
    """
    columns = {"median": _medians(draws, np.zeros_like(log_densities["prior"]))}
    for part, log_density in log_densities.items():
        columns[f"weaker_{part}"] = _medians(draws, _log_weights(part, log_density, 1 / power))
        columns[f"stronger_{part}"] = _medians(draws, _log_weights(part, log_density, power))
    for part, log_density in log_densities.items():
        columns[part] = [_index(values, log_density) for values in draws.values()]
    table = pd.DataFrame(columns, list(draws))
    table["diagnosis"] = list(map(_diagnosis, table["prior"], table["likelihood"]))

    lacking = table.index[table["prior"].isna()]
    if len(lacking):
        warn(f"Some draws of {listed(lacking)} are not finite, so there is no index of its sensitivity.")
    return noted(table, [f"Weaker is to the power {1 / power:.3g}, and stronger to the power {power:.3g}."])


def _log_weights(part: str, log_density: Array, power: float) -> Array:
    """Return the weights that raise a density to a power. They are NaN if the draws cannot reach that posterior."""
    if _is_level(log_density):
        return np.zeros_like(log_density)
    log_weights, pareto_k = stack.smoothed((power - 1) * log_density)
    if pareto_k <= stack.LARGEST_K:
        return log_weights
    warn(
        f"The {part} to the power {power:.3g} moves the posterior further than its draws reach (Pareto k "
        f"{pareto_k:.2f}), so those medians are not given. Use a power nearer 1."
    )
    return np.full_like(log_density, np.nan)


def _medians(draws: Mapping[str, Array], log_weights: Array) -> list[float]:
    if np.isnan(log_weights).any():
        return [np.nan] * len(draws)
    weights = np.exp(log_weights - log_weights.max()).ravel()
    return [float(np.quantile(each.ravel(), 0.5, weights=weights, method="inverted_cdf")) for each in draws.values()]


def _index(draws: Array, log_density: Array) -> float:
    if not np.isfinite(draws).all():
        return np.nan
    if _is_level(log_density) or not np.ptp(draws):
        return 0.0
    return stack.power_sensitivity(draws, log_density)


def _is_level(log_density: Array) -> bool:
    """Tell whether a density is the same at every draw, as that of a uniform prior is. No power changes it."""
    return bool(np.ptp(log_density) < np.sqrt(np.finfo(float).eps))


def _diagnosis(prior: float, likelihood: float) -> str:
    if not prior >= _SENSITIVE:
        return ""
    return "prior and data both matter" if likelihood >= _SENSITIVE else "the prior decides"
