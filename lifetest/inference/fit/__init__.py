"""Maximum likelihood, maximum product of spacings, and the posterior mode.

`fitting.py` runs the engine and makes the `Fit` of `result.py`, whose summary is built in `table.py`.
"""

from lifetest.inference.fit.criteria import information_criteria
from lifetest.inference.fit.fitting import fit, fit_prepared, quiet_fit
from lifetest.inference.fit.methods import METHODS, method_of
from lifetest.inference.fit.result import Fit
from lifetest.inference.fit.table import frame

__all__ = ["METHODS", "Fit", "fit", "fit_prepared", "frame", "information_criteria", "method_of", "quiet_fit"]
