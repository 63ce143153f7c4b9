"""A regression's terms, centred and scaled for the search.

An Arrhenius term has a mean of 30 and a spread of 2, and a Weibull scale at x = 0 can be 10²⁸. So the formulas are
evaluated on (x − centre)/spread, with *inner* parameters that make them the same distribution. The *printed*
parameters are those at x = 0, and default priors are on those at the centre.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.conditions import term_of


class Scaling:
    """The centre and spread of each of a family's terms, given the `bounds` that a chart keeps its parameters in.

    A term keeps its origin unless every parameter that has to take up the change is free to. `constants` holds three
    numbers for each coefficient, which kernels take as data, so that one kernel serves every sample.
    """

    def __init__(self, family: Family, bounds: Sequence[tuple[float, float]]) -> None:
        is_free = {name: limits == family.bounds[name] for name, limits in zip(family.parameters, bounds, strict=True)}
        scales, place = family.scope.scales, family.parameters.index
        self.terms = {name: (scale.centre, scale.spread or 1.0) for name, scale in scales.items()}
        coefficients = [c for c in family.coefficients if c.term in scales]
        for name, term, absorbers, _ in coefficients:
            centre, spread = self.terms[term]
            moves = name is not None and absorbers is not None and all(is_free[absorber] for absorber, _ in absorbers)
            self.terms[term] = centre * moves, spread if name is not None and is_free[name] else 1.0
        self._shifts: list[tuple[int, list[tuple[int, int]]]] = []
        self.constants: list[float] = []
        for name, term, absorbers, _ in family.coefficients:
            if name is not None:
                centre, spread = self.terms.get(term, (0.0, 1.0))
                wanted = scales[term].centre if term in scales else 0.0
                self._shifts.append((place(name), [(place(n), power) for n, power in absorbers or () if is_free[n]]))
                self.constants += [1 / spread, -centre / spread, (wanted - centre) / spread]
        self._is_bounded = [math.isfinite(high) or (math.isfinite(low) and low != 0) for low, high in bounds]

    def standardised(self, conditions: Mapping[str, Any]) -> dict[str, Any]:
        """Conditions as the inner parameters take them."""
        scales = {name: self.terms[term_of(name)] for name in conditions if term_of(name) in self.terms}
        return {**conditions, **{name: (conditions[name] - c) / spread for name, (c, spread) in scales.items()}}

    def outer(
        self, links: Sequence[Any], params: Sequence[Any], at_centre: Sequence[bool], constants: Sequence[Any]
    ) -> list[Any]:
        """From the inner links and parameters, the links of the printed ones, or of those `at_centre`."""
        result = list(links)
        for n, (place, absorbers) in enumerate(self._shifts):
            per_spread, *origins = constants[3 * n : 3 * n + 3]
            if not self._is_bounded[place]:
                result[place] = result[place] * per_spread
            for absorber, power in absorbers:
                result[absorber] = result[absorber] + power * origins[at_centre[absorber]] * params[place]
        return result

    def inner(self, links: Sequence[Any], params: Sequence[Any]) -> list[Any]:
        """From the printed links and parameters, the inner links."""
        result = list(links)
        for n, (place, absorbers) in enumerate(self._shifts):
            per_spread, origin, _ = self.constants[3 * n : 3 * n + 3]
            if not self._is_bounded[place]:
                result[place] = result[place] / per_spread
            for absorber, power in absorbers:
                result[absorber] = result[absorber] - power * origin * params[place] / per_spread
        return result
