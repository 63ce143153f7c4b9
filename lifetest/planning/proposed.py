"""A test that has not been run: its family, its design, and the conditions of each of its levels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifetest.errors import DataError, generator, listed, number, option, whole
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit
from lifetest.likelihoods import families
from lifetest.likelihoods.families.covariates.conditions import matching, variables_of
from lifetest.likelihoods.families.family import Family
from lifetest.likelihoods.simulate import Lives, arrange, measure_levels
from lifetest.planning.criteria import inverse
from lifetest.planning.formulas import BATCHES, Quadrature, side_by_side, simulated
from lifetest.planning.regularity import check_is_regular, unplannable
from lifetest.samples.designs import Complete, Design, as_design
from lifetest.samples.designs.design import Expected
from lifetest.samples.field import Field
from lifetest.samples.levels import Levels
from lifetest.samples.plans import Plan
from lifetest.samples.reading.steps import read_steps
from lifetest.samples.rows import Array

TESTS = 20_000


def plannable(family: str | Family, params: Any = None) -> Family:
    """Return a family if a test of it can be planned. That of a fit or a posterior knows its causes and origins."""
    family = families.get(family)
    if isinstance(params, Fit | Posterior):
        if params.family.name != family.name:
            raise DataError(f"The result given is of {params.family.name}, not of {family.name}.")
        family = params.family
    if family.unplanned:
        raise unplannable(family, family.unplanned)
    return family


def one_life(family: str | Family, params: Any, subject: str) -> Family:
    """Return a family that can be planned and that needs no conditions, with any causes that the parameters name."""
    family = plannable(family, params)
    if family.formulas:
        raise DataError(
            f"{subject} for one life, and under {family.name} life depends on conditions. Plan with the family inside "
            "it, at its parameters under the conditions of the test, or use lt.accelerated_plan."
        )
    return plannable(arrange(family, params, None, None)[0])


def singular(family: Family) -> DataError:
    """Return the refusal of a design that cannot estimate every parameter."""
    way_out = "Test at more levels or for longer, or plan" if family.terms else "Plan"
    return DataError(
        f"The expected information is singular: such a test cannot tell the parameters of {family.name} apart. "
        f"{way_out} with a family that has fewer parameters, or with other values of them."
    )


def too_few_failures(failures: float, n: int) -> str:
    """Say that almost nothing would fail."""
    return f"Almost nothing would fail: under the planning values, {failures:.2g} of the {n:,} units are expected to."


@dataclass(frozen=True, eq=False)
class ProposedTest:
    """A design for each level. The `conditions` have a value for each level, or one for all."""

    family: Family
    designs: list[Design]
    conditions: dict[str, Array]
    masked: float = 0.0

    @classmethod
    def of(
        cls,
        family: str | Family,
        params: Any,
        design: Design | Plan,
        covariates: Any = None,
        steps: Any = None,
        masked: float = 0.0,
    ) -> "ProposedTest":
        """Check a user's test, whose arguments are those of `simulate`."""
        family = plannable(family, params)
        design = as_design(design)
        if isinstance(design, Levels):
            if covariates is not None:
                raise DataError("The levels of this design have their own covariates. Leave out covariates.")
            covariates = design.covariates if family.formulas else None
        steps = None if steps is None else read_steps(steps)
        _check_conditions(family, covariates, steps)
        family, table, conditions = arrange(family, params, covariates, steps)
        _check_identified(plannable(family), conditions)
        return cls(family, _at_each_level(design, len(table)), conditions, _checked_masking(family, masked))

    @property
    def n(self) -> int:
        """The units at all levels together."""
        return sum(design.n for design in self.designs)

    def expected(self, params: Array, tests: int = TESTS, seed: int | None = None) -> Expected:
        """Return the expected information, duration and failures, and refuse a test that cannot be fitted."""
        rng = generator(seed)
        lives = Lives(self.family, params, self.conditions, self.masked)
        levels = [_of_one_level(lives.take(level), design, tests, rng) for level, design in enumerate(self.designs)]
        found = side_by_side(levels)
        if not np.isnan(inverse(found.information.mean(axis=0))).any():
            return found
        if found.failures.mean() < 0.1:
            raise DataError(
                f"{too_few_failures(found.failures.mean(), self.n)} Check their unit of time, or run longer."
            )
        raise singular(self.family)


def _of_one_level(lives: Lives, design: Design, tests: int, rng: np.random.Generator) -> Expected:
    check_is_regular(lives, has_a_stop=design.last_at_risk == np.inf)
    return design.expected(Quadrature(lives)) or simulated(lives, design, whole("tests", tests, least=BATCHES), rng)


def _at_each_level(design: Design, levels: int) -> list[Design]:
    """Return the design of each level. As in `simulate`, n rows of covariates are the units of `Complete(n)`."""
    if isinstance(design, Levels):
        designs = list(design.designs)
    else:
        designs = [Complete(1) if design == Complete(levels) else design] * max(levels, 1)
    for each in designs:
        if isinstance(each, Field):
            raise DataError(f"Only a planned design has an expected information; this is {each.describe()}.")
    return designs


def _check_conditions(family: Family, covariates: Any, steps: pd.DataFrame | None) -> None:
    """Refuse a test that lacks the conditions that its family needs, or that has some which it cannot use."""
    variables = variables_of(family)
    if variables and covariates is None and steps is None:
        raise DataError(
            f"Under {family.name}, life depends on {listed(variables)}. Say where the test is run, with lt.Levels as "
            f"the design, or with {option('covariates')} or {option('steps')}."
        )
    if covariates is not None and not variables:
        raise DataError(f"The {family.name} family does not depend on conditions. Leave out {option('covariates')}.")
    if steps is not None and not any(matching(name, list(steps)[1:]) for name in variables):
        raise DataError(f"The steps change {listed(list(steps)[1:])}, on which {family.name} does not depend.")


def _check_identified(family: Family, conditions: dict[str, Array]) -> None:
    try:
        measure_levels(family, conditions)
    except DataError as error:
        raise DataError(f"This test cannot identify the model. {error} Or else test at more levels.") from None


def _checked_masking(family: Family, masked: float) -> float:
    if masked and not family.causes:
        raise DataError(f"The {family.name} family has no causes to mask. Leave out {option('masked')}.")
    return number("masked", masked, above=0, below=1) if masked else 0.0
