"""Planning values: what is guessed of the life before the test, as rows of parameters."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifetest.errors import DataError, listed, number, shown, warn
from lifetest.inference.bayes.posterior import Posterior
from lifetest.inference.fit import Fit
from lifetest.inference.prediction import thinned
from lifetest.likelihoods.families.covariates.conditions import Given
from lifetest.likelihoods.families.family import Family, Params
from lifetest.priors import Flat, Prior
from lifetest.priors.quantities import TargetName, on_parameters, range_of, target_names
from lifetest.priors.resolve import as_prior
from lifetest.problems.parameters import FamilyParameters
from lifetest.problems.prior_draws import attainable, parameters_at, spread_over, unattainable_warnings
from lifetest.problems.target_priors import checked, time_scale
from lifetest.problems.targets import LifeTarget, OwnTarget, Parameter, Reliability, named
from lifetest.problems.targets.own.tree import Call
from lifetest.problems.terms.target_priors import slopes_of
from lifetest.ranges import Range
from lifetest.samples.rows import Array

# A condition among a call's arguments, as in "cdf(183, celsius=120)". A name that is not one word is in backticks.
_CONDITION = re.compile(r"""(?:,|(?<=\())\s*(`[^`]+`|[^\W\d][\w.]*)\s*=\s*("[^"]*"|'[^']*'|[^,()]+)""")

# The values of the unknown coefficients from which a search for the parameters starts, one after another.
_STARTS = (0.0, 1.0, -1.0, 4.0, -4.0)

# Facts whose slopes differ by less than this say the same thing.
_RANK_TOLERANCE = 1e-6


def parameter_sets(family: Family, params: Params | Posterior | Fit, draws: int, given: Given = None) -> Array:
    """Return known parameters as one row, or uncertain ones as `draws` rows that spread evenly over their law.

    A value that is stated for a target holds at the conditions in its own brackets, or else at those that are `given`.
    """
    if isinstance(params, Posterior | Fit) and params.family.parameters != family.parameters:
        raise DataError(
            f"The result given has the parameters {listed(params.family.parameters)}, and this test has "
            f"{listed(family.parameters)}. Give the test the same categories as the sample had."
        )
    if isinstance(params, Posterior):
        return thinned(params, draws)
    if isinstance(params, Fit):
        if params.status != "interior":
            raise DataError(f"This fit has no parameters to plan with. {params.warnings[0]}")
        params = params.params
    if not isinstance(params, Mapping) or not any(_needs_solving(family, *stated) for stated in params.items()):
        return regular_values(family, params)[None]
    return _solved_sets(family, params, draws if any(map(_is_a_prior, params.values())) else 1, given)


def one_set(family: Family, params: Params | Fit, given: Given = None) -> Array:
    """Return the parameters in order, from planning values that must be certain."""
    if isinstance(params, Posterior) or (isinstance(params, Mapping) and any(map(_is_a_prior, params.values()))):
        raise DataError(
            "This takes one number for each planning value. Only lt.optimal_plan and lt.accelerated_plan take priors "
            "or a posterior."
        )
    return np.asarray(parameter_sets(family, params, 1, given)[0])


def regular_values(family: Family, params: Params) -> Array:
    """Return the parameters in order, unless one lies on its bound, where the information can be infinite."""
    values = family.values(params)
    for (name, limits), value in zip(family.bounds.items(), values, strict=True):
        if value in (limits.low, limits.high):
            raise DataError(
                f"A test cannot be planned with {name} on its bound of {value:g}, where its information is not "
                "regular. Plan with a value inside the bounds, or take it as known with lt.Fixed."
            )
    return np.array(values)


def central(family: Family, sets: Array) -> Array:
    """Return the parameters whose links are the means of those of some sets. A regression's stay in step that way."""
    if len(sets) == 1:
        return np.asarray(sets[0])
    pairs = zip(family.bounds.values(), sets.T, strict=True)
    return np.array([limits.value(limits.link(column).mean()) for limits, column in pairs])


def _is_a_prior(value: object) -> bool:
    return isinstance(value, str | Prior)


def _needs_solving(family: Family, name: object, value: object) -> bool:
    is_a_target = name not in family.parameters and "(" in str(name)
    return is_a_target or _is_a_prior(value)


def _solved_sets(family: Family, params: Mapping[str, Any], size: int, given: Given) -> Array:
    """Return rows of parameters under which each quantity has its stated value, or spreads over its prior."""
    every = _quantities(family, params, given)
    stated = dict(zip(every, params.values(), strict=True))
    known = {
        name: _known(name, value, range_of(family, name)) for name, value in stated.items() if not _is_a_prior(value)
    }
    uncertain = {name: prior for name, prior in every.items() if name not in known}
    values = spread_over(family, uncertain, size) if uncertain else {}
    for name, plausible in values.items():
        _check_plausible(name, every[name], range_of(family, name), plausible)
    solvable = dict(_as_a_reliability(name, value) for name, value in (known | values).items())
    sets = attainable(every, _solutions(family, solvable))
    _check_settle_the_parameters(family, target_names(solvable), sets)
    for message in unattainable_warnings(every, len(sets) / size):
        warn(message)
    regular_values(family, dict(zip(family.parameters, np.median(sets, axis=0), strict=True)))
    return sets


def _solutions(family: Family, values: Mapping[str, Any]) -> Array:
    """Return the parameters that give some values, with a row of NaN where there are none.

    Under a family with no scale of time, the unknown coefficients must also bring the times into its range. So a
    search that fails, or that ends on a bound, starts again from other coefficients.
    """
    unknown = [each.name for each in family.coefficients if each.name and each.name not in values]
    lows, highs = np.transpose(list(family.bounds.values()))
    is_solved_for = np.array([name not in values for name in family.parameters])
    sets = np.full((1, len(family.parameters)), np.nan)
    for start in _STARTS if unknown else _STARTS[:1]:
        found = parameters_at(family, values, dict.fromkeys(unknown, start) | dict(values))
        found[(is_solved_for & ((found == lows) | (found == highs))).any(axis=1)] = np.nan
        sets = np.where(np.isnan(sets), found, sets)
        if not np.isnan(sets).any():
            break
    return sets


def _check_settle_the_parameters(family: Family, names: Sequence[TargetName], sets: Array) -> None:
    """Refuse targets that say the same thing twice, or nothing of some parameter, which is then left to chance."""
    if not names:
        return
    parameters = FamilyParameters(family, family.bounds.values(), centred=False)
    replaced = {name.quick: name.replaces for name in names}
    slopes = slopes_of(parameters, replaced, parameters.points(sets[:1]))[0]
    # Columns of one length make the rank the same in any units.
    lengths = np.linalg.norm(slopes, axis=0)
    if not lengths.all() or np.linalg.matrix_rank(slopes / lengths, tol=_RANK_TOLERANCE) < len(names):
        raise DataError(
            f"The values of {listed(names)} do not settle {listed(list(replaced.values()))}, since other values of "
            "those would give the same. Put a fact at another time or condition, or a parameter, in the place of one."
        )


def _quantities(family: Family, params: Mapping[str, Any], given: Given) -> dict[str, Prior]:
    """Return the prior of each stated quantity, by its parameter's name or a `TargetName`. A known one's is flat."""
    priors = {text: value if _is_a_prior(value) else Flat() for text, value in params.items()}
    if not family.terms:
        every = checked(family, priors)
        family.check_names(on_parameters(every))
        return every
    targets = {text: _target(family, text, given) for text in params}
    names = _names(family, targets)
    return {names[text]: as_prior(text, prior, targets[text].range) for text, prior in priors.items()}


def _target(family: Family, text: str, given: Given) -> LifeTarget:
    """Return the quantity of a key such as "shape", "quantile(0.1)" or "cdf(183, celsius=120)"."""
    if text in family.parameters:
        return Parameter.of(family, text)
    own = {name.strip("`"): _number_or_label(value) for name, value in _CONDITION.findall(str(text))}
    where = {**given, **own} if own and type(given) is dict else own or given
    try:
        return named(family, _CONDITION.sub("", str(text)), where)
    except DataError as error:
        raise DataError(
            f"Cannot use the planning value {shown(text)}. {error} A planning value is that of one of "
            f"{listed(family.parameters)}, or of a target under its conditions, such as cdf(1000, celsius=120)."
        ) from None


def _number_or_label(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip().strip("\"'")


def _names(family: Family, targets: Mapping[str, LifeTarget]) -> dict[str, str]:
    """Return the name of each quantity. The targets take the places of the parameters that are not stated."""
    names = {text: target.name for text, target in targets.items() if isinstance(target, Parameter)}
    others = [text for text in targets if text not in names]
    unknown = [name for name in family.parameters if name not in names.values()]
    if len(others) != len(unknown):
        raise DataError(
            f"{family.name} needs {len(family.parameters)} planning values, one for each of "
            f"{listed(family.parameters)}, and there are {len(targets)}. A target such as cdf(1000, celsius=120) can "
            "stand for any one of them."
        )
    # A search that fails starts again along its first unknown, and the scale of time is the likeliest to be far off.
    scale = time_scale(family)
    unknown.sort(key=lambda name: name != scale)
    for text, parameter in zip(others, unknown, strict=True):
        target = replace(targets[text], name=text)
        names[text] = TargetName.of(target, target, {}, parameter, is_linear=False)
    return names


def _known(name: str, value: object, limits: Range) -> float:
    """Check a stated number. A parameter's bounds are checked once the others have been found."""
    if isinstance(name, TargetName):
        return number(name, value, above=limits.low, below=limits.high)
    return number(name, value)


def _as_a_reliability(name: str, values: Any) -> tuple[str, Any]:
    """Turn a share that fails into one that survives, whose link is nearly straight in the parameters."""
    if not isinstance(name, TargetName):
        return name, values
    match name.target:
        case OwnTarget(tree=Call("cdf", (float(time),))):
            target = Reliability(str(name), time, given=name.target.given)
            return TargetName.of(target, target, name.given, name.replaces, is_linear=False), 1 - values
    return name, values


def _check_plausible(name: str, prior: Prior, limits: Range, values: Array) -> None:
    """Refuse a prior whose quantiles are beyond floating point."""
    if not np.isfinite(values).all() or (limits.low == 0 and values.min() < 1e-100):
        raise DataError(f"The prior {prior} of {name} is too vague to plan with. Use one that says what is plausible.")
