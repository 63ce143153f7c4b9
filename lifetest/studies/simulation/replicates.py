"""One block of a study: draw its tests, and apply every estimator to them."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lifetest.engine.maximum import estimate
from lifetest.engine.newton import INVALID
from lifetest.inference.bayes import credible
from lifetest.inference.bayes.chains import by_gibbs, by_metropolis
from lifetest.inference.bayes.checks.tails import missed_mass
from lifetest.inference.bayes.geometry import profiles, survey
from lifetest.inference.bayes.geometry.peaks import unvisited
from lifetest.inference.bayes.geometry.straightening import straighten
from lifetest.inference.bayes.lindley import Expansion
from lifetest.inference.bayes.problem import posterior_problem
from lifetest.inference.bayes.samplers.density import Run
from lifetest.inference.fit import LIKELIHOODS
from lifetest.inference.intervals import BOOTSTRAPS, INTERVALS, RESAMPLED, calibrated
from lifetest.inference.intervals.bootstrap import bootstrap_interval, resample
from lifetest.inference.intervals.calibration import Calibration
from lifetest.inference.intervals.direct import interval_of
from lifetest.priors import Prior
from lifetest.problems.base_priors import base_priors
from lifetest.problems.default_priors import fitted
from lifetest.problems.least_distance import problem_of
from lifetest.problems.life_test import Fits
from lifetest.samples.rows import Array, Rows
from lifetest.studies.simulation.own import Answers
from lifetest.studies.simulation.spec import ESTIMATORS, EVERY, FREQUENTIST, SAMPLED, Cell, Study

# A chain has mixed badly below this share of effective draws, or below 100 of them.
_LEAST_EFFICIENCY = 0.04


class Key(NamedTuple):
    """What one stored number of each replicate is. `kind` is "estimate", "lower", "upper" or a metric."""

    estimator: str
    prior: str
    variant: str
    target: str
    kind: str


Outcomes = dict[Key, Array]
# The same without the estimator and the prior.
Entries = Iterator[tuple[tuple[str, str, str], Array]]


def _stream(study: Study, task: tuple[int, int], name: str) -> np.random.Generator:
    # A stream for each use, so that adding an estimator leaves the numbers of the others as they were.
    return np.random.default_rng(np.random.SeedSequence(study.seed, spawn_key=(*task, *name.encode())))


@np.errstate(all="ignore")
def run_block(study: Study, task: tuple[int, int]) -> Outcomes:
    """The outcomes of the replicates of `task`: a cell's index, and a block's."""
    cell = study.cells[task[0]]
    step = study.block_size(cell)
    truth = np.array(cell.truth)
    size = min(step, study.replicates - step * task[1])
    rows = study.run(cell, size, _stream(study, task, ""))
    bases = {ESTIMATORS[name] for name in study.estimators if name not in SAMPLED}
    fits = {basis: estimate(problem_of(study.family, rows, basis), near=truth) for basis in bases}
    sets = cell.priors
    if study.own_defaults and set(study.estimators) - set(FREQUENTIST):
        base = base_priors(study.family, rows)
        likelihood = fits.get("likelihood")
        sets = {name: fitted(study.family, rows, base, given, likelihood, truth) for name, given in cell.given.items()}
    outcomes: Outcomes = {}
    for name in study.estimators:
        basis = ESTIMATORS[name]
        for prior_name, priors in {"": {}}.items() if name in FREQUENTIST else sets.items():
            rng = _stream(study, task, f"{name} {prior_name}")
            if name in FREQUENTIST:
                # A distance has no likelihood, and so no intervals but the bootstrap's.
                intervals = [kind for kind in study.intervals if name in LIKELIHOODS or kind in BOOTSTRAPS]
                entries = _frequentist(study, cell, fits[basis], intervals, rng)
                if "calibrated" in intervals:
                    own = _stream(study, task, f"{name} calibrated")
                    entries = itertools.chain(entries, _calibrated(study, cell, fits[basis], own))
            else:
                entries = (
                    _sampled(study, truth, rows, basis, priors, rng)
                    if name in SAMPLED
                    else _lindley(study, fits[basis], priors)
                )
            if not cell.design.fewest_failures:
                outcomes[Key(name, prior_name, "", EVERY, "no_failure")] = 1.0 - rows.has_failures
            outcomes |= {Key(name, prior_name, *key): np.asarray(values, dtype=float) for key, values in entries}
    for estimator in study.own_estimators:
        answers = study.answers(estimator, cell, size, _stream(study, task, ""))
        if not cell.design.fewest_failures:
            outcomes[Key(estimator.name, "", "", EVERY, "no_failure")] = 1.0 - rows.has_failures
        outcomes |= {Key(estimator.name, "", *key): values for key, values in _own(answers)}
    return outcomes


def _own(answers: Answers) -> Entries:
    yield ("", EVERY, "raised"), np.array([bool(error) for error in answers.errors], dtype=float)
    for row, values in answers.estimates.items():
        yield ("", row, "estimate"), values


def _ends(variant: str, target: str, ends: Array) -> Entries:
    yield (variant, target, "lower"), ends[:, 0]
    yield (variant, target, "upper"), ends[:, 1]


def _frequentist(study: Study, cell: Cell, found: Fits, intervals: list[str], rng: np.random.Generator) -> Entries:
    yield ("", EVERY, "no_maximum"), ~found.interior
    for target in study.targets:
        yield ("", target.name, "estimate"), found.estimate(target)[0]
        for interval in intervals:
            if interval in INTERVALS and interval not in RESAMPLED:
                yield from _ends(interval, target.name, interval_of(found, target, interval, study.confidence))
    kinds = [interval for interval in intervals if interval in BOOTSTRAPS]
    if kinds:
        yield from _bootstraps(study, cell, found, kinds, rng)


def _calibrated(study: Study, cell: Cell, found: Fits, rng: np.random.Generator) -> Entries:
    calibration = Calibration(found, cell.design, study.resamples, int(rng.integers(2**63)))
    for target in study.targets:
        roots = calibrated.roots_of(calibration, target, study.confidence)
        yield from _ends("calibrated", target.name, calibrated.ends_at(found, target, *roots))


def _bootstraps(study: Study, cell: Cell, found: Fits, kinds: list[str], rng: np.random.Generator) -> Entries:
    size = found.problem.size
    ends = np.full((len(kinds), len(study.targets), size, 2), np.nan)
    without = np.full(size, np.nan)
    for i in np.flatnonzero(found.settled):
        one = found.take(np.array([i]))
        resampled = resample(one, cell.design, study.targets, study.resamples, rng)
        without[i] = resampled.without_maximum / study.resamples
        ends[:, :, i] = [
            [bootstrap_interval(one, resampled, t, kind, study.confidence) for t in study.targets] for kind in kinds
        ]
    for kind, of_kind in zip(kinds, ends, strict=True):
        yield (kind, EVERY, "resamples_without_maximum"), without
        for target, of_target in zip(study.targets, of_kind, strict=True):
            yield from _ends(kind, target.name, of_target)


def _lindley(study: Study, found: Fits, priors: dict[str, Prior]) -> Entries:
    expansion = Expansion(found, priors)
    yield ("", EVERY, "no_maximum"), ~expansion.defined
    for loss in study.losses:
        for target in study.targets:
            values = expansion.estimate(target, loss)
            low, high = target.range
            yield (str(loss), target.name, "estimate"), values
            yield (
                (str(loss), target.name, "out_of_range"),
                np.where(expansion.defined, ~((values > low) & (values < high)), np.nan),
            )


def _sampled(
    study: Study, truth: Array, rows: Rows, basis: str, priors: dict[str, Prior], rng: np.random.Generator
) -> Entries:
    mode = estimate(posterior_problem(study.family, rows, basis, priors), near=truth)
    size = mode.problem.size
    names = [target.name for target in study.targets]
    intervals = [name for name in study.intervals if name in credible.CREDIBLE]
    limits = [target.range for target in study.targets]
    found: dict[tuple[str, str], Array] = defaultdict(lambda: np.full((len(names), size), np.nan))
    # Profiles take time, and only a vague prior lets a posterior stretch far enough to need them.
    valid = mode.search.outcome != INVALID
    missed = np.zeros(size)
    vague = np.flatnonzero(valid & profiles.has_vague_priors(mode))
    followed = profiles.follow(mode.take(vague)) if vague.size else None
    surveyed = survey.peaks_of(mode.take(np.flatnonzero(valid))) if valid.any() else []
    for i, peaks in zip(np.flatnonzero(valid), surveyed, strict=True):
        profile = followed.of(int(np.searchsorted(vague, i))) if followed and i in vague else None
        run = Run(study.draws, study.tune, chains=1, rng=rng)
        if study.sampler == "gibbs":
            chain = by_gibbs(mode.problem, peaks, run, int(i))
        else:
            chain = by_metropolis(mode.problem, peaks, run, straighten(profile, peaks) if profile else None, int(i))
        missed[i] = missed_mass(profile, chain.points[0]).any() if profile else False
        if len(peaks) > 1 and unvisited(peaks, chain.points[0]).any():
            missed[i] = True
        params = mode.problem.guide.in_order(mode.parameters.values(chain.points[0]))
        draws = np.stack([target.values(study.family, params) for target in study.targets])
        for loss in study.losses:
            found[str(loss), "estimate"][:, i] = loss.estimate(draws)
            if loss.c:
                found[str(loss), "few_draws"][:, i] = loss.rests_on_few(draws)
        found["", "ess"][:, i] = credible.effective_size(draws)
        draws.sort()
        for interval in intervals:
            ends = credible.credible_interval(draws, interval, study.confidence, limits)
            found[interval, "lower"][:, i], found[interval, "upper"][:, i] = ends.T
    yield (
        ("", EVERY, "poor_mixing"),
        ~(found["", "ess"].min(axis=0) >= min(max(100, _LEAST_EFFICIENCY * study.draws), study.draws / 4)),
    )
    if missed.any():
        yield ("", EVERY, "missed_mass"), missed
    for (variant, kind), values in found.items():
        yield from (((variant, name, kind), row) for name, row in zip(names, values, strict=True))
