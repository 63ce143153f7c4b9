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
from lifetest.samples.rows import Array

# A level that expects fewer failures than this has none in over 5% of tests.
_FEW_FAILURES = 3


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
    """Return the lines that say how wide an interval to expect. One of them gives the factor or the margin."""
    low, high = _interval(goal, information, confidence)
    spread = (high - low) / 4
    ends = f"from {figure(low, spread)} to {figure(high, spread)} if the estimate is {figure(goal.value, spread)}"
    start = f"Expect a {100 * confidence:g}% interval"
    of_life = goal.of_life
    name = of_life.scale.reach_name
    within = f"within a {name} of {_reach(of_life, of_life.error(information), confidence)}"
    if of_life is goal:
        lines = [f"{start} {within}: {ends}."]
    else:
        life = of_life.target.name.replace("quantile(0.1)", "the B10 life")
        lines = [f"{start} {ends}, and one {within} for {life}."]
    if len(goal.sets) > 1:
        errors = np.quantile(of_life.errors(information), [0.1, 0.9])
        least, most = (_reach(of_life, error, confidence) for error in errors)
        lines.append(f"Over the middle 80% of the plausible planning values, that {name} is from {least} to {most}.")
    return lines


def _reach(goal: Goal, error: Array, confidence: float) -> str:
    return goal.scale.in_words(float(goal.scale.reach(error, confidence)))


@np.errstate(all="ignore")
def _interval(goal: Goal, information: Array, confidence: float) -> list[float]:
    """Return the ends of the target's interval, which is symmetric on a scale that keeps it within its range."""
    parameters = FamilyParameters.natural(goal.family)
    values, slopes, _ = goal.target.unlink(goal.target.link(parameters, goal.sets, 0).value)
    error = np.exp(np.log(goal.errors(information) * np.abs(1 / (goal.scale.slope(values) * slopes))).mean())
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
    yield from _heat_that_lengthens_life(goal, plan)
    if np.isclose(goal.log_life(plan.stresses[0, :1])[0], goal.log_life_in_use(), rtol=1e-9, atol=0):
        yield "The lowest level is the use condition itself, so this test gains little from acceleration."


def _heat_that_lengthens_life(goal: Goal, plan: Candidates) -> Iterator[str]:
    """Yield a warning if a temperature falls towards the highest stress, which is seldom what was meant."""
    arrhenius = [term for name, term in goal.family.terms.items() if name.startswith("arrhenius(")]
    for name, values in zip(goal.stresses, plan.stresses[0].T, strict=True):
        if values.max() > values[-1] and any(term.variables == {name} for term in arrhenius):
            yield (
                f"The use condition is beyond the highest stress, {name} = {values[-1]:g}, and so are the other "
                f"levels. The planning values make heat lengthen life. Check them, {option('use')} and "
                f"{option('highest')}."
            )
