"""NUTS through PyMC, for what only PyMC has: its distributions as priors, its options, and other libraries' NUTS."""

import importlib.util
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pytensor

from lifetest.engine.batch import Array
from lifetest.errors import DataError, choose, probability, whole
from lifetest.inference.bayes.geometry.peaks import Peaks
from lifetest.inference.bayes.geometry.straightening import Straightening
from lifetest.inference.bayes.idata import stack
from lifetest.inference.bayes.samplers.density import Run, density_of, peaks_in, starts_of
from lifetest.inference.bayes.samplers.nuts import TARGET_ACCEPT
from lifetest.interrupts import interruptible
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.numerics.lowering import double_precision
from lifetest.priors.distributions import AT_CENTRE
from lifetest.priors.resolve import Priors, is_pymc
from lifetest.problems.life_test import LifeTest
from lifetest.problems.prior_density import quantities_of
from lifetest.progress import advance, show_now, steps
from lifetest.samples.sample import Sample
from lifetest.silencing import without_logs, without_warnings

OPTIONS = ("target_accept", "cores", "init", "nuts_sampler")

# Each implementation of NUTS is imported and installed under this name.
_PACKAGES = ("pymc", "nutpie", "numpyro", "blackjax")
_INITS = (
    "auto",
    "adapt_diag",
    "adapt_full",
    "jitter+adapt_diag",
    "jitter+adapt_diag_grad",
    "jitter+adapt_full",
    "advi",
    "advi+adapt_diag",
    "advi_map",
    "map",
)


def is_needed(priors: Priors, options: Mapping[str, Any]) -> bool:
    """Tell whether a prior or an option is PyMC's own."""
    chosen = {name for name, value in options.items() if value is not None}
    return any(map(is_pymc, priors.values())) or bool(chosen - {"target_accept"})


def draw(
    problem: LifeTest,
    sample: Sample,
    priors: Priors,
    peaks: Peaks,
    run: Run,
    straightening: Straightening | None,
    options: Mapping[str, Any],
) -> Any:
    """Sample the factory's model or its straightening, with the chains starting apart, and return their `idata`.

    The `options` are those of `pm.sample`.
    """
    options = checked_options(options)
    stack.arviz()  # PyMC would import it with a notice
    # The straight model has only the likelihood and the parameters' priors, so any other is left to the factory.
    if problem.terms_without_formulas:
        straightening = None
    starts = _starts(problem, priors, peaks, run, straightening)
    idata = sample_model(lambda: _model(problem, sample, priors, straightening), starts, run, options)
    if straightening:
        _remove_jacobian(idata, straightening)
    idata = _without_coordinates(idata)
    stack.name_library(idata, options["nuts_sampler"])
    return idata


def checked_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a user's options of `pm.sample`. Bad ones are refused here, so that the message is ours."""
    options = dict(given)
    if "target_accept" in options:
        options["target_accept"] = probability("target_accept", options["target_accept"])
    if options.get("cores") is not None:
        options["cores"] = whole("cores", options["cores"])
    if "init" in options:
        choose("init", str(options["init"]).lower(), _INITS)
    library = choose("nuts_sampler", options.get("nuts_sampler") or "pymc", _PACKAGES)
    if not importlib.util.find_spec(library):
        raise DataError(f"{library} is not installed. Install it with: pip install {library}.")
    return options | {"nuts_sampler": library}


def _model(problem: LifeTest, sample: Sample, priors: Priors, straightening: Straightening | None) -> Any:
    from lifetest.inference.bayes.samplers.straight_model import straight_model
    from lifetest.models.factory import model

    if straightening:
        return straight_model(problem, sample, straightening)
    return model(problem.family, sample, priors, basis=problem.basis)


# Starting values.


def _starts(
    problem: LifeTest, priors: Priors, peaks: Peaks, run: Run, straightening: Straightening | None
) -> list[dict[str, Any]]:
    """Return each chain's start, by variable."""
    from lifetest.inference.bayes.samplers.straight_model import FREE

    density = density_of(lambda points: problem(points, 0, 0).value, straightening)
    # These chains seldom leave their peaks, so a light peak must not be given a chain of its own.
    own_peaks = peaks_in(straightening, peaks).in_proportion(run.chains)
    starts = starts_of(density, own_peaks, run)
    if straightening:
        return [{FREE: start} for start in starts]
    return initial_values(problem.family, priors, problem.parameters.values(starts))


def initial_values(family: Family, priors: Priors, params: Array) -> list[dict[str, Any]]:
    """Return the factory's variables at rows of parameters. PyMC starts any whose prior might rule a start out."""
    from lifetest.models.factory import free_name, free_priors

    free = free_priors(family, priors)
    columns = {}
    for name, values in quantities_of(family, free, params).items():
        prior = free[name]
        if not is_pymc(prior) or _allows(prior, values):
            columns[free_name(name, prior)] = values
    return [{name: values[chain] for name, values in columns.items()} for chain in range(len(params))]


def _allows(prior: Any, values: Array) -> bool:
    """Tell whether a PyMC prior is known to have a positive density at all of some values."""
    import pymc as pm

    from lifetest.priors.dependence import is_random, parents

    if prior.ndim or not is_random(prior) or parents(prior):
        return False
    return bool(np.isfinite(pm.logp(prior, values).eval(mode="FAST_COMPILE")).all())


# Sampling.


def sample_model(
    build: Callable[[], Any],
    starts: list[dict[str, Any]],
    run: Run,
    options: dict[str, Any],
    *,
    learns_scales: bool = False,
) -> Any:
    """Build a model, and call `pm.sample` on it quietly. It `learns_scales` as in `with_learning_step`."""
    import pymc as pm

    from lifetest.inference.bayes.samplers.learning_step import with_learning_step

    try:
        with (
            interruptible() as stop_if_interrupted,
            double_precision(),
            build(),
            without_logs("pymc"),
            without_warnings(message=".*(experimental feature|could not link to a BLAS)"),
            without_warnings(message="With sampling weights"),  # the posterior has its own warning
            np.errstate(all="ignore"),
            steps("Running the chains", run.chains * (run.tune + run.draws)),
        ):
            show_now()  # PyMC compiles first
            settings = _defaults(options["nuts_sampler"], starts, stop_if_interrupted) | options
            if learns_scales:
                settings = with_learning_step(settings, run.tune)
            seed = int(run.rng.integers(2**30))
            idata = pm.sample(draws=run.draws, tune=run.tune, chains=run.chains, random_seed=seed, **settings)
    except pm.exceptions.SamplingError as error:
        raise DataError(
            "NUTS found no starting point of positive density. Check that the priors suit the unit of time."
        ) from error
    sizes = idata.posterior.sizes
    if (sizes["chain"], sizes["draw"]) != (run.chains, run.draws):
        raise KeyboardInterrupt  # PyMC returns fewer draws only if it caught one, as from a worker process
    return idata


def _defaults(library: str, starts: list[dict[str, Any]], stop_if_interrupted: Callable[..., Any]) -> dict[str, Any]:
    """Return the options of `pm.sample` that hold unless the user gives others."""
    defaults: dict[str, Any] = {"target_accept": TARGET_ACCEPT, "cores": 1, "compute_convergence_checks": False}
    defaults["progressbar"] = False  # PyMC's own is on standard output

    def after_each_draw(**_: Any) -> None:
        stop_if_interrupted()
        advance(1)

    if library == "pymc":
        # Parameters of lifetime families are strongly correlated, which a dense mass matrix undoes.
        defaults["init"] = "adapt_full"
        defaults["initvals"] = starts
        # After Ctrl-C, PyMC would go on to the next chain.
        defaults["callback"] = after_each_draw
    if not pytensor.config.cxx and not stack.is_tree() and importlib.util.find_spec("numba"):
        # With no C compiler, PyMC 5 would interpret the graph.
        defaults["compile_kwargs"] = {"mode": "NUMBA"}
    return defaults


def _remove_jacobian(idata: Any, straightening: Straightening) -> None:
    """Make the recorded log-density of straight draws the log posterior, as it is without a straightening."""
    from lifetest.inference.bayes.samplers.straight_model import FREE

    straight = idata.posterior[FREE].values
    _, log_jacobian = straightening.forward_with_jacobian(straight.reshape(-1, straight.shape[-1]))
    for name in ("lp", "logp"):  # nutpie uses the second name
        if name in idata.sample_stats:
            idata.sample_stats[name] = idata.sample_stats[name] - log_jacobian.reshape(straight.shape[:2])


def _without_coordinates(idata: Any) -> Any:
    """Return `idata` without the variables that the sampler moved in the parameters' place."""
    from lifetest.inference.bayes.samplers.straight_model import FREE

    groups = stack.to_groups(idata)
    names = [name for name in groups["posterior"].data_vars if name == FREE or name.endswith(AT_CENTRE)]
    if not names:
        return idata
    return stack.from_groups(groups | {"posterior": groups["posterior"].drop_vars(names)})
