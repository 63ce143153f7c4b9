"""From what a user gave to one prior for each parameter."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetest.errors import DataError, choose, parse_call, shown
from lifetest.likelihoods.families import Family
from lifetest.priors.distributions import AT_CENTRE, CENTRED, Beta, Flat, Gamma, LogNormal, Normal, Prior, Uniform
from lifetest.samples.rows import Rows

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
    centred on 0. A parameter that has a ceiling is uniform. `inference.defaults` fits them to the likelihood.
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
    for name, power in ((name, family.units[name]) for name in family.parameters):
        kind = Uniform if name in ceilings else Normal if name in family.real else LogNormal
        numbers = (0.0, ceilings[name]) if name in ceilings else (power * log_time + 0.0, widths[name] + 0 * log_time)
        priors[name] = (CENTRED[kind] if name in centred else kind).of_batch(*numbers)
    return priors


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
        elif not np.less(*prior.bounds(name in family.real)):
            raise DataError(f"{name} is positive, but its prior {prior} has no mass above 0.")
        elif not np.less(*prior.within(*family.bounds[name])):
            raise DataError(f"{name} is a share, but its prior {prior} has no mass below 1.")
    return resolved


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
