"""NUTS, through PyMC."""

import importlib.util
import logging
import warnings
from typing import Any

import numpy as np
import pytensor

from lifetest.errors import DataError
from lifetest.inference.bayes import stack
from lifetest.inference.engine.estimates import Estimates
from lifetest.priors.resolve import Priors, is_pymc
from lifetest.samples.sample import Sample

OPTIONS = ("target_accept", "cores", "init", "nuts_sampler")


def run(
    mode: Estimates,
    sample: Sample,
    priors: Priors,
    *,
    chains: int,
    rng: np.random.Generator,
    progress: bool,
    **options: Any,
) -> Any:
    """Sample the factory's model, with each chain starting from a draw near the mode."""
    stack.arviz()
    import pymc as pm

    from lifetest.models import model

    if options.get("nuts_sampler") == "nutpie" and not importlib.util.find_spec("nutpie"):
        raise DataError("nutpie is not installed. Install it with: pip install 'lifetest[nutpie]'.")
    family = mode.chart.family
    variances, axes = np.linalg.eigh(mode.covariance[0])
    scattered = rng.standard_normal((chains, mode.chart.k)) * np.sqrt(np.clip(variances, 0, 1)) @ axes.T
    points = mode.search.point + scattered
    points[np.isinf(mode.objective(points, 0, 0).value)] = mode.search.point
    starts = [
        {n: x for n, x in zip(family.parameters, row, strict=True) if not is_pymc(priors[n])}
        for row in mode.chart.to_params(points)
    ]
    defaults: dict[str, Any] = {
        "nuts_sampler": "pymc",
        "target_accept": 0.95,
        "cores": 1,
        "compute_convergence_checks": False,
    }
    if options.get("nuts_sampler", "pymc") == "pymc":
        # Parameters of lifetime families are strongly correlated, which a dense mass matrix undoes.
        defaults |= {"init": "adapt_full", "initvals": starts}
    if not pytensor.config.cxx and not stack.is_tree() and importlib.util.find_spec("numba"):
        defaults["compile_kwargs"] = {"mode": "NUMBA"}  # with no C compiler, PyMC 5 would interpret the graph
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with (
            model(family, sample, priors, basis=mode.objective.basis),
            warnings.catch_warnings(),
            np.errstate(all="ignore"),
        ):
            warnings.filterwarnings("ignore", message=".*(experimental feature|could not link to a BLAS)")
            return pm.sample(
                chains=chains,
                random_seed=int(rng.integers(2**30)),
                progressbar=progress,
                **defaults | options,
            )
    except pm.exceptions.SamplingError as error:
        raise DataError(
            "NUTS found no starting point of positive density. Check that the priors suit the unit of time."
        ) from error
    finally:
        logger.setLevel(level)
