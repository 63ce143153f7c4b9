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
_NEAR, _FAR = (-30, -10, -3.5, 0, 3.5, 10, 30), (-700, -100, -30, -10, -3.5, 0, 3.5, 10, 30, 100, 700)
# A chance of failure below the first needs the far panels. One of success below the second needs its own integral.
_RARE_FAILURE, _RARE_SUCCESS = 1e-4, 0.05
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
        """The chance that the system fails, or else holds, under a stress that one strength survives so often."""
        one = -np.expm1(log_survival) if of_failure else np.exp(log_survival)
        needed = self.k - self.s + 1 if of_failure else self.s
        return one**self.k if needed == self.k else special.betainc(needed, self.k - needed + 1, one)

    @np.errstate(all="ignore")
    def log_odds(self, strength: Family, of_strength: Array, stress: Family, of_stress: Array) -> Array:
        """The logit of the chance that the system holds, which keeps the digits of both chances.

        Each family's parameters have the shape (rows, members, parameters), and the members of a row lie close.
        """

        def integrand(of_failure: bool, rows: Array, logit: Array) -> Array:
            own, other = (np.moveaxis(params[rows], -1, 0)[..., None] for params in (of_strength, of_stress))
            hazard = np.logaddexp(0, logit)
            load = np.clip(stress.lifetime(hazard, *other), 1e-305, 1e305)
            log_survival = np.minimum(strength.evaluate("log_survival", load, *own), 0)
            if np.isnan(log_survival).any():  # a formula overflows at whichever end of the strengths it is nearer to
                median = strength.lifetime(np.log(2), *own)
                at_the_end = np.where(load > median, -np.inf, np.where(load <= median, 0, np.nan))
                log_survival = np.where(np.isnan(log_survival), at_the_end, log_survival)
            return self._chance(log_survival, of_failure) * np.exp(logit - 2 * hazard)

        rows, members = np.arange(len(of_strength)), of_strength.shape[1]
        fails = integrate(partial(integrand, True), _NEAR, rows, members)
        rare = rows[fails[:, 0] < _RARE_FAILURE]
        fails[rare] = integrate(partial(integrand, True), _FAR, rare, members)
        holds, weak = 1 - fails, rows[fails[:, 0] > 1 - _RARE_SUCCESS]
        holds[weak] = integrate(partial(integrand, False), _FAR, weak, members)
        fails[weak] = 1 - holds[weak]
        return np.log(holds) - np.log(fails)
