"""One self-contained HTML page about a sample."""

import base64
import io
import platform
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from lifetest.diagnostics import plots
from lifetest.diagnostics.comparison import compare
from lifetest.diagnostics.goodness import goodness_of_fit
from lifetest.errors import DataError, chosen_seed, collecting, whole
from lifetest.files import PathLike, write_text
from lifetest.inference.bayes import stack
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.calibrated import fewest_for
from lifetest.inference.confidence import Confidence
from lifetest.inference.display import figure, table_html
from lifetest.inference.engine.targets import Quantile, Times, conditions_at
from lifetest.inference.fit import Fit
from lifetest.inference.intervals import RESAMPLED
from lifetest.inference.prediction import mean_life, predict
from lifetest.likelihoods import families
from lifetest.likelihoods.families.conditions import Given
from lifetest.samples.limits import MAX_RESAMPLES

_PACKAGES = ("lifetest", "numpy", "scipy", "pytensor", "pymc", "arviz")
_SHOWN_ROWS = 60
_RESAMPLED_ROWS = 10_000_000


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
) -> None:
    """Write a page that says which model fits, what it implies, and how far to trust it.

    It needs no network and holds no script. Warnings go on the page, and are not issued again.

    Parameters
    ----------
    fit : Fit
        The result of `fit`.
    path : str or path
        The HTML file to write.
    posterior : Posterior, optional
        One of the same sample, to show beside the fit.
    at : float or list of float, optional
        Times at which to add the reliability and the hazard.
    quantiles : float or list of float, optional
        Shares failed at which to add the time, such as 0.1 for the B10 life.
    given : dict, optional
        One value for each variable of a `Regression`, such as ``{"celsius": 10}``.
    interval : str, optional
        As in `Fit.summary`. By default "calibrated" if failures are few, and otherwise "profile".
    level : float, optional
        The confidence or credibility of the interval.
    side : {"both", "lower", "upper"}, optional
        With one bound, the other end is that of the range.
    loss, credible : str, optional
        The `loss` and the `interval` of `Posterior.summary`.
    resamples : int, optional
        Of the intervals, the tests of fit and the prediction.
    seed : int, optional
        The same seed gives the same result.

    Examples
    --------
    >>> fit = lt.fit("exponential", lt.datasets.load("ball_bearings"))
    >>> lt.report(fit, "report.html", at=50, resamples=200, seed=1)
    """
    import jinja2

    if not isinstance(fit, Fit):
        raise DataError(
            f"A report starts from the result of lt.fit, not a {type(fit).__name__}. Pass a posterior third."
        )
    if not isinstance(posterior, Posterior | None):
        raise DataError(f"A report's third argument is the result of lt.posterior, not a {type(posterior).__name__}.")
    confidence, resamples = Confidence(level, side), whole("resamples", resamples, most=MAX_RESAMPLES)
    if posterior is not None and not posterior.sample.same_as(fit.sample):
        raise DataError("The fit and the posterior are of different samples. A report is about one.")
    if interval is None:
        can_place = resamples >= fewest_for(confidence)
        interval = "calibrated" if fit.has_few_failures and can_place else "profile"
    seed = chosen_seed(posterior.seed if posterior and seed is None else seed)
    # A large sample needs few resamples to place a prediction, and each of them is slow.
    checks = min(resamples, max(200, _RESAMPLED_ROWS // max(fit.sample.design.width, fit.sample.failures)))
    notes = [*fit.sample.warnings, *fit.warnings, *(posterior.warnings if posterior else ())]

    def attempt(what: str, work: Callable[[], Any]) -> Any:
        try:
            return work()
        except DataError as error:
            if fit.estimates.settled[0]:  # otherwise the fit's own warning has said it all
                notes.append(f"There is no {what}. {error}")
            return None

    with collecting() as issued:
        tables = {
            "estimates": fit.summary(
                at, quantiles, interval, level, given=given, side=side, resamples=resamples, seed=seed
            ),
            "life": attempt("mean life", lambda: mean_life(fit, level, side=side)),
            "tests": attempt("test of fit", lambda: goodness_of_fit(fit, resamples=checks, seed=seed)),
            "comparison": compare(fit.sample, [fit.family, *(n for n in families.names() if n != fit.family.name)]),
            "sample": fit.sample.to_frame().head(_SHOWN_ROWS).rename(lambda row: row + 1),
        }
        if interval == "calibrated" and tables["life"] is not None:  # a mean's quadrature in each resample is too slow
            b10 = Quantile("b10_life", 0.1, given=conditions_at(fit.family, given))
            tables["life"].update(fit.table([b10], interval, confidence, resamples=resamples, seed=seed))
        new_unit = attempt("prediction", lambda: predict(fit, level, side=side, draws=checks, seed=seed))
        if posterior:
            tables["posterior"] = posterior.summary(at, quantiles, loss, credible, level, given=given, side=side)
            tables["arviz"] = stack.summary(posterior.idata, level)
        images = list(_images(fit, posterior, confidence, seed))
    conclusions = list(_conclusions(fit, tables, new_unit, confidence))
    reasons = tables["comparison"].pop("note").drop(fit.family.name)
    tables["comparison"] = tables["comparison"].drop(columns="neg_loglik").rename_axis(None)
    environment = jinja2.Environment(loader=jinja2.PackageLoader("lifetest.diagnostics", "."), autoescape=True)
    page = environment.get_template("report.html").render(
        fit=fit,
        posterior=posterior,
        conclusions=conclusions,
        warnings=list(dict.fromkeys([*notes, *issued])),
        tables={name: table_html(table) for name, table in tables.items() if table is not None},
        reasons=[reason for reason in reasons if reason],
        images=images,
        hidden_rows=max(len(fit.sample) - _SHOWN_ROWS, 0),
        settings={
            "interval": confidence.describe(interval),
            "credible": confidence.describe(credible),
            "loss": loss,
            "resamples": resamples if interval in RESAMPLED else checks,
            "seed": seed,
        },
        versions={"Python": platform.python_version()} | {name: metadata.version(name) for name in _PACKAGES},
    )
    write_text(path, page)


def _conclusions(fit: Fit, tables: dict[str, Any], new_unit: pd.Series | None, confidence: Confidence) -> Iterator[str]:
    name, ranking = fit.family.name, tables["comparison"]["aic"].dropna()
    if name in ranking and len(ranking) > 1:
        place, gap = ranking.index.get_loc(name) + 1, ranking[name] - ranking.iloc[0]
        rivals = int((ranking < ranking.iloc[0] + 2).sum())
        standing = (
            "has the best AIC" if place == 1 else f"is number {place} by AIC, {gap:.1f} behind {ranking.index[0]},"
        )
        yield f"The {name} family {standing} of {len(ranking)} families." + (
            f" The sample hardly separates the best {rivals}." * (rivals > 1)
        )
    if (tests := tables["tests"]) is not None:
        smallest = tests["p_value"].min()
        verdict = (
            "a test rejects the family at 5%, so do not rely on its figures"
            if smallest < 0.05
            else "no test rejects the family at 5%"
        )
        yield f"Under this design {verdict} (the smallest of the p-values is {smallest:.2g})."
    if not fit.estimates.settled[0]:
        yield "The sample gives no estimate under this family: see the warning."
        return
    rows = pd.concat(
        [
            tables["estimates"].iloc[len(fit.params) :],
            tables["life"].rename({"mean_life": "mean life", "b10_life": "B10 life"}),
        ]
    )
    unit = f" {fit.sample.unit}".rstrip()
    bounds = ["lower", "upper"] if confidence.side == "both" else [confidence.side]
    for label, row in rows.iterrows():
        suffix = unit * (not str(label).startswith(("reliability", "hazard")))
        ends = f" ({confidence.describe()} {' to '.join(figure(row[end]) for end in bounds)})"
        value = "infinite" if row["estimate"] == np.inf else f"{figure(row['estimate'])}{suffix}{ends}"
        yield f"The {label} is {value}."
    if new_unit is not None:
        lower, upper = map(figure, new_unit[["lower", "upper"]])
        span = {"both": f"from {lower} to {upper}", "lower": f"at least {lower}", "upper": f"at most {upper}"}
        yield f"A new unit lives {span[confidence.side]}{unit}, with probability {100 * confidence.level:g}%."


def _png(drawn: Any) -> str:
    buffer = io.BytesIO()
    drawn.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    return base64.b64encode(buffer.getvalue()).decode()


def _images(fit: Fit, posterior: Posterior | None, confidence: Confidence, seed: int) -> Iterator[dict[str, Any]]:
    from matplotlib.figure import Figure

    wanted: dict[str, Callable[..., Any]] = {"Total time on test": partial(plots.total_time_on_test, fit.sample)}
    if fit.estimates.settled[0]:
        wanted = {
            plot.__name__.capitalize(): partial(plot, fit, level=confidence.level, side=confidence.side)
            for plot in (plots.reliability, plots.hazard, plots.density)
        } | wanted
        wanted |= {"PP plot": partial(plots.pp, fit), "QQ plot": partial(plots.qq, fit)}
        wanted |= {
            f"Profile of {name}": partial(plots.profile, fit, name, level=confidence.level) for name in fit.params
        }
        if len(fit.params) > 1:
            wanted["Likelihood regions"] = partial(plots.contours, fit)
    if posterior:
        wanted |= {
            f"Prior and posterior of {n}": partial(plots.prior_posterior, posterior, n) for n in posterior.priors
        }
        wanted["Posterior predictive check"] = partial(plots.predictive_check, posterior, seed=seed)
    for title, plot in wanted.items():
        drawn = Figure(figsize=(4.6, 3.3), layout="constrained")
        plot(ax=drawn.subplots())
        yield {"title": title, "png": _png(drawn)}
    if posterior:
        import matplotlib.pyplot as plt

        for kind in ("trace", "autocorrelation"):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # ArviZ's remarks on its own layout
                drawn = stack.plot(kind, posterior.idata, list(posterior.priors))
                drawn.set_layout_engine("constrained")
                image = {"title": f"ArviZ {kind}", "png": _png(drawn), "wide": True}
            plt.close(drawn)
            yield image
