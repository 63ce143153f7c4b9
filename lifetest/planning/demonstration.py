"""Tests that demonstrate a reliability: so many units run for so long, and no more than so many may fail."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from lifetest.errors import DataError, flag, number, option, probability, spelt, whole
from lifetest.inference.results.display import Displayed, figure
from lifetest.likelihoods import families
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built import Fixed
from lifetest.likelihoods.families.location import require_lives
from lifetest.problems.parameters import FamilyParameters
from lifetest.progress import with_progress
from lifetest.samples.rows import Array

_MOST_UNITS = 10**9
_MOST_FAILURES = 10_000

# Where a parameter is looked for: its log, or its logit, or a real one itself.
_GRID = np.sinh(np.linspace(-7.2, 7.2, 289))[:, None]

# The products that a result shows by default fail this often, against one that only just meets the requirement.
_RATIOS = np.array([1, 1 / 2, 1 / 5, 1 / 10])

_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Lives:
    """The products that a `family` of one parameter allows, each known by its reliability `at` a time."""

    family: Family | None
    at: float | None

    def _log_hazards(self, time: Any, points: Array) -> Array:
        assert self.family
        return self.family.evaluate("log_cumulative_hazard", time, *FamilyParameters.of(self.family).values(points).T)

    def _params(self, reliability: float) -> Array:
        assert self.family
        wanted = np.log(-np.log(reliability))
        excess = self._log_hazards(self.at, _GRID) - wanted
        crossings = np.flatnonzero(((excess[:-1] < 0) != (excess[1:] < 0)) & ~np.isnan(excess[:-1] + excess[1:]))
        if len(crossings) != 1:
            raise DataError(
                f"No single {self.family.parameters[0]} gives {self.family.name} a reliability of {reliability:g} at "
                f"{self.at:g}. Fix the shape, and leave the scale or the rate free."
            )
        point = optimize.brentq(
            lambda x: np.clip(self._log_hazards(self.at, np.array([[x]]))[0] - wanted, -1e3, 1e3),
            *_GRID[crossings[0] : crossings[0] + 2, 0],
            xtol=1e-14,
        )
        return np.asarray(FamilyParameters.of(self.family).values(np.array([[point]]))[0])

    def hazard(self, reliability: float, duration: Any) -> Array:
        """The cumulative hazard that such a product meets in a test."""
        if self.family is None:
            return np.asarray(-np.log(reliability))
        return -self.family.evaluate("log_survival", duration, *self._params(reliability))

    def duration(self, reliability: float, hazard: Array) -> Array:
        """The inverse of `hazard`."""
        assert self.family
        return self.family.lifetime(hazard, *self._params(reliability))

    @np.errstate(all="ignore")
    def check_order(self, duration: float) -> None:
        """Refuse a family in which a worse product could do better in the test."""
        if self.family:
            required, tested = (np.diff(self._log_hazards(time, _GRID)) for time in (self.at, duration))
            if ((required * tested < 0) & (np.minimum(np.abs(required), np.abs(tested)) > 1e-3)).any():
                raise DataError(
                    f"Under {self.family.name}, a product that is worse at {self.at:g} can be better at {duration:g}, "
                    "so such a test shows nothing. Fix the shape, and leave the scale or the rate free."
                )


def _at_most(failures: Any, n: Any, hazard: Array, replaced: bool) -> Array:
    """The chance of no more than so many failures."""
    law = stats.poisson(n * hazard) if replaced else stats.binom(n, -np.expm1(-hazard))
    return np.asarray(law.cdf(failures))


@dataclass(frozen=True, repr=False)
class Demonstration(Displayed):
    """The result of `demonstration`: run `n` units for the `duration`, and pass if at most `failures` of them fail.

    Attributes
    ----------
    n, duration, failures
        The test. The duration is None where no time was given.
    reliability, at, level
        What a pass shows, and the confidence that was asked for.
    confidence : float
        The confidence that a pass gives. Whole numbers of units and failures leave it above the `level`.
    replaced : bool
        Whether each unit that fails is replaced.
    passing : DataFrame
        The chance of a pass, by the product's true reliability.

    Examples
    --------
    >>> test = lt.demonstration(0.9, level=0.9)
    >>> test.n, round(test.confidence, 3)
    (22, 0.902)
    """

    n: int
    duration: float | None
    failures: int
    reliability: float
    at: float | None
    level: float
    replaced: bool
    _lives: _Lives
    _shown: tuple[float, ...] = field(compare=False)

    def chance_of_passing(self, true_reliability: float) -> float:
        """The chance that a product passes.

        Parameters
        ----------
        true_reliability : float
            Its reliability at the time of the requirement.

        Returns
        -------
        float

        Examples
        --------
        >>> round(lt.demonstration(0.9, level=0.9).chance_of_passing(0.99), 2)
        0.8
        """
        hazard = self._lives.hazard(probability("true_reliability", true_reliability), self.duration)
        return float(_at_most(self.failures, self.n, hazard, self.replaced))

    @property
    def confidence(self) -> float:
        """The chance that a product which only just meets the requirement does not pass."""
        return 1 - self.chance_of_passing(self.reliability)

    @property
    def passing(self) -> pd.DataFrame:
        """The chance of a pass, by the product's true reliability."""
        index = pd.Index(self._shown, name="true_reliability")
        return pd.DataFrame({"chance_of_passing": list(map(self.chance_of_passing, index))}, index)

    def describe(self) -> list[str]:
        """The test and what it shows, in words."""
        time = "the required life" if self.duration is None else figure(self.duration)
        units = f"{self.n:,} unit{'s' * (self.n > 1)} for {time}{', and replace each that fails' * self.replaced}"
        allowed = f"at most {self.failures:,} failure{'s' * (self.failures > 1)}" if self.failures else "no failure"
        claim = f"{self.reliability:.12g}" + (f" at {self.at:g}" if self.at else "")
        family = self._lives.family
        return [
            f"Test {units}. Pass with {allowed}.",
            f"A pass shows a reliability of {claim} with {100 * self.confidence:.4g}% confidence, "
            + (f"if lives are {family.name}." if family else "whatever the distribution of life."),
        ]

    def _view(self) -> tuple[list[str], pd.DataFrame, Iterable[str]]:
        return self.describe(), self.passing.rename("{:.12g}".format), ()


def _family_of(shape: float | None, family: str | Family | None) -> Family | None:
    if shape is not None and family is not None:
        raise DataError(f"Give a Weibull's {option('shape')} or a {option('family')}, but not both.")
    if family is None:
        return None if shape is None else Fixed("weibull", shape=shape)
    family = families.get(family)
    require_lives(family, "A plan rests on the length of a test and on the logs of lives")
    if len(family.parameters) != 1 or family.formulas or family.takes_causes:
        raise DataError(
            f"A count of failures can bound one parameter, with no conditions or causes, and {family.name} has more. "
            "Fix the others, as in " + spelt('lt.Fixed("lognormal", sigma=0.5).', "--family lognormal --fix sigma=0.5.")
        )
    return family


def _units(failures: Array, hazard: Array, level: float, replaced: bool) -> Array:
    """The fewest units with which a pass reaches the level."""
    with np.errstate(divide="ignore", over="ignore"):
        n = special.gammaincinv(failures + 1, level) / hazard
    if not n[0] <= _MOST_UNITS:
        raise DataError(f"That needs over {_MOST_UNITS:,} units. Test for longer, or show a lower reliability.")
    if replaced:
        return np.maximum(np.ceil(n * (1 - _ROUNDING)), 1)
    return np.asarray(
        failures + 1 + stats.nbinom.ppf(level - _ROUNDING * (1 - level), failures + 1, -np.expm1(-hazard))
    )


def _hazards(failures: Array, n: int, level: float, replaced: bool) -> Array:
    """The cumulative hazard that n units must each meet for a pass to reach the level."""
    if replaced:
        return np.asarray(special.gammaincinv(failures + 1, level) / n)
    return np.asarray(-np.log1p(-special.betaincinv(failures + 1, n - failures, level)))


def _most_failures(n: int, hazard: Array, level: float, replaced: bool, wanted: int | None) -> int:
    """The most failures with which a set test reaches the level, or those `wanted` if they do."""
    risk = _at_most(wanted or 0, n, hazard, replaced)
    allowed = (1 - level) * (1 + _ROUNDING)
    if risk > allowed:
        raise DataError(
            f"With {wanted or 'no'} failure{'s' * ((wanted or 0) > 1)}, this test gives only {100 * (1 - risk):.3g}% "
            f"confidence, not {100 * level:g}%. Leave out {option('n')} to find how many units it needs."
        )
    if wanted is not None:
        return wanted
    law = stats.poisson(n * hazard) if replaced else stats.binom(n, -np.expm1(-hazard))
    count = law.ppf(allowed)
    return int(count - (law.cdf(count) > allowed))


@with_progress("Planning")
def demonstration(
    reliability: float,
    at: float | None = None,
    level: float = 0.95,
    *,
    n: int | None = None,
    duration: float | None = None,
    failures: int | None = None,
    shape: float | None = None,
    family: str | Family | None = None,
    replaced: bool = False,
    true_reliability: float | Iterable[float] | None = None,
    power: float | None = None,
) -> Demonstration:
    """The test whose pass shows a reliability at a confidence.

    It finds the units; or, given `n`, the duration; or, where both are set, the most failures that can be allowed.

    Parameters
    ----------
    reliability : float
        What is to be shown.
    at : float, optional
        The time of that reliability.
    level : float, optional
        The confidence.
    n : int, optional
        The units on test.
    duration : float, optional
        How long each unit runs. With no `shape` or `family` it can only be `at`.
    failures : int, optional
        The most that may fail. By default none, unless the test or a `power` settles it.
    shape : float, optional
        The known shape of a Weibull life, which lets time be traded for units.
    family : str or Family, optional
        In the place of `shape`, any family with one free parameter, such as ``lt.Fixed("lognormal", sigma=0.5)``.
    replaced : bool, optional
        Whether each unit that fails is replaced, which needs a constant hazard. The plan is then the chi-square one.
    true_reliability : float or list of float, optional
        Products whose chance of passing the result shows.
    power : float, optional
        Allow the fewest failures with which each of those products has this chance of passing.

    Returns
    -------
    Demonstration

    Examples
    --------
    >>> lt.demonstration(0.95, level=0.95).n
    59
    >>> round(lt.demonstration(0.9, at=1000, level=0.9, n=10, shape=2).duration)
    1478
    >>> test = lt.demonstration(0.9, level=0.9, true_reliability=0.97, power=0.8)
    >>> test.n, test.failures
    (65, 3)
    """
    reliability = probability("reliability", reliability)
    level = probability("level", level)
    at, duration = (x if x is None else number(name, x, above=0) for name, x in (("at", at), ("duration", duration)))
    n = None if n is None else whole("n", n, most=_MOST_UNITS)
    replaced = flag("replaced", replaced)
    lives = _Lives(_family_of(shape, family), at)
    _check_model(lives, reliability, duration, replaced)
    most = _MOST_FAILURES if n is None or replaced else min(n - 1, _MOST_FAILURES)
    failures = None if failures is None else whole("failures", failures, least=0, most=most)
    products = _products(true_reliability, reliability, power, failures)
    counts = np.array([failures or 0]) if power is None else np.arange(most + 1)
    if n is not None and lives.family and duration is None:
        units = np.full(len(counts), n)
        times = lives.duration(reliability, _hazards(counts, n, level, replaced))
    else:
        duration = duration or at
        hazard = lives.hazard(reliability, duration)
        if n is not None:
            counts = np.array([_most_failures(n, hazard, level, replaced, failures)])
        units = _units(counts, hazard, level, replaced) if n is None else np.array([n])
        times = np.full(len(counts), duration or np.nan)
    best = 0
    if power is not None:
        chances = np.nan_to_num(_at_most(counts, units, lives.hazard(min(products), times), replaced))
        best = int(np.argmax(chances >= power))
        if chances[best] < power:
            raise DataError(
                f"With up to {counts[-1]:,} failures allowed, a true reliability of {min(products):.12g} passes with "
                f"a chance of at most {chances.max():.3g}, not {power:g}. Test more units, or ask for less."
            )
    if at and not 0 < times[best] < np.inf:
        raise DataError("Too few of these units can fail for any duration to show that. Test more units.")
    lives.check_order(times[best])
    duration = float(times[best]) if at else None
    return Demonstration(
        int(units[best]), duration, int(counts[best]), reliability, at, level, replaced, lives, products
    )


def _check_model(lives: _Lives, reliability: float, duration: float | None, replaced: bool) -> None:
    if lives.at is None and (lives.family or duration):
        raise DataError(f"Give the time at which the reliability is to hold, with {option('at')}.")
    if lives.family is None and duration not in (None, lives.at):
        raise DataError(
            f"With no known shape, a test for {duration:g} cannot be turned into a reliability at {lives.at:g}. Give "
            f"{option('shape')}, or leave out {option('duration')}."
        )
    if replaced:
        multiples = np.array([0.01, 0.5, 3.0])
        hazards = lives.hazard(reliability, multiples * (lives.at or 1))
        if not np.allclose(hazards, -np.log(reliability) * multiples, rtol=1e-6, atol=0):
            raise DataError(
                f"Units can be replaced only under a constant hazard. Give {option('family', 'exponential')}, or leave "
                f"out {option('replaced').rstrip('=')}."
            )


def _products(given: Any, reliability: float, power: float | None, failures: int | None) -> tuple[float, ...]:
    """The true reliabilities that a result shows, which must suit any `power`."""
    values = [] if given is None else list(given) if np.ndim(given) else [given]
    products = tuple(dict.fromkeys(probability("true_reliability", value) for value in values))
    if power is not None:
        probability("power", power)
        if failures is not None:
            raise DataError(f"A power settles the failures. Give {option('power')} or {option('failures')}, not both.")
        if not products or min(products) <= reliability:
            raise DataError(
                f"A power is the chance that a better product passes. Give {option('true_reliability')} above "
                f"{reliability:.12g}."
            )
    return products or tuple(float(f"{x:.12g}") for x in 1 - (1 - reliability) * _RATIOS if x < 1 - 1e-12)
