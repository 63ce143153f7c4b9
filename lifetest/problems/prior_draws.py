"""The parameters at which the quantities that have priors take some values, and draws from the priors."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.errors import DataError, listed
from lifetest.likelihoods.families import Family, is_built_in
from lifetest.priors import Prior
from lifetest.priors.quantities import TargetName, range_of, target_names, with_conditions
from lifetest.priors.resolve import centred_names
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.target_priors import power_of_time
from lifetest.problems.targets import Quantile, Reliability
from lifetest.problems.terms.target_priors import link_of, slopes_of

# A target's link is solved to this accuracy, in at most this many steps.
_ACCURACY = 1e-8
_MOST_STEPS = 60

# No first step in a parameter's link is longer than this. A step that gains doubles it, and any other shortens it.
_FIRST_REACH = 8.0

# A search that fails starts again from the best of these shifts. In the wrong unit of time a target can be level.
_SHIFTS = np.linspace(-30, 30, 16)

# The user is told if the family cannot attain this share of what the priors allow.
_NOTABLE_LOSS = 0.05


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
def parameters_at(family: Family, priors: Mapping[str, Any], values: Mapping[str, Any]) -> Array:
    """Return rows of parameters from the values of the quantities that have priors. A row is NaN if there is none."""
    own = {name: values.get(name, limits.value(0.0)) for name, limits in family.bounds.items()}
    own |= {name: at_origin(family, name, own) for name in centred_names(priors)}
    wanted = {name: values[name] for name in target_names(priors)}
    columns = np.broadcast_arrays(*own.values(), *wanted.values())
    params = np.column_stack(columns[: len(own)]).astype(float)
    return solved(family, wanted, params) if wanted else params


def at_origin(family: Family, name: str, values: Mapping[str, Any], xp: Any = np) -> Any:
    """Return a regression's parameter at x = 0, from that at the centre. `xp` is NumPy or PyTensor."""
    shift = 0.0
    for coefficient, term, absorbers, _ in family.coefficients:
        power = dict(absorbers or ()).get(name)
        if coefficient and power:
            shift = shift - np.float64(power * family.scope.scales[term].centre) * values[coefficient]
    return family.bounds[name].moved(values[name], shift, xp)


def attainable(priors: Mapping[str, Any], params: Array) -> Array:
    """Return the rows of `parameters_at` that exist, or refuse priors under which none does."""
    exists = ~np.isnan(params).any(axis=1)
    if not exists.any():
        raise DataError(
            f"No parameters give the values that are stated for {listed(priors)}. Check that they agree with each "
            "other, and that they suit the unit of time."
        )
    return params[exists]


def attainable_share(family: Family, priors: Mapping[str, Prior], size: int = 4096) -> float:
    """Return the share of some proper priors that the family can attain. It has no B10 life above its median, say."""
    if is_always_attainable(family, target_names(priors)):
        return 1.0
    params = parameters_at(family, priors, spread_over(family, priors, size))
    return float((~np.isnan(params).any(axis=1)).mean())


def is_always_attainable(family: Family, names: Sequence[TargetName]) -> bool:
    """Tell whether any targets are one point on a curve that runs from 1 to 0, and that a scale slides along."""
    if len(names) != 1:
        return not names
    (name,) = names
    is_a_point = isinstance(name.target, Quantile | Reliability)
    return is_a_point and is_built_in(family) and bool(power_of_time(family, name))


def unattainable_warnings(priors: Mapping[str, Any], share: float) -> list[str]:
    """Return a warning if the share of the priors that the family can attain is notably less than all."""
    if share > 1 - _NOTABLE_LOSS:
        return []
    targets = listed(map(with_conditions, target_names(priors)))
    return [
        f"No parameters give about {1 - share:.0%} of the values that the priors allow for {targets}. That part is cut "
        "off, so the priors in effect differ from those given. Look at them with lt.plots.prior_reliability."
    ]


@np.errstate(all="ignore")
def solved(family: Family, wanted: Mapping[TargetName, Any], params: Array) -> Array:
    """Return rows of parameters with those that targets replace moved, until the targets have the wanted values."""
    equations = _Equations(family, wanted, len(params))
    starts = equations.parameters.points(params)
    points = _newton(equations, starts, np.arange(len(params)))
    failed = np.flatnonzero(np.isnan(points[:, 0]))
    if failed.size:
        points[failed] = _newton(equations, equations.best_start(starts[failed], failed), failed)
    found = np.array(params)
    found[:, equations.places] = equations.parameters.values(points)[:, equations.places]
    return np.where(np.isnan(points), np.nan, found)


def _newton(equations: "_Equations", starts: Array, rows: Array) -> Array:
    """Return the points that solve the equations of some rows, with NaN where none was found."""
    points = np.array(starts)
    errors = equations.errors(points, rows)
    reach = np.where(np.isfinite(_size(errors)), _FIRST_REACH, 0)
    for _ in range(_MOST_STEPS):
        running = np.flatnonzero((_size(errors) > _ACCURACY) & (reach > _ACCURACY / 100))
        if not running.size:
            break
        tried = equations.step(points[running], errors[running], reach[running])
        new_errors = equations.errors(tried, rows[running])
        gains = _size(new_errors) < _size(errors[running])
        reach[running] = _size(tried - points[running]) * np.where(gains, 2, 0.25)
        points[running[gains]] = tried[gains]
        errors[running[gains]] = new_errors[gains]
    return np.where((_size(errors) < 100 * _ACCURACY)[:, None], points, np.nan)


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
        self._replaced = {name.quick: name.replaces for name in wanted}
        links = [link_of(name.target, np.broadcast_to(values, size)) for name, values in wanted.items()]
        self._links = np.column_stack(links)

    def errors(self, points: Array, rows: Array) -> Array:
        """Return how far each target's link is above the wanted one, at the points of some rows."""
        links = [target.link(self.parameters, points, 0).value for target in self._replaced]
        return np.asarray(np.column_stack(links) - self._links[rows])

    def best_start(self, points: Array, rows: Array) -> Array:
        """Return each point with the shift of its first unknown that leaves the smallest error."""
        shifted = points + np.multiply.outer(_SHIFTS, np.eye(self.parameters.count)[self.places[0]])[:, None]
        sizes = [_size(self.errors(each, rows)) for each in shifted]
        return np.asarray(shifted[np.argmin(sizes, axis=0), np.arange(len(rows))])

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
