"""What a set of priors allows, before there are any data."""

from typing import Any

import numpy as np

from lifetest.diagnostics.plots.canvas import GUIDE, MODEL, Axes, axes, in_unit, legend, literal, log_axis
from lifetest.errors import DataError, listed, probability, warn, whole
from lifetest.likelihoods import families
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates import conditions
from lifetest.likelihoods.families.covariates.conditions import Given, in_words
from lifetest.priors.quantities import conditions_of, in_place_of, on_parameters
from lifetest.priors.resolve import Priors, is_pymc
from lifetest.problems.default_priors import complete
from lifetest.problems.origins import with_origins
from lifetest.problems.prior_draws import attainable, parameters_at, spread_over, unattainable_warnings
from lifetest.problems.target_priors import checked
from lifetest.ranges import POSITIVE
from lifetest.samples.rows import Array

# The band is that of this many sets of parameters.
_SETS = 2000


def prior_reliability(
    family: str | Family,
    priors: Priors | None,
    ax: Axes | None = None,
    *,
    given: Given = None,
    level: float = 0.95,
    curves: int = 40,
    sample: Any = None,
) -> Axes:
    """The reliability curves that some priors allow, with their median and a band. It needs no sample.

    Parameters
    ----------
    family : str or Family
    priors : dict
        As for `posterior`. With no sample there are no defaults, so each parameter needs a prior or a target's.
    ax : Axes, optional
    given : dict, optional
        One value for each variable of a `Regression`. The curves, and any prior on a target, hold there.
    level : float, optional
        The share of the curves that the band holds at each time.
    curves : int, optional
        How many single curves are drawn.
    sample : Sample, array_like, DataFrame or path, optional
        It gives the default priors, the unit of time, and any categories and causes. It does not update the priors.

    Returns
    -------
    Axes

    Examples
    --------
    >>> priors = {"quantile(0.1)": "between(1000, 50000)", "shape": "between(1.5, 3)"}
    >>> lt.plots.prior_reliability("weibull", priors).get_ylabel()
    'reliability'
    """
    level = probability("level", level)
    curves = whole("curves", curves, least=0, most=_SETS)
    family, every_prior, unit = _prepared(family, priors, given, sample)
    given = given or conditions_of(every_prior)
    life = family.under(conditions.at(family, given))
    params = _plausible_parameters(family, every_prior)
    times = _times(life, params)
    reliability = _reliability(life, times, params)
    low, median, high = np.quantile(reliability, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)

    ax = axes(ax, in_unit("time", unit), "reliability")
    ax.fill_between(times, low, high, color=MODEL, alpha=0.15, lw=0, label=f"central {100 * level:g}%")
    # The first row is the lowest of every prior, and any run of the later ones is evenly spread.
    for i, curve in enumerate(reliability[::-1][:curves]):
        ax.plot(times, curve, color=GUIDE, alpha=0.45, lw=0.6, label=None if i else "curves from the priors")
    ax.plot(times, median, color=MODEL, lw=2, label="median")
    ax.set(xlim=(times[0], times[-1]), ylim=(0, 1.02))
    where = f" at {in_words(given)}" if given else ""
    ax.set_title(literal(f"{family.name}{where}, before the data"), fontsize="medium")
    return legend(log_axis(ax) if family.time_range == POSITIVE else ax, beside=True)


def _prepared(family: str | Family, priors: Priors | None, given: Given, sample: Any) -> tuple[Family, Priors, str]:
    """Return the family, a complete set of priors, and the unit of time."""
    if sample is not None:
        family, sample = with_origins(*prepare(family, sample), "likelihood")
        return family, complete(family, sample.rows, priors, given, pymc=True), sample.unit
    family = families.get(family)
    chosen = checked(family, priors, given, pymc=True)
    missing = [name for name in family.parameters if name not in on_parameters(chosen)]
    if missing:
        raise DataError(
            f"Default priors take their place from a sample. Give a prior for {listed(missing)}, or sample=."
        )
    return family, in_place_of(dict.fromkeys(family.parameters), chosen), ""


def _plausible_parameters(family: Family, priors: Priors) -> Array:
    """Return rows of parameters from the priors, and warn if the family cannot attain much of what they allow."""
    of_pymc = {name: prior for name, prior in priors.items() if is_pymc(prior)}
    values = spread_over(family, {name: prior for name, prior in priors.items() if name not in of_pymc}, _SETS)
    if of_pymc:
        from lifetest.models.pymc_priors import draws_of

        values |= draws_of(of_pymc, _SETS)
    params = attainable(priors, parameters_at(family, priors, values))
    for message in unattainable_warnings(priors, len(params) / _SETS):
        warn(message)
    return params


@np.errstate(all="ignore")
def _times(life: Family, params: Array) -> Array:
    """Return times that run from before the early failures of most curves to after their late ones."""
    lives = life.lifetime(np.array([0.005, 0.05, 0.5, 4.0]), *params.T[:, :, None])
    lives = life.time_range.link(lives)
    lives = np.where(np.isfinite(lives), lives, np.nan)
    lives = lives[~np.isnan(lives).all(axis=1)]
    if not len(lives):
        raise DataError("These priors are so vague that their lives are beyond floating point. Use firmer ones.")
    first = np.quantile(np.nanmin(lives, axis=1), 0.05)
    last = np.quantile(np.nanmax(lives, axis=1), 0.97)
    return np.asarray(life.time_range.value(np.linspace(first, last, 200)))


@np.errstate(all="ignore")
def _reliability(life: Family, times: Array, params: Array) -> Array:
    """Return a row of reliabilities for each row of parameters, or refuse priors under which many have none."""
    reliability = np.exp(life.evaluate("log_survival", times, *params.T[:, :, None]))
    reliability[:, times >= life.support[1]] = 0
    is_defined = ~np.isnan(reliability).any(axis=1)
    if is_defined.mean() < 0.99:
        raise DataError(
            f"These priors put {1 - is_defined.mean():.0%} of their mass where the {life.name} family has no "
            "reliability, as beyond floating point. Use firmer ones."
        )
    return np.asarray(reliability[is_defined])
