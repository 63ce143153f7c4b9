"""What is learnt of a posterior before it is sampled: its mode, its peaks and its profiles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lifetest.engine.maximum import estimate
from lifetest.engine.newton import INVALID
from lifetest.errors import DataError, listed
from lifetest.inference.bayes.checks.moments import improper
from lifetest.inference.bayes.geometry import survey
from lifetest.inference.bayes.geometry.peaks import Peaks
from lifetest.inference.bayes.geometry.profiles import Profiles, follow
from lifetest.inference.bayes.geometry.straightening import Straightening, straighten
from lifetest.inference.bayes.problem import posterior_problem
from lifetest.inference.fit import Fit
from lifetest.priors import Flat, Prior
from lifetest.priors.resolve import is_pymc
from lifetest.problems.default_priors import filled
from lifetest.problems.life_test import Fits


@dataclass(frozen=True, eq=False)
class Geometry:
    """The shape of one posterior, with a warning if it is improper.

    The engine cannot evaluate a PyMC prior, so a default prior takes its place and the shape `is_approximate`.
    """

    mode: Fits
    peaks: Peaks
    profiles: Profiles | None
    straightening: Straightening | None
    is_approximate: bool
    warnings: list[str]


def explore(fit: Fit, priors: Mapping[str, Any], basis: str) -> Geometry:
    """Return the shape of the posterior of a fit's family and sample."""
    mode = _mode(fit, priors, basis)
    warnings = _impropriety_warnings(fit, priors, mode)
    peaks = survey.peaks_of(mode)[0]
    mode = survey.moved_to(mode, peaks)
    is_approximate = any(map(is_pymc, priors.values()))
    # Profiles would describe another posterior if it is approximate, and an improper one has no shares of mass.
    profiles = None if warnings or is_approximate else follow(mode).of(0)
    straightening = straighten(profiles, peaks) if profiles else None
    return Geometry(mode, peaks, profiles, straightening, is_approximate, warnings)


def _mode(fit: Fit, priors: Mapping[str, Any], basis: str) -> Fits:
    rows = fit.sample.rows
    own_priors = {name: prior for name, prior in priors.items() if isinstance(prior, Prior)}
    if len(own_priors) < len(priors):
        own_priors = filled(fit.family, rows, own_priors)
    mode = estimate(posterior_problem(fit.family, rows, basis, own_priors))
    if mode.search.outcome[0] == INVALID:
        raise DataError("The posterior is zero wherever the priors allow. Check that they suit the unit of time.")
    return mode


def _impropriety_warnings(fit: Fit, priors: Mapping[str, Any], mode: Fits) -> list[str]:
    """Say whether flat priors leave the posterior improper, and refuse it if it has no peak to sample."""
    flat = [name for name, prior in priors.items() if isinstance(prior, Flat)]
    if not flat:
        return []
    finding = f"With a flat prior on {listed(flat)} the posterior is improper"
    endless = improper(mode)
    if not mode.interior[0] or (endless and fit.status != "interior"):
        raise DataError(
            f"{finding}: the likelihood does not fall away along a ridge, so there is nothing to sample. "
            "Use a proper prior, or leave it out for the default."
        )
    if not endless:
        return []
    return [
        f"{finding}: it has infinite mass far out in {listed(endless)}. The draws cannot be trusted. "
        "Use a proper prior."
    ]
