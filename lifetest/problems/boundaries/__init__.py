"""The ways in which the maximum of a life test's problem can fail to be interior."""

from typing import TYPE_CHECKING

from lifetest.engine.boundary import Boundary
from lifetest.problems.boundaries.bounds import OnABound, OnThePriorsEdge
from lifetest.problems.boundaries.degenerate import Cliff, ExactFit, OneTime, Redundant
from lifetest.problems.boundaries.endless import EndlessLives
from lifetest.problems.boundaries.limits import boundary_at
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
        boundaries.append(boundary_at(guide.limit, problem))
    if guide.is_irregular:
        boundaries += [ThresholdCorners(problem), Spikes(problem)]
    kinds = (RidgesOfParts, EndlessLives, OneTime, OnABound, OnThePriorsEdge, Cliff, Redundant, ExactFit, AnyRidge)
    return boundaries + [kind(problem) for kind in kinds]
