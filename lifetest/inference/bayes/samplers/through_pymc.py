"""NUTS through PyMC, for what only PyMC has: its distributions as priors, its options, and other libraries' NUTS."""

import importlib.util
from typing import Any

import numpy as np
import pytensor

from lifetest.errors import DataError, choose, probability, whole
from lifetest.inference.bayes.geometry.peaks import Peaks
from lifetest.inference.bayes.geometry.straightening import Straightening
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.samplers.metropolis import starts_of, target_of
from lifetest.interrupts import interruptible
from lifetest.likelihoods.families.definition.signature import variable_name
from lifetest.priors.resolve import Priors, centred_names, is_pymc
from lifetest.problems.life_test import LifeTest
from lifetest.problems.parameters import FamilyParameters
from lifetest.samples.rows import Array
from lifetest.samples.sample import Sample
from lifetest.silencing import without_logs, without_warnings

OPTIONS = ("target_accept", "cores", "init", "nuts_sampler")
TARGET_ACCEPT = 0.95

# What installs each implementation of NUTS.
_PACKAGES = {"pymc": "pymc", "nutpie": "'lifetest[nutpie]'", "numpyro": "numpyro", "blackjax": "blackjax"}
_INITS = (
    *("auto", "adapt_diag", "adapt_full", "jitter+adapt_diag", "jitter+adapt_diag_grad", "jitter+adapt_full"),
    *("advi", "advi+adapt_diag", "advi_map", "map"),
)


def is_needed(priors: Priors, options: dict[str, Any]) -> bool:
    """Whether a prior or an option is PyMC's own."""
    chosen = {name for name, value in options.items() if value is not None}
    return any(map(is_pymc, priors.values())) or bool(chosen - {"target_accept"})


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    """A user's options of `pm.sample`, refused here so that the message is ours."""
    options = dict(options)
    if "target_accept" in options:
        options["target_accept"] = probability("target_accept", options["target_accept"])
    if options.get("cores") is not None:
        options["cores"] = whole("cores", options["cores"])
    if "init" in options:
        choose("init", str(options["init"]).lower(), _INITS)
    name = options["nuts_sampler"] = choose("nuts_sampler", options.get("nuts_sampler") or "pymc", _PACKAGES)
    if not importlib.util.find_spec(name):
        raise DataError(f"{name} is not installed. Install it with: pip install {_PACKAGES[name]}.")
    return options


def _initial_values(parameters: FamilyParameters, priors: Priors, points: Array) -> list[dict[str, Any]]:
    """Return each chain's start, by variable. PyMC itself starts any variable whose prior might rule a start out."""
    from lifetest.models.factory import free_name

    params = parameters.values(points, centred_names(priors))
    columns = {
        free_name(name, prior): values
        for (name, prior), values in zip(priors.items(), params.T, strict=True)
        if not is_pymc(prior) or _allows(prior, values)
    }
    return [{name: values[chain] for name, values in columns.items()} for chain in range(len(points))]


def _allows(prior: Any, values: Array) -> bool:
    """Return whether a PyMC prior is known to have a positive density at all of some values."""
    import pymc as pm

    from lifetest.priors.dependence import is_random, parents

    if prior.ndim or not is_random(prior) or parents(prior):
        return False
    return bool(np.isfinite(pm.logp(prior, values).eval(mode="FAST_COMPILE")).all())


def _remove_jacobian(idata: Any, straightening: Straightening, straight: Array) -> None:
    """Make the recorded log-density of some `straight` draws the log posterior, as it is without a straightening."""
    _, log_jacobian = straightening.to_points(straight.reshape(-1, straight.shape[-1]))
    for name in ("lp", "logp"):  # nutpie uses the second name
        if name in idata.sample_stats:
            idata.sample_stats[name] = idata.sample_stats[name] - log_jacobian.reshape(straight.shape[:2])


def run(
    problem: LifeTest,
    peaks: Peaks,
    sample: Sample,
    priors: Priors,
    *,
    chains: int,
    rng: np.random.Generator,
    progress: bool,
    straightening: Straightening | None = None,
    **options: Any,
) -> Any:
    """Sample the factory's model, or its `straightening`, with the chains starting apart, about the peaks."""
    options = _checked(options)
    stack.arviz()
    import pymc as pm

    from lifetest.inference.bayes.samplers.straight_model import FREE, straight_model
    from lifetest.likelihoods.numerics.lowering import double_precision
    from lifetest.models.factory import model

    family = problem.family
    target = target_of(lambda rows: problem(rows, 0, 0).value, straightening)
    peaks = straightening.of_peaks(peaks) if straightening else peaks
    # These chains seldom leave their peaks, so a light peak must not be given a chain of its own.
    points = starts_of(target, peaks.in_proportion(chains), chains, rng)
    starts = [{FREE: row} for row in points] if straightening else _initial_values(problem.parameters, priors, points)
    defaults: dict[str, Any] = {"target_accept": TARGET_ACCEPT, "cores": 1, "compute_convergence_checks": False}
    if is_pymcs := options["nuts_sampler"] == "pymc":
        # Parameters of lifetime families are strongly correlated, which a dense mass matrix undoes.
        defaults |= {"init": "adapt_full", "initvals": starts}
    if not pytensor.config.cxx and not stack.is_tree() and importlib.util.find_spec("numba"):
        defaults["compile_kwargs"] = {"mode": "NUMBA"}  # with no C compiler, PyMC 5 would interpret the graph
    try:
        with (
            interruptible() as stop_if_interrupted,
            double_precision(),
            straight_model(problem, sample, straightening)
            if straightening
            else model(family, sample, priors, basis=problem.basis),
            without_logs("pymc"),
            without_warnings(message=".*(experimental feature|could not link to a BLAS)"),
            without_warnings(message="With sampling weights"),  # the posterior has its own warning
            np.errstate(all="ignore"),
        ):
            if is_pymcs:  # after Ctrl-C, PyMC would go on to the next chain
                defaults["callback"] = stop_if_interrupted
            idata = pm.sample(
                chains=chains,
                random_seed=int(rng.integers(2**30)),
                progressbar=progress,
                **defaults | options,
            )
    except pm.exceptions.SamplingError as error:
        raise DataError(
            "NUTS found no starting point of positive density. Check that the priors suit the unit of time."
        ) from error
    names = list(map(variable_name, family.parameters))
    if idata.posterior[names[0]].shape != (chains, options["draws"]):
        raise KeyboardInterrupt  # PyMC returns fewer draws only if it caught one, as from a worker process
    if straightening:
        _remove_jacobian(idata, straightening, idata.posterior[FREE].values)
    if straightening or family.coefficients:
        groups = stack.to_groups(idata)
        return stack.from_groups(groups | {"posterior": groups["posterior"][names]})
    return idata
