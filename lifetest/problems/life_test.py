"""The problem of one family on a batch of samples, with any priors."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from lifetest.engine.batch import Array
from lifetest.engine.boundary import Boundary, Obstacle
from lifetest.engine.estimates import Estimates
from lifetest.engine.maximum import estimate
from lifetest.engine.problem import Problem, Target, Term
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.built.fixed import check_estimable
from lifetest.likelihoods.families.covariates.lots import lots_among
from lifetest.priors.distributions import Flat, Prior, of_samples
from lifetest.priors.quantities import on_parameters
from lifetest.problems.boundaries import boundaries_of
from lifetest.problems.boundaries.limits import SimplerFamily
from lifetest.problems.guides import guide_of
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.prior_draws import narrowed, within_priors
from lifetest.problems.starts import best_guesses
from lifetest.problems.targets import parameter_targets
from lifetest.problems.terms.likelihood import Likelihood
from lifetest.problems.terms.lots import MarginalLikelihood
from lifetest.problems.terms.priors import ParameterPriors
from lifetest.problems.terms.target_priors import target_terms
from lifetest.samples.rows import Rows

# A sample of more than _LARGE rows starts from the fit to one in _THINNING of them, which halves its steps.
_LARGE = 30_000
_THINNING = 23

# On fewer rows than this, NumPy's calls cost more than their arithmetic, so a further search adds little.
_COSTLY = 200

# Below this many failures for each parameter, a tail of the profile interval can miss half again as often as it says.
FEW_FAILURES = 15


class LifeTest(Problem):
    """The likelihood of some rows under a family, or their product of spacings, times any priors.

    With `jacobian` it is the density of the points, which a sampler draws from. `apart` is as for `Likelihood`.
    `further_terms` are added to the others, and `plus` is the usual way to give one.
    """

    parameters: FamilyParameters

    def __init__(
        self,
        family: Family,
        rows: Rows,
        basis: str = "likelihood",
        priors: Mapping[str, Prior] | None = None,
        *,
        jacobian: bool = False,
        apart: bool = False,
        parameters: FamilyParameters | None = None,
        further_terms: Sequence[Term] = (),
    ) -> None:
        check_estimable(family)
        self.family = family
        rows = rows.from_origin(family.time_range.low)
        self.rows = rows
        self.basis = basis
        self.priors = priors
        self.jacobian = jacobian
        self.further_terms = further_terms
        self.size = rows.shape[0]
        self.guide = guide_of(family)
        self.parameters = parameters or FamilyParameters.of(family, priors).for_rows(rows)
        self.has_one_peak = self.guide.start is not None
        self.is_costly = rows.shape[1] > _COSTLY
        self.is_smooth = family.is_smooth
        self.is_proper = not all(isinstance(prior, Flat) for prior in (priors or {}).values())
        # A failure at time 0 lets many densities rise there without bound.
        self.is_unbounded = not rows.time.all() and bool((rows.failed * (rows.time == rows.origin)).any())
        self.likelihood = self._term_of_the_data(apart=apart)
        self.prior = ParameterPriors(self.parameters, priors, jacobian=jacobian) if priors else None
        self._spread_starts: dict[int, Array] = {}

    def _term_of_the_data(self, *, apart: bool) -> Term:
        """Return the term of the rows. Those of one lot are not independent, so each lot is one integral."""
        if effects_of(self.family):
            return MarginalLikelihood(self.parameters, self.rows, self.basis)
        return Likelihood(self.parameters, self.rows, self.basis, apart=apart)

    @cached_property
    def terms(self) -> list[Term]:
        priors = [self.prior] if self.prior else []
        return [self.likelihood, *priors, *self.terms_without_formulas]

    @cached_property
    def terms_without_formulas(self) -> list[Term]:
        """The terms beyond the likelihood and the parameters' own priors."""
        return [*target_terms(self.parameters, self.priors or {}, jacobian=self.jacobian), *self.further_terms]

    @property
    def is_data_alone(self) -> bool:
        """Whether the sample gives the only term. Limits and exact bounds are known for such a problem alone."""
        return len(self.terms) == 1

    @cached_property
    def is_nearly_normal(self) -> bool:
        """Whether each likelihood has one peak and many independent failures, so that it is close to its parabola."""
        return self.has_one_peak and self._has_many_failures

    @property
    def _has_many_failures(self) -> bool:
        """Whether each sample has many independent failures, under a likelihood that has no spike or corner."""
        if self.obstacles or effects_of(self.family):
            return False
        failures = self.rows.full(self.rows.failure_times()[1]).sum(axis=1)
        return bool(failures.min() >= FEW_FAILURES * self.parameters.count)

    @cached_property
    def boundaries(self) -> list[Boundary]:
        return boundaries_of(self)

    @cached_property
    def obstacles(self) -> list[Obstacle]:
        return [boundary for boundary in self.boundaries if isinstance(boundary, Obstacle)]

    def parameter_targets(self) -> Sequence[Target]:
        return parameter_targets(self.family)

    @property
    def subject(self) -> str:
        """The function in words, such as "The weibull likelihood"."""
        of_the_data = "product of spacings" if self.basis == "spacings" else "likelihood"
        return f"The {self.family.name} {'posterior' if self.priors else of_the_data}"

    # Related problems.

    def take(self, samples: Array, rows: Rows | None = None) -> Self:
        """Return the problem of some of the samples, on their own rows unless others are given."""
        priors = self.priors and of_samples(self.priors, samples)
        further_terms = [term.take(samples) for term in self.further_terms]
        return self._with(rows or self.rows.take(samples), priors, further_terms)

    def on(self, rows: Rows) -> Self:
        """Return the same problem on other rows, such as those of its resamples."""
        return self._with(rows, self.priors, [term.resampled(rows.shape[0]) for term in self.further_terms])

    def varied(self, *, jacobian: bool, apart: bool = False) -> Self:
        """Return the same problem with or without the Jacobian, and with its formulas together or apart."""
        return self._with(self.rows, self.priors, self.further_terms, jacobian=jacobian, apart=apart)

    def plus(self, make_term: Callable[[FamilyParameters], Term]) -> Self:
        """Return the problem with one more term, which `make_term` makes from the problem's own parameters."""
        return self._with(self.rows, self.priors, [*self.further_terms, make_term(self.parameters)])

    def under_family(self, family: Family, samples: Array | slice = slice(None)) -> "LifeTest":
        """Return the problem of some samples' data alone, under another family."""
        return type(self)(family, self.rows.take(samples), self.basis)

    @cached_property
    def simpler_fits(self) -> "list[tuple[str, Fits]]":
        """What the family adds to a simpler one, such as a threshold, each with the fits of the family without it."""
        if not self.is_data_alone:
            return []
        known = {each.limit.family: each.fits for each in self.boundaries if isinstance(each, SimplerFamily)}
        return [
            (lacks, known.get(family) or estimate(self.under_family(family)))
            for lacks, family in self.guide.reductions()
        ]

    def _with(
        self, rows: Rows, priors: Mapping[str, Prior] | None, further_terms: Sequence[Term], **changes: bool
    ) -> Self:
        settings = {"jacobian": self.jacobian, **changes}
        return type(self)(
            self.family, rows, self.basis, priors, parameters=self.parameters, further_terms=further_terms, **settings
        )

    # Starting points.

    def start(self) -> Array:
        if not self.has_one_peak:
            return super().start()
        if self.size == 1 and self.rows.shape[1] > _LARGE:
            thinned = _thinned(self.rows)
            pilot = estimate(type(self)(self.family, thinned, self.basis))
            if pilot.interior[0]:
                return self.parameters.points(pilot.parameters.values(pilot.search.point))
        return self._allowed(self.parameters.points(self.guide.own_start(self.rows)))

    @cached_property
    def central_start(self) -> Array | None:
        if self.size == 1 and self.guide.central_start and self.is_data_alone and self._has_many_failures:
            return self.parameters.points(self.guide.own_start(self.rows))
        return None

    @property
    def ridge_coordinates(self) -> list[int]:
        slopes = {coefficient.name for coefficient in self.family.coefficients}
        return [place for place, name in enumerate(self.parameters.names) if name not in slopes]

    @np.errstate(all="ignore")
    def spread_starts(self, sample: int) -> Array:
        if sample not in self._spread_starts:
            rows = self.rows.take(slice(sample, sample + 1))
            self._spread_starts[sample] = self._best_guesses(sample, rows)
        return self._spread_starts[sample]

    def _best_guesses(self, sample: int, rows: Rows) -> Array:
        """Return one sample's starts. A target's prior might rule them all out, so its range is met afterwards."""
        if not self.priors or not narrowed(self.priors):
            return best_guesses(self, sample, self.guide, rows, self.starts_of_a_part)
        unbounded = self._with(self.rows, on_parameters(self.priors), self.further_terms)
        points = self._allowed(unbounded.spread_starts(sample))
        return points[np.argsort(-self(points, sample, 0).value, kind="stable")]

    def _allowed(self, points: Array) -> Array:
        """Return points that have been moved into the ranges of any priors on targets."""
        if not self.priors or not narrowed(self.priors):
            return points
        return self.parameters.points(within_priors(self.family, self.priors, self.parameters.values(points)))

    @staticmethod
    def starts_of_a_part(family: Family, rows: Rows) -> Array:
        """Return rows of parameters from which to start one part of a built family, with the best first."""
        guide = guide_of(family)
        if guide.start:
            return guide.own_start(rows)
        problem = LifeTest(family, rows)
        return problem.parameters.values(np.vstack([problem.spread_starts(0), *problem.boundary_starts]))

    def in_order(self, points: Array) -> Array:
        if not self.guide.can_swap_labels:
            return points
        values = self.parameters.values(points)
        ordered = self.guide.in_order(values)
        is_swapped = ~np.isclose(ordered, values, atol=0).all(axis=1, keepdims=True)
        return np.where(is_swapped, self.parameters.points(ordered), points)


def _thinned(rows: Rows) -> Rows:
    """Return one row in `_THINNING`. Where the lots are many, it is one whole lot in so many."""
    numbers = np.arange(rows.shape[1])
    for lots in lots_among(rows.conditions).values():
        if lots.max() > _THINNING**2:
            numbers = lots[0]
    return rows.columns(np.flatnonzero(numbers % _THINNING == 0))


Fits = Estimates[LifeTest]
