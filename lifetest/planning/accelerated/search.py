"""The best plan of a layout, and the reasons why there may be none."""

import numpy as np

from lifetest.errors import DataError, option
from lifetest.likelihoods.simulate import measure_levels
from lifetest.planning.accelerated.lattice import lowest_point
from lifetest.planning.accelerated.layouts import Candidates, Layout
from lifetest.planning.proposed import too_few_failures
from lifetest.planning.regularity import time_to_fail
from lifetest.samples.rows import Array

# A plan's cost is the log of its standard error. Each of these faults costs more than any plan that lacks it.
_SINGULAR = 1e3
_SHORT_OF_FAILURES = 1e4
_REPEATS_A_LEVEL = 1e7


def best_plan(layout: Layout) -> Candidates:
    """Return the most precise plan that has the failures that were asked for."""
    _check_enough_can_fail(layout)
    sizes = layout.sizes
    if min(sizes) < 1:
        raise _too_few_values(layout)
    # Whole numbers of units that must each give enough failures make many small valleys.
    starts = 5 if layout.min_failures else 1
    point = lowest_point(lambda points: _cost(layout, layout.candidates(points)), sizes, starts)
    plan = layout.candidates(point[None])
    if _repeats_a_level(plan)[0]:
        raise _too_few_values(layout)
    _check_identifies_the_model(layout, plan)
    if _shortfall(layout, plan)[0]:
        raise DataError(
            f"No plan has {layout.min_failures:g} expected failures at every level: the nearest has "
            f"{layout.failures(plan).min():.3g} at one. Use more units, a later {option('stop')}, fewer levels or "
            f"more even shares, or lower {option('min_failures')}."
        )
    return plan


@np.errstate(all="ignore")
def _cost(layout: Layout, plans: Candidates) -> Array:
    log_errors = np.log(layout.goal.errors(layout.information(plans)))
    cost = np.where(np.isfinite(log_errors), log_errors, _SINGULAR).mean(axis=1)
    shortfall = _shortfall(layout, plans)
    cost = np.where(shortfall > 0, _SHORT_OF_FAILURES * (1 + shortfall), cost)
    return np.where(_repeats_a_level(plans), _REPEATS_A_LEVEL, cost)


def _shortfall(layout: Layout, plans: Candidates) -> Array:
    """Return the share of the failures that were asked for that each plan's poorest level lacks."""
    if not layout.min_failures:
        return np.zeros(len(plans.units))
    return np.asarray(np.maximum(1 - layout.failures(plans).min(axis=1) / layout.min_failures, 0))


def _repeats_a_level(plans: Candidates) -> Array:
    is_same = (plans.stresses[:, :, None] == plans.stresses[:, None]).all(axis=-1)
    return np.asarray(is_same.sum(axis=(1, 2)) > plans.stresses.shape[1])


def _too_few_values(layout: Layout) -> DataError:
    return DataError(
        f"Too few of the allowed values lie between the use condition and the highest stress for {layout.levels} "
        f"levels. Allow more, or lower {option('levels')}."
    )


def _check_identifies_the_model(layout: Layout, plan: Candidates) -> None:
    """Refuse a model that has more terms than the levels can tell apart."""
    try:
        measure_levels(layout.goal.family, layout.goal.conditions(plan.stresses[0]))
    except DataError as error:
        way_out = f"Or else raise {option('levels')}, with every variable in {option('highest')}."
        raise DataError(f"A plan of {layout.levels} levels cannot identify the model. {error} {way_out}") from None


def _check_enough_can_fail(layout: Layout) -> None:
    """Refuse a test that would have fewer failures than parameters, even with every unit at the highest stress."""
    goal = layout.goal
    highest = layout.paths[0].stresses[-1:]
    failures = layout.n * goal.failed_by(goal.conditions(highest), goal.stop)[0]
    if failures < len(goal.family.parameters):
        median = time_to_fail(goal.central_lives(highest), np.array([0.5])).item()
        raise DataError(
            f"{too_few_failures(failures, layout.n)} That is with all of them at the highest stress, where half of the "
            f"failures would come by the time {median:,.4g}. Give a later {option('stop')}, a higher stress or more "
            "units."
        )
