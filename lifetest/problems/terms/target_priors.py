"""The log-density of priors on targets, and the Jacobian that makes it a density of the parameters."""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
import pytensor.tensor as pt

from lifetest.engine.batch import Array
from lifetest.engine.derivatives import Derivatives, by_differences
from lifetest.engine.problem import Samples, Term
from lifetest.likelihoods.numerics.lowering import Kernel, scalars
from lifetest.priors.distributions import Prior
from lifetest.priors.quantities import TargetName, target_names
from lifetest.problems.parameters import FamilyParameters, derivatives_of
from lifetest.problems.targets import LifeTarget, Parameter, Reliability

# The Jacobian may itself be a difference, so its own differences take steps this many times as long.
_LONGER = 10

# For a mode, the density falls beyond an edge of its prior as a normal one does with this deviation of the link.
_EDGE_WIDTH = 1e-4


def target_terms(parameters: FamilyParameters, priors: Mapping[str, Prior], *, jacobian: bool) -> list[Term]:
    """Return the terms of the priors that are on targets.

    Their sum is the density of the targets themselves. With `jacobian` it is that of the parameters that they replace.
    """
    names = target_names(priors)
    terms: list[Term] = [TargetPrior(parameters, name.quick, priors[name], of_link=jacobian) for name in names]
    return [*terms, Replacement(parameters, names)] if names and jacobian else terms


class TargetPrior(Term):
    """A prior's density at a target, up to a constant. With `of_link` it is the density of the target's link.

    Samplers take the second, which is zero beyond the prior's edges. The first is only maximised. It falls steeply
    there, so that a search can slide along an edge to the highest point.
    """

    def __init__(self, parameters: FamilyParameters, target: LifeTarget, prior: Prior, *, of_link: bool) -> None:
        self.parameters = parameters
        self.target = target
        self.prior = prior
        self.of_link = of_link
        self._numbers = [np.float64(number) for number in prior.numbers]
        self._edges = edges_of(target, prior)
        key = (TargetPrior, prior.form, isinstance(target, Reliability), target.range, of_link)
        self._kernel = parameters.kernel(key, self._build)

    @np.errstate(all="ignore")
    def __call__(self, points: Array, samples: Samples, order: int) -> Derivatives:
        link = self.target.link(self.parameters, points, order)
        value, slope, curvature = derivatives_of(self._kernel, link.value[:, None], order, *self._numbers)
        excess = link.value - np.clip(link.value, *self._edges)
        if self.of_link:
            value = np.where(excess == 0, value, -np.inf)
        density = link.through(value, slope, curvature) if order else link._replace(value=value)
        if self.of_link or not excess.any():
            return density
        stiffness = (excess != 0) / _EDGE_WIDTH**2
        return density.plus(link.through(-stiffness * excess**2 / 2, -stiffness * excess, -stiffness))

    def _build(self) -> Kernel:
        """Return the log-density as a kernel of the target's link."""
        link, *numbers = scalars(1 + len(self._numbers))
        if isinstance(self.target, Reliability):
            value = pt.exp(-pt.exp(link))
            log_slope = link - pt.exp(link)
        else:
            value = self.target.range.value(link, pt)
            log_slope = self.target.range.log_jacobian(link)
        log_density = self.prior.log_density(value, *numbers)
        return Kernel([log_density + (log_slope if self.of_link else 0 * link)], [link], numbers)


@np.errstate(all="ignore")
def link_of(target: LifeTarget, values: Array) -> Array:
    """Return the links of some values of a target."""
    return np.asarray(np.log(-np.log(values)) if isinstance(target, Reliability) else target.range.link(values))


def edges_of(target: LifeTarget, prior: Prior) -> Array:
    """Return the lowest and the highest link that a target's prior allows."""
    return np.sort(link_of(target, np.array(prior.within(*target.range))))


class Replacement(Term):
    """The log of |∂(the targets' links)/∂(the parameters that they replace)|, with the other parameters held.

    It is known up to a constant.
    """

    def __init__(self, parameters: FamilyParameters, names: Sequence[TargetName]) -> None:
        self.parameters = parameters
        self.names = names

    @np.errstate(all="ignore")
    def __call__(self, points: Array, samples: Samples, order: int) -> Derivatives:
        parameters = self.parameters
        if all(name.is_linear for name in self.names):
            return reduce(Derivatives.plus, (self._of_own_link(name.replaces, points, order) for name in self.names))

        def at(near: Array) -> Array:
            params = parameters.values(near.reshape(-1, parameters.count))
            return log_slope(FamilyParameters.natural(parameters.family), self.names, params).reshape(near.shape[:-1])

        return by_differences(at, points, _LONGER * parameters.difference_steps(points), order)

    def _of_own_link(self, name: str, points: Array, order: int) -> Derivatives:
        """Return the log of the slope of a parameter's link in that parameter."""
        parameters = self.parameters
        limits = parameters.family.bounds[name]
        link = Parameter.of(parameters.family, name).link(parameters, points, order)
        _, slope, curvature = limits.derivatives(link.value)
        if limits.is_finite:
            bend = 2 * slope / (limits.high - limits.low)
            return link.through(-np.log(slope), -curvature / slope, bend)
        sign = float(np.isfinite(limits.low)) - float(np.isfinite(limits.high))
        return link.through(-sign * link.value, -sign, 0)


def slopes_of(parameters: FamilyParameters, replaced: Mapping[LifeTarget, str], points: Array) -> Array:
    """Return a matrix for each point, with the slope of each target's link in each replaced parameter's coordinate."""
    places = [parameters.names.index(name) for name in replaced.values()]
    return np.stack([target.link(parameters, points, 1).gradient[:, places] for target in replaced], axis=1)


@np.errstate(all="ignore")
def log_slope(parameters: FamilyParameters, names: Sequence[TargetName], points: Array) -> Array:
    """Return the log of the size of that matrix's determinant, which is −inf where it has none."""
    slopes = slopes_of(parameters, {name.quick: name.replaces for name in names}, points)
    size = np.log(np.abs(slopes[:, 0, 0])) if len(names) == 1 else np.linalg.slogdet(slopes).logabsdet
    return np.where(np.isfinite(size), size, -np.inf)
