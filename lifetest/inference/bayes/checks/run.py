"""All the checks of a finished run, in the order in which their warnings are given."""

from itertools import compress

from lifetest.inference.bayes.checks.coverage import far_mass_warnings, mixing_warnings, spike_warning
from lifetest.inference.bayes.checks.influence import Influence
from lifetest.inference.bayes.checks.tails import missed_mass, runs_onto_a_spike
from lifetest.inference.bayes.checks.validity import validity_warnings
from lifetest.inference.bayes.geometry.explore import Geometry
from lifetest.inference.bayes.geometry.profiles import has_vague_priors
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.lots.draws import effect_draws
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.priors import Flat, Prior
from lifetest.problems.origins import origin_warnings
from lifetest.problems.prior_draws import attainable_share, unattainable_warnings
from lifetest.problems.targets import LifeTarget, all_targets
from lifetest.problems.verdict import in_doubt
from lifetest.samples.sample import Sample

# Fewer lots than this say little of their deviation.
_FEW_LOTS = 5


def warnings_of(result: Posterior, fit: Fit, geometry: Geometry, asked: list[LifeTarget]) -> list[str]:
    """Return every warning of a run. `result` comes with those of its sampler, and `fit` is without priors."""
    return [
        *_sample_warnings(result.sample),
        *geometry.warnings,
        *result.warnings,
        *_mixing_warnings(result),
        *validity_warnings(fit, result.params),
        *_needless_part_warnings(fit),
        *_far_mass_warnings(result, geometry),
        *_unattainable_warnings(result),
        *origin_warnings(result.family),
        *Influence(fit, result.params).warnings(result.priors, asked),
    ]


def warnings_of_imported(result: Posterior, fit: Fit) -> list[str]:
    """Return those of the same warnings that need only the draws, for a run that another library made."""
    return [
        *_sample_warnings(result.sample),
        *_mixing_warnings(result),
        *validity_warnings(fit, result.params),
        *_needless_part_warnings(fit),
        *_unattainable_warnings(result),
        *origin_warnings(result.family),
        *Influence(fit, result.params).warnings(result.priors, []),
    ]


def warnings_of_lots(result: Posterior, asked: list[LifeTarget]) -> list[str]:
    """Return the warnings of a posterior of lots. Only one that has a fit can be held against it."""
    influence = result.influence
    return [
        *_sample_warnings(result.sample),
        *_mixing_warnings(result),
        *_few_lots_warnings(result),
        *origin_warnings(result.family),
        *(influence.warnings(result.priors, asked) if influence else []),
    ]


def _few_lots_warnings(result: Posterior) -> list[str]:
    counts = {name: len(labels) for name, labels in result.family.scope.lots.items()}
    return [
        f"There are only {count} lots in {name}, so their deviation is poorly known, and its prior matters for a new "
        "lot. Give a prior from earlier lots if you can."
        for name, count in counts.items()
        if count < _FEW_LOTS
    ]


def _sample_warnings(sample: Sample) -> list[str]:
    """Return the sample's own doubts, and say what sampling weights do to a posterior."""
    messages = list(sample.warnings)
    if sample.rows.weight.any():
        messages.append(
            "With sampling weights this is a pseudo-posterior: it takes each weight for that many units, so its "
            "spread is not that of the sampling design. For intervals, use lt.fit."
        )
    return messages


def _mixing_warnings(result: Posterior) -> list[str]:
    draws = {target.name: result.draws_of(target) for target in all_targets(result.family)}
    for effect in effects_of(result.family):
        by_lot = effect_draws(result.idata, result.family, effect)
        # The lot whose chains differ most stands for them all.
        worst = (by_lot.mean(axis=1).var(axis=0) / by_lot.var(axis=(0, 1))).argmax()
        draws[effect.name_of("effect")] = by_lot[..., worst]
    return mixing_warnings(draws, int(stack.divergences(result.idata).sum()))


def _needless_part_warnings(fit: Fit) -> list[str]:
    """Say whether the data could do without a part of the family, such as a threshold."""
    part = in_doubt(fit.estimates)
    if not part:
        return []
    return [f"The data show no clear {part}, so what the posterior says of it rests on the prior."]


def _unattainable_warnings(result: Posterior) -> list[str]:
    priors = result.priors
    if not all(isinstance(prior, Prior) and not isinstance(prior, Flat) for prior in priors.values()):
        return []
    return unattainable_warnings(priors, attainable_share(result.family, priors, size=200))


def _far_mass_warnings(result: Posterior, geometry: Geometry) -> list[str]:
    if not geometry.profiles or not has_vague_priors(geometry.mode)[0]:
        return []
    points = geometry.mode.parameters.points(result.params)
    missed = missed_mass(geometry.profiles, points)
    has_spike = runs_onto_a_spike(geometry.profiles)
    if missed.any() and has_spike.any():
        return [spike_warning(compress(result.family.parameters, has_spike))]
    return far_mass_warnings(result.family.parameters, missed)
