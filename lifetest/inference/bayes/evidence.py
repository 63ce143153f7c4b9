"""The evidence of a model, which is the mean of its likelihood over its priors, by importance sampling.

The proposal is tuned as that of the Metropolis sampler is. It owes nothing to the posterior's draws, which may have
been renumbered, or have come from a sampler that kept to one peak.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lifetest.engine.batch import Array
from lifetest.errors import listed
from lifetest.inference.bayes.checks.tails import missed_mass
from lifetest.inference.bayes.geometry import survey
from lifetest.inference.bayes.geometry.profiles import Profiles, follow, has_vague_priors
from lifetest.inference.bayes.geometry.straightening import straighten
from lifetest.inference.bayes.prior_constant import log_prior_constant
from lifetest.inference.bayes.samplers.density import density_of, peaks_in
from lifetest.inference.bayes.samplers.importance import efficiency_of, tuned, weigh
from lifetest.priors import Flat, Prior
from lifetest.problems.life_test import Fits
from lifetest.problems.terms.condensed import Condensed
from lifetest.samples.sample import Sample

_TUNING_DRAWS = 2000
# The evidence aims at this many effective draws, which give its log an error of under 0.016.
_EFFECTIVE_DRAWS = 4000
_MOST_DRAWS = 30_000
# With fewer effective draws than this, the standard error is itself too uncertain to rely on.
_FEWEST_EFFECTIVE = 400
# This share of the draws comes from a proposal that is this many times as wide, so that no weight is huge.
_GUARD = (0.08, 2.5)


class Evidence(NamedTuple):
    """The natural log of the evidence, its Monte Carlo error, and any reasons to doubt them."""

    estimate: float
    se: float
    warnings: list[str]


def why_no_evidence(sample: Sample, basis: str, priors: Mapping[str, Any], placed: tuple[str, ...] | None) -> str:
    """Say why a posterior has no evidence, or return "" if it has one. `placed` is as in `Posterior`."""
    if basis != "likelihood":
        return 'the product of spacings is not the probability of the sample. Use basis="likelihood"'
    if sample.rows.weight.any():
        return "with sampling weights the likelihood is not the probability of the sample"
    flat = [name for name, prior in priors.items() if isinstance(prior, Flat)]
    if flat:
        return f"the flat prior on {listed(flat)} has no total, so any value would do. Give a proper prior"
    foreign = [name for name, prior in priors.items() if not isinstance(prior, Prior)]
    if foreign:
        return (
            f"the prior on {listed(foreign)} is a PyMC distribution, or was not stated. Give priors such as "
            '"gamma(2, 1)", or take the evidence from pm.sample_smc'
        )
    if placed is None:
        return "its file does not say which priors were defaults. Sample it again"
    if placed:
        return (
            f"the default prior on {listed(placed)} was placed by the data, which would then count twice. Give priors "
            'of your own, such as "between(1, 4)"'
        )
    return ""


@np.errstate(all="ignore")
def evidence_of(mode: Fits, rng: np.random.Generator) -> Evidence:
    """Return the evidence of a posterior, from the top of its density."""
    peaks = survey.all_peaks_of(mode)[0]
    mode = survey.moved_to(mode, peaks)
    problem = mode.problem
    profiles = follow(mode).of(0)
    straightening = straighten(profiles, peaks)
    density = density_of(Condensed(problem, 0), straightening)

    proposal, efficiency = tuned(density, peaks_in(straightening, peaks), _TUNING_DRAWS, rng)
    proposal = proposal.widened(*_GUARD)
    size = int(min(_EFFECTIVE_DRAWS / efficiency, _MOST_DRAWS))
    evaluated, log_weights = weigh(density, proposal, proposal.draw(size, rng))
    effective = size * efficiency_of(log_weights)

    log_mean = special.logsumexp(log_weights) - np.log(size) - proposal.log_constant
    if straightening:
        log_mean += straightening.log_constant
    constant = log_prior_constant(problem, mode.search.point)
    variance = 1 / effective - 1 / size + constant.variance
    doubts = _uneven_warnings(effective)
    if has_vague_priors(mode)[0]:
        doubts += _far_mass_warnings(profiles, evaluated.points, log_weights)
    return Evidence(float(log_mean + constant.value), float(np.sqrt(variance)), doubts)


def _uneven_warnings(effective: float) -> list[str]:
    if effective >= _FEWEST_EFFECTIVE:
        return []
    return [
        f"The evidence rests on about {effective:.0f} effective draws, so it may be further out than its standard "
        "error says. Use firmer priors, or compare the models by leave-one-out."
    ]


def _far_mass_warnings(profiles: Profiles, points: Array, log_weights: Array) -> list[str]:
    """Say whether the posterior has mass far beyond some weighted points."""
    even_shares = (np.arange(_EFFECTIVE_DRAWS) + 0.5) / _EFFECTIVE_DRAWS
    resampled = points[np.searchsorted(special.softmax(log_weights).cumsum(), even_shares)]
    if not missed_mass(profiles, resampled).any():
        return []
    return [
        "The evidence is too low: it leaves out mass that lies far from the posterior's peak, where a vague prior "
        "goes on. Use firmer priors."
    ]
