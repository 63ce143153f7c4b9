"""The numbers of a report."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifetest.diagnostics.bands import has_life, last_time
from lifetest.diagnostics.goodness import goodness_of_fit
from lifetest.diagnostics.groups import GroupComparison
from lifetest.diagnostics.relation import level_tests
from lifetest.diagnostics.report.allowance import Done, resampled, within
from lifetest.diagnostics.report.groups import Group, categories_of, comparison_of, each_group
from lifetest.diagnostics.report.rivals import ranking_of
from lifetest.diagnostics.residuals import variables_by_row
from lifetest.diagnostics.views import Level, levels_of
from lifetest.errors import DataError, listed, spelt
from lifetest.inference.fit import Fit
from lifetest.inference.intervals import RESAMPLED
from lifetest.inference.intervals.calibrated import fewest_for
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.lots import lot_test
from lifetest.inference.prediction import predict
from lifetest.inference.prediction.normal import has_normal_estimates, predict_from_normal
from lifetest.inference.results.below_zero import note_on_rows
from lifetest.inference.results.reach import note_on
from lifetest.likelihoods.binding import schedule_of
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.covariates.conditions import ALONE, Given, values_in, variables_of
from lifetest.problems.guides import guide_of
from lifetest.problems.targets import (
    Hazard,
    LifeTarget,
    Parameter,
    Quantile,
    Reliability,
    Targets,
    Times,
    all_targets,
    conditions_at,
    derived,
    own_rows,
)
from lifetest.problems.targets.at_given import EVERY_PARAMETER
from lifetest.problems.targets.remaining import mean_life_of
from lifetest.ranges import REAL

B10 = 0.1

# The work, in about seconds, that each optional part may take. Calibrating takes over ten times as long as profiling,
# so it is not tried where the profiles of the conclusions pass their allowance.
_PROFILES = 0.15
_CONCLUSIONS = 1.5
_EVERY_ROW = 2.0
_TESTS = 0.5
_PREDICTION = 0.4
_FEWEST_TESTS = 99
_FEWEST_LIVES = 400


@dataclass
class Findings:
    """What a report says of a fit. `gaps` explains each part that is missing, and `notes` are further doubts."""

    fit: Fit
    confidence: Confidence
    seed: int
    # The fit that gives the figures, which differs from `fit` only in being for any lot that was named.
    in_lots: Fit
    given: Mapping[str, Any] = field(default_factory=dict)
    why_given: str = ""
    has_normal_estimates: bool = False
    targets: list[LifeTarget] = field(default_factory=list)
    own: list[LifeTarget] = field(default_factory=list)
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)
    intervals: dict[str, str] = field(default_factory=dict)
    unestimated: list[tuple[Level, pd.DataFrame]] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    differences: GroupComparison | None = None
    mean: pd.Series | None = None
    new_unit: pd.Series | None = None
    tests: pd.DataFrame | None = None
    level_tests: pd.DataFrame | None = None
    lot_test: pd.Series | None = None
    comparison: pd.DataFrame | None = None
    resamples: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)

    @property
    def has_distribution(self) -> bool:
        """Whether there is a fitted distribution, and not just a bound or nothing."""
        return bool(self.fit.estimates.settled[0] and (self.fit.sample.failures or self.fit.priors))

    @property
    def has_life(self) -> bool:
        """Whether there is a fitted life at the report's conditions. A group with no failure has only bounds."""
        return self.has_distribution and has_life(self.fit, conditions_at(self.fit.family, self.given))

    @property
    def interval_of_mean(self) -> str:
        """The kind of the mean life's interval. Its profile would be slow, and the log interval takes that place."""
        if self.fit.family.time_range == REAL:  # such a mean may have no log
            return self.fit.usual_interval
        return "log" if self.fit.usual_interval == "profile" else self.fit.usual_interval

    @property
    def headline(self) -> list[LifeTarget]:
        """The whole unit's quantiles and then its reliabilities."""
        usual = [target for target in self.targets if target not in self.own]
        whole = [t for t in usual if isinstance(t, Reliability) and ALONE not in dict(t.given)]
        return [*(t for t in usual if isinstance(t, Quantile)), *whole]

    def attempt(self, what: str, work: Callable[[], Any], way_out: str = "") -> Any:
        """The result of some work. If it is refused, or gives None for being too slow, a gap says so."""
        try:
            result = work()
        except DataError as error:
            self.gaps.append(f"There is no {what}. {error}")
            return None
        if result is None:
            self.gaps.append(f"There is no {what}, which is slow for this fit. For one, use {way_out}.")
        return result


def find(
    fit: Fit,
    at: Times,
    quantiles: Times,
    given: Given,
    interval: str | None,
    confidence: Confidence,
    most: int,
    seed: int,
    targets: Targets = None,
) -> Findings:
    """Work out all that a report says of a fit, with at `most` so many resamples for each part."""
    in_lots, given = fit.in_lots(given)
    found = Findings(fit, confidence, seed, in_lots)
    family = fit.family
    sample = fit.sample
    if given or not family.terms:
        found.given = values_in(family, given)
    else:
        found.given, found.why_given = _conditions(found)
    asked = all_targets(family, at, quantiles, given or found.given or None)
    where = conditions_at(family, found.given)
    if not any(isinstance(target, Reliability) for target in asked):
        usual = all_targets(family, _round_time(found), given=found.given)
        asked += [target for target in usual if not isinstance(target, Parameter | Hazard)]
    found.targets = list(dict.fromkeys([*asked, *derived(None, B10, where, family.time_range)]))
    found.targets += _parameters_at_given(found)
    found.own = own_rows(family, targets, found.given, found.targets)
    found.targets += found.own
    _estimate(found, interval, most)
    cautions = guide_of(family).cautions(np.array(list(fit.params.values()))) if fit.status == "interior" else []
    reach = note_on(family, found.given, partly=True)
    found.notes += filter(None, [reach, note_on_rows(in_lots, sample, found.targets), *cautions])
    if sample.failures:
        found.comparison = _comparison(found)
    if not found.has_distribution:
        return found
    if found.has_life:
        found.mean = in_lots.table(
            [mean_life_of(fit.family, "the mean life", 0, where)], found.interval_of_mean, confidence
        ).iloc[0]
    found.unestimated = _unestimated(found)
    if categories_of(fit) and isinstance(found.given, Mapping):
        _find_groups(found)
    if effects_of(family):
        found.lot_test = found.attempt("test of whether the lots differ", lambda: lot_test(fit))
    elif family.terms:
        found.level_tests = found.attempt("test of the shape or of the relation", lambda: level_tests(fit))

    def run(what: str, seconds: float, work: Callable[[int], Any], fewest: int, way_out: str) -> Any:
        pair = found.attempt(what, lambda: resampled(seconds, sample, work, fewest, most), way_out)
        if not pair:
            return None
        result, found.resamples[f"the {what}"] = pair
        return result

    def test(count: int) -> pd.DataFrame:
        return goodness_of_fit(fit, resamples=count, seed=seed)

    def life(count: int) -> pd.Series:
        return predict(in_lots, confidence.level, side=confidence.side, draws=count, seed=seed, given=found.given)

    found.tests = run("test of fit", _TESTS, test, _FEWEST_TESTS, spelt("lt.goodness_of_fit", "lifetest check"))
    found.has_normal_estimates = found.has_life and has_normal_estimates(fit, where)
    if found.has_normal_estimates:
        found.new_unit = predict_from_normal(fit, dict(where), confidence, seed)
    elif found.has_life:
        found.new_unit = run("prediction", _PREDICTION, life, _FEWEST_LIVES, "lt.predict")
    return found


def _parameters_at_given(found: Findings) -> list[LifeTarget]:
    """Return the parameters that the formulas move, at the report's conditions, if the life there has any."""
    if found.fit.status == "interior" and found.given:
        with suppress(DataError):
            return own_rows(found.fit.family, EVERY_PARAMETER, found.given, [])
    return []


def _find_groups(found: Findings) -> None:
    """Fill in each group's conclusions, and their comparison if the groups are all that the model has."""
    fit = found.fit
    tables = partial(each_group, found.in_lots, found.given, found.headline, found.confidence)
    found.groups = found.attempt("table of the groups", tables) or []
    if found.groups and len(variables_of(fit.family)) == 1 and not effects_of(fit.family):
        found.differences = found.attempt(
            "comparison of the groups", partial(comparison_of, fit, found.confidence.level)
        )


def _unestimated(found: Findings) -> list[tuple[Level, pd.DataFrame]]:
    """Return each other level whose life has no estimate, with the bounds of the report's conclusions there."""
    fit = found.fit
    if fit.status == "interior":
        return []
    tables = []
    for level in levels_of(fit):
        if level.values != found.given and not level.rows.has_failures[0] and not has_life(fit, level.conditions):
            targets = [replace(target, given=level.conditions) for target in found.headline]
            tables.append((level, found.in_lots.table(targets, "profile", found.confidence)))
    return tables


def _conditions(found: Findings) -> tuple[Mapping[str, Any], str]:
    """Conditions for a regression whose user gave none, and what they are."""
    fit = found.fit
    scope = found.fit.family.scope
    steps = found.fit.sample.steps
    levels = levels_of(fit) if found.has_distribution and not scope.stepped else []
    estimated = [level.values for level in levels if has_life(fit, level.conditions)]
    names = categories_of(fit)
    if estimated and names:
        # No group is milder than another, so the figures are for the first, which is usually the reference.
        first_group = min(
            estimated,
            key=lambda values: [scope.categories[name].index(values_in(fit.family, values)[name]) for name in names],
        )
        own = [values for values in estimated if all(values[name] == first_group[name] for name in names)]
        mildest = max(own, key=lambda values: fit.quantile(B10, given=values))
        return values_in(fit.family, mildest), "the first group that has an estimate" + ", at its mildest" * (
            len(own) > 1
        )
    if estimated:
        mildest = max(estimated, key=lambda values: fit.quantile(B10, given=values))
        return mildest, "the mildest tested" if len(estimated) == len(levels) else "the mildest that has an estimate"
    table = variables_by_row(fit)
    values = {name: x.mode().iloc[0] if name in scope.categories else x.median() for name, x in table.items()}
    if scope.stepped:
        changing = schedule_of(fit.sample.histories or steps, sorted(scope.stepped)).values
        first = {name: each.flat[0] for name, each in changing.items()}
        whose = "the first unit's" if fit.sample.histories else "the"
        return values_in(fit.family, values | first), f"those of {whose} first step"
    return values_in(fit.family, values), "those of a typical row"


def _round_time(found: Findings) -> float:
    """A time for the reliability, of one digit: by which a quarter fail, unless no unit was watched that long."""
    time = last_time(found.fit.sample)
    if found.has_life:
        family, params = found.in_lots.distribution("a report")
        where = dict(conditions_at(found.fit.family, found.given))
        time = min(time, float(family.lifetime(-math.log(0.75), *params, **where)) or time)
    if found.fit.family.time_range == REAL:  # the digit that counts is the first of the values' spread
        _, (spread,) = found.fit.sample.rows.moments(REAL)
        return round(time, -math.floor(math.log10(spread)))
    digit, _, power = f"{time:e}".partition("e")
    return float(f"{digit[0]}e{power}")


def _estimate(found: Findings, interval: str | None, most: int) -> None:
    """Fill in the estimates. With few failures, as many of the default intervals are calibrated as time allows."""
    fit = found.in_lots
    confidence = found.confidence

    def table(targets: list[LifeTarget], kind: str, count: int) -> pd.DataFrame:
        return fit.table(targets, kind, confidence, resamples=count, seed=found.seed)

    parts: dict[str, pd.DataFrame] = {}
    should_calibrate = interval is None and fit.has_few_failures and found.has_life and most >= fewest_for(confidence)
    done = _calibrated(found, table, most) if should_calibrate else None
    if done:
        parts["calibrated"] = done.kept()
    rest = [target for target in found.targets if not done or target.name not in parts["calibrated"].index]
    if rest:
        kind = interval or fit.usual_interval
        parts[kind] = table(rest, kind, most)
    for kind, part in parts.items():
        found.intervals |= dict.fromkeys(part.index, kind if fit.sample.failures or fit.priors else "exact")
        if kind in RESAMPLED and "resamples" in part.attrs:
            found.resamples["the intervals"] = part.attrs["resamples"]
    found.estimates = pd.concat(parts.values()).loc[[target.name for target in found.targets]]


def _calibrated(found: Findings, table: Callable[..., pd.DataFrame], most: int) -> Done[pd.DataFrame] | None:
    """Every row with all the resamples, or else the conclusions with five resamples in each tail, or else nothing."""
    sample = found.fit.sample
    first = found.headline
    every = found.targets
    if not within(_PROFILES, sample, lambda: table(first, "profile", most)):
        return None
    fewest = min(most, 5 * (fewest_for(found.confidence) + 1) - 1)
    done = within(_CONCLUSIONS, sample, lambda: table(first, "calibrated", fewest))
    # A small batch is mostly overhead, so the work grows far more slowly than the resamples.
    if done and done.share * _CONCLUSIONS * len(every) / len(first) * (most / fewest) ** 0.4 <= _EVERY_ROW:
        return within(_EVERY_ROW, sample, lambda: table(every, "calibrated", most)) or done
    return done


def _comparison(found: Findings) -> pd.DataFrame:
    """The ranking of the fit's family among its rivals, but for any whose search is slow."""
    table, slow = ranking_of(found.fit)
    if slow:
        way_out = spelt("lt.compare", "lifetest compare")
        found.gaps.append(
            f"The comparison leaves out {listed(slow)}, whose search is slow here. Use {way_out} for all."
        )
    return table
