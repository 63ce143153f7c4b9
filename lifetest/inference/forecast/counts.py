"""How many of the units that are still running will fail."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from lifetest.engine.profile import profile_links
from lifetest.errors import DataError, chosen_seed, warn, whole
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit
from lifetest.inference.forecast.fleet import FailingShare, Fleet, scaled_to
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.prediction import Result, check_result, median_and_ends, thinned
from lifetest.inference.results.display import noted
from lifetest.inference.results.reach import note_on
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.problems.targets import Times, an_age, each_of
from lifetest.problems.verdict import in_doubt
from lifetest.samples.limits import MAX_RESAMPLES
from lifetest.samples.rows import Array

# The roots of the deviance at which a profile is followed, on each side. The link is nearly straight between them.
_ROOTS = np.array([0.7, 1.4, 2.0, 3.0])
# With so many failures, and so small an error in the logit, the profile is its own parabola.
_MANY_FAILURES, _SMALL_ERROR = 1000, 0.05
# The logit that stands for a share of 0 or 1.
_ENDLESS = 60.0
# Draws that are held at once.
_BATCH = 2000


def forecast(
    result: Result,
    horizons: Times,
    level: float = 0.95,
    *,
    side: str = "both",
    given: Given = None,
    draws: int = 10_000,
    seed: int | None = None,
) -> pd.DataFrame:
    """How many of the units that were last seen alive will fail within each horizon.

    The limits carry both the chance of the failures and the uncertainty of the parameters. A unit that fails is not
    replaced.

    Parameters
    ----------
    result : Fit or Posterior
    horizons : float or list of float
        Further time in service, which each unit counts from its own age. A planned shipment serves for what is
        left of it once it has started.
    level : float, optional
        The chance that the count lies within the limits.
    side : {"both", "lower", "upper"}, optional
        With one bound, the other end is 0 or all the running units.
    given : dict, optional
        New values, from now on, of any variables of a `Regression`. Units carry over the exposure that they have had.
        Without it, each stays under its own conditions.
    draws : int, optional
        The futures that are simulated.
    seed : int, optional

    Returns
    -------
    DataFrame
        For each horizon, the expected failures (`estimate`) and the whole numbers `lower` and `upper`.
        `attrs["running"]` is the number of units.

    Examples
    --------
    >>> times, count = [120, 340, 610, 800, 1000], [1, 1, 1, 1, 200]
    >>> sample = lt.Sample(times, status=[1, 1, 1, 1, 0], count=count)
    >>> lt.forecast(lt.fit("exponential", sample), [500, 1000], seed=1).round(1)
             estimate  lower  upper
    horizon
    500.0         2.0      0      6
    1000.0        3.9      0     11
    """
    check_result(result)
    confidence, draws, seed = (
        Confidence(level, side),
        whole("draws", draws, least=20, most=MAX_RESAMPLES),
        chosen_seed(seed),
    )
    times = np.array([an_age("A horizon", time) for time in each_of(horizons)])
    if not len(times):
        raise DataError("Give at least one horizon: the further time in service, such as [300, 600].")
    fleet, (distinct, place) = Fleet.of(result, given), np.unique(times, return_inverse=True)
    units, future = int(fleet.units.sum()), _of_fit if isinstance(result, Fit) else _of_posterior
    rows = np.zeros((len(distinct), 3))
    has_service = distinct > fleet.wait.min()
    for i in np.flatnonzero(has_service):
        # Each horizon starts from the seed, so that its row does not depend on which others are asked for.
        rng, counts = np.random.default_rng(seed), []
        started = fleet.started_by(distinct[i])
        rows[i, 0], batches = future(result, started, distinct[i], draws, rng)  # type: ignore[arg-type]
        for sizes, hazards in batches:
            if np.isnan(hazards).any():
                raise DataError(f"Survival to the horizon {distinct[i]:g} is beyond floating point. Give a nearer one.")
            counts.append(rng.binomial(sizes, -np.expm1(-hazards)).sum(axis=1))
        rows[i, 1:] = median_and_ends(np.concatenate(counts), confidence, (0, units))[1:]
    rows[~has_service, 2] = units * (side == "lower")
    ends = np.maximum.accumulate(rows[:, 1:]).astype(int)[place]
    table = pd.DataFrame(
        {"estimate": rows[place, 0], "lower": ends[:, 0], "upper": ends[:, 1]}, pd.Index(times, name="horizon")
    )
    table.attrs["running"] = units
    _caution(result)
    return noted(table, [note_on(result.family, given, partly=True)])


def _caution(result: Result) -> None:
    if isinstance(result, Fit) and (doubt := in_doubt(result.estimates)):
        warn(f"The data leave the {doubt} in doubt, so these limits need not keep their level.")
    if result.sample.rows.weight.any():
        warn("The forecast is for the running units in the sample, and not for those that their weights stand for.")


Batches = Iterator[tuple[Array, Array]]


def _batched(values: Array) -> list[Array]:
    return np.split(values, range(_BATCH, len(values), _BATCH))


def _of_posterior(
    posterior: Posterior, fleet: Fleet, horizon: float, draws: int, rng: np.random.Generator
) -> tuple[float, Batches]:
    """The posterior mean of the failures; and batches of the groups' units, with their hazards under each draw."""
    family, params = posterior.family, posterior.params
    distance = np.abs(params.argsort(axis=0).argsort(axis=0) - len(params) / 2).sum(axis=1)
    few = fleet.merged(family, params[[distance.argmin()]], horizon)
    means = [
        few.expected(few.hazards(family, part, horizon))
        for part in _batched(thinned(posterior, min(draws, len(params))))
    ]
    batches = ((few.units, few.hazards(family, part, horizon)) for part in _batched(thinned(posterior, draws)))
    return float(np.concatenate(means).mean()), batches


def _of_fit(fit: Fit, fleet: Fleet, horizon: float, draws: int, rng: np.random.Generator) -> tuple[float, Batches]:
    """The fitted mean of the failures; and batches of the groups' units, with hazards as likely as the data say.

    The signed root of the deviance of the expected count is a standard normal. Each draw of it gives a count on the
    profile, to which the fitted hazards are scaled.
    """
    from scipy.interpolate import PchipInterpolator

    family, params = fit.distribution("a forecast")
    few = fleet.merged(family, params[None], horizon)
    target, fitted = FailingShare("", few, horizon), few.hazards(family, params[None], horizon)[0]
    (link,), (error,) = fit.estimates.link(target)
    if fit.status == "interior" and fit.sample.failures >= _MANY_FAILURES and error < _SMALL_ERROR:
        lower, upper = link - error * _ROOTS, link + error * _ROOTS
    else:
        lower, upper = np.concatenate([profile_links(fit.estimates, target, z) for z in _ROOTS]).T
    top = special.logit(np.minimum(few.expected(fitted) / few.units.sum(), 1))
    links = np.clip([*lower[::-1], top, *upper], -_ENDLESS, _ENDLESS)
    if np.isnan(links).any():
        raise DataError(f"The failures within {horizon:g} have no profile under this fit. Use a posterior.")
    roots = np.concatenate([-_ROOTS[::-1], [0], _ROOTS])
    drawn = special.ndtri((np.arange(draws) + 0.5) / draws)
    inside = np.clip(drawn, roots[0], roots[-1])
    curve = PchipInterpolator(roots, np.maximum.accumulate(links))
    logits = curve(inside) + curve(inside, 1) * (drawn - inside)
    estimate = fleet.expected(fleet.hazards(family, params[None], horizon))[0]
    return float(estimate), ((few.units, scaled_to(few, fitted, part)) for part in _batched(logits))
