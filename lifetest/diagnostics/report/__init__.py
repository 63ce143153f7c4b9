"""One self-contained HTML page about a sample."""

import platform
from dataclasses import replace
from functools import partial
from importlib import metadata

import numpy as np
import pandas as pd

from lifetest.diagnostics.plots.forecasts import check_forecast
from lifetest.diagnostics.report import figures, sentences
from lifetest.diagnostics.report.findings import Findings, find
from lifetest.errors import DataError, chosen_seed, collecting, listed, whole
from lifetest.files import PathLike, write_text
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.display import figure, table_html
from lifetest.likelihoods.families.covariates.conditions import Given, in_words, narrowed
from lifetest.problems.targets import LifeTarget, Targets, Times, all_targets, conditions_at, own_rows
from lifetest.progress import with_progress
from lifetest.samples.combined import Combined
from lifetest.samples.designs import RankedSet
from lifetest.samples.levels import Levels
from lifetest.samples.limits import MAX_RESAMPLES
from lifetest.samples.sample import Sample

_PACKAGES = ("lifetest", "numpy", "scipy", "pytensor", "pymc", "arviz")
_SHOWN_ROWS = 60


@with_progress("Writing the report")
def report(
    fit: Fit,
    path: PathLike,
    posterior: Posterior | None = None,
    *,
    at: Times = None,
    quantiles: Times = None,
    given: Given = None,
    interval: str | None = None,
    level: float = 0.95,
    side: str = "both",
    loss: str = "squared_error",
    credible: str = "hpd",
    resamples: int = 2000,
    seed: int | None = None,
    targets: Targets = None,
    forecast: pd.DataFrame | None = None,
) -> None:
    """Write a page that says what a fit implies, and how far to trust it.

    It opens with the B10 life and the reliability, with their bounds and what to distrust. The probability plot and
    the tables follow. It needs no network and holds no script. Warnings go on the page, and are not issued again.

    Parameters
    ----------
    fit : Fit
        The result of `fit`.
    path : str or path
        The HTML file to write.
    posterior : Posterior, optional
        One of the same sample, to show beside the fit.
    at : float or list of float, optional
        Times at which to give the reliability and the hazard. By default there is the reliability at a round time.
    quantiles : float or list of float, optional
        Shares failed at which to give the time, besides the B10 life.
    given : dict, optional
        One value for each variable of a `Regression`, such as ``{"celsius": 10}``. By default the page takes the
        mildest level that was tested, and says so. With categories it takes the first group, and lists the others.
    interval : str, optional
        As in `Fit.summary`. By default "calibrated" if failures are few, and otherwise "profile". Where calibrating
        is slow, the default calibrates fewer rows or none, and the page says which.
    level : float, optional
        The confidence or credibility of the interval.
    side : {"both", "lower", "upper"}, optional
        With one bound, the other end is that of the range.
    loss, credible : str, optional
        The `loss` and the `interval` of `Posterior.summary`.
    resamples : int, optional
        Of the intervals, the tests of fit and the prediction. What was not asked for takes fewer where refits are slow.
    seed : int, optional
        The same seed gives the same result.
    targets : list of str or dict, optional
        Targets of your own, as in `Fit.summary`.
    forecast : DataFrame, optional
        What `lt.forecast` gave for this sample, to show with its plot.

    Examples
    --------
    >>> fit = lt.fit("exponential", lt.datasets.load("ball_bearings"))
    >>> lt.report(fit, "report.html", at=50, resamples=200, seed=1)
    """
    import jinja2

    from lifetest.diagnostics.report.style import default_style

    if not isinstance(fit, Fit):
        raise DataError(
            f"A report starts from the result of lt.fit, not a {type(fit).__name__}. Pass a posterior third."
        )
    if not isinstance(posterior, Posterior | None):
        raise DataError(f"A report's third argument is the result of lt.posterior, not a {type(posterior).__name__}.")
    confidence = Confidence(level, side)
    resamples = whole("resamples", resamples, most=MAX_RESAMPLES)
    if posterior is not None and not posterior.sample.same_as(fit.sample):
        raise DataError("The fit and the posterior are of different samples. A report is about one.")
    if forecast is not None:
        check_forecast(forecast)
    seed = chosen_seed(posterior.seed if posterior and seed is None else seed)
    with collecting() as issued, default_style():
        found = find(fit, at, quantiles, given, interval, confidence, resamples, seed, targets)
        tables = _tables(found)
        leading = figures.leading(found)
        images = list(figures.of_fit(found))
        outlook = []
        if forecast is not None:
            tables["forecast"] = pd.DataFrame(forecast).rename("{:.12g}".format)
            outlook = figures.of_forecast(found, forecast)
        if posterior:
            tables["posterior"] = _in_the_same_lots(posterior, found, given).table(
                _targets_of(posterior, found, at, quantiles, targets), credible, confidence, loss=loss
            )
            tables["arviz"] = stack.summary(posterior.idata, level)
            images += figures.of_posterior(found, posterior)
    said = [*fit.sample.warnings, *fit.warnings, *sentences.doubts(found), *issued]
    said += [note for note in found.notes if not any(note in doubt for doubt in said)]
    said += posterior.warnings if posterior else ()
    rows = _rows_of(fit.sample)
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__name__, "."), autoescape=True)
    verbatim = [*sentences.users_names(fit), *(target.name for target in found.own)]
    environment.filters["prose"] = partial(sentences.prose, verbatim=verbatim)
    page = environment.get_template("page.html").render(
        fit=fit,
        posterior=posterior,
        found=found,
        read=list(sentences.what_was_read(found)),
        answer=list(sentences.answer(found)),
        doubts=list(dict.fromkeys(said)),
        further=list(sentences.further(found)),
        standing=list(sentences.standing(found)),
        intervals=_intervals_in_words(found),
        credible=f"Estimates under {loss} loss, with {confidence.describe(credible)}s.",
        tables={name: table_html(table.rename(columns=sentences.WORDS)) for name, table in tables.items()}
        | {"sample": _first_rows_html(rows, fit.sample)},
        reasons=[] if found.comparison is None else list(filter(None, found.comparison["note"].drop(fit.family.name))),
        forecast=None if forecast is None else forecast.attrs,
        outlook=outlook,
        leading=leading,
        images=images,
        hidden_rows=max(len(rows) - _SHOWN_ROWS, 0),
        versions={"Python": platform.python_version()} | {name: metadata.version(name) for name in _PACKAGES},
    )
    write_text(path, page)


def _first_rows_html(rows: pd.DataFrame, sample: Sample) -> str:
    """Return the first rows of a sample's table, with digits enough to tell its times apart."""
    shown = rows.head(_SHOWN_ROWS).rename(lambda row: row + 1)
    for name in shown.columns.intersection(["time", "lower", "upper"]):
        shown[name] = shown[name].map(partial(figure, spread=sentences.spread_of(sample)))
    return table_html(shown)


def _rows_of(sample: Sample) -> pd.DataFrame:
    """Return a sample as a table. Ranked sets at several levels have none that `read` takes, but can be shown."""
    design = sample.design
    if design.counts_units or not isinstance(design, Levels):
        return sample.to_frame()
    if isinstance(design, Combined):
        table = pd.DataFrame(design.listing(sample.times))
        return table if sample.cause is None else table.assign(cause=pd.Series(sample.cause))
    table = pd.DataFrame({"time": sample.times, "rank": np.nan})
    for level, own in enumerate(design.designs):
        if isinstance(own, RankedSet):
            table.loc[design.levels == level, "rank"] = own.ranks
    if sample.cause is not None:
        table["cause"] = sample.cause
    return pd.concat([table, sample.covariates], axis=1)


def _tables(found: Findings) -> dict[str, pd.DataFrame]:
    tables = {"estimates": found.estimates}
    for name, table in (("tests", found.tests), ("level_tests", found.level_tests)):
        if table is not None:
            tables[name] = pd.DataFrame(table).rename(sentences.WORDS)
    if found.differences:
        tables["group_tests"] = found.differences.tests.rename(sentences.WORDS)
        tables["ratios"] = found.differences.ratios
    if found.comparison is not None:
        table = found.comparison.drop(columns=["neg_loglik", "note"]).dropna(axis=1, how="all").rename_axis(None)
        # The criteria matter by their differences, so they keep their decimals however large they are.
        criteria = table.columns.intersection(["loglik", "aic", "aicc", "bic", "hqic"])
        tables["comparison"] = table.assign(**{c: table[c].map("{:.2f}".format, na_action="ignore") for c in criteria})
    return tables


def _in_the_same_lots(posterior: Posterior, found: Findings, given: Given) -> Posterior:
    """Return the posterior for the lot that the fit's figures are for."""
    in_lots, _ = posterior.in_lots(given)
    if in_lots.lots != found.in_lots.lots:
        raise DataError("The posterior has no effect for the lot in given. Leave out the lot, or the posterior.")
    return in_lots


def _targets_of(
    posterior: Posterior, found: Findings, at: Times, quantiles: Times, targets: Targets
) -> list[LifeTarget]:
    """The posterior's rows: those that were asked for, and the fit's conclusions."""
    given = narrowed(posterior.family, found.given)
    where = conditions_at(posterior.family, given)
    headline = (replace(target, given=where) for target in found.headline)
    rows = list(dict.fromkeys([*all_targets(posterior.family, at, quantiles, given), *headline]))
    return rows + own_rows(posterior.family, targets, given, rows)


def _intervals_in_words(found: Findings) -> str:
    first, *others = dict.fromkeys(found.intervals.values())
    where = f", at {in_words(found.given)}" if found.given else ""
    if not others:
        return f"These are {found.confidence.describe(first)}s{where}."
    names = listed(name for name, kind in found.intervals.items() if kind == first)
    return f"These are {found.confidence.describe(others[0])}s{where}, but for {names}, which are {first}."
