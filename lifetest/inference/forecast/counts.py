"""The table of a forecast: the expected failures within each horizon, and their limits."""

import numpy as np
import pandas as pd

from lifetest.errors import DataError, chosen_seed, warn
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit
from lifetest.inference.forecast import futures
from lifetest.inference.forecast.fleet import Fleet
from lifetest.inference.forecast.in_lots import of_fit_in_lots, of_posterior_in_lots
from lifetest.inference.forecast.unfailing import without_estimate
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.below_zero import note_below_zero
from lifetest.inference.results.display import noted
from lifetest.inference.results.draws import median_and_ends, number_of_draws
from lifetest.inference.results.kinds import Result, check_has_likelihood, check_result
from lifetest.inference.results.reach import note_on
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.families.covariates.lots import has_lots
from lifetest.problems.targets import Times, an_age, each_of
from lifetest.problems.verdict import in_doubt
from lifetest.samples.rows import Array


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
    """Forecast how many of the units that were last seen alive will fail within each horizon.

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
        `attrs["running"]` is the number of units. A fit has no estimate for the units of a group in which nothing
        failed, so they count in `upper` alone, with a warning. `attrs["without_estimate"]` is then their number.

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
    check_has_likelihood(result, "A forecast")
    confidence = Confidence(level, side)
    draws = number_of_draws(draws)
    seed = chosen_seed(seed)
    times = _horizons(horizons)
    fleet = Fleet.of(result, given)
    is_unfailing = without_estimate(result, fleet)

    distinct, place = np.unique(times, return_inverse=True)
    rows = np.array([_row(result, fleet, is_unfailing, horizon, confidence, draws, seed) for horizon in distinct])
    # A count cannot fall as the horizon grows, although its simulated limits could.
    rows[:, 1:] = np.maximum.accumulate(rows[:, 1:])
    table = pd.DataFrame(rows[place], pd.Index(times, name="horizon"), ["estimate", "lower", "upper"])
    table = table.astype({"lower": int, "upper": int})
    table.attrs["running"] = int(fleet.units.sum())
    if is_unfailing.any():
        table.attrs["without_estimate"] = int(fleet.units[is_unfailing].sum())
        _warn_of_unfailing(table.attrs["without_estimate"], table.attrs["running"])
    _warn_of_doubts(result)
    return noted(table, [note_on(result.family, given, partly=True), note_below_zero(result, fleet.conditions)])


def _horizons(horizons: Times) -> Array:
    times = np.array([an_age("A horizon", time) for time in each_of(horizons)])
    if not len(times):
        raise DataError("Give at least one horizon: the further time in service, such as [300, 600].")
    return times


def _row(
    result: Result, fleet: Fleet, is_unfailing: Array, horizon: float, confidence: Confidence, draws: int, seed: int
) -> list[float]:
    """Return the expected failures within one horizon, and their two limits."""
    # Each horizon starts from the seed, so that its row does not depend on which others are asked for.
    rng = np.random.default_rng(seed)
    estimated = fleet.take(~is_unfailing).started_by(horizon)
    unfailing = fleet.take(is_unfailing).started_by(horizon)
    expected, fewest = _futures(result, estimated, horizon, draws, rng)
    most = fewest
    if isinstance(result, Fit) and unfailing.units.size:
        most = fewest + futures.most_of_unfailing(result, unfailing, horizon, draws, rng)
        if not estimated.units.size:
            expected = np.nan

    limits = (0, int(fleet.units.sum()))
    _, lower, _ = median_and_ends(fewest, confidence, limits)
    _, _, upper = median_and_ends(most, confidence, limits)
    return [expected, lower, upper]


def _futures(result: Result, fleet: Fleet, horizon: float, draws: int, rng: np.random.Generator) -> futures.Futures:
    if not fleet.units.size:
        return futures.Futures(0.0, np.zeros(draws, dtype=int))
    if isinstance(result, Fit):
        simulate = of_fit_in_lots if has_lots(fleet.conditions) else futures.of_fit
        return simulate(result, fleet, horizon, draws, rng)
    if isinstance(result, Posterior) and has_lots(fleet.conditions):
        return of_posterior_in_lots(result, fleet, horizon, draws, rng)
    return futures.of_posterior(result, fleet, horizon, draws, rng)


def _warn_of_unfailing(unfailing: int, running: int) -> None:
    warn(
        f"Nothing has failed at the conditions of {unfailing:,} of the {running:,} running units, so their failures "
        "have no estimate. The estimate and the lower limit leave them out, and the upper limit allows for as many as "
        "the test cannot rule out."
    )


def _warn_of_doubts(result: Result) -> None:
    doubt = in_doubt(result.estimates) if isinstance(result, Fit) else ""
    if doubt:
        warn(f"The data leave the {doubt} in doubt, so these limits need not keep their level.")
    if result.sample.rows.weight.any():
        warn("The forecast is for the running units in the sample, and not for those that their weights stand for.")
