"""Maximum likelihood, maximum product of spacings, the posterior mode, rank regression and least distances.

`fitting.py` runs the engine and makes the `Fit` of `result.py`, whose summary is built in `table.py`. A method with no
likelihood gives the `DistanceFit` of `distance.py`.
"""

from lifetest.inference.fit.criteria import information_criteria
from lifetest.inference.fit.distance import DistanceFit
from lifetest.inference.fit.fitting import fit, fit_prepared, quiet_fit
from lifetest.inference.fit.methods import LIKELIHOODS, METHODS, method_of
from lifetest.inference.fit.result import Fit
from lifetest.inference.fit.table import frame

__all__ = [
    "LIKELIHOODS",
    "METHODS",
    "DistanceFit",
    "Fit",
    "fit",
    "fit_prepared",
    "frame",
    "information_criteria",
    "method_of",
    "quiet_fit",
]
