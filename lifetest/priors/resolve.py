"""From what a user gave to one prior for each parameter."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetest.errors import DataError, choose, parse_call, shown
from lifetest.likelihoods.families import Family
from lifetest.priors.distributions import AT_CENTRE, CENTRED, Beta, Flat, Gamma, LogNormal, Normal, Prior, Uniform
from lifetest.ranges import POSITIVE, Range
from lifetest.samples.rows import Array, Rows

Priors = Mapping[str, Any]
_KINDS: dict[str, Any] = {kind.__name__.lower(): kind for kind in (Gamma, LogNormal, Normal, Uniform, Beta, Flat)}

# Deviations of a log. They put 95% within a factor of 134 of the centre, and of 19.
_WIDTH_OF_A_TIME, _WIDTH_OF_A_NUMBER = 2.5, 1.5
# The same for the change that one deviation of a term makes in a log time, and in the log of any other parameter.
_WIDTH_ON_TIME, _WIDTH_ON_A_PARAMETER = 2.5, 1.0


def parse(text: str) -> Prior:
    """A prior from text.

    Parameters
    ----------
    text : str
        Such as "gamma(1, 10)", "flat" or "gamma(mean=0.5, variance=0.1)".

    Returns
    -------
    Prior
        Wherever a prior is taken, so is its text.

    Examples
    --------
    >>> lt.priors.parse("gamma(mean=0.5, variance=0.1)")
    Gamma(shape=2.5, rate=5.0)
    """
    if text.endswith(AT_CENTRE) and type(prior := parse(text.removesuffix(AT_CENTRE))) in CENTRED:
        return CENTRED[type(prior)](*prior.numbers)
    moments = re.fullmatch(r"(\w+) *\( *mean *=([^,=]*), *var(?:iance)? *=([^,=]*)\)", text.strip())
    name, numbers = parse_call("prior", f"{moments[1]}({moments[2]},{moments[3]})" if moments else text, _KINDS)
    kind = _KINDS[name]
    wanted = [field.name for field in dataclasses.fields(kind)]
    if len(numbers) != len(wanted):
        raise DataError(f"The prior {shown(text)} has {len(numbers)} numbers. Write {name}({', '.join(wanted)}).")
    return kind.from_moments(*numbers) if moments else kind(*numbers)


def defaults(family: Family, rows: Rows) -> dict[str, Prior]:
    """The base defaults of a batch of samples: proper, weakly informative priors that follow the unit of time.

    With T the geometric mean of the failure times, a parameter in units of time is centred on T, a rate on
    1/T and a pure number on 1. Under a regression that holds at the centre of the conditions, and a coefficient is
    centred on 0. A parameter between two finite ends is uniform, and one with a single bound has its centre moved into
    its range. `inference.defaults` fits them to the likelihood.
    """
    log_time, ceilings, scales = rows.log_time_moments()[0], family.ceilings(rows), family.scope.scales
    widths = {name: _WIDTH_OF_A_TIME if power else _WIDTH_OF_A_NUMBER for name, power in family.units.items()}
    centred = set[str]()
    for name, term, absorbers, _ in family.coefficients:
        if name and term in scales:
            widths[name] = (_WIDTH_ON_A_PARAMETER if name.endswith(f"~{term}") else _WIDTH_ON_TIME) / scales[
                term
            ].spread
            centred |= {absorber for absorber, _ in absorbers or ()}
    priors = {}
    for name, limits in family.bounds.items():
        possible = Range(limits.low, ceilings.get(name, limits.high))
        prior = _default(possible, family.units[name] * log_time, widths[name])
        priors[name] = CENTRED[type(prior)].of_batch(*prior.numbers) if name in centred else prior
    return priors


def _default(limits: Range, centres: Array, width: float) -> Prior:
    """Return the default in a range. `centres` and `width` are those of the log, if no value is negative."""
    if limits.is_finite:
        return Uniform(*limits)
    with np.errstate(divide="ignore"):
        ends = limits.without_bounds.link(np.array(limits))
    kind = LogNormal if limits.without_bounds == POSITIVE else Normal
    # Adding 0 turns a centre of -0 into one that prints as 0.
    return kind.of_batch(np.clip(centres, *ends) + 0.0, np.full_like(centres, width))


def is_pymc(prior: object) -> bool:
    """Whether a prior is a PyMC distribution, such as `pm.HalfNormal.dist(1)`."""
    return getattr(prior, "owner", None) is not None


def resolve(family: Family, rows: Rows, priors: Priors | None, *, pymc: bool = False) -> dict[str, Any]:
    """One prior for each parameter, in order, with the base default where none is given."""
    return defaults(family, rows) | checked(family, priors, pymc=pymc)


def checked(family: Family, priors: Priors | None, *, pymc: bool = False) -> dict[str, Any]:
    """The priors that a user gave, as objects."""
    if not isinstance(priors, Mapping | None):
        raise DataError(
            f"Give priors as a dict such as {{'{family.parameters[0]}': 'gamma(1, 1)'}}, not {shown(priors)}."
        )
    resolved: dict[str, Any] = {}
    for name, prior in (priors or {}).items():
        choose(f"{family.name} parameter", name, family.parameters)
        resolved[name] = prior = parse(prior) if isinstance(prior, str) else prior
        if is_pymc(prior):
            if not pymc:
                raise DataError(
                    f"The prior of {name} is a PyMC distribution, which only lt.model and NUTS take. "
                    f"Here, use one of: {', '.join(_KINDS)}."
                )
        elif not isinstance(prior, Prior):
            raise DataError(f"The prior of {name} must be a prior or text such as 'gamma(1, 1)', not {shown(prior)}.")
        else:
            _check_mass(name, prior, family.bounds[name])
    return resolved


def _check_mass(name: str, prior: Prior, limits: Range) -> None:
    """Refuse a prior that lies wholly outside its parameter's range."""
    low, high = prior.within(*limits)
    if low >= high:
        side = f"above {limits.low:g}" if high <= limits.low else f"below {limits.high:g}"
        raise DataError(
            f"{name} is {limits.in_words()}, but its prior {prior} has no mass {side}. "
            "Give a prior within that range, or leave it out for the default."
        )


def describe_all(priors: Priors) -> str:
    """Priors, in a line."""
    return "Priors: " + ", ".join(f"{name} ~ {describe(prior)}" for name, prior in priors.items())


def describe(prior: Any) -> str:
    """A prior in a few characters."""
    if not is_pymc(prior):
        return str(prior)
    op, inputs = prior.owner.op, prior.owner.inputs
    params = op.dist_params(prior.owner) if hasattr(op, "dist_params") else inputs
    numbers = (f"{float(p.data):.4g}" if np.size(getattr(p, "data", ())) == 1 else "…" for p in params)
    return f"PyMC {getattr(op, 'name', None) or type(op).__name__}({', '.join(numbers)})"
