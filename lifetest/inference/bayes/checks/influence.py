"""Whether the priors, and not the data, decide a posterior."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import special

from lifetest.engine.penalty import Penalty, profile_point
from lifetest.engine.profile import profile_links
from lifetest.errors import listed
from lifetest.inference.fit import Fit
from lifetest.likelihoods.families.covariates.conditions import at_the_centre
from lifetest.priors import Flat, Prior
from lifetest.problems.boundaries.bounds import sides_reached
from lifetest.problems.targets import LifeTarget, Parameter, derived, parameter_targets
from lifetest.ranges import POSITIVE, Range
from lifetest.samples.rows import Array

# The most terms of the likelihood that are evaluated over all draws.
_MOST_TERMS = 10**7
# The data's own uncertainty is the profile interval of one standard error each way, which covers 68%.
_UNCERTAINTY = 1.0
# A likelihood that is highest on a bound falls from it as an exponential does, so 68% of it reaches this much further.
_UNCERTAINTY_ON_A_BOUND = 1.51
# A spring this stiff, over the distance from the fit, holds a target at its median to within a thousandth of that.
_STIFFNESS = 1000.0
# The most targets that one warning names, and the most draws at which a costly target is evaluated.
_MOST_NAMED, _MOST_ROUGH = 6, 500


class Influence:
    """Holds a posterior's draws, in rows, against the fit without priors."""

    def __init__(self, fit: Fit, params: Array) -> None:
        self.fit, self.params = fit, params
        self.thinning = 1 + len(params) * min(len(fit.sample), _MOST_TERMS // 100) // _MOST_TERMS
        likelihood = fit.estimates.problem
        with np.errstate(all="ignore"):
            self._points = likelihood.parameters.points(params)
        self.heights = likelihood(self._points[:: self.thinning], 0, 0).value
        self._uncertainty = _UNCERTAINTY_ON_A_BOUND if sides_reached(fit.estimates).any() else _UNCERTAINTY
        self._within_cut = self.heights > fit.objective - self._uncertainty**2 / 2

    @np.errstate(all="ignore")
    def warnings(self, priors: Mapping[str, Any], targets: Iterable[LifeTarget]) -> list[str]:
        """Say what the priors decide, among the parameters, these targets and the reliability over the sample."""
        family, fall = self.fit.family, self.fit.objective - np.median(self.heights)
        if special.chdtri(len(priors), 0.01) / 2 < fall < np.inf:
            return [
                "The prior, not the data, decides this posterior: the two conflict, and it lies where the sample is "
                f"e^{fall:.0f} times less likely than at the fit. Set priors that allow the values of lt.fit."
            ]
        reasons = {name: self._reason(name, prior) for name, prior in priors.items()}
        messages = [
            f"The prior, not the data, decides {listed(name for name in reasons if reasons[name] == reason)}: "
            f"{reason}. Try other priors before you rely on the values; "
            "reliability and hazard within the range of the data usually change less."
            for reason in dict.fromkeys(filter(None, reasons.values()))
        ]
        reported = [*(target for target in parameter_targets(family) if not reasons[target.name]), *targets]
        return messages + (self.moved(reported) or self.moved(self._curve()))

    @np.errstate(all="ignore")
    def moved(self, targets: Iterable[LifeTarget], rough: Mapping[LifeTarget, float] | None = None) -> list[str]:
        """A warning of the targets whose posterior median lies outside their 68% profile interval, if any do.

        `rough` holds the posterior medians of further targets, which are too costly to have a profile.
        """
        moves = [*(self._rough_move(*pair) for pair in (rough or {}).items()), *map(self._move, targets)]
        return _said([move for move in moves if move])

    def _rough_move(self, target: LifeTarget, median: float) -> str:
        """As `_move`, from the standard error of the target's link."""
        link, error = np.concatenate(self.fit.estimates.link(target))
        estimate, *ends = target.unlink(link + error * self._uncertainty * np.array([0, -1, 1]))[0]
        if not (median < min(ends) or median > max(ends)):
            return ""
        # The interval of a skewed likelihood reaches further on one side, which the draws within the cut show.
        close = self.params[:: self.thinning][self._within_cut][:_MOST_ROUGH]
        inside = np.append(target.values(self.fit.family, close) if len(close) else [], estimate)
        return "" if inside.min() <= median <= inside.max() else _in_words(target, estimate, median)

    def _move(self, target: LifeTarget) -> str:
        """From where to where the prior moves a target, if by more than the data's uncertainty."""
        found = self.fit.estimates
        links, top = target.link(found.parameters, self._points, 0).value, found.link(target)[0][0]
        median, links = np.quantile(links, 0.5, method="lower"), links[:: self.thinning]
        # Draws whose likelihood is within the cut lie inside the interval, which mostly spares a search.
        inside = np.append(links[self._within_cut], top)
        if np.isnan([median, top]).any() or inside.min() <= median <= inside.max():
            return ""
        if np.isfinite(median - top):
            beyond = np.where((links - median) * (median - top) >= 0, self.heights, -np.inf)
            is_outside = self._is_outside(target, median, top, self._points[:: self.thinning][beyond.argmax()])
        else:
            ends = profile_links(found, target, self._uncertainty)[0]
            is_outside = median < ends[0] or median > ends[1]
        return _in_words(target, *target.unlink(np.array([top, median]))[0]) if is_outside else ""

    def _is_outside(self, target: LifeTarget, link: float, top: float, start: Array) -> bool:
        """Whether the profile is below the cut at a `link`, searching from `start` and from the fit's link `top`."""
        found, each = self.fit.estimates, np.ones(2)
        starts, stiffness = np.vstack([found.search.point, start]), _STIFFNESS / (link - top) ** 2
        penalty = Penalty(target, link * each, stiffness * each)
        search = profile_point(found.problem, penalty, starts, np.zeros(2, dtype=int)).search
        return bool(search.value.max() < found.value[0] - found.design_effect(target)[0] * self._uncertainty**2 / 2)

    def _curve(self) -> list[LifeTarget]:
        """The reliability early, midway and late in the sample. Priors can move it more than any one parameter."""
        times = self.fit.sample.rows.time
        places: Iterable[float] = np.quantile(times[times > 0], [0.1, 0.5, 0.9]) if times.any() else []
        return derived([float(f"{time:.4g}") for time in places], None, tuple(at_the_centre(self.fit.family).items()))[
            ::2
        ]

    def _reason(self, name: str, prior: Any) -> str:
        """Why the data cannot decide a parameter, if they cannot."""
        family = self.fit.family
        limits = family.bounds[name]
        draws = self.params[:: self.thinning, family.parameters.index(name)]
        if getattr(prior, "at_centre", False):
            draws = (
                Parameter.of(family, name, True)
                .derivatives(self.fit.estimates.parameters, self._points[:: self.thinning], 0)
                .value
            )
        link = limits.without_bounds.link(draws)
        if np.isnan(self.fit.params[name]):
            return "the sample alone gives no finite estimate"
        if isinstance(prior, Prior) and not isinstance(prior, Flat) and _is_unmoved(prior, limits, link):
            return "the posterior is nearly as wide as the prior"
        is_open_log = limits.without_bounds == POSITIVE and not limits.is_finite
        if is_open_log and link.std() > 1.2 and _has_plateau(self.heights[np.argsort(link)]):
            return "the sample sets no bound on one side"
        return ""


def _in_words(target: LifeTarget, estimate: float, median: float) -> str:
    digits = int(np.clip(np.nan_to_num(2 - np.log10(abs(median / estimate - 1))), 3, 15))
    return f"{target.name} from {estimate:.{digits}g} to {median:.{digits}g}"


def _said(moves: list[str]) -> list[str]:
    if not moves:
        return []
    shown = moves if len(moves) <= _MOST_NAMED else [*moves[:_MOST_NAMED], f"{len(moves) - _MOST_NAMED} more"]
    return [
        f"The prior moves {listed(shown)}: the posterior median lies outside the 68% interval of the data alone. "
        "Make sure that the prior deserves that weight, and compare with lt.fit."
    ]


def _is_unmoved(prior: Prior, limits: Range, link: Array) -> bool:
    """Whether the posterior's quartiles are nearly as far apart as the prior's, and in nearly the same place."""
    before = limits.without_bounds.link(prior.quantile_within([0.25, 0.75], limits))
    after = np.quantile(link, [0.25, 0.75])
    return bool(np.ptp(after) > 0.85 * np.ptp(before) and abs(after.mean() - before.mean()) < np.ptp(before))


def _has_plateau(heights: Array) -> bool:
    """Whether the likelihood, in the order of a parameter's draws, is as high at one end as further in."""
    n = len(heights)
    return n >= 200 and any(
        np.median(h[: n // 25]) > np.median(h[n // 10 : n // 4]) - 0.25 for h in (heights, heights[::-1])
    )
