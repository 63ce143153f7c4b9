"""What a posterior's draws do not say by themselves: whether it, or a moment of it, exists; what decided it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from lifetest.errors import listed
from lifetest.inference.bayes import stack
from lifetest.inference.bayes.losses import Loss
from lifetest.inference.engine.chart import Jet
from lifetest.inference.engine.estimates import Estimates
from lifetest.inference.engine.newton import holding, maximise
from lifetest.inference.engine.objective import Objective
from lifetest.inference.engine.targets import Target
from lifetest.inference.fit import Fit
from lifetest.priors import Flat, Prior
from lifetest.samples.rows import Array

_DISTANCES = np.concatenate([np.arange(0.5, 7, 0.5), np.geomspace(7, 40, 8)])
LEAST_ESS, MOST_R_HAT = 400, 1.01


@np.errstate(all="ignore")
def endless(log_integrand: Callable[[Array], Jet], centre: Array) -> Array:
    """For each coordinate, whether an integrand fails to decay as it goes out to either side.

    The other coordinates follow the crest, so that a ridge is found however it bends.
    """
    k = len(centre)
    axis, side = np.tile(np.eye(k, dtype=bool), (2, 1)), np.repeat([-1.0, 1.0], k)[:, None]

    def pinned(points: Array, lanes: Array) -> Jet:
        return holding(log_integrand(points), axis[lanes])

    point, heading = np.tile(centre, (2 * k, 1)), axis * side
    height, undecayed = log_integrand(point).value, np.zeros(2 * k, dtype=bool)
    for distance, step in zip(_DISTANCES, np.diff(_DISTANCES, prepend=0), strict=True):
        search = maximise(pinned, point + heading * step, tolerance=1e-3, iterations=40)
        point, heading = search.point, (search.point - point) / step
        # The last step that floating point can take decides, once it is clear of the peak.
        judged = np.isfinite(search.value) & np.isfinite(height) & (distance > 2)
        undecayed, height = np.where(judged, search.value > height - 0.01 * step, undecayed), search.value
    return undecayed[:k] | undecayed[k:]


def moment_exists(mode: Estimates, target: Target, loss: Loss) -> bool:
    """Whether E[g(φ)] is finite. A sample average always is, so the draws cannot tell."""

    def log_integrand(points: Array) -> Jet:
        if loss.kind == "general_entropy" and target.range == (0, 1):  # log R itself would underflow
            link = target.link(mode.chart, points, 2)
            hazard = loss.c * np.exp(link.value)
            return mode.objective(points).plus(link.through(hazard, hazard, hazard))
        value = target.jet(mode.chart, points, 2)
        return mode.objective(points).plus(value.through(*loss.log_g(value.value)))

    low, high = target.range
    bounded = (loss.c > 0 and loss.kind == "linex" and low == 0) or (high == 1 and (loss.c < 0 or loss.kind == "linex"))
    return bounded or not endless(log_integrand, mode.search.point[0]).any()


def improper(mode: Estimates) -> list[str]:
    """The parameters along which a posterior with a flat prior has infinite mass."""
    if not any(isinstance(prior, Flat) for prior in (mode.objective.priors or {}).values()):
        return []
    found = endless(mode.objective, mode.search.point[0])
    return [name for name, flag in zip(mode.chart.family.parameters, found, strict=True) if flag]


@np.errstate(all="ignore")
def prior_warnings(fit: Fit, priors: Mapping[str, Any], params: Array) -> list[str]:
    """Say which parameters the prior decides, from the fit without priors and draws in rows."""
    family, reasons = fit.family, {}
    params = params[:: 1 + len(params) * min(len(fit.sample), 10**5) // 10**7]
    likelihood = Objective(fit.estimates.chart, fit.sample.rows, fit.estimates.objective.basis)
    heights = likelihood(likelihood.chart.to_points(params), 0, 0).value
    if (fall := fit.objective - np.median(heights)) > special.chdtri(params.shape[1], 0.01) / 2 and fall < np.inf:
        return [
            "The prior, not the data, decides this posterior: the two conflict, and it lies where the sample is "
            f"e^{fall:.0f} times less likely than at the fit. Set priors that allow the values of lt.fit."
        ]
    for name, draws in zip(family.parameters, params.T, strict=True):
        real, prior = name in family.real, priors[name]
        link = draws if real else np.log(draws)
        if np.isnan(fit.params[name]):
            reasons[name] = "the sample alone gives no finite estimate"
        elif isinstance(prior, Prior) and not isinstance(prior, Flat) and _is_unmoved(prior, real, link):
            reasons[name] = "the posterior is nearly as wide as the prior"
        elif not real and link.std() > 1.2 and _has_plateau(heights[np.argsort(link)]):
            reasons[name] = "the sample sets no bound on one side"
    by_reason = {reason: [n for n in reasons if reasons[n] == reason] for reason in reasons.values()}
    return [
        f"The prior, not the data, decides {listed(names)}: {reason}. Try other priors before you rely on the values; "
        "reliability and hazard within the range of the data usually change less."
        for reason, names in by_reason.items()
    ]


def _is_unmoved(prior: Prior, real: bool, link: Array) -> bool:
    """Whether the posterior's quartiles are nearly as far apart as the prior's, and in nearly the same place."""
    before, after = prior.quantile([0.25, 0.75], real), np.quantile(link, [0.25, 0.75])
    before = before if real else np.log(before)
    return bool(np.ptp(after) > 0.85 * np.ptp(before) and abs(after.mean() - before.mean()) < np.ptp(before))


def _has_plateau(heights: Array) -> bool:
    """Whether the likelihood, in the order of a parameter's draws, is as high at one end as further in."""
    n = len(heights)
    return n >= 200 and any(
        np.median(h[: n // 25]) > np.median(h[n // 10 : n // 4]) - 0.25 for h in (heights, heights[::-1])
    )


def mixing_warnings(draws: Mapping[str, Array], divergences: int) -> list[str]:
    """Say in words whether the chains can be trusted."""
    messages = []
    if divergences:
        messages.append(
            f"NUTS diverged {divergences:,} time{'s' * (divergences > 1)}: "
            "it could not follow part of the posterior, so the "
            "results may be biased. Raise target_accept, use firmer priors, or try the metropolis sampler."
        )
    measures = {name: stack.mixing(values) for name, values in draws.items()}
    if poor := {n: m for n, m in measures.items() if not (m[0] >= LEAST_ESS and m[1] <= MOST_R_HAT)}:
        details = listed(
            f"{name} (effective draws {ess:.0f}, R-hat {r_hat:.3f})" for name, (ess, r_hat) in poor.items()
        )
        messages.append(
            f"The chains mixed poorly for {details}; {LEAST_ESS} effective draws and an R-hat up to {MOST_R_HAT} are "
            "needed. Take more draws, or use firmer priors."
        )
    return messages
