"""Whether the draws cover the posterior: the mixing of the chains, and any mass that they never reached."""

from collections.abc import Iterable, Mapping
from itertools import compress

from lifetest.engine.batch import Array
from lifetest.engine.problem import Parameters
from lifetest.errors import listed
from lifetest.inference.bayes.geometry.peaks import Peaks, unvisited
from lifetest.inference.bayes.idata import stack

LEAST_ESS = 400
MOST_R_HAT = 1.01


def mixing_warnings(draws: Mapping[str, Array], divergences: int) -> list[str]:
    """Say in words whether the chains can be trusted."""
    return _divergence_warnings(divergences) + _slow_mixing_warnings(draws)


def _divergence_warnings(divergences: int) -> list[str]:
    if not divergences:
        return []
    times = "time" if divergences == 1 else "times"
    return [
        f"NUTS diverged {divergences:,} {times}: it could not follow part of the posterior, so the results may be "
        "biased. Raise target_accept, use firmer priors, or try the metropolis sampler."
    ]


def _slow_mixing_warnings(draws: Mapping[str, Array]) -> list[str]:
    poor = []
    for name, values in draws.items():
        ess, r_hat = stack.mixing(values)
        if not (ess >= LEAST_ESS and r_hat <= MOST_R_HAT):
            poor.append(f"{name} (effective draws {ess:.0f}, R-hat {r_hat:.3f})")
    if not poor:
        return []
    return [
        f"The chains mixed poorly for {listed(poor)}; {LEAST_ESS} effective draws and an R-hat up to {MOST_R_HAT} are "
        "needed. Take more draws, or use firmer priors."
    ]


def far_mass_warnings(names: Iterable[str], missed: Array) -> list[str]:
    """Say where the posterior has mass that the draws lack, from each parameter's share of it."""
    if not missed.any():
        return []
    return [
        f"The sampler missed about {min(missed.max(), 0.99):.0%} of the posterior's mass, far out in "
        f"{listed(compress(names, missed))}, where the likelihood levels off and a vague prior goes on. The draws "
        "leave it out, however good their R-hat. Use a firmer prior, or leave it out for the default."
    ]


def spike_warning(names: Iterable[str]) -> str:
    """Say that the posterior has a spike far out in some parameters, whose mass cannot be measured."""
    return (
        f"The sampler missed an unknown share of the posterior's mass, far out in {listed(names)}, where the density "
        "rises far above that of its mode. A part of a mixture does so when it narrows onto one time, and with tied "
        "times such a spike can hold nearly all the mass. The draws leave it out, however good their R-hat. Use a "
        "firmer prior that rules it out, or give rounded times as intervals."
    )


def unvisited_peak_warnings(parameters: Parameters, peaks: Peaks, draws: Array) -> list[str]:
    """Say which peaks were found and then not visited by the draws, which are points in rows."""
    is_missed = unvisited(peaks, draws)
    if len(peaks) == 1 or not is_missed.any():
        return []
    heaviest = parameters.values(peaks.points[is_missed])[0]
    place = ", ".join(f"{name} = {value:.3g}" for name, value in zip(parameters.names, heaviest, strict=True))
    return [
        f"The posterior has several peaks, and the draws miss about {peaks.shares[is_missed].sum():.0%} of its mass, "
        f"however good their R-hat. The largest missed peak is at {place}. Take more draws and tuning steps, try "
        "another sampler, or use priors that rule out the peaks that you do not believe."
    ]


def pymc_peak_warning(has_pymc_priors: bool) -> str:
    """Say that PyMC's NUTS cannot weigh the peaks of a posterior against each other."""
    finding = "With default priors in the place of PyMC's, the" if has_pymc_priors else "The"
    way_out = "Give the priors as text" if has_pymc_priors else "Leave out nuts_sampler, init and cores"
    return (
        f"{finding} posterior has several peaks. A chain of this sampler seldom leaves the peak where it starts, so "
        f"the draws may miss a peak or give it the wrong share, however good their R-hat. {way_out}, so that "
        "lifetest's own sampler runs, which jumps between the peaks."
    )
