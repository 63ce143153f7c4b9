"""Profile-likelihood intervals for any target, over all crests and on to the family's limit."""

from typing import NamedTuple

import numpy as np

from lifetest.inference.engine.crossings import STIFFNESS, Ends
from lifetest.inference.engine.endless import of_endless_lives
from lifetest.inference.engine.estimates import Estimates, escape_test
from lifetest.inference.engine.spring import pulled
from lifetest.inference.engine.starts import spread_starts
from lifetest.inference.engine.targets import Parameter, Quantile, Target
from lifetest.likelihoods.families import Family
from lifetest.samples.rows import Array

# Below this z the cut is lost in the search's tolerance, and the profile is its own parabola.
_NEGLIGIBLE = 0.01


def is_in_limit(found: Estimates, target: Target) -> bool:
    """Whether the profile of a target under the family's limit counts towards its own."""
    declared = found.chart.family.limit
    return not isinstance(target, Parameter) or bool(
        declared and (declared.stands_in or declared.replaces_spikes) and target.name in declared.keeps
    )


def is_cut_off_from_limit(found: Estimates, target: Target) -> Array:
    """Which fits, such as doubtful mixtures, have a limit that fits too, and spikes that no search can pass between."""
    declared = found.chart.family.limit
    if not (declared and declared.replaces_spikes and is_in_limit(found, target)):
        return np.zeros(found.objective.size, dtype=bool)
    return np.asarray(found.in_doubt & ~found.at_limit)


class Profile(NamedTuple):
    """Two links for each sample.

    An end is `unproven` if it is infinite only because the search could not go on, and `spiked` if the search met a
    spike of the likelihood inside the cut.
    """

    links: Array
    unproven: Array
    spiked: Array


def has_crests(family: Family) -> bool:
    """Whether a search with a target held should be tried from other starts: not where they might find a spike."""
    return family.start is None and not family.has_spikes


def _followed(found: Estimates, target: Target, z: Array, sides: Array | None = None) -> Ends:
    """The finished search for both ends of each sample, or for those on its own one of `sides`."""
    objective, family = found.objective, found.chart.family
    ends = Ends(found, target, z * np.sqrt(found.design_effect(target)))
    wanted = found.settled[ends.samples] & (sides is None or ends.side == sides[ends.samples])
    usable = wanted & (found.search.value[ends.samples] > ends.top - ends.z**2 / 2)
    usable &= ~found.is_replaced[ends.samples]
    ends.ends[(ends.leads_to_a_limit_that_fits() | ends.runs_off) & wanted] = np.inf
    ends.follow(np.flatnonzero(usable & np.isfinite(ends.origin) & np.isnan(ends.ends)))
    ends.leave_the_flat(np.flatnonzero(usable & np.isinf(ends.origin)), z)
    if ends.spiked.any():
        ends.pass_spikes()
    if has_crests(family):
        ends.follow_other_branches(objective.size == 1 or sides is not None or ends.may_have_branches())
    return ends


class OnProfile(NamedTuple):
    """For each sample a `link`, the best `point` that has it, how that search ended, and a spring that holds it.

    `steepness` is the slope there of the root of the deviance.
    """

    link: Array
    point: Array
    state: Array
    stiffness: Array
    steepness: Array


@np.errstate(all="ignore")
def on_profile(found: Estimates, target: Target, roots: Array) -> OnProfile:
    """Where the deviance of each sample is the square of its root, on the side of that root's sign."""
    sides, z = np.where(roots < 0, -1.0, 1.0), np.maximum(np.abs(roots), _NEGLIGIBLE)
    ends = _followed(found, target, z, sides)
    lanes = np.arange(len(z)) + len(z) * (sides > 0)
    links = (ends.origin + ends.side * ends.ends)[lanes]
    steepness = ends.steepness[lanes]

    def join(at: Array, limits: Estimates) -> None:
        limit = on_profile(limits, target, roots[at])
        further = ~(sides[at] * links[at] >= sides[at] * limit.link) & ~np.isnan(limit.link)
        links[at[further]], steepness[at[further]] = limit.link[further], limit.steepness[further]

    if found.limit and is_in_limit(found, target):
        join(np.flatnonzero(found.at_limit), found.limit)
    if (doubtful := np.flatnonzero(is_cut_off_from_limit(found, target))).size:
        join(doubtful, found.simpler.take(doubtful))
    # Where the profile has flattened, a spring as stiff as at the estimate would make a search crawl.
    flattened = 2 * STIFFNESS * np.fmax(ends.steepness, ends.z / ends.ends) ** 2
    stiffness = np.fmin(ends.stiffness, flattened)
    return OnProfile(links, ends.point[lanes], ends.state[lanes], stiffness[lanes], steepness)


@np.errstate(all="ignore")
def profile(found: Estimates, target: Target, z: float) -> Profile:
    """For each sample, the two links at which the profile has fallen by z²/2: infinite if it never does."""
    size = found.objective.size
    if z < _NEGLIGIBLE:
        link, error = found.link(target)
        return Profile(link[:, None] + np.nan_to_num(error)[:, None] * [-z, z], *np.zeros((2, size, 2), bool))
    ends = _followed(found, target, np.full(size, z))
    links = (ends.origin + ends.side * ends.ends).reshape(2, -1).T
    if found.limit and is_in_limit(found, target):
        links[found.at_limit] = _joined(links[found.at_limit], profile_links(found.limit, target, z))
    if not isinstance(target, Parameter):
        links = _on_to_the_limit(found, target, ends, links)
    if (doubtful := np.flatnonzero(is_cut_off_from_limit(found, target))).size:
        links[doubtful] = _joined(links[doubtful], profile_links(found.simpler.take(doubtful), target, z))
    if isinstance(target, Quantile):
        links, is_endless = of_endless_lives(found, target, links, lambda fits, other: profile_links(fits, other, z))
        ends.unproven[size:] &= ~is_endless
    return Profile(links, ends.unproven.reshape(2, -1).T, ends.spiked.reshape(2, -1).T)


def _on_to_the_limit(found: Estimates, target: Target, ends: Ends, links: Array) -> Array:
    """The links, with those whose search was stopped far along the family's ridge taken on to its limit."""
    escaped, size = escape_test(found.objective), found.objective.size
    if not escaped:
        return links
    has_escaped = escaped(ends.point, np.ones_like(ends.point)).reshape(2, -1).any(axis=0)
    if not (samples := np.flatnonzero(has_escaped & found.settled & ~found.at_limit)).size:
        return links
    limit = found.simpler.take(samples)
    rest = ends.z[:size][samples] ** 2 - 2 * (found.value[samples] - limit.value)
    beyond = _followed(limit, target, np.sqrt(np.where(rest > 0, rest, np.nan) / limit.design_effect(target)))
    links[samples] = _joined(links[samples], (beyond.origin + beyond.side * beyond.ends).reshape(2, -1).T)
    return links


def _joined(one: Array, other: Array) -> Array:
    return np.stack([np.fmin(one[:, 0], other[:, 0]), np.fmax(one[:, 1], other[:, 1])], 1)


def profile_links(found: Estimates, target: Target, z: float) -> Array:
    """The links of `profile`."""
    return profile(found, target, z).links


@np.errstate(all="ignore")
def profile_curve(found: Estimates, target: Target, links: Array) -> tuple[Array, Array, Array]:
    """For a batch of one: points of the profile near ascending `links`, with its values and slopes there."""
    start = found.search.point if found.interior[0] else spread_starts(found.objective, 0)[:1]
    origin = target.link(found.chart, start, 0).value[0]
    stiffness = np.array([1e4 / (links[-1] - links[0]) ** 2])
    curve = np.empty((len(links), 2))
    for path in (np.flatnonzero(links >= origin), np.flatnonzero(links < origin)[::-1]):
        point = start
        for i in path:
            search, link, value = pulled(
                found.objective, target, point, np.zeros(1, dtype=int), links[i : i + 1], stiffness
            )
            point, curve[i] = search.point, (link[0], value[0])
    return curve[:, 0], curve[:, 1], stiffness * (curve[:, 0] - links)
