"""The guide of a family with some parameters known."""

from functools import cached_property

import numpy as np

from lifetest.engine.batch import Array
from lifetest.likelihoods.families import Limit
from lifetest.likelihoods.families.built import Fixed
from lifetest.problems.guides.built import BuiltGuide
from lifetest.problems.guides.grid import grid
from lifetest.problems.guides.plain import Starts, new_guide
from lifetest.samples.rows import Rows


@new_guide.register(Fixed)
class FixedGuide(BuiltGuide):
    """Starts from the guesses of the free family, less the parameters that are known."""

    @cached_property
    def limit(self) -> Limit | None:
        return self.wrapped_limit()

    def guesses(self, rows: Rows, starts: Starts) -> Array:
        ((part, guide),) = self.parts
        free = part.family
        known = self.family.keywords
        values = dict(zip(free.parameters, starts(free, rows).T, strict=True))
        # A known slope turns the line about the centre of the data, and not about x = 0.
        for name, term, absorbers, _ in free.coefficients:
            if name and name in known:
                turn = self.family.scope.scales[term].centre * (values[name] - known[name])
                for absorber, power in absorbers or ():
                    values[absorber] = free.bounds[absorber].moved(values[absorber], power * turn)
        guesses = np.column_stack([values[name] for name in self.family.parameters])
        return guesses if guide.chooses_its_guesses else np.vstack([guesses, grid(self.family, rows)])

    def ceilings(self, rows: Rows) -> dict[str, float]:
        ((_, guide),) = self.parts
        return {name: high for name, high in guide.ceilings(rows).items() if name in self.family.parameters}
