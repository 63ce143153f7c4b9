"""The profile of a target in the one part of a problem on which it depends.

Where a likelihood is a product of factors that share no parameter, the other factors stay at their maxima all along
such a profile. So the part's own fit gives the same interval, from far fewer parameters.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lifetest.engine.maximum import estimate
from lifetest.engine.problem import Target
from lifetest.problems.guides.plain import IndependentPart
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.problems.targets.base import LifeTarget, Parameter
from lifetest.problems.terms.likelihood import Likelihood

# With fewer parameters than this, fitting the parts takes longer than it saves.
_MANY_PARAMETERS = 10


class FitsOfParts:
    """The fits of the independent parts of one fit. Each is made when a target first needs it."""

    def __init__(self, found: Fits) -> None:
        self._whole = found
        self._parts = _parts_of(found)
        self._fits: dict[int, Fits] = {}

    def smallest(self, target: Target) -> tuple[Fits, Target]:
        """Return the fit of the part that holds a target, and the target there. The whole serves if no part does."""
        for place, part in enumerate(self._parts):
            own = _in_part(target, part)
            if own and not target.is_certain(self._whole.parameters):
                return self._fit(place), own
        return self._whole, target

    @cached_property
    def _values(self) -> dict[str, float]:
        parameters = self._whole.parameters
        return dict(zip(parameters.names, parameters.values(self._whole.search.point)[0], strict=True))

    def _fit(self, place: int) -> Fits:
        if place not in self._fits:
            part = self._parts[place]
            near = [self._values[name] for name in part.names]
            self._fits[place] = estimate(LifeTest(part.family, part.rows), np.array(near))
        return self._fits[place]


def _parts_of(found: Fits) -> list[IndependentPart]:
    """Return the parts that are worth a fit. A likelihood that is at its only peak has every part at its own."""
    problem = found.problem
    is_a_likelihood = problem.is_data_alone and problem.basis == "likelihood"
    has_independent_rows = isinstance(problem.likelihood, Likelihood)
    is_at_the_peak = problem.has_one_peak and found.interior.all()
    if problem.parameters.count < _MANY_PARAMETERS or not (is_a_likelihood and has_independent_rows and is_at_the_peak):
        return []
    return [part for part in problem.guide.independent_parts(problem.rows) if part.names]


def _in_part(target: Target, part: IndependentPart) -> Target | None:
    """Return a target of the whole as one of a part, or None if it depends on more than that part."""
    if isinstance(target, Parameter):
        return replace(target, original=part.names[target.parameter]) if target.parameter in part.names else None
    if isinstance(target, LifeTarget) and part.condition in target.given and not target.mentions:
        return replace(target, given=tuple(each for each in target.given if each != part.condition))
    return None
