"""Inference from life tests: any family under any design.

    import lifetest as lt

    sample = lt.Sample([5, 11, 21, 31, 46, 98, 122, 165, 224, 293], lt.Progressive("8,0*9"))
    lt.fit("weibull", sample).summary(at=50)

Names are imported on first use, so that a fit does not wait for PyMC, ArviZ or Matplotlib.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from lifetest import priors as priors
    from lifetest.diagnostics import plots as plots
    from lifetest.diagnostics.bands import band as band
    from lifetest.diagnostics.comparison import compare as compare
    from lifetest.diagnostics.comparison import compare_posteriors as compare_posteriors
    from lifetest.diagnostics.goodness import goodness_of_fit as goodness_of_fit
    from lifetest.diagnostics.nonparametric import nonparametric as nonparametric
    from lifetest.diagnostics.report import report as report
    from lifetest.errors import DataError as DataError
    from lifetest.errors import LifetestWarning as LifetestWarning
    from lifetest.inference.acceleration import acceleration_factor as acceleration_factor
    from lifetest.inference.bayes.lindley import lindley as lindley
    from lifetest.inference.bayes.posterior import Posterior as Posterior
    from lifetest.inference.bayes.posterior import load as load
    from lifetest.inference.bayes.sampling import posterior as posterior
    from lifetest.inference.fit import Fit as Fit
    from lifetest.inference.fit import fit as fit
    from lifetest.inference.prediction import mean_life as mean_life
    from lifetest.inference.prediction import predict as predict
    from lifetest.inference.prediction import predict_withdrawn as predict_withdrawn
    from lifetest.likelihoods import families as families
    from lifetest.likelihoods.families import Family as Family
    from lifetest.likelihoods.families.built import Competing as Competing
    from lifetest.likelihoods.families.built import Defective as Defective
    from lifetest.likelihoods.families.built import Fixed as Fixed
    from lifetest.likelihoods.families.built import Mixture as Mixture
    from lifetest.likelihoods.families.built import Regression as Regression
    from lifetest.likelihoods.families.built import Shifted as Shifted
    from lifetest.likelihoods.simulate import simulate as simulate
    from lifetest.models import Lifetime as Lifetime
    from lifetest.models import distribution as distribution
    from lifetest.models import log_likelihood as log_likelihood
    from lifetest.models import model as model
    from lifetest.models import observe as observe
    from lifetest.samples import datasets as datasets
    from lifetest.samples.designs import Adaptive as Adaptive
    from lifetest.samples.designs import Complete as Complete
    from lifetest.samples.designs import Design as Design
    from lifetest.samples.designs import Hybrid as Hybrid
    from lifetest.samples.designs import Inspections as Inspections
    from lifetest.samples.designs import Progressive as Progressive
    from lifetest.samples.designs import RandomRemovals as RandomRemovals
    from lifetest.samples.designs import RankedSet as RankedSet
    from lifetest.samples.designs import Records as Records
    from lifetest.samples.designs import TypeI as TypeI
    from lifetest.samples.designs import TypeII as TypeII
    from lifetest.samples.levels import Levels as Levels
    from lifetest.samples.reading import read as read
    from lifetest.samples.sample import Sample as Sample
    from lifetest.studies.planning.criteria import criteria as criteria
    from lifetest.studies.planning.criteria import rank_samples as rank_samples
    from lifetest.studies.planning.expected import expected_criteria as expected_criteria
    from lifetest.studies.planning.expected import expected_information as expected_information
    from lifetest.studies.planning.optimal import OptimalPlan as OptimalPlan
    from lifetest.studies.planning.optimal import optimal_plan as optimal_plan
    from lifetest.studies.planning.size import ranked_set_efficiency as ranked_set_efficiency
    from lifetest.studies.planning.size import sample_size as sample_size
    from lifetest.studies.simulation.outputs import heat_map as heat_map
    from lifetest.studies.simulation.outputs import wide as wide
    from lifetest.studies.simulation.run import run_study as run_study

_HOMES = {
    "errors": "DataError LifetestWarning",
    "samples": "datasets",
    "samples.designs": "Adaptive Complete Design Hybrid Inspections Progressive RandomRemovals RankedSet Records "
    "TypeI TypeII",
    "samples.levels": "Levels",
    "samples.sample": "Sample",
    "samples.reading": "read",
    "likelihoods": "families",
    "likelihoods.families": "Family",
    "likelihoods.families.built": "Competing Defective Fixed Mixture Regression Shifted",
    "likelihoods.simulate": "simulate",
    "": "priors",
    "models": "Lifetime distribution log_likelihood model observe",
    "inference.fit": "Fit fit",
    "inference.acceleration": "acceleration_factor",
    "inference.bayes.lindley": "lindley",
    "inference.bayes.posterior": "Posterior load",
    "inference.bayes.sampling": "posterior",
    "inference.prediction": "mean_life predict predict_withdrawn",
    "diagnostics": "plots",
    "diagnostics.bands": "band",
    "diagnostics.comparison": "compare compare_posteriors",
    "diagnostics.goodness": "goodness_of_fit",
    "diagnostics.nonparametric": "nonparametric",
    "diagnostics.report": "report",
    "studies.planning.criteria": "criteria rank_samples",
    "studies.planning.expected": "expected_criteria expected_information",
    "studies.planning.optimal": "OptimalPlan optimal_plan",
    "studies.planning.size": "ranked_set_efficiency sample_size",
    "studies.simulation.outputs": "heat_map wide",
    "studies.simulation.run": "run_study",
}
_HOME_OF = {name: f"{__name__}.{home}".rstrip(".") for home, names in _HOMES.items() for name in names.split()}
_MODULES = {"datasets", "families", "plots", "priors"}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = _HOME_OF[name]
    value = (
        importlib.import_module(f"{home}.{name}") if name in _MODULES else getattr(importlib.import_module(home), name)
    )
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
