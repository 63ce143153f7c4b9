"""Profile-likelihood intervals of any target.

The deviance of a target's value is twice the fall from the maximum to the highest point that has that value. Its
*signed root* is its square root, with the sign of that value's link less the estimate's. Under the usual theory the
signed root is a standard normal, so the ends of a 95% interval are the links whose signed roots are −1.96 and 1.96.

`usual_roots` gives those two numbers, and `profile` finds their links. It walks outwards from the estimate
(`crossing.py`), and then lets each boundary extend the ends that it has cut short.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from lifetest.engine.batch import Array, Batch
from lifetest.engine.branches import follow_other_branches, leave_the_flat
from lifetest.engine.crossing import Walker
from lifetest.engine.estimates import Estimates
from lifetest.engine.newton import PEAK
from lifetest.engine.problem import Target
from lifetest.engine.walk import STIFFNESS, Walk, start_walks

# Below this root the cut is lost in the search's tolerance, and the profile is its own parabola.
_SMALLEST_ROOT = 0.01

# A profile is near its parabola if the log of the ratio of their distances to the cut is smaller than this.
_PARABOLIC = 0.25


@dataclass(eq=False)
class Ends(Batch):
    """The ends of intervals, with a row for each sample, and columns for the lower and the upper end.

    `link` is infinite where the profile never falls to the cut, and NaN for a sample that has no fit. The other fields
    are those of the `Walk` to each end. `stiffness` is that of a penalty which holds the target there.
    """

    link: Array
    point: Array
    outcome: Array
    stiffness: Array
    steepness: Array
    is_unproven: Array
    is_spiked: Array

    def column(self, column: int) -> "Ends":
        """Return the lower or the upper ends alone, with one entry for each sample."""
        return Ends(*(field[:, column] for field in vars(self).values()))

    def join(self, samples: Array, other: "Ends", roots: Array) -> None:
        """For some samples, take the ends of another profile wherever they are further out."""
        sides = sides_of(roots[samples])
        is_further = ~(sides * self.link[samples] >= sides * other.link) & ~np.isnan(other.link)
        self.link[samples] = np.where(is_further, other.link, self.link[samples])
        self.steepness[samples] = np.where(is_further, other.steepness, self.steepness[samples])


def exact_roots(found: Estimates[Any], target: Target, shares: Array) -> Array:
    """Return the signed roots of the ends whose law a boundary knows exactly, and NaN for the others."""
    roots = np.full((found.problem.size, 2), np.nan)
    if not found.interior.all():
        for boundary in found.problem.boundaries:
            boundary.set_exact_roots(found, target, shares, roots)
    return roots


def usual_roots(found: Estimates[Any], target: Target, shares: Array) -> Array:
    """Return the signed roots of the two ends, which the link is below with the chances `shares`."""
    exact = exact_roots(found, target, shares)
    return np.where(np.isnan(exact), ndtri(shares), exact)


@np.errstate(all="ignore")
def profile(found: Estimates[Any], target: Target, roots: Array) -> Ends:
    """Find the links that have two signed roots, in each sample. An infinite root stands for an end that is open."""
    roots = np.broadcast_to(roots, (found.problem.size, 2))
    ends = walked_ends(found, target, roots)
    for boundary in found.problem.boundaries:
        boundary.extend(found, target, roots, ends)

    is_tiny = np.abs(roots) < _SMALLEST_ROOT
    if is_tiny.any():
        link, error = found.link(target)
        ends.link = np.where(is_tiny, link[:, None] + np.nan_to_num(error)[:, None] * roots, ends.link)
    return ends


def profile_links(found: Estimates[Any], target: Target, root: float) -> Array:
    """Return the two links of each sample at which the profile has fallen by root²/2."""
    return profile(found, target, np.array([-root, root])).link


def sides_of(roots: Array) -> Array:
    """Return −1 for each root that is below the estimate, and 1 for the others."""
    return np.where(roots < 0, -1.0, 1.0)


def weighted(found: Estimates[Any], target: Target, roots: Array) -> Array:
    """Return the roots of the deviance that stand for some normal roots, once sampling weights are allowed for."""
    return roots * np.sqrt(found.design_effect(target))[:, None]


def walked_ends(found: Estimates[Any], target: Target, roots: Array) -> Ends:
    """Return the ends that the walks from the estimates come to."""
    ends = _at_the_estimates(found, roots)
    is_wanted = found.settled[:, None] & np.isfinite(roots)
    if not is_wanted.any():
        return ends
    samples, _ = is_wanted.nonzero()
    cuts = weighted(found, target, np.maximum(np.abs(roots), _SMALLEST_ROOT))
    walks = start_walks(found, target, samples, sides_of(roots[is_wanted]), cuts[is_wanted])
    for boundary in found.problem.boundaries:
        is_open = is_wanted & boundary.open_ends(found, target, sides_of(roots) * cuts)
        walks.distance[is_open[is_wanted]] = np.inf
    _walk(Walker(found, target), walks)
    ends.put(is_wanted, _ends_of(walks))
    return ends


def _walk(walker: Walker, walks: Walk) -> None:
    """Take every walk that can start to its end."""
    found = walker.found
    # A sample at a limit has its own walk too, if its own search came inside the cut.
    is_inside = found.search.value[walks.sample] > walks.top - walks.cut**2 / 2
    can_start = is_inside & ~found.is_replaced[walks.sample]
    is_flat = can_start & np.isinf(walks.origin)
    walker.follow(walks, np.flatnonzero(can_start & np.isfinite(walks.origin) & np.isnan(walks.distance)))
    if is_flat.any():
        leave_the_flat(walker, walks, np.flatnonzero(is_flat))
    if found.problem.has_branches:
        follow_other_branches(walker, walks, _may_have_branches(found, walks))


def _may_have_branches(found: Estimates[Any], walks: Walk) -> Array:
    """Tell which walks are worth other starts. In a large batch, it is only those that have met a ridge."""
    is_affordable = found.problem.size == 1 or len(walks.sample) <= found.problem.size
    has_met_a_ridge = ~found.interior[walks.sample] | (walks.outcome != PEAK)
    # Another branch needs another peak, or an arm of this one that would have bent the profile far from its parabola.
    is_parabolic = ~has_met_a_ridge & (np.abs(np.log(walks.distance / (walks.cut * walks.error))) < _PARABOLIC)
    is_plain = is_parabolic & (is_parabolic.any() and found.stands_alone)
    return np.asarray(~is_plain & (has_met_a_ridge | is_affordable | bool(found.problem.boundary_starts)))


def _at_the_estimates(found: Estimates[Any], roots: Array) -> Ends:
    """Return the ends before any walk: open where the root is infinite, and otherwise not known."""
    return Ends(
        link=np.where(np.isinf(roots) & found.settled[:, None], roots, np.nan),
        point=np.repeat(found.search.point[:, None], 2, axis=1),
        outcome=np.repeat(found.search.outcome[:, None], 2, axis=1),
        stiffness=np.full(roots.shape, np.nan),
        steepness=np.full(roots.shape, np.inf),
        is_unproven=np.zeros(roots.shape, dtype=bool),
        is_spiked=np.zeros(roots.shape, dtype=bool),
    )


def _ends_of(walks: Walk) -> Ends:
    # Where the profile has flattened, a penalty as stiff as at the estimate would make a search crawl.
    flattened = 2 * STIFFNESS * np.fmax(walks.steepness, walks.cut / walks.distance) ** 2
    stiffness = np.fmin(walks.stiffness, flattened)
    return Ends(walks.link, walks.point, walks.outcome, stiffness, walks.steepness, walks.is_unproven, walks.is_spiked)
