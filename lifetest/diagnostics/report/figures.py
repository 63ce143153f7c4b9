"""The plots of a report, as images."""

import base64
import io
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from lifetest.diagnostics import plots
from lifetest.diagnostics.plots.canvas import align_entries
from lifetest.diagnostics.plots.overview import overview
from lifetest.diagnostics.report.allowance import within
from lifetest.diagnostics.report.chains import draw_chains
from lifetest.diagnostics.report.findings import Findings
from lifetest.errors import DataError, listed
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import LIKELIHOODS
from lifetest.likelihoods.families.covariates.conditions import variables_of
from lifetest.priors.quantities import parameter_of

Plot = Callable[..., Any]

# The parameters and variables that get plots of their own.
_MOST_EACH = 6
# The work, in about seconds, that the plots of the likelihood may take between them.
_LIKELIHOOD = 0.6


class Image(NamedTuple):
    """A PNG file in base 64. A `wide` one takes a whole row of the page."""

    title: str
    png: str
    wide: bool = False


def _png(drawn: Any, dpi: int = 110) -> str:
    buffer = io.BytesIO()
    drawn.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    return base64.b64encode(buffer.getvalue()).decode()


def _image(title: str, plot: Plot, is_main: bool = False) -> Image:
    """Laying a figure out draws it twice more, so only a main one is, and the others have set margins."""
    from matplotlib.figure import Figure

    drawn = Figure(figsize=(5.4, 4) if is_main else (4.6, 3.3), layout="constrained" if is_main else None)
    ax = plot(ax=drawn.subplots() if is_main else drawn.add_axes((0.18, 0.15, 0.78, 0.79)))
    if is_main and ax.get_legend():
        _move_legend_below(ax)
    elif ax.get_legend():
        ax.get_legend().set_title("")  # the page gives the advice on intervals once
    return Image(title, _png(drawn, 150 if is_main else 110))


def _move_legend_below(ax: Any) -> None:
    """Put the legend under a plot, which can then fill the width of a phone."""
    handles, labels = ax.get_legend_handles_labels()
    ax.get_legend().remove()
    columns = max(1, min(3, 62 // (max(map(len, labels)) + 4)))
    below = ax.figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize="small"
    )
    align_entries(below)
    ax.figure.set_figheight(3.8 + 0.2 * math.ceil(len(labels) / columns))


def _drawn(found: Findings, wanted: dict[str, Plot], is_main: bool = False) -> Iterator[Image]:
    for title, plot in wanted.items():
        try:
            yield _image(title, plot, is_main)
        except DataError as error:
            found.gaps.append(f"The plot “{title}” is left out. {error}")


def leading(found: Findings) -> list[Image]:
    """The probability plot, and those of the conditions and the causes."""
    if not found.fit.estimates.settled[0]:
        return []
    wanted = overview(found.in_lots, found.given or None, found.confidence.level, found.confidence.side)
    return list(_drawn(found, wanted, is_main=True))


def of_forecast(found: Findings, table: Any) -> list[Image]:
    """Return the plot of a forecast."""
    return list(
        _drawn(found, {"Failures so far, and to come": partial(plots.forecast, found.fit, table)}, is_main=True)
    )


def of_fit(found: Findings) -> Iterator[Image]:
    """The further plots of a fit."""
    fit = found.fit
    given = found.given or None
    confidence = found.confidence
    if not found.has_distribution:
        if fit.sample.failures:
            yield from _drawn(found, {"Total time on test": partial(plots.total_time_on_test, fit.sample.recorded)})
        return
    wanted: dict[str, Plot] = {
        plot.__name__.capitalize(): partial(
            plot, found.in_lots, level=confidence.level, side=confidence.side, given=given
        )
        for plot in (plots.reliability, plots.hazard, plots.density)
        if found.has_life
    }
    if not found.has_life:
        found.gaps.append("The life has no estimate at these conditions, so it has no curves. See its bounds above.")
    if fit.family.terms:
        wanted["Residuals"] = partial(plots.residuals, fit)
        wanted |= {
            f"Residuals against {x}": partial(plots.residuals, fit, x) for x in variables_of(fit.family)[:_MOST_EACH]
        }
    else:
        wanted["Total time on test"] = partial(plots.total_time_on_test, fit)
        wanted |= {"PP plot": partial(plots.pp, fit), "QQ plot": partial(plots.qq, fit)}
    yield from _drawn(found, wanted)
    if fit.method in LIKELIHOODS:
        yield from _of_likelihood(found)


def _of_likelihood(found: Findings) -> Iterator[Image]:
    fit = found.fit
    level = found.confidence.level
    wanted: dict[str, Plot] = {
        f"Profile of {name}": partial(plots.profile, fit, name, level=level) for name in fit.params
    }
    if len(fit.params) > 1 and not fit.family.terms:
        wanted["Likelihood regions"] = partial(plots.contours, fit)
    left = _LIKELIHOOD
    titles = list(wanted)
    for i, title in enumerate(titles):
        work: Callable[[], list[Image]] = partial(list, _drawn(found, {title: wanted[title]}))
        done = within(left, fit.sample, work) if i <= _MOST_EACH else None
        if not done:
            missing = listed(f"“{title}”" for title in titles[i:])
            found.gaps.append(
                f"To save time the page leaves out {missing}. See lt.plots.profile and lt.plots.contours."
            )
            return
        left *= 1 - done.share
        yield from done.kept()


def of_posterior(found: Findings, posterior: Posterior) -> Iterator[Image]:
    """The plots of a posterior and of its sampler."""
    names = list(posterior.priors)[:_MOST_EACH]
    if len(names) < len(posterior.priors):
        found.gaps.append(f"The posterior's plots are of its first {len(names)} parameters alone.")
    wanted: dict[str, Plot] = {
        f"Prior and posterior of {n}": partial(plots.prior_posterior, posterior, n) for n in names
    }
    wanted["Posterior predictive check"] = partial(plots.predictive_check, posterior, tests=40, seed=found.seed)
    yield from _drawn(found, wanted)
    yield _image_of_chains(posterior, list(map(parameter_of, names)))


def _image_of_chains(posterior: Posterior, names: list[str]) -> Image:
    from matplotlib.figure import Figure

    drawn = Figure(figsize=(10, 2.1 * len(names)), layout="constrained")
    draw_chains(drawn, posterior, names)
    return Image("Density, trace and autocorrelation of each chain. A cross marks a divergence.", _png(drawn), True)
