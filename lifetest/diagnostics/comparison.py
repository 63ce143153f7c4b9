"""Which family suits a sample."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from lifetest.diagnostics.goodness import checked_resamples, ks_distance, tests_of_fit
from lifetest.diagnostics.nonparametric import curve_of
from lifetest.diagnostics.ranking import Ranking, estimate_columns
from lifetest.errors import DataError, chosen_seed, collecting, flag, generator, listed, shown, spelt, warn
from lifetest.inference.bayes.loo import ranking
from lifetest.inference.bayes.rivals import Posteriors, evidence_table, rivals
from lifetest.inference.fit import Fit, information_criteria, quiet_fit
from lifetest.likelihoods import families as built_in
from lifetest.likelihoods.binding import failures_by_cause, refuse_negative_times, warn_of_negative_times
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import columns_of
from lifetest.likelihoods.families.lookup import names_on
from lifetest.progress import in_steps, with_progress
from lifetest.ranges import POSITIVE, REAL
from lifetest.samples.reading import as_sample
from lifetest.samples.sample import Sample

Fitter = Callable[[Family, Sample], Fit]
Rivals = str | Family | Iterable[str | Family] | None

COMMON = ("weibull", "lognormal", "exponential", "gamma", "loglogistic")

_COLUMNS = ["status", "parameters", "loglik", "neg_loglik", "aic", "aicc", "bic", "hqic", "weight", "ks", "note"]
_TESTS = {"kolmogorov_smirnov": "ks", "anderson_darling": "ad"}
_SUFFIXES = {"statistic": "", "p_value": "_p", "textbook_p_value": "_textbook_p"}


@with_progress("Comparing")
def compare(
    sample: Any, families: Rivals = None, *, detail: bool = False, resamples: int = 1000, seed: int | None = None
) -> Ranking:
    """Fit each family by maximum likelihood, and rank them by AIC.

    A family with no maximum is ranked by its supremum. One that cannot take the sample, or whose likelihood is
    unbounded, comes last with no criteria.

    Parameters
    ----------
    sample : Sample, array_like, DataFrame or path
        A sample, a list of failure times, or anything that `read` takes.
    families : list of str or Family, or "common", optional
        By default the built-in families of positive lives, or for a sample with negative values those on the whole
        line. "common", alone or in the list, stands for the Weibull, lognormal, exponential, gamma and loglogistic.
    detail : bool, optional
        Whether to add each family's estimates and its tests of fit.
    resamples : int, optional
        Those of each family's tests, as in `goodness_of_fit`. With 0, only the textbook's p-values are given.
    seed : int, optional
        The same seed gives the same p-values.

    Returns
    -------
    DataFrame
        A row for each family, the best first. The n of the criteria is the number of units. `weight` is the Akaike
        weight, `ks` the Kolmogorov-Smirnov distance, and `note` the reason for any gap.

        `detail` adds ``estimate(NAME)`` and ``se(NAME)`` for each parameter, and the Anderson-Darling statistic `ad`.
        `ks_p` and `ad_p` allow for the estimation. A complete sample also has `ks_textbook_p` and `ad_textbook_p`,
        which take the parameters as known, and so are too large.

        Its method ``to_latex(path, columns=, caption=, label=)`` writes the table as it is printed.

    Examples
    --------
    >>> table = lt.compare(lt.datasets.load("ball_bearings"), ["exponential", "weibull", "lognormal"])
    >>> table[["aic", "weight"]].round(2)
                    aic  weight
    family
    lognormal    219.39    0.71
    weibull      221.14    0.29
    exponential  233.38    0.00
    >>> table = lt.compare([12, 30, 41, 55, 80], "common", detail=True, resamples=0)
    >>> print(table.loc["exponential", "estimate(rate)"].round(4))
    0.0229
    >>> table.to_latex("rivals.tex", caption="Rival fits")
    """
    fits: dict[str, Fit] = {}

    def fit_and_keep(family: Family, sample: Sample) -> Fit:
        fits[family.name] = quiet_fit(family, sample)
        return fits[family.name]

    detail = flag("detail", detail)
    resamples = 0 if resamples == 0 else checked_resamples(resamples)
    seed = chosen_seed(seed)
    table = compared(sample, families, fit_and_keep)
    if detail:
        table = _with_detail(table, fits, resamples, seed)
    result = Ranking(table)
    result.attrs = table.attrs
    if families is None and len(table) > len(COMMON):
        result.attrs["notes"] = [*table.attrs.get("notes", ()), pointer_to_common()]
    return result


def pointer_to_common() -> str:
    """Return the line under a table of all the families."""
    way = spelt('families="common"', "--family common")
    return f"Among so many families, one can lead by chance. For {listed(COMMON)} alone, give {way}."


def compared(sample: Any, families: Rivals, fitter: Fitter) -> pd.DataFrame:
    """Return the plain table of `compare`, with each fit made or refused by `fitter`."""
    chosen = [] if families is None else _chosen(families)
    sample = as_sample(sample, [name for family in chosen for name in columns_of(family)]).recorded
    chosen = chosen or _default_rivals(sample)
    if all(family.time_range == POSITIVE for family in chosen):
        refuse_negative_times(sample)
    causes = _allowance_for_causes(sample, chosen)
    curve = curve_of(sample)
    _warn_of_doubts(sample, curve)

    rows = in_steps("Fitting each family", lambda family: _row(family, sample, curve, causes, fitter), chosen)
    table = pd.DataFrame(rows, pd.Index([family.name for family in chosen], name="family"), _COLUMNS)
    if families is None:
        _note_those_passed_over(table, chosen, sample)
    odds = np.exp((table["aic"].min() - table["aic"]) / 2)
    table = table.assign(weight=odds / odds.sum()).sort_values("aic", kind="stable")
    table.attrs["sample"] = sample.describe()
    return table


def _default_rivals(sample: Sample) -> list[Family]:
    """Return the built-in families of positive lives, unless only those on the whole line can take a sample."""
    warn_of_negative_times(sample, "So only the families on the whole line are ranked.")
    return _chosen(names_on(REAL if sample.rows.origin.any() else POSITIVE))


def _chosen(families: Rivals) -> list[Family]:
    """Return the distinct families that a user named."""
    if isinstance(families, str | Family):
        families = [families]
    if not isinstance(families, Iterable):
        raise DataError(
            f"compare takes one sample and then a list of families, not {shown(families)}. "
            "To set two samples side by side, fit each and compare their intervals."
        )
    named: list[str | Family] = []
    for family in families:
        named += COMMON if isinstance(family, str) and family == "common" else [family]
    chosen = list(dict.fromkeys(map(built_in.get, named)))
    if not chosen:
        raise DataError("The list of families is empty. Leave it out to compare them all.")
    _refuse_repeats((family.name for family in chosen), "Give each family its own.")
    return chosen


def _refuse_repeats(names: Iterable[str], fix: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise DataError(f"The name {name!r} comes twice. {fix}")


def _allowance_for_causes(sample: Sample, chosen: list[Family]) -> tuple[float, int]:
    """Return the log-likelihood and the parameters that a family gains if it pools causes that a rival explains."""
    if sample.cause is None or len({family.takes_causes for family in chosen}) == 1:
        return 0.0, 0
    counts = np.array(list(failures_by_cause(sample).values()))
    loglik = float(counts @ np.log(counts / counts.sum()))
    parameters = len(counts) - 1
    warn(
        "A family that pools the causes does not explain them, so here it is given a fixed share for each. That "
        f"adds {loglik:.6g} to its log-likelihood and {parameters} to its parameters."
    )
    return loglik, parameters


def _warn_of_doubts(sample: Sample, curve: pd.DataFrame) -> None:
    for message in sample.warnings:
        warn(message)
    if curve.attrs["doubt"]:
        warn(f"There are no Kolmogorov-Smirnov distances. {curve.attrs['doubt']}")
    if sample.rows.weight.any():
        warn(
            "The criteria take the sampling weights for counts, so their penalties are too small, and they favour "
            "families with more parameters. Treat small differences as ties."
        )


def _row(
    family: Family, sample: Sample, curve: pd.DataFrame, causes: tuple[float, int], fitter: Fitter
) -> dict[str, Any]:
    try:
        fit = fitter(family, sample)
    except DataError as error:
        return {"status": "refused", "parameters": len(family.parameters), "note": str(error)}
    more_loglik, more_parameters = (0.0, 0) if family.takes_causes else causes
    loglik = fit.objective + more_loglik
    k = len(fit.params) + more_parameters
    row = {
        "status": fit.status,
        "parameters": k,
        "loglik": loglik,
        "neg_loglik": -loglik,
        "note": " ".join(fit.warnings),
    }
    if fit.estimates.settled[0]:
        row |= information_criteria(loglik, k, sample.n)
        row["ks"] = np.nan if fit.family.terms else ks_distance(fit, curve)
    return row


def _note_those_passed_over(table: pd.DataFrame, chosen: list[Family], sample: Sample) -> None:
    """Say plainly why a family that nobody asked for is refused, where its lives end before the sample's."""
    for family in chosen:
        end = family.support[1]
        if end <= sample.rows.time.max() and table.loc[family.name, "status"] == "refused":
            table.loc[family.name, "note"] = f"The {family.name} family is passed over, as its lives end at {end:g}."


def _with_detail(table: pd.DataFrame, fits: dict[str, Fit], resamples: int, seed: int) -> pd.DataFrame:
    """Return a table with the estimates and the tests of those of its families that could be fitted."""
    fits = {name: fits[name] for name in table.index if name in fits}
    estimates = pd.DataFrame([_estimates(fit) for fit in fits.values()], list(fits))
    notes = table["note"].copy()
    results = {}
    for name, fit in fits.items():
        with collecting() as messages:
            results[name] = _tests(fit, resamples, seed)
        notes[name] = " ".join([notes[name], *messages]).strip()

    suffixes = ["", "_p"] if resamples else [""]
    if any(fit.sample.design.is_random_sample for fit in fits.values()):
        suffixes.append("_textbook_p")
    columns = [test + suffix for test in _TESTS.values() for suffix in suffixes]
    tests = pd.DataFrame(list(results.values()), list(results)).reindex(index=table.index, columns=columns)
    legend = _legend(tests, table["ks"], resamples, seed)
    tests["ks"] = tests["ks"].fillna(table["ks"])

    detailed = table.drop(columns=["ks", "note"]).join(tests).join(estimates).assign(note=notes)
    parameters = {name: list(fit.params) for name, fit in fits.items()}
    detailed.attrs = {**table.attrs, "notes": legend, "parameters": parameters, "seed": seed}
    return detailed


def _estimates(fit: Fit) -> dict[str, float]:
    cells = {}
    for name in fit.params:
        estimate, error = estimate_columns(name)
        cells[estimate] = fit.params[name]
        cells[error] = fit.se[name]
    return cells


def _tests(fit: Fit, resamples: int, seed: int) -> dict[str, float]:
    """Return the cells of a fit's tests. If it cannot be tested there are none, and a warning says why."""
    if not fit.estimates.settled[0]:
        return {}
    try:
        tests = tests_of_fit(fit, resamples, generator(seed))
    except DataError as error:
        warn(str(error))
        return {}
    kinds = [kind for kind in _SUFFIXES if kind in tests]
    return {short + _SUFFIXES[kind]: tests[kind][test] for test, short in _TESTS.items() for kind in kinds}


def _legend(tests: pd.DataFrame, distances: pd.Series, resamples: int, seed: int) -> list[str]:
    """Return the sentences that say what the tests' columns hold."""
    lines = []
    if resamples:
        lines.append(
            "The p-values allow for the estimation, unless they are marked as the textbook's: each family was refitted "
            f"to {resamples:,} reruns of the test, with the seed {seed}."
        )
    if "ks_textbook_p" in tests:
        lines.append("The textbook p-values take the parameters as known, and so are too large.")
    if ((tests["ks"] - distances).abs() > 1e-9).any():
        lines.append("The Kolmogorov-Smirnov statistic is that of the test of fit, not the distance from the curve.")
    return lines


@with_progress("Comparing")
def compare_posteriors(posteriors: Posteriors, *, leave_out: str | None = None) -> pd.DataFrame:
    """Rank posteriors of one sample by how well each predicts a unit, failed or not, that is left out.

    Parameters
    ----------
    posteriors : list or dict of Posterior
        Two or more. A dict gives the rows their names.
    leave_out : str, optional
        The grouping of a ``(1|lot)``, such as "lot", to leave out one whole lot in the place of one unit.

    Returns
    -------
    DataFrame
        The best first. `elpd` is ArviZ's leave-one-out log predictive density, with its standard error `se` and
        the effective number of parameters `p`. `elpd_diff` is the distance below the best, never negative, with its
        standard error `dse`. `weight` is the stacking weight. `warning` says that the largest `pareto_k` is too large.

        If every posterior has an `evidence`, the table adds `log_evidence` with its error `evidence_se`, the
        `bayes_factor` against the model with the most, and each model's `probability` from equal prior odds.

    Examples
    --------
    >>> times = [12, 35, 58, 81, 95, 140]
    >>> posteriors = [lt.posterior(name, times, sampler="metropolis", seed=1) for name in ("exponential", "weibull")]
    >>> lt.compare_posteriors(posteriors)["rank"].tolist()
    [0, 1]
    """
    named = rivals(posteriors, "compared")
    table = ranking(named, leave_out)
    if any(posterior.why_no_evidence for posterior in named.values()):
        return table
    return table.join(evidence_table(named))
