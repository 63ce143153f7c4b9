"""From what a user gave to one prior for each parameter."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetest.errors import DataError, choose, parse_call, shown
from lifetest.likelihoods.families import Family
from lifetest.priors.distributions import AT_CENTRE, CENTRED, Beta, Flat, Gamma, LogNormal, Normal, Prior, Uniform
from lifetest.ranges import Range

Priors = Mapping[str, Any]
_KINDS: dict[str, Any] = {kind.__name__.lower(): kind for kind in (Gamma, LogNormal, Normal, Uniform, Beta, Flat)}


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


def is_pymc(prior: object) -> bool:
    """Whether a prior is a PyMC distribution, such as `pm.HalfNormal.dist(1)`."""
    return getattr(prior, "owner", None) is not None


def centred_names(priors: Priors) -> list[str]:
    """Return the parameters whose priors are on their values at the centre of a regression's conditions."""
    return [name for name, prior in priors.items() if isinstance(prior, Prior) and prior.at_centre]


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
