"""The table of a forecast: the expected failures within each horizon, and their limits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, chosen_seed, flag, option, shown, warn, whole
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit
from lifetest.inference.forecast import futures
from lifetest.inference.forecast.fleet import Fleet, Period
from lifetest.inference.forecast.in_lots import of_fit_in_lots, of_posterior_in_lots
from lifetest.inference.forecast.profiles import Profiles
from lifetest.inference.forecast.renewals import Renewals
from lifetest.inference.forecast.tallies import FirstFailures, Tally
from lifetest.inference.forecast.unfailing import without_estimate
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.results.below_zero import note_below_zero
from lifetest.inference.results.display import noted
from lifetest.inference.results.draws import number_of_draws
from lifetest.inference.results.kinds import Result, check_has_likelihood, check_result
from lifetest.inference.results.reach import note_on
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.families.covariates.lots import has_lots
from lifetest.problems.targets import Times, an_age, each_of
from lifetest.problems.verdict import in_doubt
from lifetest.progress import in_steps, with_progress
from lifetest.samples.rows import Array

# An upper limit past this count is open.
_COUNTABLE = 1e15


@with_progress("Forecasting")
def forecast(
    result: Result,
    horizons: Times,
    level: float = 0.95,
    *,
    side: str = "both",
    given: Given = None,
    draws: int = 10_000,
    seed: int | None = None,
    warranty: float | None = None,
    shipments: Mapping[float, int] | None = None,
    per_period: bool = False,
    cost: float | None = None,
    replaced: bool = False,
) -> pd.DataFrame:
    """Forecast how many of the units that were last seen alive will fail within each horizon.

    The limits carry both the chance of the failures and the uncertainty of the parameters.

    Parameters
    ----------
    result : Fit, Posterior or Average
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
    warranty : float, optional
        The age after which a failure is no claim, and is not counted.
    shipments : dict, optional
        For each time from now, the new units that start then. Under a `Regression` they need `given`.
    per_period : bool, optional
        Whether to count each horizon from the one before, and not from now.
    cost : float, optional
        The cost of each failure. It adds the columns `cost`, `cost_lower` and `cost_upper`.
    replaced : bool, optional
        Whether a new unit takes each failed one's place, and can fail too. It has what is left of that one's warranty.

    Returns
    -------
    DataFrame
        For each horizon, the expected failures (`estimate`) and the whole numbers `lower` and `upper`.
        `attrs["running"]` is the number of the sample's units, and `attrs["shipped"]` that of any `shipments`.
        A fit has no estimate for the units of a group in which nothing failed,
        so they count in `upper` alone, with a warning. `attrs["without_estimate"]` is then their number.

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
    periods = _periods(times, flag("per_period", per_period))
    price = None if cost is None else _amount("cost", cost)
    planned = _shipments(shipments)
    fleet = Fleet.of(result, given, planned)
    if warranty is not None:
        fleet = replace(fleet, warranty=_amount("warranty", warranty))
    is_unfailing = without_estimate(result, fleet)
    if flag("replaced", replaced):
        _check_replaceable(result, fleet, is_unfailing)

    profiles = Profiles(result, len(periods)) if isinstance(result, Fit) else None
    outlook = _Outlook(result, fleet, is_unfailing, replaced, profiles, confidence, draws, seed)
    rows = np.array(in_steps("Counting each period", outlook.row, periods))
    if not per_period:
        # A count cannot fall as the horizon grows, although its simulated limits could.
        rows[:, 1:] = np.maximum.accumulate(rows[:, 1:])
    table = _table(rows[np.searchsorted([period.end for period in periods], times)], times, price)
    table.attrs["running"] = int(fleet.units.sum()) - sum(planned.values())
    table.attrs.update(level=confidence.level, side=confidence.side, per_period=bool(per_period))
    table.attrs["counted"] = _in_words(table.attrs["running"], fleet, per_period, replaced)
    if planned:
        table.attrs["shipped"] = sum(planned.values())
    if is_unfailing.any():
        table.attrs["without_estimate"] = int(fleet.units[is_unfailing].sum())
        _warn_of_unfailing(table.attrs["without_estimate"], int(fleet.units.sum()))
    _warn_of_doubts(result)
    notes = [note_on(result.family, given, partly=True), note_below_zero(result, fleet.conditions)]
    return noted(table, [*notes, _note_on_few_failures(result, confidence)])


def _horizons(horizons: Times) -> Array:
    times = np.array([an_age("A horizon", time) for time in each_of(horizons)])
    if not len(times):
        raise DataError("Give at least one horizon: the further time in service, such as [300, 600].")
    return times


def _periods(times: Array, per_period: bool) -> list[Period]:
    """Return the distinct periods, in order."""
    if not per_period:
        return [Period(0, time) for time in np.unique(times)]
    if (np.diff(times) <= 0).any():
        raise DataError(
            f"With {option('per_period')} each horizon counts from the one before, so give them in rising order."
        )
    return list(map(Period, [0, *times[:-1]], times))


def _amount(name: str, value: Any) -> float:
    is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not is_number or not 0 < value < np.inf:
        raise DataError(f"{option(name)} must be a positive, finite number, not {shown(value)}.")
    return float(value)


def _shipments(shipments: Any) -> dict[float, int]:
    """Return the units that start at each time, for the times that have any."""
    if shipments is None:
        return {}
    if not isinstance(shipments, Mapping | pd.Series):
        raise DataError(f"shipments maps times from now to units, as in {{0: 100, 2: 500}}. It is {shown(shipments)}.")
    planned: dict[float, int] = {}
    for time, units in shipments.items():
        start = an_age("A shipment's time from now", time)
        planned[start] = planned.get(start, 0) + whole("A shipment's units", units, least=0)
    return {start: units for start, units in planned.items() if units}


def _check_replaceable(result: Result, fleet: Fleet, is_unfailing: Array) -> None:
    if is_unfailing.any():
        raise DataError(
            f"Nothing has failed in a group, so its replacements have no fitted life. Leave out {option('replaced')}, "
            "or use a posterior."
        )
    if result.family.scope.stepped and not fleet.scope:
        raise DataError(f"A replacement has not been through the steps. Give its conditions with {option('given')}.")
    if result.family.scope.lots:
        raise DataError(f"A replacement's lot is not known. Leave out {option('replaced')}.")


@dataclass(frozen=True, eq=False)
class _Outlook:
    """All that the rows of one forecast share. Only a fit has `profiles`."""

    result: Result
    fleet: Fleet
    is_unfailing: Array
    replaced: bool
    profiles: Profiles | None
    confidence: Confidence
    draws: int
    seed: int

    def row(self, period: Period) -> list[float]:
        """Return the expected failures in one period, and their two limits."""
        # Each period starts from the seed, so that its random numbers do not depend on which others are asked for.
        rng = np.random.default_rng(self.seed)
        estimated = self.fleet.take(~self.is_unfailing).serving_in(period)
        expected, fewest = self._futures(estimated, period, rng)
        most = fewest
        unfailing = self.fleet.take(self.is_unfailing).serving_in(period)
        if isinstance(self.result, Fit) and unfailing.units.size:
            most = fewest + futures.most_of_unfailing(self.result, FirstFailures(unfailing, period), self.draws, rng)
            if not estimated.units.size:
                expected = np.nan

        low, high = self.confidence.shares
        ceiling = np.inf if self.replaced else self.fleet.units.sum()
        lower = _quantile(fewest, low) if low > 0 else 0
        upper = _quantile(most, high) if high < 1 else np.inf
        return [expected, min(lower, ceiling), min(upper, ceiling)]

    def _futures(self, fleet: Fleet, period: Period, rng: np.random.Generator) -> futures.Futures:
        if not fleet.units.size:
            return futures.Futures(0.0, np.zeros(self.draws))
        if isinstance(self.result, Fit) and has_lots(fleet.conditions):
            return of_fit_in_lots(self.result, fleet, period, self.draws, rng)
        if isinstance(self.result, Posterior) and has_lots(fleet.conditions):
            return of_posterior_in_lots(self.result, fleet, period, self.draws, rng)
        tally = self._tally(fleet, period)
        if isinstance(self.result, Fit):
            assert self.profiles is not None
            return futures.of_fit(self.profiles, tally, self.draws, rng)
        return futures.of_posterior(self.result, tally, self.draws, rng)

    def _tally(self, fleet: Fleet, period: Period) -> Tally:
        if not self.replaced:
            return FirstFailures(fleet, period)
        family, _ = self.result.distributions("a forecast")
        return Renewals.of(fleet, period, family, futures.central(self.result))


def _quantile(counts: Array, share: float) -> float:
    """Return the least count that at least a share of the futures do not exceed."""
    place = max(int(np.ceil(round(share * len(counts), 6))) - 1, 0)
    return float(np.partition(counts, place)[place])


def _table(rows: Array, times: Array, cost: float | None) -> pd.DataFrame:
    """Label the rows. A limit is a whole number, unless it is open."""
    rows[:, 2] = np.where(rows[:, 2] < _COUNTABLE, rows[:, 2], np.inf)
    columns = {"estimate": rows[:, 0]}
    for name, limits in zip(("lower", "upper"), rows.T[1:], strict=True):
        columns[name] = limits.astype(int) if (limits < _COUNTABLE).all() else limits
    if cost is not None:
        columns.update(zip(("cost", "cost_lower", "cost_upper"), cost * rows.T, strict=True))
    return pd.DataFrame(columns, pd.Index(times, name="horizon"))


def _in_words(running: int, fleet: Fleet, per_period: bool, replaced: bool) -> str:
    """Say what a forecast counts, as the heading of its table."""
    clauses = [f"Further failures of {running:,} running units"]
    if fleet.units.sum() > running:
        clauses[0] += f" and {fleet.units.sum() - running:,} to be shipped"
    if replaced:
        clauses.append("each replaced when it fails")
    if fleet.warranty < np.inf:
        clauses.append(f"within a warranty of {fleet.warranty:g}")
    if per_period:
        clauses.append("by period")
    return ", ".join(clauses)


def _note_on_few_failures(result: Result, confidence: Confidence) -> str:
    if not isinstance(result, Fit) or not result.has_few_failures:
        return ""
    failures = "1 failure" if result.sample.failures == 1 else f"{result.sample.failures} failures"
    return (
        f"With only {failures}, a fit's limits can hold the count less often than {100 * confidence.level:g}%. "
        "A posterior's are safer."
    )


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
