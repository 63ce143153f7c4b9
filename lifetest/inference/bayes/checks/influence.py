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
from lifetest.priors.quantities import TargetName, in_place_of, range_of, target_names, with_conditions
from lifetest.problems.boundaries.bounds import sides_reached
from lifetest.problems.targets import LifeTarget, Parameter, Reliability, derived, parameter_targets
from lifetest.ranges import POSITIVE, REAL, Range
from lifetest.samples.rows import Array

# At most this many terms of the likelihood are evaluated over all the draws.
_MOST_TERMS = 10**7
# The data's own uncertainty is the profile interval of one standard error each way, which covers 68%.
_UNCERTAINTY = 1.0
# A likelihood that is highest on a bound falls from it as an exponential does, so 68% of it reaches this much further.
_UNCERTAINTY_ON_A_BOUND = 1.51
# A penalty this stiff, over the distance from the fit, holds a target at its median to within a thousandth of that.
_STIFFNESS = 1000.0
# One warning names at most this many targets.
_MOST_NAMED = 6
# A costly target is evaluated at no more than this many draws.
_MOST_ROUGH = 500
# Draws whose log has a larger standard deviation than this may lie on a plateau of the likelihood.
_WIDE = 1.2


class Influence:
    """A posterior's draws, in rows, held against the fit without priors."""

    def __init__(self, fit: Fit, params: Array) -> None:
        likelihood = fit.estimates.problem
        terms = len(params) * min(len(fit.sample), _MOST_TERMS // 100)
        self._fit = fit
        self._params = params
        with np.errstate(all="ignore"):
            self._points = likelihood.parameters.points(params)
        # The likelihood is evaluated at these draws only.
        self._thinned = slice(None, None, 1 + terms // _MOST_TERMS)
        self._heights = likelihood(self._points[self._thinned], 0, 0).value
        self._uncertainty = _UNCERTAINTY_ON_A_BOUND if sides_reached(fit.estimates).any() else _UNCERTAINTY
        self._is_within_cut = self._heights > fit.objective - self._uncertainty**2 / 2

    @np.errstate(all="ignore")
    def warnings(self, priors: Mapping[str, Any], targets: Iterable[LifeTarget]) -> list[str]:
        """Say what the priors decide, among the parameters, these targets and the reliability over the sample."""
        conflict = self._conflict_warnings(priors)
        if conflict:
            return conflict
        quantities = self._quantities(priors)
        reasons = {name: self._why_undecided(name, priors) for name in quantities}
        decided_by_data = [target for name, target in quantities.items() if not reasons[name]]
        further = [target for target in targets if target.name not in quantities]
        moves = self.moved([*decided_by_data, *further]) or self.moved(self._curve())
        return _undecided_warnings({with_conditions(name): reason for name, reason in reasons.items()}) + moves

    def _quantities(self, priors: Mapping[str, Any]) -> dict[str, LifeTarget]:
        """Return each parameter by its name, or in its place the target whose prior replaces its own."""
        parameters = {target.name: target for target in parameter_targets(self._fit.family)}
        return in_place_of(parameters, {name: name.quick for name in target_names(priors)})

    def _conflict_warnings(self, priors: Mapping[str, Any]) -> list[str]:
        """Say whether the draws lie where the likelihood all but rules them out."""
        fall = self._fit.objective - np.median(self._heights)
        most_by_chance = special.chdtri(len(self._fit.family.parameters), 0.01) / 2
        if not most_by_chance < fall < np.inf:
            return []
        return [
            "The prior, not the data, decides this posterior: the two conflict, and it lies where the sample is "
            f"e^{fall:.0f} times less likely than at the fit. Set priors that allow the values of "
            f"lt.fit{self._fitted_targets(priors)}."
        ]

    def _fitted_targets(self, priors: Mapping[str, Any]) -> str:
        """Return a clause with the estimate of each target that has a prior, or "" if none has one."""
        estimates = {name: self._fit.estimates.estimate(name.target)[0][0] for name in target_names(priors)}
        known = [f"{value:.4g} for {with_conditions(name)}" for name, value in estimates.items() if np.isfinite(value)]
        return f", such as {listed(known)}" if known else ""

    # Targets that the prior moves.

    @np.errstate(all="ignore")
    def moved(self, targets: Iterable[LifeTarget], rough: Mapping[LifeTarget, float] | None = None) -> list[str]:
        """Return a warning of the targets whose posterior median lies outside their 68% profile interval, if any do.

        `rough` holds the posterior medians of further targets, which are too costly to have a profile.
        """
        moves = [self._rough_move(target, median) for target, median in (rough or {}).items()]
        moves += [self._move(target) for target in targets]
        return _move_warnings([move for move in moves if move])

    def _move(self, target: LifeTarget) -> str:
        """Say from where to where the prior moves a target, if it does so by more than the data's uncertainty."""
        found = self._fit.estimates
        links = target.link(found.parameters, self._points, 0).value
        median = np.quantile(links, 0.5, method="lower")
        fitted = found.link(target)[0][0]
        if np.isnan([median, fitted]).any() or not self._is_outside(target, links[self._thinned], median, fitted):
            return ""
        before, after = target.unlink(np.array([fitted, median]))[0]
        return _in_words(target, before, after)

    def _is_outside(self, target: LifeTarget, links: Array, median: float, fitted: float) -> bool:
        """Tell whether the median of a target's links lies outside its profile interval."""
        # Draws whose likelihood is within the cut lie inside the interval, which mostly spares a search.
        inside = np.append(links[self._is_within_cut], fitted)
        if inside.min() <= median <= inside.max():
            return False
        if not np.isfinite(median - fitted):
            low, high = profile_links(self._fit.estimates, target, self._uncertainty)[0]
            return bool(median < low or median > high)
        is_beyond = (links - median) * (median - fitted) >= 0
        likeliest_beyond = self._points[self._thinned][np.where(is_beyond, self._heights, -np.inf).argmax()]
        return self._is_below_cut(target, median, fitted, likeliest_beyond)

    def _is_below_cut(self, target: LifeTarget, link: float, fitted: float, start: Array) -> bool:
        """Tell whether a target's profile is below the cut at a link. It is sought from `start` and from the fit."""
        found = self._fit.estimates
        starts = np.vstack([found.search.point, start])
        stiffness = _STIFFNESS / (link - fitted) ** 2
        penalty = Penalty(target, np.full(2, link), np.full(2, stiffness))
        search = profile_point(found.problem, penalty, starts, np.zeros(2, dtype=int)).search
        cut = found.value[0] - found.design_effect(target)[0] * self._uncertainty**2 / 2
        return bool(search.value.max() < cut)

    def _rough_move(self, target: LifeTarget, median: float) -> str:
        """Do as `_move` does, from the standard error of the target's link."""
        link, error = np.concatenate(self._fit.estimates.link(target))
        estimate, *ends = target.unlink(link + error * self._uncertainty * np.array([0, -1, 1]))[0]
        if not (median < min(ends) or median > max(ends)):
            return ""
        # The interval of a skewed likelihood reaches further on one side, which the draws within the cut show.
        close = self._params[self._thinned][self._is_within_cut][:_MOST_ROUGH]
        inside = np.append(target.values(self._fit.family, close) if len(close) else [], estimate)
        return "" if inside.min() <= median <= inside.max() else _in_words(target, estimate, median)

    def _curve(self) -> list[LifeTarget]:
        """Return the reliability early, midway and late in the sample. Priors can move it more than any parameter."""
        times = self._fit.sample.rows.time
        if not times.any():
            return []
        time_range = self._fit.family.time_range
        digits = 12 if time_range == REAL else 4  # there the values may differ only in their last digits
        rounded = [float(f"{time:.{digits}g}") for time in np.quantile(times[times > time_range.low], [0.1, 0.5, 0.9])]
        conditions = tuple(at_the_centre(self._fit.family).items())
        return [target for target in derived(rounded, None, conditions, time_range) if isinstance(target, Reliability)]

    # Quantities that the data cannot decide.

    def _why_undecided(self, name: str, priors: Mapping[str, Any]) -> str:
        """Say why the data cannot decide a parameter or a target that has a prior, or return "" if they can."""
        fit = self._fit
        fitted = fit.estimates.estimate(name.target)[0][0] if isinstance(name, TargetName) else fit.params[name]
        if np.isnan(fitted):
            return "the sample alone gives no finite estimate"
        prior = priors.get(name)
        limits = range_of(fit.family, name)
        links = limits.without_bounds.link(self._draws_under(name, prior))
        if isinstance(prior, Prior) and not isinstance(prior, Flat) and _is_unmoved(prior, limits, links):
            return "the posterior is nearly as wide as the prior"
        is_open_log = limits.without_bounds == POSITIVE and not limits.is_finite
        if is_open_log and links.std() > _WIDE and _has_plateau(self._heights[np.argsort(links)]):
            return "the sample sets no bound on one side"
        return ""

    def _draws_under(self, name: str, prior: Any) -> Array:
        """Return a quantity's thinned draws, at the centre of the conditions if that is where its prior holds."""
        family = self._fit.family
        if isinstance(name, TargetName):
            return name.quick.values(family, self._params[self._thinned])
        if not getattr(prior, "at_centre", False):
            return self._params[self._thinned, family.parameters.index(name)]
        centred = Parameter.of(family, name, True)
        return centred.derivatives(self._fit.estimates.parameters, self._points[self._thinned], 0).value


def _in_words(target: LifeTarget, estimate: float, median: float) -> str:
    """Say how a target has moved, with enough digits to show it."""
    digits = int(np.clip(np.nan_to_num(2 - np.log10(abs(median / estimate - 1))), 3, 15))
    return f"{target.name} from {estimate:.{digits}g} to {median:.{digits}g}"


def _move_warnings(moves: list[str]) -> list[str]:
    if not moves:
        return []
    shown = moves[:_MOST_NAMED]
    if len(moves) > _MOST_NAMED:
        shown.append(f"{len(moves) - _MOST_NAMED} more")
    return [
        f"The prior moves {listed(shown)}: the posterior median lies outside the 68% interval of the data alone. "
        "Make sure that the prior deserves that weight, and compare with lt.fit."
    ]


def _undecided_warnings(reasons: Mapping[str, str]) -> list[str]:
    """Return one warning for each reason why the data cannot decide some parameters."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        if reason:
            by_reason.setdefault(reason, []).append(name)
    return [
        f"The prior, not the data, decides {listed(names)}: {reason}. Try other priors before you rely on the values; "
        "reliability and hazard within the range of the data usually change less."
        for reason, names in by_reason.items()
    ]


def _is_unmoved(prior: Prior, limits: Range, links: Array) -> bool:
    """Tell whether the posterior's quartiles are nearly as far apart as the prior's, and in nearly the same place."""
    before = limits.without_bounds.link(prior.quantile_within([0.25, 0.75], limits))
    after = np.quantile(links, [0.25, 0.75])
    return bool(np.ptp(after) > 0.85 * np.ptp(before) and abs(after.mean() - before.mean()) < np.ptp(before))


def _has_plateau(heights: Array) -> bool:
    """Tell whether the likelihood, in the order of a parameter's draws, is as high at either end as further in."""
    return len(heights) >= 200 and (_starts_level(heights) or _starts_level(heights[::-1]))


def _starts_level(heights: Array) -> bool:
    size = len(heights)
    at_the_end = np.median(heights[: size // 25])
    further_in = np.median(heights[size // 10 : size // 4])
    return bool(at_the_end > further_in - 0.25)
