"""Reading and checking a study, before any work starts."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifetest.errors import DataError, choose, listed, probability, warn, whole
from lifetest.inference.bayes.credible import CREDIBLE
from lifetest.inference.bayes.lindley import check_expandable
from lifetest.inference.bayes.losses import Loss
from lifetest.inference.bayes.samplers.gibbs import check_conjugate
from lifetest.inference.fit import LIKELIHOODS, METHODS
from lifetest.inference.intervals import BOOTSTRAPS, INTERVALS, RESAMPLED
from lifetest.inference.intervals.calibrated import enough, fewest_for
from lifetest.inference.intervals.confidence import SIDES, Confidence
from lifetest.likelihoods import families
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import at_the_centre
from lifetest.likelihoods.simulate import Lives, arrange, measure_levels, run
from lifetest.priors import Flat, Prior
from lifetest.priors.quantities import TargetName, in_place_of, on_parameters, with_conditions
from lifetest.problems.base_priors import base_priors
from lifetest.problems.least_distance import DISTANCES, check_design, problem_of
from lifetest.problems.target_priors import checked
from lifetest.problems.targets import LifeTarget, all_targets, texts_by_name
from lifetest.ranges import REAL
from lifetest.samples.columns import covariates_table
from lifetest.samples.designs import Design
from lifetest.samples.levels import Levels, height
from lifetest.samples.reading.steps import read_steps
from lifetest.samples.rows import STRESS, Array, Rows
from lifetest.studies.simulation import levels, limits, pairs
from lifetest.studies.simulation.own import Answers, OwnEstimator, fingerprint, is_own, own_estimators
from lifetest.studies.simulation.samples import samples_of
from lifetest.studies.simulation.source import Spec, table_of

# In the results, this stands in the place of a target for a figure that concerns them all.
EVERY = "all"

# Each estimator's basis.
FREQUENTIST = METHODS
SAMPLED = {"bayes": "likelihood", "bayes_spacings": "spacings"}
ESTIMATORS = FREQUENTIST | {"lindley": "likelihood"} | SAMPLED

_DEFAULTS: dict[str, Any] = {
    "at": None,
    "quantiles": None,
    "targets": None,
    "replicates": 1000,
    "seed": 1,
    "estimators": ["mle"],
    "losses": ["squared_error"],
    "intervals": [],
    "level": 0.95,
    "side": "both",
    "sampler": "metropolis",
    "draws": 10_000,
    "tune": 2000,
    "resamples": None,
    "priors": {},
    "covariates": None,
    "steps": None,
    "given": None,
    "masked": None,
    pairs.KEY: None,
}
_TYPED = ("cdf", "survival", "support", "real", "bounds")

# The samples on which a user's own estimator is tried, before any work starts.
_TRIALS = 3

ALL_LEVELS = slice(None)


class Labelled(NamedTuple):
    """A design with its label, and the places of its `levels` among those of the whole study."""

    label: str
    design: Design
    levels: slice = ALL_LEVELS


@dataclass(frozen=True)
class Cell:
    """One truth under one design, with its named sets of priors: as `given`, and completed at the true median."""

    label: str
    truth: tuple[float, ...]
    design: Design
    given: dict[str, dict[str, Prior]]
    priors: dict[str, dict[str, Prior]]
    levels: slice = field(default_factory=lambda: ALL_LEVELS)


@dataclass(frozen=True)
class Study:
    """A checked study.

    With `own_defaults`, each replicate has the default priors of its own sample, as `posterior` would give it.
    Without, it has the cell's `priors`, which is how a folder that does not record the setting was begun.
    The user's `own_estimators` take samples, which need any `steps`, and the covariates if there is only `one_level`.
    """

    family: Family
    cells: tuple[Cell, ...]
    targets: tuple[LifeTarget, ...]
    estimators: tuple[str, ...]
    losses: tuple[Loss, ...]
    intervals: tuple[str, ...]
    level: float
    sampler: str
    replicates: int
    seed: int
    draws: int
    tune: int
    resamples: int
    own_defaults: bool = True
    side: str = "both"
    conditions: Mapping[str, Array] = field(default_factory=dict)
    masked: float = 0.0
    own_targets: Mapping[str, str] = field(default_factory=dict)
    own_estimators: tuple[OwnEstimator, ...] = ()
    one_level: Mapping[str, Any] | None = None
    steps: pd.DataFrame | None = None

    def lives(self, cell: Cell) -> Lives:
        """Return the true lives of a cell, under the conditions of its levels."""
        return Lives(self.family, cell.truth, self.conditions).take(cell.levels)

    def run(self, cell: Cell, size: int, rng: np.random.Generator) -> Rows:
        """Some new tests of a cell."""
        return run(self.family, cell.truth, cell.design, size, rng, self.lives(cell).conditions, self.masked)

    def answers(self, estimator: OwnEstimator, cell: Cell, size: int, rng: np.random.Generator) -> Answers:
        """Apply a user's estimator to the tests that `run` would draw with this generator."""
        return estimator.answers(samples_of(self, cell, size, rng), self.family, self.targets)

    def trial_of(self, estimator: OwnEstimator) -> Answers:
        """Apply a user's estimator to a few tests, which are the same each time."""
        return self.answers(estimator, self.cells[0], _TRIALS, np.random.default_rng(self.seed))

    @property
    def confidence(self) -> Confidence:
        """The level and the side of every interval."""
        return Confidence(self.level, self.side)

    def block_size(self, cell: Cell) -> int:
        """Replicates in one task. It follows from the study alone, so the workers cannot change a number."""
        slow = set(self.estimators) & set(SAMPLED) or set(self.intervals) & set(RESAMPLED) or self.own_estimators
        return max(1, min(100 if slow else 2000, 400_000 // cell.design.width))

    def blocks(self, cell: Cell) -> int:
        """Return the number of tasks into which a cell's replicates are split."""
        return math.ceil(self.replicates / self.block_size(cell))

    def identity(self) -> dict[str, Any]:
        """All that decides the numbers, as JSON can hold it."""
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("one_level", "steps")}
        own = {each.name: fingerprint(self.trial_of(each), self.trial_of(each)) for each in self.own_estimators}
        # A family is known by its values too, since a user can edit a formula and keep its name.
        probe = self.family.lifetime(np.array([0.1, 1.0, 3.0]), *self.cells[0].truth, **at_the_centre(self.family))
        if STRESS in self.conditions:
            probe = np.append(
                probe, self.family.lifetime(np.array([0.1, 1.0, 3.0]), *self.cells[0].truth, **{STRESS: 1})
            )
        given = next((target.given for target in self.targets if target.given and self.conditions), None)
        is_bayesian = bool(set(self.estimators) - set(FREQUENTIST))
        left_out = [
            [name for name in self.family.parameters if name not in on_parameters(given)]
            for cell in self.cells
            for given in cell.given.values()
        ]
        return plain | {
            "own_defaults": left_out if self.own_defaults and is_bayesian and any(left_out) else None,
            "side": None if self.side == "both" else self.side,
            "conditions": [{name: x.tolist() for name, x in self.conditions.items()}, given]
            if self.conditions
            else None,
            "masked": self.masked or None,
            "own_estimators": own or None,
            "family": [self.family.name, *(f"{x:.9g}" for x in probe)],
            "bounds": [[str(float(end)) for end in limits] for limits in self.family.bounds.values()],
            "targets": [target.name for target in self.targets],
            "own_targets": dict(sorted(self.own_targets.items())) or None,
            "losses": [[loss.kind, loss.c] for loss in self.losses],
            "cells": [
                {
                    "label": c.label,
                    "truth": c.truth,
                    "priors": {k: _texts(v) for k, v in c.priors.items()},
                }
                for c in self.cells
            ],
        }


def _texts(priors: Mapping[str, Prior]) -> list[str]:
    """Return each prior as text, after the name of its target if it is on one."""
    return [
        f"{with_conditions(name)} ~ {prior.text()}" if isinstance(name, TargetName) else prior.text()
        for name, prior in priors.items()
    ]


def _list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _names(what: str, value: Any, known: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(choose(what, name, known) for name in _list(value)))


def _prior_sets(family: Family, given: Any, where: Any) -> dict[str, dict[str, Prior]]:
    if not isinstance(given, Mapping) or not all(isinstance(priors, Mapping) for priors in given.values()):
        raise DataError(
            f'Each set of priors needs a name, as in [priors.vague] with {family.parameters[0]} = "gamma(1, 1)".'
        )
    sets = {str(name): checked(family, _dotted(priors), where) for name, priors in (given or {"default": {}}).items()}
    if any(isinstance(prior, Flat) for priors in sets.values() for prior in priors.values()):
        raise DataError(
            "A study needs proper priors, since a flat one leaves some replicates with no posterior. Use uniform(a, b)."
        )
    return sets


def _designs(table: Mapping[str, Any], of_entry: Callable[[Any], Iterable[tuple[str, Design]]]) -> list[Labelled]:
    """Return each design with its label. The grids are counted first, since one can be too large to lay out."""
    entries = _list(table["designs"])
    scenarios = len(_list(table["scenarios"])) if "scenarios" in table else 1
    limits.check_cells(sum(map(levels.count_designs, entries)) * max(scenarios, 1))
    designs = []
    rows = 0
    for entry in entries:
        for label, design in of_entry(entry):
            designs.append(Labelled(label, design))
            rows += design.width
            limits.check_rows(rows)
    if not designs:
        raise DataError("The study has no designs. Add a [[designs]] table.")
    return designs


def _dotted(values: Any) -> Any:
    """A table by the names of parameters, of which TOML reads `stress.shape` as a table within it."""
    if not isinstance(values, Mapping):
        return values
    flat: dict[str, Any] = {}
    for name, value in values.items():
        is_table = isinstance(value, Mapping) and value
        flat |= {f"{name}.{own}": x for own, x in _dotted(value).items()} if is_table else {name: value}
    return flat


def _arranged(table: Mapping[str, Any]) -> tuple[Family, list[Labelled], dict[str, Array]]:
    """Return a study's family, its designs as they are run at their levels, and the conditions of all those levels."""
    family = _family(table)
    designs = _designs(table, partial(levels.designs_of, table["covariates"]))
    idle = [key for key in ("covariates", "steps") if table[key] is not None]
    if idle and not family.formulas:
        raise DataError(f"The {family.name} family does not depend on conditions. Leave out {listed(idle)}.")
    if table["masked"] and not family.takes_causes:
        raise DataError(f"The {family.name} family has no causes to mask. Leave out masked.")
    first = next(iter(_list(table.get("scenarios", table))), None)
    truth = first.get("truth") if isinstance(first, Mapping) else None
    steps = None if table["steps"] is None else read_steps(table["steps"])
    shared = None if table["covariates"] is None else covariates_table(table["covariates"], height(table["covariates"]))
    limits.check_rows(sum(each.width * (1 if isinstance(each, Levels) else height(shared)) for _, each, _ in designs))
    every_level, rows = levels.every_level([each.design for each in designs], shared)
    family, _, conditions = arrange(family, _dotted(truth), every_level, steps)
    designs = [_at_its_levels(each, shared, own) for each, own in zip(designs, rows, strict=True)]
    for each in designs:
        if each.levels != ALL_LEVELS:
            _check_levels(family, conditions, each)
    measure_levels(family, conditions)
    return family, designs, conditions


def _at_its_levels(labelled: Labelled, shared: pd.DataFrame | None, rows: slice) -> Labelled:
    """Return a design that is run at each of the study's levels, unless it has its own."""
    label, design, _ = labelled
    is_repeated = height(shared) > 1 and not isinstance(design, Levels)
    return Labelled(label, Levels(design, shared) if is_repeated else design, rows)


def _check_levels(family: Family, conditions: Mapping[str, Array], labelled: Labelled) -> None:
    try:
        measure_levels(family, Lives(family, (), conditions).take(labelled.levels).conditions)
    except DataError as error:
        raise DataError(f"The design {labelled.label!r} cannot identify the model. {error}") from None


def _one_level(covariates: Any) -> dict[Any, Any] | None:
    """Return the covariates of a study that has one level of them. A design holds those of several levels."""
    if covariates is None or height(covariates) > 1:
        return None
    return covariates_table(covariates, 1).iloc[0].to_dict()


def _cells(family: Family, designs: list[Labelled], table: Mapping[str, Any]) -> tuple[Cell, ...]:
    if ("truth" in table) == ("scenarios" in table):
        raise DataError(
            "A study needs either a truth, such as truth = { rate = 0.5 }, or [[scenarios]] that each have one."
        )
    cells = []
    for scenario in _list(table["scenarios"]) if "scenarios" in table else [{"truth": table["truth"]}]:
        if not isinstance(scenario, Mapping) or "truth" not in [
            choose("scenario key", k, ("truth", "priors")) for k in scenario
        ]:
            raise DataError("Each of [[scenarios]] needs a truth.")
        truth = family.values(_dotted(scenario["truth"]))
        prefix = "".join(f"{n}={x:g} " for n, x in zip(family.parameters, truth, strict=True)) * ("scenarios" in table)
        given = _prior_sets(family, scenario.get("priors", table["priors"]), table["given"])
        # Where half never fail, the median is that of those that do.
        typical = at_the_centre(family)
        early = np.log(2) * 0.5 ** np.arange(40)
        times = family.lifetime(early, *truth, **typical)
        median = Rows(times[None, [np.isfinite(times).argmax()]], failed=np.ones((1, 1)))
        if family.time_range == REAL:  # its priors need a spread too, which these shares put at one deviation
            median = Rows(family.lifetime(-np.log([[0.84, 0.16]]), *truth, **typical), failed=np.ones((1, 2)))
        priors = {name: in_place_of(base_priors(family, median), chosen) for name, chosen in given.items()}
        cells += [Cell(prefix + label, truth, design, given, priors, own) for label, design, own in designs]
    if not cells:
        raise DataError("The study has no scenarios. Add a [[scenarios]] table.")
    repeated = [label for label, count in Counter(cell.label for cell in cells).items() if count > 1]
    if repeated:
        raise DataError(f"The design {repeated[0]!r} comes twice. Remove one.")
    return tuple(cells)


def _family(table: Mapping[str, Any]) -> Family:
    """A name, or a formula that is typed beside the name or in a [family] table."""
    family = table["family"]
    typed = {key: table[key] for key in _TYPED if key in table}
    if isinstance(family, Mapping):
        if typed:
            raise DataError(f"Move {listed(typed)} into the [family] table.")
        typed = {choose("family key", key, ["name", *_TYPED]): value for key, value in family.items()}
        family = typed.pop("name", "typed")
    return Family(family, **typed) if typed else families.get(family)


def _resamples(table: Mapping[str, Any]) -> int:
    """A study's number of resamples. Calibration keeps its level with few, and runs them many times over."""
    if table["resamples"] is not None:
        return whole("resamples", table["resamples"], least=20, most=10**7)
    kinds = _list(table["intervals"])
    if "calibrated" in kinds and not any(kind in BOOTSTRAPS for kind in kinds):
        return 5 * (fewest_for(Confidence(table["level"], table["side"])) + 1) - 1
    return 10_000


def parse(spec: Spec, **overrides: int | None) -> Study:
    """Check a study. `overrides` that are not None take the place of its own values."""
    table: dict[str, Any] = (
        _DEFAULTS | dict(table_of(spec)) | {key: value for key, value in overrides.items() if value is not None}
    )
    for key in table:
        choose("study key", key, ["family", *_TYPED, "truth", "designs", "scenarios", *_DEFAULTS])
    missing = [key for key in ("family", "designs") if key not in table]
    if missing:
        raise DataError(f"The study needs {listed(missing)}.")
    if table[pairs.KEY] is None:
        family, designs, conditions = _arranged(table)
        targets = all_targets(family, table["at"], table["quantiles"], table["given"], table["targets"])
    else:
        family = pair = pairs.family_of(table, _family)
        designs = _designs(table, pairs.designs_of)
        conditions = pairs.CONDITIONS
        targets = pairs.targets_of(pair, table)
    estimators = _list(table["estimators"])
    study = Study(
        family=family,
        cells=_cells(family, designs, table),
        targets=tuple(targets),
        own_targets=texts_by_name(table["targets"]),
        conditions=conditions,
        masked=probability("masked", table["masked"]) if table["masked"] else 0.0,
        estimators=_names("estimator", [entry for entry in estimators if not is_own(entry)], ESTIMATORS),
        own_estimators=own_estimators(filter(is_own, estimators), ESTIMATORS),
        one_level=_one_level(table["covariates"]),
        steps=None if table["steps"] is None else read_steps(table["steps"]),
        losses=tuple(dict.fromkeys(map(Loss.parse, _list(table["losses"])))),
        intervals=_names("interval", table["intervals"], INTERVALS + CREDIBLE),
        level=probability("level", table["level"]),
        side=choose("side", table["side"], SIDES),
        sampler=choose("sampler of a study", table["sampler"], ("metropolis", "gibbs")),
        replicates=whole("replicates", table["replicates"], most=10**7),
        seed=whole("seed", table["seed"], least=0),
        draws=whole("draws", table["draws"], least=10, most=10**6),
        tune=whole("tune", table["tune"], least=0, most=10**6),
        resamples=_resamples(table),
    )
    if not (study.estimators or study.own_estimators) or not study.losses:
        raise DataError("estimators and losses must each name at least one.")
    limits.check_blocks(sum(map(study.blocks, study.cells)))
    if "calibrated" in study.intervals:
        enough(study.resamples, study.confidence)
    for cell in study.cells:
        _check_own_targets(study, cell)
        _rehearse(study, cell)
    _warn_of_missing_intervals(study)
    return study


def _warn_of_missing_intervals(study: Study) -> None:
    """Warn of the intervals that no estimator gives, and of the distances that can give none of those asked for."""
    distances = [name for name in study.estimators if name in DISTANCES]
    of_a_likelihood = [kind for kind in INTERVALS if not (distances and kind in BOOTSTRAPS)]
    for kinds, estimators in ((of_a_likelihood, LIKELIHOODS), (CREDIBLE, SAMPLED)):
        idle = [kind for kind in study.intervals if kind in kinds]
        if idle and not set(estimators) & set(study.estimators):
            warn(
                f"No estimator of this study gives {listed(idle)} intervals. Add {' or '.join(estimators)} to get them."
            )
    if distances and set(study.intervals) & set(INTERVALS) and not set(study.intervals) & set(BOOTSTRAPS):
        warn(f"With no likelihood, {listed(distances)} can have only bootstrap intervals. Add bootstrap_p to get them.")


def _check_own_targets(study: Study, cell: Cell) -> None:
    """Refuse a target of the user's own that has no finite true value, from which to measure errors."""
    if EVERY in study.own_targets:
        raise DataError(f"A study's target cannot be called {EVERY}, which stands for all of them. Rename it.")
    truth = np.array([cell.truth])
    for target in study.targets:
        if target.name in study.own_targets and not np.isfinite(target.values(study.family, truth)[0]):
            reason = target.why_undefined(study.family, truth) or f"The target {target.name} is infinite."
            raise DataError(f"{reason} So under the truth {cell.truth} it has no error to study. Leave it out.")


def _rehearse(study: Study, cell: Cell) -> None:
    """Meet now any refusal that a worker would meet later."""
    rows = study.run(cell, 2, np.random.default_rng(study.seed))
    if not (np.isfinite(rows.time) & (rows.time > rows.origin)).all():
        raise DataError(f"Under the truth {cell.truth}, lifetimes are too short or too long for floating point.")
    for estimator in study.estimators:
        try:
            check_design(cell.design, ESTIMATORS[estimator])
            objective = problem_of(study.family, rows, ESTIMATORS[estimator])
            if estimator == "lindley":
                check_expandable(study.family)
            if estimator in SAMPLED and study.sampler == "gibbs":
                check_conjugate(objective)
        except DataError as error:
            raise DataError(f"The estimator {estimator} cannot take the design {cell.label!r}. {error}") from None
