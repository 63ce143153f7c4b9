"""The best progressive plan."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifetest.diagnostics.plots.canvas import DATA, GUIDE, MODEL, SECOND, Axes, axes, legend
from lifetest.errors import DataError, number, warn, whole
from lifetest.inference.results.display import Displayed
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.simulate import Lives
from lifetest.planning.criteria import Criterion
from lifetest.planning.orders import Orders
from lifetest.planning.proposed import one_life, singular
from lifetest.planning.regularity import check_is_regular
from lifetest.planning.search import every_plan, is_cheap, local_search, plan_count
from lifetest.planning.values import parameter_sets
from lifetest.progress import with_progress
from lifetest.samples.designs import Progressive
from lifetest.samples.plans import check_sizes, format_plan, placed_plan
from lifetest.samples.rows import Array

_USUAL = ("first", "middle", "last")
_MOST_UNITS = 2000


@dataclass(frozen=True, eq=False, repr=False)
class OptimalPlan(Displayed):
    """The result of `optimal_plan`.

    Attributes
    ----------
    removals : list of int
        The units to withdraw at each failure.
    value, duration : float
        The plan's expected criterion and duration.
    criterion : str
        What was optimised.
    exhaustive : bool
        Whether every plan was tried, so that none is better.
    tried : int
        The number of plans that were tried.
    max_duration : float or None
        The cap on the expected duration.
    comparison : DataFrame
        The plan beside the first, middle and last plans, with `gain` the factor by which it beats each.
    frontier : DataFrame
        The plans tried that no other beats in both precision and duration.

    Examples
    --------
    >>> plan = lt.optimal_plan("weibull", {"shape": 2, "scale": 100}, n=10, m=4)
    >>> plan.comparison["gain"].round(2).to_dict()
    {'optimal': 1.0, 'first': 1.0, 'middle': 1.04, 'last': 1.81}
    """

    removals: list[int]
    value: float
    duration: float
    criterion: str
    exhaustive: bool
    tried: int
    max_duration: float | None
    comparison: pd.DataFrame
    frontier: pd.DataFrame

    @property
    def design(self) -> Progressive:
        """The plan as a design.

        Examples
        --------
        >>> lt.optimal_plan("weibull", {"shape": 2, "scale": 100}, n=10, m=4).design.n
        10
        """
        return Progressive(self.removals)

    def describe(self) -> list[str]:
        """The plan, and how it was found.

        Returns
        -------
        list of str
            A line for each.

        Examples
        --------
        >>> lt.optimal_plan("weibull", {"shape": 2, "scale": 100}, n=10, m=4).describe()[1]
        'All 84 plans were tried.'
        """
        cap = f", within an expected duration of {self.max_duration:g}" if self.max_duration else ""
        how = (
            f"All {self.tried:,} plans were tried."
            if self.exhaustive
            else f"A local search tried {self.tried:,} plans; a better one may exist."
        )
        return [
            f"Best plan for n = {self.design.n}, m = {self.design.m} by {self.criterion}{cap}: "
            f"{format_plan(self.removals)}",
            how,
        ]

    def _view(self) -> tuple[list[str], pd.DataFrame, Iterable[str]]:
        return self.describe(), self.comparison, ()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Precision against expected duration.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> ax = lt.optimal_plan("weibull", {"shape": 2, "scale": 100}, n=10, m=4).plot()
        """
        ax = axes(ax, "expected duration", self.criterion)
        best = self.comparison.iloc[0]
        durations = np.append(self.frontier["duration"], self.comparison["duration"].max())
        values = np.append(self.frontier["value"], self.frontier["value"].iloc[-1])
        ax.step(np.maximum.accumulate(durations), values, where="post", color=MODEL, label="best within each duration")
        for (name, row), marker in zip(self.comparison.iloc[1:].iterrows(), "os^", strict=True):
            ax.plot(row["duration"], row["value"], marker, color=DATA, mfc="none", label=name)
        ax.plot(best["duration"], best["value"], "*", color=SECOND, ms=13, label="optimal")
        if self.max_duration:
            ax.axvline(self.max_duration, color=GUIDE, ls="--", lw=1, label="cap")
        return legend(ax)


class _Ledger:
    """The cost of plans, each evaluated once."""

    def __init__(self, family: Family, sets: Array, n: int, criterion: Criterion, cap: float) -> None:
        self.orders = Orders(Lives(family, sets.T), n)
        self.criterion = criterion
        self.cap = cap
        self.weights = np.stack([criterion.weights(family, params) for params in sets])
        self.known: dict[bytes, tuple[float, float]] = {}

    @np.errstate(all="ignore")
    def evaluate(self, plans: Array) -> Array:
        """Each plan's signed log criterion and its duration."""
        keys = [row.tobytes() for row in plans.astype(np.int16)]
        new = list({key: i for i, key in enumerate(keys) if key not in self.known}.values())
        for part in np.array_split(new, 1 + len(new) * len(self.weights) // 200_000) if new else ():
            information, duration = self.orders.of(plans[part])
            # The mean of the logs, which one extreme parameter set cannot take over.
            log_value = np.log(self.criterion.value(information, self.weights)).mean(axis=1)
            cost = np.nan_to_num(self.criterion.sign * log_value, nan=np.inf, posinf=np.inf)
            self.known.update(
                zip((keys[i] for i in part), zip(cost.tolist(), duration.tolist(), strict=True), strict=True)
            )
        return np.array([self.known[key] for key in keys])

    def cost(self, plans: Array) -> Array:
        """Any plan over the cap costs more than every plan within it, and the more the longer it runs."""
        cost, duration = self.evaluate(plans).T
        return np.where(duration <= self.cap, cost, 1e6 + np.log(np.minimum(duration, 1e300)))

    def table(self, plans: Array) -> pd.DataFrame:
        """Plans with their criterion and duration."""
        cost, duration = self.evaluate(plans).T
        return pd.DataFrame(
            {
                "removals": list(map(format_plan, plans)),
                "value": np.exp(self.criterion.sign * cost),
                "duration": duration,
            }
        )


@with_progress("Planning")
def optimal_plan(
    family: str | Family,
    params: Any,
    n: int,
    m: int,
    criterion: str = "det_covariance",
    *,
    max_duration: float | None = None,
    exhaustive: bool | None = None,
    draws: int = 64,
) -> OptimalPlan:
    """The removals that give the best expected criterion from m failures of n units.

    Parameters
    ----------
    family : str or Family
        A family or its name. It cannot depend on conditions.
    params : dict, Fit or Posterior
        The parameters. Some of a dict's values may be priors, also on targets such as "quantile(0.1)". Under a
        posterior or priors the criterion is its geometric mean over `draws` parameter sets, and the duration its mean.
    n, m : int
        The units on test, and the failures to wait for.
    criterion : str, optional
        "det_covariance", "trace_covariance", "trace_information", "integrated_var_log_quantile", or such as
        "var_log_quantile(0.1)".
    max_duration : float, optional
        A cap on the expected duration.
    exhaustive : bool, optional
        Whether to try every plan, or to search. By default every plan is tried where that is cheap.
    draws : int, optional
        The number of parameter sets, where they are uncertain.

    Returns
    -------
    OptimalPlan
        The plan, beside the usual ones.

    Examples
    --------
    >>> lt.optimal_plan("weibull", {"shape": 2, "scale": 100}, n=10, m=4, max_duration=80).removals
    [1, 2, 0, 3]
    """
    family = one_life(family, params, "The best removals are")
    chosen = Criterion.parse(criterion)
    n, m = check_sizes(n, m)
    whole("n, for an optimal plan,", n, most=_MOST_UNITS)
    cap = np.inf if max_duration is None else number("max_duration", max_duration, above=0)
    sets = parameter_sets(family, params, whole("draws", draws, most=2000))
    check_is_regular(Lives(family, sets.T[:, :, None]), has_a_stop=False)
    ledger = _Ledger(family, sets, n, chosen, cap)
    if len(ledger.weights) >= 16 and ledger.orders.longest_share > 0.25:
        warn(
            "Some plausible parameters give extremely long lives, so the expected durations rest on a few of them "
            "and may be infinite. Do not rely on them or on a cap; a firmer prior on the shape cures this."
        )
    usual = np.array([placed_plan(n, m, placement) for placement in _USUAL])
    shortest = ledger.evaluate(usual)[-1, 1]
    if shortest > cap:
        raise DataError(
            f"No plan is expected to end within {cap:g}: the quickest, {format_plan(usual[-1])}, takes {shortest:.4g}. "
            "Allow more time, raise n or lower m."
        )
    if exhaustive and plan_count(n, m) * m > 3 * 10**7:
        raise DataError(f"There are too many plans for n = {n} and m = {m} to try them all. Let the search run.")
    if exhaustive is None:
        exhaustive = is_cheap(n, m, len(ledger.weights))
    if exhaustive:
        ledger.evaluate(every_plan(n, m))
    else:
        local_search(n, m, ledger.cost)
    plans = np.frombuffer(b"".join(ledger.known), dtype=np.int16).reshape(-1, m)
    cost, duration = np.array(list(ledger.known.values())).T
    best_cost = np.where(duration <= cap, cost, np.inf).min()
    if np.isinf(best_cost):
        raise singular(family)
    # Among plans that tie, as all do for the exponential, the quickest is best.
    tied = np.flatnonzero((cost <= best_cost + 1e-11) & (duration <= cap))
    best = plans[tied[duration[tied].argmin()]]
    comparison = ledger.table(np.vstack([best, usual])).set_axis(["optimal", *_USUAL])
    comparison["gain"] = (comparison["value"] / comparison["value"].iloc[0]) ** chosen.sign
    order = np.argsort(duration, kind="stable")
    improves = np.diff(np.minimum.accumulate(np.minimum(cost[order], 1e300)), prepend=1e300) < -1e-11
    value, length = comparison.iloc[0][["value", "duration"]]
    frontier = ledger.table(plans[order[improves]])
    return OptimalPlan(
        best.tolist(),
        float(value),
        float(length),
        str(chosen),
        exhaustive,
        len(plans),
        max_duration,
        comparison,
        frontier,
    )
