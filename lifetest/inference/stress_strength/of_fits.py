"""Stress-strength reliability from two fits, by their joint likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lifetest.engine.derivatives import Derivatives, by_differences
from lifetest.engine.estimates import Estimates
from lifetest.engine.independent import Independent, SideBySide, side_by_side
from lifetest.engine.problem import Target
from lifetest.engine.profile import profile, usual_roots
from lifetest.errors import DataError, choose, option, warn
from lifetest.inference.fit import Fit
from lifetest.inference.fit.unfailing import has_only_bounds, has_unfailing_group
from lifetest.inference.intervals.confidence import Confidence
from lifetest.inference.stress_strength.row import Row, Where
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.interference import System
from lifetest.problems.fitted import innermost
from lifetest.problems.life_test import Fits
from lifetest.problems.targets import Quantile
from lifetest.problems.verdict import in_doubt
from lifetest.ranges import SHARE, Range
from lifetest.samples.rows import Array

Side = Fit | Family

# Below this error of the logit, the profile is its own parabola.
_TINY_ERROR = 1e-6


@dataclass(frozen=True)
class _Holds(Target):
    """The chance that a system holds. The first of the fits is the strength's, and the last is the stress's.

    A side that is `stated` has its distribution there, and no fit. The other has None there.
    """

    system: System
    where: Where
    stated: tuple[Family | None, Family | None]

    @property
    def range(self) -> Range:
        return SHARE

    def link(self, parameters: SideBySide, points: Array, order: int) -> Derivatives:
        def log_odds(around: Array) -> Array:
            sides = [(own.family, own.values_around(coordinates)) for own, coordinates in parameters.split(around)]
            strength, of_the_strength = _known(self.stated[0], around) or sides[0]
            stress, of_the_stress = _known(self.stated[1], around) or sides[-1]
            strength = strength.under(self.where.strength)
            stress = stress.under(self.where.stress)
            return self.system.log_odds(strength, of_the_strength, stress, of_the_stress)

        steps = np.hstack([own.difference_steps(coordinates) for own, coordinates in parameters.split(points)])
        return by_differences(log_odds, points, steps, order)


def _known(family: Family | None, points: Array) -> tuple[Family, Array] | None:
    """Return a stated distribution with an empty set of parameters for each point, or None if there is none."""
    return None if family is None else (family, points[..., :0])


def of_stated(system: System, strength: Family, stress: Family, where: Where) -> Row:
    """Return the chance under two stated distributions. It has no error, and is both ends of its interval."""
    none = np.zeros((1, 1, 0))
    logit = system.log_odds(strength.under(where.strength), none, stress.under(where.stress), none)[0, 0]
    return _row(logit, 0.0, np.array([logit, logit]))


def interval_of_fits(strength: Side, stress: Side, where: Where, interval: str | None) -> str:
    """Return the kind of interval: the user's, or the usual one for these fits."""
    if interval:
        return choose("interval of fits", interval, ("profile", "logit"))
    if _unfailing_roles(strength, stress, where):
        return "profile"
    # Along a ridge with no declared limit, each search of a profile can take minutes.
    fits = [side for side in (strength, stress) if isinstance(side, Fit)]
    is_on_a_ridge = any(fit.status != "interior" and not fit.estimates.at_limit[0] for fit in fits)
    return "logit" if is_on_a_ridge else "profile"


@np.errstate(all="ignore")
def of_fits(system: System, strength: Side, stress: Side, where: Where, interval: str, confidence: Confidence) -> Row:
    """Return the estimate and the interval of two fits, which may be one and the same."""
    fits = [_estimates_of("strength", strength)] if isinstance(strength, Fit) else []
    if isinstance(stress, Fit) and stress is not strength:
        fits.append(_estimates_of("stress", stress))
    joint = side_by_side(fits)
    target = _Holds(str(system), system, where, (_if_stated(strength), _if_stated(stress)))

    unfailing = _unfailing_roles(strength, stress, where)
    # Within one such group the life runs off on both sides together, and their ratio may keep its estimate.
    if unfailing and np.isnan(joint.link(target)[0][0]):
        _explain_bound(unfailing, interval)
        roots = _roots_of_bound(strength, stress, where, unfailing, confidence)
        return _row(np.nan, np.nan, profile(joint, target, roots).link[0])

    logit, error = _logit_and_error(joint, target)
    roots = special.ndtri(confidence.shares)
    if interval == "profile" and error > _TINY_ERROR:
        return _row(logit, error, profile(joint, target, roots).link[0])
    return _row(logit, error, np.where(np.isinf(roots), roots, logit + roots * error))


def _if_stated(side: Side) -> Family | None:
    return side if isinstance(side, Family) else None


def _estimates_of(role: str, fit: Fit) -> Fits:
    """Return the estimates of a fit or of its limit, and warn of any doubt about them."""
    fit.check_has_likelihood(f"The doubt about the {role}")
    fit.distribution(f"the {role}")
    doubt = in_doubt(fit.estimates)
    if doubt:
        warn(f"The data leave the {doubt} of the {role} in doubt, so the interval need not keep its level.")
    elif fit.status == "boundary" and (fit.estimates.at_limit[0] or not has_unfailing_group(fit.estimates)):
        warn(
            f"The {role}'s fit has no maximum. Its limit is used, and the interval may leave out the doubt about that."
        )
    return innermost(fit.estimates)


def _logit_and_error(joint: Estimates[Independent], target: _Holds) -> tuple[float, float]:
    """Return the log odds that the system holds, and their standard error by the delta method."""
    at_the_estimates = target.link(joint.parameters, joint.search.point, 1)
    logit = at_the_estimates.value[0]
    gradient = at_the_estimates.gradient[0]
    error = np.sqrt(gradient @ joint.covariance[0] @ gradient)
    if np.isnan(logit):
        raise DataError("The fitted stresses or strengths are beyond floating point. Try another unit or family.")
    if not np.isfinite(logit + error):
        warn(
            "The fitted stress and strength do not overlap, or by less than floating point can hold, so there is no "
            "error or interval. The data may still allow an overlap: use posteriors, or families with no bounds."
        )
    return logit, error


def _row(logit: float, error: float, ends: Array) -> Row:
    """Turn the log odds, their error and their interval into chances."""
    holds = special.expit(logit)
    fails = special.expit(-logit)
    lower, upper = special.expit(ends)
    failure_upper, failure_lower = special.expit(-ends)
    return Row(holds, error * holds * fails, lower, upper, fails, failure_lower, failure_upper)


def _unfailing_roles(strength: Side, stress: Side, where: Where) -> list[str]:
    """Name those of the strength and the stress that are of a group in which nothing failed."""
    roles = {"strength": (strength, where.strength), "stress": (stress, where.stress)}
    return [
        role for role, (fit, own) in roles.items() if isinstance(fit, Fit) and has_only_bounds(fit, own, f"the {role}")
    ]


def _explain_bound(unfailing: list[str], interval: str) -> None:
    """Warn that there is no estimate, and refuse an interval that needs one."""
    reason = f"Nothing failed at the conditions of the {' or the '.join(unfailing)}, so there is no estimate"
    if interval != "profile":
        raise DataError(f"{reason}, and no {interval} interval. Leave out {option('interval')} for the bound.")
    warn(f"{reason}. The interval gives any bound that the test sets.")


def _roots_of_bound(strength: Side, stress: Side, where: Where, unfailing: list[str], confidence: Confidence) -> Array:
    """Return the signed roots of the two ends. An endless strength leaves the top open, and a stress the bottom."""
    shares = np.array(confidence.shares)
    roots = np.array([-np.inf, np.inf])
    if unfailing == ["strength"] and isinstance(strength, Fit):
        roots[0] = _exact_roots(strength, where.strength, shares)[0]
    elif unfailing == ["stress"] and isinstance(stress, Fit):
        roots[1] = _exact_roots(stress, where.stress, shares)[1]
    return roots


def _exact_roots(fit: Fit, where: dict[str, float], shares: Array) -> Array:
    """Return the roots that hold for any quantity that runs off with a group's life."""
    median = Quantile("", 0.5, time_range=fit.family.time_range, given=tuple(where.items()))
    return np.asarray(usual_roots(fit.estimates, median, shares)[0])
