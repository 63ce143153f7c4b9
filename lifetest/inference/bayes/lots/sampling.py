"""Sampling the PyMC model of units in lots."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from lifetest.errors import DataError, listed, option
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.samplers import through_pymc
from lifetest.inference.bayes.samplers.density import Run
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.built.base import effects_of
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.priors import Flat
from lifetest.problems.guides import guide_of
from lifetest.problems.pilot import Pilot
from lifetest.samples.sample import Sample

# With this many lots, the centring leaves a mild funnel if each has some failures, and none if each has many.
_MANY_LOTS = 15
_SOME_FAILURES_IN_EACH = 2
_MANY_FAILURES_IN_EACH = 10

# These draws are enough to learn the scales of a normal posterior from its gradients.
_SHORT_TUNING = 300


def check_can_sample(family: Family, sampler: str, priors: Mapping[str, Any]) -> None:
    """Refuse a posterior of lots that the sampler cannot be trusted with."""
    if sampler != "nuts":
        raise DataError(f"The effects of lots are sampled by NUTS alone. Leave out {option('sampler')}.")
    flat = [name for name, prior in priors.items() if isinstance(prior, Flat)]
    if flat:
        raise DataError(
            f"With lots, a flat prior on {listed(flat)} can leave the posterior improper, and its draws would not "
            "show that. Use a proper prior, or leave it out for the default."
        )
    if guide_of(family).can_swap_labels:
        raise DataError(
            f"The parts of {family.name} can swap places, and the effects of its lots cannot be relabelled to follow "
            "them. Use lt.fit, or sample lt.model under priors that keep the parts apart."
        )


def draw(
    family: Family, sample: Sample, priors: dict[str, Any], run: Run, options: Mapping[str, Any], tune: int | None
) -> Any:
    """Sample the model of some lots, and return its `idata`.

    The `options` are those of `pm.sample`, and `tune` is the number of tuning draws if the user chose one.
    """
    options = through_pymc.checked_options(options)
    stack.arviz()  # PyMC would import it with a notice
    pilot = Pilot.of(family, sample.rows, priors)
    options.setdefault("target_accept", _target_accept(pilot, sample))
    # The centring leaves little correlation, and a dense matrix would grow as the square of the lots.
    learns_scales = options["nuts_sampler"] == "pymc" and "init" not in options
    if tune is None and learns_scales and _is_nearly_normal(pilot, sample):
        run = run._replace(tune=_SHORT_TUNING)
    starts = _starts(pilot, priors, run)
    build = partial(_model, pilot, sample, priors)
    idata = through_pymc.sample_model(build, starts, run, options, learns_scales=learns_scales)
    stack.name_library(idata, options["nuts_sampler"])
    return idata


def _target_accept(pilot: Pilot, sample: Sample) -> float:
    """Return the acceptance that sets the step size.

    Few lots make a funnel of the deviation and the middle life, and few failures in each make one of the deviation and
    the shape. A funnel needs short steps.
    """
    if _is_nearly_normal(pilot, sample):
        return 0.8
    return 0.9 if _has_many_lots(pilot.family, sample, _SOME_FAILURES_IN_EACH) else 0.98


def _is_nearly_normal(pilot: Pilot, sample: Sample) -> bool:
    return _has_many_lots(pilot.family, sample, _MANY_FAILURES_IN_EACH) and not pilot.small_deviations


def _has_many_lots(family: Family, sample: Sample, failures_in_each: int) -> bool:
    """Tell whether every grouping has many lots, with so many failures in each on average."""
    counts = [len(labels) for labels in family.scope.lots.values()]
    return min(counts) >= _MANY_LOTS and sample.failures >= failures_in_each * max(counts)


def _model(pilot: Pilot, sample: Sample, priors: dict[str, Any]) -> Any:
    from lifetest.models.deviations import with_softplus_deviations
    from lifetest.models.factory import model_of_lots
    from lifetest.models.lots import observe_in_total

    return with_softplus_deviations(model_of_lots(pilot, sample, priors, observe_in_total), pilot)


def _starts(pilot: Pilot, priors: dict[str, Any], run: Run) -> list[dict[str, Any]]:
    """Start each chain at the pilot fit, with effects of its own."""
    family = pilot.family
    params = np.tile(list(pilot.params.values()), (run.chains, 1))
    starts = through_pymc.initial_values(family, priors, params)
    for effect in effects_of(family):
        lots = len(family.scope.lots[effect.grouping.name])
        for start in starts:
            start[variable_name(effect.name_of("free_effect"))] = run.rng.uniform(-1, 1, lots)
    return starts
