"""The ways in which the maximum of a life test's problem can fail to be interior."""

from typing import TYPE_CHECKING

from lifetest.engine.boundary import Boundary
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.problems.boundaries.bounds import OnABound, OnThePriorsEdge
from lifetest.problems.boundaries.degenerate import Cliff, ExactFit, OneTime, Redundant
from lifetest.problems.boundaries.endless import EndlessLives
from lifetest.problems.boundaries.limits import boundary_at
from lifetest.problems.boundaries.lots import EqualLots, VanishedDeviations
from lifetest.problems.boundaries.no_failures import NoFailures
from lifetest.problems.boundaries.ridges import AnyRidge, RidgesOfParts, ThresholdRidges
from lifetest.problems.boundaries.spikes import Spikes, ThresholdCorners

if TYPE_CHECKING:
    from lifetest.problems.life_test import LifeTest


def boundaries_of(problem: "LifeTest") -> list[Boundary]:
    """Return a problem's boundaries, in the order in which they are asked for a verdict. The last always has one."""
    guide = problem.guide
    boundaries: list[Boundary] = []
    if problem.is_data_alone:
        boundaries += [NoFailures(problem), ThresholdRidges(problem)]
    if problem.is_data_alone and guide.limit:
        is_of_lots = any(effect.name == guide.limit.parameter for effect in effects_of(problem.family))
        boundaries.append(EqualLots(problem, guide.limit) if is_of_lots else boundary_at(guide.limit, problem))
    if effects_of(problem.family):
        boundaries.append(VanishedDeviations(problem))
    if guide.is_irregular:
        boundaries += [ThresholdCorners(problem), Spikes(problem)]
    kinds = (RidgesOfParts, EndlessLives, OneTime, OnABound, OnThePriorsEdge, Cliff, Redundant, ExactFit, AnyRidge)
    return boundaries + [kind(problem) for kind in kinds]
