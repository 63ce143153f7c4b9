"""The chance that at least s of k strengths exceed one stress."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from lifetest.errors import DataError, whole
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.numerics.adaptive import integrate
from lifetest.samples.rows import Array

# Panels in the logit of the share of lower stresses. The near ones leave out 10⁻¹³, and the far ones nothing.
_NEAR = (-30, -10, -3.5, 0, 3.5, 10, 30)
_FAR = (-700, -100, *_NEAR, 100, 700)

# A chance of failure below this needs the far panels.
_RARE_FAILURE = 1e-4

# A chance of success below this needs an integral of its own.
_RARE_SUCCESS = 0.05

_MOST_STRENGTHS = 10**6


@dataclass(frozen=True)
class System:
    """`k` independent strengths under one stress, which holds while at least `s` of them exceed it."""

    s: int = 1
    k: int = 1

    def __post_init__(self) -> None:
        for name in ("s", "k"):
            object.__setattr__(self, name, whole(name, getattr(self, name), most=_MOST_STRENGTHS))
        if self.s > self.k:
            raise DataError(f"A system cannot need {self.s} of only {self.k} strengths. Give an s of at most k.")

    def __str__(self) -> str:
        return f"{self.s} of {self.k}"

    def _chance(self, log_survival: Array, of_failure: bool) -> Array:
        """Return the chance that the system fails, or else holds, from the log chance that one strength holds."""
        one = -np.expm1(log_survival) if of_failure else np.exp(log_survival)
        needed = self.k - self.s + 1 if of_failure else self.s
        if needed == self.k:
            return one**self.k
        return special.betainc(needed, self.k - needed + 1, one)

    @np.errstate(all="ignore")
    def log_odds(self, strength: Family, of_strength: Array, stress: Family, of_stress: Array) -> Array:
        """Return the logit of the chance that the system holds, which keeps the digits of both chances.

        Each family's parameters have the shape (rows, members, parameters), and the members of a row lie close.
        """

        def integrand(of_failure: bool, rows: Array, logit: Array) -> Array:
            hazard = np.logaddexp(0, logit)
            load = np.clip(
                stress.lifetime(hazard, *_by_parameter(of_stress[rows])),
                max(stress.time_range.low, -1e305) or 1e-305,
                1e305,
            )
            log_survival = _log_survival(strength, load, _by_parameter(of_strength[rows]))
            return self._chance(log_survival, of_failure) * np.exp(logit - 2 * hazard)

        rows = np.arange(len(of_strength))
        members = of_strength.shape[1]
        fails = integrate(partial(integrand, True), _NEAR, rows, members)
        rare = rows[fails[:, 0] < _RARE_FAILURE]
        fails[rare] = integrate(partial(integrand, True), _FAR, rare, members)
        holds = 1 - fails
        weak = rows[fails[:, 0] > 1 - _RARE_SUCCESS]
        holds[weak] = integrate(partial(integrand, False), _FAR, weak, members)
        fails[weak] = 1 - holds[weak]
        return np.log(holds) - np.log(fails)


def _by_parameter(params: Array) -> Array:
    """Put the parameters on the first axis, and add a last one for the nodes of the integral."""
    return np.moveaxis(params, -1, 0)[..., None]


def _log_survival(strength: Family, load: Array, params: Array) -> Array:
    """Return log S at a load. Where the formula overflows, the load is taken to lie beyond every strength."""
    log_survival = np.minimum(strength.evaluate("log_survival", load, *params), 0)
    if load.min(initial=1) <= strength.time_range.low:
        log_survival = np.where(load <= strength.time_range.low, 0, log_survival)
    is_lost = np.isnan(log_survival)
    if not is_lost.any():
        return log_survival
    median = strength.lifetime(np.log(2), *params)
    at_the_end = np.select([load > median, load <= median], [-np.inf, 0.0], np.nan)
    return np.where(is_lost, at_the_end, log_survival)
