"""From the priors that a user gave to the quantities that they are on, and the parameters that targets replace."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetest.engine.batch import Array
from lifetest.errors import DataError, choose, listed, option, shown
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.families.covariates.conditions import Given, at_the_centre, values_in
from lifetest.likelihoods.families.covariates.usage import Usage
from lifetest.likelihoods.families.location import locations
from lifetest.priors.quantities import TargetName, conditions_of, target_names
from lifetest.priors.resolve import Priors, as_prior
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.targets import LifeTarget, Parameter, Quantile, named
from lifetest.problems.targets.quick import quickest
from lifetest.problems.terms.target_priors import slopes_of
from lifetest.ranges import POSITIVE, REAL

# A target is tried out under parameters for lives of these sizes, since the unit of time can be any.
_LOG_TIMES = np.linspace(-12, 22, 18)

# From each of those trials, a parameter's link is moved by these steps to see whether a target turns.
_STEPS = np.linspace(-1.5, 1.5, 5)

# A slope of one link in another that is smaller than this is the error of a difference.
_LEVEL = 1e-4


def checked(family: Family, priors: Priors | None, given: Given = None, *, pymc: bool = False) -> dict[str, Any]:
    """Return the priors that a user gave as objects, by the name of a parameter or by a `TargetName`."""
    if not isinstance(priors, Mapping | None):
        raise DataError(
            f"Give priors as a dict such as {{'{family.parameters[0]}': 'gamma(1, 1)'}}, not {shown(priors)}."
        )
    # Priors that come from a result go on holding where they did.
    given = conditions_of(priors) or given
    quantities: dict[LifeTarget, Any] = {}
    for text, prior in (priors or {}).items():
        quantity = _quantity(family, text, given)
        if quantity in quantities:
            raise DataError(f"There are two priors on {quantity.name}. Give one.")
        quantities[quantity] = as_prior(quantity.name, prior, quantity.range, pymc=pymc)
    names = _names(family, quantities, given)
    return {names[quantity]: prior for quantity, prior in quantities.items()}


def check_given_is_used(priors: Priors | None, given: Given) -> None:
    """Refuse conditions that were given only for priors, if no prior holds at them."""
    if given and not any(name.given for name in target_names(priors)):
        raise DataError(
            f"Here {option('given')} says where a prior on a target such as quantile(0.1) holds, and no prior depends "
            "on it. Leave it out, and pass it to the summary."
        )


def _quantity(family: Family, text: object, given: Given) -> LifeTarget:
    """Return the parameter or the target that a prior is on."""
    if isinstance(text, str) and not text.isidentifier():
        return named(family, str(text), given)
    try:
        return Parameter.of(family, choose(f"{family.name} parameter", text, family.parameters))
    except DataError as error:
        raise DataError(f"{error} A prior can also be on a target, such as quantile(0.1) or mean().") from None


def _names(family: Family, quantities: Mapping[LifeTarget, Any], given: Given) -> dict[LifeTarget, str]:
    """Return the name of each quantity that has a prior."""
    names: dict[LifeTarget, str] = {each: each.name for each in quantities if isinstance(each, Parameter)}
    targets = [each for each in quantities if each not in names]
    if not targets:
        return names
    trials = _Trials(family)
    scale = time_scale(family)
    replaced = _replaced(trials, targets, [name for name in family.parameters if name not in names.values()], scale)
    trials.check_one_to_one(replaced)
    for target, parameter in replaced.items():
        values = values_in(family, given) if target.given and family.terms else {}
        if isinstance(values, Usage):
            raise DataError(f"A prior on {target.name} is at one condition, not under a duty or a fleet. Give one.")
        is_linear = len(targets) == 1 and trials.is_linear(target, parameter)
        linear_in = next((name for name in (parameter, scale) if name and trials.is_linear(target, name)), None)
        quick = quickest(family, target, quantities[target], linear_in)
        names[target] = TargetName.of(target, quick, values, parameter, is_linear=is_linear)
    return names


def _replaced(
    trials: "_Trials", targets: list[LifeTarget], free: list[str], scale: str | None
) -> dict[LifeTarget, str]:
    """Return the parameter that each target replaces: the one that scales time, or else the only one that is left."""
    candidates = {target: [name for name in free if trials.depends_on(target, name)] for target in targets}
    replaced: dict[LifeTarget, str] = {}
    # A target with one candidate has no other choice, so it goes first.
    for target in sorted(targets, key=lambda target: len(candidates[target])):
        left = [name for name in candidates[target] if name not in replaced.values()]
        if scale not in left and len(left) != 1:
            raise _no_place(trials.family, target, left, scale)
        replaced[target] = scale if scale and scale in left else left[0]
    return replaced


def _no_place(family: Family, target: LifeTarget, left: list[str], scale: str | None) -> DataError:
    start = f"A prior on {target.name} takes the place of one parameter's prior"
    if not left:
        return DataError(
            f"{start}, and it depends on no parameter that is still without one. The {family.name} family takes one "
            f"prior for each of {listed(family.parameters)}, so leave one out."
        )
    reason = f"it cannot replace {scale}, which scales time" if scale else "no single parameter scales time"
    return DataError(f"{start}, and {reason}. Give priors for all but one of {listed(left)}.")


def time_scale(family: Family) -> str | None:
    """Return the parameter that stretches the time between any two quantiles alike, or None if no single one does.

    On the whole line, the location takes its place.
    """
    if len(locations(family)) == 1:
        return locations(family)[0]
    trials = _Trials(family)
    coefficients = {each.name for each in family.coefficients}
    names = [name for name in family.parameters if name not in coefficients and trials.stretches_time(name)]
    if len(names) > 1:
        names = [name for name in names if family.units[name]]
    return names[0] if len(names) == 1 else None


def power_of_time(family: Family, name: TargetName) -> int:
    """Return 1 or −1 if all lives are in proportion to that power of the parameter that is replaced, or else 0.

    On the whole line it is 1 for a location, which is added to them.
    """
    if family.time_range == REAL:
        return int(locations(family) == [name.replaces])
    if family.time_powers is None or family.bounds[name.replaces] not in (POSITIVE, REAL):
        return 0
    early = Quantile("B1", 0.01, given=name.target.given, time_range=family.time_range)
    has_one_time = sum(map(abs, family.time_powers)) == 1
    return family.units[name.replaces] if has_one_time and _Trials(family).is_linear(early, name.replaces) else 0


class _Trials:
    """Ordinary parameters of a family in many units of time, which show how a target depends on each of them."""

    def __init__(self, family: Family) -> None:
        self.family = family
        sizes = np.array([Parameter.of(family, name).size for name in family.parameters])
        scatter = np.random.default_rng(0).uniform(0.1, 1.0, (len(_LOG_TIMES), len(sizes)))
        self._sizes = sizes
        self._ordinary = scatter * sizes
        self._links = self._ordinary + np.outer(_LOG_TIMES, list(family.units.values()))
        self._parameters = FamilyParameters(family, family.bounds.values(), centred=False)
        self._slopes: dict[LifeTarget, Array] = {}

    def depends_on(self, target: LifeTarget, name: str) -> bool:
        """Tell whether a target changes with a parameter."""
        return bool((np.abs(self._slope(target, name)) > _LEVEL).any())

    def is_linear(self, target: LifeTarget, name: str) -> bool:
        """Tell whether a target's link has the same slope in a parameter's link everywhere."""
        slopes = self._slope(target, name)
        return len(slopes) > 1 and bool(np.ptp(slopes) < _LEVEL / 100)

    @np.errstate(all="ignore")
    def stretches_time(self, name: str) -> bool:
        """Tell whether a parameter multiplies the gaps between early quantiles by one factor."""
        links = np.vstack([self._ordinary[0], self._ordinary[0] + self._step(name)])
        columns = self._parameters.values(links).T[:, :, None]
        family = self.family.under(dict.fromkeys(at_the_centre(self.family), 0.0))
        before, after = np.diff(family.lifetime(np.geomspace(0.002, 0.3, 5), *columns), axis=1)
        factors = np.log(after / before)
        return bool(np.ptp(factors) < _LEVEL / 100 and abs(factors[0]) > _LEVEL)

    @np.errstate(all="ignore")
    def check_one_to_one(self, replaced: Mapping[LifeTarget, str]) -> None:
        """Refuse targets whose values do not settle the parameters that they replace."""
        names = list(replaced.values())
        lines = np.stack([self._links[:, None] + np.outer(_STEPS, self._step(name)) for name in names])
        slopes = slopes_of(self._parameters, replaced, lines.reshape(-1, lines.shape[-1]))
        slopes = slopes * self._sizes[self._places(names)]
        # The error of a determinant grows with its rows, so steep targets that move together could pass for distinct.
        steepness = np.maximum(np.linalg.norm(slopes, axis=2).prod(axis=1), 1)
        determinants = (np.linalg.det(slopes) / steepness).reshape(-1, len(_STEPS))
        rises = (determinants > _LEVEL).any(axis=1)
        falls = (determinants < -_LEVEL).any(axis=1)
        if (rises & falls).any() or not (rises | falls).any():
            targets = listed(target.name for target in replaced)
            raise DataError(
                f"A prior on {targets} cannot take the place of that on {listed(names)}, since different values of "
                f"{listed(names)} give the same {targets}. Put the prior on another quantity, such as a quantile."
            )

    @np.errstate(all="ignore")
    def _slope(self, target: LifeTarget, name: str) -> Array:
        """Return the slope of a target's link in a parameter's, in each trial where it has one."""
        if target not in self._slopes:
            self._slopes[target] = target.link(self._parameters, self._links, 1).gradient * self._sizes
        slopes = self._slopes[target][:, self.family.parameters.index(name)]
        return np.asarray(slopes[np.isfinite(slopes)])

    def _step(self, name: str) -> Array:
        """Return an ordinary change in one parameter's link."""
        return np.asarray(self._sizes * [other == name for other in self.family.parameters])

    def _places(self, names: list[str]) -> list[int]:
        return [self.family.parameters.index(name) for name in names]
