"""What the boundaries of a life test share."""

import weakref
from typing import TYPE_CHECKING, cast

from lifetest.engine.boundary import Boundary
from lifetest.engine.estimates import Estimates

if TYPE_CHECKING:
    from lifetest.problems.life_test import LifeTest

Fits = Estimates["LifeTest"]


class LifeBoundary(Boundary):
    """A boundary of one life test's `problem`."""

    def __init__(self, problem: "LifeTest") -> None:
        # The problem holds its boundaries. Were they to hold it too, a batch's rows would outlive it in memory.
        self.problem = cast("LifeTest", weakref.proxy(problem))
