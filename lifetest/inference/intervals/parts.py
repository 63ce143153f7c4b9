"""The profile of a target in the one part of a problem on which it depends.

Where a likelihood is a product of factors that share no parameter, the other factors stay at their maxima all along
such a profile. So the part's own fit gives the same interval, from far fewer parameters. Parts of one family are
the samples of one batch, so one walk serves them all.
"""

from dataclasses import replace

import numpy as np

from lifetest.engine.maximum import estimate
from lifetest.engine.problem import Target
from lifetest.engine.profile import Ends
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.intervals.direct import profile_ends
from lifetest.problems.guides.plain import IndependentPart
from lifetest.problems.life_test import Fits, LifeTest
from lifetest.problems.targets.base import LifeTarget, Parameter
from lifetest.problems.terms.likelihood import Likelihood

# With fewer parameters than this, fitting the parts takes longer than it saves.
_MANY_PARAMETERS = 10


class Profiles:
    """The profile intervals of one fit. Each is found in the part that holds its target, or else in the whole."""

    def __init__(self, found: Fits, confidence: Confidence) -> None:
        self._whole = found
        self._confidence = confidence
        self._batches: dict[object, list[IndependentPart]] = {}
        for part in _parts_of(found):
            self._batches.setdefault(part.family.blueprint, []).append(part)
        self._fits: dict[object, Fits] = {}
        self._ends: dict[tuple[object, Target], Ends] = {}

    def ends(self, target: Target) -> Ends:
        """Return the ends of a target's interval. Their points may be those of a part."""
        for batch, parts in self._batches.items():
            for sample, part in enumerate(parts):
                own = _in_part(target, part)
                if own and not target.is_certain(self._whole.parameters):
                    return self._ends_in(batch, own).take(np.array([sample]))
        return profile_ends(self._whole, target, self._confidence)

    def _ends_in(self, batch: object, target: Target) -> Ends:
        if batch not in self._fits:
            self._fits[batch] = _fits_of(self._batches[batch], self._whole)
        if (batch, target) not in self._ends:
            self._ends[batch, target] = profile_ends(self._fits[batch], target, self._confidence)
        return self._ends[batch, target]


def _fits_of(parts: list[IndependentPart], whole: Fits) -> Fits:
    """Fit some parts of one family as a batch, from the estimates of the whole."""
    failed = np.vstack([part.rows.full(part.rows.failed) for part in parts])
    right = np.vstack([part.rows.full(part.rows.right) for part in parts])
    rows = replace(parts[0].rows, failed=failed, right=right)
    values = dict(zip(whole.parameters.names, whole.parameters.values(whole.search.point)[0], strict=True))
    near = np.array([[values[name] for name in part.names] for part in parts])
    return estimate(LifeTest(parts[0].family, rows), near)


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
    """Return a target of the whole as one of a part, with no name, or None if it depends on more than that part."""
    if isinstance(target, Parameter) and target.parameter in part.names:
        return replace(target, name="", original=part.names[target.parameter])
    if isinstance(target, LifeTarget) and part.condition in target.given and not target.mentions:
        return replace(target, name="", given=tuple(each for each in target.given if each != part.condition))
    return None
