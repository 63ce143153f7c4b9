"""From a user's question to the best plan."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, flag, listed, probability, warn, whole
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit
from lifetest.likelihoods.families.family import Family, Params
from lifetest.likelihoods.simulate import arrange
from lifetest.planning.accelerated import arguments
from lifetest.planning.accelerated.goal import Goal
from lifetest.planning.accelerated.layouts import ConstantStress, Layout, StepStress, fixed_units
from lifetest.planning.accelerated.region import Path, Region
from lifetest.planning.accelerated.result import AcceleratedPlan, plan_of
from lifetest.planning.accelerated.search import best_plan
from lifetest.planning.proposed import plannable
from lifetest.planning.values import parameter_sets
from lifetest.problems.targets import named
from lifetest.samples.limits import MAX_ROWS
from lifetest.samples.rows import Array


def accelerated_plan(
    family: str | Family,
    params: Params | Fit | Posterior,
    use: Mapping[str, Any],
    highest: Mapping[str, float],
    n: int,
    stop: float | None,
    target: str = "quantile(0.1)",
    levels: int | None = None,
    *,
    middle_share: float | None = None,
    allocation: str | Iterable[float] | None = None,
    allowed: Mapping[str, Iterable[float]] | Iterable[float] | None = None,
    lowest: Mapping[str, float] | None = None,
    min_failures: float = 0,
    stepped: bool = False,
    confidence: float = 0.95,
    draws: int = 64,
) -> AcceleratedPlan:
    """Find the levels of stress, and the units at each, that estimate a target most precisely at the use condition.

    The highest level is the highest stress. The lowest is chosen, and any others are evenly spaced between the two on
    the scale of the formula. With two stresses, each level but the highest is split into two conditions.

    Parameters
    ----------
    family : Regression
        How life depends on the stresses. It may be within `Fixed`, `Competing` or `Mixture`.
    params : dict, Fit or Posterior
        The planning values. A dict has each parameter, or in its place a target such as "cdf(183, celsius=120)". A
        target that names no conditions is at the use condition. Any value may be a prior, such as "between(1, 3)".
    use : dict, Duty or Fleet
        The value of each variable in service.
    highest : dict
        The harshest value at which each of one or two stresses may be tested. Other variables stay as in `use`.
    n : int
        The units at all levels together.
    stop : float or None
        The time at which the test ends. With None, every unit runs until it fails.
    target : str, optional
        The name of a summary's row, such as "reliability(3650)", or a target of your own, such as "mean()".
    levels : int, optional
        Two give the most precise plan. Three, the default, or more give a compromise that can check the formula.
    middle_share : float, optional
        The share of the units that the middle levels have between them. The default is 0.2.
    allocation : list of float or str, optional
        The proportions of the units at the levels, the mildest first, such as "4:2:1".
    allowed : dict or list of float, optional
        The only values that a stress can be set to. A list will do for one stress.
    lowest : dict, optional
        The mildest value at which a stress may be tested. The default is that in `use`.
    min_failures : float, optional
        The least number of failures to expect at each level.
    stepped : bool, optional
        Whether to plan two steps: all the units start at the lower level, and the survivors go on to the highest.
    confidence : float, optional
        That of the interval by which the precision is stated.
    draws : int, optional
        The number of parameter sets over which uncertain planning values are averaged.

    Returns
    -------
    AcceleratedPlan
        It prints as instructions, and can be simulated and plotted.

    Examples
    --------
    >>> life = lt.Regression("weibull", "arrhenius(celsius)")
    >>> guess = {"shape": 1.7, "cdf(183, celsius=120)": 0.9, "cdf(183, celsius=50)": 0.001}
    >>> plan = lt.accelerated_plan(life, guess, use={"celsius": 50}, highest={"celsius": 120}, n=300, stop=183)
    >>> plan.levels["celsius"].round().tolist(), plan.levels["units"].tolist()
    ([91.0, 105.0, 120.0], [159, 60, 81])
    """
    family = plannable(family, params)
    n = whole("n", n, most=MAX_ROWS)
    stepped = flag("stepped", stepped)
    confidence = probability("confidence", confidence)
    min_failures = arguments.least_failures(min_failures)
    proportions = arguments.proportions(allocation)
    levels = arguments.number_of_levels(levels, proportions, middle_share, stepped=stepped)
    bounds = arguments.bounds(family, use, highest, lowest, allowed)
    goal = _goal(family, params, bounds, target, arguments.end(stop), whole("draws", draws, most=2000), stepped)
    region = _region(goal, bounds)
    paths = region.paths()
    layout: Layout
    if stepped:
        layout = StepStress(goal, paths, levels, n, min_failures)
    else:
        share = 0.2 if middle_share is None else probability("middle_share", middle_share)
        fixed = fixed_units(n, levels, proportions, share)
        _check_has_units(n, fixed, levels, paths)
        layout = ConstantStress(goal, paths, levels, n, min_failures, fixed)
    plan = plan_of(layout, region, best_plan(layout), confidence)
    for message in plan.warnings:
        warn(message)
    return plan


def _goal(
    family: Family, params: Any, bounds: arguments.Bounds, text: str, stop: float, draws: int, stepped: bool
) -> Goal:
    """Return the goal, whose family has met the stresses that it will be tested at."""
    if stepped and len(bounds.highest) > 1:
        raise DataError(f"Two steps cannot tell the effects of {listed(bounds.highest)} apart. Raise one stress.")
    extremes = {name: [bounds.uses[0][name], value] for name, value in bounds.highest.items()}
    table = pd.DataFrame(extremes | bounds.held)
    # These steps only show the family what changes. Each candidate has its own time of change.
    steps = pd.DataFrame({"start": [0.0, 1.0], **table}) if stepped else None
    family, _, _ = arrange(family, params, table, steps)
    sets = parameter_sets(plannable(family), params, draws, bounds.use)
    target = named(family, text, bounds.use)
    goal = Goal(family, sets, target, bounds.use, stop, list(bounds.highest), bounds.held)
    goal.check_is_regular(table[goal.stresses].to_numpy(dtype=float))
    _check_has_a_precision(goal)
    return goal


@np.errstate(divide="ignore")
def _check_has_a_precision(goal: Goal) -> None:
    """Refuse a target that is at an end of its range or of its scale, where its error means nothing."""
    target = goal.target
    values = target.values(goal.family, goal.sets)
    at_an_end = values[np.isin(values, target.range) | np.isinf(goal.scale.slope(values))]
    if 0 < at_an_end.size < values.size:
        raise DataError(
            f"Under some of the plausible planning values, {target.name} is {at_an_end[0]:g} at the use condition. Use "
            "firmer priors, such as between(1, 3) for a shape, or choose another target."
        )
    if at_an_end.size:
        raise DataError(
            f"Under the planning values, {target.name} is {at_an_end[0]:g} at the use condition, so it has no "
            "precision to plan for. Choose another target, such as a quantile that the units reach."
        )


def _region(goal: Goal, bounds: arguments.Bounds) -> Region:
    """Return the stresses that can be tested. Of a duty or a fleet, the harshest condition is the mildest of them."""
    uses = np.array([[use[name] for name in goal.stresses] for use in bounds.uses])
    use = uses[goal.log_life(uses).argmin()]
    mildest = np.array([bounds.lowest.get(name, value) for name, value in zip(goal.stresses, use, strict=True)])
    harshest = np.array(list(bounds.highest.values()))
    region = Region(goal, mildest, harshest, bounds.allowed)
    region.check_is_milder(use, "use")
    region.check_is_milder(mildest, "lowest")
    return region.within_allowed()


def _check_has_units(n: int, fixed: Array, levels: int, paths: list[Path]) -> None:
    """Refuse so few units that some condition would have none."""
    least = np.append(np.full(levels - 1, len(paths)), 1)
    if len(fixed) == levels:
        has_enough = (fixed >= least).all()
    else:
        has_enough = (fixed >= len(paths)).all() and n - fixed.sum() > len(paths)
    if not has_enough:
        raise DataError(
            f"In these proportions, {n:,} units leave one of the {least.sum()} conditions with none. Use more units, "
            "fewer levels or more even shares."
        )
