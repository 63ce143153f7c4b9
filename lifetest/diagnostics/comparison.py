"""Which family suits a sample."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifetest.diagnostics.goodness import ks_distance
from lifetest.diagnostics.nonparametric import curve_of
from lifetest.errors import DataError, shown, warn
from lifetest.inference.bayes.loo import ranking
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit, information_criteria, quiet_fit
from lifetest.likelihoods import families as built_in
from lifetest.likelihoods.binding import failures_by_cause
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import variables_of
from lifetest.samples.reading import as_sample
from lifetest.samples.sample import Sample

Fitter = Callable[[Family, Sample], Fit]

_COLUMNS = [
    "status",
    "parameters",
    "loglik",
    "neg_loglik",
    "aic",
    "aicc",
    "bic",
    "hqic",
    "weight",
    "ks",
    "note",
]


def _row(
    family: Family, sample: Sample, curve: pd.DataFrame, causes: tuple[float, int], fitter: Fitter
) -> dict[str, Any]:
    try:
        fit = fitter(family, sample)
    except DataError as error:
        return {"status": "refused", "parameters": len(family.parameters), "note": str(error)}
    more, further = (0.0, 0) if family.takes_causes else causes
    loglik, k, n = fit.objective + more, len(fit.params) + further, sample.n
    row = {
        "status": fit.status,
        "parameters": k,
        "loglik": loglik,
        "neg_loglik": -loglik,
        "note": " ".join(fit.warnings),
    }
    if not fit.estimates.settled[0]:
        return row
    return row | {
        **information_criteria(loglik, k, n),
        "ks": np.nan if fit.family.terms else ks_distance(fit, curve),
    }


def _refuse_repeats(names: Iterable[str], fix: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise DataError(f"The name {repeated[0]!r} comes twice. {fix}")


def _fixed_proportions(sample: Sample) -> tuple[float, int]:
    """The log-likelihood of a sample's causes if each takes a fixed share of the failures, and its parameters."""
    counts = np.array(list(failures_by_cause(sample).values()))
    return float(counts @ np.log(counts / counts.sum())), len(counts) - 1


def compare(sample: Any, families: Iterable[str | Family] | None = None) -> pd.DataFrame:
    """Fit each family by maximum likelihood, and rank them by AIC.

    A family with no maximum is ranked by its supremum. One that cannot take the sample, or whose likelihood is
    unbounded, comes last with no criteria.

    Parameters
    ----------
    sample : Sample, array_like, DataFrame or path
        A sample, a list of failure times, or anything that `read` takes.
    families : list of str or Family, optional
        By default the built-in ones.

    Returns
    -------
    DataFrame
        A row for each family, the best first. The n of the criteria is the number of units. `weight` is the Akaike
        weight, `ks` the Kolmogorov-Smirnov distance, and `note` the reason for any gap.

    Examples
    --------
    >>> table = lt.compare(lt.datasets.load("ball_bearings"), ["exponential", "weibull", "lognormal"])
    >>> table[["aic", "weight"]].round(2)
                    aic  weight
    family
    lognormal    219.39    0.71
    weibull      221.14    0.29
    exponential  233.38    0.00
    """
    return compared(sample, families, quiet_fit)


def compared(sample: Any, families: Iterable[str | Family] | None, fitter: Fitter) -> pd.DataFrame:
    """`compare`, with each fit made or refused by `fitter`."""
    given = built_in.names() if families is None else [families] if isinstance(families, str | Family) else families
    if not isinstance(given, Iterable):
        raise DataError(
            f"compare takes one sample and then a list of families, not {shown(given)}. "
            "To set two samples side by side, fit each and compare their intervals."
        )
    chosen = list(dict.fromkeys(map(built_in.get, given)))
    if not chosen:
        raise DataError("The list of families is empty. Leave it out to compare them all.")
    _refuse_repeats((family.name for family in chosen), "Give each family its own.")
    sample = as_sample(sample, [name for family in chosen for name in variables_of(family)]).recorded
    causes = (0.0, 0)
    if sample.cause is not None and len({family.takes_causes for family in chosen}) > 1:
        causes = _fixed_proportions(sample)
        warn(
            "A family that pools the causes does not explain them, so here it is given a fixed share for each. That "
            f"adds {causes[0]:.6g} to its log-likelihood and {causes[1]} to its parameters."
        )
    curve, index = curve_of(sample), pd.Index([family.name for family in chosen], name="family")
    for message in sample.warnings:
        warn(message)
    if curve.attrs["doubt"]:
        warn(f"There are no Kolmogorov-Smirnov distances. {curve.attrs['doubt']}")
    if sample.rows.weight.any():
        warn(
            "The criteria take the sampling weights for counts, so their penalties are too small, and they favour "
            "families with more parameters. Treat small differences as ties."
        )
    table = pd.DataFrame([_row(family, sample, curve, causes, fitter) for family in chosen], index, _COLUMNS)
    for family in chosen if families is None else ():
        if (end := family.support[1]) <= sample.rows.time.max() and table.loc[family.name, "status"] == "refused":
            table.loc[family.name, "note"] = f"The {family.name} family is passed over, as its lives end at {end:g}."
    odds = np.exp((table["aic"].min() - table["aic"]) / 2)
    table = table.assign(weight=odds / odds.sum()).sort_values("aic", kind="stable")
    table.attrs["sample"] = sample.describe()
    return table


def compare_posteriors(posteriors: Iterable[Posterior] | Mapping[str, Posterior]) -> pd.DataFrame:
    """Rank posteriors of one sample by how well each predicts a unit, failed or not, that is left out.

    Parameters
    ----------
    posteriors : list or dict of Posterior
        Two or more. A dict gives the rows their names.

    Returns
    -------
    DataFrame
        The best first. `elpd` is ArviZ's leave-one-out log predictive density, with its standard error `se` and
        the effective number of parameters `p`. `elpd_diff` is the distance below the best, never negative, with its
        standard error `dse`. `weight` is the stacking weight. `warning` says that the largest `pareto_k` is too large.

    Examples
    --------
    >>> times = [12, 35, 58, 81, 95, 140]
    >>> posteriors = [lt.posterior(name, times, sampler="metropolis", seed=1) for name in ("exponential", "weibull")]
    >>> lt.compare_posteriors(posteriors)["rank"].tolist()
    [0, 1]
    """
    if not isinstance(posteriors, Iterable):
        posteriors = [posteriors]
    named = (
        list(posteriors.items())
        if isinstance(posteriors, Mapping)
        else [(getattr(getattr(p, "family", p), "name", ""), p) for p in posteriors]
    )
    if len(named) < 2 or not all(isinstance(p, Posterior) for _, p in named):
        raise DataError("Give two or more results of lt.posterior, as a list or a dict.")
    _refuse_repeats((name for name, _ in named), "Pass a dict with a name for each posterior.")
    first = named[0][1].sample
    if not all(p.sample.same_as(first) for _, p in named):
        raise DataError("These posteriors are of different samples, so their predictions cannot be compared.")
    if len({p.family.takes_causes for _, p in named}) > 1:
        raise DataError(
            "Some of these posteriors predict the causes of failure and some only the times, so they cannot be "
            'compared. For causes that keep fixed shares, use Competing("weibull", shared=["shape"]).'
        )
    return ranking(dict(named))
