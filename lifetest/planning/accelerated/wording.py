"""What a plan says: the instructions for the laboratory, the precision to expect, and what needs care."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lifetest.errors import option
from lifetest.inference.intervals.direct import normal_quantile
from lifetest.inference.results.display import figure
from lifetest.likelihoods.families.covariates.conditions import in_words
from lifetest.planning.accelerated.goal import Goal
from lifetest.planning.accelerated.layouts import Candidates, Layout
from lifetest.problems.parameters import FamilyParameters
from lifetest.ranges import POSITIVE
from lifetest.samples.rows import Array

# A level that expects fewer failures than this has none in over 5% of tests.
_FEW_FAILURES = 3

# A factor above this is written in words, since its digits mean nothing.
_HOPELESS = 1e6


@np.errstate(over="ignore")
def factor(error: float, confidence: float) -> float:
    """Return the factor by which an interval reaches either side of an estimate whose log has this standard error."""
    return float(np.exp(normal_quantile(confidence) * error))


def factor_in_words(value: float) -> str:
    """Write a factor with two decimals, or with as many more as show how far it is from 1."""
    if value > _HOPELESS:
        return "over a million"
    return figure(value, (value - 1) / 2) if value < 1.01 or value >= 100 else f"{value:.2f}"


def _settings(goal: Goal, plan: Candidates) -> list[str]:
    """Write the conditions of each level of a plan."""
    spans = {name: np.ptp(values) for name, values in goal.variables(plan.stresses[0]).items()}
    levels = (goal.variables(stresses) for stresses in plan.stresses[0])
    return [in_words({name: _dial(value, spans[name]) for name, value in level.items()}) for level in levels]


def _dial(value: float, span: float) -> str:
    """Write a stress in four digits, or in more if the levels span little. A round number stays as it was given."""
    return f"{value:g}" if float(f"{value:g}") == value else figure(value, span / 20).replace(",", "")


def instructions(goal: Goal, plan: Candidates) -> list[str]:
    """Return a line for each thing that the laboratory is to do."""
    settings = _settings(goal, plan)
    if np.isnan(plan.change[0]):
        pairs = zip(plan.units[0], settings, strict=True)
        lines = [f"Run {units:,} unit{'s' * int(units > 1)} at {setting}." for units, setting in pairs]
    else:
        lines = [
            f"Start all {plan.units[0, 0]:,} units at {settings[0]}.",
            f"At the time {figure(plan.change[0])}, move those that still run to {settings[1]}.",
        ]
    record = "the time and the cause" if goal.family.causes else "the time"
    end = "go on until every unit has failed" if goal.stop == np.inf else f"stop at the time {goal.stop:,.12g}"
    return [*lines, f"Record {record} of each failure, and {end}."]


def precision(goal: Goal, information: Array, confidence: float) -> list[str]:
    """Return the lines that say how wide an interval to expect. One of them gives a factor on a positive quantity."""
    low, high = _interval(goal, information, confidence)
    spread = (high - low) / 4
    ends = f"from {figure(low, spread)} to {figure(high, spread)} if the estimate is {figure(goal.value, spread)}"
    start = f"Expect a {100 * confidence:g}% interval"
    if goal.target.range == POSITIVE:
        lines = [f"{start} within a factor of {_factor_of(goal, information, confidence)}: {ends}."]
    else:
        of_life = _factor_of(goal.of_life, information, confidence)
        lines = [f"{start} {ends}, and one within a factor of {of_life} for the B10 life."]
    if len(goal.sets) > 1:
        errors = np.quantile(goal.of_life.errors(information), [0.1, 0.9])
        least, most = (factor_in_words(factor(error, confidence)) for error in errors)
        lines.append(f"Over the middle 80% of the plausible planning values, that factor is from {least} to {most}.")
    return lines


def _factor_of(goal: Goal, information: Array, confidence: float) -> str:
    return factor_in_words(factor(float(goal.error(information)), confidence))


@np.errstate(all="ignore")
def _interval(goal: Goal, information: Array, confidence: float) -> list[float]:
    """Return the ends of the target's interval, which is symmetric on a scale that keeps it within its range."""
    parameters = FamilyParameters.natural(goal.family)
    values, slopes, _ = goal.target.unlink(goal.target.link(parameters, goal.sets, 0).value)
    error = np.exp(np.log(goal.errors(information) * np.abs(values / slopes)).mean())
    link = goal.target.link(parameters, goal.centre[None], 0).value
    return sorted(goal.target.unlink(link + normal_quantile(confidence) * error * np.array([-1, 1]))[0].tolist())


def cautions(layout: Layout, plan: Candidates, levels: pd.DataFrame) -> Iterator[str]:
    """Yield what a user should know before relying on a plan."""
    goal = layout.goal
    failures = levels["failures"].to_numpy()
    all_at_the_highest = layout.n * goal.information(goal.conditions(plan.stresses[0, -1:]))
    if goal.error(all_at_the_highest) < goal.error(layout.information(plan)):
        yield (
            f"Under this model a milder level adds nothing to {goal.target.name}, as happens when the acceleration is "
            "taken as known. Put all the units at the highest stress."
        )
    elif failures.min() < _FEW_FAILURES:
        poorest = _settings(goal, plan)[failures.argmin()]
        yield (
            f"The expected number of failures at {poorest} is only {failures.min():.2g}, and the stated precision can "
            f"flatter a test with so few. Simulate the plan, or ask for more with {option('min_failures')}."
        )
    if np.isclose(levels["acceleration"].iloc[0], 1):
        yield "The lowest level is the use condition itself, so this test gains little from acceleration."
