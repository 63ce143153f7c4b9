"""Whether one fit has a maximum, and what to tell the user when it has none."""

from lifetest.engine.boundary import Verdict
from lifetest.engine.maximum import boundary_verdict
from lifetest.engine.newton import INVALID
from lifetest.errors import DataError, listed
from lifetest.problems.boundaries.limits import is_no_better_than
from lifetest.problems.fitted import distribution_of
from lifetest.problems.life_test import Fits
from lifetest.problems.prior_edges import edges_reached
from lifetest.problems.terms.lots import MarginalLikelihood

# An error this large in the objective can show in the estimates.
_ROUGH = 0.005


def judge(found: Fits) -> Verdict:
    """Return the verdict on a batch of one."""
    edges = edges_reached(found)
    if edges and found.interior[0]:
        message = (
            f"{found.problem.subject} is highest with {listed(edges)} at the edge of its prior. The standard errors "
            "take it as known there, so use the profile interval, or widen that prior."
        )
        return Verdict("boundary", float(found.value[0]), message)
    if found.interior[0]:
        return Verdict(
            "interior", float(found.value[0]), f"{_barely_shown(found)} {_roughly_integrated(found)}".strip()
        )
    if found.search.outcome[0] == INVALID:
        _refuse(found)
    verdict = boundary_verdict(found)
    if found.limit and found.at_limit[0]:
        return verdict._replace(message=f"{verdict.message} {judge(found.limit).message}".strip())
    return verdict


def in_doubt(found: Fits) -> str:
    """For a batch of one, name whatever the family adds to a simpler one that the data do not show."""
    lacking = dict.fromkeys(lacks for lacks, _ in _unshown(found))
    return listed(lacking) if lacking else ""


def _unshown(found: Fits) -> list[tuple[str, Fits]]:
    if not found.settled[0]:
        return []
    return [(lacks, fits) for lacks, fits in found.problem.simpler_fits if is_no_better_than(found, fits)[0]]


def _barely_shown(found: Fits) -> str:
    """Return a warning if a peak is no higher above that of a simpler family than chance would put it."""
    sentences = [
        f"The data show no clear {lacks}: the objective is only {max(found.value[0] - fits.value[0], 0):.2g} above "
        f"that of {fits.problem.family.name}, which chance can explain."
        for lacks, fits in _unshown(found)
    ]
    if sentences:
        sentences.append("So near to the boundary, the chi-square cut of an interval does not hold.")
    return " ".join(sentences)


def _roughly_integrated(found: Fits) -> str:
    """Return a warning if the quadrature over the lots had not settled at the maximum."""
    terms = [term for term in found.problem.terms if isinstance(term, MarginalLikelihood)]
    error = sum(term.error(found.search.point) for term in terms)
    if error < _ROUGH:
        return ""
    return (
        f"The lots differ so much more than their units that the objective may be off by {error:.1g}, and the "
        "standard errors are rough. Use a posterior."
    )


def _refuse(found: Fits) -> None:
    """Refuse a sample that was impossible at every start, naming any flaw in the family's formula."""
    problem = found.problem
    _, params = distribution_of(found)
    problem.family.check_formula(params, float(problem.rows.time.max()))
    raise DataError(
        f"{problem.subject} is zero or undefined for this sample at every starting value tried. Check that log S "
        "falls from 0 as time grows, or give the times in a unit that brings them nearer to 1."
    )
