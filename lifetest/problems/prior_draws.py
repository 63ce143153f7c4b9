"""The parameters at which the quantities that have priors take some values, and draws from the priors."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.likelihoods.families import Family
from lifetest.priors import Prior
from lifetest.priors.quantities import TargetName, range_of, target_names
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import LifeTarget, Reliability
from lifetest.problems.terms.target_priors import slopes_of

# A target's link is solved to this accuracy, in at most this many steps.
_ACCURACY = 1e-8
_MOST_STEPS = 60

# No first step in a parameter's link is longer than this. A step that gains doubles it, and any other shortens it.
_FIRST_REACH = 2.0

# A search starts from the best of these shifts, since a target can be level or infinite in the wrong unit of time.
_SHIFTS = (0, *np.linspace(-30, 30, 16))


def even_shares(count: int, size: int) -> Array:
    """Return `size` shares for each of `count` priors, which fill their ranges more evenly than random ones would."""
    from scipy.stats import qmc

    ranks = qmc.Halton(count, scramble=False).random(size).argsort(axis=0).argsort(axis=0)
    return np.asarray((ranks.T + 0.5) / size)


def spread_over(family: Family, priors: Mapping[str, Prior], size: int) -> dict[str, Array]:
    """Return values of each prior's quantity, which are together spread evenly over the independent priors."""
    each = zip(priors.items(), even_shares(len(priors), size), strict=True)
    return {name: prior.quantile_within(shares, range_of(family, name)) for (name, prior), shares in each}


@np.errstate(all="ignore")
def parameters_at(family: Family, values: Mapping[str, Any]) -> Array:
    """Return rows of parameters from the values of the quantities in their places. A row is NaN if there is none."""
    ordinary = {name: limits.value(0.0) for name, limits in family.bounds.items()}
    names = target_names(values)
    columns = np.broadcast_arrays(*(ordinary | dict(values)).values())
    params = np.column_stack(columns[: len(ordinary)]).astype(float)
    return solved(family, {name: values[name] for name in names}, params) if names else params


@np.errstate(all="ignore")
def solved(family: Family, wanted: Mapping[TargetName, Any], params: Array) -> Array:
    """Return rows of parameters with those that targets replace moved, until the targets have the wanted values."""
    equations = _Equations(family, wanted, len(params))
    points = equations.best_start(equations.parameters.points(params))
    rows = np.arange(len(points))
    errors = equations.errors(points, rows)
    reach = np.full(len(points), _FIRST_REACH)
    for _ in range(_MOST_STEPS):
        rows = np.flatnonzero(_size(errors) > _ACCURACY)
        if not rows.size:
            break
        tried = equations.step(points[rows], errors[rows], reach[rows])
        new_errors = equations.errors(tried, rows)
        gains = _size(new_errors) < _size(errors[rows])
        length = np.abs(tried - points[rows]).max(axis=1)
        reach[rows] = length * np.where(gains, 2, 0.25)
        points[rows[gains]] = tried[gains]
        errors[rows[gains]] = new_errors[gains]
    found = np.array(params)
    found[:, equations.places] = equations.parameters.values(points)[:, equations.places]
    return np.where((_size(errors) < 100 * _ACCURACY)[:, None], found, np.nan)


def within_priors(family: Family, priors: Mapping[str, Prior], params: Array) -> Array:
    """Return rows of parameters, moved where needed so that no target is outside the range of its prior."""
    names = target_names(priors)
    values = {name: name.target.values(family, params) for name in names}
    is_outside = np.zeros(len(params), dtype=bool)
    for name in narrowed(priors):
        low, high = priors[name].quantile_within([0.02, 0.98], name.target.range)
        first, last = priors[name].support
        is_outside |= ~((values[name] > first) & (values[name] < last))
        values[name] = np.fmin(np.fmax(values[name], low), high)
    if not is_outside.any():
        return params
    moved = np.array(params)
    moved[is_outside] = solved(family, {name: values[name][is_outside] for name in names}, params[is_outside])
    return np.where(np.isnan(moved), params, moved)


def narrowed(priors: Mapping[str, Any] | None) -> Sequence[TargetName]:
    """Return the targets whose priors rule out a part of their range."""
    own = {name: prior for name, prior in (priors or {}).items() if isinstance(prior, Prior)}
    return [name for name in target_names(own) if own[name].within(*name.target.range) != name.target.range]


class _Equations:
    """The equations that set the links of some targets to those of the wanted values, with one set for each row."""

    def __init__(self, family: Family, wanted: Mapping[TargetName, Any], size: int) -> None:
        self.parameters = FamilyParameters(family, family.bounds.values(), centred=False)
        self.places = [family.parameters.index(name.replaces) for name in wanted]
        self._replaced = {name.target: name.replaces for name in wanted}
        links = [_link_of(name.target, np.broadcast_to(values, size)) for name, values in wanted.items()]
        self._links = np.column_stack(links)

    def errors(self, points: Array, rows: Array) -> Array:
        """Return how far each target's link is above the wanted one, at the points of some rows."""
        links = [target.link(self.parameters, points, 0).value for target in self._replaced]
        return np.asarray(np.column_stack(links) - self._links[rows])

    def best_start(self, points: Array) -> Array:
        """Return each point with the shift of its first unknown that leaves the smallest error."""
        rows = np.arange(len(points))
        shifted = points + np.multiply.outer(_SHIFTS, np.eye(self.parameters.count)[self.places[0]])[:, None]
        sizes = [_size(self.errors(each, rows)) for each in shifted]
        return np.asarray(shifted[np.argmin(sizes, axis=0), rows])

    def step(self, points: Array, errors: Array, reach: Array) -> Array:
        """Return the points after one step of Newton's method, which is no longer than its `reach`."""
        slopes = np.nan_to_num(slopes_of(self.parameters, self._replaced, points), posinf=0, neginf=0)
        steps = -(np.linalg.pinv(slopes) @ errors[..., None])[..., 0]
        moved = np.array(points)
        moved[:, self.places] += steps * np.minimum(1, reach / _size(steps))[:, None]
        return moved


def _size(rows: Array) -> Array:
    """Return the length of each row, which is infinite if it holds a NaN."""
    return np.asarray(np.nan_to_num(np.linalg.norm(rows, axis=1), nan=np.inf, posinf=np.inf))


def _link_of(target: LifeTarget, values: Array) -> Array:
    return np.asarray(np.log(-np.log(values)) if isinstance(target, Reliability) else target.range.link(values))
