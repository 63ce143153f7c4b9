"""A plan's test, run many times and fitted each time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifetest.engine.maximum import estimate
from lifetest.inference.intervals.direct import normal_quantile
from lifetest.inference.results.display import Displayed
from lifetest.likelihoods.simulate import run
from lifetest.planning.accelerated.goal import Goal
from lifetest.planning.accelerated.layouts import Candidates, Layout
from lifetest.planning.accelerated.scales import FACTOR, Scale
from lifetest.planning.information import FINE
from lifetest.planning.proposed import ProposedTest
from lifetest.problems.life_test import LifeTest
from lifetest.samples.designs import Design
from lifetest.samples.rows import Array

# The units that are simulated at once, which bounds memory.
_UNITS_AT_ONCE = 400_000


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedPlan(Displayed):
    """The result of `AcceleratedPlan.simulate`.

    Attributes
    ----------
    se : float
        The standard deviation of the error in the target's log, among the tests that could be fitted.
    factor : float
        Of those tests, a share of the plan's `confidence` had an estimate within this factor of the truth.
    too_few : float
        The share of the tests that gave no estimate, as when failures come at only one level.
    estimates : ndarray
        The estimate of each test, which is NaN if it gave none.
    table : DataFrame
        The `se`, the `factor` and the `median_ratio` of the estimate to the truth: in theory, and as simulated. On
        the whole line it has the `se`, the `margin` and the `median_error` of the target itself.
    seed : int
        The seed that gives this result again.

    Examples
    --------
    >>> life, guess = lt.Regression("weibull", "log(kv)"), {"shape": 2, "scale": 1e7, "log(kv)": -3}
    >>> plan = lt.accelerated_plan(life, guess, use={"kv": 10}, highest={"kv": 40}, n=60, stop=300)
    >>> plan.simulate(500, seed=1).too_few
    0.0
    """

    se: float
    factor: float
    too_few: float
    estimates: Array
    table: pd.DataFrame
    seed: int
    _target: str
    _confidence: float
    _scale: Scale

    def describe(self) -> list[str]:
        """What the simulation found, in words.

        Returns
        -------
        list of str
            A line for each finding.

        Examples
        --------
        >>> life, guess = lt.Regression("weibull", "log(kv)"), {"shape": 2, "scale": 1e7, "log(kv)": -3}
        >>> plan = lt.accelerated_plan(life, guess, use={"kv": 10}, highest={"kv": 40}, n=60, stop=300)
        >>> plan.simulate(500, seed=1).describe()[0]
        'Of 500 simulated tests (seed 1), 0 had too few failures to fit (0.0%).'
        """
        tests = len(self.estimates)
        count = f"{round(self.too_few * tests):,} had too few failures to fit ({self.too_few:.1%})"
        lines = [f"Of {tests:,} simulated tests (seed {self.seed}), {count}."]
        if np.isnan(self.factor):
            return lines
        share = f"{100 * self._confidence:g}% of {'the others' if self.too_few else 'them'}"
        name = self._scale.reach_name
        within = f"within a {name} of {self._scale.in_words(self.table[name]['simulated'])} of the truth"
        return [*lines, f"In {share}, the estimate of {self._target} was {within}."]

    def _view(self) -> tuple[list[str], pd.DataFrame, Iterable[str]]:
        return self.describe(), self.table, ()


@np.errstate(all="ignore")
def simulate_plan(
    layout: Layout, plan: Candidates, test: ProposedTest, design: Design, confidence: float, tests: int, seed: int
) -> SimulatedPlan:
    """Fit many runs of a plan's test. Each run takes the next of the sets of planning values for its truth."""
    goal = layout.goal
    rng = np.random.default_rng(seed)
    truths = goal.sets[np.arange(tests) % len(goal.sets)]
    blocks = np.array_split(truths, min(tests, 1 + tests * design.n // _UNITS_AT_ONCE))
    estimates = np.concatenate([_estimates(goal, test, design, block, rng) for block in blocks])
    is_fitted = ~np.isnan(estimates)
    gaps = goal.scale.gap(estimates, np.resize(goal.target.values(goal.family, goal.sets), tests))
    found = _spread(gaps[is_fitted], confidence)
    error = float(goal.error(layout.information(plan, FINE)[0]))
    in_theory = _Spread(error, normal_quantile(confidence) * error, 0.0)
    return SimulatedPlan(
        se=found.error,
        factor=float(FACTOR.stated(found.reach)),
        too_few=float(np.mean(~is_fitted)),
        estimates=estimates,
        table=_table(goal.scale, {"large-sample": in_theory, "simulated": found}),
        seed=seed,
        _target=goal.target.name,
        _confidence=confidence,
        _scale=goal.scale,
    )


def _estimates(goal: Goal, test: ProposedTest, design: Design, truths: Array, rng: np.random.Generator) -> Array:
    """Return the estimate from one new test under each row of parameters, or NaN where it has none."""
    params = truths[0] if len(goal.sets) == 1 else truths.T[:, :, None]
    rows = run(test.family, params, design, len(truths), rng, test.conditions)
    link, _ = estimate(LifeTest(test.family, rows), near=goal.centre).link(goal.target)
    return np.where(np.isfinite(link), goal.target.unlink(link)[0], np.nan)


class _Spread(NamedTuple):
    """The deviation of the estimates' gaps from the truth, the size that a share are within, and their median."""

    error: float
    reach: float
    median: float


def _spread(gaps: Array, confidence: float) -> _Spread:
    if len(gaps) < 2:
        return _Spread(np.nan, np.nan, np.nan)
    error = gaps.std(ddof=1) if np.isfinite(gaps).all() else np.inf
    reach = np.quantile(np.abs(gaps), confidence, method="inverted_cdf")
    return _Spread(float(error), float(reach), float(np.median(gaps)))


def _table(scale: Scale, rows: dict[str, _Spread]) -> pd.DataFrame:
    errors, reaches, medians = np.transpose(list(rows.values()))
    columns = {
        "se": errors,
        scale.reach_name: scale.stated(reaches),
        f"median_{scale.error_name}": scale.stated(medians),
    }
    return pd.DataFrame(columns, list(rows))
