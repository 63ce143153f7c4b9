"""A plan for an accelerated test, as instructions and as a design."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifetest.diagnostics.plots.canvas import Axes
from lifetest.errors import DataError, chosen_seed, option, whole
from lifetest.inference.results.display import Displayed
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import in_words
from lifetest.planning.accelerated import wording
from lifetest.planning.accelerated.layouts import Candidates, Layout
from lifetest.planning.accelerated.plot import plot_precision
from lifetest.planning.accelerated.region import Region
from lifetest.planning.accelerated.scales import FACTOR, scale_of_life
from lifetest.planning.accelerated.simulation import SimulatedPlan, simulate_plan
from lifetest.planning.information import FINE
from lifetest.planning.proposed import ProposedTest, singular
from lifetest.planning.values import parameter_sets
from lifetest.samples.designs import Design
from lifetest.samples.rows import Array

# An uncertain truth is simulated in this many sets of parameters.
_SETS = 250


@dataclass(frozen=True, eq=False, repr=False)
class AcceleratedPlan(Displayed):
    """The result of `accelerated_plan`.

    Attributes
    ----------
    levels : DataFrame
        A row for each level, the mildest first: the stresses, the `units`, the expected `failures`, and the
        `acceleration`, which is how many times longer the B10 life is at the use condition. Under steps, it has the
        `start` of each, and its `units` are those that are expected to reach it. On the whole line, a `shift`
        takes the place of the acceleration: it is how much higher the values are at the use condition.
    design : Design
        The test, for `simulate`, `expected_criteria` and a study. It is `Levels` unless the plan has steps.
    steps : DataFrame or None
        The steps of stress, which go with the design.
    se : float
        The large-sample standard error of the target's log. Under uncertain planning values it is a geometric mean.
        A value on the whole line has no log, and there it is the error of the target itself.
    factor : float
        The interval is expected to run from the estimate divided by this, to the estimate times this. On the whole line
        it holds for exp(target), which is the life if the values are natural logs, and the plan prints a margin.
    target : str
        What is to be estimated.
    value : float
        The target under `params`.
    params : dict
        The parameters that the planning values give, or their centre if those are uncertain.
    family : Family
        The model.
    use : dict
        The use condition.
    confidence : float
        That of the interval.
    warnings : tuple of str
        What needs care.

    Examples
    --------
    >>> life, guess = lt.Regression("weibull", "log(kv)"), {"shape": 2, "scale": 1e7, "log(kv)": -3}
    >>> plan = lt.accelerated_plan(life, guess, use={"kv": 10}, highest={"kv": 40}, n=60, stop=300)
    >>> plan.design.n, round(plan.factor, 1)
    (60, 3.5)
    """

    levels: pd.DataFrame
    design: Design
    steps: pd.DataFrame | None
    se: float
    factor: float
    target: str
    value: float
    params: dict[str, float]
    family: Family
    use: Mapping[str, Any]
    confidence: float
    warnings: tuple[str, ...]
    _layout: Layout
    _region: Region
    _chosen: Candidates
    _precision: list[str]

    def describe(self) -> list[str]:
        """The instructions for the laboratory, and the precision to expect.

        Returns
        -------
        list of str
            A line for each.

        Examples
        --------
        >>> life, guess = lt.Regression("weibull", "log(kv)"), {"shape": 2, "scale": 1e7, "log(kv)": -3}
        >>> lt.accelerated_plan(life, guess, {"kv": 10}, {"kv": 40}, n=60, stop=300, allowed=[20, 30, 40]).describe()[1]
        'Run 33 units at kv = 20.'
        """
        heading = f"Accelerated test of {self.design.n:,} units, to estimate {self.target} at {in_words(self.use)}"
        return [heading, *wording.instructions(self._layout.goal, self._chosen), *self._precision]

    def _view(self) -> tuple[list[str], pd.DataFrame, Iterable[str]]:
        return self.describe(), self.levels, self.warnings

    def simulate(self, tests: int = 2000, seed: int | None = None, truth: Any = None) -> SimulatedPlan:
        """Run the test many times and fit each, to see what large-sample theory leaves out.

        Parameters
        ----------
        tests : int, optional
            How many tests to simulate.
        seed : int, optional
            The same seed gives the same result.
        truth : dict, Fit or Posterior, optional
            Other planning values, to see how the plan does if its own are wrong.

        Returns
        -------
        SimulatedPlan
            The real spread of the estimate, and the chance of too few failures to fit.

        Examples
        --------
        >>> life, guess = lt.Regression("weibull", "log(kv)"), {"shape": 2, "scale": 1e7, "log(kv)": -3}
        >>> plan = lt.accelerated_plan(life, guess, use={"kv": 10}, highest={"kv": 40}, n=60, stop=300)
        >>> round(plan.simulate(seed=1).se / plan.se)
        1
        """
        goal = self._layout.goal
        test = ProposedTest.of(goal.family, self.params, self.design, steps=self.steps)
        layout = self._layout
        if truth is not None:
            layout = layout.under(parameter_sets(goal.family, truth, _SETS, self.use))
        tests = whole("tests", tests, least=20, most=10**6)
        return simulate_plan(layout, self._chosen, test, self.design, self.confidence, tests, chosen_seed(seed))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The precision against the lowest level, under the planning values and under some wrong ones.

        Every curve keeps the plan's numbers of units, and under steps its time of change.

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
        >>> life, guess = lt.Regression("weibull", "log(kv)"), {"shape": 2, "scale": 1e7, "log(kv)": -3}
        >>> ax = lt.accelerated_plan(life, guess, use={"kv": 10}, highest={"kv": 40}, n=60, stop=300).plot()
        """
        return plot_precision(self._layout, self._region, self._chosen, self.confidence, ax)


def plan_of(layout: Layout, region: Region, chosen: Candidates, confidence: float) -> AcceleratedPlan:
    """Return the result for the candidate that was chosen."""
    goal = layout.goal
    information = layout.information(chosen, FINE)[0]
    _check_is_regular(layout, goal.errors(information))
    error = float(goal.error(information))
    design, steps = layout.test(chosen)
    levels = _table(layout, chosen, steps)
    return AcceleratedPlan(
        levels=levels,
        design=design,
        steps=steps,
        se=error,
        factor=float(FACTOR.reach(error, confidence)),
        target=goal.target.name,
        value=goal.value,
        params=dict(zip(goal.family.parameters, goal.centre.tolist(), strict=True)),
        family=goal.family,
        use=goal.use,
        confidence=confidence,
        warnings=tuple(wording.cautions(layout, chosen, levels)),
        _layout=layout,
        _region=region,
        _chosen=chosen,
        _precision=wording.precision(goal, information, confidence),
    )


def _check_is_regular(layout: Layout, errors: Array) -> None:
    is_singular = ~np.isfinite(errors)
    if is_singular.all():
        raise singular(layout.goal.family)
    if is_singular.any():
        raise DataError(
            f"Under {is_singular.mean():.0%} of the plausible planning values, almost nothing would fail, and no plan "
            f"could fit the model. Use firmer priors, or a later {option('stop')}."
        )


def _table(layout: Layout, chosen: Candidates, steps: pd.DataFrame | None) -> pd.DataFrame:
    """Return the stresses of each level, and what is expected there."""
    goal = layout.goal
    failures = layout.failures(chosen)[0]
    if steps is None:
        table = pd.DataFrame(goal.variables(chosen.stresses[0])).assign(units=chosen.units[0])
    else:
        table = steps.assign(units=[layout.n, round(layout.n - failures[0])])
    scale = scale_of_life(goal.family)
    gains = scale.stated(goal.log_life_in_use() - goal.log_life(chosen.stresses[0]))
    return table.assign(failures=failures, **{scale.gain_name: gains})
