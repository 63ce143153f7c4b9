"""From posteriors to their average."""

from collections.abc import Mapping

from lifetest.errors import DataError, collecting, listed, warn
from lifetest.inference.averaging.result import Average
from lifetest.inference.averaging.weights import Weights, weights_of
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.bayes.rivals import Posteriors, rivals
from lifetest.likelihoods.binding import prepare
from lifetest.likelihoods.families.built.base import refuse_lots
from lifetest.likelihoods.families.built.choice import Choice
from lifetest.likelihoods.families.covariates.conditions import in_words
from lifetest.progress import with_progress
from lifetest.samples.sample import Sample


@with_progress("Averaging")
def average(posteriors: Posteriors, weights: Weights = "stacking") -> Average:
    """Average posteriors of one sample, so that results carry the doubt about the family.

    Parameters
    ----------
    posteriors : list or dict of Posterior
        Two or more, of any families. A dict gives them their names.
    weights : {"stacking", "evidence"}, or list or dict of float, optional
        Stacking finds the weights that best predict a unit that is left out. By the evidence, each weight is the
        posterior probability of a model, where all were equally probable beforehand. Numbers of your own are scaled to
        add up to 1.

    Returns
    -------
    Average
        `band`, `mean_life`, `predict`, `forecast` and the plots take it as they take a posterior.

    Examples
    --------
    >>> times = [12, 35, 58, 81, 95, 140]
    >>> posteriors = [lt.posterior(name, times, sampler="metropolis", seed=1) for name in ("weibull", "lognormal")]
    >>> both = lt.average(posteriors, weights=[3, 1])
    >>> both.weights.to_dict()
    {'weibull': 0.75, 'lognormal': 0.25}
    >>> round(both.reliability(50), 1)
    0.6
    """
    named = rivals(posteriors, "averaged")
    for posterior in named.values():
        refuse_lots(posterior.family, "An average", "Compare them with lt.compare_posteriors, and use the best.")
    choice = Choice(*(posterior.family for posterior in named.values()))
    family, sample = prepare(choice, _fullest_sample(named))
    _check_origins(named, family.scope.origins)
    with collecting() as messages:
        shares = weights_of(named, weights)
    for message in messages:
        warn(message)
    method = weights if isinstance(weights, str) else "given"
    return Average(family, sample, named, shares, method, tuple(messages))


def _fullest_sample(posteriors: Mapping[str, Posterior]) -> Sample:
    """Return the sample with the most covariates. Those of the others may be only the ones that they use."""
    samples = [posterior.sample for posterior in posteriors.values()]
    return max(samples, key=lambda sample: len(sample.covariates.columns))


def _check_origins(posteriors: Mapping[str, Posterior], origins: Mapping[str, float | str]) -> None:
    """Refuse regressions that measure one variable from different origins, since they share their conditions."""
    for name, posterior in posteriors.items():
        family = posterior.family
        moved = [term for term in family.terms.values() if term.variables <= origins.keys()]
        if any(not term.variables <= family.scope.origins.keys() for term in moved):
            raise DataError(
                f"One of these posteriors has its parameters at {in_words(origins)}, and {name} has them at 0. "
                f"Measure {listed(origins)} from an origin among the data in every formula, as in I(year - 2020)."
            )
